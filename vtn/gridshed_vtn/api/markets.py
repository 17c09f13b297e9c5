"""Transactive markets."""

from typing_extensions import TypedDict

from gridshed.transactive.blocks import Length
from gridshed.transactive.positions import Standing
from gridshed.transactive.records import Holding, Indication, Product, Tender, Transaction
from gridshed.transactive.statements import Account, Statement
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies import markets as bodies
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.routing import Access
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.market import (
    accounts,
    balancing,
    markets,
    positions,
    provider,
    statements,
    tendering,
    trading,
)
from gridshed_vtn.services.market.markets import in_turn
from gridshed_vtn.store.market.markets import Market, MarketTerms

section = Section("Transactive markets")

_MARKET = "/markets/{program_id}"
_PARTY = _MARKET + "/parties/{party}"


class MarketDocument(TypedDict):
    program: str
    name: str
    time_zone: str
    currency: str
    terms: MarketTerms
    version: int


def _market(market: Market) -> MarketDocument:
    program = market.program
    return {
        "program": program.id,
        "name": program.name,
        "time_zone": program.time_zone,
        "currency": program.currency,
        "terms": market.terms,
        "version": market.version,
    }


class PostedTenders(TypedDict):
    tenders: list[Tender]


class PostedIndications(TypedDict):
    indications: list[Indication]


class Booked(TypedDict):
    transactions: list[Transaction]


class RefusedAcceptance(TypedDict):
    tender: str
    reason: str


class Accepted(Booked):
    refusals: list[RefusedAcceptance]


class PartyQuery(Query):
    party: str | None = None


class MarketDaysQuery(Query):
    first_day: Day | None = None
    last_day: Day | None = None


class PositionsQuery(MarketDaysQuery):
    length: Length | None = None
    product: Product = Product.ENERGY


@section.route("GET", "/markets", Access.ANY_ROLE)
async def list_markets(paging: Paging) -> Page[MarketDocument]:
    """List markets by their programs' names."""
    return await paging.of_whole(_market, markets.listed)


@section.route("PUT", _MARKET, Access.OPERATE)
async def set_market(vtn: Vtn, program_id: str, body: bodies.MarketEdit) -> MarketDocument:
    """Open a market on a program's prices, or change its terms."""
    return _market(await in_turn(vtn, provider.set_terms, program_id, body.given(), body.version))


@section.route("GET", _MARKET, Access.ANY_ROLE)
async def get_market(vtn: Vtn, program_id: str) -> MarketDocument:
    """Show a market's terms."""
    return _market(await vtn.glance(markets.get, program_id))


@section.route("POST", f"{_MARKET}/rounds", Access.OPERATE)
async def run_market_round(vtn: Vtn, program_id: str) -> provider.Round:
    """Do at once what the provider does every few seconds: renew its tenders, take offers and balance."""
    return await in_turn(vtn, provider.round_now, program_id)


@section.route("GET", f"{_MARKET}/tenders", Access.ANY_ROLE)
async def list_tenders(paging: Paging, program_id: str, query: PartyQuery) -> Page[Tender]:
    """List the open tenders, by the start of their intervals."""
    return await paging.of(lambda each: each, tendering.open_tenders, program_id, query.party or None)


@section.route("GET", f"{_MARKET}/indications", Access.ANY_ROLE)
async def list_indications(paging: Paging, program_id: str, query: PartyQuery) -> Page[Indication]:
    """List the indications for intervals that are not over."""
    return await paging.of(lambda each: each, tendering.indications, program_id, query.party or None)


@section.route("GET", f"{_MARKET}/parties", Access.ANY_ROLE)
async def list_accounts(paging: Paging, program_id: str) -> Page[Account]:
    """List the provider's account, and then the facilities' by name."""
    return await paging.of(lambda each: each, accounts.page, program_id)


@section.route("PUT", _PARTY, Access.OPERATE)
async def admit_party(vtn: Vtn, program_id: str, party: str, body: bodies.NewAccount) -> Account:
    """Give a VEN of the program an account, or change a party's credit limit."""
    await in_turn(vtn, markets.admit, program_id, party, body.credit_limit)
    return await vtn.glance(accounts.account, program_id, party)


@section.route("GET", _PARTY, Access.ANY_ROLE)
async def get_account(vtn: Vtn, program_id: str, party: str) -> Account:
    """Show a party's balance and credit."""
    return await vtn.look(accounts.account, program_id, party)


