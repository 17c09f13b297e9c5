"""Facilities' meter readings."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from gridshed.domain.timekeeping import Span
from gridshed.transactive.blocks import Length
from gridshed.transactive.records import Delivery
from gridshed_vtn.store.market.rows import records
from gridshed_vtn.store.statements import upsert
from gridshed_vtn.store.tables.markets import deliveries
from gridshed_vtn.store.tables.programs import prices

_OWN = deliveries.c


class Metered(NamedTuple):
    delivery: Delivery
    balanced: int  # how many of the readings in it


def save(
    connection: Connection, market_id: str, party: str, new: Sequence[Delivery], *, balanced: bool
) -> None:
    whose = {"program_id": market_id, "party": party, "balanced": balanced}
    upsert(connection, deliveries, [vars(each) | whose for each in new])


def within(connection: Connection, market_id: str, party: str | None, span: Span) -> list[Metered]:
    """Those that start in `span`, in order. With no party, every facility's together."""
    query = (
        select(_OWN.length, _OWN.start, _OWN.end, func.sum(_OWN.kj), func.count().filter(_OWN.balanced))
        .where(_OWN.program_id == market_id, _OWN.start >= span.start, _OWN.start < span.end)
        .where(*[_OWN.party == party] * bool(party))
        .group_by(_OWN.length, _OWN.start, _OWN.end)
        .order_by(_OWN.start)
    )
    return [
        Metered(Delivery(length=Length(length), start=start, end=end, kj=Decimal(kj)), balanced)
        for length, start, end, kj, balanced in connection.execute(query)
    ]


def metered_until(connection: Connection, market_id: str, party: str) -> datetime | None:
    query = select(_OWN.end).where(_OWN.program_id == market_id, _OWN.party == party)
    end: datetime | None = connection.scalar(query.order_by(_OWN.start.desc()).limit(1))
    return end


def now_priced(connection: Connection, market_id: str, limit: int) -> list[tuple[str, Delivery]]:
    """By party: those that are not balanced, and whose end has a price by now. Latest first."""
    latest = select(prices.c.ends_at).where(prices.c.program_id == market_id, prices.c.starts_at < _OWN.end)
    priced = latest.order_by(prices.c.starts_at.desc()).limit(1).scalar_subquery() >= _OWN.end
    query = deliveries.select().where(_OWN.balanced.is_(False), _OWN.program_id == market_id, priced)
    rows = connection.execute(query.order_by(_OWN.start.desc()).limit(limit)).mappings().all()
    return list(zip((row["party"] for row in rows), records(Delivery, rows), strict=True))
