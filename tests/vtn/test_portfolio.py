"""The portfolio through the API. test_every_route.py tries each route with another organisation's things."""

import io
from dataclasses import asdict

import openpyxl
import pytest

from gridshed.portfolio import jobs
from gridshed.portfolio.folders import Folder
from gridshed_vtn.services.portfolio import analyst, evidence
from gridshed_vtn.services.workers import crew
from tests.support.portfolio import (
    ZONE,
    analyse_now,
    building_ids,
    organisation,
    upload,
    upload_town,
    write_town,
)
from tests.support.telemetry import point, report
from tests.support.values import at

TWO = "id,name,area_m2\na,Hall,100\nb,Pool,200\n"
BILLS = """building,start,end,kwh
a,2025-01-01,2025-01-31,310
a,2025-02-01,2025-02-28,280
b,2025-01-01,2025-01-31,5
"""


@pytest.fixture
async def owner(vtn):
    made = await organisation(vtn)
    await upload(vtn, made, "buildings", TWO, 201)
    return made


@pytest.fixture
async def hall(vtn, owner):
    return f"/portfolio/buildings/{(await building_ids(vtn))['a']}"


async def months(vtn, path):
    await analyse_now(vtn)
    return [
        each["kwh"] for use in (await vtn.api("GET", f"{path}/analysis"))["uses"] for each in use["months"]
    ]


async def fetched(caller, path):
    reply = await caller.http.get(f"/api/v1{path}", headers=caller.headers)
    assert reply.status == 200
    return await reply.read()


async def test_a_preview_stores_nothing_and_a_repeat_doubles_nothing(vtn, owner, hall):
    given = (BILLS + "a,2025-03-01,never,1\nc,2025-01-01,2025-01-31,1\n").encode("utf-16")
    preview = await upload(vtn, owner, "bills", given, 200, dry_run="true")
    assert (preview["id"], preview["bills"], await months(vtn, hall)) == (None, 3, [])
    assert [(each["line"], each["cause"][:24]) for each in preview["faults"]] == [
        (5, "'never' is not a date"),
        (6, "there is no building 'c'"),
    ]
    first = await upload(vtn, owner, "bills", given, 201)
    assert await months(vtn, hall) == [310, 280]
    again = await upload(vtn, owner, "bills", given, 200)
    assert (again["id"], again["repeated"], await analyse_now(vtn)) == (first["id"], True, 0)
    await upload(vtn, owner, "bills", BILLS, 201)
    assert await months(vtn, hall) == [310, 280]
    assert await fetched(vtn, f"/portfolio/uploads/{first['id']}/file") == given


async def test_corrections_and_readings_go_before_bills_until_they_are_removed(vtn, owner, hall):
    await upload(vtn, owner, "bills", BILLS)
    bills = [{"first_day": "2025-02-01", "last_day": "2025-02-28", "kwh": 560}]
    correction = await vtn.api("POST", f"{hall}/bills", {"bills": bills}, 201)
    await vtn.api(
        "POST", f"{hall}/readings", {"start": "2025-01-31", "interval_s": 1800, "kwh": [1] * 48}, 201
    )
    assert await months(vtn, hall) == [348, 560]
    assert [
        each["kwh"] for each in await vtn.items(f"{hall}/hours?first_day=2025-01-30&last_day=2025-01-31")
    ] == [None] * 24 + [2] * 24
    await vtn.api("DELETE", f"/portfolio/uploads/{correction['id']}")
    assert await months(vtn, hall) == [348, 280]
    refused = await vtn.api(
        "POST", f"{hall}/bills", {"bills": [*bills, bills[0] | {"last_day": "2025-01-01"}]}, 422
    )
    assert refused["detail"].startswith("bill 2: from 2025-02-01")


async def test_figures_sent_again_take_back_a_correction(vtn, hall):
    for kwh, status in ((280, 201), (560, 201), (280, 201), (280, 200)):
        bills = [{"first_day": "2025-02-01", "last_day": "2025-02-28", "kwh": kwh}]
        await vtn.api("POST", f"{hall}/bills", {"bills": bills}, status)
        assert await months(vtn, hall) == [kwh]


@pytest.mark.no_new_sql
async def test_a_repeat_doubles_nothing_after_the_meters_have_changed(vtn, owner, hall):
    for meters in (["main"], ["main", "electricity"], ["electricity"]):
        await vtn.api("PATCH", hall, {"meters": [{"id": each} for each in meters]})
        await upload(vtn, owner, "bills", BILLS)
        assert await months(vtn, hall) == [310, 280]


