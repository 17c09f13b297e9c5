"""Registration, polls and answers: the whole VEN against a scripted VTN."""

import asyncio
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from aiohttp import web

from gridshed import GridshedError
from gridshed.openadr import encode, rules
from gridshed.openadr.messages.common import Outcome, Response, Target, accepted
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.messages.registration import CancelPartyRegistration, RequestReregistration
from gridshed.openadr.messages.reports import RegisterReport
from gridshed_ven.adapters.modbus import ModbusAdapter
from gridshed_ven.link.pacing import Ceiling, poll_pause
from gridshed_ven.plan import Plan
from gridshed_ven.site.vtn import VtnSettings
from gridshed_ven.state import State
from tests.support.modbus import METER
from tests.support.processes import eventually
from tests.support.scripted_vtn import HANG, http_error, refusal, report_request, wire
from tests.support.values import HOUR, NOON, at, level_event

RUNNING = level_event(2, 2, start=0)
SHED = wire(RUNNING, "active")


def answers(created):
    return [(each.event_id, each.code, each.opt, each.request_id) for each in created.responses]


async def test_rule_37_309_402_404_405_it_registers_offers_and_fetches_before_it_polls(script, ven):
    async with ven(script.url, METER):
        await script.next("Poll")
    assert script.names()[:4] == ["CreatePartyRegistration", "RegisterReport", "RequestEvent", "Poll"]
    first = script.heard[0]
    assert (first.ven_id, first.registration_id, first.pull, first.ven_name) == (None, None, True, "office")


async def test_rule_45_53_508_509_511_s9_1_9_1_s9_1_9_4_5_6_fault_6_8_all_that_it_sends_conforms(
    script, ven, command
):
    script.requests = (report_request(back=0),)
    async with ven(script.url, METER):
        await script.distribute(SHED)
        await command("opt-out")
        await script.until(lambda: script.all("CreateOpt") and script.all("UpdateReport"))
    assert len(set(script.names())) == 8
    assert [finding for body in script.bodies for finding in rules.findings(body, sender="ven")] == []
    for headers in script.headers:
        assert (headers["Content-Type"], headers["Accept"]) == ("application/xml", "application/xml")
        assert ("Content-Length" in headers, "Transfer-Encoding" in headers) == (True, False)


async def test_rule_12_35_42_43_62_fault_24_every_event_is_answered_each_time_in_one_message(script, ven):
    other = wire(level_event(1, start=5, id="evt-2"))
    async with ven(script.url):
        for request_id in ("same", "same", "new"):
            created = await script.distribute(SHED, other, request_id=request_id)
            assert answers(created) == [(id, 200, "optIn", request_id) for id in ("evt-1", "evt-2")]
            assert (created.outcome.code, created.outcome.request_id) == (200, "")


async def test_rule_44_46_an_empty_request_id_or_ven_id_is_no_fault(script, ven):
    async with ven(script.url):
        reply = await script.exchange(RegisterReport(request_id="", ven_id=""), "RegisteredReport")
    assert (reply.outcome, reply.ven_id) == (accepted(""), "ven")


async def test_rule_12_62_fault_20_an_event_that_wants_no_answer_gets_none_and_is_followed(
    script, ven, plant
):
    script.events = (wire(replace(RUNNING, response_required=False)),)
    async with ven(script.url):
        await eventually(lambda: plant.setpoint_is(800))
        await script.two_more_polls()
    assert script.all("CreatedEvent") == []


async def test_rule_25_48_one_refused_event_is_opted_out_of_under_an_overall_success(script, ven):
    stray = wire(level_event(1, id="stray"), target=Target(ven_ids=("other",)))
    async with ven(script.url):
        created = await script.distribute(stray, SHED)
    assert created.outcome.code == 200
    assert answers(created) == [("stray", 462, "optOut", "list"), ("evt-1", 200, "optIn", "list")]


async def test_rule_36_60_a_cancellation_is_confirmed_once_even_by_a_site_that_is_out(script, ven, command):
    cancelled = [wire(replace(RUNNING, id=id, modification_number=1), "cancelled") for id in ("evt-1", "new")]
    async with ven(script.url):
        await script.distribute(SHED)
        await command("opt-out")
        await script.until(lambda: script.all("CreatedEvent")[-1].responses[0].opt == "optOut")
        created = await script.distribute(*cancelled)
        await command("opt-in")
        await script.two_more_polls()
    assert answers(created) == [("evt-1", 200, "optIn", "list"), ("new", 200, "optIn", "list")]
    assert script.all("CreatedEvent")[-1] is created


