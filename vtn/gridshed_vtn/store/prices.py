"""Each program's prices."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection, bindparam, select

from gridshed.domain.timekeeping import Span, merged
from gridshed.series.spans import overlapping
from gridshed_vtn.store.tables.programs import prices

LONGEST_PRICE = timedelta(days=1)


def _touching(
    connection: Connection, program_id: str, span: Span, offset: int = 0, limit: int | None = None
) -> list[tuple[Span, float]]:
    query = select(prices.c.starts_at, prices.c.ends_at, prices.c.price_per_kwh).where(
        prices.c.program_id == program_id,
        prices.c.starts_at > span.start - LONGEST_PRICE,  # a bound that the index can use
        prices.c.starts_at < span.end,
        prices.c.ends_at > span.start,
    )
    rows = connection.execute(query.order_by("starts_at").offset(offset).limit(limit))
    return [(Span(start, end), price) for start, end, price in rows]


def within(connection: Connection, program_id: str, span: Span) -> list[tuple[Span, float]]:
    found = _touching(connection, program_id, span)
    return [(part, price) for priced, price in found if (part := priced.overlap(span))]


def page(
    connection: Connection, program_id: str, span: Span, offset: int, limit: int
) -> list[tuple[Span, float]]:
    """Whole prices, though the first and the last may stick out of `span`."""
    return _touching(connection, program_id, span, offset, limit)


def replace(connection: Connection, program_id: str, new: Sequence[tuple[Span, float]]) -> None:
    """`new` is in order. An old price keeps whatever part of its time they leave uncovered."""
    runs = merged(span for span, _ in new)
    rows, replaced = list(new), []
    for span, price in _touching(connection, program_id, Span(runs[0].start, runs[-1].end)):
        if covering := overlapping(runs, span):
            replaced.append({"start": span.start})
            rows += [(part, price) for part in span.without(runs[covering.start : covering.stop])]
    if replaced:
        one = (prices.c.program_id == program_id) & (prices.c.starts_at == bindparam("start"))
        connection.execute(prices.delete().where(one), replaced)
    connection.execute(
        prices.insert(),
        [
            {"program_id": program_id, "starts_at": part.start, "ends_at": part.end, "price_per_kwh": price}
            for span, price in rows
            for part in _within_a_day(span)
        ],
    )


def _within_a_day(span: Span) -> list[Span]:
    """One price for the whole of autumn's 25-hour day is kept as two."""
    cut = span.start + LONGEST_PRICE
    return [span] if span.end <= cut else span.cut_at([cut])


def extent(connection: Connection, program_id: str) -> Span | None:
    """From the first price to the last."""
    query = select(prices.c.starts_at, prices.c.ends_at).where(prices.c.program_id == program_id).limit(1)
    first, last = (
        connection.execute(query.order_by(order)).first()
        for order in (prices.c.starts_at, prices.c.starts_at.desc())
    )
    return Span(first.starts_at, last.ends_at) if first and last else None