@pytest.mark.no_new_sql
@pytest.mark.parametrize(
    ("start", "cause"), [("soon", "is not a time"), ("2025-03-09T02:30", "clock change")]
)
async def test_readings_need_a_start_that_exists(vtn, hall, start, cause):
    body = {"start": start, "interval_s": 3600, "kwh": [1, 1]}
    assert cause in (await vtn.api("POST", f"{hall}/readings", body, 422))["detail"]


async def test_only_buildings_that_changed_are_analysed_again(vtn, owner, hall):
    assert [await analyse_now(vtn), await analyse_now(vtn)] == [2, 0]
    await upload(vtn, owner, "buildings", TWO.replace("Pool", "Baths"))
    assert await analyse_now(vtn) == 0
    await vtn.api("PATCH", hall, {"latitude": 41, "longitude": 2})
    assert await analyse_now(vtn) == 1
    await vtn.api("POST", "/portfolio/stations", {"name": "Port", "latitude": 41.2, "longitude": 2})
    await vtn.upload(
        "POST",
        "/portfolio/stations/Port/weather?time_zone=UTC",
        b"time,temp_c\n2025-01-01 00:00,5\n2025-01-01 01:00,6\n",
        201,
    )
    assert (await analyse_now(vtn), (await vtn.api("GET", f"{hall}/analysis"))["station"]) == (1, "Port")
    await vtn.api("DELETE", "/portfolio/stations/Port")
    assert (await analyse_now(vtn), (await vtn.api("GET", f"{hall}/analysis"))["station"]) == (1, None)
    await vtn.api("PATCH", hall, {"time_zone": "Europe/Madrid"})
    assert await analyse_now(vtn) == 1
    await vtn.api("PATCH", f"/portfolio/organisations/{owner}", {"time_zone": "UTC"})
    assert await analyse_now(vtn) == 1


async def test_a_change_during_an_analysis_is_not_lost(vtn, owner, hall):
    stale = await vtn.core.look(evidence.findings, await analyst.next_jobs(vtn.core, 10))
    await upload(vtn, owner, "bills", BILLS)
    await vtn.api("DELETE", f"/portfolio/buildings/{(await building_ids(vtn))['b']}")
    await vtn.core.run(analyst.conclude, stale)
    assert [each["pending"] for each in await vtn.items("/portfolio/buildings")] == [True]
    assert await months(vtn, hall) == [310, 280]


@pytest.mark.no_new_sql
async def test_the_real_worker_analyses_and_damaged_data_fails_one_building(vtn, owner, hall):
    await upload(vtn, owner, "bills", BILLS)
    damage = "UPDATE upload_parts SET bills = 'oops' WHERE bills LIKE '%\"5 kWh\"%'"
    await vtn.core.database.run(lambda connection: connection.exec_driver_sql(damage))
    await crew.catch_up(vtn.core, analyst.WORK, 1)
    summaries = [each["summary"] for each in await vtn.items("/portfolio/buildings")]
    assert [(each["last_day"], bool(each["failure"])) for each in summaries] == [
        ("2025-02-28", False),
        (None, True),
    ]


async def test_a_vens_telemetry_is_its_buildings_data(vtn, ven, owner, hall):
    await vtn.api("PATCH", f"/portfolio/organisations/{owner}", {"time_zone": "UTC"})
    await report(vtn, ven, ("s", point("meter"), [(hour, 60, 10) for hour in range(-36, -12)]))
    assert (await vtn.api("PATCH", hall, {"ven_id": "office"}))["ven_id"] == ven
    assert await months(vtn, hall) == [240]
    vtn.clock.jump_to(at(2))
    assert await analyse_now(vtn) == 0
    await report(vtn, ven, ("s", point("meter"), [(hour, 60, 20) for hour in range(-12, 0)]))
    vtn.clock.jump_to(at(4))
    assert await months(vtn, hall) == [480]
    assert {each["kwh"] for each in await vtn.items(f"{hall}/hours?first_day=2026-07-14")} == {10, 20, None}
    other = (await building_ids(vtn))["b"]
    await vtn.api("PATCH", f"/portfolio/buildings/{other}", {"ven_id": ven}, 409)


