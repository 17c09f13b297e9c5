"""Facilities' meter readings."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, func, select

from gridshed.domain.timekeeping import Span
from gridshed.transactive.blocks import Length
from gridshed.transactive.records import Delivery
from gridshed_vtn.store.market.rows import records
from gridshed_vtn.store.statements import upsert
from gridshed_vtn.store.tables.markets import deliveries
from gridshed_vtn.store.tables.programs import prices

_OWN = deliveries.c
_LATEST = (
    select(_OWN.end)
    .where(_OWN.program_id == bindparam("market"), _OWN.party == bindparam("whose"))
    .order_by(_OWN.start.desc())
    .limit(1)
)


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
    end: datetime | None = connection.scalar(_LATEST, {"market": market_id, "whose": party})
    return end


def maybe_priced(connection: Connection, market_id: str) -> list[Span]:
    """The intervals with a reading that is not balanced, and whose end has a price by now. Latest first."""
    waiting = select(_OWN.start, _OWN.end).where(*_waiting_in(market_id)).distinct().subquery()
    start, end = waiting.c
    latest = select(prices.c.ends_at).where(prices.c.program_id == market_id, prices.c.starts_at < end)
    priced = latest.order_by(prices.c.starts_at.desc()).limit(1).scalar_subquery() >= end
    return [Span(*row) for row in connection.execute(select(start, end).where(priced).order_by(start.desc()))]


def unbalanced(
    connection: Connection, market_id: str, starts: Sequence[datetime], limit: int
) -> list[tuple[str, Delivery]]:
    """Each with its party."""
    query = deliveries.select().where(*_waiting_in(market_id), _OWN.start.in_(starts))
    rows = connection.execute(query.order_by(_OWN.start.desc()).limit(limit)).mappings().all()
    return list(zip((row["party"] for row in rows), records(Delivery, rows), strict=True))


def _waiting_in(market_id: str) -> list[ColumnElement[bool]]:
    return [_OWN.balanced.is_(False), _OWN.program_id == market_id]
