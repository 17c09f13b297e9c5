"""Groups, and how events follow their members."""

from tests.support.values import at
from tests.support.vtn import ids
from tests.vtn.test_fleet import audited


async def group(vtn, name="North", *members):
    return (await vtn.api("POST", "/groups", {"name": name, "vens": members}, 201))["id"]


async def test_a_group_is_made_filled_renamed_and_deleted(vtn, program, ven):
    await vtn.ven(program, "mall")
    north = await group(vtn, "North", ven)
    assert (await vtn.api("POST", "/groups/north/members", {"vens": ["mall", "office", ven]}))["members"] == 2
    assert (await vtn.api("POST", f"/groups/{north}/members/remove", {"vens": [ven]}))["members"] == 1
    await vtn.api("PATCH", f"/groups/{north}", {"name": "NORTH"})
    assert await vtn.items("/groups?search=nor") == [{"id": north, "name": "NORTH", "members": 1}]
    await vtn.api("DELETE", f"/groups/{north}", expect=204)
    await vtn.api("GET", f"/groups/{north}", expect=404)
    assert [each["groups"] for each in await vtn.items("/vens")] == [[], []]
    assert (await audited(vtn))[2:] == [
        ("group.create", "North"),
        ("group.add_members", "North: office"),
        ("group.add_members", "North: mall"),
        ("group.remove_members", "North: office"),
        ("group.rename", "North to NORTH"),
        ("group.delete", "NORTH, with 1 members"),
    ]


async def test_names_differ_by_more_than_case(vtn):
    await group(vtn, "École")
    await vtn.api("POST", "/groups", {"name": "école"}, 409)
    await vtn.api("PATCH", f"/groups/{await group(vtn)}", {"name": "ÉCOLE"}, 409)


async def test_one_unknown_ven_keeps_all_out(vtn, ven):
    north = await group(vtn)
    refusal = await vtn.api("POST", f"/groups/{north}/members", {"vens": [ven, "offise"]}, 422)
    assert "'offise'" in refusal["detail"]
    assert (await vtn.api("GET", f"/groups/{north}"))["members"] == 0


async def test_an_event_follows_its_group_s_members(vtn, program, ven):
    north = await group(vtn)
    outsider = await vtn.registered_ven(await vtn.program(name="Other"), "outsider")
    event = await vtn.event(program, 2, 2, targets={"groups": ["North"]})
    assert await vtn.poll(ven) is None
    vtn.clock.jump_to(at(1.5))
    for change, modification, status in (("", 0, "active"), ("/remove", 1, "cancelled"), ("", 2, "active")):
        await vtn.api("POST", f"/groups/{north}/members{change}", {"vens": [ven, outsider]})
        (sent,) = await vtn.poll(ven)
        assert (sent.descriptor.modification_number, sent.descriptor.status) == (modification, status)
        assert await vtn.answer(ven, event, modification) == 200
        assert await vtn.poll(ven) is await vtn.poll(outsider) is None


async def test_a_ven_enrolled_into_a_group_gets_its_events(vtn, program):
    await group(vtn)
    event = await vtn.event(program, 1, targets={"groups": ["North"]})
    ven = await vtn.ven(program, groups=["North"])
    await vtn.register()
    assert ids(await vtn.poll(ven)) == [event]


async def test_a_ven_that_leaves_the_group_is_told_that_only_its_resource_is_meant(vtn, program, ven):
    await vtn.api("POST", f"/vens/{ven}/resources", {"resources": ["chiller"]})
    north = await group(vtn, "North", ven)
    targets = {"groups": [north], "resources": [{"ven_id": ven, "resource_id": "chiller"}]}
    event = await vtn.event(program, 1, targets=targets)
    assert (await vtn.poll(ven))[0].target.resource_ids == ()
    await vtn.answer(ven, event)
    await vtn.api("POST", f"/groups/{north}/members/remove", {"vens": [ven]})
    assert (await vtn.poll(ven))[0].target.resource_ids == ("chiller",)


async def test_joining_is_refused_if_it_would_give_a_ven_two_events_at_once(vtn, program, ven):
    await group(vtn, "North", ven)
    south = await group(vtn, "South")
    for name in ("North", "South"):
        await vtn.event(program, 1, targets={"groups": [name]})
    assert "at once" in (await vtn.api("POST", f"/groups/{south}/members", {"vens": [ven]}, 409))["detail"]
    assert (await vtn.api("GET", f"/groups/{south}"))["members"] == 0


async def test_a_group_is_kept_while_an_event_targets_it(vtn, program, ven):
    north = await group(vtn, "North", ven)
    event = await vtn.event(program, 1, targets={"groups": [north]})
    assert event in (await vtn.api("DELETE", f"/groups/{north}", expect=409))["detail"]
    vtn.clock.jump_to(at(2))
    await vtn.api("DELETE", f"/groups/{north}", expect=204)
    assert (await vtn.api("GET", f"/events/{event}"))["status"] == "completed"