async def test_rule_61_fault_18_an_empty_list_ends_the_shed_and_is_logged(script, ven, plant, caplog):
    caplog.set_level("INFO", "gridshed_ven")
    script.events = (SHED,)
    async with ven(script.url):
        await eventually(lambda: plant.setpoint_is(800))
        script.queue.append(DistributeEvent(vtn_id="VTN1"))
        await script.until(lambda: plant.setpoint_is(720))
        await eventually(lambda: "event 'evt-1' of 2026-07-15 12:00 UTC is cancelled" in caplog.text)


async def test_rule_21_35_512_events_from_another_vtn_id_are_refused_whole(script, ven, plant):
    async with ven(script.url):
        created = await script.exchange(DistributeEvent(vtn_id="vtn1", events=(SHED,)), "CreatedEvent")
        await script.two_more_polls()
        assert (created.outcome.code, created.responses, await plant.setpoint_is(720)) == (452, (), True)


async def test_rule_30_the_random_start_outlives_a_restart(script, ven, tmp_path):
    script.events, starts = (wire(level_event(1, start_after_s=86_400)),), []
    for _ in range(3):
        async with ven(script.url):
            await script.next("CreatedEvent")
        with closing(State(tmp_path / "state/ven.db")) as state:
            starts += [booking.event.start for booking in await state.bookings()]
    assert at(1) < starts[0] == starts[1] == starts[2] <= at(25)


async def test_a_message_that_is_not_xml_leaves_the_event_to_end_on_time(script, ven, plant, clock, caplog):
    async with ven(script.url):
        await script.distribute(SHED)
        script.replies = dict.fromkeys(("oadrPoll", "oadrRequestEvent"), b"<oadrPayload")
        await script.until(lambda: "unreadable reply" in caplog.text)
        await eventually(lambda: plant.setpoint_is(800))
        clock.jump_to(at(2))
        await eventually(lambda: plant.setpoint_is(720))


async def test_rule_64_500_it_answers_and_polls_again_at_once_until_the_queue_is_empty(script, ven):
    script.events = (SHED,)
    script.queue = [script.distribution(), RegisterReport(request_id="m")]
    async with ven(script.url):
        await eventually(lambda: len(script.all("Poll")) == 3)
        await script.next("Poll")
    assert script.names()[3:9] == ["CreatedEvent", "Poll", "CreatedEvent", "Poll", "RegisteredReport", "Poll"]
    assert script.pauses("Poll")[:2] == [0, 0]
    assert script.pauses("Poll")[2] >= 10


async def test_rule_55_a_vtn_that_never_says_that_its_queue_is_empty_is_not_hammered(script, ven):
    script.replies["oadrPoll"] = lambda _: script.distribution(f"list-{len(script.heard)}")
    async with ven(script.url):
        await script.until(lambda: len(script.all("Poll")) > 8)
    assert sum(pause >= 10 for pause in script.pauses("Poll")[:8]) == 2


@pytest.mark.parametrize(
    ("keys", "asked_s", "shortest_s", "longest_s"),
    [
        ({}, None, 10, 11),
        ({}, 30, 30, 33),
        ({"poll_s": 60}, 30, 60, 66),
        ({"poll_s": 5}, 30, 30, 33),
        ({"poll_s": 5, "poll_jitter_s": 0}, None, 5, 5),
        ({"poll_jitter_s": 20}, 30, 30, 50),
    ],
)
def test_rule_54_500_s9_1_8_the_poll_rate_and_its_jitter_can_be_set(keys, asked_s, shortest_s, longest_s):
    settings, asked = VtnSettings(url="https://vtn.example", **keys), asked_s and timedelta(seconds=asked_s)
    assert [poll_pause(settings, asked, chance).total_seconds() for chance in (0, 1)] == [
        shortest_s,
        longest_s,
    ]


def test_rule_55_the_average_rate_stays_under_the_ceiling_even_if_the_clock_is_set_back():
    ceiling, times = Ceiling(per_minute=30), [NOON]
    for _ in range(320):
        times.append(ceiling.admit(times[-1]))
    assert (times[20], times[-1]) == (NOON, NOON + timedelta(minutes=10))
    assert ceiling.admit(NOON - HOUR) <= NOON - HOUR + timedelta(seconds=2)


