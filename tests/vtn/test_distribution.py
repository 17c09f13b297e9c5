from dataclasses import replace
from datetime import timedelta

import pytest
from sqlalchemy import event as sqlalchemy_event
from sqlalchemy.engine import Engine

from gridshed.openadr import encode
from gridshed.openadr.messages.common import Poll, accepted
from gridshed.openadr.messages.events import CreatedEvent, DistributeEvent, EventResponse, RequestEvent
from gridshed.openadr.messages.registration import RequestReregistration
from gridshed_vtn.openadr import encoding
from tests.support.values import HOUR, at
from tests.support.vtn import event_body, ids

MINUTE = timedelta(minutes=1)


def signal(*intervals, name="SIMPLE", type="level"):
    return {"name": name, "type": type, "intervals": [{"duration_s": s, "value": v} for s, v in intervals]}


async def listed(vtn, ven, **more):
    return (await vtn.send(RequestEvent(ven_id=ven, **more))).events


async def opts(vtn, event):
    return [each["opt"] for each in await vtn.items(f"/events/{event}/responses")]


async def test_rule_2_4_8_101_102_103_104_116_a_new_event_on_the_wire(vtn, program, ven):
    prices = signal((1800, 0.4), (5400, 0.1), name="ELECTRICITY_PRICE", type="price")
    dispatch = signal((7200, 50), name="LOAD_DISPATCH", type="setpoint")
    await vtn.event(program, signals=[signal((3600, 1), (3600, 3), name="simple"), prices, dispatch])
    (event,) = await vtn.poll(ven)
    assert (event.descriptor.modification_number, event.period.duration) == (0, 2 * HOUR)
    assert [(each.name, each.type, each.unit and each.unit.tag) for each in event.signals] == [
        ("SIMPLE", "level", None),
        ("ELECTRICITY_PRICE", "price", "oadr:currencyPerKWh"),
        ("LOAD_DISPATCH", "setpoint", "power:powerReal"),
    ]
    assert [(each.uid, each.start, each.duration) for each in event.signals[1].intervals] == [
        ("0", None, 30 * MINUTE),
        ("1", None, 90 * MINUTE),
    ]


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ([signal((3600, 4))], "0, 1, 2 or 3"),
        ([signal((3600, 1), type="delta")], "cannot have the type"),
        ([signal((3600, 1)), signal((60, 1), name="x-other")], "last 60 s"),
        ([signal((3600, 1), (0, 1))], "only interval"),
        ([signal((0, 1)), signal((60, 1), name="x-other")], "only interval"),
    ],
)
@pytest.mark.no_new_sql
async def test_rule_8_9_33_116_nonsense_is_never_scheduled(vtn, program, signals, cause):
    assert cause in (await vtn.api("POST", "/events", event_body(program, signals=signals), 422))["detail"]


async def test_rule_105_fault_22_every_timing_field_is_sent(vtn, program, ven):
    await vtn.event(program, 1, ramp_up_s=60, recovery_s=120, notification_s=600, start_after_s=180)
    await vtn.event(program, 1, start=at(3), test=True, comment="A <drill> & no more", priority=7)
    await vtn.restart()
    first, second = await vtn.poll(ven)
    period = first.period
    assert [
        each / MINUTE for each in (period.ramp_up, period.recovery, period.notification, period.start_after)
    ] == [1, 2, 10, 3]
    assert second.period.notification == 3 * HOUR
    assert (second.descriptor.test_event, second.descriptor.comment, second.descriptor.priority) == (
        "true",
        "A <drill> & no more",
        7,
    )


async def test_rule_5_13_14_status_and_current_value_follow_the_clock_and_are_no_modification(
    vtn, program, ven
):
    await vtn.event(program, 2, 3, ramp_up_s=1800, start_after_s=3600)
    seen = []
    for hours in (0.49, 0.5, 1, 2, 3):
        vtn.clock.jump_to(at(hours))
        (event,) = await listed(vtn, ven)
        seen.append(
            (event.descriptor.status, event.signals[0].current_value, event.descriptor.modification_number)
        )
    assert seen == [("far", 0, 0), ("near", 0, 0), ("active", 2, 0), ("active", 3, 0), ("completed", 0, 0)]


