"""The provider's part: rolling tenders from the program's prices (section 7.1), and taking good offers."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

from gridshed.domain.timekeeping import Span
from gridshed.transactive.amounts import as_money, worth
from gridshed.transactive.blocks import STEPS, Block, Length, blocks_from
from gridshed.transactive.quotes import LOOKS_BACK, PriceCurve
from gridshed.transactive.records import PROVIDER, Indication, Product, Side, Subject, Tender
from gridshed_vtn.services.chores import repeat, sparingly
from gridshed_vtn.services.core import ConflictError, Transaction, Vtn
from gridshed_vtn.services.market import balancing, credit, entries, markets, metering, tendering, trading
from gridshed_vtn.store.market import markets as store
from gridshed_vtn.store.market import tenders
from gridshed_vtn.store.market.markets import Market
from gridshed_vtn.store.statements import savepoint

LOOK_EVERY_S = 5
HOURS_INDICATED = 49
_UNTAKEN_KEPT_FOR = timedelta(days=1)
_LONGEST = STEPS | {
    Length.YEAR: timedelta(days=367),
    Length.MONTH: timedelta(days=32),
    Length.DAY: timedelta(hours=26),
}

_Slot = tuple[Block, Product, Side]


@dataclass(frozen=True)
class Round:
    tenders_posted: int
    transactions: int


async def run(vtn: Vtn) -> None:
    """Until cancelled."""

    async def look() -> None:
        failures = []
        for market_id in await vtn.glance(lambda tx: store.ids(tx.connection)):
            try:
                await sparingly(vtn, _round, market_id, ven_ids=markets.lock_of(market_id))
            except Exception as error:  # one market must not hold up the others
                failures.append(error)
        if failures:
            raise failures[0]

    await repeat("post tenders", look, vtn.clock, LOOK_EVERY_S)


def set_terms(tx: Transaction, program_id: str, given: Mapping[str, Any], seen_version: int | None) -> Market:
    """The tenders follow at once."""
    market = markets.set_terms(tx, program_id, given, seen_version)
    _round(tx, market.id)
    return market


def round_now(tx: Transaction, market_id: str) -> Round:
    done = _round(tx, market_id)
    tx.record("market.round", market_id, f"{done.tenders_posted} tenders, {done.transactions} transactions")
    return done


def _round(tx: Transaction, market_id: str) -> Round:
    market = markets.get(tx, market_id)
    balanced = balancing.catch_up(tx, market)
    tenders.forget_untaken(tx.connection, market.id, tx.now - _UNTAKEN_KEPT_FOR)
    if not market.terms.open:
        return Round(0, balanced)
    curve = markets.price_curve(tx, market, Span(tx.now - LOOKS_BACK, tx.now + _reach(market)))
    _indicate(tx, market, curve)
    standing, posted = _roll(tx, market, dict(_quotes(tx, market, curve)))
    return Round(posted, balanced + _take_good_offers(tx, market, standing))


def _reach(market: Market) -> timedelta:
    """At least as far as it quotes. A program may have years of prices beyond that."""
    tendered = (_LONGEST[length] * (count + 1) for length, count in market.terms.ahead.items())
    return max([timedelta(hours=HOURS_INDICATED), *tendered])


def _indicate(tx: Transaction, market: Market, curve: PriceCurve) -> None:
    wanted = [
        Indication(**vars(block), party=PROVIDER, subject=Subject.PRICE, product=product, price=price)
        for block in islice(blocks_from(Length.HOUR, tx.now, market.program.zone), HOURS_INDICATED)
        if (quote := curve.quote(block.span))
        for product, price in zip(
            market.terms.products, (as_money(quote.price), market.terms.transport_price), strict=False
        )
    ]
    present = set(tenders.indicated(tx.connection, market.id, tx.now, [PROVIDER]))
    tenders.indicate(tx.connection, market.id, [each for each in wanted if each not in present])


def _quotes(tx: Transaction, market: Market, curve: PriceCurve) -> Iterator[tuple[_Slot, Decimal]]:
    terms = market.terms
    for length, count in terms.ahead.items():
        for block in islice(blocks_from(length, tx.now, market.program.zone), 1, count + 1):
            quote = curve.quote(block.span)
            if not quote or (quote.estimated and not terms.tenders_on_estimates):
                continue
            for side, margin in ((Side.SELL, terms.spread / 2), (Side.BUY, -terms.spread / 2)):
                yield (block, Product.ENERGY, side), as_money(as_money(quote.price) + margin)
                if terms.transport_price is not None:
                    yield (block, Product.TRANSPORT, side), terms.transport_price


def _roll(tx: Transaction, market: Market, quotes: dict[_Slot, Decimal]) -> tuple[dict[_Slot, Tender], int]:
    """A tender is replaced when its price changes, or with a third of its life left so that none lapses."""
    life, kw = timedelta(seconds=market.terms.tender_life_s), market.terms.tender_kw
    present = tenders.rolling_at(tx.connection, market.id, tx.now)
    standing = {
        slot: each
        for each in present
        if quotes.get(slot := (each.block, each.product, each.side)) == each.price
        and each.expires_at >= min(each.start, tx.now + life / 3)
    }
    new = {
        (block, product, side): Tender(
            **vars(block),
            id=entries.new_id("tnd"),
            party=PROVIDER,
            side=side,
            product=product,
            kw=kw,
            left_kw=kw,
            price=price,
            expires_at=min(block.start, tx.now + life),
        )
        for (block, product, side), price in quotes.items()
        if (block, product, side) not in standing
        and worth(kw * block.seconds, abs(price)) <= tendering.MOST_WORTH
    }
    tenders.withdraw(tx.connection, {each.id for each in present} - {each.id for each in standing.values()})
    tenders.add(tx.connection, market.id, list(new.values()), rolling=True)
    return standing | new, len(new)


def _take_good_offers(tx: Transaction, market: Market, standing: dict[_Slot, Tender]) -> int:
    """Those at least as good as its own price, the best first. They use up its own tender."""
    offers = [each for each in tenders.open_at(tx.connection, market.id, tx.now) if each.party != PROVIDER]
    provider, taken = store.parties_of(tx.connection, market.id, [PROVIDER]), 0
    for offer in sorted(offers, key=lambda each: each.price * (1 if each.side is Side.SELL else -1)):
        slot = offer.block, offer.product, Side.BUY if offer.side is Side.SELL else Side.SELL
        if offer.option or not (own := standing.get(slot)) or not (kw := min(own.left_kw, offer.left_kw)):
            continue
        if offer.price <= own.price if offer.side is Side.SELL else offer.price >= own.price:
            with suppress(ConflictError), savepoint(tx.connection):
                metering.Unmetered(tx, market).require(offer, offer.party)
                with credit.within_credit(tx, market, *provider):
                    entries.book(tx, market, [entries.acceptance(tx, offer, PROVIDER, kw)])
                trading.use_up(tx, offer, kw)
                standing[slot], taken = trading.use_up(tx, own, kw), taken + 1
    return taken
