"""Scheduling and changing events."""

import secrets
from datetime import timedelta
from typing import Any

from pydantic import BaseModel

from gridshed.domain.events import Status
from gridshed.domain.modes import Mode
from gridshed.domain.programs import Kind
from gridshed.domain.timekeeping import Span, duration_text
from gridshed_vtn.bodies.events import Extension, Repeats
from gridshed_vtn.console import event_cells, event_plans
from gridshed_vtn.console.event_tables import intervals_table, rows_of
from gridshed_vtn.console.events import show_event
from gridshed_vtn.console.kit import Response, Section, Visit, forms, link
from gridshed_vtn.console.kit.rendering import plural
from gridshed_vtn.console.programs import limits_text
from gridshed_vtn.routing import Access
from gridshed_vtn.services import (
    event_steps,
    event_targets,
    events,
    groups,
    programs,
    repeats,
    sampled_homes,
    vens,
)
from gridshed_vtn.services.core import ConflictError
from gridshed_vtn.services.event_steps import Plan, Step
from gridshed_vtn.services.event_targets import Named
from gridshed_vtn.services.events import Preview
from gridshed_vtn.services.sampled_homes import Expectation

section = Section()

_USUAL_STEP = Step(7200, Mode.MODERATE)


class _Seen(BaseModel):
    modification_number: int


def _new_key() -> str:
    """Each showing of a form has its own, so that sending it twice acts once."""
    return secrets.token_urlsafe(16)


async def _event_form(
    visit: Visit,
    steps: tuple[Step, ...],
    preview: Preview | None,
    expected: Expectation | None = None,
    **values: Any,
) -> Response:
    typed = forms.indexes(visit.form, "rows")[: event_plans.MOST_ROWS]
    known = {each.id: each for each in await visit.vtn.run(programs.page)}
    intervals = None
    if preview:
        event, zone = preview.stored.event, known[preview.stored.program_id].zone
        intervals = await visit.listing_of(
            intervals_table(event, zone, event_plans.MOST_ROWS), rows_of(event)
        )
        span = Span(event.start, event.scheduled_end)
        expected = await visit.vtn.look(
            sampled_homes.expect, preview.stored.program_id, span, preview.recipients
        )
    return await visit.render(
        "event_form.html",
        expected=expected,
        rows=dict.fromkeys(typed, Step(0)) or dict(enumerate(steps)),
        modes=[(int(mode), mode.label.capitalize()) for mode in Mode],
        programs=known,
        limits_text=limits_text,
        preview=preview,
        intervals=intervals,
        key=_new_key(),
        **values,
    )


@section.page("/events/new", Access.OPERATE)
async def new_event_form(visit: Visit, preview: Preview | None = None) -> Response:
    run, query = visit.vtn.run, visit.request.query
    ven = await run(vens.get, query["ven"]) if query.get("ven") else None
    group = await run(groups.get, query["group"]) if query.get("group") else None
    # Those whose events follow from prices come last.
    known = sorted(await run(programs.page), key=lambda each: each.kind is Kind.REAL_TIME_PRICE)
    wanted = [query.get("program"), *(each.id for each in known if ven and each.id in ven.programs)]
    program = next((each for key in wanted for each in known if each.id == key), known[0] if known else None)
    soonest = visit.now + timedelta(hours=1, seconds=(program and program.notification_s) or 0)
    start = soonest.astimezone(program.zone if program else visit.zone).replace(
        minute=0, second=0, microsecond=0
    )
    expected = None
    if program and not (visit.form or group):  # what was typed, or a group's size, is for the preview
        span = Span(start, start + timedelta(seconds=_USUAL_STEP.duration_s))
        expected = await visit.vtn.look(sampled_homes.expect, program.id, span, 1 if ven else None)
    return await _event_form(
        visit,
        (_USUAL_STEP,),
        preview,
        expected,
        program=program,
        event=None,
        start=(f"{start:%Y-%m-%dT%H:%M}", ""),
        targets=Named([ven.name] if ven else [], [group.name] if group else [], []),
    )


@section.action("/events/new/preview", Access.OPERATE, again=new_event_form)
async def preview_new_event(visit: Visit) -> Response:
    plan = await event_plans.read(visit, None)
    return await new_event_form(visit, await visit.vtn.run(event_steps.preview, visit.text("program"), plan))


