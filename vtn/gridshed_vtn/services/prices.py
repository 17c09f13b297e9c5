"""Storing prices, and looking them up."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from gridshed.domain.timekeeping import FOREVER, Span, local_day, parse_time
from gridshed.errors import GridshedError
from gridshed_vtn.services import alerts, events, price_events, programs, retries
from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.services.settlement import rounds
from gridshed_vtn.store import prices as price_store
from gridshed_vtn.store.programs import Program

LONGEST_UPLOAD = timedelta(days=367)
_LONG_AGO = datetime(1800, 1, 1, tzinfo=UTC)


def set_prices(
    tx: Transaction,
    program_id: str,
    start: str,
    interval_s: int,
    prices: Sequence[float],
    key: str | None = None,
) -> Span:
    """With a key, a copy of the request that comes late cannot undo a correction."""
    program = programs.get(tx, program_id)
    first, step = events.start_in(program, start), timedelta(seconds=interval_s)
    if len(prices) * step > LONGEST_UPLOAD:
        raise InvalidError("one upload holds at most a year of prices")
    priced = [(Span(first + n * step, first + (n + 1) * step), price) for n, price in enumerate(prices)]
    span = Span(first, priced[-1][0].end)
    if retries.is_repeat(tx, key, ("prices", program.id, start, interval_s, list(prices))):
        return span
    price_store.replace(tx.connection, program.id, priced)
    if span.end > tx.now:
        price_events.replan(tx, program)
    rounds.note_prices(tx, program.id, span)
    alerts.clear_settled(tx, program)
    tx.record("prices.set", program.id, f"{len(prices)} prices from {first.isoformat()}")
    return span


def between(tx: Transaction, program_id: str, span: Span) -> list[tuple[Span, float]]:
    return price_store.within(tx.connection, programs.get(tx, program_id).id, span)


def page(
    tx: Transaction,
    program_id: str,
    day: date | None,
    start: str | None,
    end: str | None,
    offset: int,
    limit: int,
) -> list[tuple[Span, float]]:
    """Of a local day, or else from `start` up to `end`, each of which may be left open."""
    program = programs.get(tx, program_id)
    if day and (start or end):
        raise InvalidError("give either date, or start and end")
    if day:
        span = local_day(day, program.zone)
    else:
        span = Span(_edge(program, "start", start) or _LONG_AGO, _edge(program, "end", end) or FOREVER)
    if span.end <= span.start:
        raise InvalidError("end must be after start")
    return price_store.page(tx.connection, program.id, span, offset, limit)


def _edge(program: Program, name: str, text: str | None) -> datetime | None:
    try:
        return parse_time(text, program.zone) if text else None
    except GridshedError as error:
        raise InvalidError(f"{name}: {error}") from None
