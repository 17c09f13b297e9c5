"""What a file says of its unit and currency, and the conversion to a price per kWh."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from statistics import median

from gridshed.domain.currency import CURRENCY_CODES
from gridshed.errors import GridshedError, excerpt
from gridshed.series.prices.model import Quote, Unit

_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "BRL", "CLP", "COP", "ARS"}
_CROWNS = {"DKK", "NOK", "SEK"}
_SIGNS = {
    **dict.fromkeys(("$", "dollar", "dollars"), _DOLLARS),
    **dict.fromkeys(("€", "euro", "euros"), frozenset({"EUR"})),
    **dict.fromkeys(("£", "pound", "pounds", "pence"), frozenset({"GBP"})),
    **dict.fromkeys(("öre", "øre"), _CROWNS),
    **dict.fromkeys(("₹", "rs"), frozenset({"INR", "PKR", "LKR", "NPR"})),
    "¥": {"JPY", "CNY"},
    "kr": {*_CROWNS, "ISK"},
    **{"yen": {"JPY"}, "zł": {"PLN"}, "kč": {"CZK"}, "ft": {"HUF"}, "lei": {"RON", "MDL"}},
    **{"₩": {"KRW"}, "₺": {"TRY"}, "₽": {"RUB"}, "₴": {"UAH"}, "₱": {"PHP"}, "₪": {"ILS"}},
}
_OWN_DOLLARS = {"C": "CAD", "CA": "CAD", "A": "AUD", "AU": "AUD", "S": "SGD", "R": "BRL"} | {
    country: f"{country}D" for country in ("US", "NZ", "HK")
}
_OTHER_MEASURE = re.compile(
    r"\bmills?\b|(?:/|\bper\b) ?(?:\d[\d,.]* ?[km]wh|[gt]?wh|mmbtu|therm|gj)\b|\bk[$€£]"
)
_CODES_THAT_ARE_WORDS = {"ALL", "TOP", "CUP", "PEN", "MAD", "SOS", "BOB", "GEL", "MOP"}
_ENERGY = re.compile(r"([km])[ _.-]?w[ _.·-]?h|(kilo|mega)watt[ -]?hour")
_HUNDREDTHS = re.compile(
    r"¢|(?<![a-z])(?:(?:euro|us)?cents?|centimes?|cts?|pence|[öø]re|rp|[cp](?=\W*(?:per\W*)?[km]wh))(?![a-z])"
)
_PLACES = {Unit.KWH: 0, Unit.CENTS: 2, Unit.MWH: 3}
_IN_WORDS = {Unit.KWH: "per kWh", Unit.CENTS: "in cents per kWh", Unit.MWH: "per MWh"}

# About how many of each currency buy a dollar's worth. Prices in the others are not judged.
_SCALES = dict.fromkeys(("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"), 1) | dict.fromkeys(
    _CROWNS, 10
)
_HIGHEST_PER_KWH, _HIGHEST_MEDIAN_PER_KWH, _HIGHEST_IN_ANY_CURRENCY = 25, 3, 1e6


@dataclass(frozen=True)
class Stated:
    """What a label, or a mark beside a figure, says."""

    text: str
    units: frozenset[Unit]  # those that it allows
    currencies: frozenset[str]  # likewise; empty if it names none

    @property
    def says_anything(self) -> bool:
        return bool(self.currencies) or self.units != frozenset(Unit)


def stated_in(text: str) -> Stated:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[Pp]er|[kKM]W)|_", " ", text[:300])
    spaced = re.sub(rf"\b({'|'.join(_OWN_DOLLARS)})\$", lambda sign: f"{_OWN_DOLLARS[sign[1]]} ", spaced)
    lower = spaced.lower()
    words = re.findall(r"[^\W\d_]+|[$£¥\u20a0-\u20bf]", lower)
    codes = {word.upper() for word in words} & CURRENCY_CODES - _CODES_THAT_ARE_WORDS
    codes |= set(re.findall(r"\b([A-Z]{3}) ?/", spaced)) & CURRENCY_CODES
    currencies = frozenset(codes or {code for word in words for code in _SIGNS.get(word, ())})
    energies = {(short or long)[0] for short, long in _ENERGY.findall(lower)}
    units = {Unit.MWH, Unit.KWH} if currencies else set(Unit)
    if _OTHER_MEASURE.search(lower):
        units = set()
    elif _HUNDREDTHS.search(lower):
        units = set() if energies == {"m"} else {Unit.CENTS}
    elif len(energies) == 1:
        units &= {Unit.MWH} if energies == {"m"} else {Unit.KWH, Unit.CENTS}
    return Stated(text, frozenset(units), currencies)


def settle_unit(statements: Sequence[Stated], given: Unit | None, currency: str) -> Unit:
    """The one unit that all of a file's statements, and the user's, allow."""
    allowed = set(Unit)
    for stated in statements:
        if stated.currencies and currency not in stated.currencies:
            raise GridshedError(f"the file says {excerpt(stated.text)}, but the prices must be in {currency}")
        allowed &= stated.units
    said = " and ".join(excerpt(each.text) for each in statements if each.units != frozenset(Unit))
    if not allowed:
        raise GridshedError(f"the file says {said}; prices must be all per MWh, per kWh or in cents per kWh")
    if given and given not in allowed:
        raise GridshedError(f"unit says that the prices are {_IN_WORDS[given]}, but the file says {said}")
    if not given and allowed >= {Unit.MWH, Unit.KWH}:
        raise GridshedError(
            "the file does not say whether its prices are per MWh or per kWh; set unit to MWh, kWh or cents, "
            f"or head the column like price ({currency}/MWh)"
        )
    return given or min(allowed, key=_PLACES.__getitem__)


def per_kwh(figure: float, unit: Unit) -> float:
    """In decimal, so that 33.3 per MWh is the very number that a user types as 0.0333."""
    # A spreadsheet keeps 15 digits; any more are a binary fraction's noise.
    return float(Decimal(f"{figure:.15g}").scaleb(-_PLACES[unit])) + 0.0


def unit_text(unit: Unit, currency: str) -> str:
    return f"{currency} cents/kWh" if unit is Unit.CENTS else f"{currency}/{unit}"


def refuse_implausible(quotes: Sequence[Quote], unit: Unit, currency: str) -> None:
    """Prices per MWh taken for prices per kWh would have every building shed all day."""
    scale = _SCALES.get(currency)
    extreme = max(quotes, key=lambda quote: abs(quote.price_per_kwh))
    too_high = abs(extreme.price_per_kwh) > (_HIGHEST_PER_KWH * scale if scale else _HIGHEST_IN_ANY_CURRENCY)
    if scale and unit is Unit.KWH:
        too_high |= median(abs(quote.price_per_kwh) for quote in quotes) > _HIGHEST_MEDIAN_PER_KWH * scale
    if too_high:
        hint = (
            "; are the figures per MWh, or in cents?" if unit is Unit.KWH else "; leave a missing one empty"
        )
        raise GridshedError(
            f"line {extreme.line}: {extreme.price_per_kwh:g} {currency} per kWh is implausible{hint}"
        )


def look_like_per_kwh(quotes: Sequence[Quote], unit: Unit, currency: str) -> bool:
    """Whether figures read as per MWh, or as cents, are all so small that they are more likely per kWh."""
    highest = max(abs(quote.price_per_kwh) for quote in quotes)
    return unit is not Unit.KWH and 0 < highest < _SCALES.get(currency, 0) / 10 ** _PLACES[unit]
