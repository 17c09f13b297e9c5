"""Receding-horizon control (section 4). Each device is a linear program of its own, solved by HiGHS."""

from collections.abc import Sequence

from gridshed.transactive.devices import (
    AirConditioner,
    Battery,
    Device,
    Outlook,
    Refrigeration,
    Schedule,
    Switch,
    WaterHeater,
)
from gridshed.transactive.planning.battery import plan_battery
from gridshed.transactive.planning.cooling import plan_cooling
from gridshed.transactive.planning.horizon import Horizon
from gridshed.transactive.planning.refrigeration import plan_refrigeration
from gridshed.transactive.planning.water import plan_water


def plan(device: Device, outlook: Outlook, free: Sequence[bool] | None = None) -> Schedule:
    """In a step that is not `free`, it is taken to be under its usual control. Raises `GridshedError`."""
    horizon = Horizon.of(outlook, free)
    match device:
        case AirConditioner():
            return plan_cooling(device, horizon)
        case Refrigeration():
            return plan_refrigeration(device, horizon)
        case WaterHeater():
            return plan_water(device, horizon)
        case Battery():
            return plan_battery(device, horizon)
        case Switch():
            is_on = (horizon.prices <= device.max_price) | ~horizon.free
            return Schedule(kw=(device.kw * is_on).tolist())
