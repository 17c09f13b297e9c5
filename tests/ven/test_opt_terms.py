"""What the VTN hears of points, modes, guards and a dry run; and how the link is faring."""

import asyncio
from contextlib import closing, suppress
from dataclasses import replace

import pytest

from gridshed.domain.events import Opt
from gridshed.domain.modes import Mode
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.openadr.translate.opts import from_wire
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking, Decision, Origin, Terms, local_booking
from gridshed_ven.link.context import Context
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.link.lifecycle import Link
from gridshed_ven.link.schedules import MOST_WINDOWS, schedules_for
from gridshed_ven.link.transport import connect
from gridshed_ven.site import load_site
from gridshed_ven.state import State, Wish
from tests.support.modbus import LIGHTS
from tests.support.processes import eventually
from tests.support.scripted_vtn import http_error, refusal, wire
from tests.support.signals import price_event
from tests.support.values import NOON, at, level_event

ZONES = "Global temperature adjustment"
HIGH = (Mode.HIGH,)


def decision(*resources, id="mine", opt=Opt.OUT, event=None, hours=None, **terms):
    windows = () if event else (Span(*map(at, hours)) if hours else Span(NOON, FOREVER),)
    return Decision(
        Choice(id, opt, "mustRun", NOON, event, 0, windows, None, resources), terms=Terms(**terms)
    )


def spans(*hours):
    return tuple(Span(at(start), at(end)) for start, end in hours)


@pytest.fixture
def state(tmp_path):
    """As a command has it."""
    (tmp_path / "state").mkdir()
    with closing(State(tmp_path / "state/ven.db")) as opened:
        yield opened


def standing(script):
    """What a VTN that has taken every message now holds."""
    cancelled = {each.opt_id for each in script.all("CancelOpt")}
    return {
        each.opt_id: from_wire(each).windows
        for each in script.all("CreateOpt")
        if each.opt_id not in cancelled
    }


async def remark(state):
    (found,) = await state.decisions()
    return found.settled and (found.remark or "acknowledged")


@pytest.mark.parametrize(
    ("decisions", "scopes", "expected"),
    [
        ([decision(modes=HIGH)], (), {(): spans((2, 4), (5, 6))}),
        ([decision(modes=(Mode.MODERATE, Mode.HIGH), hours=(0, 2.5))], (), {(): spans((1, 2.5))}),
        ([decision(modes=HIGH, event="other")], (), {}),
        ([decision("a", modes=HIGH, points=("p",), event="evt-1")], (), {("a/p",): spans((2, 4), (5, 6))}),
        ([decision(modes=HIGH)], (("a",),), {("a",): spans((2, 4), (5, 6))}),
        ([decision("b", modes=HIGH)], (("a",),), {}),
        (
            [decision(modes=HIGH), decision("b", opt=Opt.IN, hours=(3, 9))],
            (),
            {("a",): spans((2, 4), (5, 6)), ("b",): spans((2, 3))},
        ),
    ],
)
def test_a_mode_is_told_as_the_times_at_which_it_really_keeps_something_out(decisions, scopes, expected):
    bookings = [
        Booking(level_event(1, 2, 2, 3, 2), scopes=scopes),
        Booking(level_event(2, start=7, id="drill", test=True)),
        local_booking(Origin.TEST, "own", at(8), [(600, Mode.HIGH)]),
    ]
    found = schedules_for(decisions[0], decisions, bookings, {"a": ("p", "q"), "b": ("r",)}, NOON)
    assert {each.resource_ids: each.windows for each in found} == expected


def test_a_schedule_has_a_bounded_number_of_times():
    out = decision(modes=HIGH)
    (found,) = schedules_for(out, [out], [Booking(level_event(*[2, 0] * 300))], {}, at(300.5))
    assert (len(found.windows), found.ahead(at(300.5)).windows[0].start) == (2 * MOST_WINDOWS, at(301))


async def test_rule_206_a_point_has_a_resource_id_of_its_own_and_the_answer_stays_in(script, ven, state):
    async with ven(script.url, LIGHTS):
        await script.distribute(wire(level_event(2)))
        await state.add_decisions(decision("Lights", event="evt-1", points=("Dimmer",)))
        (sent,) = await eventually(lambda: script.all("CreateOpt"))
        await script.two_more_polls()
    assert (sent.target.resource_ids, sent.event.event_id) == (("Lights/Dimmer",), "evt-1")
    assert {each.responses[0].opt for each in script.all("CreatedEvent")} == {"optIn"}


async def test_a_modes_schedule_follows_the_events_and_never_reuses_an_id(script, ven, state, clock):
    await state.add_decisions(decision(modes=HIGH))
    first, priced = level_event(1, 2), price_event(0.1, 0.5, start=24, id="prices")
    async with ven(script.url, "[prices]\nhigh = 0.3"):
        assert "no event" in await eventually(lambda: remark(state))
        assert (await script.distribute(wire(first))).responses[0].opt == "optIn"
        await eventually(lambda: standing(script) == {"mine": spans((2, 3))})
        assert (script.all("CreateOpt")[0].event, script.all("CreateOpt")[0].market_context) == (
            None,
            "urn:test",
        )
        edited = wire(level_event(2, 2, modification_number=1))
        assert (await script.distribute(edited)).responses[0].opt == "optOut"
        await eventually(lambda: standing(script) == {"mine-2": spans((1, 3))})
        await script.distribute(edited, wire(priced))
        await eventually(lambda: standing(script) == {"mine-2": spans((1, 3)), "mine-3": spans((25, 26))})
    async with ven(script.url, "[prices]\nhigh = 0.3"):
        for hours in (2, 4):
            clock.jump_to(at(hours))
            await script.two_more_polls()
        assert await remark(state) == "acknowledged"
        await state.cancel_decisions(["mine"], clock.now())
        await eventually(lambda: standing(script) == {"mine-2": spans((1, 3))})
    assert [name for name in script.names() if name.endswith("Opt")] == [
        *("CreateOpt", "CreateOpt", "CancelOpt", "CreateOpt", "CancelOpt")
    ]


