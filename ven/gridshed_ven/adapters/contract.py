"""What every adapter must do, as a test for its author to run against a device or a stand-in for one."""

import asyncio
import json
import math
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager, closing
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from gridshed_ven.adapters.interface import Adapter, DeviceError, DeviceSettings, Point, UnreachableError
from gridshed_ven.adapters.registry import Device, StoredDevice

__all__ = ["Bench", "check_adapter"]


@dataclass(frozen=True, kw_only=True)
class Bench:
    """The checks write to `point`, and put it back."""

    device: Mapping[str, Any]  # its table in a site file, best with a short timeout_s
    point: Mapping[str, Any]  # the keys of a point that can be written
    value: float  # one that the point can hold, and does not hold now
    missing: Mapping[str, Any]  # a point that is well formed, but not on this device
    look: Callable[[], Awaitable[float]]  # what the device acts on, found without the adapter
    unplugged: Callable[[], AbstractAsyncContextManager[object]]  # the device does not answer within it


@dataclass(frozen=True)
class _Subject:
    bench: Bench
    settings: DeviceSettings
    point: Point
    adapter: Adapter


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


def _close(one: float | None, other: float) -> bool:
    return one is not None and math.isclose(one, other, rel_tol=1e-6)


async def _failure(work: Awaitable[object]) -> Exception | None:
    try:
        await work
    except Exception as error:
        return error
    return None


async def settings_survive_being_stored(it: _Subject) -> None:
    stored: TypeAdapter[DeviceSettings] = TypeAdapter(StoredDevice)
    again = stored.validate_json(stored.dump_json(it.settings))
    _require(again == it.settings, "settings must come back equal from JSON, or a hold cannot be released")
    _require(again.endpoint in {it.settings.endpoint}, "equal settings must have an equal endpoint")
    _require(json.dumps(type(again).model_json_schema()), "settings must have a JSON Schema")


async def points_are_checked_with_no_device(it: _Subject) -> None:
    cells = it.settings.cells(it.point, to_write=True)
    _require(cells, "a point must take up at least one cell")
    other = it.settings.cells(Point(**it.bench.missing), to_write=False)
    _require(not cells & other, "points that are apart must share no cell")
    for wrong in ({"address": "no such thing!"}, {"options": {**(it.point.options or {}), "no_such_key": 1}}):
        try:
            it.settings.cells(Point(**{**it.bench.point, **wrong}), to_write=True)
        except ValueError:
            continue
        raise AssertionError(f"cells must raise ValueError for {wrong}")
    stored = it.settings.as_stored(it.point, it.bench.value)
    _require(it.settings.as_stored(it.point, stored) == stored, "as_stored must leave its own result alone")


async def reading_changes_nothing(it: _Subject) -> None:
    before = await it.bench.look()
    values = await asyncio.gather(*(it.adapter.read(it.point) for _ in range(5)))
    _require(all(_close(each, before) for each in values), f"read gave {values}, for {before}")
    await it.adapter.read_command(it.point)
    _require(await it.adapter.overridden_by(it.point) is None, "nothing overrides the point, so give None")
    _require(await it.bench.look() == before, "reading must not change the point")


async def a_write_lands_and_another_process_can_undo_it(it: _Subject) -> None:
    before, earlier = await it.bench.look(), await it.adapter.read_command(it.point)
    value = it.settings.as_stored(it.point, it.bench.value)
    _require(not _close(before, value), "the bench's value must differ from what the point holds")
    try:
        for _ in range(2):  # a write whose reply was lost is sent again
            await it.adapter.write_command(it.point, value)
            _require(_close(await it.bench.look(), value), "the device must act on what was written")
        _require(await it.adapter.read_command(it.point) == value, "read_command must equal as_stored")
        _require(_close(await it.adapter.read(it.point), value), "read must give what was written")
    finally:
        it.adapter.close()
        with closing(it.settings.connect()) as successor:
            await successor.write_command(it.point, earlier)
            restored = await successor.read_command(it.point)
    _require(restored == earlier, "read_command must give the earlier command once that is written")
    _require(await it.bench.look() == before, "writing the earlier command must put the point back exactly")


async def a_missing_point_is_its_own_fault(it: _Subject) -> None:
    missing = it.settings.completed(Point(**it.bench.missing))
    for call in (it.adapter.read, it.adapter.read_command):
        error = await _failure(call(missing))
        _require(isinstance(error, DeviceError), f"a missing point must raise DeviceError, not {error!r}")
        _require(not isinstance(error, UnreachableError), "a device that refuses is not unreachable")
    _require(_close(await it.adapter.read(it.point), await it.bench.look()), "other points must still read")


async def an_outage_is_reported_and_outlived(it: _Subject) -> None:
    earlier = await it.adapter.read_command(it.point)
    async with it.bench.unplugged():
        for work in (lambda: it.adapter.read(it.point), lambda: it.adapter.write_command(it.point, earlier)):
            error = await _failure(asyncio.wait_for(work(), 4 * it.settings.timeout_s + 2))
            _require(isinstance(error, UnreachableError), f"an outage is an UnreachableError, not {error!r}")
    _require(not await _failure(it.adapter.read(it.point)), "it must connect again by itself")


async def a_cancellation_is_not_swallowed(it: _Subject) -> None:
    for turns in range(8):
        reading = asyncio.create_task(it.adapter.read(it.point))
        for _ in range(turns):
            await asyncio.sleep(0)
        cancelled = reading.cancel()
        await asyncio.gather(reading, return_exceptions=True)
        _require(reading.cancelled() == cancelled, "a cancelled call must end with CancelledError")
    _require(_close(await it.adapter.read(it.point), await it.bench.look()), "it must work afterwards")


_CHECKS = (
    settings_survive_being_stored,
    points_are_checked_with_no_device,
    reading_changes_nothing,
    a_write_lands_and_another_process_can_undo_it,
    a_missing_point_is_its_own_fault,
    an_outage_is_reported_and_outlived,
    a_cancellation_is_not_swallowed,
)


async def check_adapter(bench: Bench) -> None:
    """Raises `AssertionError` with the first rule that is broken. The adapter is found by its entry point."""
    settings: DeviceSettings = TypeAdapter(Device).validate_python(dict(bench.device))
    point = settings.completed(Point(**bench.point))
    for check in _CHECKS:
        with closing(settings.connect()) as adapter:
            await check(_Subject(bench, settings, point, adapter))