async def test_rule_15_active_events_come_by_priority_then_pending_ones_by_start(vtn, ven):
    events = {}
    for name, start, priority in [
        ("late", 9, 1),
        ("soon", 5, 0),
        ("lowest", 1, 0),
        ("second", 1.1, 2),
        ("first", 1.2, 1),
        ("over", 0, 1),
    ]:
        program = await vtn.program()
        await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [program]})
        events[await vtn.event(program, 1, start=at(start), priority=priority, start_after_s=3600)] = name
    vtn.clock.jump_to(at(1.5))
    assert [events[each] for each in ids(await listed(vtn, ven))] == [
        "first",
        "second",
        "lowest",
        "soon",
        "late",
        "over",
    ]
    assert [events[each] for each in ids(await listed(vtn, ven, reply_limit=2))] == ["first", "second"]


async def test_rule_18_one_context_never_overlaps_counting_randomised_endings(vtn, program):
    await vtn.event(program, 1, start_after_s=600)
    await vtn.api("POST", "/events", event_body(program, 1, start=at(2) + 9 * MINUTE), 409)
    later = await vtn.event(program, 1, start=at(2) + 10 * MINUTE)
    await vtn.api("PATCH", f"/events/{later}", {"start": at(2).isoformat()}, 409)


async def test_rule_512_two_programs_cannot_share_a_market_context(vtn, ven):
    program = await vtn.program(market_context="https://utility.example/Peak")
    for same in ("HTTPS://Utility.example/%50eak", "https://utility.example/Peak/prices"):
        await vtn.api("POST", "/programs", {"name": "b", "time_zone": "UTC", "market_context": same}, 409)
    await vtn.program(market_context="https://utility.example/peak")
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [program]})
    await vtn.event(program, 1)
    assert (await vtn.poll(ven))[0].descriptor.market_context == "https://utility.example/Peak"


@pytest.mark.parametrize("hours", [0, 1.5], ids=["before", "during"])
async def test_rule_5_fault_23_an_event_is_extended_and_then_cancelled(vtn, program, ven, hours):
    event = await vtn.event(program, 1)
    await vtn.answer(ven, event)
    vtn.clock.jump_to(at(hours))
    for _ in range(2):
        edited = await vtn.api(
            "PATCH", f"/events/{event}", {"signals": [signal((7200, 1))], "modification_number": 0}
        )
        assert (edited["id"], edited["modification_number"]) == (event, 1)
    (sent,) = await vtn.poll(ven)
    assert (sent.descriptor.modification_number, sent.period.duration) == (1, 2 * HOUR)
    await vtn.api("PATCH", f"/events/{event}", {"priority": 3, "modification_number": 0}, 409)
    await vtn.api("POST", f"/events/{event}/cancel")
    (sent,) = await vtn.poll(ven)
    assert (sent.descriptor.modification_number, sent.descriptor.status) == (2, "cancelled")


async def test_rule_20_what_has_happened_cannot_be_edited(vtn, program):
    event, cancelled = await vtn.event(program, 1, 1), await vtn.event(program, 1, start=at(5))
    await vtn.api("POST", f"/events/{cancelled}/cancel")
    await vtn.api("PATCH", f"/events/{cancelled}", {"priority": 2}, 409)
    vtn.clock.jump_to(at(1.5))
    for rewriting in ({"start": at(1.25).isoformat()}, {"signals": [signal((7200, 2))]}, {"test": True}):
        await vtn.api("PATCH", f"/events/{event}", rewriting, 409)
    await vtn.api("PATCH", f"/events/{event}", {"signals": [signal((1800, 1), (1800, 3))]})
    vtn.clock.jump_to(at(2))
    await vtn.api("PATCH", f"/events/{event}", {"priority": 2}, 409)


async def test_rule_47_an_open_ended_event_runs_until_it_is_cancelled(vtn, program, ven):
    await vtn.allow_login()
    event = await vtn.event(program, signals=[signal((0, 2))])
    await vtn.answer(ven, event)
    vtn.clock.jump_to(at(24 * 500))
    (sent,) = await listed(vtn, ven)
    assert (sent.period.duration, sent.descriptor.status) == (timedelta(0), "active")
    assert (await vtn.api("GET", f"/events/{event}"))["end"] is None
    page = await vtn.http.post("/login", data={"username": "admin", "password": "test-password"})
    assert "until cancelled" in await page.text()
    await vtn.api("POST", "/events", event_body(program, 1, start=at(24 * 900)), 409)
    await vtn.api("POST", f"/events/{event}/cancel")
    vtn.clock.jump_to(at(24 * 529))
    assert [each.descriptor.status for each in await vtn.poll(ven)] == ["cancelled"]


