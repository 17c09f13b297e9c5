"""The VTN's own measurement: of whom, of which hours, when again, and against the VEN's."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed.openadr.messages.opts import CancelOpt
from gridshed.openadr.translate.opts import to_wire
from gridshed_vtn.services.measuring import findings
from gridshed_vtn.services.settlement import rounds, verifier
from gridshed_vtn.services.workers.worker import Worker, WorkerError
from tests.support.settling import Fleet, claim, import_history, picked, result, settle, steady
from tests.support.values import HOUR, NOON, at


async def test_a_worker_process_measures_what_was_due_before_a_restart(vtn, fleet):
    await fleet.call(ven := await fleet.site())
    vtn.clock.jump_to(at(3.1))
    await verifier.catch_up(vtn.core)
    assert [each["status"] for each in await vtn.items(f"/events/{fleet.event}/settlement/lines")] == [
        "pending"
    ]
    await vtn.restart()
    vtn.clock.jump_to(at(4))
    await verifier.catch_up(vtn.core)
    assert await settle(vtn) == 0
    line = await fleet.line()
    assert picked(line, "source version avg_kw_shed kwh_reduction payment flags") == (
        "vtn",
        1,
        40,
        "80.000",
        "40.00",
        [],
    )
    (version,) = await fleet.versions(ven)
    assert len(version["results"][0]["basis"]["days_used"]) == 5


async def test_those_who_took_no_part_or_cannot_be_measured_are_counted_apart(vtn, fleet):
    vens = {name: await fleet.site(name) for name in ("in", "out", "out here", "deaf")}
    vens |= {"new": await fleet.site("new", steady(since=-48)), "mute": await fleet.site("mute", [])}
    await fleet.call(*(vens[name] for name in ("in", "out here", "new", "mute")))
    await vtn.answer(vens["out"], fleet.event, opt="optOut")
    await vtn.api("POST", f"/vens/{vens['out here']}/opt-outs", {"event": fleet.event})
    lines = await fleet.lines()
    assert {name: picked(each, "status payment") for name, each in lines.items()} == {
        "in": ("measured", "40.00"),
        **dict.fromkeys(("out", "out here"), ("opted_out", None)),
        **dict.fromkeys(("new", "mute"), ("unmeasured", None)),
        "deaf": ("not_received", None),
    }
    assert "no telemetry" in lines["mute"]["note"]
    assert (await fleet.versions(vens["new"]))[0]["refusal"] == (lines["new"]["note"] or "a reason")
    sums = await vtn.api("GET", f"/events/{fleet.event}/settlement")
    assert (picked(sums["shed"], "sites kw"), sums["counts"]["unmeasured"]) == ((1, 40), 2)


@pytest.mark.parametrize("how", ["Normal", "mode opt-out", "schedule", "cancelled", "another event"])
@pytest.mark.no_new_sql
async def test_only_the_hours_in_shed_count(vtn, fleet, how):
    ven = await fleet.site(readings=steady(shed=(1, 2)))
    await fleet.call(ven, levels=(1, 0) if how == "Normal" else (1, 2))
    if how == "mode opt-out":
        await vtn.api("POST", f"/vens/{ven}/opt-outs", {"mode": "high"})
    elif how == "schedule":
        await vtn.send(
            to_wire(Choice("o", Opt.OUT, "economic", NOON, windows=(Span(at(2), at(9)),)), ven, "r")
        )
    elif how == "cancelled":
        vtn.clock.jump_to(at(2))
        await vtn.api("POST", f"/events/{fleet.event}/cancel")
    elif how == "another event":
        await vtn.api("PATCH", f"/events/{fleet.event}", {"priority": 5})
        await vtn.api(
            "POST", f"/vens/{ven}/programs", {"programs": [urgent := await vtn.program(name="Urgent")]}
        )
        await vtn.answer(ven, await vtn.event(urgent, 3, start=at(2)))
    assert picked(await fleet.line(), "hours avg_kw_shed payment") == (1, 40, "20.00")


@pytest.mark.parametrize("how", ["cancelled", "replaced", "overruled"])
async def test_the_past_hours_of_a_schedule_stay_out(vtn, fleet, how):
    ven = await fleet.site(readings=steady(shed=(2, 3)))
    await fleet.call(ven, levels=(1, 2))
    out = Choice("o", Opt.OUT, "economic", NOON, windows=(Span(at(0), at(9)),))
    await vtn.send(to_wire(out, ven, "r"))
    vtn.clock.jump_to(at(2))
    undoing = {
        "cancelled": CancelOpt(request_id="r", opt_id="o", ven_id=ven),
        "replaced": to_wire(replace(out, created=at(2), windows=(Span(at(8), at(9)),)), ven, "r"),
        "overruled": to_wire(replace(out, id="in", opt=Opt.IN, created=at(2)), ven, "r"),
    }[how]
    assert (await vtn.send(undoing)).outcome.code == 200
    standing = [each["id"] for each in await vtn.items(f"/vens/{ven}/opts")]
    assert standing == {"cancelled": [], "replaced": ["o"], "overruled": ["in", "o"]}[how]
    assert picked(await fleet.line(), "hours avg_kw_shed payment") == (1, 40, "20.00")


async def test_only_a_day_with_a_shed_is_an_event_day(vtn, fleet):
    ven = await fleet.site()
    await fleet.rules(method="caiso-10of10")
    vtn.clock.jump_to(at(-24 * 10))
    days_back = {"shed": 2, "Normal": 5, "opted out": 6, "test": 7, "never received": 8}
    for kind, days in days_back.items():
        event = await vtn.event(
            fleet.program, int(kind != "Normal"), start=at(1 - 24 * days), test=kind == "test"
        )
        if kind != "never received":
            await vtn.answer(ven, event, opt="optOut" if kind == "opted out" else "optIn")
    await fleet.call(ven)
    await fleet.lines()
    used = (await fleet.versions(ven))[0]["results"][0]["basis"]["days_used"]
    assert [kind for kind, days in days_back.items() if str(at(-24 * days).date()) not in used] == ["shed"]
    lines = await vtn.items(f"/programs/{fleet.program}/settlement/lines")
    assert [each["status"] for each in lines] == ["not_received", "opted_out", "measured", "measured"]


async def test_load_raised_during_ramp_up_does_not_raise_the_baseline(fleet):
    cooled = [(hours, minutes, 150 if -3 <= hours < 1 else kw) for hours, minutes, kw in steady()]
    fleet.vtn.clock.jump_to(at(-5))
    await fleet.call(await fleet.site(readings=cooled), ramp_up_s=4 * 3600)
    assert (await fleet.line())["baseline_kw"] == 100


async def test_the_rebound_from_an_earlier_event_does_not_raise_the_baseline(vtn, fleet):
    await fleet.rules(method="pjm-4of5")
    vtn.clock.jump_to(at(-6))
    ven = await fleet.site(readings=[(h, m, 150 if -3 <= h < -1 else kw) for h, m, kw in steady()])
    await fleet.call(ven, levels=(1,), start=at(-4))
    await fleet.call(ven)
    assert (await fleet.line())["baseline_kw"] == 100


def signal(name, type, *values):
    return {
        "signals": [
            {
                "name": name,
                "type": type,
                "intervals": [{"duration_s": 3600, "value": each} for each in values],
            }
        ]
    }


async def test_a_ven_that_acts_on_dispatch_alone_is_measured_when_something_is_asked(fleet):
    await fleet.call(
        await fleet.site(readings=steady(shed=(2, 3))), **signal("LOAD_DISPATCH", "delta", 0, -30)
    )
    assert picked(await fleet.line(), "hours avg_kw_shed") == (1, 40)


async def test_a_ven_that_acts_on_price_alone_is_measured_for_the_hours_that_it_reports(vtn, fleet):
    await fleet.rules(rate_per_kwh=None)
    ven = await fleet.site(readings=steady(shed=(2, 3)))
    await fleet.call(ven, **signal("ELECTRICITY_PRICE", "price", 0.1, 0.75))
    assert picked(await fleet.line(), "hours avg_kw_shed payment") == (2, 20, "30.00")
    await claim(vtn, ven, fleet.event, result(at(2)))
    assert picked(await fleet.line(), "hours avg_kw_shed payment flags") == (1, 40, "30.00", [])


async def test_late_telemetry_makes_a_version_only_if_it_changes_the_figures(vtn, fleet):
    await fleet.call(ven := await fleet.site(readings=steady(until=2)))
    assert picked(await fleet.line(), "version coverage payment flags") == (1, 0.5, "20.00", ["gaps"])
    await fleet.late(ven, steady(since=2, until=3))
    assert (await fleet.line())["flags"] == ["gaps", "provisional"]
    assert picked(await fleet.line(4.1), "version coverage payment flags") == (2, 1, "40.00", [])
    await fleet.late(ven, steady(since=-5, until=3))
    assert (await fleet.line(4.2))["version"] == 2
    await fleet.late(ven, steady(kw=110, since=3, until=12))
    assert [(await fleet.line(hours))["version"] for hours in (11, 13)] == [2, 3]
    versions = await fleet.versions(ven)
    assert [(each["reason"], each["results"][0]["rebound_kwh"]) for each in versions] == [
        ("first measurement", None),
        ("late telemetry", None),
        ("the rest of the day was metered", 20),
    ]
    await fleet.late(ven, steady(since=13, until=14))
    vtn.clock.jump_to(at(99))
    assert await settle(vtn) == 0


async def test_readings_that_come_while_the_worker_is_busy_are_not_missed(vtn, fleet):
    await fleet.call(ven := await fleet.site(readings=steady(until=2)))
    vtn.clock.jump_to(at(4))
    await vtn.core.run(rounds.open_ended)
    found = await vtn.core.look(findings.of, await vtn.core.run(rounds.due, 10))
    await fleet.late(ven, steady(since=2))
    await vtn.core.run(rounds.conclude, found)
    assert (await fleet.line(4.1))["coverage"] == 1


async def test_new_rules_change_a_past_event_only_when_it_is_recalculated(vtn, fleet):
    await fleet.call(ven := await fleet.site())
    await fleet.line()
    await fleet.rules(method="caiso-10of10", rate_per_kwh=1)
    await fleet.late(ven, steady(since=1, until=2))
    assert picked(await fleet.line(5), "method payment rules_version") == ("nyiso-cbl", "40.00", 1)
    assert await vtn.api("POST", f"/events/{fleet.event}/settlement/recalculate") == {"settlements": 1}
    assert picked(await fleet.line(5), "method payment rules_version version") == (
        "caiso-10of10",
        "80.00",
        2,
        2,
    )


async def test_holidays_excluded_days_and_a_sites_own_periods_are_left_out(vtn, fleet):
    await fleet.rules(method="caiso-10of10", holidays="us", excluded_days=["2026-07-13"])
    odd = [(hours, minutes, kw + 50 * (hours // 24 == -7)) for hours, minutes, kw in steady()]
    await fleet.call(ven := await fleet.site(readings=odd))
    await fleet.line()
    periods = [{"start": "2026-07-08", "end": "2026-07-09"}]
    await vtn.api("PATCH", f"/vens/{ven}/measurement", {"excluded_periods": periods})
    await fleet.line()
    basis = (await fleet.versions(ven))[-1]["results"][0]["basis"]
    assert [day[-2:] for day in basis["days_used"] if day > "2026-07"] == ["01", "02", "06", "07", "10", "14"]


@pytest.mark.parametrize(
    ("theirs", "flags", "cause"),
    [
        ({"actual_kw": 60.9}, [], None),
        ({"actual_kw": 50}, ["load_differs"], "load is 50.0 kW and the VTN's 60.0 kW: its telemetry may"),
        ({"baseline_kw": 120}, ["baseline_differs"], "baseline is 120.0 kW and the VTN's 100.0 kW"),
        ({"actual_kw": 59.2, "baseline_kw": 100.8}, ["shed_differs"], "add up"),
        ({"actual_kw": 6e4, "baseline_kw": 1e5}, ["load_differs", "baseline_differs"], "W taken for kW"),
        ({"hours": 3}, ["hours_differ"], "the VEN measured 3 h and the VTN 2 h"),
        ({"baseline_kw": 120, "method": "oatr"}, ["other_method"], "nothing by nyiso-cbl"),
    ],
)
@pytest.mark.no_new_sql
async def test_a_vens_own_figures_are_checked(vtn, fleet, theirs, flags, cause):
    await fleet.call(ven := await fleet.site())
    await claim(vtn, ven, fleet.event, result(at(1), **{"hours": 2} | theirs))
    line = await fleet.line()
    assert picked(line, "flags source payment") == (flags, "vtn", "40.00")
    assert cause in line["note"] if cause else line["note"] is None
    assert len(await vtn.items("/alerts")) == any("differ" in each for each in flags)


async def test_one_alert_and_one_notice_stand_for_a_day_until_its_results_agree(vtn, post, fleet):
    vens = [await fleet.site(name) for name in "ab"]
    hooks = [await post.hook(each, "results_differ") for each in (None, vens[0])]
    await post.email(None, "results_differ")
    await fleet.call(*vens)
    for ven in vens:
        await claim(vtn, ven, fleet.event, result(at(1), baseline_kw=130, hours=2))
        await fleet.lines()
    assert [await hook.types() for hook in hooks] == [["results.differ"], []]
    assert post.mail.mails[-1]["Subject"] == "Results for Wed 15 Jul 2026 differ (Program)"
    assert await (await vtn.api_as("site_manager", vens[:1])).items("/alerts") == []
    for ven in vens:
        assert len(await vtn.items("/alerts")) == 1
        await claim(vtn, ven, fleet.event, result(at(1), hours=2))
        await fleet.lines()
    assert [each["outcome"] for each in await vtn.items("/alerts?open=false")] == ["agreed"]


async def test_a_dismissed_alert_stays_away_and_the_flag_stays(vtn, fleet):
    await fleet.call(ven := await fleet.site())
    await claim(vtn, ven, fleet.event, result(at(1), baseline_kw=130, hours=2))
    await fleet.line()
    await vtn.api("POST", f"/alerts/{(await vtn.items('/alerts'))[0]['id']}/dismiss", expect=204)
    await import_history(vtn, ven)
    assert ((await fleet.line())["flags"], await vtn.items("/alerts")) == (["baseline_differs"], [])


async def test_readings_that_stream_in_after_an_event_do_not_keep_the_worker_busy(vtn, fleet):
    await fleet.call(ven := await fleet.site())
    vtn.clock.jump_to(at(4))
    await vtn.core.run(rounds.open_ended)
    found = await vtn.core.look(findings.of, await vtn.core.run(rounds.due, 10))
    await fleet.late(ven, steady(since=4, until=5))
    await vtn.core.run(rounds.conclude, found)
    vtn.clock.jump_to(at(11))
    assert await settle(vtn) == 0
    assert (await fleet.line(13))["version"] == 2


TURNS = [
    ({0: "optIn", 2: "optOut"}, ("measured", 1, "20.00")),
    ({0: "optIn", 2: "leaves"}, ("measured", 1, "20.00")),
    ({0: "optIn", 3.1: "leaves"}, ("measured", 2, "40.00")),
    ({0: "optIn", 0.5: "leaves"}, ("opted_out", None, None)),
    ({0: "optOut", 2.5: "optIn"}, ("measured", 0.5, "10.00")),
    ({0: "optIn", 1.5: "optOut", 2: "optIn"}, ("measured", 1.5, "30.00")),
    ({1.1: "optIn"}, ("measured", 2, "40.00")),
    ({1.1: "optOut"}, ("opted_out", None, None)),
    ({2: "optIn"}, ("measured", 1, "20.00")),
    ({3.1: "optIn"}, ("not_received", None, None)),
]


async def test_a_ven_is_paid_while_it_has_the_event_and_is_in(vtn, fleet):
    await fleet.rules(method="pjm-4of5", adjustment="none")
    vens = [await fleet.site(str(number), steady(since=-24 * 9)) for number in range(len(TURNS))]
    event = await fleet.call()
    deeds = [
        (hours, ven, deed)
        for ven, (turns, _) in zip(vens, TURNS, strict=True)
        for hours, deed in turns.items()
    ]
    for hours, ven, deed in sorted(deeds):
        vtn.clock.jump_to(at(hours))
        if deed == "leaves":
            await vtn.send(to_wire(Choice("o", Opt.OUT, "economic", at(hours), event_id=event), ven, "r"))
        else:
            await vtn.answer(ven, event, opt=deed)
    lines = await fleet.lines()
    assert [
        (turns, picked(lines[str(n)], "status hours payment")) for n, (turns, _) in enumerate(TURNS)
    ] == TURNS


async def test_an_event_across_a_clock_change_is_paid_for_its_real_hours(vtn):
    night = (datetime(2026, 11, 1, 5, tzinfo=UTC) - NOON) / HOUR  # 01:00 in New York, which comes twice
    fleet = Fleet(vtn, await vtn.program("America/New_York"))
    await fleet.rules(rate_per_kwh="0.50")
    readings = steady(since=night - 24 * 36, until=night + 4, shed=(night, night + 3), minutes=60)
    await fleet.call(await fleet.site(readings=readings), levels=(1, 1, 1), start=at(night))
    assert picked(await fleet.line(night + 4), "date hours payment") == ("2026-11-01", 3, "60.00")


@pytest.mark.parametrize(("heard", "expected"), [(0, ("opted_out", None)), (2.5, ("measured", "20.00"))])
async def test_a_result_stands_for_the_hours_before_an_opt_out_was_heard(vtn, fleet, heard, expected):
    ven, event = await fleet.site(readings=steady(shed=(1, 2))), await fleet.call()
    vtn.clock.jump_to(at(heard))
    await vtn.answer(ven, event, opt="optOut")
    await claim(vtn, ven, event, result(at(1)))
    assert picked(await fleet.line(), "status payment") == expected


async def test_an_hour_that_passes_to_another_event_is_not_paid_twice(vtn, fleet):
    await fleet.call(ven := await fleet.site(), priority=5)
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [other := await vtn.program(name="Urgent")]})
    urgent = await vtn.event(other, 3, start=at(2))
    assert (await fleet.line())["hours"] == 2
    await claim(vtn, ven, urgent, result(at(2)))  # its answer had been lost
    assert [await settle(vtn) > 0 for _ in range(3)] == [True, True, False]
    assert [each["hours"] for each in await vtn.items(f"/vens/{ven}/settlements")] == [1, 1]


async def test_a_fault_takes_away_no_payment_and_is_tried_again(vtn, fleet, monkeypatch):
    await fleet.call(ven := await fleet.site(readings=steady(until=2)))
    await fleet.line()
    await fleet.late(ven, steady(since=2, until=3))
    with monkeypatch.context() as patch:
        patch.setattr(findings, "assess", lambda *_: 1 / 0)
        assert picked(await fleet.line(5), "payment flags") == ("20.00", ["gaps", "provisional"])
    assert picked(await fleet.line(6), "payment flags") == ("40.00", [])


async def test_a_ven_cannot_claim_hours_in_which_nothing_was_asked(vtn, fleet):
    await fleet.call(ven := await fleet.site(), levels=(0, 0))
    await claim(vtn, ven, fleet.event, result(at(1)))
    assert await fleet.lines() == {}


async def test_an_event_of_two_days_gets_a_baseline_for_each(fleet):
    await fleet.call(await fleet.site(readings=steady(until=36, shed=(1, 31))), levels=(1,) * 30)
    assert picked(await fleet.line(40), "hours baseline_kw actual_kw") == (30, 100, 60)


async def test_a_site_that_brings_the_worker_down_holds_back_no_other(vtn, fleet, monkeypatch):
    vens = [await fleet.site(name) for name in ("sound", "fatal")]
    await fleet.call(*vens)

    async def look(worker, use_case, jobs):
        if any(job.ven_id == vens[1] for job in jobs):
            raise WorkerError("the worker process ended")
        return await vtn.core.look(findings.of, jobs)

    monkeypatch.setattr(Worker, "look", look)
    vtn.clock.jump_to(at(4))
    await verifier.catch_up(vtn.core)
    found = {name: each["status"] for name, each in (await fleet.lines()).items()}
    assert found == {"sound": "measured", "fatal": "unmeasured"}