@section.action("/events/new", Access.OPERATE, again=new_event_form)
async def create_event(visit: Visit) -> Response:
    plan = await event_plans.read(visit, None)
    stored = await visit.vtn.run(event_steps.create, visit.text("program"), plan, visit.text("key") or None)
    return visit.redirect(link("events", stored.event.id), "The event is scheduled.")


@section.page("/events/{event_id}/edit", Access.OPERATE)
async def edit_form(visit: Visit, event_id: str, preview: Preview | None = None) -> Response:
    stored, program, targets = await visit.vtn.run(event_targets.described, event_id)
    event, status = stored.event, stored.event.status(visit.now)
    if stored.price_day or (status in (Status.COMPLETED, Status.CANCELLED) and not visit.form):
        cause = "follows from prices and thresholds" if stored.price_day else f"is {status}"
        raise ConflictError(f"this event {cause}, so it cannot be edited")
    since_s = max(int((visit.now - event.start).total_seconds()), 0) // 60 * 60
    if visit.text("since_s").isdecimal():
        since_s = min(int(visit.text("since_s")[:10]), since_s)
    return await _event_form(
        visit,
        event_steps.steps_of(event, since_s),
        preview,
        program=program,
        event=event,
        start=event_plans.start_fields(event, program.zone),
        targets=targets,
        since_s=since_s,
        since=event.start + timedelta(seconds=since_s),
        kept=[event_cells.signal_title(each) for each in event_steps.without_column(event)],
    )


async def _edit_plan(visit: Visit, event_id: str) -> Plan:
    stored, program, targets = await visit.vtn.run(event_targets.described, event_id)
    return await event_plans.read(visit, (stored, program.zone, targets))


@section.action("/events/{event_id}/edit/preview", Access.OPERATE, again=edit_form)
async def preview_edit(visit: Visit, event_id: str) -> Response:
    plan, seen = await _edit_plan(visit, event_id), visit.read(_Seen).modification_number
    return await edit_form(
        visit, event_id, await visit.vtn.run(event_steps.preview_edit, event_id, plan, seen)
    )


@section.action("/events/{event_id}/edit", Access.OPERATE, again=edit_form)
async def edit_event(visit: Visit, event_id: str) -> Response:
    plan, seen = await _edit_plan(visit, event_id), visit.read(_Seen).modification_number
    stored = await visit.vtn.run(event_steps.edit, event_id, plan, seen)
    changed = stored.event.modification_number != seen
    return visit.redirect(
        link("events", event_id), "The event is changed." if changed else "Nothing was changed."
    )


async def _short_form(visit: Visit, event_id: str) -> Response:
    stored, program, _ = await visit.vtn.run(event_targets.described, event_id)
    act = visit.request.path.rpartition("/")[2]
    return await visit.render("event_act.html", act=act, event=stored.event, program=program, key=_new_key())


for _act in ("extend", "repeat", "test"):
    section.page(f"/events/{{event_id}}/{_act}", Access.OPERATE)(_short_form)


@section.action("/events/{event_id}/extend", Access.OPERATE, again=_short_form)
async def extend_event(visit: Visit, event_id: str) -> Response:
    by_s, seen = visit.read(Extension).by_s, visit.read(_Seen).modification_number
    await visit.vtn.run(events.extend, event_id, by_s, seen, visit.text("key") or None)
    return visit.redirect(link("events", event_id), f"The event is extended by {duration_text(by_s)}.")


@section.action("/events/{event_id}/repeat", Access.OPERATE, again=_short_form)
@section.action("/events/{event_id}/test", Access.OPERATE, again=_short_form)
async def repeat_event(visit: Visit, event_id: str) -> Response:
    is_test = visit.request.path.endswith("/test")
    asked = (visit.read(Repeats, test=True) if is_test else visit.read(Repeats)).to_repetition()
    seen, key = visit.read(_Seen).modification_number, visit.text("key") or None
    made = await visit.vtn.run(event_steps.if_unchanged, event_id, seen, repeats.repeat, asked, key)
    several = f"{plural(len(made), 'repeat')} are scheduled. This is the first."
    done = several if len(made) > 1 else f"The {'test' if is_test else 'repeat'} is scheduled."
    return visit.redirect(link("events", made[0].event.id), done)


@section.action("/events/{event_id}/cancel", Access.OPERATE, again=show_event)
async def cancel_event(visit: Visit, event_id: str) -> Response:
    await visit.vtn.run(
        event_steps.if_unchanged, event_id, visit.read(_Seen).modification_number, events.cancel
    )
    return visit.redirect(link("events", event_id), "The event is cancelled.")
