"""Storing prices."""

from collections.abc import Sequence
from datetime import timedelta

from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import events, price_events, programs
from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.store import prices as price_store

LONGEST_UPLOAD = timedelta(days=367)


def set_prices(
    tx: Transaction, program_id: str, start: str, interval_s: int, prices: Sequence[float]
) -> Span:
    program = programs.get(tx, program_id)
    first, step = events.start_in(program, start), timedelta(seconds=interval_s)
    if len(prices) * step > LONGEST_UPLOAD:
        raise InvalidError("one upload holds at most a year of prices")
    priced = [(Span(first + n * step, first + (n + 1) * step), price) for n, price in enumerate(prices)]
    price_store.replace(tx.connection, program.id, priced)
    span = Span(first, priced[-1][0].end)
    if span.end > tx.now:
        price_events.replan(tx, program)
    tx.record("prices.set", program.id, f"{len(prices)} prices from {first.isoformat()}")
    return span
