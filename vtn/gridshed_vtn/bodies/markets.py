"""Transactive markets. A decimal may be a JSON number or a string, and is never rounded."""

from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gridshed.transactive.amounts import KW_PLACES, KWH_PLACES, MONEY_PLACES, rounded
from gridshed.transactive.blocks import Length
from gridshed.transactive.quotes import DEAREST
from gridshed.transactive.records import Option, Product, Side, Subject
from gridshed.transactive.statements import Metering
from gridshed.validation import Name, StrictModel, Whole
from gridshed_vtn.bodies.fields import Time, Version
from gridshed_vtn.services.market.tendering import MOST_OPEN, MOST_WORTH
from gridshed_vtn.store.market.markets import MarketTerms

MOST_KW = 100_000
MOST_AHEAD = {
    Length.YEAR: 10,
    Length.MONTH: 24,
    Length.DAY: 62,
    Length.HOUR: 840,
    Length.QUARTER: 96,
    Length.FIVE_MINUTES: 48,
    Length.FOUR_SECONDS: 75,
}
_LONGEST_NUMBER = 40


def _number(given: object) -> object:
    """An exponent could make a short text a number with millions of digits."""
    if isinstance(given, str) and (len(given) > _LONGEST_NUMBER or "e" in given.lower()):
        raise ValueError("should be a decimal such as 12.5")
    return given


def _to_places(places: int) -> AfterValidator:
    def check(value: Decimal) -> Decimal:
        if (exact := rounded(value, places)) != value:
            raise ValueError(f"should have at most {places} decimal places")
        return exact

    return AfterValidator(check)


_PLAIN = BeforeValidator(_number)
Kw = Annotated[Decimal, Field(gt=0, le=MOST_KW), _PLAIN, _to_places(KW_PLACES)]
SignedKw = Annotated[Decimal, Field(ge=-MOST_KW, le=MOST_KW), _PLAIN, _to_places(KW_PLACES)]
Price = Annotated[
    Decimal, Field(ge=-DEAREST, le=DEAREST, description="Per kWh."), _PLAIN, _to_places(MONEY_PLACES)
]
Charge = Annotated[Decimal, Field(ge=0, le=DEAREST, description="Per kWh."), _PLAIN, _to_places(MONEY_PLACES)]
Flag = Annotated[bool, Field(strict=True)]
_USUAL = MarketTerms()


class MarketEdit(StrictModel):
    """Only what is given changes."""

    open: Flag = _USUAL.open
    spread: Charge = _USUAL.spread
    balancing_spread: Charge = _USUAL.balancing_spread
    tender_kw: Kw = _USUAL.tender_kw
    tender_life_s: Annotated[Whole, Field(ge=60, le=86_400)] = _USUAL.tender_life_s
    ahead: Annotated[
        dict[Length, Annotated[Whole, Field(ge=0)]],
        Field(description="How many of each the provider tenders."),
    ] = _USUAL.ahead
    tenders_on_estimates: Flag = _USUAL.tenders_on_estimates
    transport_price: Charge | None = None
    metering: Metering = _USUAL.metering
    version: Version = None

    @model_validator(mode="after")
    def _is_not_too_far(self) -> Self:
        for length, count in self.ahead.items():
            if count > MOST_AHEAD[length]:
                raise ValueError(f"ahead: at most {MOST_AHEAD[length]} of {length} can be tendered")
        return self

    def given(self) -> dict[str, Any]:
        given = self.model_dump(include=self.model_fields_set - {"version"})
        ahead = {length: self.ahead[length] for length in Length if self.ahead.get(length)}
        return given | ({"ahead": ahead} if "ahead" in given else {})


class NewAccount(StrictModel):
    credit_limit: Annotated[
        Annotated[Decimal, Field(ge=0, le=MOST_WORTH), _PLAIN, _to_places(MONEY_PLACES)] | None,
        Field(description="Only the provider's may be null, for none."),
    ]


class _OfBlock(StrictModel):
    product: Product = Product.ENERGY
    length: Length
    start: Time


class NewTender(_OfBlock):
    side: Annotated[Side, Field(description="What this party would do.")]
    kw: Kw
    price: Price
    expires_at: Annotated[Time | None, Field(description="Default: after the market's tender_life_s.")] = None
    option: Annotated[Option | None, Field(description="Then `price` is the premium.")] = None
    strike: Price | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.option is None) != (self.strike is None):
            raise ValueError("give both option and strike, or neither")
        if self.option and self.price < 0:
            raise ValueError("an option's price is its premium, and cannot be negative")
        return self


class NewTenders(StrictModel):
    tenders: Annotated[list[NewTender], Field(max_length=MOST_OPEN)]
    replace: Annotated[Flag, Field(description="Withdraw this party's open tenders first.")] = False


class NewIndication(_OfBlock):
    subject: Subject
    kw: SignedKw | None = None
    price: Price | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if getattr(self, needed := "price" if self.subject is Subject.PRICE else "kw") is None:
            raise ValueError(f"an indication of {self.subject} needs {needed}")
        return self


class NewIndications(StrictModel):
    indications: Annotated[list[NewIndication], Field(min_length=1, max_length=1000)]


class NewAcceptance(StrictModel):
    tender: Name
    kw: Annotated[Kw | None, Field(description="Default: all that is left.")] = None


class NewAcceptances(StrictModel):
    acceptances: Annotated[list[NewAcceptance], Field(min_length=1, max_length=MOST_OPEN)]
    partial: Annotated[Flag, Field(description="Take what can be had, and list what cannot.")] = False


class NewExercise(StrictModel):
    option: Annotated[Name, Field(description="The id of the transaction that bought it.")]
    kw: Annotated[Kw | None, Field(description="Default: all that is left.")] = None
    length: Annotated[Length | None, Field(description="With `start`, a part of its interval.")] = None
    start: Time | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.length is None) != (self.start is None):
            raise ValueError("give both length and start, or neither")
        return self

    @property
    def part(self) -> tuple[Length, str] | None:
        return (self.length, self.start) if self.length and self.start is not None else None


class MeterReading(StrictModel):
    start: Time
    kwh: Annotated[
        Decimal,
        Field(ge=-MOST_KW, le=MOST_KW, description="Taken from the grid, less what was fed into it."),
        _PLAIN,
        _to_places(KWH_PLACES),
    ]


class NewDeliveries(StrictModel):
    readings: Annotated[list[MeterReading], Field(min_length=1, max_length=1000)]


class NewPayment(StrictModel):
    amount: Annotated[
        Decimal,
        Field(ge=-MOST_WORTH, le=MOST_WORTH, description="Paid by the facility; if negative, to it."),
        _PLAIN,
        _to_places(MONEY_PLACES),
    ]

    @model_validator(mode="after")
    def _is_something(self) -> Self:
        if not self.amount:
            raise ValueError("amount: should not be 0")
        return self
