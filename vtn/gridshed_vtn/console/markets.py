"""Transactive markets: their terms, tenders and accounts."""

from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import islice

from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import Span
from gridshed.transactive import charts
from gridshed.transactive.blocks import Length, blocks_from
from gridshed.transactive.records import PROVIDER, Product, Tender
from gridshed.validation import StrictModel
from gridshed.web.charts import Figure
from gridshed.web.login import digest
from gridshed_vtn.bodies import markets as bodies
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.console import market_tables
from gridshed_vtn.console.kit import FormError, Response, Section, Visit, link
from gridshed_vtn.routing import Access
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.market import (
    accounts,
    markets,
    positions,
    provider,
    statements,
    tendering,
    trading,
)
from gridshed_vtn.services.market.markets import in_turn
from gridshed_vtn.store.market.markets import Market

section = Section()

_MARKET = "/markets/{program_id}"
_PARTY = _MARKET + "/parties/{party}"
_MOST_CHARTED = 5000  # tenders
_DAY = timedelta(days=1)


class _Days(StrictModel):
    date: Day | None = None
    first_day: Day | None = None
    last_day: Day | None = None


@section.page("/markets", Access.ANY_ROLE)
async def show_markets(visit: Visit) -> Response:
    found = await visit.vtn.run(markets.listed)
    taken = {each.id for each in found}
    without = await visit.vtn.run(programs.page, 0, 1000) if visit.may(Access.OPERATE) else []
    return await visit.render(
        "markets.html",
        markets=await visit.listing_of(market_tables.MARKETS, found),
        programs=[(each.id, each.name) for each in without if each.id not in taken],
    )


@section.action("/markets", Access.OPERATE, again=show_markets)
async def open_market(visit: Visit) -> Response:
    """Closed at first, since its tenders bind the provider."""
    program = await visit.vtn.run(programs.get, visit.text("program"))
    await in_turn(visit.vtn, provider.set_terms, program.id, {"open": False}, 0)
    return visit.redirect(
        link("markets", program.id) + "#terms", "Check the terms, and then open the market."
    )


async def _tender_chart(visit: Visit, market: Market, party: str | None) -> Figure | None:
    zone = market.program.zone
    hours = list(islice(blocks_from(Length.HOUR, visit.now, zone), 26))
    shown = Span(hours[0].start, hours[-1].end)
    found: list[Tender] = await visit.vtn.run(tendering.open_tenders, market.id, None, 0, _MOST_CHARTED)
    found = [each for each in found if each.product is Product.ENERGY and each.span.overlap(shown)]
    return charts.tenders(found, party, shown, zone, market.program.currency) if found else None


@section.page(_MARKET, Access.ANY_ROLE)
async def show_market(visit: Visit, program_id: str) -> Response:
    market = await visit.vtn.run(markets.get, program_id)
    return await visit.render(
        "market.html",
        market=market,
        figure=await _tender_chart(visit, market, None),
        accounts=await visit.listing(market_tables.accounts(market), accounts.page, market.id),
        most_ahead=bodies.MOST_AHEAD,
        lengths=market_tables.LENGTHS,
        charts=True,
    )


@section.action(_MARKET, Access.OPERATE, again=show_market)
async def save_terms(visit: Visit, program_id: str) -> Response:
    counts = {
        length: visit.text(f"ahead.{length}") or "0" for length in Length if f"ahead.{length}" in visit.form
    }
    ahead = {
        length: int(text) if text.isascii() and text.isdigit() and len(text) < 9 else text
        for length, text in counts.items()
    }
    body = visit.read(bodies.MarketEdit, blanks_clear=True, **({"ahead": ahead} if ahead else {}))
    market = await in_turn(visit.vtn, provider.set_terms, program_id, body.given(), body.version)
    return visit.redirect(
        link("markets", market.id), f"Saved. The market is {'open' if market.terms.open else 'closed'}."
    )


@section.action(f"{_MARKET}/parties", Access.OPERATE, again=show_market)
async def admit(visit: Visit, program_id: str) -> Response:
    limit = visit.read(bodies.NewAccount).credit_limit
    if not (ven_ids := await visit.picked_vens("vens")):
        raise FormError({"vens": "choose at least one"})
    await in_turn(visit.vtn, markets.admit_all, program_id, ven_ids, limit)
    return visit.redirect(
        link("markets", program_id), "Admitted. They can trade from the next metering interval on."
    )


