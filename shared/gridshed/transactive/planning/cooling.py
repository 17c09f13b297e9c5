"""An air conditioner: comfort less cost (section 6.2)."""

import numpy as np

from gridshed.errors import GridshedError
from gridshed.transactive.devices import AirConditioner, Schedule
from gridshed.transactive.planning.horizon import Flags, Horizon, effort
from gridshed.transactive.planning.program import Columns, Program
from gridshed.transactive.planning.thermal import daily_terms

# The paper draws a = 0.01 $/h for a home. We take that for one of 3.5 kW at 15 cents a kWh, and scale it.
_PAPERS_A, _HOME_KW, _HOME_PRICE = 0.01, 3.5, 0.15
_SLIDER_DECADES = 3
_KNOTS_F = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10])


def sensitivity(comfort: float, kw: float, usual_price: float) -> float:
    """The `a` of comfort = -|a (T - T')^b|, per hour. The slider's middle is the paper's."""
    return float(
        _PAPERS_A * kw / _HOME_KW * usual_price / _HOME_PRICE * 10 ** (_SLIDER_DECADES * (comfort - 50) / 100)
    )


def plan_cooling(device: AirConditioner, horizon: Horizon) -> Schedule:
    if not (model := device.model):
        raise GridshedError("it has no thermal model")
    program, hours = Program(horizon), horizon.hours
    kw = program.power(device.kw)
    inertia = model.air_kwh_per_f / hours
    was, air = program.temperature(
        device.room, model.air_kwh_per_f + model.mass_kw_per_f + model.outdoor_kw_per_f
    )
    mass_was, mass = program.level(device.room.now_f if device.mass_f is None else device.mass_f)
    program.equal(
        (1 / effort(horizon.outdoor_f), kw),
        (inertia + model.outdoor_kw_per_f + model.mass_kw_per_f, air),
        (-inertia, was),
        (-model.mass_kw_per_f, mass),
        to=model.outdoor_kw_per_f * horizon.outdoor_f
        + daily_terms(horizon.time_of_day, horizon.workday) @ np.array(model.gains),
    )
    # Implicit, like the air's equation, so that the mass gives back exactly the heat that it took.
    trailing = hours / model.mass_hours
    program.equal((1 + trailing, mass), (-1, mass_was), (-trailing, air))
    _charge_for_discomfort(program, device, air)
    solved = program.solve()
    return Schedule(kw=solved.kw, rooms_f=[solved[air]], leeways=solved.leeways, remark=solved.remark)


def _charge_for_discomfort(program: Program, device: AirConditioner, air: Columns) -> None:
    """The function is convex, so its chords are taken in order without any integer variable."""
    horizon = program.horizon
    usual_price = max(float(np.median(np.abs(horizon.prices))), horizon.price_scale / 10)
    weight = sensitivity(device.comfort, device.kw, usual_price) * horizon.hours * _occupied(device, horizon)
    widths = np.diff(_KNOTS_F)
    slopes = np.diff(_KNOTS_F**device.shape) / widths
    widths[-1] = np.inf
    chords = [
        (sign, program.variables(0, width, slope * weight))
        for sign in (-1.0, 1.0)
        for width, slope in zip(widths, slopes, strict=True)
    ]
    program.equal((1, air), *chords, to=device.room.usual_f)


def _occupied(device: AirConditioner, horizon: Horizon) -> Flags:
    if not device.occupied:
        return np.ones(len(horizon.steps), bool)
    start, end = (each.hour + each.minute / 60 for each in device.occupied)
    return (horizon.time_of_day - start) % 24 < (end - start) % 24
