from datetime import timedelta

import pytest
from sqlalchemy import event as sqlalchemy_event
from sqlalchemy.engine import Engine

from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.openadr import encode, units
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.messages.events import RequestEvent
from gridshed.openadr.messages.registration import CancelPartyRegistration, QueryRegistration
from gridshed.openadr.messages.reports import (
    PointDescription,
    PointValue,
    RegisterReport,
    Report,
    ReportInterval,
    UpdateReport,
)
from gridshed.openadr.services import BASE_PATH
from gridshed.openadr.translate import performance
from gridshed_vtn.openadr import exchange
from tests.support.values import HOUR, NOON, at
from tests.support.vtn import XML


@pytest.fixture
async def program(vtn):
    return await vtn.program()


@pytest.fixture
async def ven(vtn, program):
    return await vtn.registered_ven(program)


def ids(events):
    return [event.descriptor.event_id for event in events]


async def test_a_ven_that_registers_under_an_enrolled_name_gets_its_id(vtn):
    await vtn.api("POST", "/vens", {"name": "office", "ven_id": "chosen"})
    assert (await vtn.send(QueryRegistration(request_id="q"))).vtn_id == "VTN1"
    reply = await vtn.register("office")
    assert (reply.ven_id, reply.outcome.request_id, reply.poll_every) == (
        "chosen",
        "r1",
        timedelta(seconds=1),
    )
    assert (await vtn.api("GET", "/vens/chosen"))["registered"]


async def test_a_stranger_is_refused_unless_registration_is_open(vtn, program):
    reply = await vtn.register("stranger")
    assert (reply.outcome.code, reply.ven_id, reply.registration_id) == (463, None, None)
    await vtn.restart(open_registration=True)
    event, ven = await vtn.event(program, 1), (await vtn.register("stranger")).ven_id
    assert await vtn.poll(ven) is None
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [program]})
    assert ids(await vtn.poll(ven)) == [event]


async def test_registration_under_another_vens_id_or_by_push_is_refused(vtn, program, ven):
    await vtn.ven(program, "other")
    assert (await vtn.register("other", ven_id=ven)).outcome.code == 452
    assert (await vtn.register("other", pull=False)).outcome.code == 454


async def test_only_registered_vens_are_served(vtn, program):
    ven = await vtn.ven(program)
    assert (await vtn.send(Poll(ven_id=ven))).outcome.code == 463
    registration = (await vtn.register()).registration_id
    assert await vtn.poll(ven) is None
    assert (await vtn.send(CancelPartyRegistration(registration_id="wrong", ven_id=ven))).outcome.code == 452
    assert (await vtn.send(CancelPartyRegistration(registration_id=registration, ven_id=ven))).outcome.ok
    for message in (Poll(ven_id=ven), RequestEvent(ven_id=ven), RegisterReport(ven_id=ven), UpdateReport()):
        assert (await vtn.send(message)).outcome.code == 463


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


async def test_news_comes_with_the_full_list(vtn, program, ven):
    later = await vtn.event(program, 1, start=at(5))
    await vtn.answer(ven, later)
    sooner = await vtn.event(program, 1)
    assert ids(await vtn.poll(ven)) == [sooner, later]


async def test_a_later_opt_out_is_recorded_and_survives_the_cancellations_receipt(vtn, program, ven):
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


async def test_only_a_ven_that_starts_afresh_is_sent_its_events_again(vtn, program):
    ven, event = await vtn.ven(program), await vtn.event(program, 1)
    registration = (await vtn.register()).registration_id
    await vtn.answer(ven, event)
    assert (await vtn.register(ven_id=ven, registration_id=registration)).registration_id == registration
    assert await vtn.poll(ven) is None
    assert (await vtn.register()).registration_id != registration
    assert ids(await vtn.poll(ven)) == [event]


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
    monkeypatch.setattr(exchange, "encode", lambda message: encoded.append(message) or encode(message))
    assert [ids(await vtn.poll(ven)) for ven in vens] == [[event]] * 3
    assert len(encoded) == 1


