"""Writes to one device, so that each write can be undone, is read back, and is in the trend log."""

import logging
import uuid
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from gridshed.clock import Clock
from gridshed_ven.adapters.interface import Adapter, DeviceError, Point, UnreachableError
from gridshed_ven.control.steps import Step, has_landed, step_to_hold, step_to_release
from gridshed_ven.control.wants import RECOVERY, Phase
from gridshed_ven.holds import Hold, same
from gridshed_ven.state import State, StateError
from gridshed_ven.trend import Outcome, Write

log = logging.getLogger(__name__)

PUT_BACK = "put back"
LANDS_WITHIN = timedelta(seconds=5)
# After so many tries the pauses double, since many devices keep each write in flash memory.
_QUICK_TRIES, _FIRST_PAUSE_S, _LONGEST_PAUSE_S = 3, 4, 60


class Writer:
    def __init__(self, adapter: Adapter, holds: Iterable[Hold], state: State, clock: Clock) -> None:
        self.holds = {hold.point: hold for hold in holds}
        self.only_on_record: set[str] = set()  # of holds that are over, and could not be dropped
        self._adapter = adapter
        self._state = state
        self._clock = clock
        self._unsettled: dict[Point, Write] = {}  # so that retries share one line of the log
        self._tries: Counter[str] = Counter()  # by such a line's id: how often the device has answered it
        self._refused: set[Point] = set()
        self._restarts = adapter.restarts
        self._drops_connections = False

    def expect_restart(self) -> None:
        """After an outage, a point that has gone back is a restart however often it happens."""
        self.holds = {point: replace(hold, set_again=False) for point, hold in self.holds.items()}

    def forget_tries(self) -> None:
        self._tries.clear()

    def notice_reconnection(self, point: Point, command: float | None) -> None:
        """It stands for a restart, unless this device has been seen to hang up and keep our value."""
        if self._restarts != self._adapter.restarts:
            self._restarts = self._adapter.restarts
            if (hold := self.holds.get(point)) and hold.confirmed and hold.is_ours(command):
                self._drops_connections = True
            elif not self._drops_connections:
                self.expect_restart()

    async def hold(self, hold: Hold, command: float | None, value: float, purpose: str) -> bool:
        """`command` is what the point has just read. Returns whether it was written."""
        step = step_to_hold(hold, command, value)
        if step is Step.NOTHING and hold.in_flight and self._is_overdue(hold.point, purpose):
            await self._write(hold, purpose)
            return True
        if step is Step.YIELD and not hold.yielded:
            await self._record(replace(hold, yielded=True), self._left(hold, command))
        elif step is Step.CONFIRM:
            await self._confirm(hold, command)
        elif step in (Step.WRITE, Step.WRITE_AGAIN):
            hold = replace(hold, set_again=hold.set_again or step is Step.WRITE_AGAIN, yielded=False)
            await self._write(
                replace(hold, before=command, written=value, accepted=False, confirmed=False), purpose
            )
        elif hold != self.holds[hold.point]:
            await self._record(hold)
        return step in (Step.WRITE, Step.WRITE_AGAIN)

    async def release(self, hold: Hold, command: float | None) -> None:
        """It needs no disk, so that a full one keeps nothing in shed."""
        step, logged = step_to_release(hold, command, refused=hold.point in self._refused), []
        if step is Step.YIELD and not hold.yielded:
            logged = [self._left(hold, command)]
        elif step is Step.WRITE:
            write = self._entry(hold, PUT_BACK, command, hold.earlier)
            self._pace(hold.point, write)
            await self._send(hold.point, write)
            read_back = await self._adapter.read_command(hold.point)
            if not same(read_back, hold.earlier):
                await self._note(hold.point, replace(write, read_back=read_back, outcome=Outcome.DIFFERS))
                raise DeviceError(_failure(self._unsettled[hold.point]))
            log.info("put %s back to %s", hold.name, _shown(hold.earlier))
            logged = [replace(write, read_back=read_back, outcome=Outcome.CONFIRMED)]
            # So that it is not put back over and over while its record cannot be dropped.
            self.holds[hold.point] = replace(hold, confirmed=True, read_back=hold.written)
        elif step is Step.NOTHING and (sent := self._unsettled.get(hold.point)) and sent.purpose == PUT_BACK:
            logged = [replace(sent, read_back=command, outcome=Outcome.CONFIRMED, remark=None)]
        self.only_on_record.add(hold.id)
        await self._state.drop_hold(hold, *logged)
        self.only_on_record.discard(hold.id)
        del self.holds[hold.point]
        self._settle(hold.point)

    async def _write(self, hold: Hold, purpose: str) -> None:
        write = self._entry(hold, purpose, hold.before, hold.written)
        self._pace(hold.point, write)
        await self._save_ahead(hold, write)
        self.only_on_record.discard(hold.id)
        await self._send(hold.point, write)
        hold = self.holds[hold.point] = replace(hold, accepted=True)
        if has_landed(hold, read_back := await self._adapter.read_command(hold.point)):
            await self._confirm(hold, read_back)
        else:
            write = self._unsettled[hold.point] = replace(write, read_back=read_back, outcome=Outcome.DIFFERS)
            await self._record(hold, write)
            if self._tries[write.id] > 1:
                raise DeviceError(_failure(write))
            log.warning("set %s to %g, but it still reads %s", hold.name, hold.written, _shown(read_back))

    async def _save_ahead(self, hold: Hold, write: Write) -> None:
        """What must be undone is on disk before it is done. A stop does not halt the saving."""
        before, self.holds[hold.point] = self.holds.get(hold.point), hold
        try:
            await self._state.save_hold(hold, write)
        except StateError:
            if before:
                self.holds[hold.point] = before
            else:
                del self.holds[hold.point]
            raise

    def _is_overdue(self, point: Point, purpose: str) -> bool:
        """Of a write that was taken and is not seen. A gradual step may be finer than the device is."""
        if purpose in (Phase.RAMP, RECOVERY):
            return False
        sent = self._unsettled.get(point)
        return not sent or self._tries[sent.id] > 1 or abs(self._clock.now() - sent.at) >= LANDS_WITHIN

    def _pace(self, point: Point, write: Write) -> None:
        """Fails as the last try did, if it is too soon for another."""
        if (spare := self._tries[write.id] - _QUICK_TRIES) >= 0:
            sent = self._unsettled[point]
            if abs(write.at - sent.at).total_seconds() < min(_FIRST_PAUSE_S << spare, _LONGEST_PAUSE_S):
                raise DeviceError(_failure(sent))

    def _settle(self, point: Point) -> Write | None:
        if write := self._unsettled.pop(point, None):
            del self._tries[write.id]
        return write

    async def _send(self, point: Point, write: Write) -> None:
        tries = self._tries[write.id]
        self._settle(point)
        self._unsettled[point], self._tries[write.id] = write, tries + 1
        self._refused.discard(point)
        try:
            await self._adapter.write_command(point, write.value)
        except DeviceError as error:
            if isinstance(error, UnreachableError):
                self._tries[write.id] = tries
            else:
                self._refused.add(point)
            await self._note(point, replace(write, outcome=Outcome.FAILED, remark=str(error)))
            raise

    async def _confirm(self, hold: Hold, read_back: float | None) -> None:
        outcome = Outcome.CONFIRMED if same(read_back, hold.written) else Outcome.DIFFERS
        write = self._settle(hold.point)
        logged = [replace(write, read_back=read_back, outcome=outcome, remark=None)] if write else []
        await self._record(replace(hold, confirmed=True, read_back=read_back, yielded=False), *logged)
        if outcome is Outcome.CONFIRMED:
            log.info("set %s to %g", hold.name, hold.written)
        else:
            log.warning("set %s to %g, but it reads %s", hold.name, hold.written, _shown(read_back))

    async def _record(self, hold: Hold, *logged: Write) -> None:
        self.holds[hold.point] = hold
        await self._state.save_hold(hold, *logged)

    async def _note(self, point: Point, write: Write) -> None:
        self._unsettled[point] = write
        with suppress(StateError):
            await self._state.log_write(write)

    def _entry(self, hold: Hold, purpose: str, before: float | None, value: float | None) -> Write:
        earlier = self._unsettled.get(hold.point)
        retried = earlier and (earlier.purpose, earlier.value) == (purpose, value)
        return Write(
            id=earlier.id if earlier and retried else uuid.uuid4().hex,
            at=self._clock.now(),
            strategy=hold.strategy,
            point=hold.name,
            device=hold.device_name,
            address=hold.point.address,
            purpose=purpose,
            event_id=hold.event_id,
            before=before,
            value=value,
        )

    def _left(self, hold: Hold, command: float | None) -> Write:
        log.warning("somebody has set %s to %s; leaving it so", hold.name, _shown(command))
        entry = self._entry(hold, "changed by somebody else", hold.written, command)
        return replace(entry, read_back=command, outcome=Outcome.LEFT)


def _failure(write: Write) -> str:
    asked = PUT_BACK if write.purpose == PUT_BACK else f"set to {_shown(write.value)}"
    return write.remark or f"it reads {_shown(write.read_back)} after being {asked}"


def _shown(command: float | None) -> str:
    return "the device's own control" if command is None else f"{command:g}"
