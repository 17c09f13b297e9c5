"""The market's tenders, the plan made on them, and the account."""

from datetime import timedelta

from aiohttp import web

from gridshed.domain.timekeeping import Span
from gridshed.transactive import charts
from gridshed.web.charts import ACCENT, Figure, Steps, over_time, stepped
from gridshed_ven.panel.visits import Visit
from gridshed_ven.site.planned_devices import PlannedDevice
from gridshed_ven.site.transactive import Transactive
from gridshed_ven.trading.planner import comfort_of, save_comfort
from gridshed_ven.trading.sensors import series_of

_PAST, _AHEAD = timedelta(hours=12), timedelta(hours=25)


def _settings(visit: Visit) -> Transactive:
    if not visit.site.transactive:
        raise web.HTTPNotFound(text="this site does not trade; its site file has no [transactive]")
    return visit.site.transactive


async def show(visit: Visit) -> web.Response:
    settings, dealings, zone = _settings(visit), visit.running.dealings, visit.site.zone
    tenders = position = statement = None
    if (account := dealings.account) and (
        open_now := [each for each in dealings.tenders if each.end > visit.now]
    ):
        shown = Span(visit.now, visit.now + _AHEAD)
        tenders = charts.tenders(open_now, account.party, shown, zone, account.currency)
    if dealings.standings:
        position = charts.position(
            dealings.standings, zone, list(zip(dealings.steps, dealings.site_kw, strict=False))
        )
    if dealings.statement and dealings.statement.lines:
        statement = charts.statement(dealings.statement)
    return visit.render(
        "trading.html",
        charts=True,
        dealings=dealings,
        settings=settings,
        comfort=await comfort_of(visit.running.state, settings),
        tenders=tenders,
        position=position,
        statement_chart=statement,
        devices=[(each.name, _doing(visit, each), await _course(visit, each)) for each in settings.devices],
    )


def _doing(visit: Visit, device: PlannedDevice) -> str:
    dealings = visit.running.dealings
    schedule, remark = dealings.schedules.get(device.name), dealings.remarks.get(device.name)
    if not schedule:
        return f"No plan: {remark}" if remark else "Under its own control"
    start = dealings.steps[0].start.astimezone(visit.site.zone)
    return f"{schedule.kw[0]:z,.1f} kW from {start:%H:%M}" + (f"; {remark}" if remark else "")


async def _course(visit: Visit, device: PlannedDevice) -> Figure | None:
    settings, dealings = _settings(visit), visit.running.dealings
    schedule, courses, zone = dealings.schedules.get(device.name), {}, visit.site.zone
    if schedule and schedule.stored_kwh:
        stored = stepped(
            "Planned charge",
            list(zip(dealings.steps, schedule.stored_kwh, strict=True)),
            zone,
            color=ACCENT,
            dash="dot",
        )
        return over_time([stored], Span(visit.now, dealings.steps[-1].end), zone, "kWh")

    def in_its_unit(steps: Steps) -> Steps:
        return [(span, None if value is None else settings.from_f(value)) for span, value in steps]

    for place, space in enumerate(device.spaces):
        read = await visit.running.state.readings(
            series_of(device, space.sensor_name), visit.now - _PAST, visit.now
        )
        planned = list(zip(dealings.steps, schedule.rooms_f[place], strict=True)) if schedule else []
        courses[space.setpoint] = in_its_unit(read), in_its_unit(planned)
    if not any(map(any, courses.values())):
        return None
    shown = Span(visit.now - _PAST, dealings.steps[-1].end if schedule else visit.now)
    return charts.temperatures(courses, ("Measured", "Planned"), shown, zone, f"°{settings.unit}")


async def set_comfort(visit: Visit) -> web.Response:
    text = visit.text("comfort")
    if not (text.isascii() and text.isdigit() and len(text) <= 3 and int(text) <= 100):
        raise web.HTTPBadRequest(text="comfort is a whole number from 0 to 100")
    await save_comfort(visit.running.state, _settings(visit), int(text))
    visit.running.dealings.again.set()
    return visit.done("/trading")
