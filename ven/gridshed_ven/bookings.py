"""What this VEN has taken on, and what its manager has decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum

from gridshed.domain.events import SIMPLE, Event, Interval, Opt, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span

Resource = str | None  # a strategy's name; None stands for a site that has no strategies
Scope = tuple[str, ...]  # some resources, or if empty the whole site
PLAN_PREFIX = "plan-"  # of the id of a day's trading plan


class Origin(StrEnum):
    VTN = "vtn"
    TEST = "test"  # an installer's, with `gridshed ven test`
    DEMAND_LIMIT = "demand limit"
    TRADING = "trading plan"


@dataclass(frozen=True)
class Setting:
    """A value that a trading plan has for a point."""

    strategy: str
    point: str
    span: Span
    value: float


@dataclass(frozen=True)
class Booking:
    """`event` is as it runs here: its start and any cancellation include their random delays."""

    event: Event
    delay: timedelta = timedelta(0)
    scopes: tuple[Scope, ...] = ()  # for each signal; empty if all are for the whole site
    withdrawn: bool = False  # cancelled in so many words, so only a modification brings it back
    gaps: tuple[Span, ...] = ()  # when it was stopped, before it was taken on again
    source: str = ""  # the VTN that sent it
    taken_at: datetime | None = None
    levels: Signal | None = None  # the modes that we have made of its prices or dispatch, if it has no SIMPLE
    origin: Origin = Origin.VTN
    settings: tuple[Setting, ...] = ()  # a trading plan's, for the next few steps

    @property
    def is_local(self) -> bool:
        """The VTN knows nothing of it, and is told nothing."""
        return self.origin is not Origin.VTN

    @property
    def signal_scopes(self) -> tuple[Scope, ...]:
        """One for each signal, always."""
        return self.scopes or ((),) * len(self.event.signals)

    def reaches(self, resource: Resource) -> bool:
        return not self.scopes or any(not scope or resource in scope for scope in self.scopes)

    def levels_for(self, resource: Resource) -> Signal | None:
        """A SIMPLE signal that names the resource outranks one for the whole site, and that our own."""
        scoped = zip(self.event.signals, self.signal_scopes, strict=True)
        simple = [pair for pair in scoped if pair[0].name == SIMPLE]
        named = [signal for signal, scope in simple if resource in scope]
        ours = self.levels if not simple and self.reaches(resource) else None
        return next(iter(named or [signal for signal, scope in simple if not scope]), ours)

    def stopped(self, moment: datetime) -> "Booking":
        return replace(self, event=replace(self.event, cancelled_at=min(moment, self.event.end)))


def local_booking(
    origin: Origin, event_id: str, start: datetime, steps: Sequence[tuple[int, Mode]]
) -> Booking:
    """A shed of the building's own. Each step is its seconds and its mode."""
    levels = Signal(SIMPLE, "level", tuple(Interval(seconds, float(mode)) for seconds, mode in steps))
    event = Event(
        event_id, 0, "urn:gridshed:local", start, start, levels.duration_s, (levels,), response_required=False
    )
    return Booking(event, taken_at=start, origin=origin)


@dataclass(frozen=True)
class Terms:
    """What a decision says beyond what OpenADR can."""

    modes: tuple[Mode, ...] = ()  # empty: all
    points: tuple[str, ...] = ()  # of its one resource; empty: all
    guard: str | None = None  # why a guard made it; None: a person did

    def apply_to(self, point: str | None, mode: Mode | None) -> bool:
        return (not self.points or point in self.points) and (not self.modes or mode in self.modes)


@dataclass(frozen=True)
class Decision:
    """A choice, which holds from when it was made until it is cancelled."""

    choice: Choice
    cancelled_at: datetime | None = None
    settled: bool = False  # nothing more is to be sent to the VTN
    remark: str | None = None  # why the VTN does not have it, although it is settled
    terms: Terms = Terms()
    told: str | None = None  # for one of some modes: the times that the VTN was last given

    @property
    def held(self) -> Span:
        return Span(self.choice.created, self.cancelled_at or FOREVER)

    def made_by(self, now: datetime) -> "Decision":
        """An opt-out that was in force still is, when the clock has been set back to before it was made."""
        made = self.choice.created
        if made <= now or self.cancelled_at or self.choice.opt is not Opt.OUT:
            return self
        windows = (
            Span(min(now, each.start), each.end) if made in each else each for each in self.choice.windows
        )
        return replace(self, choice=replace(self.choice, created=now, windows=tuple(windows)))

    def end(self, bookings: Mapping[str, Booking]) -> datetime:
        """When it stops mattering, as far as is known."""
        ends = [window.end for window in self.choice.windows]
        ends += [booking.event.end] if (booking := bookings.get(self.choice.event_id or "")) else []
        return min(max(ends, default=self.held.start), self.held.end)
