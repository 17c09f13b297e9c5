"""Brings one device's points to what is wanted of them."""

import logging
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter, DeviceError, Point, UnreachableError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.control.wants import Otherwise, Phase, Want, share_recovered, value_for
from gridshed_ven.control.watch import Watched
from gridshed_ven.control.writer import Writer
from gridshed_ven.holds import Hold, same
from gridshed_ven.site.strategies import Strategy
from gridshed_ven.state import State, StateError

log = logging.getLogger(__name__)

# Asked just before each point is served, so that a long pass never acts on an old answer.
Wants = Callable[[Watched, Hold | None], Want | Otherwise]


def nothing_wanted(_: Watched, __: Hold | None) -> Otherwise:
    return Otherwise.RELEASE_NOW


class DeviceControl:
    def __init__(
        self,
        names: Sequence[str],
        device: Device,
        adapter: Adapter,
        strategies: Sequence[Strategy],
        holds: Iterable[Hold],
        state: State,
        clock: Clock,
    ) -> None:
        """`names` are those that the site file has for this device."""
        self.name = names[0]
        self.points = {
            point.location: Watched(strategy, point, place, device.is_analog(point))
            for strategy in strategies
            for place, point in enumerate(strategy.points)
            if point.device in names
        }
        self.reachable = True
        self._device = device
        self._adapter = adapter
        self._writer = Writer(adapter, holds, state, clock)
        self._state = state
        self._clock = clock
        self._condition = Condition(log, f"device {self.name} is working again")
        self._to_survey = deque(self.points.values())

    @property
    def holds(self) -> dict[Point, Hold]:
        return self._writer.holds

    async def survey(self, count: int, interrupted: Callable[[], bool]) -> None:
        """Read the next few points, so that a fault or an override shows before an event does."""
        with suppress(UnreachableError):
            for _ in range(min(count, len(self._to_survey))):
                if interrupted():
                    return
                self._to_survey.rotate(-1)
                await self._faults_of(self._to_survey[-1], self._look_at(self._to_survey[-1]), surveying=True)

    async def _look_at(self, watched: Watched) -> None:
        location = watched.point.location
        if location not in self.holds and (watched.fault or not watched.read_at):
            await self._adapter.read_command(location)  # it fails for a point that cannot be commanded
        overridden_by = await self._adapter.overridden_by(location)
        if overridden_by and not watched.overridden_by and location in self.holds:
            log.warning(
                "%s is overridden by %s, so our command has no effect", watched.point.name, overridden_by
            )
        watched.overridden_by = overridden_by
        watched.saw(await self._adapter.read(location), self._clock.now())

    async def take_over(self, other: "DeviceControl") -> None:
        """Take the holds of what may be this device at its old address, unless it reads like another."""
        for hold in list(other.holds.values()):
            with suppress(DeviceError):
                command = await self._adapter.read_command(hold.point)
                if not (hold.is_ours(command) or same(command, hold.earlier)):
                    continue
            self.holds.setdefault(hold.point, other.holds.pop(hold.point))

    async def converge(self, wants: Wants) -> bool:
        """One pass over the points. False if any could not be served."""
        faults: list[str] = []
        try:
            for unlisted in [hold for point, hold in self.holds.items() if point not in self.points]:
                faults += await self._faults_of(unlisted, self._release_unlisted(unlisted))
            # While an old definition of a point is still held, its value is not the one to come back to.
            blocked = [
                self._device.cells(point, to_write=True) for point in self.holds.keys() - self.points.keys()
            ]
            # Whatever a manager or a guard has taken back comes first.
            for watched in sorted(
                self.points.values(), key=lambda each: not self._is_taken_back(each, wants)
            ):
                location = watched.point.location
                want = wants(watched, hold := self.holds.get(location))
                if want is Otherwise.WAIT or not (hold or isinstance(want, Want)):
                    watched.activity = watched.activity if hold else None
                elif not any(cells & self._device.cells(location, to_write=True) for cells in blocked):
                    faults += await self._faults_of(watched, self._serve(watched, want))
        except UnreachableError as error:
            faults = [str(error)]
        if faults:
            self._condition.failed(f"device {self.name}: {'; '.join(faults[:5])}; retrying")
        else:
            self._condition.cleared()
        return not faults

    def _is_taken_back(self, watched: Watched, wants: Wants) -> bool:
        hold = self.holds.get(watched.point.location)
        return hold is not None and wants(watched, hold) is Otherwise.RELEASE_NOW

    async def _release_unlisted(self, hold: Hold) -> None:
        await self._writer.release(hold, await self._adapter.read_command(hold.point))

    async def _serve(self, watched: Watched, want: Want | Otherwise) -> None:
        location = watched.point.location
        command = await self._adapter.read_command(location)
        self._writer.notice_reconnection(location, command)
        if (
            watched.has_minimum_times
            and not watched.switched_at
            and (text := await self._state.setting(self._key(location)))
        ):
            watched.switched_at = datetime.fromisoformat(text)
        acting_on = (
            await self._adapter.read(location) if command is None or watched.overridden_by else command
        )
        watched.saw(acting_on, self._clock.now())
        hold = self.holds.get(location)
        if isinstance(want, Want):
            await self._hold(watched, hold or self._new_hold(watched, command, acting_on), command, want)
        elif hold:
            await self._let_go(watched, hold, command, gently=want is Otherwise.RELEASE)

    def _new_hold(self, watched: Watched, command: float | None, acting_on: float) -> Hold:
        power_on = watched.point.power_on_value
        return Hold(
            id=uuid.uuid4().hex,
            name=watched.point.name,
            strategy=watched.strategy.name,
            device_name=watched.point.device,
            device=self._device,
            point=watched.point.location,
            earlier=command,
            base=acting_on,
            power_on=None if power_on is None else self._device.as_stored(watched.point, power_on),
            before=command,
            written=acting_on,
        )

    async def _hold(self, watched: Watched, hold: Hold, command: float | None, want: Want) -> None:
        base = _base(hold)
        if base is None and want.action.is_relative:  # an earlier release held it, and kept no base
            return await self._let_go(watched, hold, command, gently=False)
        value = value_for(want, watched.point, hold.written if base is None else base)
        if value is None:
            if hold.point in self.holds:
                await self._let_go(watched, hold, command, gently=False)
            watched.activity = "left alone, as it is already beyond that"
            return None
        watched.recovering, watched.shed_by_us = None, want.phase is Phase.SHED
        return await self._move(
            watched, replace(hold, event_id=want.event_id, mode=want.mode), command, value, want.purpose
        )

    async def _move(
        self, watched: Watched, hold: Hold, command: float | None, value: float, purpose: str
    ) -> None:
        value = self._device.as_stored(watched.point, value)
        if not await self._may_switch(watched, value):
            return
        watched.activity = purpose
        if await self._writer.hold(hold, command, value, purpose):
            await self._look_at(watched)

    async def _let_go(self, watched: Watched, hold: Hold, command: float | None, *, gently: bool) -> None:
        now, base = self._clock.now(), _base(hold)
        if gently and base is not None and not hold.yielded and hold.is_ours(command):
            ended, shed_value = watched.recovering = watched.recovering or (now, hold.written)
            share = share_recovered(watched.strategy.recovery, watched.place, watched.analog, ended, now)
            if watched.shed_by_us and share < 1:
                value = watched.point.clamped(shed_value + (base - shed_value) * share)
                return await self._move(watched, hold, command, value, "recovery")
            if not await self._may_switch(watched, base, disk_needed=False):
                return None
        elif base is not None and watched.would_switch(base):
            await self._note_switch(watched, disk_needed=False)
        await self._writer.release(hold, command)
        watched.activity, watched.recovering, watched.shed_by_us = None, None, False
        return await self._look_at(watched)

    async def _may_switch(self, watched: Watched, value: float, *, disk_needed: bool = True) -> bool:
        if watched.must_wait(value, self._clock.now()):
            watched.activity = f"waiting out its minimum {'on' if watched.value else 'off'} time"
            return False
        if watched.would_switch(value):
            await self._note_switch(watched, disk_needed=disk_needed)
        return True

    async def _note_switch(self, watched: Watched, *, disk_needed: bool) -> None:
        """For the next start. This one goes by what it sees."""
        with suppress(*([] if disk_needed else [StateError])):
            await self._state.save_setting(self._key(watched.point.location), self._clock.now().isoformat())

    def _key(self, point: Point) -> str:
        return f"switched/{self.name}/{point.address}"

    async def _faults_of(
        self, subject: Watched | Hold, work: Awaitable[object], *, surveying: bool = False
    ) -> list[str]:
        """One bad point does not keep the others from being served."""
        fault = None
        try:
            await work
        except UnreachableError as error:
            for watched in self.points.values():
                watched.fault = str(error)
            self.reachable = False
            self._writer.expect_restart()
            raise
        except GridshedError as error:
            fault = str(error)
        if not self.reachable:
            for watched in self.points.values():
                watched.fault = None
        self.reachable = True
        if isinstance(subject, Hold):
            return [f"{subject.name}: {fault}"] if fault else []
        # That a point can be read does not mean that our write to it has been taken.
        if fault or not (surveying and subject.point.location in self.holds):
            subject.fault = fault
        return [f"{subject.point.name}: {fault}"] if fault else []


def _base(hold: Hold) -> float | None:
    return hold.earlier if hold.base is None else hold.base
