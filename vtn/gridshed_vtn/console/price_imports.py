"""Where a program's prices come from: uploads, and a daily feed."""

import asyncio
from datetime import date, timedelta

from aiohttp import web

from gridshed.series.prices import PriceFile
from gridshed.web.frame import day_text
from gridshed_vtn.bodies.feeds import NewDueTime, NewFeed
from gridshed_vtn.bodies.prices import ReadOptions
from gridshed_vtn.console.kit import Badge, Column, FormError, Moment, Response, Section, Table, Visit, link
from gridshed_vtn.console.kit.rendering import plural, sentence, words
from gridshed_vtn.console.prices import address_showing
from gridshed_vtn.feeds.fetching import fetch_now
from gridshed_vtn.routing import Access
from gridshed_vtn.services import alerts, due_times, feeds, price_imports, programs
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.price_imports import Imported, ZoneNeededError
from gridshed_vtn.store.alerts import Alert
from gridshed_vtn.store.feeds import FeedFile
from gridshed_vtn.store.programs import Program

section = Section()

_IMPORT, _FEED = "/programs/{program_id}/prices/import", "/programs/{program_id}/prices/feed"


@section.page(_IMPORT, Access.OPERATE)
async def import_form(
    visit: Visit, program_id: str, zones: list[str] | None = None, checked: Imported | None = None
) -> Response:
    program = await visit.vtn.run(programs.get, program_id)
    return await visit.render("price_import.html", program=program, zones=zones, checked=checked)


@section.action(_IMPORT, Access.OPERATE, again=import_form)
async def import_prices(visit: Visit, program_id: str) -> Response:
    program, only_check = await visit.vtn.run(programs.get, program_id), bool(visit.text("check"))
    options = visit.read(ReadOptions).to_options()
    try:
        done = await price_imports.import_files(
            visit.vtn, program.id, await _files(visit), options, only_check
        )
    except ZoneNeededError as error:
        if options.zone or not only_check:
            visit.status, visit.faults = 422, {"zone": str(error)}
        return await import_form(visit, program_id, zones=error.zones)
    if only_check:
        return await import_form(visit, program_id, checked=done)
    edges = (done.start, done.end - timedelta(seconds=1))
    first, last = (each.astimezone(program.zone).date() for each in edges)
    return visit.redirect(address_showing(program.id, first, last), _summary(done, first, last))


def _summary(done: Imported, first: date, last: date) -> str:
    zone = f" for {done.zone}" if done.zone else ""
    days = " to ".join(map(day_text, sorted({first, last})))
    counts = {"new": done.added, "corrected": done.corrected, "unchanged": done.unchanged}
    changes = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    said = f"Imported {plural(done.count, 'price')}{zone}, read as {done.unit}, {days}: {changes}."
    return " ".join([said, *["They have gaps."] * bool(done.gaps), *map(sentence, done.notes)])


async def _files(visit: Visit) -> list[PriceFile]:
    sent = [
        each for each in (await visit.request.post()).getall("files", []) if isinstance(each, web.FileField)
    ]
    if not sent:
        raise FormError({"files": "choose one or more files"})
    return await asyncio.to_thread(lambda: [PriceFile(each.filename, each.file.read()) for each in sent])


def _file_table(program: Program) -> Table[FeedFile]:
    return Table[FeedFile](
        "files",
        Column("File or day", lambda file: file.name),
        Column("Read", lambda file: Moment(file.read_at, program.zone)),
        Column("Prices", lambda file: file.count, number=True),
        Column("Fault", lambda file: file.error),
        page_size=10,
    )


def _alert_table(program: Program) -> Table[Alert]:
    return Table[Alert](
        "alerts",
        Column("Prices for", lambda alert: alert.day),
        Column("Raised", lambda alert: Moment(alert.raised_at, program.zone)),
        Column(
            "Outcome", lambda alert: Badge(words(alert.outcome)) if alert.outcome else Badge("Late", "bad")
        ),
        Column("Cleared", lambda alert: Moment(alert.cleared_at, program.zone)),
        page_size=10,
    )


@section.page(_FEED, Access.SEE_FLEET)
async def show_feed(visit: Visit, program_id: str) -> Response:
    program = await visit.vtn.run(programs.get, program_id)
    feed = await visit.vtn.run(feeds.find, program.id) if visit.may(Access.ADMINISTER) else None
    late = [each for each in await visit.vtn.run(alerts.page, False) if each.program_id == program.id]
    return await visit.render(
        "price_feed.html",
        program=program,
        feed=feed,
        files=feed and await visit.listing(_file_table(program), feeds.files, program.id),
        due_by=await visit.vtn.run(alerts.due_time, program.id),
        alerts=await visit.listing_of(_alert_table(program), late),
    )


def _back(visit: Visit, program_id: str, said: str) -> Response:
    return visit.redirect(link("programs", program_id, "prices", "feed"), said)


@section.action(_FEED, Access.ADMINISTER, again=show_feed)
async def save_feed(visit: Visit, program_id: str) -> Response:
    by_url, before = visit.text("source") == "url", await visit.vtn.run(feeds.find, program_id)
    body = visit.read(NewFeed, folder=None) if by_url else visit.read(NewFeed, url=None)
    if not by_url and not body.folder:
        raise FormError({"folder": "is required"})
    if by_url and not (body.url or (before and before.url)):
        raise FormError({"url": "is required"})
    await visit.vtn.run(feeds.put, program_id, body.to_wish())
    return _back(visit, program_id, "Saved the feed.")


@section.action(f"{_FEED}/fetch", Access.ADMINISTER, again=show_feed)
async def fetch(visit: Visit, program_id: str) -> Response:
    done = await fetch_now(visit.vtn, program_id)
    said = f"{plural(done.imported, 'file')} imported, {done.unchanged:,} unchanged"
    said += f", {done.waiting:,} still being written" if done.waiting else ""
    if done.errors:
        raise InvalidError(f"{said}. {sentence(done.errors[-1])}")
    return _back(visit, program_id, f"{said}.")


@section.action(f"{_FEED}/remove", Access.ADMINISTER, again=show_feed)
async def remove_feed(visit: Visit, program_id: str) -> Response:
    await visit.vtn.run(feeds.remove, program_id)
    return _back(visit, program_id, "Removed the feed. Its prices stay.")


@section.action(f"{_FEED}/due", Access.OPERATE, again=show_feed)
async def save_due_time(visit: Visit, program_id: str) -> Response:
    due_by = visit.read(NewDueTime, blanks_clear=True).due_by
    was = visit.text("was") if "was" in visit.form else None
    await visit.vtn.run(due_times.change, program_id, due_by, was)
    return _back(visit, program_id, "Saved the due time." if due_by else "Prices no longer have a due time.")