async def test_a_schedule_whose_receipt_was_lost_is_still_cancelled(script, ven, state):
    await state.add_decisions(decision(modes=HIGH))
    script.events, script.replies["oadrCreateOpt"] = [wire(level_event(2))], http_error(500)
    async with ven(script.url):
        await script.until(lambda: standing(script))
    script.events = []
    async with ven(script.url):
        await script.until(lambda: not standing(script))


async def test_a_refused_schedule_is_not_repeated_until_there_is_a_new_registration(script, ven, state):
    await state.add_decisions(decision(modes=HIGH))
    script.events, script.replies["oadrCreateOpt"] = [wire(level_event(2))], refusal(451)
    async with ven(script.url):
        await script.until(lambda: script.all("CreateOpt"))
        await script.distribute(*script.events, wire(level_event(1, id="more", start=5)))
        await script.two_more_polls()
        assert ("code 451" in await remark(state), len(script.all("CreateOpt"))) == (True, 1)
    script.replies, script.registration_id = {}, "another"
    async with ven(script.url):
        await script.until(lambda: len(script.all("CreateOpt")) == 2)


async def test_nothing_is_said_of_the_buildings_own_sheds(script, ven, state):
    await state.save_bookings([local_booking(Origin.TEST, "own", NOON, [(3600, Mode.HIGH)])])
    await state.add_decisions(
        decision(id="a", event="own"), decision(id="b", event="own", modes=HIGH), decision(id="c", modes=HIGH)
    )

    async def all_settled():
        return all(each.settled for each in await state.decisions())

    async with ven(script.url):
        await script.until(all_settled)
        await state.cancel_decisions("abc", NOON)
        await script.two_more_polls()
    assert not {"CreateOpt", "CancelOpt", "CreatedEvent"} & {*script.names()}


async def test_our_vtn_lists_the_opts_of_a_point_a_mode_and_a_guard(vtn, ven, state, clock):
    program = await vtn.program()
    ven_id, event = await vtn.ven(program), await vtn.event(program, 1, 2, start=at(0))
    await state.add_decisions(
        decision(ZONES, id="point", points=("North zone setpoint",)), decision(modes=HIGH)
    )
    too_dark = '[[strategies.comfort]]\nname = "Lux"\ndevice = "plant"\naddress = "input:0"\nmin = 300\n'

    async def listed():
        found = await vtn.items(f"/vens/{ven_id}/opts")
        return len(found) == 3 and {
            each["id"] if each["reason"] == "mustRun" else "guard": each for each in found
        }

    async with ven(vtn.openadr_url, LIGHTS + too_dark):
        opts = await eventually(listed)
    assert opts["point"]["resource_ids"] == [f"{ZONES}/North zone setpoint"]
    assert (opts["guard"]["event_id"], opts["guard"]["resource_ids"]) == (event, ["Lights"])
    assert opts["mine"]["times"] == [{"start": at(1).isoformat(), "end": at(2).isoformat()}]


@pytest.fixture
async def link(script, write_site, state, clock):
    """The link alone. Gives its context."""
    site = load_site(write_site(script.url))
    tasks = []
    async with connect(site.vtn, Credentials(site)) as transport:

        async def start(**changes):
            agenda = Agenda(state, [], site.layout)
            context = replace(Context(site, transport, agenda, state, clock, lambda *_: {}), **changes)
            tasks.append(asyncio.create_task(Link(context).run()))
            return context

        yield start
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


async def test_the_contact_says_when_the_vtn_last_answered_and_what_is_wrong(script, link, clock):
    contact = (await link()).contact
    await script.two_more_polls()
    assert (contact.heard_at > NOON, contact.fault) == (True, None)
    script.replies = dict.fromkeys(("oadrPoll", "oadrRequestEvent"), http_error(503))
    assert "503" in await script.until(lambda: contact.fault)
    last = contact.heard_at
    await script.next("Poll")
    assert contact.heard_at == last
    script.replies = {}
    await script.until(lambda: not contact.fault)
    assert contact.heard_at > last


async def test_a_dry_run_opts_out_of_every_event_and_sends_no_opts(script, link, state):
    await state.add_decisions(decision("Lights"), decision(id="mode", modes=HIGH))
    await link(dry_run=True)
    answer = await script.distribute(wire(level_event(1, 2)))
    await script.two_more_polls()
    assert ((answer.responses[0].code, answer.responses[0].opt), script.all("CreateOpt")) == (
        (200, "optOut"),
        [],
    )


async def test_a_dry_run_leaves_the_registration_alone(script, link, state):
    context = await link(dry_run=True)
    await script.two_more_polls()
    await state.save_wish(Wish.LEAVE)
    await context.agenda.refresh(NOON)
    await eventually(lambda: context.contact.fault == "this VEN has left the VTN")
    assert script.all("CancelPartyRegistration") == []
