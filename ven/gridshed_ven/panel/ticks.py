"""The grid of strategies by mode: a tick wherever a mode does something to a point."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from aiohttp import web

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_ven.bookings import Origin
from gridshed_ven.manager.selections import SHED_MODES, Selection
from gridshed_ven.panel import words
from gridshed_ven.panel.opting import mode_named, opt_out, wants_on
from gridshed_ven.panel.visits import Visit
from gridshed_ven.site.strategies import ControlPoint, Strategy
from gridshed_ven.status.snapshots import PointStatus, Snapshot, StrategyStatus

_LONGEST_SEARCH = 200
_ACTIVITIES = {mode.label: "Shed" for mode in SHED_MODES} | {
    "ramp": "Ramping",
    "recovery": "Recovering",
}


class Tick(NamedTuple):
    state: Literal["true", "false", "mixed"]  # as `aria-checked` has it
    paused: bool = False  # ticked, but a wider opt-out keeps it out
    action: str = ""


class Row(NamedTuple):
    point: PointStatus
    ticks: list[Tick | None]  # by mode
    tone: str
    doing: str


class Group(NamedTuple):
    place: int
    strategy: StrategyStatus
    whole: Tick | None
    ticks: list[Tick | None]
    rows: list[tuple[int, Row]]  # those that were searched for, each with its place


async def show(visit: Visit) -> web.Response:
    visit.running.controller.keep_values_live()
    picture = await visit.snapshot()
    search = visit.request.query.get("q", "").strip()[:_LONGEST_SEARCH]
    groups = [_group(visit, picture, place, search) for place in range(len(picture.strategies))]
    return visit.render(
        "equipment.html",
        picture=picture,
        search=search,
        groups=[each for each in groups if each.rows],
        wider=words.unticks_and_others(picture.opts)[1],
    )


async def change(visit: Visit) -> web.Response:
    """The value is a mode and a point with a slash between. Either may be empty, for all."""
    ticked = wants_on(visit)
    label, _, point = visit.text("on" if ticked else "off").partition("/")
    part = Selection([visit.text("strategy")], [point] if point else [], [mode_named(label)] if label else [])
    part.check(visit.site.layout)
    async with visit.orders() as orders:
        if ticked:
            await orders.tick(part, ticked=True)
        else:
            await opt_out(orders, [Span(orders.this_second, FOREVER)], part)
    return visit.done("/equipment")


def _group(visit: Visit, picture: Snapshot, place: int, search: str) -> Group:
    shown = picture.strategies[place]
    agenda = visit.running.agenda
    events = [
        each.id
        for each in picture.running_events
        if not each.test
        and each.origin is not Origin.TRADING
        and agenda.bookings[each.id].reaches(shown.name)
    ]
    plan = agenda.current(picture.at)
    planned = visit.site.transactive.points if visit.site.transactive else []

    def tick(strategy: Strategy, point: ControlPoint, live: PointStatus, mode: Mode) -> Tick | None:
        if not (action := _action(strategy, point, mode, live.is_switch, point.name in planned)):
            return None
        if not events:
            ticked = mode not in live.unticked
            return Tick("true" if ticked else "false", ticked and picture.opted_out, action)
        # While an event runs the plan has the last word: an opt-in can overrule an untick.
        out = all(plan.is_out_of(id, shown.name, point.name, mode, picture.at) for id in events)
        return Tick("false", False, action) if out and mode in live.unticked else Tick("true", out, action)

    own = [
        (each, point) for each in visit.site.strategies if each.name == shown.name for point in each.points
    ]
    rows = []
    for (strategy, point), live in zip(own, shown.points, strict=True):
        ticks = [tick(strategy, point, live, mode) for mode in SHED_MODES]
        rows.append(Row(live, ticks, *_with_bands(live, *_doing(live, ticks))))
    by_mode = [_together(column) for column in zip(*(row.ticks for row in rows), strict=True)]
    wanted = search.casefold().split()
    found = [
        (number, row)
        for number, row in enumerate(rows)
        if all(word in f"{shown.name} {row.point.name} {row.point.device}".casefold() for word in wanted)
    ]
    return Group(place, shown, _together(by_mode), by_mode, found)


def _action(strategy: Strategy, point: ControlPoint, mode: Mode, is_switch: bool, is_planned: bool) -> str:
    if point.dead_bands:  # it still runs in a shed, whenever its temperature calls for that
        return "Band"
    if not (action := point.action_in(mode)):
        if mode is Mode.MODERATE and is_planned:  # this tick also keeps it out of trading plans
            return "Plan"
        return "Pre-cool" if point.precool and strategy.acts_in(mode) else ""
    return str(action) if action.set is None else words.value(action.set, is_switch)


def _together(ticks: Iterable[Tick | None]) -> Tick | None:
    if not (present := [each for each in ticks if each]):
        return None
    states, ticked = {each.state for each in present}, [each for each in present if each.state != "false"]
    return Tick(states.pop() if len(states) == 1 else "mixed", bool(ticked) and all(t.paused for t in ticked))


def _doing(point: PointStatus, ticks: list[Tick | None]) -> tuple[str, str]:
    """A tone, and what is being done to the point."""
    if point.fault:
        held = "" if not point.hold else " in shed" if point.mode else ", and not yet put back"
        return "bad", f"Fault{held}: {point.fault}"
    if point.overridden_by:
        return "info", f"Overridden by {point.overridden_by}"
    if point.hold and point.hold.yielded:
        return "info", "Set by somebody else, and left so"
    if point.activity:
        earlier = point.hold.earlier if point.hold else None
        was = "" if earlier is None else f", was {words.value(earlier, point.is_switch)}"
        return "held", _ACTIVITIES.get(point.activity, point.activity.capitalize()) + was
    if point.hold:
        return "held", "In shed" if point.mode else "Being put back"
    return "", "Opted out" if any(each and each.paused for each in ticks) else "Not changed"


def _with_bands(point: PointStatus, tone: str, doing: str) -> tuple[str, str]:
    if not (bands := point.dead_bands):
        return tone, doing
    if bands.doubt:
        left = doing if point.hold or point.fault else "Left to its own control"
        return "bad", f"{left}. Sensor fault: {bands.doubt}"
    if bands.temperature is None:
        return tone, f"{doing}. Its sensor is not read yet"
    reads = f"{doing}. Temperature {words.value(bands.temperature)}"
    if bands.band and point.hold and not point.hold.yielded:
        low, high = map(words.value, bands.band)
        return tone, f"{reads}; band {low} to {high} for the {bands.cause}"
    return tone, reads
