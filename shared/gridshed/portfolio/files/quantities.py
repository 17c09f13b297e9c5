"""The units and carriers that a column's label may name."""

import re
from typing import NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.sheets import plain
from gridshed.portfolio.records import Carrier
from gridshed.validation import suggestion

M2_IN_A_SQ_FT = 0.09290304
_KBTU, _THERM = 0.29307107, 29.307107
_CCF = 1.037 * _THERM  # a usual heating value; a utility's own differs by a few percent


class EnergyUnit(NamedTuple):
    name: str
    kwh: float
    carrier: Carrier  # unless the file names another
    spellings: str

    @property
    def is_volume(self) -> bool:
        return self.name in ("ccf", "Mcf", "m3")


ENERGY_UNITS = (
    EnergyUnit("kWh", 1, Carrier.ELECTRICITY, "k ?w ?h(rs?)?|kilowatt ?hours?"),
    EnergyUnit("MWh", 1000, Carrier.ELECTRICITY, "mwh|megawatt ?hours?"),
    EnergyUnit("Wh", 0.001, Carrier.ELECTRICITY, "wh"),
    EnergyUnit("GJ", 1000 / 3.6, Carrier.GAS, "gj|gigajoules?"),
    EnergyUnit("MJ", 1 / 3.6, Carrier.GAS, "mj|megajoules?"),
    EnergyUnit("therm", _THERM, Carrier.GAS, "therms?|thm"),
    EnergyUnit("Dth", 10 * _THERM, Carrier.GAS, "dth|de[ck]atherms?"),
    EnergyUnit("ccf", _CCF, Carrier.GAS, "ccf|hcf"),
    EnergyUnit("Mcf", 10 * _CCF, Carrier.GAS, "mcf|kcf"),
    EnergyUnit("m3", _CCF / 2.8316847, Carrier.GAS, "s?m3|cubic met(er|re)s?"),
    EnergyUnit("kBtu", _KBTU, Carrier.HEAT, "k ?btu"),
    EnergyUnit("MMBtu", 1000 * _KBTU, Carrier.HEAT, "mm ?btu"),
)
_SPELLINGS = [(re.compile(rf"\b(?:{each.spellings})\b"), each) for each in ENERGY_UNITS]
_CARRIERS = {
    Carrier.ELECTRICITY: re.compile(r"\b(elec|strom)"),
    Carrier.GAS: re.compile(r"(?<!propane )gas\b"),
    Carrier.HEAT: re.compile(r"\b(heat(?!ing oil| ?pump)|steam|thermal|hot water|fernw)"),
    Carrier.OTHER: re.compile(r"\b(other|oil|propane|wood|pellets?|chilled water)\b"),
}
_NOT_A_TOTAL = re.compile(
    r"[$€£]|\b(price|cost|charges?|rate|tax|levy|eui|intensity|co2e?|emissions?)\b"
    r"|(/|\bper\b)(?! day| quantity)"
)
# Not as in `kWh (thousand Watt-hours)`, which only explains the unit.
_MULTIPLE = re.compile(r"\b(x?1000?s?|000s?|(hundred|thousand|million)s?|tsd|mio)\b(?! (cu|btu|watt|joule))")
_PER_DAY = re.compile(r"(/|\bper) day\b|\bdaily\b")


def unit_in(label: str) -> EnergyUnit | None:
    """None for a multiple such as `1000 kWh`, whose user must name the unit."""
    found = (unit for spelling, unit in _SPELLINGS if spelling.search(plain(label)))
    return None if _MULTIPLE.search(plain(label)) else next(found, None)


def unit_named(name: str) -> EnergyUnit:
    if unit := unit_in(name):
        return unit
    raise GridshedError(
        f"{excerpt(name)} is no unit of energy{suggestion(name, [each.name for each in ENERGY_UNITS])}"
    )


def carrier_in(label: str) -> Carrier | None:
    return next((carrier for carrier, words in _CARRIERS.items() if words.search(plain(label))), None)


def is_water(label: str, unit: EnergyUnit | None) -> bool:
    """It is billed in the same volumes as gas."""
    named = re.search(r"wasser|\b((waste)?water|sewer|irrigation)\b", plain(label))
    return bool(named) and (unit.is_volume if unit else not carrier_in(label))


def is_an_amount(label: str) -> bool:
    """And not money, water, or a figure for each m²."""
    return not (_NOT_A_TOTAL.search(plain(label)) or is_water(label, unit_in(label)))


def is_per_day(label: str) -> bool:
    return bool(_PER_DAY.search(plain(label)))


def m2_in(label: str) -> float | None:
    """In one of the unit of area that it names."""
    if re.search(r"\b(m2|sq ?m|square met(er|re)s?)\b", plain(label)):
        return 1
    return M2_IN_A_SQ_FT if re.search(r"\b(ft2|sf|sq ?ft|square f[eo]+t(age)?)\b", plain(label)) else None
