"""Passes over one device's points: in what order they are served, and what is at fault."""

import logging
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter, DeviceError, Point, UnreachableError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.control.mover import Mover
from gridshed_ven.control.wants import Otherwise, Want
from gridshed_ven.control.watch import Watched
from gridshed_ven.control.writer import Writer
from gridshed_ven.holds import Hold, same
from gridshed_ven.site.strategies import Strategy
from gridshed_ven.state import State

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
        self._outage: str | None = None
        self._device = device
        self._adapter = adapter
        self._writer = Writer(adapter, holds, state, clock)
        self._mover = Mover(self.name, device, adapter, self._writer, state, clock)
        self._condition = Condition(log, f"device {self.name} is working again")
        self._to_survey = deque(self.points.values())
        self._unlisted: list[Point] = []  # held, and no longer in the site file
        self._unserved: dict[Point, str] = {}  # and why
        self._silent: list[Point] = []  # unanswered when last asked for; the latest is last

    @property
    def holds(self) -> dict[Point, Hold]:
        return self._writer.holds

    @property
    def not_back(self) -> list[Hold]:
        return [hold for hold in self.holds.values() if hold.id not in self._writer.only_on_record]

    @property
    def reachable(self) -> bool:
        return self._outage is None

    def retry_at_once(self) -> None:
        self._writer.forget_tries()

    async def survey(self, count: int, interrupted: Callable[[], bool]) -> None:
        """Read the next few points, so that a fault or an override shows before an event does."""
        with suppress(UnreachableError):
            for _ in range(min(count, len(self._to_survey))):
                if interrupted():
                    break
                self._to_survey.rotate(-1)
                await self._look_at(self._to_survey[-1])
        self._report()

    async def take_over(self, other: "DeviceControl") -> None:
        """Take the holds of what may be this device at its old address, unless it reads like another."""
        for hold in list(other.holds.values()):
            with suppress(DeviceError):
                command = await self._adapter.read_command(hold.point)
                if not (hold.is_ours(command) or same(command, hold.earlier)):
                    continue
            self.holds.setdefault(hold.point, other.holds.pop(hold.point))

    async def converge(
        self, wants: Wants, version: Callable[[], object] = tuple, *, look_after: bool = True
    ) -> bool:
        """One pass. False if any point could not be served. `version` changes when `wants` may have."""
        self._unlisted = [point for point in self.holds if point not in self.points]
        waiting = deque([*self._unlisted, *self.points])
        self._unserved = {point: self._unserved[point] for point in waiting if point in self._unserved}
        stale: deque[Watched] = deque()
        seen: object = None
        finished = False
        with suppress(UnreachableError):
            while waiting or stale:
                if seen != (seen := version()):
                    waiting = self._in_order(waiting, wants)
                if not waiting:  # only now, so that no write waits for it
                    await self._look_at(stale.popleft())
                    continue
                await self._serve(point := waiting.popleft(), wants)
                if look_after and (watched := self.points.get(point)) and watched.is_stale:
                    stale.append(watched)
            finished = True
        self._report()
        return finished and not self._unserved

    def _in_order(self, waiting: Iterable[Point], wants: Wants) -> deque[Point]:
        """What a manager or a guard has taken back comes first, even if it has had its turn.

        A silence ends the pass, so a point that has met one comes last and keeps no other waiting.
        """
        taken_back = [
            point
            for point, hold in self.holds.items()
            if point not in self._unserved
            and (point not in self.points or wants(self.points[point], hold) is Otherwise.RELEASE_NOW)
        ]
        silent = {point: place for place, point in enumerate(self._silent)}
        return deque(sorted(dict.fromkeys([*taken_back, *waiting]), key=lambda each: silent.get(each, -1)))

    async def _serve(self, point: Point, wants: Wants) -> None:
        watched, hold = self.points.get(point), self.holds.get(point)
        want = wants(watched, hold) if watched else Otherwise.RELEASE_NOW
        self._unserved.pop(point, None)
        if watched is None:
            if hold and (fault := await self._fault_of(point, self._release_unlisted(hold))):
                self._unserved[point] = f"{hold.name}: {fault}"
        elif want is Otherwise.WAIT or not (hold or isinstance(want, Want)):
            watched.activity = watched.activity if hold else None
        elif not self._is_blocked(point):
            watched.fault = await self._fault_of(point, self._mover.serve(watched, want))
            if watched.fault:
                self._unserved[point] = f"{watched.point.name}: {watched.fault}"

    async def _release_unlisted(self, hold: Hold) -> None:
        await self._writer.release(hold, await self._adapter.read_command(hold.point))

    def _is_blocked(self, point: Point) -> bool:
        """While an old definition of a point is still held, its value is not the one to come back to."""
        return any(
            self._device.cells(old, to_write=True) & self._device.cells(point, to_write=True)
            for old in self._unlisted
            if old in self.holds
        )

    async def _look_at(self, watched: Watched) -> None:
        # That a point can be read does not mean that our write to it has been taken.
        if (point := watched.point.location) not in self._unserved:
            watched.fault = await self._fault_of(point, self._mover.look_at(watched))

    async def _fault_of(self, point: Point, work: Awaitable[object]) -> str | None:
        """One bad point does not keep the others from being served."""
        fault = None
        try:
            await work
        except UnreachableError as error:
            self._met_silence(point, str(error))
            raise
        except GridshedError as error:
            fault = str(error)
        if point in self._silent:
            self._silent.remove(point)
        if self._outage:
            for watched in self.points.values():
                watched.fault = None
        self._outage = None
        return fault

    def _met_silence(self, point: Point, cause: str) -> None:
        """Twice, with answers in between, is the point's own fault: some ignore an address that they lack."""
        if self._outage or point not in self._silent:
            self._outage = cause
            self._writer.expect_restart()
        self._silent = [*(each for each in self._silent if each != point), point]
        for location, watched in self.points.items():
            if self._outage or location == point:
                watched.fault = cause

    def _report(self) -> None:
        listed = [f"{each.point.name}: {each.fault}" for each in self.points.values() if each.fault]
        unlisted = [fault for point, fault in self._unserved.items() if point not in self.points]
        if faults := [self._outage] if self._outage else unlisted + listed:
            self._condition.failed(f"device {self.name}: {'; '.join(faults[:5])}; retrying")
        else:
            self._condition.cleared()
