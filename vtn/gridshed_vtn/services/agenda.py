"""What is on: the events of some days, with a day's many price events as one entry."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from gridshed.domain.events import Status
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span, local_day
from gridshed_vtn.services import programs, vens
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import agenda
from gridshed_vtn.store import programs as program_store
from gridshed_vtn.store.agenda import PriceDay, Search
from gridshed_vtn.store.events import Filter, StoredEvent
from gridshed_vtn.store.programs import Program

MOST_BY_OPERATORS = 1000
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Entry:
    program: Program
    span: Span  # as scheduled
    status: Status
    highest: Mode | None  # None: it has no SIMPLE signal
    price_day: date | None
    count: int = 1
    running: int = 0
    stored: StoredEvent | None = None  # None: it stands for several
    owner_name: str | None = None

    def falls_on(self, day: date) -> bool:
        if self.price_day:
            return day == self.price_day
        # An open-ended event that was cancelled would fill the calendar for ever.
        ended = self.stored.event.end if self.stored and self.span.end == FOREVER else self.span.end
        shown = Span(self.span.start, max(ended, self.span.start + timedelta(seconds=1)))
        return shown.overlap(local_day(day, self.program.zone)) is not None


def of_event(stored: StoredEvent, program: Program, now: datetime, owner_name: str | None = None) -> Entry:
    event = stored.event
    highest = max((mode for _, mode in replace(event, cancelled_at=None).modes()), default=None)
    span = Span(event.start, event.scheduled_end)
    status = event.status(now)
    return Entry(
        program, span, status, highest, stored.price_day, 1, int(status is Status.ACTIVE), stored, owner_name
    )


def _of_day(day: PriceDay, program: Program, now: datetime) -> Entry:
    if not (day.start and day.end):
        return Entry(program, local_day(day.day, program.zone), Status.CANCELLED, None, day.day, day.count)
    status = Status.ACTIVE if day.running else Status.COMPLETED if day.end <= now else Status.FAR
    return Entry(
        program,
        Span(day.start, day.end),
        status,
        Mode(day.highest_level or 0),
        day.day,
        day.standing,
        day.running,
    )


def between(tx: Transaction, wanted: Filter, first: date, last: date) -> list[Entry]:
    """Each day is its program's own. Soonest first."""
    wanted, known = _narrowed(tx, wanted), _programs(tx)
    found = []
    if not wanted.from_prices:
        zones = {each.zone for each in known.values()}
        spans = [Span(local_day(first, zone).start, local_day(last, zone).end) for zone in zones]
        during = Span(min(each.start for each in spans), max(each.end for each in spans)) if spans else None
        found += _by_operators(tx, replace(wanted, during=during), known)
    if wanted.from_prices is not False:
        found += _by_prices(tx, wanted, first, last, known)
    return sorted(found, key=lambda entry: entry.span.start)


def ahead(tx: Transaction) -> list[Entry]:
    """Running or to come, soonest first. Later days' price events are looked for only if none is near."""
    wanted, known, today = _narrowed(tx, Filter()), _programs(tx), tx.now.date()
    found = _by_prices(tx, wanted, today - _DAY, today + 2 * _DAY, known)
    if all(each.span.start <= tx.now for each in found):
        found += _by_prices(tx, wanted, today + 3 * _DAY, today + 62 * _DAY, known)
    found += _by_operators(tx, replace(wanted, during=Span(tx.now, FOREVER)), known)
    unfinished = (each for each in found if each.status not in (Status.COMPLETED, Status.CANCELLED))
    return sorted(unfinished, key=lambda entry: entry.span.start)


def _by_operators(tx: Transaction, wanted: Filter, known: dict[str, Program]) -> list[Entry]:
    found = agenda.by_operators(tx.connection, wanted, MOST_BY_OPERATORS)
    return [of_event(each, known[each.program_id], tx.now) for each in found]


def _by_prices(
    tx: Transaction, wanted: Filter, first: date, last: date, known: dict[str, Program]
) -> list[Entry]:
    found = agenda.price_days(tx.connection, wanted.ven_ids, first, last, tx.now)
    days = [day for day in found if wanted.program_id in (None, day.program_id)]
    single = {day for day in days if (day.standing or day.count) == 1}
    return [
        *(
            of_event(each, known[each.program_id], tx.now)
            for each in agenda.one_of_each(tx.connection, single)
        ),
        *(_of_day(day, known[day.program_id], tx.now) for day in days if day not in single),
    ]


def page(tx: Transaction, wanted: Search, offset: int, limit: int) -> list[Entry]:
    """Each event by itself."""
    known = _programs(tx)
    found = agenda.page(tx.connection, replace(wanted, events=_narrowed(tx, wanted.events)), offset, limit)
    return [of_event(stored, known[stored.program_id], tx.now, name) for stored, name in found]


def _narrowed(tx: Transaction, wanted: Filter) -> Filter:
    for ven_id in wanted.ven_ids or ():
        vens.get(tx, ven_id)
    if wanted.program_id:
        programs.get(tx, wanted.program_id)
    return replace(wanted, ven_ids=tx.actor.among(wanted.ven_ids))


def _programs(tx: Transaction) -> dict[str, Program]:
    """Not narrowed: a manager's site may have left a program since its event."""
    return {each.id: each for each in program_store.page(tx.connection)}
