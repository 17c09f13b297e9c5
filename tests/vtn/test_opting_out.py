from urllib.parse import quote

import pytest

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed.openadr.translate.opts import to_wire
from tests.support.values import NOON, at
from tests.support.vtn import event_body


def signal(name, type, *intervals):
    return {
        "name": name,
        "type": type,
        "intervals": [{"duration_s": s, "value": value} for s, value in intervals],
    }


@pytest.fixture
def site(vtn, ven):
    class Site:
        async def opt_out(self, expect=201, **body):
            return await vtn.api("POST", f"/vens/{ven}/opt-outs", body, expect)

        async def withdraw(self, opt_out):
            await vtn.api("POST", f"/vens/{ven}/opt-outs/{opt_out['id']}/withdraw")

        async def takes(self):
            """Its one event, acknowledged."""
            (event,) = await vtn.poll(ven)
            assert (
                await vtn.answer(ven, event.descriptor.event_id, event.descriptor.modification_number) == 200
            )
            assert await vtn.poll(ven) is None
            return event

        async def hears(self):
            """Status, modification, and each interval's minutes and first value."""
            event = await self.takes()
            steps = [(each.duration.total_seconds() / 60, each.value) for each in event.signals[0].intervals]
            return event.descriptor.status, event.descriptor.modification_number, steps

    return Site()


async def standing(vtn, event):
    return [
        (
            each["name"],
            each["opt"],
            [(span["start"][11:16], span["end"][11:16]) for span in each["opted_out"]],
        )
        for each in await vtn.items(f"/events/{event}/responses")
    ]


async def test_opting_out_of_an_event_cancels_it_for_that_ven_alone(vtn, program, site):
    neighbour, event = await vtn.registered_ven(program, "neighbour"), await vtn.event(program, 2)
    await site.takes()
    await vtn.answer(neighbour, event)
    await site.opt_out(event=event)
    assert await standing(vtn, event) == [
        ("neighbour", "optIn", []),
        ("office", "optOut", [("13:00", "14:00")]),
    ]
    await vtn.restart()
    assert await site.hears() == ("cancelled", 1, [(60, 2)])
    assert await vtn.poll(neighbour) is None
    assert (await standing(vtn, event))[1][1] == "optOut"
    found = await vtn.api("GET", f"/events/{event}")
    assert (found["status"], found["modification_number"]) == ("far", 0)


async def test_an_edit_does_not_bring_an_opted_out_site_back(vtn, program, site):
    event = await vtn.event(program, 2)
    await site.opt_out(event=event)
    await site.takes()
    await vtn.api("PATCH", f"/events/{event}", {"start": at(30).isoformat()})
    assert (await site.hears())[:2] == ("cancelled", 2)


async def test_out_and_back_in_mid_event_keeps_what_happened(vtn, program, site):
    event = await vtn.event(program, 2, 1)
    await site.takes()
    vtn.clock.jump_to(at(1.25))
    opt_out = await site.opt_out(event=event)
    assert (await site.hears())[:2] == ("cancelled", 1)
    vtn.clock.jump_to(at(1.75))
    for _ in range(2):
        await site.withdraw(opt_out)
    assert await site.hears() == ("active", 2, [(15, 2), (30, 0), (15, 2), (60, 1)])
    assert await standing(vtn, event) == [("office", "optIn", [("13:15", "13:45")])]


async def test_opting_out_of_a_mode_makes_its_hours_normal(vtn, program, site):
    await site.opt_out(mode="high")
    event = await vtn.event(program, 1, 2, 3)
    assert await site.hears() == ("far", 0, [(60, 1), (60, 0), (60, 3)])
    vtn.clock.jump_to(at(1.5))
    await site.opt_out(mode="moderate", event=event)
    sent = await site.takes()
    assert ([each.value for each in sent.signals[0].intervals], sent.signals[0].current_value) == (
        [1, 0, 0, 3],
        0,
    )
    await site.opt_out(mode="critical")
    assert (await site.hears())[0] == "cancelled"


async def test_an_opt_out_that_changes_nothing_sends_nothing(vtn, program, ven, site):
    await vtn.event(program, 1)
    await site.takes()
    await site.opt_out(mode="high")
    await site.opt_out(first_day="2026-07-16", last_day="2026-07-20")
    assert await vtn.poll(ven) is None


async def test_dates_are_whole_local_days_and_an_event_within_them_is_never_sent(vtn):
    program = await vtn.program("America/New_York")
    ven = await vtn.registered_ven(program)
    days = {"first_day": "2026-07-16", "last_day": "2026-07-16"}
    made = await vtn.api("POST", f"/vens/{ven}/opt-outs", days, 201)
    assert (made["start"], made["end"]) == ("2026-07-16T04:00:00+00:00", "2026-07-17T04:00:00+00:00")
    within = await vtn.event(program, 3, start=at(30))
    assert await vtn.poll(ven) is None
    assert [each["state"] for each in await vtn.items(f"/events/{within}/recipients")] == ["opted_out"]
    for start in (15, 39):
        await vtn.event(program, 1, 2, start=at(start))
    assert [[each.value for each in event.signals[0].intervals] for event in await vtn.poll(ven)] == [
        [1, 0],
        [0, 2],
    ]
    assert [each["opted_out"] for each in await vtn.items(f"/vens/{ven}/events")] == [False, True, False]


async def test_an_opt_out_may_be_for_one_program(vtn, program, ven, site):
    other = await vtn.program()
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [other]})
    await site.opt_out(first_day="2026-07-15", program=program)
    await vtn.event(program, 1)
    await vtn.event(other, 3)
    assert await site.hears() == ("far", 0, [(60, 3)])


