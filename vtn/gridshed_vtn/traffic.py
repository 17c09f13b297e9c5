"""What a process has served. Every request passes here, so these are plain counters, read at a scrape."""

from bisect import bisect_left
from collections import defaultdict

LATENCY_BOUNDS_S = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)


class Face:
    """The requests to one part of the VTN."""

    __slots__ = ("by_latency", "by_status", "seconds")

    def __init__(self) -> None:
        self.by_status: defaultdict[int, int] = defaultdict(int, {200: 0, 500: 0, 503: 0})
        self.by_latency = [0] * (len(LATENCY_BOUNDS_S) + 1)
        self.seconds = 0.0

    def count(self, status: int, seconds: float) -> None:
        self.by_status[status] += 1
        self.by_latency[bisect_left(LATENCY_BOUNDS_S, seconds)] += 1
        self.seconds += seconds


class Traffic:
    def __init__(self) -> None:
        self.faces = {name: Face() for name in ("openadr", "api", "console", "monitoring")}
        self.messages: defaultdict[tuple[str, str, int], int] = defaultdict(int)  # by name, reply and code
        self.turned_away = {"overload": 0, "rate_limit": 0, "database": 0}
        self.under_way = 0
        self.stopping = False  # each answer then closes its connection
