"""The units of signals and reports, and their conversion to kW and kWh."""

import re
from dataclasses import replace
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any, ClassVar, Self

from gridshed.domain.currency import CURRENCY_CODES
from gridshed.openadr.binding import At, Structure
from gridshed.openadr.errors import MessageError
from gridshed.openadr.grammars import FEED
from gridshed.openadr.lexical import Lossy, Spelling, one_of
from gridshed.openadr.open_content import XmlNode
from gridshed.openadr.quirks import Quirk


class Scale(StrEnum):
    PICO = "p"
    NANO = "n"
    MICRO = "micro"
    MILLI = "m"
    CENTI = "c"
    DECI = "d"
    NONE = "none"
    KILO = "k"
    MEGA = "M"
    GIGA = "G"
    TERA = "T"


_EXPONENTS = dict(zip(Scale, (-12, -9, -6, -3, -2, -1, 0, 3, 6, 9, 12), strict=True))
# Case tells milli from mega, so only padding is forgiven.
_SCALE = one_of(Scale, padded=False)
_SCALE = replace(_SCALE, forgive=_SCALE.read, quirk=Quirk.UNIT)
_PREFIXES = {"k": Scale.KILO, "K": Scale.KILO, "M": Scale.MEGA, "G": Scale.GIGA}

# With the currencies in use, the schema lists funds, metals and currencies since withdrawn.
_OTHER_CURRENCIES = """
    ANG BGN BOV BYR CHE CHW CLF COU CUC EEK GWP HRK LTL LVL MRO MXV SLL STD USN USS UYI VEF XAG XAU XBA XBB
    XBC XBD XDR XFU XPD XPT XTS XXX ZMK ZWL
"""
_CURRENCIES = CURRENCY_CODES | set(_OTHER_CURRENCIES.split())


def _fixed(text: str) -> Spelling:
    """An element that the schema gives a fixed value may also be empty."""

    def read(found: str) -> str | Lossy:
        if found not in (text, ""):
            raise ValueError(f"must be {text!r}")
        return found or Lossy(text)

    return Spelling(read, lambda value: text if read(value) else "")


def _description(prefix: str, text: str) -> At:
    """The element's name has said it already, so whatever a peer puts here is read as `text`."""
    spelling = replace(_fixed(text), forgive=lambda _: text, quirk=Quirk.UNIT)
    return At(f"{prefix}:itemDescription", spelling, dispensable=True)


def _symbol(prefix: str, symbol: str, *synonyms: str) -> At:
    def forgive(text: str) -> str:
        if text.lower() == symbol.lower():
            return symbol
        if text[:1] in _PREFIXES and text[1:].lower() == symbol.lower():
            return text[0] + symbol
        raise ValueError(f"must be {symbol!r}")

    exact = one_of((symbol, *synonyms)) if synonyms else _fixed(symbol)
    return At(f"{prefix}:itemUnits", replace(exact, forgive=forgive, quirk=Quirk.UNIT), dispensable=True)


def _any_currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError("is not a currency code")
    return text.upper()


_CURRENCY = replace(
    one_of(_CURRENCIES, what="an ISO 4217 currency code of 2010"), forgive=_any_currency, quirk=Quirk.UNIT
)


def _money_description(text: str) -> At:
    exact = one_of(("currency", "currencyPerKW", "currencyPerKWh"))
    return At(
        "oadr:itemDescription", replace(exact, forgive=lambda _: text, quirk=Quirk.UNIT), dispensable=True
    )


class _ScaledUnit(Structure):
    description: Annotated[str, At("oadr:itemDescription", dispensable=True)] = ""
    units: Annotated[str, At("oadr:itemUnits")] = ""
    scale: Annotated[Scale, At("scale:siScaleCode", _SCALE)] = Scale.NONE


class _SiUnit(_ScaledUnit):
    @classmethod
    def assemble(cls, values: dict[str, Any]) -> Self:
        return cls(**values)  # for the sake of `__post_init__`

    def __post_init__(self) -> None:
        """EPRI's VEN writes `kW`, where the schema wants `W` and the scale `k`."""
        symbol = type(self).units
        if self.units[1:] != symbol or not (scale := _PREFIXES.get(self.units[:1])):
            return
        if self.scale not in (Scale.NONE, scale):
            raise MessageError(f"has the unit {self.units} and the scale {self.scale}, which disagree")
        vars(self).update(units=symbol, scale=scale)


class _PowerUnit(_SiUnit):
    # Zero stands for a supply that the sender does not know; the schema wants a figure.
    hertz: Annotated[Decimal, At("power:powerAttributes/power:hertz", dispensable=True)] = Decimal(0)
    voltage: Annotated[Decimal, At("power:powerAttributes/power:voltage", dispensable=True)] = Decimal(0)
    ac: Annotated[bool, At("power:powerAttributes/power:ac", dispensable=True)] = True


