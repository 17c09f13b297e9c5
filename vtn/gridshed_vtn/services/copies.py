"""An event as one VEN has it: aimed at its resources, and shaped by its opt-outs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from gridshed.domain.events import Event
from gridshed.domain.opt_outs import OptOut, honouring
from gridshed.errors import excerpt
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction
from gridshed_vtn.store import groups, opt_outs, recipients
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.recipients import Addressed


@dataclass(frozen=True, slots=True)
class Copy:
    original: StoredEvent
    event: Event  # its modification number counts the changes to this copy too
    named: bool  # the event singles this VEN out
    acknowledged: bool
    dropped: bool

    @property
    def opted_out(self) -> bool:
        """Of all that is left of it, at the VTN."""
        return not self.dropped and self.event.cancelled_at != self.original.event.cancelled_at


def listed(tx: Transaction, ven_id: str) -> list[Copy]:
    """Every event that the VEN may still need to hear of."""
    return _copies(tx, ven_id, recipients.listed_for(tx.connection, ven_id, tx.now))


def of(tx: Transaction, ven_id: str, event_ids: Collection[str]) -> list[Copy]:
    """Of those events that are, or were, for the VEN."""
    return _copies(tx, ven_id, recipients.find(tx.connection, ven_id, event_ids))


def spoken_of(tx: Transaction, ven_id: str, event_id: str, modification: int | None = None) -> Event:
    """The event that a VEN speaks of, which must be one of its own and up to date (rule 48)."""
    if not (found := of(tx, ven_id, [event_id])):
        raise NotFoundError(f"this VEN has no event {excerpt(event_id)}")
    if modification not in (None, current := found[0].event.modification_number):
        raise ConflictError(f"{event_id} is at modification {current}, not {modification}")
    return found[0].event


def _copies(tx: Transaction, ven_id: str, found: Sequence[Addressed]) -> list[Copy]:
    if not found:
        return []
    held = opt_outs.held_beyond(tx.connection, ven_id, min(each.stored.event.start for each in found))
    return [_copy(tx, ven_id, each, held) for each in found]


def _copy(tx: Transaction, ven_id: str, addressed: Addressed, held: Sequence[OptOut]) -> Copy:
    stored, revision, dropped_at, acknowledged = addressed
    event = stored.event
    if own := [each for each in held if each.concerns(stored.program_id, event.id, stored.price_day)]:
        event = honouring(own, event)
    if dropped_at:
        event = replace(event, cancelled_at=min(dropped_at, event.end))
    named = ven_id in (stored.ven_id, *event.targets.ven_ids)
    parts = tuple(each.resource_id for each in stored.audience.resources if each.ven_id == ven_id)
    if parts and (named or groups.has_member(tx.connection, stored.audience.groups, ven_id)):
        parts = ()  # it is meant whole as well
    # A VEN is never shown the ids of the other VENs that an event is for.
    targets = replace(event.targets, ven_ids=(), resource_ids=event.targets.resource_ids + parts)
    number = event.modification_number + revision
    event = replace(event, modification_number=number, targets=targets)
    return Copy(stored, event, named, acknowledged == number, dropped_at is not None)
