"""Tenders and indications."""

from collections.abc import Collection, Sequence
from datetime import datetime
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection

from gridshed.transactive.records import Indication, Tender
from gridshed_vtn.store.market.rows import records
from gridshed_vtn.store.statements import among, upsert
from gridshed_vtn.store.tables.markets import indications, tenders

_OWN = tenders.c
_IN_ORDER = tenders.select().order_by(
    _OWN.start, _OWN.end.desc(), _OWN.product, _OWN.side, _OWN.price, _OWN.id
)


def add(connection: Connection, market_id: str, new: Sequence[Tender], *, rolling: bool = False) -> None:
    upsert(connection, tenders, [vars(each) | {"program_id": market_id, "rolling": rolling} for each in new])


def _chosen(
    connection: Connection,
    market_id: str,
    *chosen: ColumnElement[bool],
    offset: int = 0,
    limit: int | None = None,
) -> list[Tender]:
    query = _IN_ORDER.where(_OWN.program_id == market_id, *chosen).offset(offset).limit(limit)
    return records(Tender, connection.execute(query).mappings())


def by_id(connection: Connection, market_id: str, ids: Collection[str]) -> dict[str, Tender]:
    return {each.id: each for each in _chosen(connection, market_id, among(_OWN.id, ids))}


def open_at(
    connection: Connection,
    market_id: str,
    now: datetime,
    party: str | None = None,
    offset: int = 0,
    limit: int | None = None,
) -> list[Tender]:
    chosen = [_OWN.expires_at > now, ~_OWN.withdrawn, _OWN.left_kw > 0, *[_OWN.party == party] * bool(party)]
    return _chosen(connection, market_id, *chosen, offset=offset, limit=limit)


def rolling_at(connection: Connection, market_id: str, now: datetime) -> list[Tender]:
    """With those that have been taken up, which stand until they are due to be replaced."""
    return _chosen(connection, market_id, _OWN.expires_at > now, ~_OWN.withdrawn, _OWN.rolling)


def set_left(connection: Connection, tender_id: str, kw: Decimal) -> None:
    connection.execute(tenders.update().where(_OWN.id == tender_id), {"left_kw": kw})


def withdraw(connection: Connection, ids: Collection[str]) -> None:
    if ids:
        connection.execute(tenders.update().where(among(_OWN.id, ids)).values(withdrawn=True))


def forget_untaken(connection: Connection, market_id: str, before: datetime) -> None:
    """Those that the ledger names are kept."""
    old = _OWN.expires_at < before
    connection.execute(tenders.delete().where(_OWN.program_id == market_id, old, _OWN.left_kw == _OWN.kw))
    connection.execute(
        indications.delete().where(indications.c.program_id == market_id, indications.c.end < before)
    )


def indicate(connection: Connection, market_id: str, new: Sequence[Indication]) -> None:
    """Each replaces its party's earlier one on the same subject, product and interval."""
    upsert(connection, indications, [vars(each) | {"program_id": market_id} for each in new])


def indicated(
    connection: Connection,
    market_id: str,
    now: datetime,
    parties: Collection[str] | None,
    offset: int = 0,
    limit: int | None = None,
) -> list[Indication]:
    own = indications.c
    query = indications.select().where(own.program_id == market_id, own.end > now)
    query = query if parties is None else query.where(among(own.party, parties))
    query = query.order_by(own.start, own.party, own.subject, own.product, own.length)
    return records(Indication, connection.execute(query.offset(offset).limit(limit)).mappings())