@pytest.mark.no_new_sql
async def test_a_building_follows_the_choice_of_its_vens_meters(vtn, ven, owner, hall):
    await vtn.api("PATCH", f"/portfolio/organisations/{owner}", {"time_zone": "UTC"})
    day = range(-36, -12)
    await report(vtn, ven, *(("s", point(f"m{kw}"), [(hour, 60, kw) for hour in day]) for kw in (10, 20)))
    await vtn.api("PATCH", hall, {"ven_id": ven})
    for hour, meter, kwh in ((2, "m10", 240), (4, "m20", 480)):
        await vtn.api("PATCH", f"/vens/{ven}/measurement", {"meters": [meter]})
        vtn.clock.jump_to(at(hour))
        assert await months(vtn, hall) == [kwh]


async def test_a_building_outlives_its_ven(vtn, owner, hall):
    idle = (await vtn.api("POST", "/vens", {"name": "idle"}))["ven_id"]
    await vtn.api("PATCH", hall, {"ven_id": idle})
    await analyse_now(vtn)
    assert "no telemetry" in (await vtn.api("GET", f"{hall}/analysis"))["warnings"][0]
    await vtn.api("DELETE", f"/vens/{idle}")
    assert (await vtn.api("GET", hall))["ven_id"] is None
    assert [each["pending"] for each in await vtn.items("/portfolio/buildings")] == [True, False]
    assert [each["pending"] for each in await vtn.items("/portfolio/organisations")] == [1]
    assert [await analyse_now(vtn), await analyse_now(vtn)] == [1, 0]
    assert (await vtn.api("GET", f"{hall}/analysis"))["warnings"] == []


@pytest.mark.no_new_sql
async def test_administrators_edit_users_read_and_neither_takes_anothers_ven(vtn, ven, owner, hall):
    keeper, reader = [await vtn.api_as("site_manager", name=name) for name in ("keeper", "reader")]
    members = f"/portfolio/organisations/{owner}"
    assert "must be a site manager" in (await vtn.api("PATCH", members, {"users": ["admin"]}, 422))["detail"]
    await vtn.api("PATCH", members, {"administrators": ["Keeper"], "users": ["reader"]})
    await keeper.api("PATCH", hall, {"occupants": 4})
    await keeper.api("PATCH", hall, {"ven_id": ven}, 422)
    await reader.api("PATCH", hall, {"occupants": 5}, 403)
    await upload(reader, owner, "bills", BILLS, 403)
    assert (
        openpyxl.load_workbook(io.BytesIO(await fetched(reader, "/portfolio/export")))["Buildings"].max_row
        == 3
    )
    await vtn.api("PATCH", hall, {"ven_id": ven})
    await keeper.api("PATCH", hall, {"occupants": 6, "version": 0}, 409)
    assert (await keeper.api("PATCH", hall, {"ven_id": None}))["ven_id"] is None
    assert (await vtn.api("GET", hall))["ven_id"] == ven
    await vtn.api("PATCH", members, {"users": []})
    await reader.api("GET", hall, expect=404)


@pytest.mark.no_new_sql
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ref": "b"}, "already has a building 'b'"),
        ({"latitude": 4}, "give both latitude and longitude"),
        ({"station": "Nowhere"}, "there is no weather station"),
        ({"units": [{"id": "u", "meters": {"m": 1}}]}, "'u' needs the meter 'm'"),
        ({"meters": [{"id": "m"}, {"id": "m"}]}, "there is already a meter 'm'"),
    ],
)
async def test_a_record_that_makes_no_sense_is_refused(vtn, hall, change, cause):
    reply = await vtn.http.patch(f"/api/v1{hall}", json=change, headers=vtn.headers)
    assert (reply.status in (409, 422), cause in (await reply.json())["detail"]) == (True, True)


@pytest.mark.no_new_sql
async def test_the_vtn_finds_what_the_command_finds(vtn, tmp_path):
    ids = await upload_town(vtn, await organisation(vtn), 6)
    folder = Folder.read(write_town(tmp_path / "town", 6), ZONE.key, (), None, None)
    for ref in ("B01", "B03"):
        found, own = (
            await vtn.api("GET", f"/portfolio/buildings/{ids[ref]}/analysis"),
            jobs.run(folder.job(ref)),
        )
        assert [use["months"] for use in found["uses"]] == [asdict(each)["months"] for each in own.tracks]
        assert found["summary"]["savings"] == [asdict(each) for each in own.summary.savings]
    changes = [
        each["summary"]["change_percent"]["total"]
        for each in await vtn.items("/portfolio/buildings?order=change")
    ]
    assert (len(changes), changes) == (6, sorted(changes))
    assert [
        each["buildings"]
        for each in await vtn.items(f"/portfolio/buildings/{ids['B01']}/peers?per=occupants")
    ] == [6]
