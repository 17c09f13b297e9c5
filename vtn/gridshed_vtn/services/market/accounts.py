"""A party's account: its credit, position and statement."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import islice

from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import FOREVER, Span, local_day
from gridshed.errors import excerpt
from gridshed.transactive import credit, records
from gridshed.transactive.amounts import ZERO, as_money, kwh_of, worth
from gridshed.transactive.blocks import STEPS, Block, Length, block_around, blocks_over
from gridshed.transactive.positions import Position, Standing
from gridshed.transactive.records import PROVIDER, Delivery, Entry, Holding, Product
from gridshed.transactive.statements import Account, DayTotal, Line, Statement
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction
from gridshed_vtn.services.market import markets
from gridshed_vtn.store.market import deliveries, ledger, tenders
from gridshed_vtn.store.market import markets as store
from gridshed_vtn.store.market.markets import Market, Party

MOST_DAYS, MOST_INTERVALS = 366, 10_000


def credit_used(tx: Transaction, market: Market, party_id: str) -> Decimal:
    """What it owes, and for a facility what it may yet have to pay."""
    (party,) = store.parties_of(tx.connection, market.id, [party_id])
    if party.id == PROVIDER:
        return -party.balance
    since = deliveries.metered_until(tx.connection, market.id, party.id) or party.joined_at
    ahead = ledger.traded(tx.connection, market.id, party.id, Span(since, FOREVER))
    written = ledger.options_written(tx.connection, market.id, party.id, tx.now)
    return (
        credit.short_cover([(each.holding, each.dearest_sale) for each in ahead], since)
        + credit.tender_cover(tenders.open_at(tx.connection, market.id, tx.now, party.id))
        + sum(worth(each.kj, abs(each.strike or ZERO)) for each in written)
        - party.balance
    )


@contextmanager
def within_credit(tx: Transaction, market: Market, *parties: Party) -> Iterator[None]:
    """Refuses what takes a party past its limit, or further past it."""
    limits = {each: each.credit_limit for each in parties if each.credit_limit is not None}
    before = {each: credit_used(tx, market, each.id) for each in limits}
    yield
    for party, limit in limits.items():
        if (used := credit_used(tx, market, party.id)) <= max(limit, before[party]):
            continue
        if not markets.is_shown(tx, party.id):
            raise ConflictError("the other party has reached its credit limit")
        used_text, limit_text = (money_text(float(each), market.program.currency) for each in (used, limit))
        raise ConflictError(
            f"that would use {used_text} of credit, and {excerpt(party.name)} has {limit_text}"
        )


def account(tx: Transaction, market_id: str, party_id: str) -> Account:
    return _account(tx, *markets.party_in(tx, market_id, party_id))


def page(tx: Transaction, market_id: str, offset: int, limit: int) -> list[Account]:
    market = markets.get(tx, market_id)
    return [_account(tx, market, each) for each in markets.parties(tx, market, offset, limit)]


def _account(tx: Transaction, market: Market, party: Party) -> Account:
    return Account(
        party=party.id,
        name=party.name,
        currency=market.program.currency,
        time_zone=market.program.time_zone,
        metering=market.terms.metering,
        joined_at=party.joined_at,
        metered_until=deliveries.metered_until(tx.connection, market.id, party.id),
        balance=party.balance,
        credit_limit=party.credit_limit,
        credit_used=as_money(max(credit_used(tx, market, party.id), ZERO)),
    )


def holdings(tx: Transaction, market_id: str, party_id: str) -> list[Holding]:
    """Of the intervals that are not over."""
    market, party = markets.party_in(tx, market_id, party_id)
    ahead = ledger.traded(tx.connection, market.id, party.id, Span(tx.now, FOREVER))
    return [each.holding for each in ahead if each.holding.kj]


def days_of(
    tx: Transaction, market: Market, first: date | None, last: date | None
) -> tuple[date, date, Span]:
    """By default, this month up to today."""
    zone = market.program.zone
    last = last or max(tx.now.astimezone(zone).date(), first or date.min)
    first = first or last.replace(day=1)
    if not 0 <= (last - first).days < MOST_DAYS:
        raise InvalidError(f"last_day must be from first_day to {MOST_DAYS - 1} days after it")
    return first, last, Span(local_day(first, zone).start, local_day(last, zone).end)


def positions(
    tx: Transaction,
    market_id: str,
    party_id: str,
    first: date | None,
    last: date | None,
    length: Length | None = None,
    product: Product = Product.ENERGY,
    offset: int = 0,
    limit: int = MOST_INTERVALS,
) -> list[Standing]:
    """The provider's meter is that of the facilities, with the other sign, as far as they have reported."""
    market, party = markets.party_in(tx, market_id, party_id)
    zone, metering = market.program.zone, Length(market.terms.metering)
    length, (_, _, days) = length or metering, days_of(tx, market, first, last)
    if length in STEPS:  # so that a late page does not count its way there
        days, offset = Span(days.start + offset * STEPS[length], days.end), 0
    if not (blocks := list(islice(blocks_over(length, days, zone), offset, offset + limit))):
        return []
    span = Span(blocks[0].start, blocks[-1].end)
    traded = [
        each
        for each in ledger.traded(tx.connection, market.id, party.id, span)
        if each.holding.product is product
    ]
    forward, balancing = (
        Position((each.holding, each.holding.kj) for each in traded if each.is_balancing is wanted)
        for wanted in (False, True)
    )
    read = _metered(tx, market, party, Span(block_around(metering, span.start, zone).start, span.end))
    meter, coverage = (
        Position((each, each.kj) for each in read),
        Position((each, Decimal(each.seconds)) for each in read),
    )

    def standing(block: Block) -> Standing:
        ahead, after = forward.kj(block.span), balancing.kj(block.span)
        return Standing(
            **vars(block),
            forward_kwh=kwh_of(ahead),
            balancing_kwh=kwh_of(after),
            position_kwh=kwh_of(ahead + after),
            metered_kwh=kwh_of(meter.kj(block.span)) if coverage.kj(block.span) == block.seconds else None,
        )

    return list(map(standing, blocks))


