"""Keeps every device in the mode that the events ask for, each at its own pace."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta

from gridshed.clock import Clock
from gridshed.domain.modes import Mode
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.device import DeviceControl
from gridshed_ven.holds import Hold
from gridshed_ven.resources import Health
from gridshed_ven.site import Site, Strategy
from gridshed_ven.state import State

log = logging.getLogger(__name__)

CHECK_EVERY = timedelta(seconds=30)
RETRY_EVERY = timedelta(seconds=2)
HAND_BACK_WITHIN_S = 15
_SURVEY_NEEDS = timedelta(seconds=20)  # so that it never makes a shed start late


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
        self._modes = dict.fromkeys(site.resources, Mode.NORMAL)
        groups = _group_by_device(site, holds)
        controls = {
            endpoint: DeviceControl(
                group.name, group.device, connect(group.device), group.strategies, group.holds, state
            )
            for endpoint, group in groups.items()
        }
        self._devices = list(controls.values())
        self._former = {
            control: controls[group.namesake] if group.namesake else None
            for group, control in zip(groups.values(), self._devices, strict=True)
            if group.former
        }

    async def run(self) -> None:
        await self._release_former()
        async with asyncio.TaskGroup() as tasks:
            for device in self._devices:
                tasks.create_task(self._follow_events(device))

    async def _release_former(self) -> None:
        """This comes first: one may be a present device at another address, and still in shed."""
        await asyncio.gather(*(device.converge({}) for device in self._former))
        for device, namesake in self._former.items():
            if namesake and not device.reachable:
                await namesake.take_over(device)
        self._former = {}

    def health(self) -> dict[str, Health]:
        """Of each resource whose devices have all been tried."""
        now = self._clock.now()
        plan, health = self._agenda.plan(now), {}
        for name in self._modes:
            parts = [
                (device, each) for device in self._devices for each in device.strategies if each.name == name
            ]
            online = [device.is_online(strategy) for device, strategy in parts]
            overridden = any(device.is_overridden(strategy) for device, strategy in parts)
            if False in online or None not in online:
                health[name] = Health(all(online), overridden or plan.is_held_back(name, now))
        return health

    async def hand_back(self) -> None:
        """Release every point. One that cannot be reached stays on record for the next start."""
        with suppress(TimeoutError):
            async with asyncio.timeout(HAND_BACK_WITHIN_S):
                await self._release_former()
                await asyncio.gather(*map(_release_all, self._devices))
        if stuck := [hold.name for device in self._devices for hold in device.holds.values()]:
            raise GridshedError(f"could not put back {', '.join(stuck)}; start the VEN again to finish")

    async def _follow_events(self, device: DeviceControl) -> None:
        changed = self._agenda.watch()
        while True:
            now = self._clock.now()
            plan = self._agenda.plan(now)
            self._enter({name: plan.mode(name, now) for name in self._modes})
            settled = await device.converge(self._modes)
            wake_at = min(
                plan.next_change(now), self._clock.now() + (CHECK_EVERY if settled else RETRY_EVERY)
            )
            if settled and wake_at - self._clock.now() > _SURVEY_NEEDS:
                await device.survey(changed)
            await self._clock.sleep_until(wake_at, changed)

    def _enter(self, modes: dict[str, Mode]) -> None:
        changes = {name: mode for name, mode in modes.items() if mode is not self._modes[name]}
        self._modes = modes
        if changes and len(set(modes.values())) == 1:
            log.info("mode is now %s", changes.popitem()[1].label)
            return
        for name, mode in changes.items():
            log.info("mode is now %s for %s", mode.label, name)


async def _release_all(device: DeviceControl, tries: int = 10) -> None:
    for attempt in range(tries):
        if await device.converge({}) or (attempt >= 2 and not device.reachable):
            return
        await asyncio.sleep(0.5)


@dataclass
class _Group:
    name: str
    device: Device
    strategies: list[Strategy] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    former: bool = False  # it has left the site file
    namesake: Hashable = None  # the endpoint of the device that has its name now


def _group_by_device(site: Site, holds: Iterable[Hold]) -> dict[Hashable, _Group]:
    """Holds outlive edits to the site file."""
    groups: dict[Hashable, _Group] = {}
    for name, device in site.devices.items():
        group = groups.setdefault(device.endpoint, _Group(name, device))
        for strategy in site.strategies:
            if points := tuple(point for point in strategy.points if point.device == name):
                group.strategies.append(strategy.model_copy(update={"points": points}))
    for hold in holds:
        group = groups.setdefault(hold.device.endpoint, _Group(hold.device_name, hold.device, former=True))
        group.holds.append(hold)
        namesake = site.devices.get(hold.device_name)
        if group.former and namesake and namesake.adapter == hold.device.adapter:
            group.namesake = namesake.endpoint
    wanted = {group.namesake for group in groups.values()}
    return {key: group for key, group in groups.items() if group.strategies or group.holds or key in wanted}
