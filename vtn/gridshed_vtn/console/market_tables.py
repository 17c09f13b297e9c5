"""The tables of a market's pages."""

from decimal import Decimal

from gridshed.domain.currency import money_text
from gridshed.transactive.amounts import as_kw, kwh_of
from gridshed.transactive.blocks import Length
from gridshed.transactive.records import Entry, Tender, Transaction
from gridshed.transactive.statements import Account, Line
from gridshed_vtn.console.kit import Amount, Badge, Column, Link, Moment, Table, link
from gridshed_vtn.store.market.markets import Market

LENGTHS = dict(
    zip(Length, ("Year", "Month", "Day", "Hour", "15 minutes", "5 minutes", "4 seconds"), strict=True)
)
_UNNAMED = "Another facility"

MARKETS: Table[Market] = Table(
    "markets",
    Column("Program", lambda each: Link(each.program.name, link("markets", each.id))),
    Column("State", lambda each: Badge("Open", "good") if each.terms.open else Badge("Closed")),
    Column("Spread", lambda each: _money(each, each.terms.spread, 4), number=True),
    Column("Tender, kW", lambda each: _figure(each.terms.tender_kw), number=True),
    Column("Metered by", lambda each: LENGTHS[Length(each.terms.metering)]),
)


def _money(market: Market, amount: Decimal | None, decimals: int = 2) -> Amount | None:
    return (
        None
        if amount is None
        else Amount(amount, money_text(float(amount), market.program.currency, decimals))
    )


def _figure(value: Decimal) -> Amount:
    return Amount(value, f"{value:z,.1f}" if abs(value) >= 10 else f"{as_kw(value).normalize():zf}")


def _product(market: Market, of: Tender | Transaction) -> str:
    strike = _money(market, of.strike, 4)
    return (f"{of.option} on {of.product}" if of.option else of.product).capitalize() + (
        f" at {strike.text}" if strike else ""
    )


def accounts(market: Market) -> Table[Account]:
    return Table(
        "accounts",
        Column("Party", lambda each: Link(each.name, link("markets", market.id, "parties", each.party))),
        Column("Balance", lambda each: _money(market, each.balance), number=True),
        Column("Credit used", lambda each: _money(market, each.credit_used), number=True),
        Column("Credit limit", lambda each: _money(market, each.credit_limit), number=True),
        Column("Metered until", lambda each: Moment(each.metered_until, market.program.zone)),
    )


def tenders(market: Market, name: str = "tenders") -> Table[Tender]:
    return Table(
        name,
        Column("Id", lambda each: each.id, only="csv"),
        Column("From", lambda each: Moment(each.start, market.program.zone)),
        Column("For", lambda each: LENGTHS[each.length]),
        Column("Party", lambda each: each.party or _UNNAMED),
        Column("Would", lambda each: each.side.capitalize()),
        Column("Product", lambda each: _product(market, each)),
        Column("Left, kW", lambda each: _figure(each.left_kw), number=True),
        Column("Per kWh", lambda each: _money(market, each.price, 4), number=True),
        Column("Expires", lambda each: Moment(each.expires_at, market.program.zone), only="csv"),
        page_size=10,
    )


def lines(market: Market) -> Table[Line]:
    return Table(
        "statement",
        Column("Item", lambda each: each.title),
        Column("Transactions", lambda each: each.transactions, number=True),
        Column("Bought, kWh", lambda each: _figure(each.bought_kwh), number=True),
        Column("Sold, kWh", lambda each: _figure(each.sold_kwh), number=True),
        Column("Amount", lambda each: _money(market, each.amount), number=True),
    )


def ledger(market: Market, party: str) -> Table[Transaction]:
    def signed(each: Transaction, value: Decimal) -> Decimal:
        return value if each.buyer == party else -value

    def is_money(each: Transaction) -> bool:
        return each.kind is Entry.PAYMENT

    return Table(
        "ledger",
        Column("Id", lambda each: each.id, only="csv"),
        Column("Booked", lambda each: Moment(each.at, market.program.zone)),
        Column("Kind", lambda each: each.kind.capitalize()),
        Column("Product", lambda each: None if is_money(each) else _product(market, each)),
        Column("From", lambda each: None if is_money(each) else Moment(each.start, market.program.zone)),
        Column("For", lambda each: None if is_money(each) else LENGTHS[each.length]),
        Column(
            "With", lambda each: (each.seller if each.buyer == party else each.buyer) or _UNNAMED, only="csv"
        ),
        Column(
            "Bought, kWh",
            lambda each: None if is_money(each) else _figure(signed(each, kwh_of(each.kj))),
            number=True,
        ),
        Column(
            "Per kWh", lambda each: None if is_money(each) else _money(market, each.price, 4), number=True
        ),
        Column("Amount", lambda each: _money(market, -signed(each, each.amount)), number=True),
        page_size=20,
    )
