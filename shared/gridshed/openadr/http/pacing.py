"""How fast to retry, and how fast to let others ask."""

import random
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

JITTER = 0.1
LONGEST_RETRY_AFTER_S = 3600.0
MAX_RATE_KEYS = 100_000


class Backoff:
    """Truncated binary exponential back-off with jitter (section 9.1.7)."""

    def __init__(self, first_s: float = 1, longest_s: float = 300) -> None:
        self._first_s, self._longest_s = min(first_s, longest_s), longest_s
        self._next_s = self._first_s

    def next_s(self) -> float:
        wait_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        # The longest wait is spread too, or a fleet would come back from an outage in step.
        return random.uniform(wait_s * (1 - JITTER), min(wait_s * (1 + JITTER), self._longest_s))

    def reset(self) -> None:
        self._next_s = self._first_s


class RateLimit:
    """A token bucket for each key. When there are too many keys, the longest unseen is dropped."""

    def __init__(
        self,
        per_second: float,
        burst: float,
        *,
        monotonic: Callable[[], float] = time.monotonic,
        max_keys: int = MAX_RATE_KEYS,
    ) -> None:
        self._per_second, self._burst = per_second, max(burst, 1)
        self._monotonic, self._max_keys = monotonic, max_keys
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def wait_s(self, key: Hashable) -> float:
        """Zero admits the request. A refused one costs nothing, so waiting this long is enough."""
        now = self._monotonic()
        tokens, seen_at = self._buckets.pop(key, (self._burst, now))
        tokens = min(self._burst, tokens + (now - seen_at) * self._per_second)
        self._buckets[key] = (tokens - 1 if tokens >= 1 else tokens, now)
        if len(self._buckets) > self._max_keys:
            self._buckets.popitem(last=False)
        return 0.0 if tokens >= 1 else (1 - tokens) / self._per_second


def retry_after_s(header: str, now: datetime) -> float | None:
    """Retry-After, in seconds or as a date. It is capped, so that one reply cannot silence us for long."""
    with suppress(ValueError, OverflowError):
        if header.strip().replace(".", "", 1).isdecimal():
            return min(float(header), LONGEST_RETRY_AFTER_S)
        when = parsedate_to_datetime(header)
        wait_s = (when.replace(tzinfo=when.tzinfo or UTC) - now).total_seconds()
        return min(max(wait_s, 0.0), LONGEST_RETRY_AFTER_S)
    return None
