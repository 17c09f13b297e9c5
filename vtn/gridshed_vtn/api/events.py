"""Events, and how they went."""

from functools import partial
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from gridshed.domain.opt_outs import ALWAYS
from gridshed.domain.timekeeping import Span
from gridshed_vtn.api.documents import events as documents
from gridshed_vtn.api.documents.events import (
    CopyDocument,
    EventDocument,
    ParticipationDocument,
    ResultDocument,
)
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.events import EventEdit, Extension, NewEvent, Repeats
from gridshed_vtn.bodies.fields import UtcMoment
from gridshed_vtn.routing import Access
from gridshed_vtn.services import events, participation, repeats, reports
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store import standings
from gridshed_vtn.store.events import Filter

section = Section("Events")


class EventsQuery(Query):
    program: str | None = None
    source: Literal["operator", "prices"] | None = None
    start: UtcMoment | None = None
    end: UtcMoment | None = None

    def to_filter(self) -> Filter:
        during = Span(self.start or ALWAYS.start, self.end or ALWAYS.end) if self.start or self.end else None
        return Filter(
            program_id=self.program,
            during=during,
            from_prices=self.source == "prices" if self.source else None,
        )


class RecipientsQuery(Query):
    state: standings.State | None = None
    search: Annotated[str, Field(max_length=200, description="Part of a VEN's name or id.")] = ""


class PreviewDocument(TypedDict):
    event: EventDocument
    recipients: int
    warnings: list[str]


@section.route("POST", "/events", Access.OPERATE, 201)
async def create_event(vtn: Vtn, body: NewEvent, key: str | None) -> EventDocument:
    """Schedule an event."""
    return documents.event(await vtn.run(events.create, body.program, body.terms(), key), vtn.clock.now())


@section.route("POST", "/events/preview", Access.OPERATE)
async def preview_event(vtn: Vtn, body: NewEvent) -> PreviewDocument:
    """Check an event and count its recipients, without scheduling it."""
    found = await vtn.run(events.preview, body.program, body.terms())
    event = documents.event(found.stored, vtn.clock.now())
    return {"event": event, "recipients": found.recipients, "warnings": found.warnings}


@section.route("GET", "/events", Access.ANY_ROLE)
async def list_events(vtn: Vtn, paging: Paging, query: EventsQuery) -> Page[EventDocument]:
    """List events, latest start first."""
    return await paging.of(partial(documents.event, now=vtn.clock.now()), events.page, query.to_filter())


@section.route("GET", "/events/{event_id}", Access.ANY_ROLE)
async def get_event(vtn: Vtn, event_id: str) -> EventDocument:
    """Show an event."""
    return documents.event(await vtn.run(events.get, event_id), vtn.clock.now())


@section.route("PATCH", "/events/{event_id}", Access.OPERATE)
async def edit_event(vtn: Vtn, event_id: str, body: EventEdit) -> EventDocument:
    """Change an event, before or while it runs."""
    stored = await vtn.run(events.edit, event_id, body.terms(), body.modification_number)
    return documents.event(stored, vtn.clock.now())


@section.route("POST", "/events/{event_id}/extend", Access.OPERATE)
async def extend_event(vtn: Vtn, event_id: str, body: Extension, key: str | None) -> EventDocument:
    """Hold an event's last values for longer."""
    stored = await vtn.run(events.extend, event_id, body.by_s, body.modification_number, key)
    return documents.event(stored, vtn.clock.now())


@section.route("POST", "/events/{event_id}/repeat", Access.OPERATE, 201, body_is_optional=True)
async def repeat_event(vtn: Vtn, event_id: str, body: Repeats, key: str | None) -> Page[EventDocument]:
    """Schedule copies of an event: all of them, or none."""
    made = await vtn.run(repeats.repeat, event_id, body.to_repetition(), key)
    return {"items": [documents.event(stored, vtn.clock.now()) for stored in made], "next": None}


@section.route("POST", "/events/{event_id}/cancel", Access.OPERATE)
async def cancel_event(vtn: Vtn, event_id: str) -> EventDocument:
    """Cancel an event."""
    return documents.event(await vtn.run(events.cancel, event_id), vtn.clock.now())


@section.route("GET", "/events/{event_id}/recipients", Access.ANY_ROLE)
async def list_recipients(
    paging: Paging, event_id: str, query: RecipientsQuery
) -> Page[ParticipationDocument]:
    """List the VENs that an event is for, and where each stands."""
    wanted = standings.Filter(state=query.state, search=query.search)
    return await paging.of(documents.participation, participation.page, event_id, wanted)


@section.route("GET", "/events/{event_id}/responses", Access.ANY_ROLE)
async def list_responses(paging: Paging, event_id: str) -> Page[ParticipationDocument]:
    """List the VENs that have opted in or out."""
    return await paging.of(
        documents.participation, participation.page, event_id, standings.Filter(in_or_out=True)
    )


@section.route("GET", "/events/{event_id}/results", Access.ANY_ROLE)
async def list_results(paging: Paging, event_id: str) -> Page[ResultDocument]:
    """List the sheds that VENs have measured."""
    return await paging.of(documents.result, reports.results, event_id)


@section.route("GET", "/vens/{ven_id}/events", Access.ANY_ROLE)
async def list_events_of_ven(vtn: Vtn, paging: Paging, ven_id: str) -> Page[CopyDocument]:
    """List a VEN's events as it is sent them, with its opt-outs applied."""
    return await paging.of(partial(documents.copy, now=vtn.clock.now()), participation.events_of, ven_id)
