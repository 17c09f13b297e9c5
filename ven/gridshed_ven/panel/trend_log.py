"""The trend log, a page at a time or whole as a spreadsheet."""

from collections.abc import AsyncIterator
from datetime import tzinfo

from aiohttp import web
from pydantic import TypeAdapter

from gridshed.domain.timekeeping import FOREVER, Span, from_epoch, local_day
from gridshed.errors import GridshedError
from gridshed.web.frame import PRIVATE
from gridshed_ven.panel.spreadsheets import Cell, Csv, Xlsx
from gridshed_ven.panel.visits import Visit
from gridshed_ven.state import State
from gridshed_ven.trend import Write

PAGE_SIZE = 50
ROWS_AT_ONCE = 200  # a few milliseconds of the loop's time
COLUMNS = {
    "Time": 20,
    "Zone": 7,
    "Strategy": 30,
    "Point": 30,
    "Device": 14,
    "Address": 18,
    "Purpose": 14,
    "Event": 20,
    "Before": 12,
    "Written": 12,
    "Read back": 12,
    "Outcome": 13,
    "Remark": 40,
}
_WRITE = TypeAdapter(Write)


async def show(visit: Visit) -> web.Response:
    try:
        during = _during(visit)
    except GridshedError as error:
        return visit.render("log.html", status=400, refusal=str(error))
    site, state = visit.site, visit.running.state
    return visit.render(
        "log.html",
        refusal="",
        writes=await state.writes(during, visit.offset, PAGE_SIZE),
        total=await _count(state, during),
        page_size=PAGE_SIZE,
        switches={(p.device, p.address) for p in site.control_points if site.devices[p.device].is_switch(p)},
    )


async def download(visit: Visit) -> web.StreamResponse:
    kind, during, state = visit.request.match_info["kind"], _during(visit), visit.running.state
    sheet = Csv() if kind == "csv" else Xlsx()
    if (count := await _count(state, during)) > (sheet.MOST_ROWS or count):
        raise GridshedError(f"{count:,} writes are too many for one sheet; choose fewer days, or CSV")
    attachment = f'attachment; filename="trend-log-{visit.today}.{kind}"'
    response = web.StreamResponse(
        headers=PRIVATE | {"Content-Type": sheet.CONTENT_TYPE, "Content-Disposition": attachment}
    )
    await response.prepare(visit.request)
    try:
        await response.write(sheet.begin(COLUMNS))
        async for writes in _in_batches(visit, during):
            await response.write(sheet.add(_row(each, visit.site.zone) for each in writes))
    except BaseException:
        if visit.request.transport:  # so that the browser does not take half a file for all of it
            visit.request.transport.abort()
        raise
    finally:
        last = sheet.end()
    await response.write_eof(last)
    return response


def _during(visit: Visit) -> Span:
    first, last, zone = visit.asked_day("first"), visit.asked_day("last"), visit.site.zone
    if first and last and last < first:
        raise GridshedError("the last day is before the first")
    return Span(
        local_day(first, zone).start if first else from_epoch(0),
        local_day(last, zone).end if last else FOREVER,
    )


async def _count(state: State, during: Span) -> int:
    edges = [during.start.timestamp(), during.end.timestamp()]
    return int((await state.run("SELECT count(*) FROM writes WHERE at >= ? AND at < ?", edges))[0][0])


async def _in_batches(visit: Visit, during: Span) -> AsyncIterator[list[Write]]:
    """Oldest first. Each batch starts after the last row, so a log that grows meanwhile repeats none."""
    after = [during.start.timestamp(), 0]
    while True:
        async with visit.panel.exporting:  # however many download, control waits behind one query at most
            rows = await visit.running.state.run(
                "SELECT at, rowid, write FROM writes WHERE (at, rowid) > (?, ?) AND at < ? "
                "ORDER BY at, rowid LIMIT ?",
                [*after, during.end.timestamp(), ROWS_AT_ONCE],
            )
        if not rows:
            return
        after = list(rows[-1][:2])
        yield [_WRITE.validate_json(text) for _, _, text in rows]


def _row(write: Write, zone: tzinfo) -> list[Cell]:
    at = write.at.astimezone(zone)
    where = [write.strategy, write.point, write.device, write.address]
    values: list[Cell] = ["own control" if each is None else each for each in (write.before, write.value)]
    outcome = [write.read_back, write.outcome.value, write.remark]
    return [at, at.tzname(), *where, write.purpose, write.event_id, *values, *outcome]
