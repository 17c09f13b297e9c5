import pytest

from tests.support.values import at
from tests.support.vtn import BEARER, event_body


async def test_an_event_moves_through_its_states_by_the_clock(vtn):
    event = await vtn.event(await vtn.program(), 1, 2, ramp_up_s=1800)
    seen = []
    for hour in (0, 0.5, 1, 3):
        vtn.clock.jump_to(at(hour))
        found = await vtn.api("GET", f"/events/{event}")
        seen.append((found["status"], found["modification_number"]))
    assert seen == [("far", 0), ("near", 0), ("active", 0), ("completed", 0)]
    assert "has completed" in (await vtn.api("POST", f"/events/{event}/cancel", expect=409))["detail"]


async def test_cancelling_twice_is_one_modification(vtn):
    event = await vtn.event(await vtn.program(), 1)
    for _ in range(2):
        found = await vtn.api("POST", f"/events/{event}/cancel", expect=200)
        assert (found["status"], found["modification_number"]) == ("cancelled", 1)


async def test_events_of_one_program_may_touch_but_not_overlap(vtn):
    program = await vtn.program()
    first = await vtn.event(program, 1, 1)
    assert first in (await vtn.api("POST", "/events", event_body(program, 2, start=at(2)), 409))["detail"]
    await vtn.event(program, 2, start=at(3))
    await vtn.event(await vtn.program(), 2, start=at(2))
    await vtn.api("POST", f"/events/{first}/cancel")
    await vtn.event(program, 2, start=at(2))


async def test_a_time_without_an_offset_is_in_the_programs_zone(vtn):
    body = event_body(await vtn.program("America/New_York"), 1) | {"start": "2026-07-15T14:00"}
    assert (await vtn.api("POST", "/events", body, 201))["start"] == "2026-07-15T18:00:00+00:00"


async def test_a_vens_name_and_id_are_unique_and_a_failed_request_leaves_nothing(vtn):
    await vtn.api("POST", "/vens", {"name": "a", "ven_id": "given", "programs": []}, 201)
    await vtn.api("POST", "/vens", {"name": "a"}, 409)
    await vtn.api("POST", "/vens", {"name": "b", "ven_id": "given"}, 409)
    await vtn.api("POST", "/vens", {"name": "c", "programs": ["nowhere"]}, 422)
    assert [ven["ven_id"] for ven in await vtn.items("/vens")] == ["given"]


async def test_lists_come_in_pages(vtn):
    for name in "abcde":
        await vtn.program(name=name)
    path, pages = "/api/v1/programs?limit=2", []
    while path:
        page = await vtn.api("GET", path.removeprefix("/api/v1"))
        pages.append("".join(item["name"] for item in page["items"]))
        path = page["next"]
    assert pages == ["ab", "cd", "e"]


def signal(name="SIMPLE", type="level", duration_s=60, value=1):
    return {"name": name, "type": type, "intervals": [{"duration_s": duration_s, "value": value}]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"program": "nowhere"}, "no program with the id 'nowhere'"),
        ({"start": "tomorrow"}, "start: 'tomorrow' is not a time"),
        ({"start": "9999-12-31T23:59:59Z"}, "outside the years"),
        ({"start": "2020-01-01T00:00Z"}, "which is past"),
        ({"start": 5}, "start: should be a valid string"),
        ({"ramp_up": 5}, "did you mean 'ramp_up_s'"),
        ({"signals": []}, "signals: should have at least 1"),
        ({"signals": [signal(value=7)]}, "0, 1, 2 or 3, not 7"),
        ({"signals": [signal(value=1.5)]}, "not 1.5"),
        ({"signals": [signal(value=True)]}, "signals[0].intervals[0].value"),
        ({"signals": [signal(value=float("nan"))]}, "signals[0].intervals[0].value"),
        ({"signals": [signal(duration_s=-5)]}, "greater than or equal to 0"),
        ({"signals": [signal(duration_s=10**30)]}, "at most 366 days"),
        ({"signals": [signal("SIMPEL")]}, "did you mean 'SIMPLE'"),
        ({"signals": [signal(type="price")]}, "SIMPLE cannot have the type 'price'"),
        ({"signals": [signal(), signal()]}, "same name and type"),
        ({"signals": [signal(), signal("ELECTRICITY_PRICE", "price", 30)]}, "last 30 s, but the event 60 s"),
    ],
)
@pytest.mark.no_new_sql
async def test_a_bad_event_is_refused_with_its_cause(vtn, changes, cause):
    assert (
        cause
        in (await vtn.api("POST", "/events", event_body(await vtn.program(), 1) | changes, 422))["detail"]
    )
    assert await vtn.items("/events") == []


@pytest.mark.parametrize(
    ("method", "path", "data", "status", "cause"),
    [
        ("POST", "/programs", b'{"name": ', 400, "not JSON"),
        ("POST", "/programs", b"\xff\xfe\xfd", 400, "not JSON"),
        ("POST", "/programs", b"[" * 100_000, 400, "nested too deeply"),
        ("POST", "/programs", b" " * (4 * 2**20 + 1), 413, "larger than 4 MiB"),
        ("POST", "/programs", b"[]", 422, "a JSON object"),
        ("POST", "/programs", b"{}", 422, "name: is required; time_zone: is required"),
        ("POST", "/programs", b'{"name": "a", "time_zone": "America/New_Yrok"}', 422, "'America/New_York'?"),
        ("POST", "/vens", b'{"name": "a\\u0000"}', 422, "control characters"),
        ("POST", "/vens", b'{"name": "\\ud800"}', 422, "name"),
        ("POST", "/vens", b'{"\\ud800": 1}', 422, ""),
        ("GET", "/events/nothing", None, 404, "no event"),
        ("GET", "/events/%ff%00/responses", None, 404, "no event"),
        ("GET", "/vens/nobody/schedule", None, 400, "date is required"),
        ("GET", "/vens/nobody/schedule?date=2026-02-30", None, 400, "not a date"),
        ("GET", "/vens?limit=-1", None, 400, "limit"),
        ("GET", "/nothing", None, 404, "no route"),
        ("DELETE", "/programs", None, 405, "no route DELETE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore:Sending a large body")
@pytest.mark.no_new_sql
async def test_a_bad_request_gets_a_problem_document(vtn, caplog, method, path, data, status, cause):
    reply = await vtn.http.request(method, f"/api/v1{path}", data=data, headers=BEARER)
    problem = await reply.json(content_type="application/problem+json")
    assert (reply.status, problem["status"]) == (status, status)
    assert cause in problem["detail"]
    assert "Traceback" not in caplog.text
