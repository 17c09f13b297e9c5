"""Simulated VENs against our VTN, which checks every message against the XSD."""

from datetime import datetime

import pytest

from gridshed.domain.modes import Mode
from gridshed.errors import GridshedError
from gridshed_ven.fleet.view import document
from tests.support.fleets import JournalledFleet
from tests.support.processes import eventually
from tests.support.values import at
from tests.support.vtn import TOKEN


@pytest.fixture
async def program(vtn):
    return await vtn.program(name="Peak & shave")


@pytest.fixture
def fleet_of(vtn, program, tmp_path):
    usual = {"program": "Peak & shave", "token": TOKEN, "clock": vtn.clock}
    return lambda **settings: JournalledFleet(tmp_path, vtn.openadr_url, **usual | settings)


async def test_an_event_its_change_and_its_cancellation_reach_all_and_some_opt_out_either_way(
    vtn, program, fleet_of
):
    await vtn.restart(strict=True)
    async with fleet_of(vens=8, opt_out=0.4, connections=3) as fleet:
        await fleet.joined()
        event = await vtn.event(program, 2)
        answers = await fleet.noted(8, "answered", modification_number=0)
        by_answer = {line["ven_id"] for line in answers if line["opt"] == "optOut"}
        await fleet.noted(2, "opted")
        await vtn.api("POST", f"/events/{event}/extend", {"by_s": 600})
        await fleet.noted(8, "answered", modification_number=1)
        by_opt = {line["ven_id"] for line in await fleet.noted(2, "opted", modification_number=1)}
        stored = await vtn.items(f"/events/{event}/responses")
        await vtn.api("POST", f"/events/{event}/cancel")
        await fleet.noted(8, "answered", status="cancelled")

    assert (len(by_answer), len(by_opt), len(stored)) == (2, 2, 8)
    assert {each["ven_id"] for each in stored if each["opt"] == "optOut"} == by_answer | by_opt
    assert len(fleet.lines("seen")) == 24
    summary = fleet.summary()
    assert [
        (
            each["modification_number"],
            each["cancelled"],
            each["seen"],
            each["acknowledged"],
            each["opted_out"],
        )
        for each in summary["events"]
    ] == [(0, False, 8, 8, 4), (1, False, 8, 8, 4), (2, True, 8, 8, 0)]
    assert all(each["all_seen_s"] <= each["all_acknowledged_s"] for each in summary["events"])
    assert (summary["refusals"], summary["errors"], summary["unsettled"]) == ({}, {}, 0)
    assert document(summary).sections[1].parts[0].rows[2][0] == f"{event} #2 cancelled"


async def test_readings_fall_during_an_event_until_it_is_cancelled_and_are_stored_as_journalled(
    vtn, program, fleet_of
):
    def load(number, span, mode):
        return 100 - 10 * mode

    async with fleet_of(vens=1, report_s=900, load=load) as fleet:
        await fleet.joined()
        event = await vtn.event(program, Mode.HIGH, start=at(0.375))
        await fleet.noted(1, "answered")
        vtn.clock.jump_to(at(0.75))
        await vtn.api("POST", f"/events/{event}/cancel")
        await fleet.noted(2, "answered")
        vtn.clock.jump_to(at(1.01))
        await eventually(lambda: fleet.tally.readings == 4)

    lines = fleet.lines("reported")
    sent = [(datetime.fromisoformat(start), kw) for line in lines for start, _, kw in line["readings"]]
    assert sent == [(at(0), 100), (at(0.25), 90), (at(0.5), 80), (at(0.75), 100)]
    stored = await vtn.items(f"/vens/{lines[0]['ven_id']}/readings?start=2026-07-15&end=2026-07-16")
    assert sorted((datetime.fromisoformat(each["start"]), each["value"]) for each in stored) == sent


async def test_errands_are_obeyed(vtn, fleet_of):
    async def states():
        return sorted(each["state"] for each in await vtn.items(f"{ven}/report-requests"))

    async def order(path, body=None):
        async def done():
            return not await vtn.items(f"{ven}/queue")

        document = await vtn.api("POST", f"{ven}/{path}", body)
        await eventually(done)
        return document

    async with fleet_of(vens=1) as fleet:
        await fleet.joined()
        (first,) = await fleet.noted(1, "registered")
        ven = f"/vens/{first['ven_id']}"
        request = await order("report-requests", {"report": "meter-usage", "granularity_s": 120})
        assert await states() == ["running", "running"]
        await order(f"report-requests/{request['id']}/cancel")
        assert await states() == ["cancelled", "running"]
        await order("reports/refresh")
        await order("reregister")
        _, renewed = await fleet.noted(2, "registered")
        await order("cancel-registration")
        await fleet.noted(1, "left")

    assert renewed["registration_id"] == first["registration_id"]
    assert not (await vtn.api("GET", ven))["registered"]
    assert fleet.summary()["requests_by_message"]["oadrRegisterReport"] == 3
    assert fleet.summary()["refusals"] == {}


async def test_a_ven_that_the_vtn_has_forgotten_registers_afresh(vtn, fleet_of):
    async with fleet_of(vens=1) as fleet:
        await fleet.joined()
        (first,) = await fleet.noted(1, "registered")
        await vtn.api("POST", f"/vens/{first['ven_id']}/cancel-registration", {"at_once": True})
        _, second = await fleet.noted(2, "registered")
    assert (second["ven_id"], fleet.lines("refused")[0]["code"]) == (first["ven_id"], 463)
    assert second["registration_id"] != first["registration_id"]


@pytest.mark.parametrize("enrolled", [True, False])
async def test_a_second_run_is_the_same_vens(vtn, fleet_of, enrolled):
    await vtn.restart(open_registration=not enrolled)
    for vens in (2, 3):
        async with fleet_of(vens=vens, **{} if enrolled else {"program": None}) as fleet:
            await fleet.joined()
    assert [each["name"] for each in await vtn.items("/vens")] == [f"fleet-0000{n}" for n in (1, 2, 3)]
    assert len({line["ven_id"] for line in fleet.lines("registered")}) == 3


async def test_a_closed_door_is_told_once(vtn, fleet_of):
    for settings, cause in [
        ({"program": None}, "would not register fleet-00001: 463 .*; enrol the fleet with --program"),
        ({"program": "Other"}, "cannot enrol the VENs at .*Other"),
        ({"token": "wrong"}, "cannot enrol the VENs at .*token"),
        ({"token": ""}, "--program needs an API token"),
    ]:
        with pytest.raises(GridshedError, match=cause):
            await fleet_of(**settings).run()
    assert len(await vtn.items("/applicants")) == 1
