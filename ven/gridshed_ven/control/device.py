"""Brings one device to the state that a mode asks for."""

import logging
import uuid
from collections.abc import Awaitable, Iterable, Sequence
from dataclasses import replace

from gridshed.daemon import Condition
from gridshed.domain.modes import Mode
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter, DeviceError, Point, UnreachableError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.control.planner import Step, Target, step_to_hold, step_to_release, targets
from gridshed_ven.holds import Hold, same
from gridshed_ven.site import ControlPoint
from gridshed_ven.state import State

log = logging.getLogger(__name__)


class DeviceControl:
    def __init__(
        self,
        name: str,
        device: Device,
        adapter: Adapter,
        points: Sequence[ControlPoint],
        holds: Iterable[Hold],
        state: State,
    ) -> None:
        self.name = name
        self.holds = {hold.point: hold for hold in holds}
        self._device = device
        self._adapter = adapter
        self._points = points
        self._state = state
        self._condition = Condition(log, f"device {name} is working again")
        self._yielded: set[Point] = set()

    async def converge(self, mode: Mode) -> bool:
        """One pass over the points. False if any is not yet as it should be."""
        wanted = targets(self._points, self._device, mode)
        faults: list[str] = []
        try:
            for hold in [hold for point, hold in self.holds.items() if point not in wanted]:
                faults += await _faults_of(hold.name, self._release(hold))
            # While an old definition of a point is still held, its value is not the one to come back to.
            blocked = [
                self._device.cells(point, to_write=True) for point in self.holds.keys() - wanted.keys()
            ]
            for point, target in wanted.items():
                if not any(cells & self._device.cells(point, to_write=True) for cells in blocked):
                    faults += await _faults_of(target.name, self._hold(point, target))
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
            written=target.value,
        )
        step = step_to_hold(hold, command, target.value)
        if step is Step.YIELD:
            self._yield(hold, command)
        if step is not Step.WRITE:
            return
        hold = await self._record(replace(hold, written=target.value, confirmed=False))
        await self._adapter.write_command(point, target.value)
        read_back = await self._adapter.read_command(point)
        await self._record(replace(hold, confirmed=True, read_back=read_back))
        if same(read_back, target.value):
            log.info("set %s to %g", hold.name, target.value)
        else:
            log.warning("set %s to %g, but it reads %s", hold.name, target.value, _shown(read_back))

    async def _record(self, hold: Hold) -> Hold:
        self.holds[hold.point] = hold
        await self._state.save_hold(hold)
        return hold

    async def _release(self, hold: Hold) -> None:
        command = await self._adapter.read_command(hold.point)
        step = step_to_release(hold, command)
        if step is Step.YIELD:
            self._yield(hold, command)
        elif step is Step.WRITE:
            await self._adapter.write_command(hold.point, hold.earlier)
            if not same(read_back := await self._adapter.read_command(hold.point), hold.earlier):
                raise DeviceError(f"it reads {_shown(read_back)} after being put back")
            log.info("put %s back to %s", hold.name, _shown(hold.earlier))
        await self._state.drop_hold(hold)
        del self.holds[hold.point]
        self._yielded.discard(hold.point)

    def _yield(self, hold: Hold, command: float | None) -> None:
        if hold.point not in self._yielded:
            log.warning("somebody has set %s to %s; leaving it so", hold.name, _shown(command))
        self._yielded.add(hold.point)


async def _faults_of(name: str, work: Awaitable[None]) -> list[str]:
    """One bad point does not keep the others from being served."""
    try:
        await work
    except UnreachableError:
        raise
    except GridshedError as error:
        return [f"{name}: {error}"]
    return []


def _shown(command: float | None) -> str:
    return "the device's own control" if command is None else f"{command:g}"