async def test_rule_66_an_event_is_listed_until_its_latest_randomised_end(vtn, program, ven):
    event = await vtn.event(program, 1, start_after_s=600)
    await vtn.answer(ven, event)
    vtn.clock.jump_to(at(2) + 9 * MINUTE)
    assert [each.descriptor.status for each in await listed(vtn, ven)] == ["completed"]
    vtn.clock.jump_to(at(2) + 10 * MINUTE)
    assert await listed(vtn, ven) == ()


async def test_rule_40_41_only_an_answer_has_an_outcome_and_both_have_a_request_id(vtn, program, ven):
    await vtn.event(program, 1)
    polled, asked = (
        await vtn.send(Poll(ven_id=ven)),
        await vtn.send(RequestEvent(request_id="q7", ven_id=ven)),
    )
    assert (polled.outcome, asked.outcome.request_id) == (None, "q7")
    assert polled.request_id
    assert asked.request_id


async def test_rule_22_63_a_targeted_event_reaches_its_vens_and_names_only_the_recipient(vtn, program, ven):
    second, third = [await vtn.registered_ven(program, name) for name in "bc"]
    event = await vtn.event(program, 1, targets={"ven_ids": [ven, second]})
    assert [each.target.ven_ids for each in await vtn.poll(second)] == [(second,)]
    assert (await vtn.poll(third), await vtn.answer(third, event)) == (None, 452)
    await vtn.event(program, 2, targets={"ven_ids": [third], "resource_ids": ["chiller"]})
    assert [(each.target.ven_ids, each.target.resource_ids) for each in await vtn.poll(third)] == [
        ((), ("chiller",))
    ]
    await vtn.api("POST", "/events", event_body(program, 1), 409)
    for nobody in ([], ["unknown"]):
        await vtn.api(
            "POST", "/events", event_body(program, 1, start=at(9), targets={"ven_ids": nobody}), 422
        )


async def test_rule_12_fault_20_an_event_that_wants_no_answer_is_sent_once_and_its_cancellation_thrice(
    vtn, program, ven
):
    event = await vtn.event(program, 1, response_required=False)
    assert [each.response_required for each in await vtn.poll(ven)] == ["never"]
    assert (await vtn.poll(ven), await opts(vtn, event)) == (None, [])
    assert await vtn.answer(ven, event) == 200
    await vtn.api("POST", f"/events/{event}/cancel")
    for _ in range(3):
        assert [each.descriptor.status for each in await vtn.poll(ven)] == ["cancelled"]
    assert await vtn.poll(ven) is None


async def test_rule_25_48_fault_24_good_answers_count_beside_a_bad_one(vtn, program, ven):
    event = await vtn.event(program, 1)
    refusal = EventResponse(
        code=460, description="no such signal", event_id=event, modification_number=0, opt="optIn"
    )
    both = CreatedEvent(
        outcome=accepted("outer"), responses=(replace(refusal, event_id="unknown"), refusal), ven_id=ven
    )
    assert (await vtn.send(both)).outcome.code == 452
    (answer,) = await vtn.items(f"/events/{event}/responses")
    assert (answer["opt"], answer["refusal"]) == ("optOut", "460: no such signal")
    assert await vtn.answer(ven, event, modification=3) == 450


async def test_field_an_answer_with_no_event_in_it_is_accepted_and_holds_up_nothing(vtn, program, ven):
    await vtn.event(program, 1)
    await vtn.api("POST", f"/vens/{ven}/reregister")
    await vtn.poll(ven)
    assert (await vtn.send(CreatedEvent(outcome=accepted(), ven_id=ven))).outcome.ok
    assert isinstance(await vtn.send(Poll(ven_id=ven)), RequestReregistration)


async def test_rule_44_a_request_may_leave_its_id_empty(vtn, program, ven):
    event = await vtn.event(program, 1)
    reply = await vtn.send(RequestEvent(request_id="", ven_id=ven))
    assert (reply.outcome.code, reply.outcome.request_id, ids(reply.events)) == (200, "", [event])


async def test_rule_52_a_cancellation_is_sent_until_the_event_would_have_ended(vtn, program, ven):
    event = await vtn.event(program, 1)
    await vtn.api("POST", f"/events/{event}/cancel")
    vtn.clock.jump_to(at(1.99))
    assert ids(await vtn.poll(ven)) == ids(await vtn.poll(ven)) == [event]
    vtn.clock.jump_to(at(2))
    assert await vtn.poll(ven) is None


