"""Markets, and who trades in them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from pydantic import TypeAdapter
from sqlalchemy import Connection, bindparam, exists, func, select

from gridshed.transactive.blocks import Length
from gridshed.transactive.records import PROVIDER, Product
from gridshed.transactive.statements import Metering
from gridshed_vtn.store import programs
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.statements import among, texts, upsert
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.markets import markets, parties


@dataclass(frozen=True, kw_only=True)
class MarketTerms:
    open: bool = True
    spread: Decimal = Decimal("0.002")
    balancing_spread: Decimal = Decimal("0.006")
    tender_kw: Decimal = Decimal(1000)
    tender_life_s: int = 900
    ahead: dict[Length, int] = field(default_factory=lambda: {Length.HOUR: 24, Length.QUARTER: 4})
    tenders_on_estimates: bool = False
    transport_price: Decimal | None = None
    metering: Metering = "hour"

    @property
    def products(self) -> tuple[Product, ...]:
        return (Product.ENERGY,) if self.transport_price is None else tuple(Product)


@dataclass(frozen=True)
class Market:
    program: Program
    terms: MarketTerms
    version: int

    @property
    def id(self) -> str:
        return self.program.id


@dataclass(frozen=True)
class Party:
    id: str
    name: str
    joined_at: datetime
    credit_limit: Decimal | None
    balance: Decimal


_TERMS = TypeAdapter(MarketTerms)
_OWN, _IS_FACILITY = parties.c, parties.c.party != PROVIDER
_MARKET = markets.select().where(markets.c.program_id == bindparam("market"))
_PARTIES = (
    select(
        _OWN.party, func.coalesce(vens.c.name, "Provider"), _OWN.joined_at, _OWN.credit_limit, _OWN.balance
    )
    .select_from(parties.outerjoin(vens, (vens.c.id == _OWN.party) & _IS_FACILITY))
    .where(_OWN.program_id == bindparam("market"))
    .order_by(_IS_FACILITY, vens.c.name)
)
_NAMED_PARTIES = _PARTIES.where(among(_OWN.party, texts("ids")))


def save(connection: Connection, market: Market) -> None:
    terms = _TERMS.dump_python(market.terms, mode="json")
    upsert(connection, markets, [{"program_id": market.id, "version": market.version, "terms": terms}])


def find(connection: Connection, program_id: str) -> Market | None:
    row = connection.execute(_MARKET, {"market": program_id}).first()
    program = programs.find(connection, program_id) if row else None
    return Market(program, _TERMS.validate_python(row.terms), row.version) if row and program else None


def ids(connection: Connection, of_parties: Collection[str] | None = None) -> list[str]:
    query = select(parties.c.program_id).distinct().order_by(parties.c.program_id)
    chosen = parties.c.party == PROVIDER if of_parties is None else among(parties.c.party, of_parties)
    return list(connection.scalars(query.where(chosen)))


def save_party(connection: Connection, market_id: str, party: Party) -> None:
    row = {"joined_at": party.joined_at, "credit_limit": party.credit_limit, "balance": party.balance}
    upsert(connection, parties, [{"program_id": market_id, "party": party.id, **row}])


def parties_of(
    connection: Connection,
    market_id: str,
    ids: Collection[str] | None,
    offset: int = 0,
    limit: int | None = None,
) -> list[Party]:
    """The provider, and then by name."""
    query = _PARTIES if ids is None else _NAMED_PARTIES
    if offset or limit is not None:
        query = query.offset(offset).limit(limit)
    return [Party(*row) for row in connection.execute(query, {"market": market_id, "ids": ids})]


def has_account(connection: Connection, ven_id: str) -> bool:
    return ven_id != PROVIDER and bool(connection.scalar(select(exists().where(parties.c.party == ven_id))))
