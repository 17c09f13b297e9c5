"""What a VTN does with answers to its events, and with the user's changes to one."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from gridshed.domain.events import Opt
from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import Response
from gridshed.openadr.messages.events import DistributeEvent, EventResponse, EventStatus, OadrEvent
from gridshed.probe.evidence import new_id
from gridshed.probe.vtn import opts
from gridshed.probe.vtn.ledger import UNFINISHED
from gridshed.probe.vtn.link import Vtn


async def check_events(vtn: Vtn) -> None:
    card = vtn.card
    await vtn.request_events()
    created = await _await_creation(vtn) if vtn.settings.wait_s else None
    if not vtn.ledger.known:
        card.skip_section("EiEvent", "the VTN has no event for the probe; see --wait")
    stranger = EventResponse(code=200, event_id=new_id("no-such-event"), modification_number=0, opt=Opt.OUT)
    got = await vtn.answer(stranger)
    card.check("21 48", vtn.is_code(got.code, Code.INVALID_ID), "an unknown eventID gets 452", got)
    await _reply_limit(vtn)

    answerable = [
        event
        for event in vtn.ledger.listed
        if event.descriptor.status in UNFINISHED and event.response_required == "always"
    ]
    event = created if created in answerable else next(iter(answerable), None)
    if event:
        await _answers(vtn, event, stranger)
    else:
        card.skip("16 17 25 206", "no unfinished event asks the probe for an answer; see --wait")
    if vtn.is_2_0b:
        await opts.check_opts(vtn, event)
    if created:
        await _await_changes(vtn, created)


async def _reply_limit(vtn: Vtn) -> None:
    if len(vtn.ledger.listed) > 1:
        got = await vtn.send(vtn.event_request(limit=1))
        reply = got.reply(DistributeEvent)
        vtn.card.check("46", reply and len(reply.events) == 1, "replyLimit 1 brings one event", got)


async def _answers(vtn: Vtn, event: OadrEvent, stranger: EventResponse) -> None:
    card, opt_out = vtn.card, vtn.response_to(event, Opt.OUT)
    got = await vtn.answer(replace(opt_out, modification_number=(opt_out.modification_number + 100) % 2**32))
    out_of_sequence = vtn.is_code(got.code, Code.OUT_OF_SEQUENCE)
    card.check("48", out_of_sequence, "a wrong modificationNumber gets 450", got)

    got = await vtn.answer(opt_out, stranger)
    card.check("25", got.refused, "a good answer beside a bad one gets a 4xx code", got)

    got = await vtn.answer(vtn.response_to(event, Opt.IN))
    card.check("16", got.accepted(Response), "optIn is accepted", got)
    got = await vtn.answer(opt_out)
    card.check("16 17", got.accepted(Response), "optOut is accepted after optIn", got)


async def _await_creation(vtn: Vtn) -> OadrEvent | None:
    old, vtn.ledger.expects_new = set(vtn.ledger.known), True
    prompt = f"Create an event for the VEN {vtn.name} (venID {vtn.ven_id})"
    created = await _await_user(vtn, prompt, lambda event: event.descriptor.event_id not in old)
    if created:
        await vtn.answer_events()
    return created


async def _await_changes(vtn: Vtn, created: OadrEvent) -> None:
    event_id = created.descriptor.event_id

    def cancelled(event: OadrEvent) -> bool:
        return event.descriptor.event_id == event_id and event.descriptor.status is EventStatus.CANCELLED

    def modified(event: OadrEvent) -> bool:
        timing = (event.period, event.descriptor.modification_number)
        changed = timing != (created.period, created.descriptor.modification_number)
        return cancelled(event) or (event.descriptor.event_id == event_id and changed)

    event = await _await_user(vtn, f"Modify the event {event_id}", modified)
    if not (event and cancelled(event)):
        await vtn.answer_events()
        event = await _await_user(vtn, f"Cancel the event {event_id}", cancelled)
    if event and event.response_required == "always":
        got = await vtn.request_events()
        repeated = any(map(cancelled, vtn.ledger.listed))
        vtn.card.check("52", repeated, "a cancellation that is not acknowledged is sent again", got)
    await vtn.answer_events()


async def _await_user(vtn: Vtn, prompt: str, done: Callable[[OadrEvent], bool]) -> OadrEvent | None:
    """Looks by oadrRequestEvent, which leaves what it finds unacknowledged."""
    wait_s = vtn.settings.wait_s
    vtn.settings.tell(f"{prompt}. Waiting up to {wait_s:g} s.")
    for _ in range(int(wait_s / vtn.poll_pause_s) + 1):
        vtn.requests_left += 1
        await asyncio.sleep(vtn.poll_pause_s)
        await vtn.request_events()
        if found := next(filter(done, vtn.ledger.listed), None):
            return found
    vtn.card.notes.append(f"nothing came of: {prompt}")
    return None
