"""Which VENs are there. Sightings wait in memory, and health changes only when they are settled."""

from datetime import datetime, timedelta

from gridshed_vtn.services import happenings, vens
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import presence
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


def heard(tx: Transaction, ven_id: str, *, at_once: bool = False) -> None:
    """Only for a message that is known to be the VEN's own."""
    tx.memory.heard[ven_id] = tx.now
    if at_once:
        _save(tx, {ven_id: tx.now})


async def settle(vtn: Vtn, listening_since: datetime | None = None) -> None:
    """Store the sightings, and then find who has gone silent.

    `listening_since` is when the VTN's own last absence ended, which is no VEN's fault.
    """
    await flush(vtn)
    # On a fast clock, a moment's real delay must not pass for silence.
    speed = vtn.clock.speed
    patience = max(vtn.setup.silent_after, _REAL_MOMENT * speed if speed > 1 else timedelta(0))
    while await vtn.run(_find_silent, patience, listening_since) == BATCH:
        pass


async def flush(vtn: Vtn) -> None:
    waiting = list(vtn.memory.heard)
    for first in range(0, len(waiting), BATCH):
        await vtn.run_for(batch := waiting[first : first + BATCH], _flush, batch)


def _flush(tx: Transaction, ven_ids: list[str]) -> None:
    if seen := {ven_id: moment for ven_id in ven_ids if (moment := tx.memory.heard.pop(ven_id, None))}:
        _save(tx, seen)


def _save(tx: Transaction, seen: dict[str, datetime]) -> None:
    presence.save_sightings(tx.connection, seen)
    # One that talks to us but takes no pushes still gets no events.
    reachable = [ven_id for ven_id in seen if ven_id not in tx.memory.pushes_failing]
    for ven_id in reachable:
        tx.memory.pushes_given_up.pop(ven_id, None)
    back = presence.mark_online(tx.connection, reachable)
    happenings.health_changed(tx, Kind.BACK, {ven_id: seen[ven_id] for ven_id in back})


def _find_silent(tx: Transaction, patience: timedelta, listening_since: datetime | None) -> int:
    before = tx.now - patience
    # A VEN that found us gone is backing off, so it gets twice the time to come back.
    spared_before = listening_since if listening_since and listening_since > before - patience else None
    failing = tx.memory.pushes_failing | tx.memory.pushes_given_up
    unreachable = {ven_id for ven_id, since in failing.items() if since < before}
    overdue = presence.overdue(tx.connection, before, spared_before, unreachable, BATCH)
    gone = {
        ven_id: seen
        for ven_id, seen in overdue.items()
        if ven_id in unreachable or ven_id not in tx.memory.heard
    }
    if gone:
        presence.mark_silent(tx.connection, gone, tx.now)
        happenings.health_changed(tx, Kind.SILENT, gone)
    return len(gone)
