"""A battery, or a vehicle that must be charged by a deadline."""

from math import sqrt

import numpy as np

from gridshed.transactive.devices import Battery, Schedule, share_before
from gridshed.transactive.planning.horizon import Horizon
from gridshed.transactive.planning.program import Program

_SHORTFALL = 1000  # in dearest kWh
_IDLING = 1e-6  # so that it never cycles for nothing


def plan_battery(device: Battery, horizon: Horizon) -> Schedule:
    """Without a deadline it ends no emptier than it began, since the world goes on after the horizon."""
    program, hours, one_way = Program(horizon), horizon.hours, sqrt(device.round_trip)
    usable = np.array([share_before(device.deadline, each) for each in horizon.steps]) * horizon.free
    charge = program.power(device.charge_kw * usable)
    # At a negative price it could be paid for charging and discharging at once, which no battery can do.
    discharge = program.power(
        device.discharge_kw * usable * (horizon.prices >= 0),
        -1,
        device.wear_per_kwh + _IDLING * horizon.price_scale,
    )
    was, stored = program.level(device.now_kwh)
    program.equal((1, stored), (-1, was), (-one_way * hours, charge), (hours / one_way, discharge))
    program.at_most((1, stored), limit=max(device.max_kwh, device.now_kwh))
    program.at_most((-1, stored), limit=-min(device.min_kwh, device.now_kwh))
    due = np.zeros(len(hours))
    due[-1] = min(_due_at_the_end(device, horizon, one_way), device.max_kwh)
    short = program.variables(cost=_SHORTFALL * horizon.price_scale)
    program.at_most((-1, stored), (-1, short), limit=-due)
    solved = program.solve()
    lacking = solved[short][-1] if device.deadline else 0
    return Schedule(
        kw=solved.kw,
        stored_kwh=solved[stored],
        leeways=solved.leeways,
        remark=f"it will be {lacking:.1f} kWh short at its deadline" if lacking >= 0.1 else None,
    )


def _due_at_the_end(device: Battery, horizon: Horizon, one_way: float) -> float:
    if not device.deadline:
        return max(device.now_kwh, device.min_kwh)
    hours_left = max((device.deadline - horizon.steps[-1].end).total_seconds(), 0) / 3600
    return device.due_kwh - hours_left * device.charge_kw * one_way