@section.route("POST", f"{_PARTY}/tenders", Access.CHANGE_SITES, 201)
async def post_tenders(
    vtn: Vtn, program_id: str, party: str, body: bodies.NewTenders, key: str | None
) -> PostedTenders:
    """Post tenders: all of them, or none."""
    given = [dict(each) for each in body.tenders]
    return {"tenders": await in_turn(vtn, tendering.post, program_id, party, given, body.replace, key)}


@section.route("DELETE", f"{_PARTY}/tenders/{{tender_id}}", Access.CHANGE_SITES, 204)
async def withdraw_tender(vtn: Vtn, program_id: str, party: str, tender_id: str) -> None:
    """Withdraw what is left of a tender."""
    await in_turn(vtn, tendering.withdraw, program_id, party, tender_id)


@section.route("POST", f"{_PARTY}/indications", Access.CHANGE_SITES, 201)
async def post_indications(
    vtn: Vtn, program_id: str, party: str, body: bodies.NewIndications
) -> PostedIndications:
    """Ask for a tender, or forecast usage or a price."""
    given = [dict(each) for each in body.indications]
    return {"indications": await in_turn(vtn, tendering.indicate, program_id, party, given)}


@section.route("POST", f"{_PARTY}/transactions", Access.CHANGE_SITES, 201)
async def accept_tenders(
    vtn: Vtn, program_id: str, party: str, body: bodies.NewAcceptances, key: str | None
) -> Accepted:
    """Accept tenders, whole or in part."""
    wanted = [trading.Wanted(each.tender, each.kw) for each in body.acceptances]
    made, refusals = await in_turn(vtn, trading.accept, program_id, party, wanted, body.partial, key)
    return {"transactions": made, "refusals": [{"tender": id, "reason": reason} for id, reason in refusals]}


@section.route("GET", f"{_PARTY}/transactions", Access.ANY_ROLE)
async def list_transactions(
    paging: Paging, program_id: str, party: str, query: MarketDaysQuery
) -> Page[Transaction]:
    """List what was booked to a party on some days, latest first: by default, this month."""
    return await paging.of(
        lambda each: each, accounts.transactions, program_id, party, query.first_day, query.last_day
    )


@section.route("POST", f"{_PARTY}/exercises", Access.CHANGE_SITES, 201)
async def exercise_option(
    vtn: Vtn, program_id: str, party: str, body: bodies.NewExercise, key: str | None
) -> Transaction:
    """Buy or sell at an option's strike."""
    return await in_turn(vtn, trading.exercise, program_id, party, body.option, body.kw, body.part, key)


@section.route("POST", f"{_PARTY}/deliveries", Access.CHANGE_SITES, 201)
async def post_deliveries(vtn: Vtn, program_id: str, party: str, body: bodies.NewDeliveries) -> Booked:
    """Give meter readings, and get the transactions that balance them."""
    readings = [(each.start, each.kwh) for each in body.readings]
    return {"transactions": await in_turn(vtn, balancing.deliver, program_id, party, readings)}


@section.route("POST", f"{_PARTY}/payments", Access.OPERATE, 201)
async def record_payment(
    vtn: Vtn, program_id: str, party: str, body: bodies.NewPayment, key: str | None
) -> Transaction:
    """Record money that has passed between a facility and the provider."""
    return await in_turn(vtn, trading.record_payment, program_id, party, body.amount, key)


@section.route("GET", f"{_PARTY}/holdings", Access.ANY_ROLE)
async def list_holdings(paging: Paging, program_id: str, party: str) -> Page[Holding]:
    """List a party's net purchases of each interval that is not over."""
    return await paging.of_whole(lambda each: each, positions.holdings, program_id, party)


@section.route("GET", f"{_PARTY}/positions", Access.ANY_ROLE)
async def list_positions(
    paging: Paging, program_id: str, party: str, query: PositionsQuery
) -> Page[Standing]:
    """List a party's position beside its meter: by default, for each metering interval of this month."""
    asked = query.first_day, query.last_day, query.length, query.product
    return await paging.of(lambda each: each, positions.positions, program_id, party, *asked)


@section.route("GET", f"{_PARTY}/statement", Access.ANY_ROLE)
async def get_statement(vtn: Vtn, program_id: str, party: str, query: MarketDaysQuery) -> Statement:
    """Show a party's statement for some days: by default, this month."""
    return await vtn.look(statements.statement, program_id, party, query.first_day, query.last_day)