@section.page(_PARTY, Access.ANY_ROLE)
async def show_party(visit: Visit, program_id: str, party: str) -> Response:
    run, asked = visit.vtn.run, visit.query(_Days)
    market, account = await run(markets.get, program_id), await run(accounts.account, program_id, party)
    zone = market.program.zone
    day = asked.date or visit.now.astimezone(zone).date()
    standings = await run(positions.positions, market.id, party, day - _DAY, day + _DAY)
    statement = await run(statements.statement, market.id, party, asked.first_day, asked.last_day)
    days = statement.first_day, statement.last_day
    return await visit.render(
        "market_party.html",
        market=market,
        account=account,
        day=day,
        one_day=_DAY,
        position=charts.position(standings, zone),
        figure=await _tender_chart(visit, market, party),
        statement=statement,
        lines=await visit.listing_of(market_tables.lines(market), statement.lines),
        statement_chart=charts.statement(statement),
        tenders=await visit.listing(market_tables.tenders(market), tendering.open_tenders, market.id, None),
        own=None
        if party == PROVIDER
        else await visit.listing(
            market_tables.tenders(market, "own"), tendering.open_tenders, market.id, party
        ),
        ledger=await visit.listing(
            market_tables.ledger(market, party), accounts.transactions, market.id, party, *days
        ),
        address=partial(link, "markets", market.id, "parties", party),
        lengths=market_tables.LENGTHS,
        is_provider=party == PROVIDER,
        key=f"{visit.now.timestamp():.3f} {account.balance}",
        charts=True,
    )


def _key(visit: Visit) -> str | None:
    """So that a form which is sent twice is booked once."""
    return digest(ascii((visit.request.path, sorted(visit.form.items())))) if visit.text("key") else None


def _back(visit: Visit, program_id: str, party: str, said: str) -> Response:
    return visit.redirect(link("markets", program_id, "parties", party), said)


@section.action(_PARTY, Access.OPERATE, again=show_party)
async def set_limit(visit: Visit, program_id: str, party: str) -> Response:
    await in_turn(
        visit.vtn,
        markets.admit,
        program_id,
        party,
        visit.read(bodies.NewAccount, blanks_clear=True).credit_limit,
    )
    return _back(visit, program_id, party, "The credit limit is saved.")


@section.action(f"{_PARTY}/payments", Access.OPERATE, again=show_party)
async def record_payment(visit: Visit, program_id: str, party: str) -> Response:
    amount: Decimal = visit.read(bodies.NewPayment).amount
    await in_turn(visit.vtn, trading.record_payment, program_id, party, amount, _key(visit))
    currency = (await visit.vtn.run(programs.get, program_id)).currency
    return _back(visit, program_id, party, f"A payment of {money_text(float(amount), currency)} is recorded.")


@section.action(f"{_PARTY}/tenders", Access.CHANGE_SITES, again=show_party)
async def post_tender(visit: Visit, program_id: str, party: str) -> Response:
    given = [dict(visit.read(bodies.NewTender))]
    try:
        await in_turn(visit.vtn, tendering.post, program_id, party, given, False, _key(visit))
    except InvalidError as error:  # which names its place in the API's list
        where, _, fault = str(error).partition(": ")
        if where.startswith("tenders[0]"):
            raise FormError({where.partition(".")[2] or "kw": fault}) from None
        raise
    return _back(visit, program_id, party, "The tender is posted.")


@section.action(f"{_PARTY}/tenders/{{tender_id}}/withdraw", Access.CHANGE_SITES, again=show_party)
async def withdraw_tender(visit: Visit, program_id: str, party: str, tender_id: str) -> Response:
    await in_turn(visit.vtn, tendering.withdraw, program_id, party, tender_id)
    return _back(visit, program_id, party, "The tender is withdrawn.")


@section.action(f"{_PARTY}/transactions", Access.CHANGE_SITES, again=show_party)
async def accept_tender(visit: Visit, program_id: str, party: str) -> Response:
    body = visit.read(bodies.NewAcceptance)
    wanted = [trading.Wanted(body.tender, body.kw)]
    (made,), _ = await in_turn(visit.vtn, trading.accept, program_id, party, wanted, False, _key(visit))
    return _back(
        visit,
        program_id,
        party,
        f"{'Bought' if made.buyer == party else 'Sold'} {made.kw.normalize():,f} kW.",
    )
