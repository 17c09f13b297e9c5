"""The pure rules for taking a distribution of events: what changes, and what to answer."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE, Event, Opt
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.events import (
    DistributeEvent,
    EventResponse,
    EventStatus,
    OadrEvent,
    ResponseRequired,
)
from gridshed.openadr.translate.events import from_wire

_SUPPORTED = {(SIMPLE, "level"), (ELECTRICITY_PRICE, "price")}


def take_distribution(
    known: Mapping[str, Event], distribution: DistributeEvent, ven_id: str, now: datetime
) -> tuple[list[Event], list[EventResponse]]:
    """The events that have changed, and the responses that are owed."""
    taken: dict[str, Event] = {}
    responses = []
    for wire in distribution.events:
        event_id, code, reason = wire.descriptor.event_id, int(Code.OK), "OK"
        held = known.get(event_id)
        try:
            if event := _take(wire, held, ven_id, now):
                taken[event_id] = event
        except RefusalError as refusal:  # one bad event does not sink the rest (rule 19)
            code, reason = refusal.code, str(refusal)
            if held and code == Code.OUT_OF_SEQUENCE:
                taken[event_id] = held
        if wire.response_required is ResponseRequired.ALWAYS:
            responses.append(
                EventResponse(
                    code=code,
                    description=reason,
                    request_id=distribution.request_id,
                    event_id=event_id,
                    modification_number=wire.descriptor.modification_number,
                    opt=Opt.IN if code == Code.OK or event_id in taken else Opt.OUT,
                )
            )
    changed = [event for event in taken.values() if event != known.get(event.id)]
    # An event that is no longer listed is cancelled by implication (rule 61), as is one that we now refuse.
    dropped = [event for event in known.values() if event.id not in taken and event.end > now]
    return changed + [replace(event, cancelled_at=now) for event in dropped], responses


def _take(wire: OadrEvent, held: Event | None, ven_id: str, now: datetime) -> Event | None:
    number = wire.descriptor.modification_number
    if held and number < held.modification_number:
        raise RefusalError(
            Code.OUT_OF_SEQUENCE, f"modification {held.modification_number} has already arrived"
        )
    if wire.descriptor.status is EventStatus.CANCELLED:
        return held and replace(held, modification_number=number, cancelled_at=held.cancelled_at or now)
    if (
        wire.target.ven_ids
        and ven_id not in wire.target.ven_ids
        and wire.target == Target(ven_ids=wire.target.ven_ids)
    ):
        raise RefusalError(Code.TARGET_MISMATCH, "the event is for another VEN")
    event = from_wire(wire, now)
    for signal in event.signals:
        if (signal.name, signal.type) not in _SUPPORTED:
            raise RefusalError(
                Code.SIGNAL_UNSUPPORTED, f"the signal {signal.name}/{signal.type} is not supported"
            )
    if held is None:
        return event if event.end > now else None
    if held.end <= now and event.end <= now:
        return replace(held, modification_number=number)  # what has happened is not rewritten
    return replace(event, created=held.created)  # some VTNs stamp each distribution anew
