"""The pure rules of control: what each point should be, and the next step towards that."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from gridshed.domain.modes import Mode
from gridshed_ven.adapters.interface import DeviceSettings, Point
from gridshed_ven.holds import Hold, same
from gridshed_ven.site import Strategy


@dataclass(frozen=True)
class Target:
    name: str
    value: float


class Step(Enum):
    NOTHING = auto()
    WRITE = auto()
    WRITE_AGAIN = auto()
    CONFIRM = auto()
    YIELD = auto()  # somebody else has set the point since, and their value stands


def targets(
    strategies: Iterable[Strategy], device: DeviceSettings, modes: Mapping[str, Mode]
) -> dict[Point, Target]:
    """`modes` are by strategy; one that is left out is normal."""
    return {
        point.location: Target(point.name, device.as_stored(point, value))
        for strategy in strategies
        for point in strategy.points
        if (value := point.value_in(modes.get(strategy.name, Mode.NORMAL))) is not None
    }


def step_to_hold(hold: Hold, command: float | None, wanted: float) -> Step:
    if hold.yielded and not same(command, hold.written):
        return Step.YIELD
    if not hold.is_ours(command):
        # Back at its earlier value is how a device looks after a restart. Twice, it is a person insisting.
        return Step.WRITE_AGAIN if same(command, hold.earlier) and not hold.set_again else Step.YIELD
    if not (same(hold.written, wanted) and (hold.accepted or hold.confirmed)):
        return Step.WRITE
    return Step.CONFIRM if hold.yielded or (hold.in_flight and has_landed(hold, command)) else Step.NOTHING


def has_landed(hold: Hold, command: float | None) -> bool:
    return same(command, hold.written) or not same(command, hold.before)


def step_to_release(hold: Hold, command: float | None) -> Step:
    if same(command, hold.earlier):
        return Step.WRITE if hold.in_flight else Step.NOTHING  # or our write could land after we have gone
    ours = same(command, hold.written) or (hold.is_ours(command) and (hold.confirmed or not hold.yielded))
    return Step.WRITE if ours else Step.YIELD
