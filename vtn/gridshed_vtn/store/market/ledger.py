"""The ledger. There is no way here to change or remove an entry."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    func,
    literal,
    literal_column,
    select,
    type_coerce,
    union_all,
)

from gridshed.domain.timekeeping import Span, from_epoch
from gridshed.transactive.amounts import ZERO
from gridshed.transactive.blocks import Length
from gridshed.transactive.records import DELIVERED, Entry, Holding, Product, Transaction
from gridshed_vtn.store.market.rows import records
from gridshed_vtn.store.tables.markets import ledger, parties

_OWN = ledger.c
_QUARTER_S = 900


class Traded(NamedTuple):
    holding: Holding
    is_balancing: bool
    dearest_sale: Decimal


class Booked(NamedTuple):
    kind: Entry
    product: Product
    bought: bool
    transactions: int
    kj: Decimal
    amount: Decimal


def append(connection: Connection, market_id: str, new: Sequence[Transaction]) -> None:
    changes: defaultdict[str | None, Decimal] = defaultdict(Decimal)
    for each in new:
        changes[each.buyer] -= each.amount
        changes[each.seller] += each.amount
    if new:
        connection.execute(ledger.insert(), [vars(each) | {"program_id": market_id} for each in new])
    for party, change in changes.items():
        account = parties.update().where(parties.c.program_id == market_id, parties.c.party == party)
        connection.execute(account.values(balance=parties.c.balance + literal(change, _OWN.amount.type)))


def find(connection: Connection, market_id: str, id: str) -> Transaction | None:
    return next(iter(_chosen(connection, _OWN.program_id == market_id, _OWN.id == id)), None)


def exercises_of(connection: Connection, option_id: str) -> list[Transaction]:
    return _chosen(connection, _OWN.source == option_id)


def options_written(connection: Connection, market_id: str, party: str, now: datetime) -> list[Transaction]:
    running = _OWN.end > now
    return _chosen(
        connection, _OWN.program_id == market_id, _OWN.seller == party, running, _OWN.kind == Entry.OPTION
    )


def page(
    connection: Connection, market_id: str, party: str, booked: Span, offset: int, limit: int
) -> list[Transaction]:
    """Latest first."""
    involved = (_OWN.buyer == party) | (_OWN.seller == party)
    return _chosen(
        connection, _OWN.program_id == market_id, involved, *_booked_in(booked), offset=offset, limit=limit
    )


def _chosen(
    connection: Connection, *chosen: ColumnElement[bool], offset: int = 0, limit: int | None = None
) -> list[Transaction]:
    query = ledger.select().where(*chosen).order_by(_OWN.number.desc()).offset(offset).limit(limit)
    return records(Transaction, connection.execute(query).mappings())


def _booked_in(span: Span) -> list[ColumnElement[bool]]:
    return [_OWN.at >= span.start, _OWN.at < span.end]


def _on_each_side(
    connection: Connection, market_id: str, party: str, by: Sequence[Any], sums: Sequence[Any], *chosen: Any
) -> Sequence[Any]:
    """Each row begins with 1 for what the party bought, or -1."""
    sides = (
        select(literal(sign), *by, *sums)
        .where(_OWN.program_id == market_id, side == party, *chosen)
        .group_by(*by)
        for sign, side in ((1, _OWN.buyer), (-1, _OWN.seller))
    )
    return connection.execute(union_all(*sides)).all()


def traded(connection: Connection, market_id: str, party: str, span: Span) -> list[Traded]:
    """Its net holding of each interval that overlaps `span`, forward and in balancing apart."""
    rows = _on_each_side(
        connection,
        market_id,
        party,
        (_OWN.product, _OWN.length, _OWN.start, _OWN.end, _OWN.kind),
        (func.sum(_OWN.kj), func.min(_OWN.price), func.max(_OWN.price)),
        *(_OWN.end > span.start, _OWN.start < span.end, _OWN.kind.in_(DELIVERED)),
    )
    found: dict[tuple[datetime, datetime, str, str, bool], tuple[Decimal, Decimal]] = {}
    for sign, product, length, start, end, kind, kj, *prices in rows:
        key = start, end, length, product, kind == Entry.BALANCING
        net, dearest = found.get(key, (ZERO, ZERO))
        found[key] = net + sign * kj, max(dearest, *map(abs, prices)) if sign < 0 else dearest
    return [
        Traded(
            Holding(length=Length(length), start=start, end=end, product=Product(product), kj=kj),
            balancing,
            price,
        )
        for (start, end, length, product, balancing), (kj, price) in sorted(found.items())
    ]


def booked(connection: Connection, market_id: str, party: str, span: Span) -> list[Booked]:
    sums = (func.count(), func.sum(_OWN.kj), func.sum(_OWN.amount))
    rows = _on_each_side(connection, market_id, party, (_OWN.kind, _OWN.product), sums, *_booked_in(span))
    return [Booked(Entry(kind), Product(product), sign > 0, *rest) for sign, kind, product, *rest in rows]


def charged(connection: Connection, market_id: str, party: str, span: Span) -> list[tuple[datetime, Decimal]]:
    """By quarter of an hour, which no zone's midnight cuts, and without payments."""
    quarter = type_coerce(_OWN.at, BigInteger) // literal_column(str(_QUARTER_S * 10**6), BigInteger)
    chosen = *_booked_in(span), _OWN.kind != Entry.PAYMENT
    rows = _on_each_side(connection, market_id, party, [quarter], [func.sum(_OWN.amount)], *chosen)
    return [(from_epoch(number * _QUARTER_S), sign * amount) for sign, number, amount in rows]
