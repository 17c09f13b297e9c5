"""EiOpt: tells the VTN of the manager's decisions, in order, until it has acknowledged each."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from gridshed.errors import GridshedError
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http.client import LinkError
from gridshed.openadr.messages.opts import CancelOpt, CreateOpt
from gridshed.openadr.translate.opts import to_wire
from gridshed_ven.bookings import Booking, Decision
from gridshed_ven.link.context import Context
from gridshed_ven.link.pacing import Retries
from gridshed_ven.link.schedules import Schedule, Told, resource_ids, schedules_for
from gridshed_ven.link.transport import Transport, new_request_id
from gridshed_ven.plan import Layout
from gridshed_ven.state import State

log = logging.getLogger(__name__)

CHECK_EVERY_S = 3600
_PASSING = (Code.OUT_OF_SEQUENCE, Code.NOT_REGISTERED, Code.DEPLOYMENT_ERROR)


def message_for(
    decision: Decision, bookings: Mapping[str, Booking], ven_id: str, now: datetime
) -> CreateOpt | CancelOpt | str:
    """What to send, or else why there is nothing to send."""
    choice = decision.choice
    booking = bookings.get(choice.event_id or "")
    if booking and booking.is_local:
        return "that event is the building's own"
    if booking and not booking.event.response_required:
        return "the VTN wants no answer to that event"  # rule 206
    if decision.cancelled_at:
        return CancelOpt(request_id=new_request_id(), opt_id=choice.id, ven_id=ven_id)
    if decision.end(bookings) <= now:
        return "it was over before the VTN could be told"
    if booking:
        choice = replace(choice, modification_number=booking.event.modification_number)
    choice = replace(choice, resource_ids=resource_ids(choice.resource_ids, decision.terms.points))
    return to_wire(choice, ven_id, new_request_id())


async def deliver(
    transport: Transport,
    state: State,
    bookings: Mapping[str, Booking],
    ven_id: str,
    now: datetime,
    layout: Layout,
) -> None:
    """Raises at the first that must be sent again, since a later decision may override it."""
    decisions = await state.decisions()
    live = [each for each in decisions if not each.cancelled_at and each.end(bookings) > now]
    for decision in decisions:
        if decision.terms.modes:
            if decision.told or not decision.settled or decision in live:
                wanted = []
                if decision in live:
                    wanted = schedules_for(decision, live, bookings.values(), layout, now)
                await _deliver_schedules(transport, state, decision, wanted, ven_id, now)
        elif not decision.settled:
            message = message_for(decision, bookings, ven_id, now)
            remark = message if isinstance(message, str) else await _send(transport, message)
            await state.settle_decision(decision, remark)


async def _deliver_schedules(
    transport: Transport,
    state: State,
    decision: Decision,
    wanted: Sequence[Schedule],
    ven_id: str,
    now: datetime,
) -> None:
    """Each is stored before it is sent, so that none is left at the VTN after a crash or a lost reply."""
    id, saved = decision.choice.id, Told.of(decision)

    async def save(new: Told) -> Told:
        nonlocal saved
        if new != saved:
            await state.save_told(id, new.text)
        saved = new
        return new

    ahead = [each.ahead(now) for each in wanted]
    # One whose times are all past stays at the VTN, as its record.
    told = saved.keeping(each for each in saved.opts if each.schedule.ahead(now).windows)
    for schedule in wanted:
        if all(each.schedule.ahead(now) != schedule.ahead(now) for each in told.opts):
            told = told.adding(schedule, id)
    await save(told)
    # New times go before the old are cancelled, so that the VTN never counts on us in between.
    for sent in sorted(told.opts, key=lambda each: each.schedule.ahead(now) not in ahead):
        if sent.schedule.ahead(now) not in ahead:
            if not sent.refusal:
                await _send(
                    transport, CancelOpt(request_id=new_request_id(), opt_id=sent.opt_id, ven_id=ven_id)
                )
            await save(saved.keeping(each for each in saved.opts if each != sent))
        elif not (sent.answered and decision.settled):  # a new registration unsettles it
            message = to_wire(sent.schedule.as_choice(sent.opt_id, decision.choice), ven_id, new_request_id())
            answered = replace(sent, answered=True, refusal=await _send(transport, message))
            await save(saved.keeping(answered if each == sent else each for each in saved.opts))
    remark = next((each.refusal for each in saved.opts if each.refusal), None)
    if not saved.opts and not decision.cancelled_at:
        remark = "no event that is to come asks for that mode"
    if not decision.settled or remark != decision.remark:
        await state.settle_decision(decision, remark)


async def _send(transport: Transport, message: CreateOpt | CancelOpt) -> str | None:
    """Why the VTN will never take it, if so."""
    try:
        await transport.send(message)
    except RefusalError as refusal:
        if refusal.code in _PASSING or refusal.code >= 500:
            raise
        if isinstance(message, CancelOpt) and refusal.code == Code.INVALID_ID:
            return None  # it never had it, or its acknowledgement was lost
        remark = str(refusal)
    except LinkError as error:
        if error.resend:
            raise
        remark = f"the VTN does not take opts (HTTP {error.status})"
    else:
        what = "the cancellation of " if isinstance(message, CancelOpt) else ""
        log.info("the VTN has acknowledged %s%s", what, message.opt_id)
        return None
    log.warning("%s holds here, but %s", message.opt_id, remark)
    return remark


async def keep_delivering(context: Context, ven_id: str, changed: asyncio.Event) -> None:
    retries = Retries(context.clock, log, "cannot send an opt: ", "opts are reaching the VTN")
    while True:
        try:
            bookings, now = context.agenda.bookings, context.clock.now()
            await deliver(context.transport, context.state, bookings, ven_id, now, context.site.layout)
            await context.agenda.refresh(context.clock.now())  # it notices only what other processes store
            retries.succeeded()
            await context.clock.sleep(CHECK_EVERY_S, changed)
        except GridshedError as error:
            await retries.wait_after(error, changed)
