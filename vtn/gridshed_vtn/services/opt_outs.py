"""Opting a site out at the VTN, and back in."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from zoneinfo import ZoneInfo

from gridshed.domain.modes import Mode
from gridshed.domain.opt_outs import ALWAYS, OptOut
from gridshed.domain.timekeeping import Span, local_day
from gridshed.errors import excerpt
from gridshed_vtn.services import copies, happenings, programs, thresholds, vens
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import opt_outs, recipients
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.vens import Ven

MOST_IN_FORCE = 200  # for each VEN


@dataclass(frozen=True, kw_only=True)
class Wish:
    """The site is out where all that is given holds."""

    event_id: str | None = None
    mode: Mode | None = None
    first_day: date | None = None
    last_day: date | None = None
    program_id: str | None = None
    time_zone: str | None = None  # of the days; None: that of the program, or of all the VEN's
    reason: str | None = None


def make(tx: Transaction, ven_id: str, wish: Wish) -> OptOut:
    """It holds from now. Asking again for one that stands gives that one."""
    ven = vens.get(tx, ven_id)
    if wish.program_id:
        thresholds.program_of(tx, wish.program_id, ven.id)
    stored = _event(tx, ven, wish.event_id) if wish.event_id else None
    program_id, price_day = (stored.program_id, stored.price_day) if stored else (wish.program_id, None)
    if price_day and not (wish.first_day or wish.last_day):
        wish = replace(wish, first_day=price_day, last_day=price_day, time_zone=None)
    opt_out = OptOut(
        id=new_id("out"),
        ven_id=ven.id,
        made_at=tx.now.replace(microsecond=0),
        made_by=tx.actor.name,
        program_id=program_id,
        event_id=wish.event_id,
        mode=wish.mode,
        dates=_dates(tx, ven, wish, program_id),
        reason=wish.reason,
        price_day=price_day,
    )
    standing = in_force(tx, ven.id)
    if same := [each for each in standing if _terms(each) == _terms(opt_out)]:
        return same[0]
    if len(standing) >= MOST_IN_FORCE:
        raise InvalidError(f"a site has at most {MOST_IN_FORCE} opt-outs in force; withdraw some")
    with _revising(tx, ven.id):
        opt_outs.save(tx.connection, opt_out)
    happenings.opted_at_vtn(tx, opt_out)
    parts = (
        wish.event_id,
        wish.mode and f"mode {wish.mode.label}",
        wish.first_day and f"from {wish.first_day}",
        wish.last_day and f"to {wish.last_day}",
        wish.program_id,
        wish.reason,
    )
    tx.record("opt_out.make", ven.id, f"{opt_out.id}: {', '.join(str(part) for part in parts if part)}")
    return opt_out


def withdraw(tx: Transaction, ven_id: str, opt_out_id: str) -> OptOut:
    """The site is in again from now."""
    if not (opt_out := opt_outs.find(tx.connection, vens.get(tx, ven_id).id, opt_out_id)):
        raise NotFoundError(f"this VEN has no opt-out {excerpt(opt_out_id)}")
    if not opt_out.withdrawn_at:
        opt_out = replace(opt_out, withdrawn_at=tx.now.replace(microsecond=0))
        with _revising(tx, ven_id):
            opt_outs.save(tx.connection, opt_out)
        happenings.opted_at_vtn(tx, opt_out)
        tx.record("opt_out.withdraw", ven_id, opt_out.id)
    return opt_out


def in_force(tx: Transaction, ven_id: str) -> list[OptOut]:
    """Now or later, oldest first."""
    held = opt_outs.held_beyond(tx.connection, vens.get(tx, ven_id).id, tx.now)
    return [each for each in held if not each.withdrawn_at]


def page(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[OptOut]:
    return opt_outs.page(tx.connection, vens.get(tx, ven_id).id, offset, limit)


def _terms(opt_out: OptOut) -> object:
    return opt_out.program_id, opt_out.price_day or opt_out.event_id, opt_out.mode, opt_out.dates


def _event(tx: Transaction, ven: Ven, event_id: str) -> StoredEvent:
    found = copies.of(tx, ven.id, [event_id])
    if not found or found[0].dropped:
        raise InvalidError(f"the VEN {excerpt(ven.name)} has no event {excerpt(event_id)}")
    event = found[0].original.event
    if event.cancelled_at or event.reach.end <= tx.now:
        raise ConflictError(f"{event_id} is {event.status(tx.now)}, so there is nothing to opt out of")
    return found[0].original


def _dates(tx: Transaction, ven: Ven, wish: Wish, program_id: str | None) -> Span:
    if not (wish.first_day or wish.last_day):
        return ALWAYS
    own = [program_id] if program_id else ven.programs
    zones = {wish.time_zone} if wish.time_zone else {programs.get(tx, each).time_zone for each in own}
    if len(zones) != 1:
        cause = "its programs are in several time zones" if zones else "it is in no program"
        raise InvalidError(f"dates for the VEN {excerpt(ven.name)} need a time_zone, because {cause}")
    zone = ZoneInfo(zones.pop())
    dates = Span(
        local_day(wish.first_day, zone).start if wish.first_day else ALWAYS.start,
        local_day(wish.last_day, zone).end if wish.last_day else ALWAYS.end,
    )
    if dates.end <= tx.now:
        raise InvalidError(f"{wish.last_day} is past")
    return dates


@contextmanager
def _revising(tx: Transaction, ven_id: str) -> Iterator[None]:
    """Each of the VEN's events that comes out differently is sent to it again, as a modification."""
    before = {copy.event.id: copy.event for copy in copies.listed(tx, ven_id)}
    yield
    for copy in copies.listed(tx, ven_id):
        if copy.event != before[copy.event.id]:
            recipients.revise(tx.connection, copy.event.id, ven_id)
    tx.stir(ven_id)
