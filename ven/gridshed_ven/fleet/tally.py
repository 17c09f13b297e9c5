"""What a run measures."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field

_STEPS = 100  # for each factor of e, so a percentile is within 1 %
_SHORTEST_S = 1e-5
_MOST_CAUSES = 50
_PERCENTILES = {"p50_ms": 0.5, "p90_ms": 0.9, "p99_ms": 0.99, "p999_ms": 0.999, "max_ms": 1}


class Times:
    """A histogram, so that a long run takes no more memory than a short one."""

    def __init__(self) -> None:
        self._steps: Counter[int] = Counter()
        self._longest_s = 0.0

    def __len__(self) -> int:
        return self._steps.total()

    def add(self, seconds: float) -> None:
        self._steps[math.ceil(_STEPS * math.log(seconds if seconds > _SHORTEST_S else _SHORTEST_S))] += 1
        if seconds > self._longest_s:
            self._longest_s = seconds

    def ms_at(self, share: float) -> float | None:
        """Rounded up to the histogram's step."""
        left = math.ceil(share * len(self))
        for step in sorted(self._steps):
            if (left := left - self._steps[step]) <= 0:
                return round(1000 * min(math.exp(step / _STEPS), self._longest_s), 2)
        return None

    def figures(self) -> dict[str, float | None]:
        return {"count": len(self)} | {name: self.ms_at(share) for name, share in _PERCENTILES.items()}


class Causes(Counter[str]):
    def add(self, cause: str) -> None:
        self[cause if cause in self or len(self) < _MOST_CAUSES else "other causes"] += 1


@dataclass(slots=True)
class Spread:
    """How one version of an event went through the fleet. Times are `time.monotonic()`'s."""

    cancelled: bool
    first_seen: float
    last_seen: float = 0
    last_acknowledged: float = 0
    seen: int = 0
    owed: int = 0  # answers that the VTN has yet to acknowledge
    acknowledged: int = 0
    opted_out: int = 0


@dataclass
class Traffic:
    """The requests of a stretch of time."""

    began: float = field(default_factory=time.monotonic)
    began_cpu_s: float = field(default_factory=time.process_time)
    polls: Times = field(default_factory=Times)  # from when each was due
    replies: Times = field(default_factory=Times)  # to any request, from when it was sent
    lateness: Times = field(default_factory=Times)  # of the simulator, in waking a VEN
    unanswered_polls: int = 0
    requests: Counter[str] = field(default_factory=Counter)
    refusals: Causes = field(default_factory=Causes)  # the VTN said no
    errors: Causes = field(default_factory=Causes)  # no usable reply, so it was sent again


@dataclass
class Tally:
    traffic: Traffic = field(default_factory=Traffic)  # replace it to measure afresh
    began: float = field(default_factory=time.monotonic)
    registered: int = 0
    joined: int = 0  # they have also offered their reports and asked for events
    last_joined: float = 0
    left: int = 0
    readings: int = 0
    opts: int = 0
    repeated_answers: int = 0
    unsettled: int = 0
    versions: dict[tuple[str, int], Spread] = field(default_factory=dict)

    def saw(self, event_id: str, number: int, cancelled: bool, wants_answer: bool) -> None:
        now = time.monotonic()
        if not (spread := self.versions.get((event_id, number))):
            spread = self.versions[event_id, number] = Spread(cancelled, now)
        spread.last_seen = now
        spread.seen += 1
        spread.owed += wants_answer

    def acknowledged(self, event_id: str, number: int, opted_out: bool) -> None:
        spread = self.versions[event_id, number]
        spread.last_acknowledged = time.monotonic()
        spread.owed -= 1
        spread.acknowledged += 1
        spread.opted_out += opted_out
