"""The pure rules that join events and decisions into the mode of each strategy and point."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from gridshed.domain.events import Event, Opt, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.opts import opt_at
from gridshed.domain.timekeeping import FOREVER, Span, merged
from gridshed_ven.bookings import Booking, Decision, Origin, Resource

Layout = Mapping[str, Sequence[str]]  # the names of each resource's points


class Order(NamedTuple):
    event: Event | None
    mode: Mode


NO_ORDER = Order(None, Mode.NORMAL)


class _Levels:
    """One signal of modes, or none, in a form that is quick to look up however long it is."""

    def __init__(self, booking: Booking, signal: Signal | None) -> None:
        timeline = list(booking.event.timeline(signal))
        self.booking = booking
        # Modes that we chose ourselves add to the VTN's, and mask none.
        self.adds = booking.is_local or (signal is not None and signal is booking.levels)
        self.spans = [span for span, _ in timeline]
        self._modes = [Mode(int(level)) for _, level in timeline]

    def at(self, moment: datetime) -> Mode | None:
        found = bisect_right(self.spans, moment, key=lambda span: span.start) - 1
        if found < 0 or moment not in self.spans[found] or any(moment in gap for gap in self.booking.gaps):
            return None
        return self._modes[found]


class Plan:
    """What each resource does and when. `decisions` are oldest first.

    Where a method takes a `point`, None asks about the resource, whatever is decided for single points.
    """

    def __init__(self, bookings: Iterable[Booking], decisions: Sequence[Decision], layout: Layout) -> None:
        self._bookings = {
            each.event.id: each for each in sorted(bookings, key=lambda each: each.event.precedence)
        }
        self._decisions = decisions
        self._followed: dict[Resource, list[_Levels]] = {each: [] for each in layout} or {None: []}
        self._bearing: dict[tuple[str | None, Mode | None], list[Decision]] = {}
        self._points = {resource: self._told_apart(resource, layout) for resource in self._followed}
        spans = [span for decision in decisions for span in (decision.held, *decision.choice.windows)]
        for booking in (each for each in self._bookings.values() if not each.event.test):
            signals = {resource: booking.levels_for(resource) for resource in self._followed}
            levels = {signal: _Levels(booking, signal) for signal in set(signals.values())}
            for resource, signal in signals.items():
                self._followed[resource].append(levels[signal])
            spans += [*booking.gaps, *(span for each in levels.values() for span in each.spans)]
        self._settings = [(each.event, own) for each in self._bookings.values() for own in each.settings]
        spans += [setting.span for _, setting in self._settings]
        self._edges = sorted({edge for span in spans for edge in (span.start, span.end)})

    def order(self, resource: Resource, moment: datetime, point: str | None = None) -> Order:
        """The event that is in charge, and its mode."""
        orders, settled = [], False
        for levels in self._followed.get(resource, ()):
            if (settled and not levels.adds) or (mode := levels.at(moment)) is None:
                continue
            if not self._is_out(levels.booking.event, resource, point, mode, moment):
                orders.append((mode, not levels.adds, levels.booking.event))
                settled = settled or not levels.adds
        if not orders:
            return NO_ORDER
        mode, _, event = max(orders, key=lambda order: order[:2])
        return Order(event, mode)

    def mode(self, resource: Resource, moment: datetime, point: str | None = None) -> Mode:
        return self.order(resource, moment, point).mode

    def setting(self, strategy: str, point: str, moment: datetime) -> tuple[Event, float] | None:
        """What a trading plan has for a point, unless it must give way."""
        for event, each in self._settings:
            if (
                (each.strategy, each.point) == (strategy, point)
                and moment in each.span
                and moment in event.span
            ):
                return (event, each.value) if self.leaves_to(event, strategy, point, moment) else None
        return None

    def leaves_to(self, event: Event, strategy: str, point: str, moment: datetime) -> bool:
        """A trading plan or a price gives way to any shed, and to what would keep a point out of a mild one.

        Even one that is opted out of: whoever did that wants the usual course, and not the plan's.
        """
        asked = any(levels.at(moment) for levels in self._followed.get(strategy, ()))
        return not (asked or self._is_out(event, strategy, point, Mode.MODERATE, moment))

    def sheds(self, moment: datetime) -> list[Order]:
        """Those in force anywhere in the site."""
        return [
            order for resource, point in self._units() if (order := self.order(resource, moment, point)).mode
        ]

    def next_change(self, now: datetime) -> datetime:
        """The next time at which `mode` could give another answer."""
        later = bisect_right(self._edges, now)
        return self._edges[later] if later < len(self._edges) else FOREVER

    def changes_within(self, span: Span) -> list[datetime]:
        """Its start, and each such time within it."""
        return [
            span.start,
            *self._edges[bisect_right(self._edges, span.start) : bisect_left(self._edges, span.end)],
        ]

    def is_out_of(
        self, event_id: str | None, resource: Resource, point: str | None, mode: Mode, now: datetime
    ) -> bool:
        """Whether the manager would keep it out of that mode now, even before or after the event."""
        booking = self._bookings.get(event_id or "")
        return booking is None or self._is_out(booking.event, resource, point, mode, now)

    def is_held_back(self, resource: Resource, now: datetime) -> bool:
        """Whether the manager, or a guard, is keeping any of a resource out of a running event."""
        return any(
            self._is_out(booking.event, resource, point, self._asked(booking, resource, now), now)
            for booking in self._bookings.values()
            if now in booking.event.span
            and booking.reaches(resource)
            and booking.origin is not Origin.TRADING
            for point in self._points.get(resource, ())
        )

    def answer(self, booking: Booking, now: datetime) -> Opt:
        """Out, if no point will take any part in what is left of the event."""
        moments = self.changes_within(Span(max(now, booking.event.start), booking.event.end))
        asked = [
            (mode, self._is_out(booking.event, resource, point, mode, moment))
            for resource, point in self._units()
            if booking.reaches(resource)
            for moment in moments
            for mode in [self._asked(booking, resource, moment)]
        ]
        return Opt.OUT if all([out for mode, out in asked if mode] or [out for _, out in asked]) else Opt.IN

    def times_in(self, modes: Sequence[Mode], booking: Booking, resources: Sequence[str] = ()) -> list[Span]:
        """When an event asks for one of those modes, of any resource or of those, whatever is decided."""
        return merged(
            span
            for resource in resources or self._followed
            for levels in self._followed.get(resource, ())
            if levels.booking.event.id == booking.event.id
            for span in levels.spans
            if levels.at(span.start) in modes
        )

    def shed_periods(self, event_id: str) -> list[Span]:
        """When an event has any resource in shed. No moment counts for two events."""

        def credited(moment: datetime) -> str | None:
            shedding = [self._bookings[order.event.id] for order in self.sheds(moment) if order.event]
            first = min(shedding, key=lambda each: (each.is_local, each.event.precedence), default=None)
            return first.event.id if first else None

        return merged(Span(start, end) for start, end in pairwise(self._edges) if credited(start) == event_id)

    def highest_modes(self, periods: Iterable[Span]) -> list[tuple[Span, Mode]]:
        """The highest in force anywhere in the site, for the time in shed within those periods."""
        steps = [
            (part, max(order.mode for order in orders))
            for period in periods
            for part in period.cut_at(self.changes_within(period))
            if (orders := self.sheds(part.start))
        ]
        runs = groupby(steps, key=lambda step: step[1])
        return [(span, mode) for mode, run in runs for span in merged(span for span, _ in run)]

    def _told_apart(self, resource: Resource, layout: Layout) -> list[str | None]:
        """Points that no decision names all fare as their resource does, for which None stands."""
        named = {
            point
            for each in self._decisions
            if resource in each.choice.resource_ids
            for point in each.terms.points
        }
        points = layout.get(resource or "", ())
        return [*dict.fromkeys(point if point in named else None for point in points)] or [None]

    def _units(self) -> list[tuple[Resource, str | None]]:
        return [(resource, point) for resource in self._followed for point in self._points[resource]]

    def _asked(self, booking: Booking, resource: Resource, moment: datetime) -> Mode | None:
        own = (each for each in self._followed.get(resource, ()) if each.booking.event.id == booking.event.id)
        return next((levels.at(moment) for levels in own), None)

    def _is_out(
        self, event: Event, resource: Resource, point: str | None, mode: Mode | None, moment: datetime
    ) -> bool:
        if (bearing := self._bearing.get((point, mode))) is None:  # a panel's ticks can make hundreds
            bearing = self._bearing[point, mode] = [
                each for each in self._decisions if each.terms.apply_to(point, mode)
            ]
        choices = (each.choice for each in bearing if moment in each.held)
        return opt_at(choices, event, resource, moment) is Opt.OUT