async def test_rule_s9_1_7_fault_1_an_error_page_is_told_once_and_retried_ever_more_slowly(
    script, ven, caplog
):
    script.replies["oadrCreatePartyRegistration"] = http_error(401, "<html>\n<h1>Who are you?</h1></html>")
    async with ven(script.url):
        for wait_s in (1, 2, 4, 8, 16, 32, 60, 60):
            await script.next("CreatePartyRegistration", step_s=wait_s / 3)
        script.replies.clear()
        await script.next("Poll", step_s=20)
    pauses = script.pauses("CreatePartyRegistration")
    assert all(pause >= 0.9 * least for pause, least in zip(pauses, (1, 2, 4, 8, 16, 32, 60), strict=False))
    (warning,) = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "HTTP 401: 'Who are you?'" in warning


@pytest.mark.parametrize(
    ("error", "least_s"), [(http_error(503, **{"Retry-After": "200"}), 200), (http_error(404), 300)]
)
async def test_rule_s9_1_5_it_stays_away_as_long_as_it_is_told_to(script, ven, error, least_s):
    script.replies["oadrPoll"] = error
    async with ven(script.url):
        await script.until(lambda: len(script.all("RequestEvent")) == 2, step_s=20)
    assert script.pauses("RequestEvent")[0] >= least_s


@pytest.mark.parametrize(("status", "sent"), [(404, 1), (406, 1), (501, 1), (500, 2)])
async def test_rule_s9_1_5_an_answer_is_sent_again_only_if_that_could_help(script, ven, status, sent):
    script.events = (SHED,)
    script.replies["oadrCreatedEvent"] = lambda _: script.replies.clear() or web.Response(status=status)
    async with ven(script.url):
        await script.two_more_polls()
    assert len(script.all("CreatedEvent")) == sent


async def test_a_vtn_that_fails_on_every_answer_is_still_polled(script, ven):
    script.events, script.replies["oadrCreatedEvent"] = (SHED,), http_error(500)
    async with ven(script.url):
        await script.two_more_polls()
    assert len(script.all("CreatedEvent")) == 3


@pytest.mark.parametrize("reply", [http_error(500), http_error(404), refusal(451)])
async def test_a_vtn_that_will_not_list_events_on_request_is_still_polled(script, ven, reply):
    script.replies["oadrRequestEvent"] = reply
    async with ven(script.url):
        assert answers(await script.distribute(SHED))[0][1] == 200


@pytest.mark.parametrize("status", [200, 204])
async def test_field_an_empty_reply_means_that_nothing_is_waiting(script, ven, caplog, status):
    script.replies = dict.fromkeys(("oadrPoll", "oadrRequestEvent"), lambda _: web.Response(status=status))
    async with ven(script.url):
        await script.two_more_polls()
    assert len(script.all("RequestEvent")) == 1
    assert [record for record in caplog.records if record.levelname != "INFO"] == []


@pytest.mark.parametrize("strict", [False, True])
async def test_field_an_unqualified_schema_version_is_refused_only_in_strict_mode(
    script, ven, caplog, strict
):
    script.events = (SHED,)
    script.seal = lambda data: data.replace(b"ei:schemaVersion", b"schemaVersion")
    async with ven(script.url, strict=strict):
        await script.until(lambda: "schemaVersion" in caplog.text if strict else script.all("CreatedEvent"))
    assert bool(script.all("RequestEvent")) is not strict


async def test_field_a_refusal_with_a_malformed_poll_frequency_is_still_told(script, ven, caplog):
    def refuse(message):
        reply = replace(script.usual_reply(message), outcome=Outcome(code=452, description="Unknown name"))
        return encode(reply).replace(b"PT10S", b"PTS")

    script.replies["oadrCreatePartyRegistration"] = refuse
    async with ven(script.url):
        await eventually(lambda: "code 452: 'Unknown name'" in caplog.text)


async def test_fault_9_a_device_that_never_answers_holds_up_no_poll(script, ven, monkeypatch):
    async def never(*_):
        await asyncio.Future()

    monkeypatch.setattr(ModbusAdapter, "read", never)
    monkeypatch.setattr(ModbusAdapter, "read_command", never)
    async with ven(script.url, METER):
        assert answers(await script.distribute(SHED))[0][2] == "optIn"
        await script.two_more_polls()


