"""`gridshed ven test`: books a short shed, and watches a VEN carry it out."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from gridshed.clock import open_clock
from gridshed.daemon import exclusive
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span, duration_text
from gridshed.errors import GridshedError
from gridshed_ven.bookings import Booking, Scope
from gridshed_ven.commands.listing import opt_line
from gridshed_ven.commands.processes import Processes
from gridshed_ven.folder import is_running, open_state
from gridshed_ven.installer.verdicts import Seen
from gridshed_ven.manager import trials
from gridshed_ven.manager.release import WAIT_FOR_DAEMON_S, rescue, wait_for_daemon
from gridshed_ven.manager.selections import Selection
from gridshed_ven.plan import Plan
from gridshed_ven.site import load_site
from gridshed_ven.state import State
from gridshed_ven.status import file as status_file
from gridshed_ven.status.snapshots import Snapshot

Say = Callable[[str], None]

_START_WITHIN_S, _VALUES_WITHIN_S = 60, 10
_LOOKS = 30  # in the course of a test; each is a write to the gateway's flash
_MOST_SKEW = timedelta(seconds=10)


class Trial:
    def __init__(
        self, site_file: Path, clock_file: Path | None, mode: Mode, seconds: int, only: Scope
    ) -> None:
        self.site = load_site(site_file)
        self.seen: Seen | None = None  # from when the shed is booked
        self._folder, self._clock = self.site.data_dir, open_clock(clock_file)
        self._arguments = [site_file.resolve(), *(["--clock", clock_file] if clock_file else [])]
        self._mode, self._seconds, self._only = mode, seconds, only
        Selection(only).check(self.site.layout)
        self._strategies = [each for each in self.site.strategies if not only or each.name in only]
        if not any(each.acts_in(mode) for each in self._strategies):
            raise GridshedError(
                f"no point {'of that strategy ' if only else ''}has an action for {mode.label}"
            )

    async def run(self, say: Say) -> None:
        """Cancelled, it puts everything back at once."""
        with (
            exclusive(self._folder / trials.LOCK, "another test is running"),
            open_state(self._folder) as state,
        ):
            await trials.end_tests(state, self._clock.now())
            async with self._a_ven(say):
                await self._wait_for_load(None, say)
                before = await self._look_before()
                booking = trials.trial_booking(self._mode, self._seconds, self._only, self._clock.now())
                await self._refuse_if_all_are_out(state, booking, before)
                seen = self.seen = Seen(booking, self._mode, before)
                try:
                    await state.save_bookings([booking])
                    say(self._announcement(booking))
                    await self._watch(seen)
                    await self._wait_for_recovery(state, seen, say)
                    await self._wait_for_load(self._clock.now(), say)
                finally:
                    await asyncio.create_task(self._finish(state, seen))

    def _announcement(self, booking: Booking) -> str:
        end = f"{booking.event.end.astimezone(self.site.zone):%H:%M:%S} {self.site.time_zone}"
        return (
            f"Shedding in {self._mode.label} for {duration_text(self._seconds)}, until {end}. Ctrl-C ends it."
        )

    @asynccontextmanager
    async def _a_ven(self, say: Say) -> AsyncIterator[None]:
        """Our own is a child process, which hands the building back even if this one is killed outright."""
        if is_running(self._folder):
            if not status_file.is_dry_run(self._folder):  # which is about to be refused
                say("Testing through the running VEN.")
            yield
            return
        say("No VEN is running, so this test runs one of its own, with no VTN.")
        with TemporaryDirectory(prefix="gridshed-test-") as logs:
            processes, deadline = Processes(Path(logs)), time.monotonic() + _START_WITHIN_S
            try:
                await processes.start("VEN", "ven", "run", *self._arguments, "--for-test")
                while not await status_file.ask(self._folder) and time.monotonic() < deadline:
                    processes.check()
                    await asyncio.sleep(0.1)
                yield
            finally:
                await asyncio.create_task(processes.stop())

    async def _wait_for_load(self, since: datetime | None, say: Say) -> None:
        """A counter needs two samples. A test that is too short to show in them is not kept waiting."""
        meter = self.site.meter
        if not meter or self._seconds < 2 * meter.sample_s:
            return
        due = self._clock.now() + timedelta(seconds=2 * meter.sample_s + 5)
        for look in count():
            picture = await status_file.ask(self._folder)
            if not picture or picture.dry_run or self._clock.now() >= due:
                return
            load = picture.load_kw
            if load.value is not None and load.read_at and (not since or load.read_at >= since):
                return
            if look == 1:
                say("Waiting for the meter.")
            await self._clock.sleep(min(look + 0.5, 5))

    async def _look_before(self) -> Snapshot:
        before = await status_file.ask_with_values(self._folder, _VALUES_WITHIN_S, self._only)
        if not before:
            raise GridshedError("the VEN does not answer; see its log")
        if before.dry_run:
            raise GridshedError("the running VEN is a dry run, which writes nothing; stop it first")
        if abs(before.at - self._clock.now()) > _MOST_SKEW * max(self._clock.speed, 1):
            raise GridshedError("the running VEN follows another clock; give the same --clock")
        if {
            each.name: tuple(point.name for point in each.points) for each in before.strategies
        } != self.site.layout:
            raise GridshedError("the running VEN has other points than this site file; restart it first")
        return before

    async def _refuse_if_all_are_out(self, state: State, booking: Booking, before: Snapshot) -> None:
        plan = Plan([booking], await state.decisions(), self.site.layout)
        if not any(
            point.action_in(plan.mode(strategy.name, moment, point.name))
            for moment in plan.changes_within(booking.event.span)
            for strategy in self._strategies
            for point in strategy.points
        ):
            opts = "; ".join(opt_line(each) for each in before.opts if each.holding and not each.event_id)
            raise GridshedError(f"every point is opted out, and opt-outs hold for tests too: {opts}")

    async def _watch(self, seen: Seen) -> None:
        end, pause_s = seen.booking.event.end, 0.1
        while self._clock.now() < end:
            if picture := await status_file.ask(self._folder):
                seen.note(picture)
            elif not is_running(self._folder):
                raise GridshedError("the VEN has stopped, so the test was ended; see `gridshed ven status`")
            await asyncio.sleep(
                min(pause_s, (end - self._clock.now()).total_seconds() / max(self._clock.speed, 1))
            )
            pause_s = min(pause_s * 1.5, max(self._seconds / max(self._clock.speed, 1) / _LOOKS, 0.2), 10)

    async def _wait_for_recovery(self, state: State, seen: Seen, say: Say) -> None:
        """Minimum times and the strategies' recovery are part of what is tested."""
        minutes = max(
            max(point.min_on_minutes, point.min_off_minutes)
            + each.recovery.wait_minutes
            + each.recovery.gap_minutes * place
            + each.recovery.glide_minutes
            for each in self._strategies
            for place, point in enumerate(each.points)
        )
        if minutes:
            say(
                f"Recovering, for at most {duration_text(minutes * 60)}. Ctrl-C puts everything back at once."
            )
        due = seen.booking.event.end + timedelta(minutes=minutes + bool(minutes))
        while self._clock.now() < due:
            if await wait_for_daemon(self._folder, state, 0.5, seen.booking.event.id):
                return

    async def _finish(self, state: State, seen: Seen) -> None:
        event = seen.booking.event
        if self._clock.now() < event.end or not await wait_for_daemon(self._folder, state, 1, event.id):
            await trials.end_tests(state, self._clock.now())
        await wait_for_daemon(self._folder, state, WAIT_FOR_DAEMON_S, event.id)
        await rescue(self._folder, self._clock)  # if the VEN has been killed meanwhile
        seen.after = await status_file.ask_with_values(self._folder, _VALUES_WITHIN_S, self._only)
        writes = await state.writes(Span(event.start, FOREVER))
        seen.writes = [each for each in writes if each.event_id == event.id]
