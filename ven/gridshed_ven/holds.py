"""The record of a point that we have changed. It is on disk before the point is written."""

import math
from dataclasses import dataclass

from gridshed_ven.adapters.interface import Point
from gridshed_ven.adapters.registry import Device


@dataclass(frozen=True, kw_only=True)
class Hold:
    """All that is needed to put a point back, even if the site file no longer has it."""

    id: str
    name: str
    device_name: str
    device: Device
    point: Point
    earlier: float | None
    written: float
    # What the device made of the write; it may clamp. Until that is read, any value may be ours.
    confirmed: bool = False
    read_back: float | None = None

    def is_ours(self, command: float | None) -> bool:
        return not self.confirmed or same(command, self.written) or same(command, self.read_back)


def same(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
