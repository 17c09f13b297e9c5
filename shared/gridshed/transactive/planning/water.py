"""A water heater, as one mixed tank: the least cost within its limits."""

import numpy as np

from gridshed.domain.water import KWH_PER_GALLON_F
from gridshed.transactive.devices import Schedule, WaterHeater
from gridshed.transactive.planning.horizon import Horizon
from gridshed.transactive.planning.program import Program

_AROUND_F = 68


def plan_water(device: WaterHeater, horizon: Horizon) -> Schedule:
    program, room = Program(horizon), device.room
    kwh_per_f = device.gallons * KWH_PER_GALLON_F
    leak = kwh_per_f * device.cools_f_per_hour / max(room.usual_f - _AROUND_F, 10)
    # Taps mix in cold water, so a hotter tank gives up the same heat.
    drawn = np.array(device.hourly_gallons)[horizon.time_of_day.astype(int)]
    drawn_kw = drawn * KWH_PER_GALLON_F * (room.usual_f - device.inlet_f)
    kw, (was, now) = program.power(device.kw), program.temperature(room, kwh_per_f)
    inertia = kwh_per_f / horizon.hours
    program.equal((1, kw), (-inertia - leak, now), (inertia, was), to=drawn_kw - leak * _AROUND_F)
    solved = program.solve()
    return Schedule(kw=solved.kw, rooms_f=[solved[now]], leeways=solved.leeways, remark=solved.remark)
