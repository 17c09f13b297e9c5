"""Cold rooms on one compressor: the least cost within each room's limits (section 6.1)."""

from gridshed.transactive.devices import Refrigeration, Schedule
from gridshed.transactive.planning.horizon import Horizon, effort
from gridshed.transactive.planning.program import Program

_AROUND_F = 70  # the air outside the rooms
# The evaporators follow the coldest room, and each °F colder costs the compressor about this much more.
_EFFORT_PER_F_COLDER = 0.02


def plan_refrigeration(device: Refrigeration, horizon: Horizon) -> Schedule:
    program, hard = Program(horizon), effort(horizon.outdoor_f)
    kw = program.power(device.kw)
    coldest_f = min(each.usual_f for each in device.rooms)
    colder = program.variables(coldest_f - min(each.max_f for each in device.rooms))
    shares, ends = [], []
    for room in device.rooms:
        kwh_per_f = room.usual_kw / room.warms_f_per_hour
        leak = room.usual_kw / max(_AROUND_F - room.usual_f, 10)
        was, now = program.temperature(room, kwh_per_f)
        cooling = program.variables(0, room.max_kw)
        inertia = kwh_per_f / horizon.hours
        program.equal(
            (1, cooling), (inertia + leak, now), (-inertia, was), to=room.usual_kw + leak * room.usual_f
        )
        program.at_most((-1, now), (-1, colder), limit=-coldest_f)
        shares.append((-hard, cooling))
        ends.append(now)
    usual_kw = sum(each.usual_kw for each in device.rooms)
    # At a negative price the solver would claim colder evaporators than any room needs.
    program.equal((1, kw), *shares, (-hard * _EFFORT_PER_F_COLDER * usual_kw * (horizon.prices > 0), colder))
    solved = program.solve()
    rooms_f = [solved[each] for each in ends]
    return Schedule(kw=solved.kw, rooms_f=rooms_f, leeways=solved.leeways, remark=solved.remark)
