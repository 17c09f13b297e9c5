"""An event as one VEN has it: aimed at its resources, and shaped by its opt-outs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gridshed.domain.events import Event
from gridshed.domain.opt_outs import OptOut, honouring
from gridshed.errors import excerpt
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction
from gridshed_vtn.store import events, groups, opt_outs, recipients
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


Copies = tuple[Copy, ...]


def listed(tx: Transaction, ven_id: str) -> Copies:
    """Every event that the VEN may still need to hear of."""
    return listed_for_each(tx, [ven_id]).get(ven_id, ())


def listed_for_each(tx: Transaction, ven_ids: Collection[str]) -> dict[str, Copies]:
    return _copies(tx, recipients.listed_for(tx.connection, ven_ids, tx.now))


def of(tx: Transaction, ven_id: str, event_ids: Collection[str]) -> Copies:
    """Of those events that are, or were, for the VEN."""
    return of_each(tx, [(event_id, ven_id) for event_id in event_ids]).get(ven_id, ())


def of_each(tx: Transaction, keys: Collection[tuple[str, str]]) -> dict[str, Copies]:
    """By VEN. Each key is an event and a VEN."""
    return _copies(tx, recipients.find(tx.connection, keys))


def spoken_of(tx: Transaction, ven_id: str, event_id: str, modification: int | None = None) -> Event:
    return current(next(iter(of(tx, ven_id, [event_id])), None), event_id, modification)


def current(copy: Copy | None, event_id: str, modification: int | None) -> Event:
    """The event that a VEN speaks of must be one of its own, and up to date (rule 48)."""
    if copy is None:
        raise NotFoundError(f"this VEN has no event {excerpt(event_id)}")
    if modification not in (None, number := copy.event.modification_number):
        raise ConflictError(f"{event_id} is at modification {number}, not {modification}")
    return copy.event


def _copies(tx: Transaction, found: Mapping[str, Sequence[Addressed]]) -> dict[str, Copies]:
    """VENs that stand alike, as most do, are given the very same tuple."""
    stored = events.by_id(tx.connection, {each.event_id for own in found.values() for each in own})
    if not stored:
        return {}
    held = opt_outs.held_by_each(
        tx.connection, found.keys(), min(each.event.start for each in stored.values())
    )
    aims = {event_id: _aim(each) for event_id, each in stored.items()}
    apart = set(held).union(*(ven_ids for aim in aims.values() for ven_ids in (aim.named, aim.parts)))
    shared: dict[tuple[Addressed, ...], Copies] = {}
    made = {}
    for ven_id, own in found.items():
        if ven_id in apart or not (copies := shared.get(key := tuple(own))):
            copies = tuple(_copy(tx, ven_id, aims[each.event_id], each, held.get(ven_id, ())) for each in own)
            if ven_id not in apart:
                shared[key] = copies
        made[ven_id] = copies
    return made


class _Aim(NamedTuple):
    """An event, and the VENs that it singles out, which may be thousands."""

    stored: StoredEvent
    named: Collection[str]
    parts: Mapping[str, Sequence[str]]  # the resources of each


def _aim(stored: StoredEvent) -> _Aim:
    parts: dict[str, list[str]] = {}
    for ven_id, resource_id in stored.audience.resources:
        parts.setdefault(ven_id, []).append(resource_id)
    return _Aim(stored, set(filter(None, (stored.ven_id, *stored.event.targets.ven_ids))), parts)


def _copy(tx: Transaction, ven_id: str, aim: _Aim, addressed: Addressed, held: Sequence[OptOut]) -> Copy:
    _, revision, dropped_at, acknowledged = addressed
    stored, event = aim.stored, aim.stored.event
    if own := [each for each in held if each.concerns(stored.program_id, event.id, stored.price_day)]:
        event = honouring(own, event)
    if dropped_at:
        event = replace(event, cancelled_at=min(dropped_at, event.end))
    named, parts = ven_id in aim.named, tuple(aim.parts.get(ven_id, ()))
    if parts and (named or groups.has_member(tx.connection, stored.audience.groups, ven_id)):
        parts = ()  # it is meant whole as well
    if revision or parts or event.targets.ven_ids:
        # A VEN is never shown the ids of the other VENs that an event is for.
        targets = replace(event.targets, ven_ids=(), resource_ids=event.targets.resource_ids + parts)
        event = replace(event, modification_number=event.modification_number + revision, targets=targets)
    return Copy(stored, event, named, acknowledged == event.modification_number, dropped_at is not None)
