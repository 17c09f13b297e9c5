"""The ledger. There is no way here to change or remove an entry."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    CompoundSelect,
    Connection,
    bindparam,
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

# Building a statement takes longer than running it, so those of every request are built once.
_IN_MARKET, _WHOSE = _OWN.program_id == bindparam("market"), bindparam("whose", type_=_OWN.buyer.type)
_SINCE, _UNTIL = bindparam("since", type_=_OWN.end.type), bindparam("until", type_=_OWN.end.type)


class Traded(NamedTuple):
    holding: Holding
    is_balancing: bool
    dearest_sale: Decimal
    earned_below_zero: Decimal  # by buying at negative prices, less what selling at them has cost


class Booked(NamedTuple):
    kind: Entry
    product: Product
    bought: bool
    transactions: int
    kj: Decimal
    amount: Decimal


def balance_changes(new: Sequence[Transaction]) -> dict[str | None, Decimal]:
    changes: defaultdict[str | None, Decimal] = defaultdict(Decimal)
    for each in new:
        changes[each.buyer] -= each.amount
        changes[each.seller] += each.amount
    return changes


def append(connection: Connection, market_id: str, new: Sequence[Transaction]) -> None:
    if new:
        connection.execute(ledger.insert(), [vars(each) | {"program_id": market_id} for each in new])
    for party, change in balance_changes(new).items():
        account = parties.update().where(parties.c.program_id == market_id, parties.c.party == party)
        connection.execute(account.values(balance=parties.c.balance + literal(change, _OWN.amount.type)))


def find(connection: Connection, market_id: str, id: str) -> Transaction | None:
    return next(iter(_chosen(connection, _OWN.program_id == market_id, _OWN.id == id)), None)


def exercises_of(connection: Connection, option_id: str) -> list[Transaction]:
    return _chosen(connection, _OWN.source == option_id)


_EXERCISES = ledger.alias()
_EXERCISED = select(func.sum(_EXERCISES.c.kj)).where(_EXERCISES.c.source == _OWN.id).scalar_subquery()
_WRITTEN = select(ledger, _EXERCISED.label("exercised")).where(
    _IN_MARKET, _OWN.seller == _WHOSE, _OWN.end > _SINCE, _OWN.kind == Entry.OPTION
)


def options_written(
    connection: Connection, market_id: str, party: str, now: datetime
) -> list[tuple[Transaction, Decimal]]:
    """Those that are not over, each with the kJ that have been exercised."""
    rows = connection.execute(_WRITTEN, {"market": market_id, "whose": party, "since": now}).mappings().all()
    return list(zip(records(Transaction, rows), (row["exercised"] or ZERO for row in rows), strict=True))


def balancing_prices(
    connection: Connection, market_id: str, party: str, span: Span
) -> dict[tuple[Product, datetime], Decimal]:
    """That of the latest balancing of each interval, by its start."""
    within = _OWN.program_id == market_id, _OWN.end > span.start, _OWN.end <= span.end
    involved = (_OWN.buyer == party) | (_OWN.seller == party)
    found = _chosen(connection, *within, involved, _OWN.kind == Entry.BALANCING)
    return {(each.product, each.start): each.price for each in reversed(found)}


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


def _on_each_side(by: Sequence[Any], sums: Sequence[Any], *chosen: Any) -> CompoundSelect[Any]:
    """Each row begins with 1 for what the party bought, or -1."""
    sides = (
        select(literal(sign), *by, *sums).where(_IN_MARKET, side == _WHOSE, *chosen).group_by(*by)
        for sign, side in ((1, _OWN.buyer), (-1, _OWN.seller))
    )
    return union_all(*sides)


_TRADED = _on_each_side(
    (_OWN.product, _OWN.length, _OWN.start, _OWN.end, _OWN.kind),
    (
        func.sum(_OWN.kj),
        func.sum(_OWN.amount).filter(_OWN.amount < ZERO),
        func.min(_OWN.price),
        func.max(_OWN.price),
    ),
    *(_OWN.end > _SINCE, _OWN.start < _UNTIL, _OWN.kind.in_(DELIVERED)),
)
_THEN = _OWN.at >= _SINCE, _OWN.at < _UNTIL
_BOOKED = _on_each_side(
    (_OWN.kind, _OWN.product), (func.count(), func.sum(_OWN.kj), func.sum(_OWN.amount)), *_THEN
)
_QUARTER = type_coerce(_OWN.at, BigInteger) // literal_column(str(_QUARTER_S * 10**6), BigInteger)
_CHARGED = _on_each_side([_QUARTER], [func.sum(_OWN.amount)], *_THEN, _OWN.kind != Entry.PAYMENT)


def _sums(
    connection: Connection, query: CompoundSelect[Any], market_id: str, party: str, span: Span
) -> Sequence[Any]:
    asked = {"market": market_id, "whose": party, "since": span.start, "until": span.end}
    return connection.execute(query, asked).all()


def traded(connection: Connection, market_id: str, party: str, span: Span) -> list[Traded]:
    """Its net holding of each interval that overlaps `span`, forward and in balancing apart."""
    rows = _sums(connection, _TRADED, market_id, party, span)
    found: dict[tuple[datetime, datetime, str, str, bool], tuple[Decimal, Decimal, Decimal]] = {}
    for sign, product, length, start, end, kind, kj, below_zero, *prices in rows:
        key = start, end, length, product, kind == Entry.BALANCING
        net, dearest, earned = found.get(key, (ZERO, ZERO, ZERO))
        dearest = max(dearest, *map(abs, prices)) if sign < 0 else dearest
        found[key] = net + sign * kj, dearest, earned - sign * (below_zero or ZERO)
    return [
        Traded(
            Holding(length=Length(length), start=start, end=end, product=Product(product), kj=kj),
            balancing,
            price,
            earned,
        )
        for (start, end, length, product, balancing), (kj, price, earned) in sorted(found.items())
    ]


def booked(connection: Connection, market_id: str, party: str, span: Span) -> list[Booked]:
    rows = _sums(connection, _BOOKED, market_id, party, span)
    return [Booked(Entry(kind), Product(product), sign > 0, *rest) for sign, kind, product, *rest in rows]


def charged(connection: Connection, market_id: str, party: str, span: Span) -> list[tuple[datetime, Decimal]]:
    """By quarter of an hour, which no zone's midnight cuts, and without payments."""
    rows = _sums(connection, _CHARGED, market_id, party, span)
    return [(from_epoch(number * _QUARTER_S), sign * amount) for sign, number, amount in rows]
