from datetime import timedelta

import pytest

from gridshed.openadr.messages.common import Poll, Response, accepted
from gridshed.openadr.messages.events import RequestEvent
from gridshed.openadr.messages.opts import CancelOpt
from gridshed.openadr.messages.registration import (
    CanceledPartyRegistration,
    CancelPartyRegistration,
    QueryRegistration,
    RequestReregistration,
)
from gridshed.openadr.messages.reports import RegisterReport, UpdateReport
from gridshed.openadr.translate import telemetry
from gridshed_vtn.store import applicants
from tests.support.values import HOUR, NOON
from tests.support.vtn import ids


async def registration_id(vtn, ven):
    return (await vtn.api("GET", f"/vens/{ven}"))["registration_id"]


async def offer_usage(vtn, ven):
    await vtn.send(RegisterReport(reports=(telemetry.metadata(HOUR, HOUR, NOON),), ven_id=ven))


async def report_state(vtn, ven):
    return [len(await vtn.items(f"/vens/{ven}/{part}")) for part in ("reports", "report-requests")]


async def test_fault_16_a_ven_gets_the_id_that_was_preassigned_to_its_name(vtn):
    await vtn.api("POST", "/vens", {"name": "office", "ven_id": "chosen"})
    reply = await vtn.register("office")
    assert (reply.ven_id, reply.vtn_id, reply.poll_every) == ("chosen", "VTN1", timedelta(seconds=1))
    assert reply.outcome.request_id == "r1"
    assert (await vtn.api("GET", "/vens/chosen"))["registered"]
    assert (await vtn.register(None, ven_id="chosen")).ven_id == "chosen"


async def test_rule_404_a_query_gives_the_profiles_and_no_ids(vtn, ven):
    reply = await vtn.send(QueryRegistration(request_id="q"))
    assert (reply.vtn_id, reply.ven_id, reply.registration_id) == ("VTN1", None, None)
    assert [profile.name for profile in reply.profiles] == ["2.0b", "2.0a"]


async def test_a_stranger_waits_for_approval(vtn, program):
    event = await vtn.event(program, 1)
    for _ in range(2):
        reply = await vtn.register("stranger")
        assert (reply.outcome.code, reply.ven_id, reply.registration_id) == (463, None, None)
    await vtn.restart()
    (waiting,) = await vtn.items("/applicants")
    assert (waiting["name"], waiting["enrolled"], await vtn.items("/vens")) == ("stranger", False, [])
    ven = await vtn.api("POST", f"/applicants/{waiting['id']}/approve", {"programs": [program]})
    assert (await vtn.register("stranger")).ven_id == ven["ven_id"]
    assert ids(await vtn.poll(ven["ven_id"])) == [event]
    assert await vtn.items("/applicants") == []


async def test_an_applicant_goes_when_it_is_dismissed_or_enrolled_by_name(vtn, program):
    await vtn.register("a")
    await vtn.register("b")
    first, _ = await vtn.items("/applicants")
    await vtn.api("DELETE", f"/applicants/{first['id']}", expect=204)
    await vtn.api("POST", f"/applicants/{first['id']}/approve", expect=404)
    await vtn.registered_ven(program, "b")
    assert await vtn.items("/applicants") == []


async def test_applicants_are_bounded_in_number_and_size(vtn, monkeypatch):
    monkeypatch.setattr(applicants, "MOST_KEPT", 2)
    for number in range(4):
        vtn.clock.jump_to(NOON + number * HOUR)
        await vtn.register(f"stranger {number}")
    assert (await vtn.register("x" * 201)).outcome.code == 454
    assert [each["name"] for each in await vtn.items("/applicants")] == ["stranger 2", "stranger 3"]


async def test_open_registration_lets_a_stranger_into_no_program(vtn, program):
    await vtn.restart(open_registration=True)
    event, ven = await vtn.event(program, 1), (await vtn.register("stranger")).ven_id
    assert await vtn.poll(ven) is None
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [program]})
    assert ids(await vtn.poll(ven)) == [event]
    nameless = {(await vtn.register(None)).ven_id for _ in range(2)}
    assert len(nameless - {None}) == 2


async def test_rule_21_400_ids_that_do_not_belong_together_get_452(vtn, program, ven):
    other = await vtn.registered_ven(program, "other")
    for wrong in (
        {"ven_id": ven},
        {"registration_id": "made-up"},
        {"registration_id": await registration_id(vtn, ven)},
    ):
        assert (await vtn.register("other", **wrong)).outcome.code == 452
    assert (
        await vtn.send(CancelPartyRegistration(registration_id="made-up", ven_id=other))
    ).outcome.code == 452
    assert [await vtn.poll(each) for each in (ven, other)] == [None, None]


