"""One VEN: how it is, what it is asked for, and its message log."""

import asyncio
import json

from lxml import etree
from yarl import URL

from gridshed.errors import GridshedError
from gridshed.openadr.codec import parse
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS
from gridshed.text import decode_text
from gridshed_vtn.bodies.vens import VenSettings
from gridshed_vtn.console.kit import (
    Amount,
    Badge,
    Column,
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
from gridshed_vtn.services import ven_views, vens
from gridshed_vtn.services.core import NotFoundError
from gridshed_vtn.services.site_events import SiteEvent, stretches
from gridshed_vtn.store.messages import MOST_KEPT, Logged
from gridshed_vtn.store.vens import Ven

section = Section()


def _standing(row: SiteEvent) -> Badge:
    if row.copy.opted_out:
        return Badge("Opted out", "warn")
    if row.out_at_building:
        return Badge("Opted out at the building", "warn")
    if row.in_force:
        return Badge("Partly opted out", "warn")
    return Badge("Received", "good") if row.copy.acknowledged else Badge("Not yet received")


def _highest_mode(row: SiteEvent) -> Badge | None:
    mode = max((mode for _, mode in row.event.modes()), default=None)
    return None if mode is None else Badge(words(mode), mode.label)


def _status(row: SiteEvent) -> list[Badge]:
    status = row.event.status(row.now)
    return [Badge(words(status), status), *([Badge("Test")] if row.event.test else [])]


AHEAD = Table[SiteEvent](
    "events",
    Column(
        "Starts", lambda row: Link(Moment(row.event.start, row.program.zone), link("events", row.event.id))
    ),
    Column(
        "Ends",
        lambda row: Moment(row.event.end, row.program.zone) if row.event.duration_s else "When cancelled",
    ),
    Column("Id", lambda row: row.event.id, only="csv"),
    Column("Program", lambda row: row.program.name),
    Column("Status", _status),
    Column("Highest mode", _highest_mode),
    Column("This site", _standing),
    page_size=10,
)


def _address_for(visit: Visit, ven: Ven) -> URL:
    """As the console's user reaches this VTN."""
    url = visit.request.url.origin()
    if port := visit.vtn.setup.openadr_port:
        url = url.with_scheme("https").with_port(port)
    return url.with_path(BASE_PATHS[Profile(ven.profile)])


@section.page("/vens/{ven_id}", Access.ANY_ROLE)
async def show_ven(visit: Visit, ven_id: str) -> Response:
    summary = await visit.vtn.run(ven_views.summary, ven_id)
    ven = summary.listed.ven
    sheds = stretches(ven_views.modes_asked(each.copy.event for each in summary.ahead))
    return await visit.render(
        "ven.html",
        ven=ven,
        summary=summary,
        next_shed=next(((span, mode) for span, mode in sheds if span.start > visit.now), None),
        ahead=await visit.listing_of(AHEAD, summary.ahead),
        address=_address_for(visit, ven),
        quoted_name=json.dumps(ven.name, ensure_ascii=False),  # which TOML reads too
    )


@section.page("/vens/{ven_id}/messages", Access.ANY_ROLE)
async def list_messages(visit: Visit, ven_id: str) -> Response:
    table = Table[Logged](
        "messages",
        Column("Message", lambda row: Link(row.name, link("vens", ven_id, "messages", row.number))),
        Column("Direction", lambda row: "To the VEN" if row.sent else "From the VEN"),
        Column("Time", lambda row: Amount(row.at, f"{row.at.astimezone(visit.zone):%d %b %Y, %H:%M:%S %Z}")),
        Column("Bytes", lambda row: row.size, number=True),
    )
    return await visit.render(
        "ven_messages.html",
        ven=await visit.vtn.run(vens.get, ven_id),
        messages=await visit.listing(table, vens.logged_messages, ven_id),
        most_kept=MOST_KEPT,
    )


@section.action("/vens/{ven_id}/messages", Access.OPERATE, again=list_messages)
async def switch_log(visit: Visit, ven_id: str) -> Response:
    ven = await visit.vtn.run(vens.change, ven_id, {"log_messages": visit.read(VenSettings).log_messages})
    return visit.redirect(
        link("vens", ven.id, "messages"), f"The log is {'on' if ven.log_messages else 'off'}."
    )


@section.page("/vens/{ven_id}/messages/{number}", Access.ANY_ROLE)
async def show_message(visit: Visit, ven_id: str, number: str) -> Response:
    if not (number.isdecimal() and len(number) < 18):
        raise NotFoundError("there is no such message")
    message = await visit.vtn.run(vens.logged_message, ven_id, int(number))
    return await visit.render(
        "ven_message.html",
        ven=await visit.vtn.run(vens.get, ven_id),
        message=message,
        text=await asyncio.to_thread(_readable, message.body),
    )


def _readable(body: bytes) -> str:
    """Indented, if it is whole XML."""
    try:
        root = parse(body)
    except GridshedError:
        return decode_text(body) if body else ""
    etree.indent(root)
    return etree.tostring(root, encoding="unicode")
