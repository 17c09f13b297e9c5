"""An installer's test as a booking, which never outlives the command that made it."""

import asyncio
import logging
import secrets
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from gridshed.domain.modes import Mode
from gridshed_ven.bookings import Booking, Origin, Scope, local_booking
from gridshed_ven.folder import is_locked
from gridshed_ven.manager.release import opt_out_of
from gridshed_ven.running import Running
from gridshed_ven.state import State, StateError

log = logging.getLogger(__name__)

LOCK = "test.lock"  # held by the command for as long as it lives
_PREFIX = "ven-test-"
_LOOK_EVERY_S = 0.5


def trial_booking(mode: Mode, seconds: int, strategies: Scope, now: datetime) -> Booking:
    booking = local_booking(Origin.TEST, _PREFIX + secrets.token_hex(3), now, [(seconds, mode)])
    return replace(booking, scopes=(strategies,) if strategies else ())


async def end_tests(state: State, now: datetime) -> None:
    """At once, and with no recovery."""
    holding = {hold.event_id for hold in await state.holds()}
    tests = [
        each for each in await state.bookings(Origin.TEST) if each.event.end > now or each.event.id in holding
    ]
    await state.add_decisions(*(opt_out_of(each.event, now) for each in tests))
    await state.save_bookings([each.stopped(now) for each in tests])


async def end_if_abandoned(running: Running, folder: Path) -> bool:
    """Returns whether a test is still running."""
    now = running.clock.now()
    tests = (each for id, each in running.agenda.bookings.items() if id.startswith(_PREFIX))
    if not any(each.origin is Origin.TEST and each.event.end > now for each in tests):
        return False
    with suppress(StateError, OSError):  # it still ends on time
        if not is_locked(folder / LOCK):
            await end_tests(running.state, now)
            await running.agenda.refresh(now)
            log.info("the test has ended, as its command has gone")
    return True


async def watch_tests(running: Running, folder: Path) -> None:
    changed = running.agenda.watch()
    while True:
        changed.clear()
        if await end_if_abandoned(running, folder):
            await asyncio.sleep(_LOOK_EVERY_S)
        else:
            await changed.wait()
