"""How a manager's commands show events, opts and what became of an order."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from gridshed.cli.options import print_json
from gridshed.domain.events import Opt
from gridshed.domain.timekeeping import FOREVER
from gridshed.errors import excerpt
from gridshed.openadr.profiles import Profile
from gridshed_ven.bookings import Booking, Decision
from gridshed_ven.orders import Orders
from gridshed_ven.plan import Plan

_WORDS = {Opt.IN: "in", Opt.OUT: "out"}


async def show_all(orders: Orders, as_json: bool) -> None:
    decisions = orders.in_force()
    bookings = [each for each in orders.bookings.values() if each.event.end > orders.now]
    plan = Plan(bookings, decisions, orders.site.layout)
    events = [_event(orders, each, plan) for each in sorted(bookings, key=lambda each: each.event.start)]
    opts = [_opt(orders, each) for each in decisions]
    if as_json:
        print_json({"events": events, "opts": opts, "running": orders.running})
        return
    print("Events" if events else "No event is running or to come.")
    for event in events:
        print(
            f"  {excerpt(event['id'], 200)}  {_times(event)}  {event['status']}, opted {_WORDS[event['opt']]}"
        )
    print("Opts" if opts else "No opt is in force.")
    for opt in opts:
        print(f"  {_line(opt)}")


async def show_changed(orders: Orders, ids: Sequence[str], failure: str | None, as_json: bool) -> None:
    opts = [_opt(orders, each) for each in await orders.state.decisions() if each.choice.id in ids]
    if as_json:
        print_json({"opts": opts, "running": orders.running, "delivery_error": failure})
        return
    for opt in opts:
        print(_line(opt))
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
    if orders.running:
        print("The running VEN acts on it now.")
        return
    if failure:
        print(f"The VEN is not running, and will tell the VTN once it is. Telling it now failed: {failure}")
    if holds := await orders.state.holds():
        print(f"Still in shed until the VEN is started: {', '.join(hold.name for hold in holds)}")


def _event(orders: Orders, booking: Booking, plan: Plan) -> dict[str, Any]:
    event = booking.event
    return {
        "id": event.id,
        "start": _local(orders, event.start),
        "end": _local(orders, event.end),
        "status": event.status(orders.now),
        "opt": plan.answer(booking, orders.now),
    }


def _opt(orders: Orders, decision: Decision) -> dict[str, Any]:
    choice = decision.choice
    remark = (
        "OpenADR 2.0a has only answers to events" if orders.site.vtn.profile is Profile.A else decision.remark
    )
    return {
        "id": choice.id,
        "opt": choice.opt,
        "reason": choice.reason,
        "event_id": choice.event_id,
        "start": _local(orders, choice.windows[0].start) if choice.windows else None,
        "end": _local(orders, choice.windows[-1].end) if choice.windows else None,
        "resources": choice.resource_ids,
        "cancelled": decision.cancelled_at is not None,
        "delivery": "local" if remark else "acknowledged" if decision.settled else "waiting",
        "remark": remark,
    }


def _line(opt: dict[str, Any]) -> str:
    who = ", ".join(opt["resources"]) or "the whole site"
    what = f"for the event {excerpt(opt['event_id'], 200)}" if opt["event_id"] else _times(opt)
    delivery = {
        "local": f"holds only here: {opt['remark']}",
        "acknowledged": "the VTN has acknowledged it",
        "waiting": "yet to reach the VTN",
    }[opt["delivery"]]
    cancelled = "cancelled: " if opt["cancelled"] else ""
    return f"{opt['id']}  {cancelled}{who} {_WORDS[opt['opt']]} {what}  ({delivery})"


def _times(item: dict[str, Any]) -> str:
    start, end = (text and text[:16].replace("T", " ") for text in (item["start"], item["end"]))
    return f"from {start} until {end or 'cancelled'}"


def _local(orders: Orders, moment: datetime) -> str | None:
    return None if moment >= FOREVER else moment.astimezone(orders.site.zone).isoformat(timespec="seconds")
