"""Opting a site out and back in, and the record of who has."""

from collections.abc import Mapping
from datetime import time, timedelta, tzinfo
from functools import partial

from gridshed.domain.events import Opt
from gridshed.domain.opt_outs import ALWAYS
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.web import login
from gridshed.web.frame import clock_text, day_text, moment_text
from gridshed_vtn.bodies.opt_outs import NewOptOut
from gridshed_vtn.console.kit import (
    Badge,
    Column,
    FormError,
    Link,
    Moment,
    Response,
    Section,
    Table,
    Visit,
    link,
)
from gridshed_vtn.console.kit.rendering import words
from gridshed_vtn.routing import Access
from gridshed_vtn.services import opt_history, opt_outs, programs, site_events, vens
from gridshed_vtn.services.opt_history import Entry
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.vens import Filter

section = Section()

_OF_SITE = "/vens/{ven_id}/opt-outs"
_MOST_SITES_OFFERED = 12
_MOST_TIMES_TOLD = 3


def subject_of(known: Mapping[str, Program], usual_zone: tzinfo, entry: Entry) -> str:
    """What it is an opt-out of, in words."""
    program = known.get(entry.program_id or "")
    zone = program.zone if program else usual_zone
    parts = [f"{words(entry.mode)} hours"] if entry.mode else []
    if entry.event_id:
        parts.append(
            f"the event of {moment_text(entry.event_start, zone)}" if entry.event_start else "an event"
        )
    parts += [_times_text(span, zone) for span in entry.times[:_MOST_TIMES_TOLD]]
    if entry.times[_MOST_TIMES_TOLD:]:
        parts.append(f"and {len(entry.times) - _MOST_TIMES_TOLD} more")
    if within := (program and len(known) > 1 and program.name) or entry.market_context:
        parts.append(f"in {within}")
    if entry.resource_ids:
        parts.append(f"only {vens.some_of(entry.resource_ids, 5)}")
    text = ", ".join(parts)
    return text[:1].upper() + text[1:]


def _times_text(span: Span, zone: tzinfo) -> str:
    begins, ends = span.start != ALWAYS.start, span.end != FOREVER
    edges = [edge for edge, given in ((span.start, begins), (span.end, ends)) if given]
    if all(edge.astimezone(zone).time() == time() for edge in edges):
        first, last = day_text(span.start, zone), day_text(span.end - timedelta(seconds=1), zone)
        suffix = f" ({zone})"
    else:
        first, last = moment_text(span.start, zone), clock_text(span.end, zone, span.start)
        suffix = ""
    if begins and ends:
        return (first if first == last else f"{first} to {last}") + suffix
    return (f"from {first} on" if begins else f"up to {last}") + suffix


def _columns(known: Mapping[str, Program], zone: tzinfo) -> list[Column[Entry]]:
    def subject(entry: Entry) -> object:
        text = subject_of(known, zone, entry)
        shown = Link(text, link("events", entry.event_id)) if entry.event_start else text
        return shown if entry.opt is Opt.OUT else [Badge("Opted in to", "good"), shown]

    return [
        Column("Out of", subject),
        Column("Made", lambda entry: Moment(entry.made_at, zone)),
        Column("By", lambda entry: entry.made_by or Badge("At the building", "info")),
        Column("Reason", lambda entry: entry.reason),
        Column("Event id", lambda entry: entry.event_id, only="csv"),
    ]


@section.page("/opt-outs", Access.ANY_ROLE)
async def list_opt_outs(visit: Visit) -> Response:
    if visit.actor and visit.actor.sites is not None and len(visit.actor.sites) == 1:
        return visit.redirect(link("vens", *visit.actor.sites, "opt-outs"))
    known = {each.id: each for each in await visit.vtn.run(programs.page)}
    wanted = Filter(search=visit.search)
    table = Table[Entry](
        "opt-outs",
        Column("Site", lambda entry: Link(entry.ven_name, link("vens", entry.ven_id, "opt-outs"))),
        Column("VEN id", lambda entry: entry.ven_id, only="csv"),
        *_columns(known, visit.zone),
    )
    return await visit.render(
        "opt_outs.html",
        sites=await visit.vtn.run(vens.search, wanted, 0, _MOST_SITES_OFFERED),
        site_count=await visit.vtn.run(vens.count, wanted),
        in_force=await visit.listing(table, opt_history.in_force_anywhere),
    )


@section.page(_OF_SITE, Access.ANY_ROLE)
async def show_site(visit: Visit, ven_id: str) -> Response:
    ven = await visit.vtn.run(vens.get, ven_id)
    known = {each.id: each for each in await visit.vtn.run(programs.page) if each.id in ven.programs}
    zone = next((each.zone for each in known.values()), visit.zone)
    withdrawn = Column[Entry]("Withdrawn", lambda entry: Moment(entry.withdrawn_at, zone))
    history = Table[Entry]("opt-outs", *_columns(known, zone), withdrawn, page_size=10)
    ahead = await visit.vtn.run(site_events.ahead, ven.id)
    return await visit.render(
        "site_opt_outs.html",
        ven=ven,
        zone=zone,
        programs=list(known.values()),
        ahead=ahead,
        touched_by=lambda held: [each for each in ahead if any(one.id == held for one in each.in_force)],
        in_force=await visit.vtn.run(opt_history.in_force, ven.id),
        history=await visit.listing(history, opt_history.page, ven.id),
        subject_of=partial(subject_of, known, zone),
    )


def _back(visit: Visit, ven_id: str, said: str) -> Response:
    return visit.redirect(login.own_page(visit.text("next"), link("vens", ven_id, "opt-outs")), said)


# Each form has its own address, so that a refusal is shown in the one that was sent.
@section.action(_OF_SITE, Access.CHANGE_SITES, again=show_site)
@section.action(f"{_OF_SITE}/mode", Access.CHANGE_SITES, again=show_site)
@section.action(f"{_OF_SITE}/dates", Access.CHANGE_SITES, again=show_site)
async def opt_out(visit: Visit, ven_id: str) -> Response:
    first, last = visit.text("first_day"), visit.text("last_day")
    if last and last < first:
        raise FormError({"last_day": "is before the first day"})
    await visit.vtn.run(opt_outs.make, ven_id, visit.read(NewOptOut).to_wish())
    return _back(visit, ven_id, "Opted out.")


@section.action(f"{_OF_SITE}/rejoin", Access.CHANGE_SITES, again=show_site)
async def rejoin(visit: Visit, ven_id: str) -> Response:
    left = await visit.vtn.run(site_events.rejoin, ven_id, visit.text("event"), visit.texts("also"))
    said = (
        "Another opt-out still keeps the site out of some or all of this event." if left else "Opted back in."
    )
    return _back(visit, ven_id, said)


@section.action(f"{_OF_SITE}/{{opt_out_id}}/withdraw", Access.CHANGE_SITES, again=show_site)
async def withdraw(visit: Visit, ven_id: str, opt_out_id: str) -> Response:
    await visit.vtn.run(opt_outs.withdraw, ven_id, opt_out_id)
    return _back(visit, ven_id, "Withdrew the opt-out.")
