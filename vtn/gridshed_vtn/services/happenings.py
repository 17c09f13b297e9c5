"""Noting what contacts may want to hear of, in the transaction in which it happens."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from gridshed.domain.events import Opt
from gridshed.domain.opt_outs import OptOut
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import happenings, responses
from gridshed_vtn.store.happenings import Happening, Kind


def health_changed(tx: Transaction, kind: Kind, last_seen: Mapping[str, datetime | None]) -> None:
    happenings.add(
        tx.connection,
        (
            Happening(tx.now, ven_id, kind, "", {"last_seen_at": seen and seen.isoformat(timespec="seconds")})
            for ven_id, seen in last_seen.items()
        ),
    )
    tx.memory.changed.update(last_seen)


def opted_at_vtn(tx: Transaction, opt_out: OptOut) -> None:
    """It has just been made, or withdrawn."""
    held = Span(max(opt_out.dates.start, opt_out.made_at), opt_out.dates.end)
    detail = _detail(opt_out.event_id, opt_out.reason, None if opt_out.event_id else held)
    detail |= {"where": "vtn", "mode": opt_out.mode.label if opt_out.mode else None}
    kind = Kind.OPTED_IN if opt_out.withdrawn_at else Kind.OPTED_OUT
    happenings.add(tx.connection, [Happening(tx.now, opt_out.ven_id, kind, opt_out.id, detail)])
    tx.memory.changed.add(opt_out.ven_id)


def answered(tx: Transaction, ven_id: str, event_id: str, reason: str | None) -> None:
    """What a VEN says of an event has just been stored."""
    opt = Opt.OUT if responses.is_out(tx.connection, event_id, ven_id) else Opt.IN
    _opted_at_building(tx, ven_id, event_id, opt, _detail(event_id, reason, None))


def scheduled(tx: Transaction, ven_id: str, schedule: Choice, *, withdrawn: bool = False) -> None:
    """A VEN has said when it is available, or has taken that back."""
    if not (times := schedule.windows) or schedule.event_id:
        return
    span = Span(min(each.start for each in times), max(each.end for each in times))
    opt = Opt.IN if withdrawn or schedule.resource_ids else schedule.opt  # the site stays in without a part
    _opted_at_building(tx, ven_id, f"schedule {schedule.id}", opt, _detail(None, schedule.reason, span))
    tx.memory.changed.add(ven_id)


def _opted_at_building(tx: Transaction, ven_id: str, about: str, opt: Opt, detail: Mapping[str, Any]) -> None:
    """Enrolled means in, and a VEN repeats itself, so only a change is news."""
    last = happenings.last_about(tx.connection, ven_id, about)
    kind = Kind.OPTED_OUT if opt is Opt.OUT else Kind.OPTED_IN
    if kind is not (last.kind if last else Kind.OPTED_IN):
        happenings.add(tx.connection, [Happening(tx.now, ven_id, kind, about, detail)])
        tx.memory.changed.add(ven_id)


def _detail(event_id: str | None, reason: str | None, span: Span | None) -> dict[str, Any]:
    return {
        "where": "building",
        "event": event_id,
        "mode": None,
        "start": span.start.isoformat() if span else None,
        "end": span.end.isoformat() if span and span.end != FOREVER else None,
        "reason": reason,
    }
