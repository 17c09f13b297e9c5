"""The building's load: lately, and as it was before anything was shed."""

from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import takewhile

from pydantic import TypeAdapter

from gridshed.domain.timekeeping import Span
from gridshed_ven.running import Running
from gridshed_ven.state import LOAD_KW, StateError

SETTING = "load before shed"
_MEAN_OF, _REBOUND, _GOOD_FOR = timedelta(minutes=10), timedelta(minutes=30), timedelta(hours=24)
_MEMORY, _HOLDS_REACH = timedelta(hours=1), timedelta(hours=12)
_FIRST_MEAN_OF = timedelta(minutes=5)  # one sample after a shed is too rough to choose the next mode by
_TAKEN = TypeAdapter(tuple[datetime, float])


def live_kw(running: Running, now: datetime) -> float | None:
    """None once the meter has missed a few samples."""
    sensed, meter = running.load_kw, running.site.meter
    if (
        not meter
        or not sensed.read_at
        or abs(now - sensed.read_at).total_seconds() > max(3 * meter.sample_s, 60)
    ):
        return None
    return sensed.value


class Trace:
    """The last hour of load. Time that was not measured is left out, never taken for zero."""

    def __init__(self) -> None:
        self.latest_kw: float | None = None
        self._parts: deque[tuple[Span, float]] = deque()
        self._at: datetime | None = None

    def seed(self, span: Span, kw: float) -> None:
        self._parts.append((span, kw))

    def add(self, now: datetime, kw: float | None) -> None:
        """A sample stands for the time since the one before."""
        if (
            self._at
            and kw is not None
            and self.latest_kw is not None
            and timedelta(0) < now - self._at < _MEAN_OF
        ):
            self._parts.append((Span(self._at, now), kw))
        self._at, self.latest_kw = now, kw
        while self._parts and self._parts[-1][0].end > now:  # the clock has been set back
            self._parts.pop()
        while self._parts and self._parts[0][0].end < now - _MEMORY:
            self._parts.popleft()

    def mean_kw(self, now: datetime, back: timedelta) -> float | None:
        since, seconds, energy = now - back, 0.0, 0.0
        for span, kw in takewhile(lambda part: part[0].end > since, reversed(self._parts)):
            length_s = (span.end - max(span.start, since)).total_seconds()
            seconds, energy = seconds + length_s, energy + length_s * kw
        return energy / seconds if seconds else self.latest_kw


class UnshedLoad:
    """Follows the load of the building left alone, and stands still from pre-cooling until after rebound.

    A setpoint that was compared with the shed load would look met, and the shed would stop and start.
    """

    def __init__(self, running: Running) -> None:
        self._running = running
        self._trace = Trace()
        self._taken: tuple[datetime, float] | None = None
        self._saved: tuple[datetime, float] | None = None
        self._disturbed_at: datetime | None = None
        self._still = False

    @property
    def kw(self) -> float | None:
        return self._taken[1] if self._taken else self._running.site.dispatch.usual_load_kw

    async def recall(self, now: datetime) -> None:
        """The later of what was saved as a shed began, and the last stored reading outside a shed."""
        state, site = self._running.state, self._running.site
        precooling = timedelta(minutes=max((each.precool_minutes for each in site.strategies), default=0))
        with suppress(StateError):  # the live meter will have to do
            if text := await state.setting(SETTING):
                self._taken = self._saved = _TAKEN.validate_json(text)
            since = max(now - _GOOD_FOR, self._taken[0]) if self._taken else now - _GOOD_FOR
            for span, kw in reversed(await state.readings(LOAD_KW, since, now)):
                if kw is not None and not self._was_shed(
                    Span(span.start - _REBOUND, span.end + precooling), now
                ):
                    self._taken = span.end, kw
                    break
        if self._was_shed(Span(now - _REBOUND, now), now):
            self._disturbed_at = now

    def _was_shed(self, span: Span, now: datetime) -> bool:
        plan = self._running.agenda.current(now)
        return any(plan.sheds(moment) for moment in plan.changes_within(span))

    def observe(self, now: datetime) -> None:
        running = self._running
        # A hold that is far from any shed is one that a dead device cannot give back.
        holding = any(device.holds for device in running.controller.devices)
        reach = _HOLDS_REACH if holding else timedelta(0)
        if disturbed := self._was_shed(Span(now - reach, now + reach), now):
            self._disturbed_at = now
        calm_for = abs(now - self._disturbed_at) if self._disturbed_at and self._taken else timedelta.max
        self._still = disturbed or calm_for < _REBOUND
        if self._still:
            self._trace = Trace()
            return
        self._trace.add(now, live_kw(running, now))
        if calm_for < _REBOUND + _FIRST_MEAN_OF:
            return
        if self._trace.latest_kw is not None and (kw := self._trace.mean_kw(now, _MEAN_OF)) is not None:
            self._taken = now, kw
        elif self._taken and abs(now - self._taken[0]) > _GOOD_FOR:
            self._taken = None

    async def save(self) -> None:
        """Once for each shed, so that a restart in the middle of it chooses the same mode."""
        if self._still and (taken := self._taken) and taken != self._saved:
            await self._running.state.save_setting(SETTING, _TAKEN.dump_json(taken).decode())
            self._saved = taken
