"""When to poll, and when to try again."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Container
from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.errors import GridshedError
from gridshed.openadr.http.client import LinkError
from gridshed.openadr.http.pacing import Backoff
from gridshed_ven.site.vtn import VtnSettings

DEFAULT_POLL_S, DEFAULT_CHECK_S = 10, 600
LONGEST_POLL_S = 86_400
LONGEST_RETRY_S = 60
UNSUPPORTED_RETRY_S = 300
POLL_BURST = 20


def poll_pause(settings: VtnSettings, asked: timedelta | None, chance: float) -> timedelta:
    """Never shorter than the VTN asks (rule 500). `chance`, from 0 to 1, sets the jitter."""
    asked_s = min(max(asked.total_seconds(), 1), LONGEST_POLL_S) if asked else 0
    if settings.push:  # it only checks that no push has gone astray
        seconds = max(settings.poll_s or DEFAULT_CHECK_S, asked_s)
    else:
        seconds = max(settings.poll_s or 0, asked_s) or DEFAULT_POLL_S
    jitter_s = seconds / 10 if settings.poll_jitter_s is None else settings.poll_jitter_s
    return timedelta(seconds=seconds + chance * jitter_s)


class Ceiling:
    """Bounds the average rate of polls, while letting a short queue be emptied at once (rule 55)."""

    def __init__(self, per_minute: int) -> None:
        self._spacing = timedelta(minutes=1) / per_minute
        self._credit = (min(per_minute, POLL_BURST) - 1) * self._spacing
        self._paid_until: datetime | None = None

    def admit(self, now: datetime) -> datetime:
        """When a poll that is wanted now may go."""
        # The upper bound matters only if the clock has been set back.
        paid_until = min(max(self._paid_until or now, now), now + self._credit + self._spacing)
        self._paid_until = paid_until + self._spacing
        return max(now, paid_until - self._credit)


class Setbacks:
    """A separate back-off for each of several jobs that one task does."""

    def __init__(self) -> None:
        self._failing: dict[str, tuple[Backoff, datetime]] = {}

    def allows(self, job: str, now: datetime) -> bool:
        return job not in self._failing or now >= self._failing[job][1]

    def note(self, job: str, now: datetime, asked_s: float) -> bool:
        """Put off a job that has failed, and say whether that is news."""
        first = job not in self._failing
        backoff = Backoff() if first else self._failing[job][0]
        self._failing[job] = backoff, now + timedelta(seconds=backoff.next_s() + asked_s)
        return first

    def clear(self, job: str) -> None:
        self._failing.pop(job, None)

    def keep_only(self, jobs: Container[str]) -> None:
        self._failing = {job: setback for job, setback in self._failing.items() if job in jobs}


class Retries:
    """Backs off after each failure, and logs a lasting one once (section 9.1.7)."""

    def __init__(self, clock: Clock, log: logging.Logger, prefix: str, recovered: str) -> None:
        self.on_fault: Callable[[str | None], None] = lambda _: None  # None: it is over
        self._clock = clock
        self._prefix = prefix
        self._log = log
        self._recovered = recovered
        self._told: deque[str] = deque(maxlen=4)  # one outage has a cause for each service
        self._backoff = Backoff(longest_s=LONGEST_RETRY_S)

    def succeeded(self) -> None:
        if self._told:
            self._log.info("%s", self._recovered)
        self._told.clear()
        self.on_fault(None)
        self._backoff.reset()

    async def wait_after(self, error: GridshedError, wake: asyncio.Event | None = None) -> None:
        """`wake` cuts the wait short, unless it was the VTN that asked for it."""
        self.on_fault(str(error))
        if str(error) not in self._told:
            self._told.append(str(error))
            self._log.warning("%s%s; retrying", self._prefix, error)
        wait_s = self._backoff.next_s()
        if isinstance(error, LinkError) and error.retry_after_s:
            wait_s, wake = wait_s + error.retry_after_s, None
        elif isinstance(error, LinkError) and not error.resend:
            wait_s += UNSUPPORTED_RETRY_S  # then a new message finds out whether the VTN has been mended
        await self._clock.sleep(wait_s, wake)
