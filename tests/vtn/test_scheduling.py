import asyncio

import pytest

from gridshed_vtn.services import events
from gridshed_vtn.services.actors import Actor, Role
from tests.support.values import at
from tests.support.vtn import BEARER, event_body, ids


async def keyed(vtn, path, body, key="key-1"):
    reply = await vtn.http.post(f"/api/v1{path}", json=body, headers=BEARER | {"Idempotency-Key": key})
    return reply.status, await reply.json(content_type=None)


async def test_a_retried_request_makes_no_second_event_even_after_a_restart(vtn, program):
    body = event_body(program, 1)
    answers = await asyncio.gather(*(keyed(vtn, "/events", body) for _ in range(3)))
    await vtn.restart()
    answers.append(await keyed(vtn, "/events", dict(reversed(body.items()))))
    (event,) = await vtn.items("/events")
    assert answers == [(201, event)] * 4


async def test_a_retry_without_a_key_is_refused_as_an_overlap(vtn, program):
    for start, targets in ((at(1), {}), (at(3), {"ven_ids": [await vtn.ven(program)]})):
        first = await vtn.event(program, 1, start=start, targets=targets)
        again = await vtn.api("POST", "/events", event_body(program, 1, start=start, targets=targets), 409)
        assert first in again["detail"]


async def test_a_retry_for_an_empty_group_is_refused_too(vtn, program):
    await vtn.api("POST", "/groups", {"name": "north"})
    await vtn.event(program, 1, targets={"groups": ["north"]})
    await vtn.api("POST", "/events", event_body(program, 1, targets={"groups": ["north"]}), 409)


async def test_a_key_is_for_one_request_and_a_refused_one_does_not_use_it(vtn, program):
    assert (await keyed(vtn, "/events", event_body(program, 7)))[0] == 422
    assert (await keyed(vtn, "/events", event_body(program, 1)))[0] == 201
    status, problem = await keyed(vtn, "/events", event_body(program, 1, start=at(5)))
    assert (status, "used for another request" in problem["detail"]) == (422, True)
    assert (await keyed(vtn, "/events", event_body(program, 1, start=at(5)), "k" * 201))[0] == 422


async def test_a_running_event_is_extended_once_for_each_request(vtn, program, ven):
    event = await vtn.event(program, 1, 2)
    vtn.clock.jump_to(at(2.5))
    for _ in range(2):
        await keyed(vtn, f"/events/{event}/extend", {"by_s": 1800})
    (sent,) = await vtn.poll(ven)
    assert sent.descriptor.modification_number == 1
    assert [(each.duration.seconds, each.value) for each in sent.signals[0].intervals] == [
        (3600, 1),
        (5400, 2),
    ]


async def test_one_operator_cannot_overwrite_another_unseen(vtn, program):
    event = await vtn.event(program, 1)
    colleague = vtn.core.acting_for(Actor("colleague", Role.OPERATOR, "console"))
    await colleague.run(events.edit, event, {"comment": "theirs"}, None)
    for seen in ({}, {"modification_number": 0}):
        refused = await vtn.api("PATCH", f"/events/{event}", {"comment": "mine"} | seen, 409)
        assert "modification 1, by colleague" in refused["detail"]
    await vtn.api("POST", f"/events/{event}/extend", {"by_s": 60}, 409)
    await vtn.api("PATCH", f"/events/{event}", {"comment": "mine", "modification_number": 1}, 200)
    await vtn.api("PATCH", f"/events/{event}", {"comment": "mine again"}, 200)


@pytest.mark.parametrize(
    ("asked", "starts"),
    [
        ({}, ["10-31T18"]),
        ({"every": "day", "count": 3}, ["10-31T18", "11-01T19", "11-02T19"]),
        ({"every": "weekday", "count": 2}, ["11-02T19", "11-03T19"]),
        ({"every": "week", "count": 2, "start": "2026-10-29T10:00"}, ["10-29T14", "11-05T15"]),
    ],
)
async def test_repeats_keep_the_local_time_over_a_clock_change(vtn, asked, starts):
    program = await vtn.program("America/New_York")
    body = event_body(program, 1, 2, comment="Peak") | {"start": "2026-10-30T14:00"}
    original = await vtn.api("POST", "/events", body)
    made = (await vtn.api("POST", f"/events/{original['id']}/repeat", asked, 201))["items"]
    assert [each["start"][5:13] for each in made] == starts
    assert all((each["signals"], each["comment"]) == (original["signals"], "Peak") for each in made)


async def test_an_old_event_repeats_at_its_next_time_and_may_be_sent_as_a_test(vtn, program, ven):
    event = await vtn.event(program, 1)
    vtn.clock.jump_to(at(24 * 3 + 5))
    await vtn.api("POST", f"/events/{event}/repeat", {"test": True})
    (sent,) = await vtn.poll(ven)
    assert (sent.period.start, sent.descriptor.test_event) == (at(24 * 4 + 1), "true")


async def test_repeats_are_all_made_or_none(vtn, program):
    event, obstacle = await vtn.event(program, 1), await vtn.event(program, 1, start=at(49))
    refused = await vtn.api("POST", f"/events/{event}/repeat", {"count": 3}, 409)
    assert f"on 2026-07-17, the event overlaps {obstacle}" in refused["detail"]
    assert len(await vtn.items("/events")) == 2


