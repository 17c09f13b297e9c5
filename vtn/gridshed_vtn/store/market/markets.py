"""Markets, and who trades in them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from pydantic import TypeAdapter
from sqlalchemy import Connection, exists, func, select

from gridshed.transactive.blocks import Length
from gridshed.transactive.records import PROVIDER, Product
from gridshed.transactive.statements import Metering
from gridshed_vtn.store import programs
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.statements import among, upsert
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


def save(connection: Connection, market: Market) -> None:
    terms = _TERMS.dump_python(market.terms, mode="json")
    upsert(connection, markets, [{"program_id": market.id, "version": market.version, "terms": terms}])


def find(connection: Connection, program_id: str) -> Market | None:
    row = connection.execute(markets.select().where(markets.c.program_id == program_id)).first()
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
    own, is_facility = parties.c, parties.c.party != PROVIDER
    name = func.coalesce(vens.c.name, "Provider")
    query = (
        select(own.party, name, own.joined_at, own.credit_limit, own.balance)
        .select_from(parties.outerjoin(vens, (vens.c.id == own.party) & is_facility))
        .where(own.program_id == market_id, *([] if ids is None else [among(own.party, ids)]))
        .order_by(is_facility, vens.c.name)
    )
    return [Party(*row) for row in connection.execute(query.offset(offset).limit(limit))]


def has_account(connection: Connection, ven_id: str) -> bool:
    return ven_id != PROVIDER and bool(connection.scalar(select(exists().where(parties.c.party == ven_id))))
