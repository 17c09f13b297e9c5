"""The protocols that a site file can name: entry points, each loaded when it is first named."""

import json
from collections.abc import Hashable
from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from inspect import isabstract
from typing import Annotated, Any, Union

from pydantic import (
    Field,
    GetJsonSchemaHandler,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)
from pydantic.json_schema import JsonSchemaValue

from gridshed.errors import excerpt
from gridshed.validation import explain
from gridshed_ven.adapters.guarded import Absent
from gridshed_ven.adapters.interface import Adapter, DeviceSettings, Point

GROUP = "gridshed.adapters"


@cache
def installed() -> dict[str, EntryPoint]:
    """No other package can take the name of one of ours."""
    found = sorted(
        entry_points(group=GROUP), key=lambda each: (each.name, each.module.startswith(__package__))
    )
    return {each.name: each for each in found}


def settings_class(name: object) -> type[DeviceSettings]:
    if not isinstance(name, str) or name not in installed():
        close = get_close_matches(str(name)[:100].lower(), list(installed()), n=1)
        advice = f"did you mean {close[0]!r}?" if close else "for another, install the package that adds it"
        names = ", ".join(map(repr, installed()))
        raise ValueError(f"'adapter' should be one of {names}, not {excerpt(name)}; {advice}")
    entry = installed()[name]
    try:
        loaded = entry.load()
        if not (isinstance(loaded, type) and issubclass(loaded, DeviceSettings)) or isabstract(loaded):
            raise TypeError(f"{entry.value} is not a complete subclass of DeviceSettings")
    except (Exception, SystemExit) as error:
        package = entry.dist.name if entry.dist else entry.module
        raise ValueError(
            f"the adapter {name!r} cannot be loaded ({type(error).__name__}: {excerpt(error, 200)}); "
            f"reinstall or upgrade {package}"
        ) from None
    return loaded


class Unavailable(DeviceSettings):
    """A stored device whose adapter is gone. It is kept as it was, for when the adapter is back."""

    table: dict[str, Any]
    cause: str

    @property
    def endpoint(self) -> Hashable:
        return json.dumps(self.table, sort_keys=True)

    def cells(self, point: Point, *, to_write: bool) -> set[Hashable]:
        return {point.address}

    def is_switch(self, point: Point) -> bool:
        return False

    def as_stored(self, point: Point, value: float) -> float:
        return value

    def connect(self) -> Adapter:
        return Absent(self.cause)


def _from_site_file(given: Any, info: ValidationInfo) -> DeviceSettings:
    if isinstance(given, DeviceSettings):
        return given
    if not isinstance(given, dict):
        raise ValueError("should be a set of keys and values")
    if "adapter" not in given:
        raise ValueError("'adapter' is required")
    return settings_class(given["adapter"]).model_validate(given, context=info.context)


def _from_hold(given: Any, info: ValidationInfo) -> DeviceSettings:
    try:
        return _from_site_file(given, info)
    except ValueError as error:
        name = given["adapter"]
        if isinstance(error, ValidationError):
            cause = f"the adapter {name!r} no longer takes its stored settings: {explain(error)}"
        else:
            cause = str(error) if name in installed() else f"the adapter {name!r} is no longer installed"
        return Unavailable(adapter=name, table=given, cause=cause)


def _as_table(device: DeviceSettings) -> dict[str, Any]:
    return device.table if isinstance(device, Unavailable) else device.model_dump(mode="json")


class _AnyInstalled:
    def __get_pydantic_json_schema__(self, _: object, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        classes = tuple(map(settings_class, installed()))
        choice: Any = Annotated[Union[classes], Field(discriminator="adapter")]  # noqa: UP007
        return handler(TypeAdapter(choice).core_schema)


Device = Annotated[
    DeviceSettings, PlainValidator(_from_site_file), PlainSerializer(_as_table), _AnyInstalled()
]
StoredDevice = Annotated[DeviceSettings, PlainValidator(_from_hold), PlainSerializer(_as_table)]
