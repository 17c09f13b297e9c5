"""What was booked to a party over some days."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.transactive.amounts import ZERO, kwh_of
from gridshed.transactive.blocks import Length, block_around, count_over
from gridshed.transactive.records import PROVIDER, Entry, Product
from gridshed.transactive.statements import DayTotal, Line, Statement
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.market import accounts, markets, metering
from gridshed_vtn.store.market import deliveries, ledger
from gridshed_vtn.store.market.markets import Market, Party


def statement(
    tx: Transaction, market_id: str, party_id: str, first: date | None, last: date | None
) -> Statement:
    market, party = markets.party_in(tx, market_id, party_id)
    first, last, span = accounts.days_of(tx, market, first, last)
    lines = _lines(ledger.booked(tx.connection, market.id, party.id, span))
    later = _lines(ledger.booked(tx.connection, market.id, party.id, Span(span.end, FOREVER)))
    closing = party.balance - sum(each.amount for each in later)
    by_day: defaultdict[date, Decimal] = defaultdict(Decimal)
    for moment, amount in ledger.charged(tx.connection, market.id, party.id, span):
        by_day[moment.astimezone(market.program.zone).date()] += amount
    return Statement(
        party=party.id,
        currency=market.program.currency,
        first_day=first,
        last_day=last,
        opening_balance=closing - sum(each.amount for each in lines),
        lines=lines,
        closing_balance=closing,
        by_day=[DayTotal(*each) for each in sorted(by_day.items())],
        metered_kwh=kwh_of(
            sum((Fraction(each.kj) for each in metering.metered(tx, market, party, span)), Fraction())
        ),
        unbalanced_intervals=_unbalanced(tx, market, party, span),
    )


def _lines(booked: Sequence[ledger.Booked]) -> list[Line]:
    def line(kind: Entry, product: Product, own: Sequence[ledger.Booked]) -> Line:
        bought, sold = (sum((each.kj for each in own if each.bought is side), ZERO) for side in (True, False))
        return Line(
            kind=kind,
            product=product,
            transactions=sum(each.transactions for each in own),
            bought_kwh=kwh_of(bought),
            sold_kwh=kwh_of(sold),
            amount=sum((-each.amount if each.bought else each.amount for each in own), ZERO),
        )

    return [
        line(kind, product, own)
        for kind in Entry
        for product in Product
        if (own := [each for each in booked if (each.kind, each.product) == (kind, product)])
    ]


def _unbalanced(tx: Transaction, market: Market, party: Party, span: Span) -> int:
    """For the provider, those of all facilities together."""
    length, zone, is_provider = Length(market.terms.metering), market.program.zone, party.id == PROVIDER
    end = min(span.end, block_around(length, tx.now, zone).start)
    facilities = markets.parties(tx, market, 1) if is_provider else [party]
    starts = Counter(max(span.start, metering.first_metered(market, each).start) for each in facilities)
    due = sum(alike * count_over(length, Span(start, end), zone) for start, alike in starts.items())
    read = deliveries.within(tx.connection, market.id, None if is_provider else party.id, span)
    return due - sum(each.balanced for each in read)
