"""After delivery, one transaction takes a facility's position to its meter."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import islice

from gridshed.domain.timekeeping import Span
from gridshed.transactive.amounts import KW_PLACES, ZERO, as_money, rounded
from gridshed.transactive.blocks import Length
from gridshed.transactive.positions import Position
from gridshed.transactive.records import PROVIDER, Delivery, Entry, Product
from gridshed.web.wording import plural
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction
from gridshed_vtn.services.market import credit, entries, markets, metering, tendering
from gridshed_vtn.services.market.entries import Entries
from gridshed_vtn.store.market import deliveries, ledger
from gridshed_vtn.store.market.markets import Market, MarketTerms
from gridshed_vtn.store.statements import savepoint

_LATE_AT_ONCE = 500


def deliver(
    tx: Transaction, market_id: str, party_id: str, readings: Sequence[tuple[str, Decimal]]
) -> Entries:
    """Each is the start of a metering interval and its kWh. Only the utility's staff may correct one."""
    market, party = markets.party_in(tx, market_id, party_id)
    if party.id == PROVIDER:
        raise InvalidError("the provider has no meter of its own")
    new, first = {}, metering.first_metered(market, party).start
    for place, (start, kwh) in enumerate(readings):
        block = tendering.block_in(
            market, Length(market.terms.metering), start, where := f"readings[{place}].start"
        )
        if block.end > tx.now or block.start < first:
            since = first.astimezone(market.program.zone).isoformat()
            raise InvalidError(f"{where}: its interval must be over, and start no earlier than {since}")
        if block.start in new:
            raise InvalidError(f"{where}: that interval is given twice")
        new[block.start] = Delivery(**vars(block), kj=rounded(kwh * 3600, KW_PLACES))
    span = Span(min(new), new[max(new)].end)
    stored = deliveries.within(tx.connection, market.id, party.id, span)
    for known, _ in stored:
        if new.get(known.start) == known:
            del new[known.start]
        elif known.start in new and tx.actor.sites is not None:
            when = known.start.astimezone(market.program.zone).isoformat()
            raise ConflictError(f"{when} has another reading already, which only the utility can correct")
    if new:
        tx.record("market.deliver", party.id, f"{plural(len(new), 'reading')} from {min(new).isoformat()}")
    settled = {known.start: known.kj for known, balanced in stored if balanced}
    return [
        markets.as_shown(tx, each) for each in _balance(tx, market, party.id, list(new.values()), settled)
    ]


def catch_up(tx: Transaction, market: Market) -> int:
    """Readings that came before their price. Gives the number of transactions."""
    spans = deliveries.maybe_priced(tx.connection, market.id)
    priced = (each.start for each in spans if markets.price_curve(tx, market, each).known(each) is not None)
    if not (starts := list(islice(priced, _LATE_AT_ONCE))):
        return 0
    waiting = defaultdict(list)
    for party_id, delivery in deliveries.unbalanced(tx.connection, market.id, starts, _LATE_AT_ONCE):
        waiting[party_id].append(delivery)
    made = 0
    for party_id, own in waiting.items():
        with suppress(ConflictError), savepoint(tx.connection):  # a full account must not stop the round
            made += len(_balance(tx, market, party_id, own, {}))
    return made


def _balance(
    tx: Transaction,
    market: Market,
    party_id: str,
    read: Sequence[Delivery],
    settled: Mapping[datetime, Decimal],
) -> Entries:
    """It is never refused for want of credit: the energy has flowed.

    `settled` has the kJ of the readings that were balanced before, by their start.
    """
    if not read:
        return []
    span, terms = Span(min(each.start for each in read), max(each.end for each in read)), market.terms
    curve = markets.price_curve(tx, market, span)
    traded = ledger.traded(tx.connection, market.id, party_id, span)
    priced = {each: known for each in read if (known := curve.known(each.span)) is not None}
    corrects = any(each.is_balancing for each in traded)
    earlier = ledger.balancing_prices(tx.connection, market.id, party_id, span) if corrects else {}
    made = []
    for product in terms.products:
        own = [each for each in traded if each.holding.product is product]
        forward = Position((each.holding, each.holding.kj) for each in own if not each.is_balancing)
        booked = {each.holding.start: each.holding.kj for each in own if each.is_balancing}
        for delivery, energy_price in priced.items():
            held, before = rounded(forward.kj(delivery.span), KW_PLACES), booked.get(delivery.start, ZERO)
            if product is Product.TRANSPORT and settled.get(delivery.start) not in (None, held + before):
                continue  # the reading that it corrects was balanced before the market had transport
            gap = delivery.kj - held
            # A correction is at the price of what it corrects, or a wrong reading would cost the spread.
            kept = gap if gap * before > 0 else ZERO
            trades = (
                (kept - before, earlier.get((product, delivery.start), ZERO)),
                (gap - kept, _price(terms, product, energy_price, buys=gap > 0)),
            )
            for kj, price in trades:
                if kj:
                    sides = (party_id, PROVIDER) if kj > 0 else (PROVIDER, party_id)
                    made.append(entries.entry(tx, Entry.BALANCING, product, delivery, sides, abs(kj), price))
    credit.cover_gaps(tx, market, party_id, span, list(priced))
    entries.book(tx, market, made)
    deliveries.save(tx.connection, market.id, party_id, list(priced), balanced=True)
    deliveries.save(
        tx.connection, market.id, party_id, [each for each in read if each not in priced], balanced=False
    )
    return made


def _price(terms: MarketTerms, product: Product, energy_price: float, *, buys: bool) -> Decimal:
    if product is Product.TRANSPORT:
        return terms.transport_price or ZERO
    return as_money(as_money(energy_price) + terms.balancing_spread / (2 if buys else -2))
