"""Brings one point to what is wanted of it, within its limits and minimum times."""

import logging
import uuid
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from gridshed.clock import Clock
from gridshed.domain.modes import Mode
from gridshed_ven.adapters.interface import Adapter, Point
from gridshed_ven.adapters.registry import Device
from gridshed_ven.bookings import PLAN_PREFIX
from gridshed_ven.control.wants import RECOVERY, Otherwise, Phase, Want, share_recovered, value_for
from gridshed_ven.control.watch import Watched
from gridshed_ven.control.writer import Writer
from gridshed_ven.holds import Hold, same
from gridshed_ven.state import State, StateError

log = logging.getLogger(__name__)


class Mover:
    """For the points of one device."""

    def __init__(
        self, name: str, device: Device, adapter: Adapter, writer: Writer, state: State, clock: Clock
    ) -> None:
        self._name = name
        self._device = device
        self._adapter = adapter
        self._writer = writer
        self._state = state
        self._clock = clock

    async def look_at(self, watched: Watched) -> None:
        location = watched.point.location
        held = location in self._writer.holds
        if not held and (watched.fault or not watched.read_at):
            await self._adapter.read_command(location)  # it fails for a point that cannot be commanded
        overridden_by = await self._adapter.overridden_by(location)
        if overridden_by and not watched.overridden_by and held:
            log.warning(
                "%s is overridden by %s, so our command has no effect", watched.point.name, overridden_by
            )
        watched.overridden_by = overridden_by
        watched.saw(await self._adapter.read(location), self._clock.now())
        watched.is_stale = False

    async def serve(self, watched: Watched, want: Want | Otherwise) -> None:
        location = watched.point.location
        command = await self._adapter.read_command(location)
        self._writer.notice_reconnection(location, command)
        hold = self._writer.holds.get(location)
        if hold and isinstance(want, Want) and _begins_afresh(hold, command, want):
            await self._writer.release(hold, command)
            hold = None
        if watched.has_minimum_times and not watched.switched_at:
            with suppress(StateError):  # a failing disk must not hold up a release
                text = await self._state.setting(self._key(location))
                watched.switched_at = datetime.fromisoformat(text) if text else None
        if needs_base := not hold and watched.goes_by_its_earlier_value:
            watched.overridden_by = await self._adapter.overridden_by(location)
        acting_on = (
            await self._adapter.read(location) if command is None or watched.overridden_by else command
        )
        watched.saw(acting_on, self._clock.now())
        if needs_base and watched.overridden_by:  # what it reads now is not what it will go back to
            watched.activity = "left alone while it is overridden"
        elif isinstance(want, Want):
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
            if hold.point in self._writer.holds:
                await self._let_go(watched, hold, command, gently=False)
            watched.activity = "left alone, as it is already beyond that"
            return None
        watched.recovering = None
        # A recovery would keep dead bands as they are, whatever their temperature.
        watched.shed_by_us = want.phase is Phase.SHED and not watched.point.dead_bands
        hold = replace(hold, event_id=want.event_id, mode=want.mode)
        try:
            return await self._move(watched, hold, command, value, want.purpose, urgent=want.urgent)
        except StateError:
            # With no disk it could not be switched again, and would stay so at any temperature.
            if watched.point.dead_bands and (held := self._writer.holds.get(hold.point)):
                watched.activity = None
                await self._let_go(watched, held, await self._adapter.read_command(hold.point), gently=False)
            raise

    async def _move(
        self,
        watched: Watched,
        hold: Hold,
        command: float | None,
        value: float,
        purpose: str,
        *,
        urgent: bool = False,
    ) -> None:
        value = self._device.as_stored(watched.point, value)
        if not await self._may_switch(watched, value, urgent=urgent):
            return
        watched.activity = purpose
        if await self._writer.hold(hold, command, value, purpose):
            watched.is_stale = True

    async def _let_go(self, watched: Watched, hold: Hold, command: float | None, *, gently: bool) -> None:
        now, base = self._clock.now(), _base(hold)
        if gently and base is not None and not hold.yielded and hold.is_ours(command):
            # From where it is, which is not where we last asked it to be if that write failed.
            reached = base if command is None else command
            ended, shed_value = watched.recovering = watched.recovering or (now, reached)
            share = share_recovered(watched.strategy.recovery, watched.place, watched.analog, ended, now)
            if watched.shed_by_us and share < 1 and not same(shed_value, base):
                value = watched.point.clamped(shed_value + (base - shed_value) * share)
                return await self._move(watched, hold, command, value, RECOVERY)
            if not await self._may_switch(watched, base, disk_needed=False):
                return None
        elif base is not None and watched.would_switch(base):
            await self._note_switch(watched, disk_needed=False)
        await self._writer.release(hold, command)
        watched.activity, watched.recovering, watched.shed_by_us = None, None, False
        watched.is_stale = True
        return None

    async def _may_switch(
        self, watched: Watched, value: float, *, disk_needed: bool = True, urgent: bool = False
    ) -> bool:
        if not urgent and watched.must_wait(value, self._clock.now()):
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
        return f"switched/{self._name}/{point.address}"


def _begins_afresh(hold: Hold, command: float | None, want: Want) -> bool:
    """A plan's hold can last for weeks. What somebody set in that time is where an event starts from."""
    planned = hold.mode is Mode.NORMAL and (hold.event_id or "").startswith(PLAN_PREFIX)
    return planned and want.phase is not Phase.TRADING and hold.yielded and not hold.is_ours(command)


def _base(hold: Hold) -> float | None:
    return hold.earlier if hold.base is None else hold.base
