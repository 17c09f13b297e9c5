"""A point on one of the site's devices."""

from functools import cached_property

from gridshed.validation import Name
from gridshed_ven.adapters.interface import Point


class DevicePoint(Point):
    device: Name

    @cached_property
    def location(self) -> Point:
        return Point(**{name: getattr(self, name) for name in Point.model_fields})
