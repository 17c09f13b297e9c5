"""2.0a messages to and from the 2.0b ones that everything else works with."""

from dataclasses import fields, replace
from datetime import timedelta
from typing import Any

from gridshed.domain.events import SIMPLE
from gridshed.openadr.codec import name_of
from gridshed.openadr.errors import MessageError
from gridshed.openadr.messages import Message
from gridshed.openadr.messages.common import Response
from gridshed.openadr.messages.events import (
    SIGNAL_NAME,
    CreatedEvent,
    DistributeEvent,
    EventSignal,
    OadrEvent,
    RequestEvent,
    SignalInterval,
)
from gridshed.openadr.messages.profile_a import (
    CreatedEvent20a,
    DistributeEvent20a,
    RequestEvent20a,
    Response20a,
)
from gridshed.openadr.messages.targets import Target
from gridshed.openadr.profiles import Profile

_IN_20A: dict[type[Message], type[Message]] = {
    RequestEvent: RequestEvent20a,
    DistributeEvent: DistributeEvent20a,
    CreatedEvent: CreatedEvent20a,
    Response: Response20a,
}
_IN_20B = {older: newer for newer, older in _IN_20A.items()}


def profile_of(message: Message) -> Profile:
    return message.wire_profile


def to_2_0b(message: Message) -> Message:
    """A 2.0b message passes through. Signal names, which 2.0a leaves free, become ones that 2.0b allows."""
    if message.wire_profile is Profile.B:
        return message
    content = _content(message)
    if isinstance(message, DistributeEvent):
        content["events"] = tuple(
            replace(event, signals=tuple(map(_renamed, event.signals))) for event in message.events
        )
    return _IN_20B[type(message)](**content)


def to_2_0a(message: Message) -> Message:
    """Keeps only the SIMPLE signal of each event (rule 7), and drops an event that has none.

    Raises `MessageError` for a message that 2.0a lacks, and for an event aimed only at targets that it lacks.
    """
    if message.wire_profile is Profile.A:
        return message
    if type(message) not in _IN_20A:
        raise MessageError(f"2.0a has no {name_of(message)}")
    content = _content(message)
    if isinstance(message, Response):
        del content["ven_id"]
    if isinstance(message, DistributeEvent):
        content["events"] = tuple(filter(None, map(_simplified, message.events)))
    return _IN_20A[type(message)](**content)


def _content(message: Message) -> dict[str, Any]:
    return {
        each.name: getattr(message, each.name) for each in fields(message) if each.name != "schema_version"
    }


def _renamed(signal: EventSignal) -> EventSignal:
    return replace(signal, name=SIGNAL_NAME.leniently(signal.name or "unnamed"))


def _simplified(event: OadrEvent) -> OadrEvent | None:
    simple = next((signal for signal in event.signals if signal.name.upper() == SIMPLE), None)
    if simple is None:
        return None
    period, aim = event.period, event.target
    target = Target(
        group_ids=aim.group_ids, resource_ids=aim.resource_ids, ven_ids=aim.ven_ids, party_ids=aim.party_ids
    )
    if target == Target() != aim:  # an empty target would mean everybody
        raise MessageError(f"2.0a has none of the kinds of target of event {event.descriptor.event_id}")
    intervals = tuple(
        SignalInterval(
            duration=period.duration if each.duration is None else each.duration,
            uid=str(uid),
            value=each.value,
        )
        for uid, each in enumerate(simple.intervals)
    )
    signal = EventSignal(
        intervals=intervals,
        name="simple",
        type=simple.type,
        signal_id=simple.signal_id,
        current_value=simple.current_value or 0.0,
    )
    return replace(
        event,
        descriptor=replace(event.descriptor, modified=None, modification_reason=None),
        period=replace(period, notification=period.notification or timedelta(0)),
        signals=(signal,),
        baseline=None,
        target=target,
    )
