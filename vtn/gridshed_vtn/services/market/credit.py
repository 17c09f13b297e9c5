"""Keeping each party within its credit limit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import FOREVER, Span, merged
from gridshed.errors import excerpt
from gridshed.transactive import credit
from gridshed.transactive.amounts import ZERO, as_money
from gridshed.transactive.blocks import Block
from gridshed.transactive.quotes import LOOKS_BACK, PriceCurve
from gridshed.transactive.records import PROVIDER, Delivery, Product
from gridshed_vtn.services.core import ConflictError, Transaction
from gridshed_vtn.services.market import markets
from gridshed_vtn.store.market import deliveries, gaps, ledger, tenders
from gridshed_vtn.store.market import markets as store
from gridshed_vtn.store.market.markets import Market, Party


class _GoingPrices:
    """What it would cost to buy back, over these intervals. Prices are read only if one is asked for."""

    def __init__(self, tx: Transaction, market: Market, blocks: Sequence[Block]) -> None:
        self._tx, self._market, self._blocks = tx, market, blocks

    def __call__(self, product: Product, span: Span) -> Decimal:
        if product is Product.TRANSPORT:
            return self._market.terms.transport_price or ZERO
        if (known := self._near.known(span)) is not None:
            return as_money(known)
        return as_money(quote.price) if (quote := self._with_history.quote(span)) else ZERO

    @cached_property
    def _near(self) -> PriceCurve:
        return self._curve(min(each.start for each in self._blocks))

    @cached_property
    def _with_history(self) -> PriceCurve:
        return self._curve(min(self._tx.now, *(each.start for each in self._blocks)) - LOOKS_BACK)

    def _curve(self, since: datetime) -> PriceCurve:
        span = Span(since, max(each.end for each in self._blocks))
        return markets.price_curve(self._tx, self._market, span)


def credit_used(tx: Transaction, market: Market, party_id: str) -> Decimal:
    """What it owes, and for a facility what it may yet have to pay."""
    connection = tx.connection
    (party,) = store.parties_of(connection, market.id, [party_id])
    if party.id == PROVIDER:
        return -party.balance
    ahead = Span(deliveries.metered_until(connection, market.id, party.id) or party.joined_at, FOREVER)
    traded = ledger.traded(connection, market.id, party.id, ahead)
    offered = tenders.open_at(connection, market.id, tx.now, party.id)
    written = ledger.options_written(connection, market.id, party.id, tx.now)
    going = _GoingPrices(
        tx, market, [*offered, *(each.holding for each in traded), *(each for each, _ in written)]
    )
    return (
        sum(_covers(traded, [ahead], going))
        + gaps.cover(connection, market.id, party.id)
        + credit.tender_cover(offered, going)
        + credit.option_cover(written, going)
        - party.balance
    )


def _covers(traded: Sequence[ledger.Traded], spans: Sequence[Span], going: _GoingPrices) -> list[Decimal]:
    """In each span, for the trades whose proceeds its balancing may take back."""
    short = credit.short_covers([(each.holding, each.dearest_sale) for each in traded], spans, going)
    paid = credit.negative_price_covers([(each.holding, each.earned_below_zero) for each in traded], spans)
    return [first + second for first, second in zip(short, paid, strict=True)]


def cover_gaps(
    tx: Transaction, market: Market, party_id: str, read: Span, balanced: Sequence[Delivery]
) -> None:
    """Before readings are saved. A trade that they pass over stays covered until it is balanced."""
    connection = tx.connection
    (party,) = store.parties_of(connection, market.id, [party_id])
    until = deliveries.metered_until(connection, market.id, party.id) or party.joined_at
    passed = gaps.take(connection, market.id, party.id, read) + [Span(until, read.end)] * (until < read.end)
    done = merged(each.span for each in balanced)
    if not (left := [part for each in merged(passed) for part in each.without(done)]):
        return
    traded = ledger.traded(connection, market.id, party.id, Span(left[0].start, left[-1].end))
    covers = _covers(traded, left, _GoingPrices(tx, market, [each.holding for each in traded]))
    gaps.add(connection, market.id, party.id, [each for each in zip(left, covers, strict=True) if each[1]])


class Limits:
    """For a run of changes, each of which is kept only if it passes. Nothing else may change their credit."""

    def __init__(self, tx: Transaction, market: Market, *parties: Party) -> None:
        self._tx, self._market = tx, market
        self._limits = {each: each.credit_limit for each in parties if each.credit_limit is not None}
        self._used = {each: credit_used(tx, market, each.id) for each in self._limits}

    def check(self) -> None:
        """Refuses what has taken a party past its limit, or further past it."""
        used = {each: credit_used(self._tx, self._market, each.id) for each in self._limits}
        for party, limit in self._limits.items():
            if used[party] <= max(limit, self._used[party]):
                continue
            if not markets.is_shown(self._tx, party.id):
                raise ConflictError("the other party has reached its credit limit")
            wanted, has = (
                money_text(float(each), self._market.program.currency) for each in (used[party], limit)
            )
            raise ConflictError(f"that would use {wanted} of credit, and {excerpt(party.name)} has {has}")
        self._used = used


@contextmanager
def within_credit(tx: Transaction, market: Market, *parties: Party) -> Iterator[None]:
    limits = Limits(tx, market, *parties)
    yield
    limits.check()