async def test_a_dispatch_is_left_out_of_a_copy_with_normal_hours_and_prices_stay(vtn, program, site):
    await site.opt_out(mode="high")
    more = [
        signal("LOAD_DISPATCH", "setpoint", (7200, 50)),
        signal("ELECTRICITY_PRICE", "price", (7200, 0.5)),
    ]
    await vtn.event(program, signals=event_body(program, 1, 2)["signals"] + more)
    assert [each.name for each in (await site.takes()).signals] == ["SIMPLE", "ELECTRICITY_PRICE"]


@pytest.mark.parametrize(
    ("asks", "day", "start", "minutes"),
    [
        (signal("LOAD_DISPATCH", "setpoint", (86_400, 50)), "2026-07-16", 1, 11 * 60),
        (signal("LOAD_DISPATCH", "setpoint", (86_400, 50)), "2026-07-15", 12, 13 * 60),
        (signal("SIMPLE", "level", (0, 3)), "2026-07-17", 1, 35 * 60),
        (signal("SIMPLE", "level", (0, 3)), "2026-07-15", 12, 0),
    ],
)
async def test_an_event_that_cannot_say_normal_is_cut_to_its_first_free_stretch(
    vtn, program, site, asks, day, start, minutes
):
    await site.opt_out(first_day=day, last_day=day)
    await vtn.event(program, signals=[asks])
    sent = await site.takes()
    assert (sent.period.start, sent.period.duration.total_seconds() / 60) == (at(start), minutes)


async def test_opting_out_of_a_running_dispatch_cancels_it(vtn, program, site):
    event = await vtn.event(program, signals=[signal("LOAD_DISPATCH", "setpoint", (7200, 50))])
    await site.takes()
    vtn.clock.jump_to(at(2))
    await site.opt_out(event=event)
    assert await site.hears() == ("cancelled", 1, [(120, 50)])


async def test_an_opt_out_of_a_price_event_holds_when_that_event_is_made_anew(vtn, program, ven, site):
    async def prices(*values):
        await vtn.api(
            "POST",
            f"/programs/{program}/prices",
            {"start": at(1).isoformat(), "interval_s": 3600, "prices": values},
        )

    await vtn.api("PUT", f"/programs/{program}/thresholds", {"moderate": 0.2})
    await prices(0.3, 0.1)
    opt_out = await site.opt_out(event=(await site.takes()).descriptor.event_id)
    await prices(0.1, 0.1)
    await prices(0.1, 0.3)
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "high": 0.2})
    assert [each["status"] for each in await vtn.items(f"/vens/{ven}/events")] == ["cancelled"] * 3
    assert [each["opted_out"] for each in await vtn.items(f"/vens/{ven}/schedule?date=2026-07-15")] == [
        True,
        True,
    ]
    vtn.clock.jump_to(at(2.5))
    assert await vtn.items(f"/vens/{ven}/opt-outs") == [opt_out]
    await site.withdraw(opt_out)
    assert [each.descriptor.status for each in await vtn.poll(ven)].count("active") == 1


async def test_a_schedule_from_the_building_shows_before_it_answers(vtn, program, ven):
    away = Choice("opt-1", Opt.OUT, "emergency", NOON, windows=(Span(at(0), at(9)),))
    await vtn.send(to_wire(away, ven, "r1"))
    assert await standing(vtn, await vtn.event(program, 1)) == [("office", "optOut", [("13:00", "14:00")])]


async def test_asking_twice_is_one_opt_out(vtn, ven, site):
    assert await site.opt_out(mode="high") == await site.opt_out(mode="high")
    assert len(await vtn.items(f"/vens/{ven}/opt-outs")) == 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "give an event, a mode or dates"),
        ({"mode": "normal"}, "'moderate', 'high' or 'critical'"),
        ({"event": "nothing"}, "has no event 'nothing'"),
        ({"first_day": "2026-07-20", "last_day": "2026-07-19"}, "before first_day"),
        ({"last_day": "2026-07-14"}, "2026-07-14 is past"),
        ({"first_day": "20/07/2026"}, "not a date"),
        ({"first_day": 5}, "valid string"),
        ({"mode": "high", "program": "nothing"}, "no program"),
    ],
)
@pytest.mark.no_new_sql
async def test_a_bad_opt_out_is_refused_with_its_cause(site, body, cause):
    assert cause in (await site.opt_out(422, **body))["detail"]


async def test_dates_need_a_zone_when_the_programs_differ(vtn, ven, site):
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [await vtn.program("Asia/Tokyo")]})
    assert "several time zones" in (await site.opt_out(422, first_day="2026-07-20"))["detail"]
    assert (await site.opt_out(first_day="2026-07-20", time_zone="Asia/Tokyo"))["start"][8:13] == "19T15"


@pytest.mark.parametrize("name", ["o'brien", "%(x)s ? :y", '"\\', "\N{SNOWMAN}\N{GRINNING FACE}"])
async def test_any_ven_id_stays_text(vtn, program, name):
    await vtn.ven(program, ven_id=name)
    event = await vtn.event(program, 1, targets={"ven_ids": [name]})
    await vtn.api("POST", f"/vens/{quote(name, safe='')}/opt-outs", {"event": event})
    assert [(each["ven_id"], each["opt"]) for each in await vtn.items(f"/events/{event}/responses")] == [
        (name, "optOut")
    ]