POLL = encode(Poll(ven_id="v"))


@pytest.mark.parametrize(
    ("method", "service", "data", "headers", "status", "cause"),
    [
        ("GET", "OadrPoll", None, {}, 501, "only POST"),
        ("POST", "Nothing", POLL, XML, 404, "EiEvent"),
        ("POST", "OadrPoll", POLL, {"Content-Type": "text/plain"}, 406, "application/xml"),
        ("POST", "OadrPoll", POLL[:-9], XML, 406, "not well-formed"),
        (
            "POST",
            "OadrPoll",
            POLL.replace(b"ei:schemaVersion", b"schemaVersion"),
            XML,
            406,
            "against the XSD",
        ),
        ("POST", "EiEvent", POLL, XML, 406, "does not take oadrPoll"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_bad_http_is_refused_with_its_cause(vtn, method, service, data, headers, status, cause):
    reply = await vtn.http.request(method, f"{BASE_PATH}/{service}", data=data, headers=headers)
    assert reply.status == status
    assert cause in await reply.text()


async def offer(vtn, ven, metadata):
    (request,) = (await vtn.send(RegisterReport(reports=(metadata,), ven_id=ven))).requests
    return request


async def update(vtn, ven, *reports):
    return (await vtn.send(UpdateReport(reports=reports, ven_id=ven))).outcome.code


async def test_readings_are_converted_stored_once_and_never_taken_from_placeholders(vtn, program, ven):
    watts = units.PowerReal(description="RealPower", units="W")
    point = PointDescription(rid="m", report_type="usage", unit=watts, reading_type="Direct Read")
    metadata = Report(points=(point,), specifier_id="s", name="METADATA_TELEMETRY_USAGE", created=NOON)
    request_id = (await offer(vtn, ven, metadata)).report_request_id
    values = [(1500, None), (0, "Quality Bad - Comm Failure"), (0, None)]
    intervals = tuple(
        ReportInterval(duration=HOUR, values=(PointValue(rid="m", value=v, quality=q),)) for v, q in values
    )
    report = Report(
        start=NOON, intervals=intervals, report_request_id=request_id, specifier_id="s", created=NOON
    )
    await vtn.restart()
    assert [await update(vtn, ven, report) for _ in range(2)] == [200, 200]
    assert await update(vtn, await vtn.registered_ven(program, "other"), report) == 452
    readings = await vtn.items(f"/vens/{ven}/readings?start=2026-07-15&end=2026-07-16")
    assert [(each["start"][11:16], each["value"], each["unit"]) for each in readings] == [
        ("12:00", 1.5, "kW"),
        ("14:00", 0, "kW"),
    ]


async def test_results_come_back_as_the_ven_measured_them(vtn, program, ven):
    request = await offer(vtn, ven, performance.metadata(["oatr", "nyiso-cbl"], "EUR", HOUR, HOUR, NOON))
    intervals = (
        MeasuredInterval(at(1), 1800, 60, 100, 90, 110, 8.0),
        MeasuredInterval(at(2), 900, None, 99, 89, 109, None),
    )
    rids = {point.rid for point in request.points}

    def reports(event):
        results = (Performance(method, intervals, "EUR") for method in ("oatr", "nyiso-cbl"))
        return [
            performance.report(event, result, rids, request.report_request_id, NOON) for result in results
        ]

    event = await vtn.event(program, 1, 1)
    assert [await update(vtn, ven, *reports(event)) for _ in range(2)] == [200, 200]
    assert await update(vtn, ven, *reports(await vtn.event(await vtn.program(), 1))) == 452
    first, second = await vtn.items(f"/events/{event}/results")
    assert (first["method"], first["primary"], second["primary"]) == ("oatr", True, False)
    expected = {
        "avg_kw_shed": 40,
        "kwh_reduction": 20,
        "shed_low_kw": 30,
        "savings": 8,
        "currency": "EUR",
        "coverage": 0.667,
    }
    assert {key: first[key] for key in expected} == expected
