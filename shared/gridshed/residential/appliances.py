"""Appliances, their readings, and which of those are believed."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridshed.series.grid import stamps_of, step_of
from gridshed.series.labels import unit_in, vocabulary, words_of
from gridshed.series.screening import Floats

OFF_SHARE = 0.02  # of its rating; standby and a meter's noise lie below this


class Kind(StrEnum):
    WATER_HEATER = "water heater"
    REFRIGERATOR = "refrigerator"
    FREEZER = "freezer"
    AIR_CONDITIONER = "air conditioner"
    OTHER = "other"


_WORDS = {
    Kind.WATER_HEATER: vocabulary("water waterheater waterheating hotwater dhw wh ewh hpwh geyser"),
    Kind.REFRIGERATOR: vocabulary("refrigerator refrigerators refrigeration refrig fridge fridges wine"),
    Kind.FREEZER: vocabulary("freezer freezers"),
    Kind.AIR_CONDITIONER: vocabulary("conditioner conditioning airconditioner aircon cooling ac air"),
}
_NOT_THESE = vocabulary("pump handler fryer purifier temp temperature gallons litres liters flow gas")
# What else a sub-meter logs of an appliance. They count against a label that names no unit of load.
_NO_LOAD = vocabulary(
    "amp amps current volt volts voltage pf factor hz frequency kvar kvarh kva state status mode setpoint "
    "runtime minutes humidity outdoor outside degf degc gal cost price"
)
_NO_LOADS_UNIT = re.compile(r"[°%]|[(\[][AVFC][)\]]")
# In kW: what any may draw, and what none does. In between, a reading is judged by the others.
_BOUNDS = {
    Kind.WATER_HEATER: (6, 40),
    Kind.REFRIGERATOR: (0.5, 2),
    Kind.FREEZER: (0.5, 2),
    Kind.AIR_CONDITIONER: (8, 25),
    Kind.OTHER: (20, 100),
}
_TIMES_THE_USUAL = 3


def kind_named(label: str) -> Kind | None:
    words = words_of(label.replace("A/C", "AC").replace("a/c", "ac"))
    if not unit_in(label) and (words & _NO_LOAD or _NO_LOADS_UNIT.search(label)):
        return None
    if words >= {"heat", "pump", "water"} and not words & (_NOT_THESE - {"pump"}):
        return Kind.WATER_HEATER
    if words & _NOT_THESE:
        return None
    # Wh is a unit, unless the label has another.
    own = words if words & {"kw", "kwh", "w"} else words - {"wh"}
    return next((kind for kind, known in _WORDS.items() if own & known), None)


class LeftOut(NamedTuple):
    missing: int
    negative: int
    impossible: int


@dataclass(frozen=True)
class Appliance:
    home: str
    column: str
    kind: Kind
    kw: "pd.Series[float]"  # on a regular grid; NaN where it is left out
    rating_kw: float  # as given, or else its highest reading
    unit: str  # in its file
    left_out: LeftOut

    @property
    def values(self) -> Floats:
        return np.asarray(self.kw, float)

    @property
    def stamps(self) -> pd.DatetimeIndex:
        return stamps_of(self.kw)

    @property
    def step_s(self) -> int:
        return step_of(self.kw).seconds

    @property
    def off_kw(self) -> float:
        return OFF_SHARE * self.rating_kw


def believed(kw: Floats, kind: Kind, rating_kw: float | None) -> tuple[Floats, LeftOut]:
    """Whatever is left out becomes NaN, never zero."""
    missing, negative = np.isnan(kw), kw < 0
    possible, never = _BOUNDS[kind]
    sound = kw[(kw >= 0) & (kw <= never)]
    usual = float(np.percentile(sound, 99, method="lower")) if len(sound) else 0
    impossible = kw > (rating_kw or min(max(possible, _TIMES_THE_USUAL * usual), never)) * (1 + 1e-9)
    counts = LeftOut(*(int(each.sum()) for each in (missing, negative, impossible)))
    return np.where(negative | impossible, np.nan, kw), counts
