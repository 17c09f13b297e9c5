import pytest

from tests.support.values import at
from tests.support.vtn import event_body

DAY = 24


async def refusal(vtn, program, *levels, status=422, **more):
    return (await vtn.api("POST", "/events", event_body(program, *levels, **more), status))["detail"]


async def test_events_take_their_programs_defaults_unless_they_say_otherwise(vtn):
    terms = {"priority": 5, "notification_s": 7200, "ramp_up_s": 600, "recovery_s": 300}
    program = await vtn.program(**terms)
    plain, own = (
        await vtn.event(program, 1),
        await vtn.event(program, 1, start=at(3), ramp_up_s=0, priority=1),
    )
    assert terms.items() <= (await vtn.api("GET", f"/events/{plain}")).items()
    assert (terms | {"ramp_up_s": 0, "priority": 1}).items() <= (
        await vtn.api("GET", f"/events/{own}")
    ).items()


async def test_reliability_outranks_every_kind_of_price_event(vtn):
    kinds = ("real_time_price", "critical_peak_price", "reliability")
    real_time, peak, reliability = programs = [await vtn.program(kind=kind) for kind in kinds]
    ven = await vtn.registered_ven(real_time)
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": programs})
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": real_time, "moderate": 0.2})
    prices = {"start": at(0).isoformat(), "interval_s": 3600, "prices": [0.3, 0.1, 0.1, 0.3]}
    await vtn.api("POST", f"/programs/{real_time}/prices", prices)
    by_hand = [await vtn.event(real_time, 0, 0), await vtn.event(peak, 0, 0)]
    emergency = await vtn.event(reliability, 3, start=at(2))
    vtn.clock.jump_to(at(2))
    sent = [event.descriptor for event in await vtn.poll(ven)]
    assert [each.event_id for each in sent[:3]] == [emergency, *reversed(by_hand)]
    assert [each.priority for each in sent] == [1, 2, 3, 4]


async def test_a_priority_follows_the_kind_until_it_is_set(vtn, program):
    async def priority_after(**changes):
        return (await vtn.api("PATCH", f"/programs/{program}", changes))["priority"]

    assert await priority_after(kind="real_time_price") == 3
    assert await priority_after(priority=7) == 7
    assert await priority_after(kind="critical_peak_price") == 7
    assert await priority_after(priority=None) == 2


async def test_a_stale_edit_of_a_program_is_refused(vtn, program):
    assert (await vtn.api("PATCH", f"/programs/{program}", {"name": "Peak", "version": 0}))["version"] == 1
    await vtn.api("PATCH", f"/programs/{program}", {"name": "Peak", "version": 0}, 200)
    await vtn.api("PATCH", f"/programs/{program}", {"name": "Other", "version": 0}, 409)
    assert (await vtn.api("GET", f"/programs/{program}"))["name"] == "Peak"


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"season_start": "05-01"}, "both season_start and season_end"),
        ({"season_start": "02-30", "season_end": "09-30"}, "month and day"),
        ({"hours_start": "2pm", "hours_end": "18:00"}, "time of day"),
        ({"hours_start": "12:00", "hours_end": "12:00"}, "differ"),
        ({"events_per_month": 0}, "greater than or equal to 1"),
    ],
)
@pytest.mark.no_new_sql
async def test_limits_that_make_no_sense_are_refused(vtn, program, limits, cause):
    assert cause in (await vtn.api("PATCH", f"/programs/{program}", {"limits": limits}, 422))["detail"]


async def test_the_season_and_the_hours_are_local(vtn):
    limits = {"season_start": "05-01", "season_end": "07-15", "hours_start": "9:00", "hours_end": "22:00"}
    program = await vtn.program("America/New_York", limits=limits)
    assert "08:59 EDT, outside the program's hours, 09:00 to 22:00" in await refusal(
        vtn, program, 1, start=at(59 / 60)
    )
    assert "22:00 EDT" in await refusal(vtn, program, 1, 1, start=at(13))
    assert "22:00 EDT" in await refusal(vtn, program, 1, start=at(13), start_after_s=60)
    assert "2026-07-16 is outside the program's season" in await refusal(vtn, program, 1, start=at(DAY + 1))
    await vtn.event(program, *[1] * 13, start=at(1))
    await vtn.event(program, 1, start=at(DAY + 1), test=True)


async def test_an_event_cannot_be_made_or_grown_past_the_longest(vtn):
    program = await vtn.program(limits={"longest_event_s": 7200})
    assert "lasts 3 h, and the program's longest event is 2 h" in await refusal(vtn, program, 1, 1, 1)
    endless = [{"name": "SIMPLE", "type": "level", "intervals": [{"duration_s": 0, "value": 1}]}]
    assert "open-ended" in await refusal(vtn, program, signals=endless)
    event = await vtn.event(program, 1, 1)
    assert "2 h 1 min" in (await vtn.api("POST", f"/events/{event}/extend", {"by_s": 60}, 422))["detail"]


async def test_newer_limits_do_not_stop_an_event_being_eased(vtn, program):
    event = await vtn.event(program, 2, 2, 2)
    await vtn.api("PATCH", f"/programs/{program}", {"limits": {"longest_event_s": 3600}})
    await vtn.api("PATCH", f"/events/{event}", {"signals": event_body(program, 1, 1)["signals"]}, 200)


@pytest.mark.parametrize("enrolled", [False, True])
async def test_a_month_counts_the_events_that_ran_or_will(vtn, enrolled):
    program = await vtn.program(limits={"events_per_month": 2})
    if enrolled:
        await vtn.ven(program)
    drill = await vtn.event(program, 1, start=at(9), test=True)
    await vtn.api("POST", f"/events/{await vtn.event(program, 1)}/cancel")
    cut_short, _ = await vtn.event(program, 1), await vtn.event(program, 1, start=at(3))
    vtn.clock.jump_to(at(1.5))
    await vtn.api("POST", f"/events/{cut_short}/cancel")
    assert "2 events a month, and July 2026 has none left" in await refusal(vtn, program, 1, start=at(5))
    await vtn.api("PATCH", f"/events/{drill}", {"test": False}, 422)
    august = await vtn.event(program, 1, start=at(17 * DAY))
    await vtn.api("PATCH", f"/events/{august}", {"start": at(DAY).isoformat()}, 422)


async def test_a_month_is_counted_for_each_ven(vtn):
    program = await vtn.program(limits={"events_per_month": 1})
    north, south = await vtn.ven(program, "north"), await vtn.ven(program, "south")
    await vtn.event(program, 1, targets={"ven_ids": [north]})
    assert "none left" in await refusal(vtn, program, 1, start=at(5))
    await vtn.event(program, 1, start=at(5), targets={"ven_ids": [south]})


async def test_joining_a_group_cannot_pass_the_monthly_limit(vtn):
    program = await vtn.program(limits={"events_per_month": 1})
    await vtn.ven(program, "member", groups=["north"])
    called, idle = await vtn.ven(program, "called"), await vtn.ven(program, "idle")
    await vtn.event(program, 1, targets={"ven_ids": [called]})
    await vtn.event(program, 1, start=at(30), targets={"groups": ["north"]})
    refusal = await vtn.api("POST", "/groups/north/members", {"vens": [called]}, 409)
    assert "more events in July 2026 than the 1" in refusal["detail"]
    assert (await vtn.api("POST", "/groups/north/members", {"vens": [idle]}))["members"] == 2
