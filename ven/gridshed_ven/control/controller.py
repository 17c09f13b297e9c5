"""Keeps every device in the mode that the events ask for, each at its own pace."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.device import DeviceControl, nothing_wanted
from gridshed_ven.control.guards import Guards
from gridshed_ven.control.thermostats import Thermostats
from gridshed_ven.control.wants import Otherwise, Want, want_of
from gridshed_ven.control.watch import Watched
from gridshed_ven.holds import Hold
from gridshed_ven.resources import Health
from gridshed_ven.site import Site
from gridshed_ven.state import State

log = logging.getLogger(__name__)

CHECK_EVERY, CHECK_HELD_EVERY = timedelta(seconds=30), timedelta(seconds=10)
RETRY_EVERY = timedelta(seconds=2)
HAND_BACK_WITHIN_S = 15  # of the last point to come back, so that a slow bus can finish
SURVEYED_AT_ONCE = 25
_SURVEY_NEEDS = timedelta(seconds=20)  # so that it never makes a shed start late
_WATCHED_EVERY_S, _WATCHED_FOR_S = 3, 15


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
        self.guards = Guards(site, connect, agenda, clock)
        self.thermostats = Thermostats(site, connect, agenda, clock)
        self._watched_until = 0.0
        groups = _group_by_device(site, holds)
        controls = {
            endpoint: DeviceControl(
                group.names,
                group.device,
                connect(group.device),
                [] if group.former else site.strategies,
                group.holds,
                state,
                clock,
            )
            for endpoint, group in groups.items()
        }
        self.devices = list(controls.values())
        self._former = {
            control: controls[group.namesake] if group.namesake else None
            for group, control in zip(groups.values(), self.devices, strict=True)
            if group.former
        }

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._release_former_and_go_on(tasks))
            tasks.create_task(self.guards.run())
            tasks.create_task(self.thermostats.run())
            for device in self.devices:
                if device not in self._former:
                    tasks.create_task(self._follow_events(device))

    async def _release_former_and_go_on(self, tasks: asyncio.TaskGroup) -> None:
        if former := list(self._former):
            await self._release_former()
            self._agenda.announce()
        for device in former:
            tasks.create_task(self._follow_events(device))

    async def _release_former(self) -> None:
        """No point is taken until then: one may be a present device at another address, and still in shed."""
        await asyncio.gather(*(device.converge(nothing_wanted) for device in self._former))
        for device, namesake in self._former.items():
            if namesake and not device.reachable:
                await namesake.take_over(device)
        self._former = {}

    def health(self) -> dict[str, Health]:
        """Of each resource whose devices have all been tried."""
        now = self._clock.now()
        plan, health = self._agenda.current(now), {}
        for name in self._modes:
            parts = [
                (device, own)
                for device in self.devices
                if (own := [each for each in device.points.values() if each.strategy.name == name])
            ]
            faulty = any(each.fault for _, own in parts for each in own)
            faulty |= any(each.fault for each in self.guards.sensors if each.strategy.name == name)
            faulty |= any(each.fault for each in self.thermostats.all if each.strategy == name)
            overridden = any(
                each.overridden_by or ((hold := device.holds.get(each.point.location)) and hold.yielded)
                for device, own in parts
                for each in own
            )
            if faulty or all(any(each.is_tried for each in device.points.values()) for device, _ in parts):
                health[name] = Health(not faulty, overridden or plan.is_held_back(name, now))
        return health

    def keep_values_live(self) -> None:
        """Somebody is looking at them, so for a while every point is read every few seconds."""
        idle, self._watched_until = not self._is_watched, time.monotonic() + _WATCHED_FOR_S
        if idle:
            self._agenda.announce()

    @property
    def _is_watched(self) -> bool:
        return time.monotonic() < self._watched_until

    async def hand_back(self) -> None:
        """Release every point. One that cannot be reached stays on record for the next start."""
        loop, fewest = asyncio.get_running_loop(), math.inf

        def note_progress() -> bool:
            nonlocal fewest
            if (
                left := sum(len(device.not_back) for device in self.devices)
            ) < fewest and not limit.expired():
                fewest = left
                limit.reschedule(loop.time() + HAND_BACK_WITHIN_S)
            return True

        with suppress(TimeoutError):
            async with asyncio.timeout(HAND_BACK_WITHIN_S) as limit:
                if self._former:
                    await asyncio.gather(*(_release_all(each, note_progress, 1) for each in self.devices))
                    await self._release_former()
                await asyncio.gather(*(_release_all(each, note_progress) for each in self.devices))
        if stuck := [hold.name for device in self.devices for hold in device.not_back]:
            raise GridshedError(f"could not put back {', '.join(stuck)}; start the VEN again to finish")

    async def _follow_events(self, device: DeviceControl) -> None:
        changed, surveyed_at = self._agenda.watch(), FOREVER
        while True:
            due, settled = await self.serve(device)

            def interrupted(due: datetime = due) -> bool:
                return changed.is_set() or due - self._clock.now() < _SURVEY_NEEDS

            if settled or (device.reachable and abs(self._clock.now() - surveyed_at) >= CHECK_HELD_EVERY):
                surveyed_at = self._clock.now()
                await device.survey(len(device.points) if self._is_watched else SURVEYED_AT_ONCE, interrupted)
            pause = (CHECK_HELD_EVERY if device.holds else CHECK_EVERY) if settled else RETRY_EVERY
            if self._is_watched:
                pause = min(pause, timedelta(seconds=_WATCHED_EVERY_S * max(self._clock.speed, 1)))
            await self._clock.sleep_until(min(due, self._clock.now() + pause), changed)

    async def serve(self, device: DeviceControl) -> tuple[datetime, bool]:
        """One pass. Returns when the plan next changes, and whether every point could be served."""
        now = self._clock.now()
        self.guards.end_long_shed(now)  # so that a start after a long stop writes nothing first
        plan = self._agenda.current(now)
        self._enter({name: plan.mode(name, now) for name in self._modes})
        return plan.next_change(now), await device.converge(self._want, self._version)

    def _version(self) -> object:
        plan = self._agenda.current(now := self._clock.now())
        return plan, plan.next_change(now)

    def _want(self, watched: Watched, hold: Hold | None) -> Want | Otherwise:
        now, strategy, point = self._clock.now(), watched.strategy, watched.point
        want = (
            self.thermostats.want(watched, hold, now)
            if point.dead_bands
            else want_of(self._agenda.current(now), strategy, point, watched.analog, now)
        )
        if want is None:
            taken_back = hold and self._is_taken_back(watched, hold, now)
            want = Otherwise.RELEASE_NOW if taken_back else Otherwise.RELEASE
        elif self._former and not hold:
            return Otherwise.WAIT
        want = self.guards.allow(strategy, want, now) if strategy.comfort else want
        if point.dead_bands and hold and not isinstance(want, Want):
            return self._between_bands(watched, hold, want, now)
        return want

    def _is_taken_back(self, watched: Watched, hold: Hold, now: datetime) -> bool:
        # It is the tick of Moderate that lets a price move dead bands.
        mode = max(hold.mode, Mode.MODERATE) if watched.point.dead_bands else hold.mode
        plan = self._agenda.current(now)
        return plan.is_out_of(hold.event_id, watched.strategy.name, watched.point.name, mode, now)

    def _between_bands(self, watched: Watched, hold: Hold, want: Otherwise, now: datetime) -> Otherwise:
        """For a point with dead bands that is still held while neither band is kept."""
        booking = self._agenda.bookings.get(hold.event_id or "")
        is_running = booking and now in booking.event.span
        if hold.yielded and is_running and not self._is_taken_back(watched, hold, now):
            return Otherwise.WAIT  # without its record, the event's next price would overrule that person
        # Neither a minimum time nor a comfort sensor is waited for at a hard limit.
        return Otherwise.RELEASE_NOW if self.thermostats.is_held_past_a_limit(watched, hold) else want

    def _enter(self, modes: dict[str, Mode]) -> None:
        changes = {name: mode for name, mode in modes.items() if mode is not self._modes[name]}
        self._modes = modes
        if changes and len(set(modes.values())) == 1:
            log.info("mode is now %s", changes.popitem()[1].label)
            return
        for name, mode in changes.items():
            log.info("mode is now %s for %s", mode.label, name)


async def _release_all(device: DeviceControl, at_each_point: Callable[[], bool], tries: int = 10) -> None:
    """It gives up after so many passes that bring nothing back, or three if the device is silent."""
    in_vain = 0
    # A point that is back gets one pass too, since the stop may have come before its record was dropped.
    while (held := len(device.not_back)) or (device.holds and not in_vain):
        if in_vain >= (tries if device.reachable else min(tries, 3)):
            return
        await asyncio.sleep(0.5 if in_vain else 0)
        device.retry_at_once()
        await device.converge(nothing_wanted, at_each_point, look_after=False)
        in_vain = 0 if len(device.not_back) < held else in_vain + 1


@dataclass
class _Group:
    names: list[str]
    device: Device
    holds: list[Hold] = field(default_factory=list)
    former: bool = False  # it has left the site file
    namesake: Hashable = None  # the endpoint of the device that has its name now


def _group_by_device(site: Site, holds: Iterable[Hold]) -> dict[Hashable, _Group]:
    """Holds outlive edits to the site file."""
    groups: dict[Hashable, _Group] = {}
    for name, device in site.devices.items():
        groups.setdefault(device.endpoint, _Group([], device)).names.append(name)
    for hold in holds:
        group = groups.setdefault(hold.device.endpoint, _Group([hold.device_name], hold.device, former=True))
        group.holds.append(hold)
        namesake = site.devices.get(hold.device_name)
        if group.former and namesake and namesake.adapter == hold.device.adapter:
            group.namesake = namesake.endpoint
    wanted = {group.namesake for group in groups.values()}
    wanted |= {site.devices[point.device].endpoint for point in site.control_points}
    return {key: group for key, group in groups.items() if group.holds or key in wanted}