async def test_rule_s8_4_fault_11_13_asked_to_register_again_it_keeps_its_ids_and_reports(script, ven):
    async with ven(script.url, METER):
        again = await script.exchange(RequestReregistration(ven_id="ven"), "CreatePartyRegistration")
        await script.two_more_polls()
    assert (again.ven_id, again.registration_id) == ("ven", "reg")
    assert script.heard[script.heard.index(again) - 1] == Response(outcome=accepted(), ven_id="ven")
    assert len(script.all("RegisterReport")) == 1


async def test_rule_405_a_new_registration_id_starts_the_exchange_afresh(script, ven):
    async with ven(script.url):
        await script.next("Poll")
        script.registration_id = "reg-2"
        await script.exchange(RequestReregistration(ven_id="ven"), "RequestEvent")
    assert len(script.all("RegisterReport")) == 2


async def test_rule_402_fault_12_a_restart_and_a_command_register_with_the_stored_ids(script, ven, command):
    async with ven(script.url):
        await script.next("Poll")
    assert (await command("reregister"))["done"]
    async with ven(script.url):
        await script.next("Poll")
        await command("reregister")
        await script.until(lambda: len(script.all("CreatePartyRegistration")) == 4)
        await script.two_more_polls()
    assert [each.registration_id for each in script.all("CreatePartyRegistration")] == [None, *["reg"] * 3]


async def test_rule_406_a_vtn_that_has_forgotten_us_gets_a_fresh_registration(script, ven):
    async with ven(script.url, ven_id="ven"):
        await script.next("Poll")
        script.replies["oadrCreatePartyRegistration"] = lambda message: (
            refusal(452) if message.registration_id else script.usual_reply(message)
        )
        await script.exchange(refusal(463), "RequestEvent")
    asked = [(each.ven_id, each.registration_id) for each in script.all("CreatePartyRegistration")]
    assert asked == [("ven", None), ("ven", "reg"), ("ven", None)]


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        (CancelPartyRegistration(request_id="x", registration_id="REG"), "CanceledPartyRegistration"),
        (CancelPartyRegistration(registration_id="reg", ven_id="other"), "CanceledPartyRegistration"),
        (RequestReregistration(ven_id="other"), "Response"),
        (RegisterReport(ven_id="other"), "RegisteredReport"),
    ],
)
async def test_rule_21_400_a_message_for_somebody_else_gets_452_and_changes_nothing(
    script, ven, message, reply
):
    async with ven(script.url):
        assert (await script.exchange(message, reply)).outcome.code == 452
        await script.two_more_polls()
    assert len(script.all("CreatePartyRegistration")) == 1


async def test_rule_400_fault_16_a_vtn_with_another_id_than_the_site_file_says_is_refused(
    script, ven, caplog
):
    async with ven(script.url, vtn_id="UTILITY"):
        await script.until(lambda: len(script.heard) == 2)
    assert set(script.names()) == {"CreatePartyRegistration"}
    assert "the VTN is 'VTN1', but vtn.vtn_id is 'UTILITY'" in caplog.text


async def test_rule_407_fault_13_14_a_cancelled_registration_ends_everything(
    script, ven, plant, clock, command
):
    script.events, script.requests = (SHED,), (report_request(),)
    async with ven(script.url, METER):
        await eventually(lambda: plant.setpoint_is(800))
        cancel = CancelPartyRegistration(request_id="bye", registration_id="reg")
        reply = await script.exchange(cancel, "CanceledPartyRegistration")
        assert (reply.outcome, reply.ven_id) == (accepted("bye"), "ven")
        await eventually(lambda: plant.setpoint_is(720))
        await script.until(lambda: clock.now() > at(0.2), step_s=60)
        assert script.heard[-1] is reply
        await command("reregister")
        await eventually(lambda: plant.setpoint_is(800))
    assert script.all("CreatePartyRegistration")[-1].registration_id is None


async def test_rule_s8_4_407_fault_14_it_leaves_at_once_and_tells_the_vtn_when_it_can(
    script, ven, plant, clock, command
):
    script.events = (SHED,)
    async with ven(script.url):
        await eventually(lambda: plant.setpoint_is(800))
        script.replies = {"oadrPoll": HANG}
        await script.next("Poll")
        await command("unregister")
        await eventually(lambda: plant.setpoint_is(720))
    script.replies = {"oadrCancelPartyRegistration": http_error(500)}
    async with ven(script.url):
        await script.next("CancelPartyRegistration")
        script.replies.clear()
        sent = await script.next("CancelPartyRegistration")
        await script.until(lambda: clock.now() > at(0.1), step_s=60)
    async with ven(script.url):
        await script.until(lambda: clock.now() > at(0.2), step_s=60)
    assert (script.heard[-1], sent.registration_id, sent.ven_id) == (sent, "reg", "ven")


