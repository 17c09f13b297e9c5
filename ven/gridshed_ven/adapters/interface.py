"""What the VEN needs of a protocol."""

import builtins
from abc import ABC, abstractmethod
from collections.abc import Hashable
from ipaddress import ip_address
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, Field, StrictBool, StrictFloat, StrictInt, StrictStr, ValidationError

from gridshed.errors import GridshedError
from gridshed.validation import Name, Number, StrictModel, Whole, explain

Port = Annotated[Whole, Field(ge=1, le=65535)]
RegisterType = Literal["uint16", "int16", "uint32", "int32", "float32", "uint64", "int64", "float64"]

_Option = StrictBool | StrictInt | StrictFloat | StrictStr
_Model = TypeVar("_Model", bound=StrictModel)


class _Options(dict[str, _Option]):
    """Hashable, since a point is the key of its hold."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def plain_host(host: str) -> str:
    """One spelling for a host, as far as that can be had without asking the network."""
    name = host.lower().rstrip(".")
    try:
        return str(ip_address(name))
    except ValueError:
        return "127.0.0.1" if name == "localhost" else name


class DeviceError(GridshedError):
    """A device did not do what was asked."""


class UnreachableError(DeviceError):
    """A device did not answer, so there is no use in trying its other points."""


class Point(StrictModel):
    """Where a value lives on a device, and how it is stored there."""

    address: Annotated[
        Name, Field(description="Such as holding:0 or coil:3 (zero-based), or analog-value:1.")
    ]
    type: Annotated[RegisterType | None, Field(description="Modbus registers only. Default: uint16.")] = None
    scale: Annotated[Number, Field(gt=0, description="value = what the device holds x scale")] = 1.0
    word_order: Annotated[
        Literal["big", "little"] | None, Field(description="Modbus only. Default: big.")
    ] = None
    byte_order: Annotated[
        Literal["big", "little"] | None, Field(description="Within each Modbus register. Default: big.")
    ] = None
    priority: Annotated[
        Whole | None, Field(ge=8, le=16, description="BACnet only. Default: the device's, or 12.")
    ] = None
    options: Annotated[
        Annotated[dict[str, _Option], AfterValidator(_Options)] | None,
        Field(description="Keys of an adapter from another package."),
    ] = None

    def takes_only(self, *keys: str, on: str) -> None:
        """Refuse any key but `address` and `keys`. `on` is what to call the point, such as "a relay"."""
        for key, field in Point.model_fields.items():
            if key not in ("address", *keys) and getattr(self, key) != field.default:
                raise ValueError(f"{on} has no {key}")

    def options_as(self, model: builtins.type[_Model]) -> _Model:
        try:
            return model.model_validate(self.options or {})
        except ValidationError as error:
            raise ValueError(f"options: {explain(error)}") from None


AnyPoint = TypeVar("AnyPoint", bound=Point)


class Adapter(ABC):
    """A connection to one device. Every call ends within a time-out, and fails with `DeviceError`.

    A point's *command* is the part of it that is ours to change and to put back: a Modbus
    register's content, or our slot in a BACnet priority array, where None is an empty slot.
    """

    # Raise it whenever the device may have restarted unseen, as when a connection had to be opened again.
    restarts = 0

    @abstractmethod
    async def read(self, point: Point) -> float:
        """The value that the device is acting on or measuring."""

    @abstractmethod
    async def read_command(self, point: Point) -> float | None:
        """Fails for a point that we could not put back exactly as it is."""

    @abstractmethod
    async def write_command(self, point: Point, value: float | None) -> None: ...

    async def overridden_by(self, point: Point) -> str | None:
        """What outranks our command, if anything does: such as "priority 8"."""
        return None

    async def doubt(self, point: Point) -> str | None:
        """Why the device does not vouch for a sensor's value, if it says so."""
        return None

    @abstractmethod
    def close(self) -> None: ...


class DeviceSettings(StrictModel, ABC):
    """A `[devices.NAME]` table. Subclasses know their protocol's addresses, with no device at hand."""

    adapter: str
    timeout_s: Annotated[Number, Field(gt=0, le=60)] = 3.0

    @property
    @abstractmethod
    def endpoint(self) -> Hashable:
        """Equal for two tables that reach the same device."""

    @property
    def identity(self) -> Hashable:
        """Equal too for two spellings of one address, so that two strategies cannot share a point."""
        return self.endpoint

    @property
    def may_be(self) -> Hashable:
        """The identity of a less exact table that could be this device."""
        return None

    @property
    def where(self) -> str:
        """For people: such as "unit 1 at 10.0.0.5:502"."""
        return f"the {self.adapter} device"

    def completed(self, point: AnyPoint) -> AnyPoint:
        """The point with what it inherits from this table, so that a hold outlives an edit of that."""
        return point

    @abstractmethod
    def cells(self, point: Point, *, to_write: bool) -> set[Hashable]:
        """The storage that a point takes up. Raises `ValueError` if the point cannot be used so."""

    @abstractmethod
    def is_switch(self, point: Point) -> bool: ...

    def is_analog(self, point: Point) -> bool:
        """Whether it takes values between any two, so that it can be offset, scaled and ramped."""
        return not self.is_switch(point)

    @abstractmethod
    def as_stored(self, point: Point, value: float) -> float:
        """`value` as it will read back. Raises `ValueError` if the point cannot hold it."""

    @abstractmethod
    def connect(self) -> Adapter:
        """An adapter, which opens its connection when first used and again after a failure."""
