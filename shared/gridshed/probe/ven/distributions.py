"""Sends a list of events, gathers the answers, and judges what holds for every answer."""

from dataclasses import dataclass

from gridshed.openadr.messages.common import Response
from gridshed.openadr.messages.events import (
    CreatedEvent,
    DistributeEvent,
    EventResponse,
    EventStatus,
    OadrEvent,
)
from gridshed.probe.evidence import SILENCE, Exchange, Packet, new_id
from gridshed.probe.ven.link import Ven
from gridshed.probe.ven.samples import cancelled


@dataclass(frozen=True)
class Answers:
    exchange: Exchange
    responses: dict[str, EventResponse]

    def to(self, event: OadrEvent) -> EventResponse | None:
        return self.responses.get(event.descriptor.event_id)

    def code(self, event: OadrEvent) -> int | None:
        """An error that no eventResponse accounts for is a refusal of the whole list (rule 25)."""
        if self.exchange.refused and all(each.ok for each in self.responses.values()):
            return self.exchange.code
        return response.code if (response := self.to(event)) else None

    def took(self, event: OadrEvent) -> bool:
        response, number = self.to(event), event.descriptor.modification_number
        return bool(
            response and response.modification_number == number and not self.refused(event) and response.ok
        )

    def refused(self, event: OadrEvent) -> bool:
        return 400 <= (self.code(event) or 0) < 500


def listing(ven: Ven, *events: OadrEvent, vtn_id: str = "", request_id: str = "") -> DistributeEvent:
    """Whatever is listed is remembered, so that it can be withdrawn."""
    for event in events:
        event_id, held = event.descriptor.event_id, ven.unwithdrawn.get(event.descriptor.event_id, event)
        ven.unwithdrawn[event_id] = max(event, held, key=lambda each: each.descriptor.modification_number)
    ven.request_ids.add(request_id := request_id or new_id("request"))
    return DistributeEvent(request_id=request_id, vtn_id=vtn_id or ven.stage.vtn_id, events=events)


async def distribute(ven: Ven, *events: OadrEvent, vtn_id: str = "", request_id: str = "") -> Answers:
    distribution = listing(ven, *events, vtn_id=vtn_id, request_id=request_id)
    sent, since = await ven.deliver(distribution, f"from vtnID {vtn_id}" * bool(vtn_id))
    ven.listed = () if vtn_id else events
    return await gather(ven, distribution, sent, since)


async def gather(
    ven: Ven, distribution: DistributeEvent, sent: Packet, since: int, within_s: float | None = None
) -> Answers:
    """The answers may come in one message or in several."""

    def answers(packet: Packet) -> bool:
        if not (outcome := packet.outcome):
            return False
        if created := packet.as_a(CreatedEvent):
            echoes = [each.request_id for each in created.responses] or [outcome.request_id]
            return any(ven.is_about(echo, distribution.request_id) for echo in echoes)
        return bool(packet.as_a(Response)) and not outcome.ok

    owed = {event.descriptor.event_id for event in distribution.events if event.response_required == "always"}
    got, responses, start = Exchange(sent, SILENCE), dict[str, EventResponse](), since
    while owed - responses.keys() and not got.refused:
        if (packet := await ven.hear(answers, since, within_s)) is SILENCE:
            break
        got, since = Exchange(sent, packet), ven.inbox.index(packet) + 1
        if created := packet.as_a(CreatedEvent):
            # One message may also hold a late answer to an earlier list.
            ours = [
                each for each in created.responses if ven.is_about(each.request_id, distribution.request_id)
            ]
            responses |= {each.event_id: each for each in ours}
            for each in ours:
                echoed = each.request_id == distribution.request_id
                ven.card.check("42", echoed, "each eventResponse echoes the list's requestID", got)
        if not (created and created.responses):
            break
    if responses and not ven.pusher:
        # One poll may follow at once, to empty the queue. A second is the next round.
        in_time = sum(map(ven.is_poll, ven.inbox[start:since])) <= 1
        ven.card.check("64", in_time, "answers come before the next round of polls", got)
    return Answers(got, responses)


async def withdraw_events(ven: Ven) -> None:
    """Cancel every event by name, and then by implication too."""
    live = [
        event for event in ven.unwithdrawn.values() if event.descriptor.status is not EventStatus.CANCELLED
    ]
    if live:
        await distribute(ven, *map(cancelled, live))
    if ven.unwithdrawn:
        await distribute(ven)
        ven.unwithdrawn.clear()
