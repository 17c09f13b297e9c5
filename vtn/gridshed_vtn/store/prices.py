"""Each program's prices."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection, select

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.tables.programs import prices

LONGEST_PRICE = timedelta(days=1)


def _touching(connection: Connection, program_id: str, span: Span) -> list[tuple[Span, float]]:
    query = select(prices.c.starts_at, prices.c.ends_at, prices.c.price_per_kwh).where(
        prices.c.program_id == program_id,
        prices.c.starts_at > span.start - LONGEST_PRICE,  # a bound that the index can use
        prices.c.starts_at < span.end,
        prices.c.ends_at > span.start,
    )
    return [
        (Span(start, end), price) for start, end, price in connection.execute(query.order_by("starts_at"))
    ]


def within(connection: Connection, program_id: str, span: Span) -> list[tuple[Span, float]]:
    found = _touching(connection, program_id, span)
    return [(part, price) for priced, price in found if (part := priced.overlap(span))]


def replace(connection: Connection, program_id: str, new: Sequence[tuple[Span, float]]) -> None:
    """`new` is unbroken. An old price that sticks out at either end keeps that part."""
    covered = Span(new[0][0].start, new[-1][0].end)
    rows = list(new)
    old = _touching(connection, program_id, covered)
    for span, price in old:
        outside = (Span(span.start, covered.start), Span(covered.end, span.end))
        rows += [(part, price) for part in outside if part.start < part.end]
    if old:
        replaced = prices.c.starts_at.between(old[0][0].start, old[-1][0].start)
        connection.execute(prices.delete().where(prices.c.program_id == program_id, replaced))
    connection.execute(
        prices.insert(),
        [
            {"program_id": program_id, "starts_at": span.start, "ends_at": span.end, "price_per_kwh": price}
            for span, price in rows
        ],
    )


def extent(connection: Connection, program_id: str) -> Span | None:
    """From the first price to the last."""
    query = select(prices.c.starts_at, prices.c.ends_at).where(prices.c.program_id == program_id).limit(1)
    first, last = (
        connection.execute(query.order_by(order)).first()
        for order in (prices.c.starts_at, prices.c.starts_at.desc())
    )
    return Span(first.starts_at, last.ends_at) if first and last else None
