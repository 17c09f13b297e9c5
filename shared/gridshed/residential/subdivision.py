"""Water heaters under a price signal, minute by minute, beside the same ones left alone.

Each is one mixed tank. What a synthetic home's heater takes is the heat that its tank loses and gives out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridshed.domain.water import KWH_PER_GALLON_F
from gridshed.residential.bands import DeadBands, thermostat
from gridshed.series.screening import Floats

CHEAP, USUAL, DEAR = -1, 0, 1


@dataclass(frozen=True)
class Tanks:
    demand_kw: np.typing.NDArray[np.floating]  # by step and home
    step_s: int
    rating_kw: Floats
    gallons: float
    bands: DeadBands


class Course(NamedTuple):
    """By minute, over all homes."""

    kw: Floats
    mean_f: Floats
    coldest_f: Floats
    hottest_f: Floats


def simulate(tanks: Tanks, signal: np.typing.NDArray[np.int_], seed: int) -> Course:
    """`signal` is by minute. At the usual price each keeps a band as wide, in the middle of the two."""
    bands, chance, homes = tanks.bands, np.random.default_rng(seed), len(tanks.rating_kw)
    usual = (bands.low + bands.middle) / 2, (bands.middle + bands.high) / 2
    band = {CHEAP: bands.band(cheap=True), USUAL: usual, DEAR: bands.band(cheap=False)}
    water_f, is_on = chance.uniform(*usual, homes), np.zeros(homes, bool)
    f_per_kw = 1 / 60 / (tanks.gallons * KWH_PER_GALLON_F)
    found = np.empty((4, len(signal)))
    for minute, level in enumerate(signal.tolist()):
        (low, high), drawn_kw = band[level], tanks.demand_kw[minute * 60 // tanks.step_s]
        # A thermostat does not wait for the minute to end, so it is asked about where the water is heading.
        unheated_f = water_f - drawn_kw * f_per_kw
        is_on = thermostat(unheated_f, is_on, low, high, heats=True)
        kw = is_on * np.clip((high - unheated_f) / f_per_kw, 0, tanks.rating_kw)
        water_f = unheated_f + kw * f_per_kw
        is_on &= water_f < high - 1e-9
        found[:, minute] = kw.sum(), water_f.mean(), water_f.min(), water_f.max()
    return Course(*found)
