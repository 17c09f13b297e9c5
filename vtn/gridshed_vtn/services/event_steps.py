"""An event as a form has it: one row for each stretch of time, with a mode, a price and a load to keep to."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from math import ceil
from typing import Concatenate

from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE, Event, Interval, Signal, Status
from gridshed_vtn.services import events, retries
from gridshed_vtn.services.core import ConflictError, InvalidError, P, T, Transaction
from gridshed_vtn.services.events import Preview, Terms
from gridshed_vtn.store.events import StoredEvent

# The signals that have a column, by their field of a `Step`.
COLUMNS = {
    "mode": (SIMPLE, "level"),
    "price": (ELECTRICITY_PRICE, "price"),
    "load_kw": ("LOAD_DISPATCH", "setpoint"),
}


@dataclass(frozen=True, slots=True)
class Step:
    duration_s: int  # 0, in the only step: until cancelled
    mode: float | None = None
    price: float | None = None
    load_kw: float | None = None


@dataclass(frozen=True)
class Plan:
    terms: Terms  # all but the signals
    steps: tuple[Step, ...]
    starts_now: bool = False
    since_s: int = 0  # how far into a running event the first step begins


def steps_of(event: Event, since_s: int = 0) -> tuple[Step, ...]:
    shown = {field: signal for field, key in COLUMNS.items() if (signal := event.signal(*key))}
    if not event.duration_s:
        return (Step(0, **{field: signal.intervals[0].value for field, signal in shown.items()}),)
    changes = {
        edge for signal in shown.values() for edge in accumulate(each.duration_s for each in signal.intervals)
    }
    edges = sorted(edge for edge in {since_s, event.duration_s, *changes} if edge >= since_s)
    columns = {field: _values_from(signal.intervals, edges[:-1]) for field, signal in shown.items()}
    return tuple(
        Step(end - start, **{field: values[row] for field, values in columns.items()})
        for row, (start, end) in enumerate(pairwise(edges))
    )


def without_column(event: Event) -> list[Signal]:
    return [each for each in event.signals if (each.name, each.type) not in COLUMNS.values()]


def create(tx: Transaction, program_id: str, plan: Plan, key: str | None) -> StoredEvent:
    """The key stands for the plan, so that "now" is the same request a moment later."""
    request = ("plan", program_id, sorted(plan.terms.items()), plan.steps, plan.starts_now)
    return retries.once(tx, key, request, lambda: [events.create(tx, program_id, _terms(tx, plan, None))])[0]


def edit(tx: Transaction, event_id: str, plan: Plan, seen_modification: int) -> StoredEvent:
    return events.edit(
        tx, event_id, _terms(tx, plan, _as_seen(tx, event_id, seen_modification)), seen_modification
    )


def preview(tx: Transaction, program_id: str, plan: Plan) -> Preview:
    return events.preview(tx, program_id, _terms(tx, plan, None))


def preview_edit(tx: Transaction, event_id: str, plan: Plan, seen_modification: int) -> Preview:
    terms = _terms(tx, plan, _as_seen(tx, event_id, seen_modification))
    return events.preview(tx, events.get(tx, event_id).program_id, terms, event_id)


def if_unchanged(
    tx: Transaction,
    event_id: str,
    seen_modification: int,
    use_case: Callable[Concatenate[Transaction, str, P], T],
    *args: P.args,
    **kwargs: P.kwargs,
) -> T:
    """So that nobody cancels or repeats an event that is no longer the one on their screen."""
    _as_seen(tx, event_id, seen_modification)
    return use_case(tx, event_id, *args, **kwargs)


def _as_seen(tx: Transaction, event_id: str, seen_modification: int) -> Event:
    stored = events.get(tx, event_id)
    if stored.event.modification_number != seen_modification and not stored.event.cancelled_at:
        who = stored.changed_by or "somebody"
        raise ConflictError(f"the event was changed by {who} after you opened this page; look at it again")
    return stored.event


def _terms(tx: Transaction, plan: Plan, before: Event | None) -> Terms:
    terms = {**plan.terms, "start": tx.now.isoformat()} if plan.starts_now else dict(plan.terms)
    if before and plan.steps == steps_of(before, plan.since_s):
        return terms
    signals = [
        Signal(*key, tuple(Interval(step.duration_s, getattr(step, field)) for step in plan.steps))
        for field, key in COLUMNS.items()
        if getattr(plan.steps[0], field) is not None
    ]
    if before:
        if before.status(tx.now) is Status.ACTIVE:
            past_s = ceil((tx.now - before.start).total_seconds())
            signals = [_from_now_on(before, each, plan.since_s, past_s) for each in signals]
        length_s = signals[0].duration_s if signals else _length_s(plan)
        signals += [_fitted(each, length_s) for each in without_column(before)]
        order = {(each.name, each.type): place for place, each in enumerate(before.signals)}
        signals.sort(key=lambda each: order.get((each.name, each.type), len(order)))
    if not signals:
        raise InvalidError("give the intervals a mode, a price or a load")
    return terms | {"signals": signals}


def _length_s(plan: Plan) -> int:
    planned_s = sum(step.duration_s for step in plan.steps)
    return planned_s and plan.since_s + planned_s


def _from_now_on(before: Event, planned: Signal, since_s: int, past_s: int) -> Signal:
    """What has run stays as it was, however long the form has been open."""
    if not (old := before.signal(planned.name, planned.type)):
        raise ConflictError(f"the event has begun without {planned.name}, so that cannot be added now")
    if not planned.duration_s:
        if past_s and {each.value for each in _cut(_held(old, past_s), 0, past_s)} != {
            planned.intervals[0].value
        }:
            raise ConflictError(
                "an event without an end has one value throughout; give it an end to change that"
            )
        return planned
    past = _cut(_held(old, past_s), 0, past_s)
    rest = _cut(planned.intervals, past_s - since_s, planned.duration_s)
    if not rest:
        raise ConflictError("those intervals are over already; to end the event now, cancel it")
    if past and past[-1].value == rest[0].value:
        rest[0] = replace(rest[0], duration_s=past.pop().duration_s + rest[0].duration_s)
    return replace(planned, intervals=(*past, *rest))


def _fitted(signal: Signal, length_s: int) -> Signal:
    """Cut short, or with its last value held."""
    if length_s:
        return replace(signal, intervals=tuple(_cut(_held(signal, length_s), 0, length_s)))
    if len(signal.intervals) > 1:
        raise InvalidError(f"{signal.name} has several intervals, so the event must have an end")
    return replace(signal, intervals=(replace(signal.intervals[0], duration_s=0),))


def _held(signal: Signal, until_s: int) -> list[Interval]:
    *earlier, last = signal.intervals
    return [*earlier, replace(last, duration_s=last.duration_s + max(until_s - signal.duration_s, 0))]


def _cut(intervals: Sequence[Interval], start_s: int, end_s: int) -> list[Interval]:
    edges = pairwise(accumulate((each.duration_s for each in intervals), initial=0))
    lengths = (min(end, end_s) - max(start, start_s) for start, end in edges)
    return [
        Interval(length, each.value) for length, each in zip(lengths, intervals, strict=True) if length > 0
    ]


def _values_from(intervals: Sequence[Interval], starts_s: Sequence[int]) -> list[float]:
    ends = list(accumulate(each.duration_s for each in intervals))
    return [intervals[bisect_right(ends, start)].value for start in starts_s]
