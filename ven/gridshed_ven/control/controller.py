"""Keeps every device in the mode that the events ask for, each at its own pace."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta

from gridshed.clock import Clock
from gridshed.domain.events import mode_at, next_mode_change
from gridshed.domain.modes import Mode
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.device import DeviceControl
from gridshed_ven.holds import Hold
from gridshed_ven.site import ControlPoint, Site
from gridshed_ven.state import State

log = logging.getLogger(__name__)

CHECK_EVERY = timedelta(seconds=30)
RETRY_EVERY = timedelta(seconds=2)
HAND_BACK_WITHIN_S = 15


class Controller:
    def __init__(
        self,
        site: Site,
        holds: Iterable[Hold],
        connect: Callable[[Device], Adapter],
        agenda: Agenda,
        state: State,
        clock: Clock,
    ) -> None:
        self._agenda = agenda
        self._clock = clock
        self._mode = Mode.NORMAL
        self._devices = [
            DeviceControl(group.name, group.device, connect(group.device), group.points, group.holds, state)
            for group in _group_by_device(site, holds)
        ]

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for device in self._devices:
                tasks.create_task(self._follow_events(device))

    async def hand_back(self) -> None:
        """Release every point. One that cannot be reached stays on record for the next start."""
        with suppress(TimeoutError):
            async with asyncio.timeout(HAND_BACK_WITHIN_S):
                await asyncio.gather(*map(_release_all, self._devices))
        if stuck := [hold.name for device in self._devices for hold in device.holds.values()]:
            raise GridshedError(f"could not put back {', '.join(stuck)}; start the VEN again to finish")

    async def _follow_events(self, device: DeviceControl) -> None:
        changed = self._agenda.watch()
        while True:
            now = self._clock.now()
            events = self._agenda.unfinished(now)
            mode = mode_at(events, now)
            if mode is not self._mode:
                log.info("mode is now %s", mode.label)
                self._mode = mode
            pause = CHECK_EVERY if await device.converge(mode) else RETRY_EVERY
            await self._clock.sleep_until(
                min(next_mode_change(events, now), self._clock.now() + pause), changed
            )


async def _release_all(device: DeviceControl, tries: int = 3) -> None:
    for _ in range(tries):
        if await device.converge(Mode.NORMAL):
            return
        await asyncio.sleep(0.5)


@dataclass
class _Group:
    name: str
    device: Device
    points: list[ControlPoint] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)


def _group_by_device(site: Site, holds: Iterable[Hold]) -> list[_Group]:
    """Holds outlive edits to the site file: they follow a renamed or moved device, or keep a removed one."""
    groups: dict[Hashable, _Group] = {}
    for name, device in site.devices.items():
        group = groups.setdefault(device.endpoint, _Group(name, device))
        group.points += [point for point in site.control_points if point.device == name]
    for hold in holds:
        device = hold.device
        namesake = site.devices.get(hold.device_name)
        if device.endpoint not in groups and namesake and namesake.adapter == device.adapter:
            device = namesake
        groups.setdefault(device.endpoint, _Group(hold.device_name, device)).holds.append(hold)
    return [group for group in groups.values() if group.points or group.holds]
