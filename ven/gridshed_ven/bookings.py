"""What this VEN has taken on, what its manager has decided, and the pure rules that join the two."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from gridshed.domain.events import SIMPLE, Event, Opt
from gridshed.domain.modes import Mode
from gridshed.domain.opts import Choice, opt_at
from gridshed.domain.timekeeping import FOREVER, Span

Resource = str | None  # a strategy's name; None stands for a site that has no strategies
Scope = tuple[str, ...]  # some resources, or if empty the whole site


@dataclass(frozen=True)
class Booking:
    """`event` is as it runs here: its start and any cancellation include their random delays."""

    event: Event
    delay: timedelta = timedelta(0)
    scopes: tuple[Scope, ...] = ()  # for each signal; empty if all are for the whole site
    withdrawn: bool = False  # cancelled in so many words, so only a modification brings it back
    gaps: tuple[Span, ...] = ()  # when it was stopped, before it was taken on again
    source: str = ""  # the VTN that sent it

    def reaches(self, resource: Resource) -> bool:
        return not self.scopes or any(not scope or resource in scope for scope in self.scopes)

    def signal_for(self, resource: Resource) -> int | None:
        """The place of its SIMPLE signal. One that names the resource outranks one for the whole site."""
        scopes = self.scopes or ((),) * len(self.event.signals)
        simple = [place for place, signal in enumerate(self.event.signals) if signal.name == SIMPLE]
        named = [place for place in simple if resource in scopes[place]]
        return next(iter(named or [place for place in simple if not scopes[place]]), None)

    def stopped(self, moment: datetime) -> "Booking":
        return replace(self, event=replace(self.event, cancelled_at=min(moment, self.event.end)))


@dataclass(frozen=True)
class Decision:
    """A choice, which holds from when it was made until it is cancelled."""

    choice: Choice
    cancelled_at: datetime | None = None
    settled: bool = False  # nothing more is to be sent to the VTN
    remark: str | None = None  # why the VTN does not have it, although it is settled

    @property
    def held(self) -> Span:
        return Span(self.choice.created, self.cancelled_at or FOREVER)

    def end(self, bookings: Mapping[str, Booking]) -> datetime:
        """When it stops mattering, as far as is known."""
        ends = [window.end for window in self.choice.windows]
        ends += [booking.event.end] if (booking := bookings.get(self.choice.event_id or "")) else []
        return min(max(ends, default=self.held.start), self.held.end)


class _Levels:
    """One SIMPLE signal of an event, or none, in a form that is quick to look up however long it is."""

    def __init__(self, event: Event, place: int | None) -> None:
        timeline = [] if place is None else list(event.timeline(event.signals[place]))
        self.spans = [span for span, _ in timeline]
        self._modes = [Mode(int(level)) for _, level in timeline]

    def at(self, moment: datetime) -> Mode | None:
        found = bisect_right(self.spans, moment, key=lambda span: span.start) - 1
        return self._modes[found] if found >= 0 and moment in self.spans[found] else None


class Plan:
    """What each resource does and when. `decisions` are oldest first."""

    def __init__(
        self, bookings: Iterable[Booking], decisions: Sequence[Decision], resources: Sequence[str]
    ) -> None:
        self._bookings = sorted(bookings, key=lambda booking: booking.event.precedence)
        self._decisions = decisions
        self._resources: Sequence[Resource] = resources or [None]
        self._followed: dict[Resource, list[tuple[Booking, _Levels]]] = {each: [] for each in self._resources}
        spans = [span for decision in decisions for span in (decision.held, *decision.choice.windows)]
        for booking in (each for each in self._bookings if not each.event.test):
            places = {resource: booking.signal_for(resource) for resource in self._resources}
            levels = {place: _Levels(booking.event, place) for place in set(places.values())}
            for resource, place in places.items():
                self._followed[resource].append((booking, levels[place]))
            spans += [*booking.gaps, *(span for each in levels.values() for span in each.spans)]
        self._edges = sorted({edge for span in spans for edge in (span.start, span.end)})

    def mode(self, resource: Resource, moment: datetime) -> Mode:
        return self._in_charge(resource, moment)[1]

    def next_change(self, now: datetime) -> datetime:
        """The next time at which `mode` could give another answer."""
        later = bisect_right(self._edges, now)
        return self._edges[later] if later < len(self._edges) else FOREVER

    def is_held_back(self, resource: Resource, now: datetime) -> bool:
        """Whether the manager is keeping a resource out of a running event."""
        return any(
            now in booking.event.span and booking.reaches(resource) and self._is_out(booking, resource, now)
            for booking in self._bookings
        )

    def answer(self, booking: Booking, now: datetime) -> Opt:
        """Out, if no resource will take any part in what is left of the event."""
        rest = Span(max(now, booking.event.start), booking.event.end)
        edges = self._edges[bisect_left(self._edges, rest.start) : bisect_left(self._edges, rest.end)]
        out = all(
            self._is_out(booking, resource, moment)
            for moment in (rest.start, *edges)
            for resource in self._resources
            if booking.reaches(resource)
        )
        return Opt.OUT if out else Opt.IN

    def shed_periods(self, event_id: str) -> list[Span]:
        """When an event has any resource in shed. No moment counts for two events."""
        periods: list[Span] = []
        for start, end in pairwise(self._edges):
            states = [self._in_charge(resource, start) for resource in self._resources]
            shedding = [event for event, mode in states if event and mode is not Mode.NORMAL]
            if shedding and min(shedding, key=lambda event: event.precedence).id == event_id:
                continued = periods and periods[-1].end == start
                periods.append(Span(periods.pop().start if continued else start, end))
        return periods

    def _in_charge(self, resource: Resource, moment: datetime) -> tuple[Event | None, Mode]:
        for booking, levels in self._followed.get(resource, ()):
            mode = levels.at(moment)
            if mode is None or any(moment in gap for gap in booking.gaps):
                continue
            if not self._is_out(booking, resource, moment):
                return booking.event, mode
        return None, Mode.NORMAL

    def _is_out(self, booking: Booking, resource: Resource, moment: datetime) -> bool:
        choices = (decision.choice for decision in self._decisions if moment in decision.held)
        return opt_at(choices, booking.event, resource, moment) is Opt.OUT
