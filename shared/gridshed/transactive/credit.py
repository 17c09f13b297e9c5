"""How much of its credit limit a facility is using."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.transactive.amounts import ZERO, worth
from gridshed.transactive.positions import Position
from gridshed.transactive.records import Holding, Product, Tender


def short_cover(holdings: Sequence[tuple[Holding, Decimal]], since: datetime) -> Decimal:
    """For power that was sold without having been bought, and is not metered yet.

    Each holding comes with the dearest price at which it was sold. The cover is twice the worth: once to
    take back the credit for the sale, and once since buying it back may cost as much again.
    """
    total = ZERO
    for product in Product:
        own = [(each, price) for each, price in holdings if each.product is product]
        position = Position((each, each.kj) for each, _ in own)
        sold = [(each.span, price) for each, price in own if each.kj < 0]
        for part, kw in position.steps(Span(since, FOREVER)):
            if kw < 0:
                dearest = max(price for span, price in sold if part.start in span)
                total += 2 * worth(-kw * Fraction(part.seconds), dearest)
    return total


def tender_cover(tenders: Iterable[Tender]) -> Decimal:
    """So that whoever accepts one need not ask whether its party can pay."""
    return sum(
        (worth(each.left_kw * each.seconds, abs(each.price) + abs(each.strike or ZERO)) for each in tenders),
        ZERO,
    )
