"""Running an event again, on other days."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from itertools import count, islice

from gridshed_vtn.services import events, programs, retries
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction
from gridshed_vtn.store.events import StoredEvent

_KEPT = (
    "signals",
    "targets",
    "priority",
    "ramp_up_s",
    "recovery_s",
    "notification_s",
    "start_after_s",
    "response_required",
    "comment",
)


class Every(StrEnum):
    DAY = "day"
    WEEKDAY = "weekday"
    WEEK = "week"


@dataclass(frozen=True, kw_only=True)
class Repetition:
    start: str | None = None  # of the first; None: the next time that `every` comes round
    every: Every = Every.DAY
    count: int = 1
    test: bool | None = None  # None: as the original


def repeat(tx: Transaction, event_id: str, asked: Repetition, key: str | None = None) -> list[StoredEvent]:
    """Each repeat is an event of its own, at the same time on the local clock. All are made, or none."""
    return retries.once(tx, key, ("repeat", event_id, asked), lambda: _repeat(tx, event_id, asked))


def _repeat(tx: Transaction, event_id: str, asked: Repetition) -> list[StoredEvent]:
    original = events.get(tx, event_id)
    if original.price_day:
        raise ConflictError(f"{event_id} follows from prices and thresholds, so it cannot be repeated")
    program, event = programs.get(tx, original.program_id), original.event
    terms = {name: getattr(event, name) for name in _KEPT}
    terms |= {"audience": original.audience, "test": event.test if asked.test is None else asked.test}
    first = (events.start_in(program, asked.start) if asked.start else event.start).astimezone(program.zone)
    starts = [first] if asked.start else []
    later = (each for each in _later(first, asked.every) if asked.start or each > tx.now)
    starts += islice(later, asked.count - len(starts))
    made = []
    for start in starts:
        try:
            # With its offset, a time that the clocks repeat is the first, and one that they skip moves on.
            made.append(events.create(tx, program.id, terms | {"start": start.isoformat()}))
        except (ConflictError, InvalidError) as error:
            raise type(error)(f"on {start.date()}, {error}") from None
    return made


def _later(local: datetime, every: Every) -> Iterator[datetime]:
    step = timedelta(days=7 if every is Every.WEEK else 1)
    moments = (local + number * step for number in count(1))
    return (moment for moment in moments if every is not Every.WEEKDAY or moment.weekday() < 5)
