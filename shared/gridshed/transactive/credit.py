"""How much of its credit limit a facility is using."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

from gridshed.domain.timekeeping import Span
from gridshed.transactive.amounts import ZERO, as_money, worth
from gridshed.transactive.positions import Position
from gridshed.transactive.records import Holding, Option, Product, Side, Tender, Transaction

GoingPrice = Callable[[Product, Span], Decimal]


def _short(price: Decimal, going: Decimal) -> Decimal:
    """Per kWh: the sale earns no credit yet, and buying back may cost as much, or the going price."""
    return abs(price) + max(abs(price), going)


def short_covers(
    holdings: Sequence[tuple[Holding, Decimal]], spans: Sequence[Span], going: GoingPrice
) -> list[Decimal]:
    """In each span, for power that was sold without having been bought.

    Each holding comes with the dearest price at which it was sold.
    """
    totals = [ZERO] * len(spans)
    for product in {each.product for each, _ in holdings if each.kj < 0}:
        own = [(each, price) for each, price in holdings if each.product is product]
        position = Position((each, each.kj) for each, _ in own)
        sold = [(each.span, price) for each, price in own if each.kj < 0]
        for place, whole in enumerate(spans):
            for part, kw in position.steps(whole):
                if kw < 0:
                    dearest = max(price for span, price in sold if part.start in span)
                    totals[place] += worth(
                        -kw * Fraction(part.seconds), _short(dearest, going(product, part))
                    )
    return totals


def negative_price_covers(
    earnings: Iterable[tuple[Holding, Decimal]], spans: Sequence[Span]
) -> list[Decimal]:
    """In each span, what was earned by buying at negative prices. Power that is not taken pays it back.

    Each holding comes with what it has earned at such prices, less what it has paid at them.
    """
    earned = Position(each for each in earnings if each[1])  # money, spread over time as energy is
    return [
        as_money(sum(rate * Fraction(part.seconds) for part, rate in earned.steps(span) if rate > 0))
        for span in spans
    ]


def _at_stake(of: Tender | Transaction, sells: bool, price: Decimal, going: GoingPrice) -> Decimal:
    """Per kWh, the credit that a party will use if it is held to this price."""
    return _short(price, going(of.product, of.span)) - price if sells else abs(price)


def _written(option: Tender | Transaction, going: GoingPrice) -> Decimal:
    return _at_stake(option, option.option is Option.CALL, option.strike or ZERO, going)


def tender_cover(tenders: Iterable[Tender], going: GoingPrice) -> Decimal:
    """So that whoever accepts one need not ask whether its party can pay."""

    def per_kwh(tender: Tender) -> Decimal:
        sells = tender.side is Side.SELL
        return (
            _written(tender, going)
            if sells and tender.option
            else _at_stake(tender, sells, tender.price, going)
        )

    return sum((worth(each.left_kw * each.seconds, per_kwh(each)) for each in tenders), ZERO)


def option_cover(written: Iterable[tuple[Transaction, Decimal]], going: GoingPrice) -> Decimal:
    """Each comes with the kJ that have been exercised, which are in the position by now."""
    return sum((worth(each.kj - exercised, _written(each, going)) for each, exercised in written), ZERO)