def _metered(tx: Transaction, market: Market, party: Party, span: Span) -> list[Delivery]:
    if party.id != PROVIDER:
        return [each.delivery for each in deliveries.within(tx.connection, market.id, party.id, span)]
    together = deliveries.within(tx.connection, market.id, None, span)
    return [replace(each.delivery, kj=-each.delivery.kj) for each in together]


def statement(
    tx: Transaction, market_id: str, party_id: str, first: date | None, last: date | None
) -> Statement:
    market, party = markets.party_in(tx, market_id, party_id)
    first, last, span = days_of(tx, market, first, last)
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
            sum((Fraction(each.kj) for each in _metered(tx, market, party, span)), Fraction())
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
    starts = (max(span.start, first_metered(market, each).start) for each in facilities)
    due = sum(max(-((start - end) // STEPS[length]), 0) for start in starts)
    read = deliveries.within(tx.connection, market.id, None if is_provider else party.id, span)
    return due - sum(each.balanced for each in read)


def first_metered(market: Market, party: Party) -> Block:
    """The first whole interval of its account."""
    length, zone = Length(market.terms.metering), market.program.zone
    around = block_around(length, party.joined_at, zone)
    return around if around.start == party.joined_at else block_around(length, around.end, zone)


class Unmetered:
    """Keeps trades to intervals that will still be balanced, even where a node's clock is behind."""

    def __init__(self, tx: Transaction, market: Market) -> None:
        self._tx, self._market = tx, market
        self._since: dict[str, datetime] = {}

    def require(self, block: Block, *party_ids: str | None) -> None:
        connection, market = self._tx.connection, self._market
        for party_id in (each for each in party_ids if each and each != PROVIDER):
            if party_id not in self._since:
                (party,) = store.parties_of(connection, market.id, [party_id])
                until = deliveries.metered_until(connection, market.id, party_id)
                self._since[party_id] = until or first_metered(market, party).start
            if block.start < self._since[party_id]:
                since = self._since[party_id].astimezone(market.program.zone).isoformat()
                raise ConflictError(f"one of the parties can trade only for the time from {since} on")


def transactions(
    tx: Transaction,
    market_id: str,
    party_id: str,
    first: date | None,
    last: date | None,
    offset: int,
    limit: int,
) -> list[records.Transaction]:
    market, party = markets.party_in(tx, market_id, party_id)
    found = ledger.page(
        tx.connection, market.id, party.id, days_of(tx, market, first, last)[2], offset, limit
    )
    return [as_shown(tx, each) for each in found]


def as_shown(tx: Transaction, entry: records.Transaction) -> records.Transaction:
    """A facility does not learn who another facility is, nor the names of others' users."""
    if tx.actor.sites is None:
        return entry
    buyer, seller = (name_shown(tx, each) for each in (entry.buyer, entry.seller))
    return replace(entry, buyer=buyer, seller=seller, by=entry.by if entry.by == tx.actor.name else None)


def name_shown(tx: Transaction, party_id: str | None) -> str | None:
    return party_id if party_id == PROVIDER or markets.is_shown(tx, party_id) else None
