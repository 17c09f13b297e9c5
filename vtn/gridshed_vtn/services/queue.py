"""Putting errands in a VEN's queue, and taking them out when it has answered."""

from collections.abc import Collection

from gridshed_vtn.services import vens
from gridshed_vtn.services.core import Transaction, new_id
from gridshed_vtn.store import errands
from gridshed_vtn.store.errands import Errand, Kind


def add(tx: Transaction, ven_id: str, kind: Kind, subject: str | None = None) -> None:
    """Asking twice queues it once."""
    if not any(
        (each.kind, each.subject) == (kind, subject) for each in errands.queue_of(tx.connection, ven_id)
    ):
        errands.add(tx.connection, Errand(new_id("msg"), ven_id, kind, subject))
    tx.stir(ven_id)


def settle(tx: Transaction, ven_id: str, kinds: Collection[Kind], request_id: str) -> Errand | None:
    """Remove the errand that a reply answers: if it echoes no id, the oldest that was sent."""
    for errand in errands.queue_of(tx.connection, ven_id):
        if errand.kind in kinds and (errand.id == request_id if request_id else errand.attempts):
            errands.remove(tx.connection, errand)
            return errand
    return None


def waiting(tx: Transaction, ven_id: str) -> list[Errand]:
    return errands.queue_of(tx.connection, vens.get(tx, ven_id).id)
