"""Noting what contacts may want to hear of, in the transaction in which it happens."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from gridshed.domain.events import Opt
from gridshed.domain.opt_outs import ALWAYS, OptOut
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import events, happenings, responses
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
    detail = _detail(tx, opt_out.event_id, held, opt_out.reason)
    detail |= {"where": "vtn", "mode": opt_out.mode.label if opt_out.mode else None}
    _note(tx, opt_out.ven_id, Kind.OPTED_IN if opt_out.withdrawn_at else Kind.OPTED_OUT, opt_out.id, detail)


def answered(tx: Transaction, ven_id: str, event_id: str, reason: str | None) -> None:
    """What a VEN says of an event has just been stored."""
    if kind := _change(tx, ven_id, event_id, out=responses.is_out(tx.connection, event_id, ven_id)):
        _note(tx, ven_id, kind, event_id, _detail(tx, event_id, ALWAYS, reason))


def scheduled(tx: Transaction, ven_id: str, choice: Choice, *, withdrawn: bool = False) -> None:
    """A VEN has said when it is available, or has taken that back. An opt for an event is `answered`."""
    if choice.event_id or not choice.windows:
        return
    about, out = f"schedule {choice.id}", choice.opt is Opt.OUT and not (withdrawn or choice.resource_ids)
    if kind := _change(tx, ven_id, about, out=out):
        span = Span(min(each.start for each in choice.windows), max(each.end for each in choice.windows))
        _note(tx, ven_id, kind, about, _detail(tx, None, span, choice.reason))
    tx.memory.changed.add(ven_id)  # in or out, it may alter the site's hours in an event


def _change(tx: Transaction, ven_id: str, about: str, *, out: bool) -> Kind | None:
    """Enrolled means in, and a VEN repeats itself, so only a change is news."""
    last = happenings.last_about(tx.connection, ven_id, about)
    kind = Kind.OPTED_OUT if out else Kind.OPTED_IN
    return None if kind is (last.kind if last else Kind.OPTED_IN) else kind


def _note(tx: Transaction, ven_id: str, kind: Kind, about: str, detail: Mapping[str, Any]) -> None:
    happenings.add(tx.connection, [Happening(tx.now, ven_id, kind, about, detail)])
    tx.memory.changed.add(ven_id)


def _detail(tx: Transaction, event_id: str | None, span: Span, reason: str | None) -> dict[str, Any]:
    if event_id and (stored := events.find(tx.connection, event_id)):
        span = Span(stored.event.start, stored.event.scheduled_end)
    return {
        "where": "building",
        "event": event_id,
        "mode": None,
        "start": span.start.isoformat(),
        "end": span.end.isoformat() if span.end < FOREVER else None,
        "reason": reason,
    }
