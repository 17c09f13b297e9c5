"""Programs and their prices."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, func, select

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.tables import prices, programs

LONGEST_PRICE = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class Program:
    id: str
    name: str
    time_zone: str
    currency: str
    market_context: str

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


def add(connection: Connection, program: Program) -> None:
    connection.execute(programs.insert(), asdict(program))


def find(connection: Connection, program_id: str) -> Program | None:
    row = connection.execute(select(programs).where(programs.c.id == program_id)).first()
    return Program(*row) if row else None


def contexts(connection: Connection) -> list[str]:
    return list(connection.scalars(select(programs.c.market_context)))


def page(connection: Connection, offset: int, limit: int) -> list[Program]:
    query = select(programs).order_by(programs.c.name, programs.c.id).offset(offset).limit(limit)
    return [Program(*row) for row in connection.execute(query)]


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


def prices_within(connection: Connection, program_id: str, span: Span) -> list[tuple[Span, float]]:
    found = _touching(connection, program_id, span)
    return [(part, price) for priced, price in found if (part := priced.overlap(span))]


def replace_prices(connection: Connection, program_id: str, new: Sequence[tuple[Span, float]]) -> None:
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


def priced_after(connection: Connection, program_id: str, moment: datetime) -> Span | None:
    """From the first price still to end after `moment`, to the last."""
    query = select(func.min(prices.c.starts_at), func.max(prices.c.ends_at)).where(
        prices.c.program_id == program_id,
        prices.c.starts_at > moment - LONGEST_PRICE,
        prices.c.ends_at > moment,
    )
    start, end = connection.execute(query).one()
    return Span(start, end) if start else None
