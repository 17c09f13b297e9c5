"""The record of a point that we have changed. It is on disk before the point is written."""

import math
from dataclasses import dataclass

from gridshed.domain.modes import Mode
from gridshed_ven.adapters.interface import Point
from gridshed_ven.adapters.registry import StoredDevice


@dataclass(frozen=True, kw_only=True)
class Hold:
    """All that is needed to put a point back, even if the site file no longer has it."""

    id: str
    name: str
    device_name: str
    device: StoredDevice
    point: Point
    earlier: float | None
    written: float
    before: float | None = None  # what it read just before our latest write
    accepted: bool = False  # the device took that write, though it may apply it late
    confirmed: bool = False  # and `read_back` is what it made of it; it may clamp
    read_back: float | None = None
    set_again: bool = False  # it has once gone back by itself
    yielded: bool = False
    strategy: str = ""
    base: float | None = None  # what the device acted on before; offsets start from it
    power_on: float | None = None
    event_id: str | None = None  # and the mode, that the latest write was for
    mode: Mode = Mode.NORMAL

    def is_ours(self, command: float | None) -> bool:
        if same(command, self.written):
            return True
        if self.confirmed:
            return same(command, self.read_back)
        if command is None or self.before is None:
            return command is not None or self.before is None
        # Until the write is seen, it may have been clamped short of its value or rounded a little beyond.
        beyond = self.written + (self.written - self.before) / 4
        return min(self.before, beyond) <= command <= max(self.before, beyond)

    def is_power_on(self, command: float | None) -> bool:
        return self.power_on is not None and same(command, self.power_on)

    @property
    def in_flight(self) -> bool:
        return self.accepted and not self.confirmed


def same(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=1e-15, abs_tol=1e-12)
