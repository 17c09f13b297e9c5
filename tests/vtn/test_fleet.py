"""Enrolling VENs one at a time, finding them, and taking them out again."""

from urllib.parse import quote

import pytest
from sqlalchemy import select

from gridshed_vtn.services import presence, reports
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.tables.access import audit
from tests.support.values import at
from tests.support.vtn import ids

FINGERPRINT = "01:02:03:04:05:06:07:08:09:0A"


async def names(api, query=""):
    return [each["name"] for each in await api.items(f"/vens?{query}")]


async def audited(vtn):
    query = select(audit.c.action, audit.c.detail).order_by(audit.c.number)
    rows = await vtn.core.run(lambda tx: tx.connection.execute(query).all())
    return [tuple(row) for row in rows if row.action.startswith(("ven.", "applicant.", "group.", "report."))]


async def price_a_shed(vtn, program, ven):
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.1, "high": 0.2})
    prices = {"start": at(1).isoformat(), "interval_s": 3600, "prices": [0.3]}
    await vtn.api("POST", f"/programs/{program}/prices", prices)


async def test_a_ven_is_enrolled_with_its_groups_and_resources(vtn, program):
    north = await vtn.api("POST", "/groups", {"name": "North"}, 201)
    body = {"name": "mall", "programs": [program], "groups": ["north", "Shops"], "resources": ["b", "a", "b"]}
    made = await vtn.api("POST", "/vens", body, 201)
    groups = {each["name"]: each["id"] for each in await vtn.items("/groups")}
    assert sorted(made["groups"]) == sorted([north["id"], groups["Shops"]])
    assert (made["resources"], made["health"], made["last_seen_at"]) == (["a", "b"], "never_connected", None)
    assert await vtn.items("/vens") == [made]


async def test_a_refused_ven_leaves_no_group_behind(vtn):
    await vtn.api("POST", "/vens", {"name": "mall", "programs": ["nope"], "groups": ["Shops"]}, 422)
    assert await vtn.items("/groups") == await vtn.items("/vens") == []


@pytest.mark.parametrize(
    ("search", "found"),
    [
        ("%", ["100% load"]),
        ("_", ["a_b"]),
        ("AXB", ["axb"]),
        ("école", ["École"]),
        ("id-7", ["axb"]),
        ("'", []),
    ],
)
async def test_search_is_for_plain_text_in_a_name_or_id(vtn, program, search, found):
    for number, name in enumerate(["100% load", "a_b", "axb", "École"], 5):
        await vtn.ven(program, name, ven_id=f"id-{number}")
    assert await names(vtn, f"search={quote(search)}") == found


async def test_lists_are_filtered_by_program_group_and_health(vtn, program):
    other = await vtn.program(name="Other")
    await vtn.registered_ven(program, "gone")
    await vtn.ven(other, "new", groups=["North"])
    vtn.clock.jump_to(at(1))
    await presence.settle(vtn.core)
    await vtn.registered_ven(program, "here")
    assert await names(vtn, f"program={program}") == ["gone", "here"]
    assert await names(vtn, "group=North") == await names(vtn, "health=never_connected") == ["new"]
    assert await names(vtn, "health=silent") == ["gone"]
    assert await names(vtn, f"health=online&program={other}") == await names(vtn, "group=South") == []
    (here,) = await vtn.items("/vens?health=online")
    assert (here["name"], here["last_seen_at"]) == ("here", at(1).isoformat())
    await vtn.api("GET", "/vens?health=poorly", expect=400)


async def test_a_site_manager_finds_only_its_own_sites(vtn, program, ven):
    other = await vtn.registered_ven(program, "office 2")
    manager = await vtn.api_as("site_manager", sites=[ven])
    assert await names(manager) == await names(manager, "search=office") == ["office"]
    for path in (
        "",
        "/queue",
        "/messages",
        "/reports",
        "/report-requests",
        "/readings?start=2020-01-01&end=2040-01-01",
    ):
        await manager.api("GET", f"/vens/{ven}{path}", expect=200)
        await manager.api("GET", f"/vens/{other}{path}", expect=404)


async def test_a_renamed_ven_keeps_its_id_and_registration(vtn, program, ven):
    await vtn.ven(program, "taken")
    await vtn.api("PATCH", f"/vens/{ven}", {"name": "taken"}, 409)
    assert (await vtn.api("PATCH", f"/vens/{ven}", {"name": "tower"}))["registered"]
    event = await vtn.event(program, 1)
    assert ids(await vtn.poll(ven)) == [event]
    assert (await vtn.register("office", ven_id=ven)).ven_id == (await vtn.register("tower")).ven_id == ven


async def test_a_stale_edit_is_refused_but_registering_makes_none_stale(vtn, program):
    ven = await vtn.ven(program)
    seen = (await vtn.api("GET", f"/vens/{ven}"))["version"]
    await vtn.register()
    await vtn.api("PATCH", f"/vens/{ven}", {"fingerprint": FINGERPRINT, "version": seen}, 200)
    await vtn.api("PATCH", f"/vens/{ven}", {"fingerprint": FINGERPRINT, "version": seen}, 200)  # a retry
    await vtn.api("PATCH", f"/vens/{ven}", {"fingerprint": None, "version": seen}, 409)
    assert (await vtn.api("GET", f"/vens/{ven}"))["fingerprint"] == FINGERPRINT


