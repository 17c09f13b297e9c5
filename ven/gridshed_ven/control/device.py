"""Brings one device to the state that a mode asks for."""

import asyncio
import logging
import uuid
from collections.abc import Awaitable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from gridshed.daemon import Condition
from gridshed.domain.modes import Mode
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter, DeviceError, Point, UnreachableError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.control.planner import Step, Target, has_landed, step_to_hold, step_to_release, targets
from gridshed_ven.holds import Hold, same
from gridshed_ven.site import Strategy
from gridshed_ven.state import State

log = logging.getLogger(__name__)


class DeviceControl:
    def __init__(
        self,
        name: str,
        device: Device,
        adapter: Adapter,
        strategies: Sequence[Strategy],
        holds: Iterable[Hold],
        state: State,
    ) -> None:
        """`strategies` hold only the points that are on this device."""
        self.name = name
        self.strategies = strategies
        self.holds = {hold.point: hold for hold in holds}
        self.reachable = True
        self._device = device
        self._adapter = adapter
        self._points = [point.location for strategy in strategies for point in strategy.points]
        self._state = state
        self._condition = Condition(log, f"device {name} is working again")
        self._working: dict[Point, bool] = {}

    def is_online(self, strategy: Strategy) -> bool | None:
        """None until the device has been tried."""
        known = [self._working[each.location] for each in strategy.points if each.location in self._working]
        return all(known) if known else None

    def is_overridden(self, strategy: Strategy) -> bool:
        return any(hold.yielded for point in strategy.points if (hold := self.holds.get(point.location)))

    async def survey(self, interrupted: asyncio.Event) -> None:
        """Read the points that are not held, so that a fault shows before an event does."""
        with suppress(UnreachableError):
            for point in self._points:
                if point not in self.holds and not interrupted.is_set():
                    await self._faults_of(point, "", self._adapter.read_command(point))

    async def take_over(self, other: "DeviceControl") -> None:
        """Take the holds of what may be this device at its old address, unless it reads like another."""
        for hold in list(other.holds.values()):
            with suppress(DeviceError):
                command = await self._adapter.read_command(hold.point)
                if not (hold.is_ours(command) or same(command, hold.earlier)):
                    continue
            self.holds.setdefault(hold.point, other.holds.pop(hold.point))

    async def converge(self, modes: Mapping[str, Mode]) -> bool:
        """One pass over the points. False if any is not yet as it should be."""
        wanted = targets(self.strategies, self._device, modes)
        faults: list[str] = []
        try:
            for hold in [hold for point, hold in self.holds.items() if point not in wanted]:
                faults += await self._faults_of(hold.point, hold.name, self._release(hold))
            # While an old definition of a point is still held, its value is not the one to come back to.
            blocked = [
                self._device.cells(point, to_write=True) for point in self.holds.keys() - wanted.keys()
            ]
            for point, target in wanted.items():
                if not any(cells & self._device.cells(point, to_write=True) for cells in blocked):
                    faults += await self._faults_of(point, target.name, self._hold(point, target))
        except UnreachableError as error:
            faults = [str(error)]
        if faults:
            self._condition.failed(f"device {self.name}: {'; '.join(faults)}; retrying")
        else:
            self._condition.cleared()
        return not faults

    async def _hold(self, point: Point, target: Target) -> None:
        command = await self._adapter.read_command(point)
        hold = self.holds.get(point) or Hold(
            id=uuid.uuid4().hex,
            name=target.name,
            device_name=self.name,
            device=self._device,
            point=point,
            earlier=command,
            before=command,
            written=target.value,
        )
        step = step_to_hold(hold, command, target.value)
        if step is Step.YIELD and not hold.yielded:
            _log_yield(hold, command)
            await self._record(replace(hold, yielded=True))
        elif step is Step.CONFIRM:
            await self._confirm(hold, command)
        elif step in (Step.WRITE, Step.WRITE_AGAIN):
            hold = replace(hold, set_again=hold.set_again or step is Step.WRITE_AGAIN, yielded=False)
            await self._write(
                replace(hold, before=command, written=target.value, accepted=False, confirmed=False)
            )

    async def _write(self, hold: Hold) -> None:
        await self._record(hold)
        await self._adapter.write_command(hold.point, hold.written)
        hold = self.holds[hold.point] = replace(hold, accepted=True)
        if has_landed(hold, read_back := await self._adapter.read_command(hold.point)):
            await self._confirm(hold, read_back)
        else:
            await self._record(hold)
            log.warning("set %s to %g, but it still reads %s", hold.name, hold.written, _shown(read_back))

    async def _confirm(self, hold: Hold, read_back: float | None) -> None:
        await self._record(replace(hold, confirmed=True, read_back=read_back, yielded=False))
        if same(read_back, hold.written):
            log.info("set %s to %g", hold.name, hold.written)
        else:
            log.warning("set %s to %g, but it reads %s", hold.name, hold.written, _shown(read_back))

    async def _record(self, hold: Hold) -> Hold:
        self.holds[hold.point] = hold
        await self._state.save_hold(hold)
        return hold

    async def _release(self, hold: Hold) -> None:
        command = await self._adapter.read_command(hold.point)
        step = step_to_release(hold, command)
        if step is Step.YIELD and not hold.yielded:
            _log_yield(hold, command)
        elif step is Step.WRITE:
            await self._adapter.write_command(hold.point, hold.earlier)
            if not same(read_back := await self._adapter.read_command(hold.point), hold.earlier):
                raise DeviceError(f"it reads {_shown(read_back)} after being put back")
            log.info("put %s back to %s", hold.name, _shown(hold.earlier))
        await self._state.drop_hold(hold)
        del self.holds[hold.point]

    async def _faults_of(self, point: Point, name: str, work: Awaitable[object]) -> list[str]:
        """One bad point does not keep the others from being served."""
        try:
            await work
        except UnreachableError:
            self._working = dict.fromkeys(self._points, False)
            self.reachable = False
            # After an outage, a point that has gone back is a restart however often it happens.
            self.holds = {each: replace(hold, set_again=False) for each, hold in self.holds.items()}
            raise
        except GridshedError as error:
            self._working[point] = False
            return [f"{name}: {error}"]
        self._working[point] = self.reachable = True
        return []


def _log_yield(hold: Hold, command: float | None) -> None:
    log.warning("somebody has set %s to %s; leaving it so", hold.name, _shown(command))


def _shown(command: float | None) -> str:
    return "the device's own control" if command is None else f"{command:g}"
