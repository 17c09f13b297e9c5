"""Noting what contacts may want to hear of, in the transaction in which it happens."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from gridshed.domain.events import Event, Opt
from gridshed.domain.opt_outs import OptOut
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import events, happenings
from gridshed_vtn.store.happenings import Happening, Kind


class Answered(NamedTuple):
    """What a VEN says of an event, which has just been stored."""

    ven_id: str
    event: Event
    out: bool
    reason: str | None


def health_changed(tx: Transaction, kind: Kind, last_seen: Mapping[str, datetime | None]) -> None:
    news = [
        Happening(tx.now, ven_id, kind, "", {"last_seen_at": seen and seen.isoformat(timespec="seconds")})
        for ven_id, seen in last_seen.items()
    ]
    _note(tx, news)


def opted_at_vtn(tx: Transaction, opt_out: OptOut) -> None:
    """It has just been made, or withdrawn."""
    held = Span(max(opt_out.dates.start, opt_out.made_at), opt_out.dates.end)
    stored = events.find(tx.connection, opt_out.event_id) if opt_out.event_id else None
    detail = _detail(opt_out.event_id, _planned(stored.event) if stored else held, opt_out.reason)
    detail |= {"where": "vtn", "mode": opt_out.mode.label if opt_out.mode else None}
    kind = Kind.OPTED_IN if opt_out.withdrawn_at else Kind.OPTED_OUT
    _note(tx, [Happening(tx.now, opt_out.ven_id, kind, opt_out.id, detail)])


def answered(tx: Transaction, answers: Sequence[Answered]) -> None:
    last = happenings.last_kinds(tx.connection, {(each.ven_id, each.event.id) for each in answers})
    news = [
        Happening(tx.now, ven_id, kind, event.id, _detail(event.id, _planned(event), reason))
        for ven_id, event, out, reason in answers
        if (kind := _change(last, (ven_id, event.id), out=out))
    ]
    _note(tx, news)


def scheduled(tx: Transaction, ven_id: str, choice: Choice, *, withdrawn: bool = False) -> None:
    """A VEN has said when it is available, or has taken that back. An opt for an event is `answered`."""
    if choice.event_id or not choice.windows:
        return
    about, out = f"schedule {choice.id}", choice.opt is Opt.OUT and not (withdrawn or choice.resource_ids)
    if kind := _change(happenings.last_kinds(tx.connection, [(ven_id, about)]), (ven_id, about), out=out):
        span = Span(min(each.start for each in choice.windows), max(each.end for each in choice.windows))
        _note(tx, [Happening(tx.now, ven_id, kind, about, _detail(None, span, choice.reason))])
    tx.stir(ven_id)  # in or out, it may alter the site's hours in an event


def _change(last: dict[tuple[str, str], Kind], key: tuple[str, str], *, out: bool) -> Kind | None:
    """Enrolled means in, and a VEN repeats itself, so only a change is news. `last` is kept up to date."""
    before, last[key] = last.get(key, Kind.OPTED_IN), Kind.OPTED_OUT if out else Kind.OPTED_IN
    return None if last[key] is before else last[key]


def _note(tx: Transaction, news: Sequence[Happening]) -> None:
    happenings.add(tx.connection, news)
    for each in news:
        tx.stir(each.ven_id)


def _planned(event: Event) -> Span:
    return Span(event.start, event.scheduled_end)


def _detail(event_id: str | None, span: Span, reason: str | None) -> dict[str, Any]:
    return {
        "where": "building",
        "event": event_id,
        "mode": None,
        "start": span.start.isoformat(),
        "end": span.end.isoformat() if span.end < FOREVER else None,
        "reason": reason,
    }