async def test_rule_500_fault_33_unanswered_events_hold_up_neither_the_queue_nor_the_ven(vtn, program, ven):
    await vtn.event(program, 1)
    assert [bool(await vtn.poll(ven)) for _ in range(12)] == [True] * 10 + [False, True]
    await vtn.api("POST", f"/vens/{ven}/reregister")
    kinds = [type(await vtn.send(Poll(ven_id=ven))) for _ in range(3)]
    assert kinds == [RequestReregistration, DistributeEvent, RequestReregistration]
    assert await vtn.items(f"/vens/{ven}/queue") == [
        {"kind": "reregister", "report_request": None, "attempts": 2}
    ]


async def test_an_event_is_sent_until_it_is_acknowledged_even_across_a_restart(vtn, program, ven):
    assert await vtn.poll(ven) is None
    event = await vtn.event(program, 1)
    assert ids(await vtn.poll(ven)) == [event]
    await vtn.restart()
    assert ids(await vtn.poll(ven)) == [event]
    assert await vtn.answer(ven, event) == 200
    await vtn.restart()
    assert await vtn.poll(ven) is None
    assert ids((await vtn.send(RequestEvent(ven_id=ven))).events) == [event]


async def test_rule_50_fault_17_news_comes_with_the_full_list(vtn, program, ven):
    later = await vtn.event(program, 1, start=at(5))
    await vtn.answer(ven, later)
    sooner = await vtn.event(program, 1)
    assert ids(await vtn.poll(ven)) == [sooner, later]


async def test_rule_16_17_36_a_later_opt_out_is_recorded_and_survives_the_cancellations_receipt(
    vtn, program, ven
):
    event = await vtn.event(program, 1)
    await vtn.answer(ven, event)
    await vtn.answer(ven, event, opt="optOut")
    assert await vtn.poll(ven) is None
    await vtn.api("POST", f"/events/{event}/cancel")
    assert await vtn.answer(ven, event, modification=0) == 450
    assert [each.descriptor.status for each in await vtn.poll(ven)] == ["cancelled"]
    await vtn.answer(ven, event, modification=1)
    assert (await vtn.send(RequestEvent(ven_id=ven))).events == ()
    assert [(each["ven_id"], each["opt"]) for each in await vtn.items(f"/events/{event}/responses")] == [
        (ven, "optOut")
    ]


async def test_a_ven_neither_sees_nor_answers_another_programs_event(vtn, ven):
    event = await vtn.event(await vtn.program(), 1)
    assert await vtn.poll(ven) is None
    assert await vtn.answer(ven, event) == 452


async def test_an_idle_poll_runs_no_query(vtn, ven):
    statements = []

    def count(*_):
        statements.append(1)

    sqlalchemy_event.listen(Engine, "before_cursor_execute", count)
    try:
        await vtn.poll(ven)
        first = len(statements)
        await vtn.poll(ven)
    finally:
        sqlalchemy_event.remove(Engine, "before_cursor_execute", count)
    assert len(statements) == first > 0


async def test_an_event_is_serialised_once_for_all_vens(vtn, program, monkeypatch):
    vens = [await vtn.registered_ven(program, name) for name in "abc"]
    event, encoded = await vtn.event(program, 1), []
    monkeypatch.setattr(encoding, "encode", lambda message: encoded.append(message) or encode(message))
    assert [ids(await vtn.poll(ven)) for ven in vens] == [[event]] * 3
    assert len(encoded) == 1


async def test_an_answer_names_its_version_and_cannot_change_once_the_event_is_over(vtn, program, ven):
    event = await vtn.event(program, 1)
    await vtn.answer(ven, event, opt="optOut")
    await vtn.api("PATCH", f"/events/{event}", {"priority": 2})
    assert [each["modification_number"] for each in await vtn.items(f"/events/{event}/responses")] == [0]
    vtn.clock.jump_to(at(2))
    assert await vtn.answer(ven, event, modification=1) == 200
    assert await opts(vtn, event) == ["optOut"]


async def test_the_console_features_the_running_event_and_not_one_that_was_cut_short(vtn, program):
    first = await vtn.event(program, signals=[signal((0, 1))])
    await vtn.api("PATCH", f"/events/{first}", {"signals": [signal((3600, 1))]})
    second = await vtn.event(program, 1, start=at(3))
    vtn.clock.jump_to(at(3))
    page = await (await vtn.console_as()).get("/")
    assert (f"/events/{first}" in page, f"/events/{second}" in page) == (False, True)
