"""Tenders and indications."""

from collections.abc import Collection, Sequence
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, bindparam, exists, select

from gridshed.transactive.records import PROVIDER, Indication, Tender
from gridshed_vtn.store.market.rows import records
from gridshed_vtn.store.statements import among, texts, upsert
from gridshed_vtn.store.tables.markets import indications, tenders

_OWN = tenders.c
_STANDING = (
    tenders.select()
    .where(_OWN.program_id == bindparam("market"), _OWN.expires_at > bindparam("now"), ~_OWN.withdrawn)
    .order_by(_OWN.start, _OWN.end.desc(), _OWN.product, _OWN.side, _OWN.price, _OWN.id)
)
_OPEN, _ROLLING = _STANDING.where(_OWN.left_kw > 0), _STANDING.where(_OWN.party == PROVIDER, _OWN.rolling)
_OPEN_OF_PARTY = _OPEN.where(_OWN.party == bindparam("whose"))
_BY_ID = tenders.select().where(among(_OWN.id, texts("ids")))
_UPDATE_ONE = tenders.update().where(_OWN.id == bindparam("tender"))


def add(connection: Connection, market_id: str, new: Sequence[Tender], *, rolling: bool = False) -> None:
    upsert(connection, tenders, [vars(each) | {"program_id": market_id, "rolling": rolling} for each in new])


def by_id(connection: Connection, market_id: str, ids: Collection[str]) -> dict[str, Tender]:
    """Given the market too, SQLite would read all the tenders that it ever had."""
    rows = connection.execute(_BY_ID, {"ids": ids}).mappings()
    return {
        each.id: each for each in records(Tender, (row for row in rows if row["program_id"] == market_id))
    }


def open_at(
    connection: Connection,
    market_id: str,
    now: datetime,
    party: str | None = None,
    offset: int = 0,
    limit: int | None = None,
) -> list[Tender]:
    query = _OPEN_OF_PARTY if party else _OPEN
    if offset or limit is not None:
        query = query.offset(offset).limit(limit)
    return records(
        Tender, connection.execute(query, {"market": market_id, "now": now, "whose": party}).mappings()
    )


def rolling_at(connection: Connection, market_id: str, now: datetime) -> list[Tender]:
    """With those that have been taken up, which stand until they are due to be replaced."""
    return records(Tender, connection.execute(_ROLLING, {"market": market_id, "now": now}).mappings())


def set_left(connection: Connection, tender_id: str, kw: Decimal) -> None:
    connection.execute(_UPDATE_ONE, {"tender": tender_id, "left_kw": kw})


def withdraw(connection: Connection, ids: Collection[str]) -> None:
    if ids:
        connection.execute(tenders.update().where(among(_OWN.id, ids)).values(withdrawn=True))


def forget_untaken(connection: Connection, market_id: str, before: datetime) -> None:
    """And old indications. Tenders that the ledger names are kept. It writes only if there is a need."""
    for table, old in (
        (tenders, (_OWN.expires_at < before) & (_OWN.left_kw == _OWN.kw)),
        (indications, indications.c.end < before),
    ):
        chosen = table.c.program_id == market_id, old
        if connection.scalar(select(exists().where(*chosen))):
            connection.execute(table.delete().where(*chosen))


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