async def test_leaving_a_program_cancels_its_events_for_that_ven_alone(vtn, program, ven):
    staying = await vtn.registered_ven(program, "staying")
    shared = await vtn.event(program, 2, 2)
    await price_a_shed(vtn, program, ven)
    for event in await vtn.poll(ven):
        await vtn.answer(ven, event.descriptor.event_id)
    vtn.clock.jump_to(at(1.5))
    assert (await vtn.api("DELETE", f"/vens/{ven}/programs/{program}"))["programs"] == []
    assert [each.descriptor.status for each in await vtn.poll(ven)] == ["cancelled", "cancelled"]
    (kept,) = await vtn.poll(staying)
    assert (kept.descriptor.event_id, kept.descriptor.status) == (shared, "active")


async def test_an_event_reaches_a_resource_which_is_then_kept_until_it_ends(vtn, program, ven):
    await vtn.api("POST", f"/vens/{ven}/resources", {"resources": ["AHU/1", "lights"]})
    await vtn.event(program, 1, targets={"resources": [{"ven_id": ven, "resource_id": "AHU/1"}]})
    assert (await vtn.poll(ven))[0].target.resource_ids == ("AHU/1",)
    await vtn.api("DELETE", f"/vens/{ven}/resources/AHU%2F1", expect=409)
    assert (await vtn.api("DELETE", f"/vens/{ven}/resources/lights"))["resources"] == ["AHU/1"]
    await vtn.api("DELETE", f"/vens/{ven}/resources/lights", expect=404)
    vtn.clock.jump_to(at(2))
    assert (await vtn.api("DELETE", f"/vens/{ven}/resources/AHU%2F1"))["resources"] == []


async def test_a_ven_that_never_connected_is_deleted_with_all_that_refers_to_it(vtn, program):
    ven = await vtn.ven(program, groups=["North"], resources=["chiller"])
    shared = await vtn.event(program, 1)
    await price_a_shed(vtn, program, ven)
    await vtn.api("POST", f"/vens/{ven}/opt-outs", {"event": shared}, 201)
    await vtn.api("POST", "/contacts", {"email": "site@example.org", "ven_id": ven}, 201)
    manager = await vtn.api_as("site_manager", sites=[ven])
    await vtn.api("DELETE", f"/vens/{ven}", expect=204)
    assert [each["id"] for each in await vtn.items("/events")] == [shared]
    assert [each["members"] for each in await vtn.items("/groups")] == [0]
    assert await vtn.items("/contacts") == []
    await vtn.ven(program, ven_id=ven)
    assert await names(manager) == []


async def test_a_ven_is_deleted_only_once_it_knows_that_its_events_are_off(vtn, program, ven):
    async def refusal():
        return (await vtn.api("DELETE", f"/vens/{ven}", expect=409))["detail"]

    event = await vtn.event(program, 1)
    await vtn.answer(ven, event)
    assert f"may act on {event}" in await refusal()
    await vtn.api("DELETE", f"/vens/{ven}/programs/{program}")
    assert "yet to acknowledge" in await refusal()
    await vtn.answer(ven, event, 1)
    vtn.clock.jump_to(at(3))  # the event went ahead without it
    await vtn.api("DELETE", f"/vens/{ven}", expect=204)
    assert (await vtn.register()).outcome.code == 463


async def test_history_that_payments_may_rest_on_keeps_a_ven(vtn, program, ven):
    metered = await vtn.ven(program, "metered")
    await vtn.core.run(reports.record_readings, {metered: [Reading("meter", at(0), 900, 5.0, "kW", "usage")]})
    event = await vtn.event(program, 1)
    await vtn.answer(ven, event)
    vtn.clock.jump_to(at(5))
    assert f"its answer to {event}" in (await vtn.api("DELETE", f"/vens/{ven}", expect=409))["detail"]
    assert "its readings" in (await vtn.api("DELETE", f"/vens/{metered}", expect=409))["detail"]


async def test_what_users_change_is_audited_and_what_vens_do_is_not(vtn, program):
    await vtn.register("stranger")
    await vtn.register("pest")
    pest, stranger = (each["id"] for each in await vtn.items("/applicants"))
    await vtn.api("DELETE", f"/applicants/{pest}")
    ven = (await vtn.api("POST", f"/applicants/{stranger}/approve"))["ven_id"]
    await vtn.register("stranger")
    for _ in range(2):  # what changes nothing is no news
        await vtn.api("PATCH", f"/vens/{ven}", {"log_messages": True})
        await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [program]})
        await vtn.api("POST", f"/vens/{ven}/resources", {"resources": ["fan"]})
    await vtn.api("POST", f"/vens/{ven}/reports/refresh")
    await vtn.api("POST", f"/vens/{ven}/reregister")
    await vtn.api("POST", f"/vens/{ven}/cancel-registration", {"at_once": True})
    await vtn.api("DELETE", f"/vens/{ven}/resources/fan")
    await vtn.api("DELETE", f"/vens/{ven}/programs/{program}")
    await vtn.api("DELETE", f"/vens/{ven}")
    await vtn.restart(open_registration=True)
    assert (await vtn.register("walk-in")).outcome.ok
    assert await audited(vtn) == [
        ("applicant.dismiss", "pest"),
        ("ven.create", "stranger"),
        ("applicant.approve", "stranger"),
        ("ven.edit", "log_messages: False to True"),
        ("ven.join_program", "Program"),
        ("ven.add_resources", "fan"),
        ("report.refresh", ""),
        ("ven.reregister", "stranger"),
        ("ven.cancel_registration", "stranger, without telling it"),
        ("ven.remove_resource", "fan"),
        ("ven.leave_program", "Program"),
        ("ven.delete", "stranger"),
    ]
