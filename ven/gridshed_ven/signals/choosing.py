"""The pure rules that give each event without a SIMPLE signal its modes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from gridshed.domain.events import ELECTRICITY_PRICE, Signal
from gridshed.domain.planning import NOTHING_SPENT
from gridshed.domain.thresholds import Caps
from gridshed.domain.timekeeping import Span
from gridshed_ven.bookings import Booking, Decision, Resource
from gridshed_ven.levels import (
    LOAD_DISPATCH,
    Steps,
    as_signal,
    clipped,
    highest,
    lowest,
    needs_levels,
    price_fault,
    steps_of,
)
from gridshed_ven.signals.dispatch import dispatch_steps, kw_to_shed
from gridshed_ven.signals.figures import ShedFigure
from gridshed_ven.signals.prices import horizon, price_steps, spent_on
from gridshed_ven.site import Site


def open_to_choice(bookings: Iterable[Booking], now: datetime) -> list[Booking]:
    return [
        each for each in bookings if each.event.end > max(now, each.event.start) and needs_levels(each.event)
    ]


@dataclass(frozen=True)
class Chooser:
    """`load_kw` is the load that is expected without a shed. `now` is a whole second."""

    site: Site
    figures: Sequence[ShedFigure]
    load_kw: float | None
    now: datetime

    def changed(self, bookings: Sequence[Booking], decisions: Sequence[Decision]) -> list[Booking]:
        """Those whose modes from now on are not what they should be, put right."""
        changed, by_price = [], self._by_price(bookings, decisions)
        for booking in open_to_choice(bookings, self.now):
            event = booking.event
            steps = [
                by_price.get((event.id, each)) or self._by_dispatch(booking, each) for each in event.signals
            ]
            past = clipped(steps_of(event, booking.levels), Span(event.start, self.now))
            levels = as_signal(event.start, past + self._common(booking, steps))
            if levels != booking.levels:
                changed.append(replace(booking, levels=levels))
        return changed

    def _by_price(
        self, bookings: Sequence[Booking], decisions: Sequence[Decision]
    ) -> dict[tuple[str, Signal], Steps]:
        site = self.site
        priced = [
            (booking.event, signal)
            for booking in open_to_choice(bookings, self.now)
            for signal in booking.event.signals
            if signal.name == ELECTRICITY_PRICE and not price_fault(signal, site)
        ]
        if not site.prices or not priced:
            return {}
        thresholds, spent = site.prices.thresholds, NOTHING_SPENT
        if thresholds.caps != Caps():
            earlier = (
                each for each in bookings if each.levels and each.event.signal(ELECTRICITY_PRICE, "price")
            )
            spent = spent_on(earlier, decisions, site.layout, self.now, site.zone)
        steps = price_steps(priced, thresholds, spent, self.now, site.zone)
        return {(event.id, signal): own for (event, signal), own in zip(priced, steps, strict=True)}

    def _by_dispatch(self, booking: Booking, signal: Signal) -> Steps:
        if signal.name != LOAD_DISPATCH:
            return []
        within = horizon(booking.event, self.now, self.site.zone)
        return dispatch_steps(booking.event, signal, within, self.site.dispatch, self.figures, self.load_kw)

    def _common(self, booking: Booking, steps: Sequence[Steps]) -> Steps:
        """A booking has one mode at a time, and no resource may shed on a signal meant for another."""
        return lowest(
            [highest(step for n in heard for step in steps[n]) for heard in self._audiences(booking)]
        )

    def _audiences(self, booking: Booking) -> set[tuple[int, ...]]:
        """For each resource that the event reaches, the places of the signals that are aimed at it."""
        scopes = booking.signal_scopes
        resources: Sequence[Resource] = self.site.resources or (None,)
        aimed = (
            tuple(n for n, scope in enumerate(scopes) if not scope or each in scope) for each in resources
        )
        return set(filter(None, aimed))

    def doubts(self, booking: Booking) -> Iterator[str]:
        """What the manager should know about how an event is followed."""
        if len(self._audiences(booking)) > 1:
            yield "its signals are for different strategies, which shed only as far as all are asked to"
        settings = self.site.dispatch
        for signal in booking.event.signals:
            values = [each.value for each in signal.intervals]
            if signal.name == ELECTRICITY_PRICE and self.site.prices:
                if fault := price_fault(signal, self.site):
                    yield f"{fault}, so they select no mode"
                elif not signal.currency:
                    yield "its prices name no currency, and are taken to be in that of [prices], per kWh"
            elif signal.type == "setpoint" and self.load_kw is None:
                yield "its setpoint sheds nothing until a meter or dispatch.usual_load_kw gives the load"
            elif signal.type == "delta" and any(
                kw_to_shed(signal, each, settings, None) < 0 for each in values
            ):
                yield f"only a {settings.delta_sheds_when} delta sheds; see dispatch.delta_sheds_when"
