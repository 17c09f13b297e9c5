"""After delivery, one transaction takes a facility's position to its meter."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from gridshed.domain.timekeeping import Span
from gridshed.transactive.amounts import KW_PLACES, ZERO, as_money, rounded
from gridshed.transactive.blocks import Length
from gridshed.transactive.positions import Position
from gridshed.transactive.quotes import PriceCurve
from gridshed.transactive.records import PROVIDER, Delivery, Entry, Product
from gridshed.web.wording import plural
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction
from gridshed_vtn.services.market import accounts, entries, markets, tendering
from gridshed_vtn.services.market.entries import Entries
from gridshed_vtn.store import prices
from gridshed_vtn.store.market import deliveries, ledger
from gridshed_vtn.store.market.markets import Market

_LATE_AT_ONCE = 500


def deliver(
    tx: Transaction, market_id: str, party_id: str, readings: Sequence[tuple[str, Decimal]]
) -> Entries:
    """Each is the start of a metering interval and its kWh. Only the utility's staff may correct one."""
    market, party = markets.party_in(tx, market_id, party_id)
    if party.id == PROVIDER:
        raise InvalidError("the provider has no meter of its own")
    new, first = {}, accounts.first_metered(market, party).start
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
    for known, _ in deliveries.within(tx.connection, market.id, party.id, span):
        if new.get(known.start) == known:
            del new[known.start]
        elif known.start in new and tx.actor.sites is not None:
            when = known.start.astimezone(market.program.zone).isoformat()
            raise ConflictError(f"{when} has another reading already, which only the utility can correct")
    if new:
        tx.record("market.deliver", party.id, f"{plural(len(new), 'reading')} from {min(new).isoformat()}")
    return [accounts.as_shown(tx, each) for each in _balance(tx, market, party.id, list(new.values()))]


def catch_up(tx: Transaction, market: Market) -> int:
    """Readings that came before their price. Gives the number of transactions."""
    waiting = defaultdict(list)
    for party_id, delivery in deliveries.now_priced(tx.connection, market.id, _LATE_AT_ONCE):
        if _curve(tx, market, delivery.span).known(delivery.span) is not None:
            waiting[party_id].append(delivery)
    return sum(len(_balance(tx, market, party_id, own)) for party_id, own in waiting.items())


def _curve(tx: Transaction, market: Market, span: Span) -> PriceCurve:
    return PriceCurve(prices.within(tx.connection, market.id, span), market.program.zone)


def _balance(tx: Transaction, market: Market, party_id: str, read: Sequence[Delivery]) -> Entries:
    """It is never refused for want of credit: the energy has flowed."""
    if not read:
        return []
    span, terms = Span(min(each.start for each in read), max(each.end for each in read)), market.terms
    curve, traded = _curve(tx, market, span), ledger.traded(tx.connection, market.id, party_id, span)
    priced = {each: known for each in read if (known := curve.known(each.span)) is not None}
    made = []
    for product in terms.products:
        held = Position((each.holding, each.holding.kj) for each in traded if each.holding.product is product)
        for delivery, energy_price in priced.items():
            if gap := delivery.kj - rounded(held.kj(delivery.span), KW_PLACES):
                margin = terms.balancing_spread / (2 if gap > 0 else -2)
                price = (
                    as_money(as_money(energy_price) + margin)
                    if product is Product.ENERGY
                    else terms.transport_price
                )
                sides = (party_id, PROVIDER) if gap > 0 else (PROVIDER, party_id)
                made.append(
                    entries.entry(tx, Entry.BALANCING, product, delivery, sides, abs(gap), price or ZERO)
                )
    ledger.append(tx.connection, market.id, made)
    deliveries.save(tx.connection, market.id, party_id, list(priced), balanced=True)
    deliveries.save(
        tx.connection, market.id, party_id, [each for each in read if each not in priced], balanced=False
    )
    return made
