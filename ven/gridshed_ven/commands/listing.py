"""How a manager's commands show events, opts and what became of an order."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter

from gridshed.cli.options import print_json
from gridshed.domain.events import Opt
from gridshed.errors import excerpt
from gridshed_ven.bookings import Origin
from gridshed_ven.manager.orders import Orders
from gridshed_ven.status.file import is_dry_run
from gridshed_ven.status.snapshots import EventStatus, OptStatus, describe_events, describe_opt

_WORDS = {Opt.IN: "in", Opt.OUT: "out"}


def as_data(value: object) -> Any:
    return TypeAdapter(type(value)).dump_python(value, mode="json")


async def show_all(orders: Orders, as_json: bool) -> None:
    site, now = orders.site, orders.now
    events = describe_events(site, orders.bookings, orders.agenda.current(now), now)
    opts = [describe_opt(site, each, orders.bookings, now) for each in orders.in_force()]
    if as_json:
        print_json(
            {"events": [*map(as_data, events)], "opts": [*map(as_data, opts)], "running": orders.running}
        )
        return
    print_events_and_opts(events, opts, site.time_zone)
    if is_dry_run(site.data_dir):
        print("A dry run is going on. The events that it has taken are not kept; `status` shows them.")


def print_events_and_opts(
    events: Sequence[EventStatus], opts: Sequence[OptStatus], zone: str, dry_run: bool = False
) -> None:
    print(f"Events ({zone})" if events else "No event is running or to come.")
    for event in events:
        print(f"  {_event_line(event, dry_run)}")
    print(f"Opts ({zone})" if opts else "No opt is in force.")
    for opt in opts:
        print(f"  {opt_line(opt)}")


async def show_changed(orders: Orders, ids: Sequence[str], failure: str | None, as_json: bool) -> None:
    every = [
        describe_opt(orders.site, each, orders.bookings, orders.now)
        for each in await orders.state.decisions()
    ]
    opts = [each for each in every if each.id in ids]
    if as_json:
        print_json({"opts": [*map(as_data, opts)], "running": orders.running, "delivery_error": failure})
        return
    for opt in opts:
        print(opt_line(opt, orders.site.time_zone))
    if any(each.cancelled or each.opt is Opt.IN for each in opts):
        for opt in (each for each in every if each.holding and each.opt is Opt.OUT and each.id not in ids):
            print(f"Still in force: {opt_line(opt, orders.site.time_zone)}")
    await _say_what_is_left(orders, failure)


async def show_wish(orders: Orders, leave: bool, failure: str | None, as_json: bool) -> None:
    done = not orders.running and not failure
    if as_json:
        print_json({"done": done, "running": orders.running, "delivery_error": failure})
        return
    if done:
        print("This VEN has left the VTN." if leave else "This VEN is registered.")
    else:
        print(f"Stored: the VEN is to {'leave the VTN' if leave else 'register again'}.")
    await _say_what_is_left(orders, failure)


async def _say_what_is_left(orders: Orders, failure: str | None) -> None:
    if is_dry_run(orders.site.data_dir):
        print("The running VEN is a dry run. This is kept, and the VTN is told when the real one starts.")
        return
    if orders.running:
        print("The running VEN acts on it now.")
        return
    if failure:
        print(f"The VEN is not running, and will tell the VTN once it is. Telling it now failed: {failure}")
    if holds := await orders.state.holds():
        print(f"Still in shed until the VEN is started: {', '.join(hold.name for hold in holds)}")
        print("`gridshed ven release` puts everything back now.")


def _event_line(event: EventStatus, dry_run: bool) -> str:
    kind = "a test that sheds nothing" if event.test else event.mode.label
    if event.dead_bands:
        kind = f"{kind}, with prices for dead bands," if event.mode else "prices for dead bands"
    origin = "" if event.origin is Origin.VTN else f" ({event.origin})"
    times = _times(event.start, event.end)
    answer = "declined by the dry run" if dry_run and not origin else f"opted {_WORDS[event.opt]}"
    return f"{excerpt(event.id, 200)}{origin}  {kind} {times}  {event.status}, {answer}"


def opt_line(opt: OptStatus, zone: str | None = None) -> str:
    who = ", ".join(opt.resources) or "the whole site"
    who = f"{', '.join(opt.points)} of {who}" if opt.points else who
    modes = f" of {' and '.join(mode.label for mode in opt.modes)}" if opt.modes else ""
    modes = modes.replace(" of ", " for ") if opt.opt is Opt.IN else modes
    when = f"for the event {excerpt(opt.event_id, 200)}"
    if opt.start:
        when = " ".join(filter(None, (opt.weekly, _times(opt.start, opt.end)))) + (
            f", {zone}" if zone else ""
        )
    guard = f", by a guard: {opt.guard}" if opt.guard else ""
    delivery = {
        "local": f"holds only here: {opt.remark}",
        "acknowledged": "the VTN has acknowledged it",
        "waiting": "yet to reach the VTN",
    }[opt.delivery]
    delivery = "the VTN never had it" if opt.cancelled and opt.delivery == "local" else delivery
    cancelled = "cancelled: " if opt.cancelled else ""
    gone = f"  NO EFFECT on {', '.join(opt.gone)}: not in the site file" if opt.gone and not cancelled else ""
    return f"{opt.id}  {cancelled}{who} {_WORDS[opt.opt]}{modes} {when}{guard}  ({delivery}){gone}"


def _times(start: datetime, end: datetime | None) -> str:
    return f"from {start:%Y-%m-%d %H:%M} until {f'{end:%Y-%m-%d %H:%M}' if end else 'cancelled'}"