async def test_a_preview_refuses_and_warns_and_keeps_nothing(vtn):
    program, urgent = (
        await vtn.program(kind="critical_peak_price", notification_s=7200),
        await vtn.program(name="Grid"),
    )
    preview = await vtn.api("POST", "/events/preview", event_body(program, 1))
    assert preview["warnings"] == ["No VEN would get this event.", "Sites would have 1 h of notice, not 2 h."]
    ven = await vtn.registered_ven(program)
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [urgent]})
    emergency = await vtn.event(urgent, 3, start=at(4))
    preview = await vtn.api("POST", "/events/preview", event_body(program, 1, 1, start=at(3)))
    assert (preview["recipients"], preview["warnings"]) == (
        1,
        [f"Where they overlap, {emergency} of 'Grid' outranks it."],
    )
    await vtn.api("POST", "/events/preview", event_body(urgent, 1, start=at(4)), 409)
    assert ids(await vtn.poll(ven)) == [emergency]
    assert [each["subject"] for each in await vtn.items("/audit") if each["action"] == "event.create"] == [
        emergency
    ]


async def test_a_ven_that_an_edit_leaves_out_is_sent_a_cancellation_and_can_be_brought_back(
    vtn, program, ven
):
    other = await vtn.registered_ven(program, "other")
    event = await vtn.event(program, 2, 2)
    await vtn.answer(ven, event)
    vtn.clock.jump_to(at(1.5))
    seen = []
    for targets in ({"ven_ids": [other]}, {}):
        await vtn.api("PATCH", f"/events/{event}", {"targets": targets})
        (sent,) = (each.descriptor for each in await vtn.poll(ven))
        assert await vtn.answer(ven, event, sent.modification_number) == 200
        assert await vtn.poll(ven) is None
        standing = (await vtn.items(f"/events/{event}/recipients?search=OFFICE"))[0]
        seen.append(
            (sent.status, sent.modification_number, standing["state"], standing["modification_number"])
        )
    assert seen == [("cancelled", 2, "removed", 1), ("active", 4, "opted_in", 2)]


async def test_a_ven_that_enrols_late_gets_what_is_still_to_come_and_has_no_part_in_the_past(vtn, program):
    past, coming = await vtn.event(program, 1), await vtn.event(program, 1, start=at(5))
    vtn.clock.jump_to(at(3))
    assert ids(await vtn.poll(await vtn.registered_ven(program))) == [coming]
    assert await vtn.items(f"/events/{past}/recipients") == []


async def test_events_are_listed_by_program_and_time(vtn, program):
    early, late = await vtn.event(program, 1), await vtn.event(program, 1, start=at(30))
    await vtn.event(await vtn.program(), 1)
    for query, found in (
        ("", [late, early]),
        ("&start=2026-07-16", [late]),
        ("&end=2026-07-16", [early]),
        ("&source=prices", []),
    ):
        assert [each["id"] for each in await vtn.items(f"/events?program={program}{query}")] == found


@pytest.mark.parametrize("change", ["moved", "shortened", "ended"])
async def test_an_event_is_not_listed_for_times_that_it_no_longer_covers(vtn, program, change):
    level = {"name": "SIMPLE", "type": "level", "intervals": [{"duration_s": 0, "value": 1}]}
    terms = {"moved": {"start": at(30)}, "shortened": {}, "ended": {"signals": [level]}}[change]
    event = await vtn.event(program, *[1] * (20 if change == "shortened" else 1), **terms)
    assert len(await vtn.items("/events?start=2026-07-16")) == 1
    if change == "ended":
        vtn.clock.jump_to(at(2))
        await vtn.api("POST", f"/events/{event}/cancel")
    else:
        await vtn.api(
            "PATCH", f"/events/{event}", {k: event_body(program, 1)[k] for k in ("start", "signals")}
        )
    assert await vtn.items("/events?start=2026-07-16") == []
    assert len(await vtn.items("/events?start=2026-07-15T13:00&end=2026-07-15T13:01")) == 1


@pytest.mark.parametrize(
    ("first", "starts"),
    [
        ("2026-10-31T01:30", ["11-01T05:30", "11-02T06:30"]),
        ("2027-03-13T02:30", ["03-14T07:30", "03-15T06:30"]),
    ],
)
async def test_a_repeat_falls_once_on_a_day_that_repeats_or_skips_its_time(vtn, first, starts):
    body = event_body(await vtn.program("America/New_York"), 1) | {"start": first}
    original = await vtn.api("POST", "/events", body)
    made = await vtn.api("POST", f"/events/{original['id']}/repeat", {"count": 2}, 201)
    assert [each["start"][5:16] for each in made["items"]] == starts


async def test_group_targets_that_are_only_partly_enrolled_are_refused(vtn, program):
    await vtn.ven(program, groups=["north"])
    body = event_body(program, 1, targets={"group_ids": ["north"], "group_names": ["south"]})
    assert "'south' is not" in (await vtn.api("POST", "/events", body, 422))["detail"]


async def test_a_past_event_is_refused_in_its_programs_zone(vtn):
    body = event_body(await vtn.program("America/New_York"), 1, start=at(-2))
    assert "ended at 2026-07-15 07:00 EDT" in (await vtn.api("POST", "/events", body, 422))["detail"]