@pytest.mark.parametrize("terms", [{"pull": False}, {"transport": "xmpp"}, {"profile": "2.0a"}])
async def test_rule_402_terms_that_cannot_be_met_get_454(vtn, program, terms):
    await vtn.ven(program)
    assert (await vtn.register(**terms)).outcome.code == 454


async def test_rule_508_512_517_only_a_registered_ven_is_served_under_its_exact_id(vtn, program):
    ven = await vtn.ven(program)
    for message in (
        Poll(ven_id=ven),
        RequestEvent(ven_id=ven),
        RegisterReport(ven_id=ven),
        CancelOpt(opt_id="o", ven_id=ven),
    ):
        assert (await vtn.send(message)).outcome.code == 463
    await vtn.register()
    assert await vtn.poll(ven) is None
    for message in (Poll(ven_id=ven.upper()), UpdateReport()):
        assert (await vtn.send(message)).outcome.code == 463


async def test_rule_406_only_a_ven_that_starts_afresh_loses_its_state(vtn, program, ven):
    event, first = await vtn.event(program, 1), await registration_id(vtn, ven)
    await vtn.answer(ven, event)
    await offer_usage(vtn, ven)
    assert (await vtn.register(None, registration_id=first)).registration_id == first
    assert await report_state(vtn, ven) == [1, 1]
    assert isinstance(await vtn.send(Poll(ven_id=ven)), RegisterReport)
    assert (await vtn.register()).registration_id != first
    assert await report_state(vtn, ven) == [0, 0]
    assert ids(await vtn.poll(ven)) == [event]


async def test_rule_s8_4_fault_11_the_vtn_asks_for_reregistration_until_it_happens(vtn, ven):
    await vtn.poll(ven)
    await vtn.api("POST", f"/vens/{ven}/reregister", expect=202)
    await vtn.restart()
    assert await vtn.send(Poll(ven_id=ven)) == await vtn.send(Poll(ven_id=ven))
    assert isinstance(await vtn.send(Poll(ven_id=ven)), RequestReregistration)
    assert (await vtn.send(Response(outcome=accepted(), ven_id=ven))).outcome.ok
    await vtn.register(ven_id=ven, registration_id=await registration_id(vtn, ven))
    assert await vtn.poll(ven) is None


@pytest.mark.parametrize("gives_ven_id", [True, False])
async def test_rule_407_fault_14_a_ven_cancels_its_registration(vtn, ven, gives_ven_id):
    await offer_usage(vtn, ven)
    leaving = CancelPartyRegistration(
        request_id="c", registration_id=await registration_id(vtn, ven), ven_id=ven if gives_ven_id else None
    )
    reply = await vtn.send(leaving)
    assert (reply.outcome.code, reply.outcome.request_id, reply.ven_id) == (200, "c", ven)
    assert await report_state(vtn, ven) == [0, 0]
    assert (await vtn.send(Poll(ven_id=ven))).outcome.code == 463


async def test_rule_407_s8_4_the_vtn_cancels_a_registration(vtn, program, ven):
    confirmation = CanceledPartyRegistration(
        outcome=accepted(), registration_id=await registration_id(vtn, ven), ven_id=ven
    )
    assert (await vtn.send(confirmation)).outcome.code == 450
    await vtn.event(program, 1)
    await vtn.api("POST", f"/vens/{ven}/cancel-registration", expect=202)
    notice = await vtn.send(Poll(ven_id=ven))
    assert (type(notice), notice.registration_id) == (CancelPartyRegistration, confirmation.registration_id)
    assert (await vtn.send(confirmation)).outcome.ok
    assert (await vtn.send(Poll(ven_id=ven))).outcome.code == 463
    await vtn.api("POST", f"/vens/{ven}/cancel-registration", expect=409)


async def test_a_ven_cannot_stay_by_ignoring_its_cancellation(vtn, program, ven):
    await vtn.api("POST", f"/vens/{ven}/cancel-registration")
    replies = [await vtn.send(Poll(ven_id=ven)) for _ in range(12)]
    assert [type(each) for each in replies[:10]] == [CancelPartyRegistration] * 10
    assert replies[-1].outcome.code == 463
    await vtn.register()
    assert not (await vtn.api("POST", f"/vens/{ven}/cancel-registration", {"at_once": True}, 200))[
        "registered"
    ]


async def test_a_ven_that_only_reports_is_sent_no_events(vtn, program):
    ven = await vtn.ven(program)
    await vtn.register(report_only=True)
    await vtn.event(program, 1)
    assert await vtn.poll(ven) is None


async def test_a_ven_with_an_odd_id_can_be_addressed(vtn):
    await vtn.api("POST", "/vens", {"name": "odd", "ven_id": "{a/b c}"})
    assert (await vtn.api("GET", "/vens/%7Ba%2Fb%20c%7D"))["name"] == "odd"
