"""Which events a VEN is sent, and its answers. Delivered means acknowledged."""

from collections.abc import Sequence
from typing import NamedTuple

from gridshed.domain.events import Opt, distribution_order
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import vens
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction
from gridshed_vtn.store import events
from gridshed_vtn.store.events import StoredEvent


class Answer(NamedTuple):
    event_id: str
    modification_number: int
    opt: Opt


def current_events(tx: Transaction, ven_id: str, *, only_if_news: bool = False) -> list[StoredEvent]:
    """The full list (rule 50). An event that is over stays in it until the VEN has heard so."""
    listed = events.listed_for(tx.connection, vens.registered(tx, ven_id).id, tx.now)
    if all(acknowledged for _, acknowledged in listed):
        tx.idle_vens.add(ven_id)
        if only_if_news:
            return []
    wanted = {
        stored.event: stored
        for stored, acknowledged in listed
        if not acknowledged or not (stored.event.cancelled_at or stored.event.end <= tx.now)
    }
    return [wanted[event] for event in distribution_order(wanted, tx.now)]


def record_answers(tx: Transaction, ven_id: str, answers: Sequence[Answer]) -> GridshedError | None:
    """Record the good answers, and return the fault of the first bad one."""
    vens.registered(tx, ven_id)
    faults: list[GridshedError] = []
    for event_id, modification_number, opt in answers:
        stored = events.find(tx.connection, event_id, addressed_to=ven_id)
        if stored is None:
            faults.append(NotFoundError(f"this VEN has no event {excerpt(event_id)}"))
        elif modification_number != (current := stored.event.modification_number):
            faults.append(
                ConflictError(f"{event_id} is at modification {current}, not {modification_number}")
            )
        else:
            events.acknowledge(tx.connection, stored.event, ven_id, opt, tx.now)
    return faults[0] if faults else None