class PowerReal(_PowerUnit):
    tag = "power:powerReal"
    description: Annotated[str, _description("power", "RealPower")] = "RealPower"
    units: Annotated[str, _symbol("power", "W", "J/s")] = "W"


class PowerApparent(_PowerUnit):
    tag = "power:powerApparent"
    description: Annotated[str, _description("power", "ApparentPower")] = "ApparentPower"
    units: Annotated[str, _symbol("power", "VA")] = "VA"


class PowerReactive(_PowerUnit):
    tag = "power:powerReactive"
    description: Annotated[str, _description("power", "ReactivePower")] = "ReactivePower"
    units: Annotated[str, _symbol("power", "VAR")] = "VAR"


class EnergyReal(_SiUnit):
    tag = "power:energyReal"
    description: Annotated[str, _description("power", "RealEnergy")] = "RealEnergy"
    units: Annotated[str, _symbol("power", "Wh")] = "Wh"


class EnergyApparent(_SiUnit):
    tag = "power:energyApparent"
    description: Annotated[str, _description("power", "ApparentEnergy")] = "ApparentEnergy"
    units: Annotated[str, _symbol("power", "VAh")] = "VAh"


class EnergyReactive(_SiUnit):
    tag = "power:energyReactive"
    description: Annotated[str, _description("power", "ReactiveEnergy")] = "ReactiveEnergy"
    units: Annotated[str, _symbol("power", "VARh")] = "VARh"


class Voltage(_SiUnit):
    tag = "power:voltage"
    description: Annotated[str, _description("power", "Voltage")] = "Voltage"
    units: Annotated[str, _symbol("power", "V")] = "V"


class Current(_SiUnit):
    tag = "oadr:current"
    description: Annotated[str, _description("oadr", "Current")] = "Current"
    units: Annotated[str, _symbol("oadr", "A")] = "A"


class Frequency(_SiUnit):
    tag = "oadr:frequency"
    description: Annotated[str, _description("oadr", "Frequency")] = "Frequency"
    units: Annotated[str, _symbol("oadr", "Hz")] = "Hz"


class Therm(_SiUnit):
    tag = "oadr:Therm"
    description: Annotated[str, _description("oadr", "Therm")] = "Therm"
    units: Annotated[str, _symbol("oadr", "thm")] = "thm"


class Temperature(_ScaledUnit):
    tag = "oadr:temperature"
    description: Annotated[str, _description("oadr", "temperature")] = "temperature"
    units: Annotated[str, At("oadr:itemUnits", one_of(("celsius", "fahrenheit")))] = ""


class _Money(_ScaledUnit):
    description: Annotated[str, _money_description("currency")] = "currency"
    units: Annotated[str, At("oadr:itemUnits", _CURRENCY)] = ""


class Currency(_Money):
    tag = "oadr:currency"


class CurrencyPerKWh(_Money):
    tag = "oadr:currencyPerKWh"
    description: Annotated[str, _money_description("currencyPerKWh")] = "currencyPerKWh"


class CurrencyPerKW(_Money):
    tag = "oadr:currencyPerKW"
    description: Annotated[str, _money_description("currencyPerKW")] = "currencyPerKW"


class CurrencyPerTherm(_Money):
    tag = "oadr:currencyPerThm"


class CustomUnit(_ScaledUnit):
    tag = "oadr:customUnit"


class PulseCount(Structure):
    tag = "oadr:pulseCount"
    description: Annotated[str, _description("oadr", "pulse count")] = "pulse count"
    units: Annotated[str, At("oadr:itemUnits", _fixed("count"), dispensable=True)] = "count"
    pulse_factor: Annotated[float, At("oadr:pulseFactor")]


class GreenButtonDescription(Structure):
    """Stands where a unit does. The feed's ReadingType has the unit."""

    tag = "oadr:oadrGBDataDescription"
    units: ClassVar[str] = ""
    feed: Annotated[XmlNode, At("atom:feed", FEED)]


Unit = (
    PowerReal
    | PowerApparent
    | PowerReactive
    | EnergyReal
    | EnergyApparent
    | EnergyReactive
    | Voltage
    | Current
    | Frequency
    | Temperature
    | Therm
    | Currency
    | CurrencyPerKWh
    | CurrencyPerKW
    | CurrencyPerTherm
    | CustomUnit
    | PulseCount
    | GreenButtonDescription
)

KILOWATTS = PowerReal(scale=Scale.KILO)
KILOWATT_HOURS = EnergyReal(scale=Scale.KILO)


def conversion(unit: Unit | None) -> tuple[float, str]:
    """What to multiply a value by, and the unit that it is then in: kW, kWh, or `unit` unscaled."""
    if unit is None or isinstance(unit, PulseCount | GreenButtonDescription):
        return 1.0, unit.units if unit else ""
    if isinstance(unit, PowerReal | EnergyReal):
        return 10.0 ** (_EXPONENTS[unit.scale] - 3), "kW" if isinstance(unit, PowerReal) else "kWh"
    return 10.0 ** _EXPONENTS[unit.scale], unit.units
