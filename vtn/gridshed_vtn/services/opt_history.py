"""Opt-outs in one list, whether they were made at the VTN or at the building."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from gridshed.domain.events import Opt
from gridshed.domain.modes import Mode
from gridshed.domain.opt_outs import ALWAYS, OptOut
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed_vtn.services import opt_outs, ven_opts
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import opt_history, vens
from gridshed_vtn.store import opt_outs as store
from gridshed_vtn.store.opt_history import Decline


@dataclass(frozen=True, kw_only=True)
class Entry:
    id: str
    ven_id: str
    ven_name: str = ""
    made_at: datetime
    made_by: str | None = None  # None: it was made at the building
    opt: Opt = Opt.OUT
    event_id: str | None = None
    event_start: datetime | None = None
    program_id: str | None = None
    market_context: str | None = None
    mode: Mode | None = None
    times: tuple[Span, ...] = ()
    resource_ids: tuple[str, ...] = ()
    reason: str | None = None
    withdrawn_at: datetime | None = None


def page(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[Entry]:
    """All of a site's, latest first."""
    most = offset + limit
    entries = [
        *map(_of_opt_out, opt_outs.page(tx, ven_id, 0, most)),
        *(_of_choice(ven_id, each) for each in ven_opts.choices_of(tx, ven_id, 0, most)),
        *(_of_decline(ven_id, each) for each in opt_history.declines(tx.connection, ven_id, most)),
    ]
    return _named(tx, sorted(entries, key=lambda each: each.made_at, reverse=True)[offset:most])


def in_force(tx: Transaction, ven_id: str) -> list[Entry]:
    """A site's at the VTN, and then the building's own for stretches of time that are not over."""
    chosen = ven_opts.choices_of(tx, ven_id, 0, ven_opts.MOST_IN_FORCE)
    scheduled = (each for each in chosen if any(tx.now < window.end for window in each.windows))
    return _named(
        tx,
        [*map(_of_opt_out, opt_outs.in_force(tx, ven_id)), *(_of_choice(ven_id, each) for each in scheduled)],
    )


def in_force_anywhere(tx: Transaction, offset: int, limit: int) -> list[Entry]:
    """Those made at the VTN, latest first."""
    return _named(tx, map(_of_opt_out, store.in_force(tx.connection, tx.now, tx.actor.sites, offset, limit)))


def _named(tx: Transaction, entries: Iterable[Entry]) -> list[Entry]:
    found = list(entries)
    names = vens.names_of(tx.connection, {each.ven_id for each in found})
    events = opt_history.event_starts(tx.connection, {each.event_id for each in found if each.event_id})

    def named(entry: Entry) -> Entry:
        program_id, start = events.get(entry.event_id or "", (entry.program_id, None))
        return replace(entry, ven_name=names[entry.ven_id], program_id=program_id, event_start=start)

    return [*map(named, found)]


def _of_opt_out(made: OptOut) -> Entry:
    return Entry(
        id=made.id,
        ven_id=made.ven_id,
        made_at=made.made_at,
        made_by=made.made_by,
        event_id=made.event_id,
        program_id=made.program_id,
        mode=made.mode,
        times=() if made.dates == ALWAYS or made.price_day else (made.dates,),
        reason=made.reason,
        withdrawn_at=made.withdrawn_at,
    )


def _of_choice(ven_id: str, made: Choice) -> Entry:
    return Entry(
        id=made.id,
        ven_id=ven_id,
        made_at=made.created,
        opt=made.opt,
        event_id=made.event_id,
        market_context=made.market_context,
        times=made.windows,
        resource_ids=made.resource_ids,
        reason=made.reason,
    )


def _of_decline(ven_id: str, made: Decline) -> Entry:
    return Entry(
        id=made.event_id,
        ven_id=ven_id,
        made_at=made.responded_at,
        event_id=made.event_id,
        reason=made.refusal,
    )
