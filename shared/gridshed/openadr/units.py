"""The units of signals and reports, and their conversion to kW and kWh."""

from decimal import Decimal
from enum import StrEnum
from typing import Annotated

from gridshed.openadr.binding import At, Structure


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


class _OadrUnit(Structure):
    description: Annotated[str, At("oadr:itemDescription")] = ""
    units: Annotated[str, At("oadr:itemUnits")] = ""
    scale: Annotated[Scale, At("scale:siScaleCode")] = Scale.NONE


class _ElectricUnit(Structure):
    description: Annotated[str, At("power:itemDescription")] = ""
    units: Annotated[str, At("power:itemUnits")] = ""
    scale: Annotated[Scale, At("scale:siScaleCode")] = Scale.NONE


class _PowerUnit(_ElectricUnit):
    # Zero stands for a supply that the sender does not know; the schema wants a figure.
    hertz: Annotated[Decimal, At("power:powerAttributes/power:hertz")] = Decimal(0)
    voltage: Annotated[Decimal, At("power:powerAttributes/power:voltage")] = Decimal(0)
    ac: Annotated[bool, At("power:powerAttributes/power:ac")] = True


class PulseCount(Structure):
    tag = "oadr:pulseCount"
    description: Annotated[str, At("oadr:itemDescription")] = "pulse count"
    units: Annotated[str, At("oadr:itemUnits")] = "count"
    pulse_factor: Annotated[float, At("oadr:pulseFactor")]


class PowerReal(_PowerUnit):
    tag = "power:powerReal"


class PowerApparent(_PowerUnit):
    tag = "power:powerApparent"


class PowerReactive(_PowerUnit):
    tag = "power:powerReactive"


class EnergyReal(_ElectricUnit):
    tag = "power:energyReal"


class EnergyApparent(_ElectricUnit):
    tag = "power:energyApparent"


class EnergyReactive(_ElectricUnit):
    tag = "power:energyReactive"


class Voltage(_ElectricUnit):
    tag = "power:voltage"


class Current(_OadrUnit):
    tag = "oadr:current"


class Frequency(_OadrUnit):
    tag = "oadr:frequency"


class Temperature(_OadrUnit):
    tag = "oadr:temperature"


class Therm(_OadrUnit):
    tag = "oadr:Therm"


class Currency(_OadrUnit):
    tag = "oadr:currency"


class CurrencyPerKWh(_OadrUnit):
    tag = "oadr:currencyPerKWh"


class CurrencyPerKW(_OadrUnit):
    tag = "oadr:currencyPerKW"


class CurrencyPerTherm(_OadrUnit):
    tag = "oadr:currencyPerThm"


class CustomUnit(_OadrUnit):
    tag = "oadr:customUnit"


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
)

KILOWATTS = PowerReal(description="RealPower", units="W", scale=Scale.KILO)
KILOWATT_HOURS = EnergyReal(description="RealEnergy", units="Wh", scale=Scale.KILO)


def conversion(unit: Unit | None) -> tuple[float, str]:
    """What to multiply a value by, and the unit that it is then in: kW, kWh, or `unit` unscaled."""
    if unit is None or isinstance(unit, PulseCount):
        return 1.0, unit.units if unit else ""
    if isinstance(unit, PowerReal | EnergyReal):
        # EPRI's VEN puts the prefix in the unit's text, where the schema forbids it.
        exponent = 0 if unit.units in ("kW", "kWh") else _EXPONENTS[unit.scale] - 3
        return 10.0**exponent, "kW" if isinstance(unit, PowerReal) else "kWh"
    return 10.0 ** _EXPONENTS[unit.scale], unit.units
