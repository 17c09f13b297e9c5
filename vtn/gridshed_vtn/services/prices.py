"""Prices and thresholds, and the events that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

from gridshed.domain import prices as rules
from gridshed.domain.events import Event
from gridshed.domain.prices import Slot, Thresholds
from gridshed.domain.timekeeping import Span, local_day
from gridshed.errors import excerpt
from gridshed_vtn.services import events, programs, vens
from gridshed_vtn.services.core import InvalidError, Transaction, new_id
from gridshed_vtn.store import events as event_store
from gridshed_vtn.store import programs as program_store
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.events import Canceller, StoredEvent
from gridshed_vtn.store.programs import Program

# Below an operator's event, so that a Normal hour of a price event never masks one.
PRICE_PRIORITY = events.OPERATOR_PRIORITY + 1
RAMP_UP_S = 1800
LONGEST_UPLOAD = timedelta(days=367)


def set_prices(
    tx: Transaction, program_id: str, start: str, interval_s: int, prices: Sequence[float]
) -> Span:
    program = programs.get(tx, program_id)
    first, step = events.start_in(program, start), timedelta(seconds=interval_s)
    if len(prices) * step > LONGEST_UPLOAD:
        raise InvalidError("one upload holds at most a year of prices")
    priced = [(Span(first + n * step, first + (n + 1) * step), price) for n, price in enumerate(prices)]
    program_store.replace_prices(tx.connection, program.id, priced)
    span = Span(first, priced[-1][0].end)
    _replan(tx, program, span, ven_store.thresholds_in(tx.connection, program.id))
    return span


def set_thresholds(tx: Transaction, ven_id: str, program_id: str, thresholds: Thresholds) -> None:
    ven, program = vens.get(tx, ven_id), programs.get(tx, program_id, InvalidError)
    if program.id not in ven.programs:
        raise InvalidError(f"the VEN {excerpt(ven.name)} is not enrolled in {excerpt(program.name)}")
    for hour, (moderate, high) in enumerate(zip(thresholds.moderate, thresholds.high, strict=True)):
        if moderate is not None and high is not None and high < moderate:
            raise InvalidError(f"high ({high:g}) is below moderate ({moderate:g}) at hour {hour}")
    ven_store.set_thresholds(tx.connection, ven.id, program.id, thresholds)
    if span := program_store.priced_after(tx.connection, program.id, tx.now):
        _replan(tx, program, span, {ven.id: thresholds})


def schedule(tx: Transaction, ven_id: str, day: date) -> list[tuple[Program, Slot]]:
    """What the VEN's present thresholds make of a local day's prices, program by program."""
    slots = []
    for program_id in vens.get(tx, ven_id).programs:
        program = programs.get(tx, program_id)
        thresholds = ven_store.thresholds_in(tx.connection, program_id, ven_id).get(ven_id, Thresholds())
        prices = program_store.prices_within(tx.connection, program_id, local_day(day, program.zone))
        slots += [(program, slot) for slot in rules.schedule(prices, thresholds, program.zone)]
    return slots


def _replan(
    tx: Transaction, program: Program, span: Span, thresholds_by_ven: Mapping[str, Thresholds]
) -> None:
    tx = replace(tx, now=tx.now.replace(microsecond=0))  # intervals last whole seconds
    days = Span(max(span.start, tx.now), span.end).local_days(program.zone) if span.end > tx.now else ()
    prices_by_day = {
        day: prices
        for day in days
        if (prices := program_store.prices_within(tx.connection, program.id, local_day(day, program.zone)))
    }
    today = local_day(tx.now.astimezone(program.zone).date(), program.zone)
    for ven_id, thresholds in thresholds_by_ven.items():
        # From the day's start, to see an operator's cancellation of an event that has since run out.
        existing = event_store.listed_in(tx.connection, program.id, ven_id, today.start)
        for day, prices in prices_by_day.items():
            of_day = [stored for stored in existing if stored.price_day == day]
            if not any(stored.cancelled_by is Canceller.OPERATOR for stored in of_day):
                live = [stored for stored in of_day if not stored.cancelled_by and stored.event.end > tx.now]
                for run in rules.unbroken_runs(rules.schedule(prices, thresholds, program.zone)):
                    _plan_run(tx, program, ven_id, day, run, live)


def _plan_run(
    tx: Transaction, program: Program, ven_id: str, day: date, run: list[Slot], live: list[StoredEvent]
) -> None:
    """Leave one event for the run, or none. Two are live when a gap between them has just been priced."""
    within = [stored for stored in live if stored.event.start in Span(run[0].span.start, run[-1].span.end)]
    sent = within[0] if within else None
    slots = rules.slots_to_send(run, sent.event if sent else None, tx.now)
    for needless in within[1 if slots else 0 :]:
        events.cancel(tx, needless.event.id, Canceller.PRICES)
    if not slots or (sent and rules.same_course(rules.slots_of(sent.event), slots)):
        return
    span = Span(slots[0].span.start, slots[-1].span.end)
    event = Event(
        id=sent.event.id if sent else new_id("evt"),
        modification_number=0,
        market_context=programs.price_context(program.market_context),
        created=sent.event.created if sent else tx.now,
        start=span.start,
        duration_s=round(span.seconds),
        signals=rules.signals_of(slots, program.currency),
        priority=PRICE_PRIORITY,
        ramp_up_s=RAMP_UP_S,
    )
    if sent:
        events.modify(tx, sent, event)
    else:
        events.publish(tx, StoredEvent(event, program.id, span.end, ven_id, day))
