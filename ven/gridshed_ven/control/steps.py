"""The pure rules of the next step for a point, given what it reads."""

from enum import Enum, auto

from gridshed_ven.holds import Hold, same


class Step(Enum):
    NOTHING = auto()
    WRITE = auto()
    WRITE_AGAIN = auto()
    CONFIRM = auto()
    YIELD = auto()  # somebody else has set the point since, and their value stands


def step_to_hold(hold: Hold, command: float | None, wanted: float) -> Step:
    if hold.yielded and not same(command, hold.written):
        return Step.YIELD
    if not hold.is_ours(command):
        # Back at its earlier value is how a device looks after a restart. Twice, it is a person insisting.
        # An empty slot is always ours to fill, since a person has higher priorities to insist with.
        gone_back = same(command, hold.earlier) or hold.is_power_on(command)
        restarted = gone_back and (command is None or not hold.set_again)
        return Step.WRITE_AGAIN if restarted else Step.YIELD
    if not (same(hold.written, wanted) and (hold.accepted or hold.confirmed)):
        return Step.WRITE
    return Step.CONFIRM if hold.yielded or (hold.in_flight and has_landed(hold, command)) else Step.NOTHING


def has_landed(hold: Hold, command: float | None) -> bool:
    return same(command, hold.written) or not same(command, hold.before)


def step_to_release(hold: Hold, command: float | None, *, refused: bool) -> Step:
    """`refused`: the device has said no to our latest write."""
    if same(command, hold.earlier):
        may_yet_land = not (hold.confirmed or hold.yielded or refused)
        return Step.WRITE if hold.in_flight or may_yet_land else Step.NOTHING
    ours = same(command, hold.written) or (hold.is_ours(command) and (hold.confirmed or not hold.yielded))
    return Step.WRITE if ours or (hold.is_power_on(command) and not hold.yielded) else Step.YIELD
