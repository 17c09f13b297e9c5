"""The pure rules of control: what each point should be, and the next step towards that."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from gridshed.domain.modes import Mode
from gridshed_ven.adapters.interface import DeviceSettings, Point
from gridshed_ven.holds import Hold, same
from gridshed_ven.site import ControlPoint


@dataclass(frozen=True)
class Target:
    name: str
    value: float


class Step(Enum):
    NOTHING = auto()
    WRITE = auto()
    YIELD = auto()  # somebody else has set the point since, and their value stands


def targets(points: Iterable[ControlPoint], device: DeviceSettings, mode: Mode) -> dict[Point, Target]:
    return {
        point.location: Target(point.name, device.as_stored(point, value))
        for point in points
        if (value := point.value_in(mode)) is not None
    }


def step_to_hold(hold: Hold, command: float | None, wanted: float) -> Step:
    if hold.is_ours(command):
        return Step.NOTHING if hold.confirmed and same(hold.written, wanted) else Step.WRITE
    # Back at its earlier value is how a device looks after it has restarted.
    return Step.WRITE if same(command, hold.earlier) else Step.YIELD


def step_to_release(hold: Hold, command: float | None) -> Step:
    if same(command, hold.earlier):
        return Step.NOTHING
    return Step.WRITE if hold.is_ours(command) else Step.YIELD
