"""The first page: the switch, the mode, the events and whatever needs a manager's eye."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from aiohttp import web

from gridshed.domain.events import Opt
from gridshed.web.wording import sentence
from gridshed_ven.bookings import Decision
from gridshed_ven.levels import why_idle
from gridshed_ven.panel import timeline, words
from gridshed_ven.panel.opting import is_switched_off
from gridshed_ven.panel.visits import Visit
from gridshed_ven.status.snapshots import EventStatus, OptStatus, Snapshot, describe_opt, is_total

MOST_EVENTS, MOST_TROUBLES = 5, 8


class Coming(NamedTuple):
    event: EventStatus
    steps: timeline.Modes
    idle: str | None  # why it can shed nothing here
    undo: list[str]  # the manager's opt-outs of all of it
    comment: str | None


class Trouble(NamedTuple):
    tone: str
    title: str
    detail: str


async def show(visit: Visit) -> web.Response:
    visit.running.controller.keep_values_live()
    picture = await visit.snapshot()
    return visit.render(
        "home.html",
        picture=picture,
        off=is_switched_off(picture),
        flip=_last_flip(visit, picture),
        events=[_coming(visit, picture, each) for each in picture.events[:MOST_EVENTS]],
        troubles=[*_guards(picture), *_orphans(picture), *_points(picture), *_sensors(picture)],
        most_troubles=MOST_TROUBLES,
        held=[hold for hold in picture.holds if not hold.yielded],
    )


def _last_flip(visit: Visit, picture: Snapshot) -> OptStatus | None:
    """The opt-out that has the switch off, or else one whose end the VTN has yet to hear of."""

    def by_switch(each: Decision) -> bool:
        return each.choice.opt is Opt.OUT and is_total(each) and not each.choice.event_id

    agenda = visit.running.agenda
    opts = [
        describe_opt(visit.site, each, agenda.bookings, visit.now)
        for each in filter(by_switch, agenda.decisions)
        if not (each.cancelled_at and each.settled)
    ]
    if is_switched_off(picture):
        return next((each for each in reversed(opts) if each.holding), None)
    return next((each for each in opts if each.cancelled and each.delivery == "waiting"), None)


def _coming(visit: Visit, picture: Snapshot, event: EventStatus) -> Coming:
    agenda = visit.running.agenda
    booking = agenda.bookings[event.id]
    steps = [step for step in timeline.asked(agenda.current(visit.now), booking) if step[0].end > visit.now]
    undo = [
        each.id
        for each in picture.opts
        if (each.event_id, each.opt) == (event.id, Opt.OUT)
        and not (each.guard or each.resources or each.modes)
    ]
    return Coming(event, steps, why_idle(booking.event, visit.site), undo, booking.event.comment)


def _guards(picture: Snapshot) -> Iterator[Trouble]:
    for opt in picture.opts:
        if opt.guard:
            who = words.some(opt.resources) if opt.resources else "the whole building"
            yield Trouble("warn", f"A guard has taken {who} out of the event", sentence(opt.guard))


def _orphans(picture: Snapshot) -> Iterator[Trouble]:
    if gone := {name: None for opt in picture.opts if opt.opt is Opt.OUT for name in opt.gone}:
        detail = (
            "The installer has renamed or removed it. Untick it again under Equipment, and undo the old one."
        )
        yield Trouble("warn", f"Your opt-out of {words.some(list(gone))} has no effect", detail)


def _points(picture: Snapshot) -> Iterator[Trouble]:
    """Those with the same trouble are named together."""
    points = [point for strategy in picture.strategies for point in strategy.points]
    names = defaultdict(list)
    for point in points:
        if point.fault:
            names["bad", f"Fault on {point.device}", point.fault].append(point.name)
        elif point.overridden_by:
            names["info", "Overridden", f"{point.overridden_by} outranks a shed"].append(point.name)
        elif point.hold and point.hold.yielded:
            names["info", "Set by somebody else", "their value stands"].append(point.name)
        if point.dead_bands and (doubt := point.dead_bands.doubt):
            names["bad", "Sensor fault", f"{doubt}, so no price or shed moves it"].append(point.name)
    listed = {point.hold for point in points}
    for hold in picture.holds:
        if hold not in listed:
            cause = "it has left the site file, and is put back as soon as its device answers"
            names["bad", "Still in shed", cause].append(hold.point)
    for (tone, title, cause), together in sorted(names.items()):
        yield Trouble(tone, f"{title}: {words.some(together)}", sentence(cause))


def _sensors(picture: Snapshot) -> Iterator[Trouble]:
    faults = [("meter", picture.load_kw.fault), ("outdoor temperature", picture.outdoor_f.fault)]
    for strategy in picture.strategies:
        faults += [(f"comfort sensor {each.name}", each.fault) for each in strategy.comfort]
    return (Trouble("bad", f"Cannot read the {name}", sentence(fault)) for name, fault in faults if fault)