async def test_with_no_daemon_a_query_and_a_cancellation_go_straight_to_the_vtn(script, ven, command):
    async with ven(script.url):
        await script.next("Poll")
    found = await command("query")
    assert (found["vtn_id"], found["profiles"], found["poll_s"]) == ("VTN1", ["2.0b simpleHttp"], 10)
    assert await command("unregister", as_json=False) == "This VEN has left the VTN.\n"
    assert script.names()[-2:] == ["QueryRegistration", "CancelPartyRegistration"]


async def test_rule_23_37_a_2_0a_vtn_is_polled_for_events_and_hears_of_opts_in_the_answers(
    script_2_0a, ven, plant, command
):
    script = script_2_0a
    script.events = (SHED,)
    async with ven(script.url, METER, profile="2.0a", ven_id="ven"):
        await eventually(lambda: plant.setpoint_is(800))
        await script.until(lambda: len(script.all("RequestEvent")) == 3)
        assert (await command("opt-out"))["opts"][0]["delivery"] == "local"
        await script.until(lambda: script.all("CreatedEvent")[-1].responses[0].opt == "optOut")
        await eventually(lambda: plant.setpoint_is(720))
        with pytest.raises(GridshedError, match=r"2\.0a has no registration"):
            await command("unregister")
    assert set(script.names()) == {"RequestEvent", "CreatedEvent"}
    assert all(b"oadr-2.0a" in body for body in script.bodies)
    assert min(script.pauses("RequestEvent")) >= 10


async def test_rule_61_a_bare_response_to_a_fetch_cancels_nothing(script, ven, tmp_path):
    script.replies["oadrRequestEvent"] = Response(outcome=accepted())
    async with ven(script.url):
        await script.distribute(SHED)
    async with ven(script.url):
        await script.two_more_polls()
    with closing(State(tmp_path / "state/ven.db")) as state:
        assert [each.event.cancelled_at for each in await state.bookings()] == [None]


async def test_rule_58_another_vtns_event_with_a_used_id_is_a_new_event(script, serve_script, ven, plant):
    async with ven(script.url):
        await script.distribute(wire(level_event(1, start=5)))
        await script.distribute(wire(level_event(1, start=5, modification_number=3), "cancelled"))
        assert answers(await script.distribute(SHED)) == [("evt-1", 450, "optOut", "list")]
    successor = await serve_script()
    async with ven(successor.url):
        assert answers(await successor.distribute(SHED)) == [("evt-1", 200, "optIn", "list")]


async def test_rule_36_59_a_cancellation_is_confirmed_even_if_its_intervals_cannot_be_read(script, ven):
    async with ven(script.url):
        await script.distribute(SHED)
        script.events = (wire(replace(RUNNING, modification_number=1), "cancelled"),)
        damaged = encode(script.distribution()).replace(b">2.0<", b">two<")
        assert b">two<" in damaged
        assert answers(await script.exchange(damaged, "CreatedEvent")) == [("evt-1", 200, "optIn", "list")]


async def test_a_long_list_is_answered_from_one_plan(script, ven, monkeypatch):
    plans, build = [], Plan.__init__
    monkeypatch.setattr(Plan, "__init__", lambda *parts: plans.append(1) or build(*parts))
    async with ven(script.url):
        created = await script.distribute(
            *(wire(level_event(1, start=5 + n, id=f"e{n}")) for n in range(300))
        )
    assert len(created.responses) == 300 > len(plans)


@pytest.mark.parametrize("polls_are_good", [True, False])
async def test_a_garbled_receipt_counts_only_from_a_vtn_that_is_otherwise_well(
    script, ven, command, polls_are_good
):
    async with ven(script.url):
        await script.next("Poll")
        garbled = ["oadrCreateOpt"] if polls_are_good else ["oadrCreateOpt", "oadrPoll", "oadrRequestEvent"]
        script.replies = dict.fromkeys(garbled, b"OK")
        await command("opt-out")
        await script.until(lambda: script.clock.now() > at(1), step_s=20)
    assert (3 <= len(script.all("CreateOpt")) <= 6) is polls_are_good
