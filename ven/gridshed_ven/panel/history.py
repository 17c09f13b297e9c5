"""Load against baseline, by day and by event, and the list of past events."""

from datetime import datetime, timedelta
from typing import NamedTuple

from aiohttp import web

from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span, local_day
from gridshed.errors import excerpt
from gridshed.web import charts
from gridshed_ven.bookings import Booking, Origin
from gridshed_ven.levels import moved_by_prices, why_idle
from gridshed_ven.metering import evidence, wording
from gridshed_ven.metering.capacity import site_capacity
from gridshed_ven.panel import timeline, words
from gridshed_ven.panel.visits import Visit
from gridshed_ven.signals.figures import read_figures, shed_results
from gridshed_ven.state import LOAD_KW

PAGE_SIZE = 20
_AROUND, _LONGEST_CHART = timedelta(hours=2), timedelta(days=8)
_PENDING = "To be measured"


class Past(NamedTuple):
    id: str
    span: Span
    booking: Booking | None  # results outlast it
    modes: timeline.Modes
    results: list[Performance]
    refusals: dict[str, str]  # by method
    unmeasured: str = ""  # why it has no shed to show; any results are then only for the chart


async def show_day(visit: Visit) -> web.Response:
    day = visit.asked_day("day") or visit.today
    shown = local_day(day, visit.site.zone)
    bookings = list(visit.running.agenda.bookings.values())
    events = [
        await _past(visit, each.event.id)
        for each in sorted(bookings, key=lambda each: each.event.start)
        if each.event.span.overlap(shown) and each.origin is not Origin.TRADING
    ]
    provisional = [result for each in events for result in await _so_far(visit, each)]
    # One line for each method, whichever events it comes from.
    by_method: dict[str, Performance] = {}
    for result in (*(result for each in events for result in each.results), *provisional):
        earlier = by_method[result.method].intervals if result.method in by_method else ()
        intervals = tuple(sorted((*earlier, *result.intervals), key=lambda each: each.start))
        by_method[result.method] = Performance(result.method, intervals, result.currency)
    load = await visit.running.state.readings(LOAD_KW, shown.start, shown.end)
    known = [(span, kw) for span, kw in load if kw is not None]
    return visit.render(
        "load.html",
        charts=True,
        day=day,
        one_day=timedelta(days=1),
        figure=await _figure(visit, load, list(by_method.values()), shown) if known or by_method else None,
        peak=max(known, key=lambda reading: reading[1], default=None),
        kwh=sum(kw * span.seconds for span, kw in known) / 3600,
        events=events,
        is_provisional=bool(provisional),
    )


async def _so_far(visit: Visit, event: Past) -> list[Performance]:
    if event.booking and event.unmeasured.startswith(_PENDING):
        return await visit.panel.provisional.baselines(event.booking.event)
    return []


async def show_events(visit: Visit) -> web.Response:
    ends = await _ends(visit)
    ids = sorted(ends, key=lambda id: ends[id], reverse=True)
    events = [await _past(visit, id) for id in ids[visit.offset :][:PAGE_SIZE]]
    site, state, agenda = visit.site, visit.running.state, visit.running.agenda
    results = {} if visit.offset else await shed_results(state)
    return visit.render(
        "events.html",
        events=events,
        figures=[] if visit.offset else await read_figures(site, state, results),
        capacity=site_capacity(site.measurement, agenda, results),
        wording=wording,
        total=len(ids),
        page_size=PAGE_SIZE,
    )


async def show_event(visit: Visit) -> web.Response:
    event_id = visit.request.query.get("id", "")
    if event_id not in await _ends(visit):
        raise web.HTTPNotFound(text=f"there is no past event {excerpt(event_id)}")
    event, versions = await _past(visit, event_id), await visit.running.state.versions(event_id)
    asked = visit.request.query.get("version")
    if asked and asked not in [str(each.number) for each in versions]:
        raise web.HTTPNotFound(text=f"that event has no version {excerpt(asked)}")
    number = int(asked or len(versions))
    if number < len(versions):
        event = event._replace(results=versions[number - 1].results, refusals={})
    end = min(max(event.span.start, event.span.end), event.span.start + _LONGEST_CHART)
    shown = Span(event.span.start - _AROUND, end + _AROUND)
    load = await visit.running.state.readings(LOAD_KW, shown.start, shown.end)
    drawn = event.results or any(kw is not None for _, kw in load)
    figure = await _figure(visit, load, event.results, shown) if drawn else None
    return visit.render(
        "event.html",
        charts=True,
        event=event,
        figure=figure,
        versions=versions,
        number=number,
        wording=wording,
    )


async def _figure(visit: Visit, load: charts.Steps, results: list[Performance], shown: Span) -> charts.Figure:
    modes = await timeline.followed(
        visit.running.agenda.plan(shown.start, shown.end), visit.site.layout, shown
    )
    return charts.load_against_baseline({"": load} if load else {}, results, modes, shown, visit.site.zone)


async def _ends(visit: Visit) -> dict[str, datetime]:
    """Of the events that began and are over."""
    counts = await visit.running.state.version_counts()
    measured, bookings = await visit.running.state.measured_until(), visit.running.agenda.bookings
    return {id: measured[id] for id in counts if id not in bookings} | {
        id: each.event.end
        for id, each in bookings.items()
        if each.event.start < each.event.end <= visit.now and each.origin is not Origin.TRADING
    }


async def _past(visit: Visit, event_id: str) -> Past:
    """Only its own results are read: all of them can be megabytes."""
    state = visit.running.state
    results, refusals = await state.latest_results(event_id), await state.refusals(event_id)
    remark = await evidence.remark(state, event_id)
    withheld = f"No result: {remark}" if remark else ""
    if not (booking := visit.running.agenda.bookings.get(event_id)):
        intervals = results[0].intervals
        return Past(
            event_id,
            Span(intervals[0].start, intervals[-1].span.end),
            None,
            [],
            results,
            refusals or {},
            withheld,
        )
    span = booking.event.span
    plan = visit.running.agenda.plan(span.start, span.end)
    modes = await timeline.followed(plan, visit.site.layout, span, event_id)
    if results and not withheld:
        unmeasured = ""
    elif modes and withheld:
        unmeasured = withheld
    elif not modes:
        why = why_idle(booking.event, visit.site)
        why = why or ("opted out, or outranked" if timeline.asked(plan, booking) else "none was asked for")
        unmeasured = f"No shed: {why}"
        if moved := moved_by_prices(booking, visit.site, span.start):
            unmeasured = f"Not measured: its prices were for the dead bands of {words.some(moved)}"
    elif not visit.site.meter:
        unmeasured = "Not measured: there is no meter"
    elif refusals is not None:
        unmeasured = f"Not measured: {next(iter(refusals.values()), 'too few readings for a baseline')}"
    else:
        unmeasured = _PENDING if span.end <= visit.now else f"{_PENDING} after its end"
    return Past(event_id, span, booking, modes, results, refusals or {}, unmeasured)
