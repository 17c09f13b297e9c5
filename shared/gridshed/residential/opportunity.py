"""The load that could be shed or added at a moment (equations 1 to 9). NaN is unknown throughout."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridshed.errors import GridshedError
from gridshed.residential.appliances import Appliance
from gridshed.residential.homes import Home
from gridshed.series.grid import regridded, step_of
from gridshed.series.screening import Floats

LOOK_AHEAD = timedelta(hours=24)


class Opportunity(NamedTuple):
    shed: Floats  # a size, where the paper has a negative load
    add: Floats


def _ahead(values: Floats, steps: int) -> "pd.api.typing.Rolling[pd.Series[float]]":
    """Windows of each value and the `steps` after it, in reverse."""
    return pd.Series(values[::-1]).rolling(steps + 1, min_periods=1)


def instantaneous(kw: Floats, steps_ahead: int, off_kw: float = 0) -> Opportunity:
    """Equations 1 and 2. One that is off could add its highest load ahead; one that runs at all, nothing."""
    unknown, is_on = np.isnan(kw), kw > off_kw
    running = np.where(unknown, np.nan, kw * is_on)
    highest = _ahead(running, steps_ahead).max().to_numpy()[::-1]
    return Opportunity(running, np.where(unknown, np.nan, highest * ~is_on))


def duty_cycle(kw: Floats, steps_ahead: int, off_kw: float = 0) -> Floats:
    """Equation 7, from each interval on. It is also the chance to shed (9), and the rest that to add (8)."""
    is_on = np.where(np.isnan(kw), np.nan, kw > off_kw)
    return np.asarray(_ahead(is_on, steps_ahead).mean(), float)[::-1]


def of_appliance(appliance: Appliance, look_ahead: timedelta = LOOK_AHEAD) -> pd.DataFrame:
    kw, steps = appliance.values, int(look_ahead.total_seconds() // appliance.step_s)
    shed, add = instantaneous(kw, steps, appliance.off_kw)
    columns = {"load": kw, "shed": shed, "add": add, "duty": duty_cycle(kw, steps, appliance.off_kw)}
    return pd.DataFrame(columns, appliance.stamps)


def of_home(home: Home, look_ahead: timedelta = LOOK_AHEAD) -> pd.DataFrame:
    """Equations 3 and 4. The load is the whole home's, or if that is not metered its appliances'."""
    parts = [of_appliance(each, look_ahead) for each in home.appliances]
    total = sum(parts[1:], parts[0])
    total["duty"] /= len(parts)
    if home.whole_kw is not None:
        total["load"] = home.whole_kw
    if (unknown := total.isna().any(axis=1)).all():
        raise GridshedError(f"{home.name} has no interval in which all its columns are known; see --column")
    return total.mask(unknown, axis=0)


def of_fleet(homes: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Equations 5 and 6, on the longest of their intervals, over the `homes` that are known in each."""
    model = max((each["load"] for each in homes), key=step_of)
    total: pd.DataFrame | None = None
    for home in homes:
        own = pd.DataFrame({name: regridded(home[name], model) for name in ("load", "shed", "add", "duty")})
        own = own.dropna().assign(homes=1)
        total = own if total is None else total.add(own, fill_value=0)
    assert total is not None
    total["duty"] /= total["homes"]
    return total
