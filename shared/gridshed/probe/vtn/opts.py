"""EiOpt at a VTN."""

from dataclasses import replace
from datetime import timedelta

from gridshed.domain.events import Opt
from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import ActivePeriod, Target
from gridshed.openadr.messages.events import OadrEvent
from gridshed.openadr.messages.opts import (
    Availability,
    Available,
    CanceledOpt,
    CancelOpt,
    CreatedOpt,
    CreateOpt,
    QualifiedEvent,
)
from gridshed.probe.evidence import Exchange, new_id
from gridshed.probe.vtn.link import Vtn


async def check_opts(vtn: Vtn, event: OadrEvent | None) -> None:
    card = vtn.card
    window = ActivePeriod(start=vtn.settings.clock.now() + timedelta(days=30), duration=timedelta(minutes=1))
    schedule = replace(_opt_out(vtn), availability=Availability(windows=(Available(period=window),)))
    got = await _create(vtn, schedule)
    if not card.check("510", got.reply(CreatedOpt), "EiOpt answers oadrCreateOpt", got):
        card.skip("206 208", "the VTN has no EiOpt")
        return
    reply = got.reply(CreatedOpt)
    taken = reply and reply.outcome.ok and reply.opt_id == schedule.opt_id
    if card.check("208", taken, "a schedule is accepted under its optID", got):
        got = await _cancel(vtn, schedule.opt_id)
        card.check("208", got.accepted(CanceledOpt), "a schedule is cancelled by its optID", got)
    got = await _cancel(vtn, new_id("no-such-opt"))
    card.check("208", got.code == Code.INVALID_ID, "an unknown optID gets 452", got)

    unknown = QualifiedEvent(event_id=new_id("no-such-event"), modification_number=0)
    got = await _create(vtn, replace(_opt_out(vtn), event=unknown))
    card.check("21", got.refused, "an opt for an unknown event gets a 4xx code", got)
    if event:
        known = QualifiedEvent(
            event_id=event.descriptor.event_id, modification_number=event.descriptor.modification_number
        )
        got = await _create(vtn, replace(_opt_out(vtn), event=known))
        card.check("206", got.accepted(CreatedOpt), "an opt for an event is accepted", got)
    await withdraw_opts(vtn)


async def withdraw_opts(vtn: Vtn) -> None:
    for opt_id in sorted(vtn.opt_ids):
        if not (await _cancel(vtn, opt_id)).accepted(CanceledOpt):
            vtn.card.notes.append(f"the VTN did not cancel the probe's opt {opt_id}")


def _opt_out(vtn: Vtn) -> CreateOpt:
    return CreateOpt(
        opt_id=new_id("opt"),
        opt=Opt.OUT,
        reason="notParticipating",
        ven_id=vtn.ven_id,
        created=vtn.settings.clock.now(),
        request_id=new_id("request"),
        target=Target(ven_ids=(vtn.ven_id,)),
    )


async def _create(vtn: Vtn, opt: CreateOpt) -> Exchange:
    vtn.opt_ids.add(opt.opt_id)  # even if the reply is lost
    got = await vtn.ask(opt, CreatedOpt)
    if not got.accepted(CreatedOpt):
        vtn.opt_ids.remove(opt.opt_id)
    return got


async def _cancel(vtn: Vtn, opt_id: str) -> Exchange:
    got = await vtn.ask(
        CancelOpt(request_id=new_id("request"), opt_id=opt_id, ven_id=vtn.ven_id), CanceledOpt
    )
    vtn.opt_ids.discard(opt_id)
    return got
