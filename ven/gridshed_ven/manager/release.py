"""Handing the building back on demand. It needs only the state folder: no site file, daemon or VTN."""

import asyncio
import math
import secrets
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from gridshed.clock import Clock
from gridshed.domain.events import Event, Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.errors import GridshedError
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking, Decision, Origin, Terms
from gridshed_ven.connections import connections
from gridshed_ven.control.controller import Controller
from gridshed_ven.folder import is_running, open_state, owning
from gridshed_ven.holds import Hold
from gridshed_ven.site import Site
from gridshed_ven.state import FILE_NAME, State, StateError, UnwritableError
from gridshed_ven.trend import Outcome

WAIT_FOR_DAEMON_S = 20


@dataclass(frozen=True)
class Released:
    events: list[str]  # that the site is now out of
    put_back: list[Hold]
    left: list[Hold]  # as somebody else has set them
    stuck: list[Hold]
    running: bool


def opt_out_of(event: Event, now: datetime) -> Decision:
    """It also cuts short the event's recovery."""
    opt_id = f"opt-{secrets.token_hex(4)}"
    return Decision(Choice(opt_id, Opt.OUT, "overrideStatus", now, event.id, event.modification_number))


async def release(folder: Path, site: Site | None, clock: Clock) -> Released:
    if not (folder / FILE_NAME).exists():
        return Released([], [], [], [], is_running(folder))
    with open_state(folder) as state:
        now, holds = clock.now(), await state.holds()
        events = _at_work(await state.bookings(), holds, now)
        try:
            decisions = await state.decisions()
            await state.add_decisions(
                *(opt_out_of(each, now) for each in events if not _is_out(each, decisions))
            )
        except StateError:
            await _put_back_alone(folder, site, state, clock)  # a full disk must keep nothing in shed
            raise
        await wait_for_daemon(folder, state, WAIT_FOR_DAEMON_S)
        await _put_back_alone(folder, site, state, clock)
        return await _outcome(state, [each.id for each in events], holds, now, is_running(folder))


async def rescue(folder: Path, clock: Clock) -> Released | None:
    """For a VEN that cannot start. It opts out of nothing, so a mended one resumes the event."""
    if not (folder / FILE_NAME).exists() or is_running(folder):
        return None
    try:
        opened = open_state(folder)
    except UnwritableError:  # a full disk must keep nothing in shed
        opened = closing(State(folder / FILE_NAME, in_memory=True))
    with opened as state:
        now, holds = clock.now(), await state.holds()
        await _put_back_alone(folder, None, state, clock)
        return await _outcome(state, [], holds, now, running=False) if holds else None


async def wait_for_daemon(folder: Path, state: State, within_s: float, event_id: str | None = None) -> bool:
    """Until it has put back all that it holds, or holds for one event. False if it is still at it.

    The time counts from the last point to come back, so that a slow bus can finish.
    """
    fewest, deadline = math.inf, 0.0
    while is_running(folder) and (
        held := sum(event_id in (None, each.event_id) for each in await state.holds())
    ):
        if held < fewest:
            fewest, deadline = held, time.monotonic() + within_s
        elif time.monotonic() >= deadline:
            return False
        await asyncio.sleep(0.1)
    return True


def _at_work(bookings: Sequence[Booking], holds: Sequence[Hold], now: datetime) -> list[Event]:
    """Those that are running or that a point is held for, and a trading plan that is about to begin."""
    holding = {hold.event_id for hold in holds}
    holding |= {each.event.id for each in bookings if each.origin is Origin.TRADING and now < each.event.end}
    events = (each.event for each in bookings if not each.event.test)
    return [event for event in events if now in event.span or event.id in holding]


def _is_out(event: Event, decisions: Sequence[Decision]) -> bool:
    own = [each for each in decisions if each.choice.event_id == event.id and not each.cancelled_at]
    return any(
        (each.choice.opt, each.choice.resource_ids, each.terms) == (Opt.OUT, (), Terms()) for each in own[-1:]
    )


async def _put_back_alone(folder: Path, site: Site | None, state: State, clock: Clock) -> None:
    if is_running(folder) or not await state.holds():
        return
    site = site or Site.model_construct()  # type: ignore[call-arg]  # no devices: each hold knows its own
    async with owning(folder):
        with connections() as connect, suppress(GridshedError):  # the holds that are left say it
            agenda = Agenda(state, [], site.layout)
            await Controller(site, await state.holds(), connect, agenda, state, clock).hand_back()


async def _outcome(
    state: State, events: list[str], holds: Sequence[Hold], since: datetime, running: bool
) -> Released:
    stuck, writes = await state.holds(), await state.writes(Span(since, FOREVER))
    changed = {(each.device, each.address) for each in writes if each.outcome is Outcome.LEFT}
    done = [hold for hold in holds if hold.id not in {each.id for each in stuck}]
    left = [hold for hold in done if hold.yielded or (hold.device_name, hold.point.address) in changed]
    return Released(events, [hold for hold in done if hold not in left], left, stuck, running)
