"""Which VENs are there. Sightings wait in memory, and health changes only when they are settled."""

from collections.abc import Collection
from datetime import datetime, timedelta

from gridshed_vtn.services import happenings, vens
from gridshed_vtn.services.chores import sparingly
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import presence, push_failures
from gridshed_vtn.store.happenings import Kind
from gridshed_vtn.store.presence import Health, Presence, Silent

BATCH = 2000
_REAL_MOMENT = timedelta(seconds=5)


def of(tx: Transaction, ven_id: str) -> Presence:
    return presence.of(tx.connection, [vens.get(tx, ven_id).id])[ven_id]


def count(tx: Transaction) -> dict[Health, int]:
    return presence.count(tx.connection, tx.actor.sites)


def silent(tx: Transaction, limit: int) -> list[Silent]:
    return presence.silent(tx.connection, tx.actor.sites, limit)


def heard(tx: Transaction, ven_id: str) -> None:
    """Only for a message that is known to be the VEN's own."""
    tx.memory.heard[ven_id] = tx.now


def registered(tx: Transaction, ven_ids: Collection[str]) -> None:
    """Their sightings are stored at once, so that no registered VEN is shown as never connected."""
    if ven_ids:
        _save(tx, dict.fromkeys(ven_ids, tx.now))


async def settle(vtn: Vtn, listening_since: datetime | None = None) -> None:
    """Store the sightings, and then find who has gone silent.

    `listening_since` is when the VTN's own last absence ended, which is no VEN's fault.
    """
    await flush(vtn)
    # On a fast clock, a moment's real delay must not pass for silence.
    speed = vtn.clock.speed
    patience = max(vtn.setup.silent_after, _REAL_MOMENT * speed if speed > 1 else timedelta(0))
    while await sparingly(vtn, _find_silent, patience, listening_since) == BATCH:
        pass


async def flush(vtn: Vtn) -> None:
    """Every node does this for itself. A sighting is forgotten only once it is committed."""
    heard = vtn.memory.heard
    waiting = list(heard)
    for first in range(0, len(waiting), BATCH):
        seen = {ven_id: moment for ven_id in waiting[first : first + BATCH] if (moment := heard.get(ven_id))}
        if seen:
            await vtn.run_for(seen, _save, seen)
        for ven_id, moment in seen.items():
            if heard.get(ven_id) is moment:
                del heard[ven_id]


def _save(tx: Transaction, seen: dict[str, datetime]) -> None:
    news = presence.save_sightings(tx.connection, seen, tx.now)
    failures = push_failures.of(tx.connection, news)
    push_failures.remove(tx.connection, [ven_id for ven_id, given_up in failures.items() if given_up])
    # One that talks to us but takes no pushes still gets no events.
    back = presence.mark_online(tx.connection, [ven_id for ven_id in news if failures.get(ven_id, True)])
    happenings.health_changed(tx, Kind.BACK, {ven_id: seen[ven_id] for ven_id in back})


def _find_silent(tx: Transaction, patience: timedelta, listening_since: datetime | None) -> int:
    before = tx.now - patience
    # A VEN that found us gone is backing off, so it gets twice the time to come back.
    spared_before = listening_since if listening_since and listening_since > before - patience else None
    overdue = presence.overdue(tx.connection, before, spared_before, BATCH)
    unreachable = push_failures.of(tx.connection, overdue) if overdue else {}
    gone = {
        ven_id: seen
        for ven_id, seen in overdue.items()
        if ven_id in unreachable or ven_id not in tx.memory.heard
    }
    if gone:
        presence.mark_silent(tx.connection, gone, tx.now)
        happenings.health_changed(tx, Kind.SILENT, gone)
    return len(gone)
