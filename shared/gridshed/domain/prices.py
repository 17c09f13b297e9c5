"""Price response: a day's prices and modes as an event."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE, Event, Interval, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span


@dataclass(frozen=True, slots=True)
class Slot:
    span: Span
    price_per_kwh: float
    mode: Mode


def unbroken_runs(slots: Iterable[Slot]) -> list[list[Slot]]:
    """An event has a price for every moment, so a gap in the prices parts a day into two events."""
    runs: list[list[Slot]] = []
    for slot in slots:
        if runs and runs[-1][-1].span.end == slot.span.start:
            runs[-1].append(slot)
        else:
            runs.append([slot])
    return runs


def slots_to_send(run: Sequence[Slot], sent: Event | None, now: datetime) -> list[Slot]:
    """The slots of a run's event, from its first shed to its last; none if no shed is left.

    What has already happened under the event `sent` stays as it was.
    """
    ahead = within(run, Span(now, FOREVER))
    sheds = [index for index, slot in enumerate(ahead) if slot.mode is not Mode.NORMAL]
    if not sheds:
        return []
    if sent and sent.start < now:
        return within(slots_of(sent), Span(sent.start, now)) + ahead[: sheds[-1] + 1]
    return ahead[sheds[0] : sheds[-1] + 1]


def within(slots: Sequence[Slot], span: Span) -> list[Slot]:
    return [Slot(part, slot.price_per_kwh, slot.mode) for slot in slots if (part := slot.span.overlap(span))]


def slots_of(event: Event) -> list[Slot]:
    """The inverse of `signals_of`."""
    pairs = zip(event.modes(), event.prices(), strict=True)
    return [Slot(span, price, mode) for (span, mode), (_, price) in pairs]


def same_course(one: Sequence[Slot], other: Sequence[Slot]) -> bool:
    """Whether two lists ask for the same at every moment, however they are cut."""

    def changes(slots: Sequence[Slot]) -> list[object]:
        steps = [(slot.span.start, slot.price_per_kwh, slot.mode) for slot in slots]
        return [steps[0], *(b for a, b in pairwise(steps) if a[1:] != b[1:]), slots[-1].span.end]

    return changes(one) == changes(other)


def signals_of(slots: Sequence[Slot], currency: str) -> tuple[Signal, Signal]:
    levels = tuple(Interval(round(slot.span.seconds), float(slot.mode)) for slot in slots)
    prices = tuple(Interval(round(slot.span.seconds), slot.price_per_kwh) for slot in slots)
    return Signal(SIMPLE, "level", levels), Signal(ELECTRICITY_PRICE, "price", prices, currency)
