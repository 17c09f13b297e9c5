"""A facility's rules for the market: the price to plan on, and what to accept and offer (section 5)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from math import exp
from statistics import fmean
from typing import NamedTuple

from gridshed.domain.timekeeping import Span
from gridshed.series.spans import overlapping
from gridshed.transactive.amounts import as_kw, as_money
from gridshed.transactive.blocks import STEPS, Block, Length
from gridshed.transactive.devices import Leeway
from gridshed.transactive.positions import Position
from gridshed.transactive.records import PROVIDER, Indication, Product, Side, Subject, Tender

_ORDER = list(Length)
_STANDING_BAND = 0.05  # of the usual load; within it a standing portfolio is left as it is


@dataclass
class Best:
    """Of the tenders for one interval."""

    ask: Tender | None = None  # the cheapest to buy from
    bid: Tender | None = None

    @property
    def prices(self) -> list[float]:
        return [float(each.price) for each in (self.ask, self.bid) if each]

    @property
    def mid(self) -> float:
        return fmean(self.prices)


def best_of(product: Product, tenders: Iterable[Tender]) -> dict[Block, Best]:
    """The longest intervals first."""
    found: dict[Block, Best] = {}
    for tender in sorted(tenders, key=lambda each: (_ORDER.index(each.length), each.start)):
        if tender.product is product and not tender.option and tender.left_kw:
            best = found.setdefault(tender.block, Best())
            if tender.side is Side.SELL and (not best.ask or tender.price < best.ask.price):
                best.ask = tender
            elif tender.side is Side.BUY and (not best.bid or tender.price > best.bid.price):
                best.bid = tender
    return found


class Acceptance(NamedTuple):
    tender: Tender
    kw: Decimal


class Offer(NamedTuple):
    block: Block
    side: Side
    kw: Decimal
    price: Decimal


class Book:
    """The tenders for one product that a facility goes by, and the provider's price indications.

    Another facility's tender counts only where it betters one of the provider's, and moves the price to
    plan on no further than the provider's spread. Or a neighbour could name any price.
    """

    def __init__(
        self, product: Product, tenders: Sequence[Tender], indications: Iterable[Indication] = ()
    ) -> None:
        self.product = product
        providers = best_of(product, (each for each in tenders if each.party == PROVIDER))
        self.best = {
            block: Best(own.ask and best.ask, own.bid and best.bid)
            for block, best in best_of(product, tenders).items()
            if (own := providers.get(block))
        }
        self.prices = {
            each.block: float(each.price)
            for each in indications
            if (each.party, each.product, each.subject) == (PROVIDER, product, Subject.PRICE)
            and each.price is not None
        }
        for block, own in providers.items():
            self.prices[block] = min(max(self.best[block].mid, min(own.prices)), max(own.prices))

    def mid_prices(self, steps: Sequence[Span]) -> list[float | None]:
        """Of each, from the shortest intervals that cover it."""
        found: list[float | None] = [None] * len(steps)
        for length in reversed(_ORDER):
            blocks = sorted(
                (each for each in self.prices if each.length is length), key=lambda each: each.start
            )
            if priced := [(each.span, self.prices[each]) for each in blocks]:
                found = [
                    mean_over(priced, step) if price is None else price
                    for step, price in zip(steps, found, strict=True)
                ]
        return found


def mean_over(steps: Sequence[tuple[Span, float]], span: Span) -> float | None:
    """By time, if the steps, which are in order, cover all of `span`."""
    places = overlapping([each for each, _ in steps], span)
    parts = [(each.overlap(span), value) for each, value in steps[places.start : places.stop]]
    if sum(part.seconds for part, _ in parts if part) < span.seconds:
        return None
    return sum(part.seconds * value for part, value in parts if part) / span.seconds


def share_to_accept(alpha: float, start: datetime, first_start: datetime) -> float:
    """exp(-alpha (t - tau)), with time in hours. A larger alpha buys less ahead."""
    return exp(-alpha * max((start - first_start).total_seconds(), 0) / 3600)


def follow_plan(
    book: Book, position: Position, plan_kw: Sequence[tuple[Span, float]], alpha: float, least_kw: float
) -> list[Acceptance]:
    """Section 5.3. `position` is brought up to date with what is to be accepted.

    An hour's parts have its share, of the gap as it was, so they only shape what it has bought.
    """
    accepted, first = [], plan_kw[0][0].start
    before = {block: position.mean_kw(block.span) for block in book.best if block.length in STEPS}
    for block, best in book.best.items():
        if block in before and (planned := mean_over(plan_kw, block.span)) is not None:
            start = next(each.start for each in before if block.start in each.span)
            aim = before[block] + (planned - before[block]) * share_to_accept(alpha, start, first)
            accepted += _accept(best, position, aim - position.mean_kw(block.span), least_kw)
    return accepted


def follow_history(
    book: Book,
    position: Position,
    usual_kw: Callable[[Span], float | None],
    beyond: datetime,
    least_kw: float,
) -> list[Acceptance]:
    """Section 7.2's standing portfolio, for the intervals that start from `beyond` on."""
    accepted = []
    for block, best in book.best.items():
        if block.start >= beyond and (usual := usual_kw(block.span)) is not None:
            least = max(least_kw, _STANDING_BAND * abs(usual))
            accepted += _accept(best, position, usual - position.mean_kw(block.span), least)
    return accepted


def _accept(best: Best, position: Position, gap_kw: float, least_kw: float) -> list[Acceptance]:
    tender = best.ask if gap_kw > 0 else best.bid
    if not tender or abs(gap_kw) < least_kw or not (kw := min(as_kw(abs(gap_kw)), tender.left_kw)):
        return []
    position.add(tender, (kw if gap_kw > 0 else -kw) * tender.seconds)
    return [Acceptance(tender, kw)]


def at_shadow_prices(
    book: Book, steps: Sequence[Span], leeways: Iterable[Sequence[Leeway | None]], most_kw: float
) -> list[Offer]:
    """Section 5.4: for each hour and side, from the device whose price is nearest to the market's.

    Each of `leeways` is one way in which a device could move, step by step. An offer is never better than
    the market's own, so taking it back there loses nothing.
    """
    offers: dict[tuple[Block, Side], Offer] = {}
    hours = [(block, best) for block, best in book.best.items() if block.length is Length.HOUR]
    for course in leeways:
        for block, best in hours:
            places = overlapping(steps, block.span)
            own = [each for each in course[places.start : places.stop] if each]
            covered = sum(each.seconds for each in steps[places.start : places.stop]) == block.seconds
            if not (best.ask and best.bid and covered and len(own) == len(places)):
                continue
            price = as_money(book.prices[block] + fmean(each.premium for each in own))
            side = Side.BUY if price < best.bid.price else Side.SELL if price > best.ask.price else None
            sign = 1 if side is Side.BUY else -1
            kw = as_kw(min(most_kw, *(sign * each.kw for each in own)))
            rival = offers.get((block, side)) if side else None
            is_idle = price <= 0 < best.bid.price  # it has no use for the energy, and nobody gives that away
            if side and kw > 0 and not is_idle and (not rival or sign * price > sign * rival.price):
                offers[block, side] = Offer(block, side, kw, price)
    return list(offers.values())
