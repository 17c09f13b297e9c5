"""Exact quantities. Energy is kept in kJ, or kW times seconds, since five minutes' kWh is no decimal."""

from decimal import Decimal
from fractions import Fraction

KW_PLACES, MONEY_PLACES, KWH_PLACES = 3, 6, 6
ZERO = Decimal(0)


def rounded(value: Fraction | Decimal | float, places: int) -> Decimal:
    """Halves go to the even digit."""
    return Decimal(round(Fraction(value) * 10**places)).scaleb(-places)


def as_kw(value: Fraction | Decimal | float) -> Decimal:
    return rounded(value, KW_PLACES)


def as_money(value: Fraction | Decimal | float) -> Decimal:
    return rounded(value, MONEY_PLACES)


def kwh_of(kj: Fraction | Decimal) -> Decimal:
    return rounded(Fraction(kj) / 3600, KWH_PLACES)


def worth(kj: Fraction | Decimal, price_per_kwh: Decimal) -> Decimal:
    """The only rounding of money. Buyer and seller are booked this same figure."""
    return as_money(Fraction(kj) * Fraction(price_per_kwh) / 3600)
