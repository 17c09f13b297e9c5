"""Opt-outs: those made at the VTN, and those that VENs have sent."""

from datetime import datetime

from typing_extensions import TypedDict

from gridshed.domain.events import Opt
from gridshed.domain.opt_outs import OptOut
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed_vtn.api.http import Page, Paging, SpanDocument, span_document
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.opt_outs import NewOptOut
from gridshed_vtn.routing import Access
from gridshed_vtn.services import opt_outs, ven_opts
from gridshed_vtn.services.core import Vtn

section = Section("Opt-outs")


class OptOutDocument(SpanDocument):
    id: str
    ven_id: str
    program: str | None
    event: str | None
    mode: str | None
    reason: str | None
    made_at: datetime
    made_by: str
    withdrawn_at: datetime | None


def _opt_out(found: OptOut) -> OptOutDocument:
    return {
        "id": found.id,
        "ven_id": found.ven_id,
        "program": found.program_id,
        "event": found.event_id,
        "mode": found.mode.label if found.mode else None,
        **span_document(Span(max(found.dates.start, found.made_at), found.dates.end)),
        "reason": found.reason,
        "made_at": found.made_at,
        "made_by": found.made_by,
        "withdrawn_at": found.withdrawn_at,
    }


class OptDocument(TypedDict):
    id: str
    opt: Opt
    reason: str
    created: datetime
    event_id: str | None
    times: list[SpanDocument]
    market_context: str | None
    resource_ids: tuple[str, ...]


def _opt(found: Choice) -> OptDocument:
    return {
        "id": found.id,
        "opt": found.opt,
        "reason": found.reason,
        "created": found.created,
        "event_id": found.event_id,
        "times": [span_document(window) for window in found.windows],
        "market_context": found.market_context,
        "resource_ids": found.resource_ids,
    }


@section.route("POST", "/vens/{ven_id}/opt-outs", Access.CHANGE_SITES, 201)
async def opt_out(vtn: Vtn, ven_id: str, body: NewOptOut) -> OptOutDocument:
    """Opt a site out of an event, a mode or some dates, from now on."""
    return _opt_out(await vtn.run(opt_outs.make, ven_id, body.to_wish()))


@section.route("GET", "/vens/{ven_id}/opt-outs", Access.ANY_ROLE)
async def list_opt_outs(paging: Paging, ven_id: str) -> Page[OptOutDocument]:
    """List the opt-outs made for a site at the VTN, latest first."""
    return await paging.of(_opt_out, opt_outs.page, ven_id)


@section.route("POST", "/vens/{ven_id}/opt-outs/{opt_out_id}/withdraw", Access.CHANGE_SITES)
async def withdraw_opt_out(vtn: Vtn, ven_id: str, opt_out_id: str) -> OptOutDocument:
    """Opt a site back in, from now on."""
    return _opt_out(await vtn.run(opt_outs.withdraw, ven_id, opt_out_id))


@section.route("GET", "/vens/{ven_id}/opts", Access.ANY_ROLE)
async def list_opts(paging: Paging, ven_id: str) -> Page[OptDocument]:
    """List the opts made at the building, latest first."""
    return await paging.of(_opt, ven_opts.choices_of, ven_id)
