from dataclasses import replace
from datetime import timedelta

import pytest

from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.openadr import decode, units
from gridshed.openadr.messages.common import Outcome, Poll, Response, Target, accepted
from gridshed.openadr.messages.reports import (
    CanceledReport,
    CancelReport,
    CreatedReport,
    CreateReport,
    PointDescription,
    PointValue,
    RegisteredReport,
    RegisterReport,
    Report,
    ReportInterval,
    ReportRequest,
    RequestedPoint,
    ResourceStatus,
    SamplingRate,
    UpdateReport,
)
from gridshed.openadr.translate import performance
from tests.support.values import HOUR, NOON, at

MINUTE = timedelta(minutes=1)
WATTS = units.PowerReal(description="RealPower", units="W")


def metadata(name="TELEMETRY_USAGE", unit=WATTS, specifier="s"):
    point = PointDescription(
        rid="m",
        source=Target(resource_ids=("main meter",)),
        report_type="usage",
        unit=unit,
        reading_type="Direct Read",
        sampling=SamplingRate(shortest=MINUTE, longest=HOUR),
    )
    return Report(
        duration=HOUR, points=(point,), specifier_id=specifier, name=f"METADATA_{name}", created=NOON
    )


def data(request_id, *values, specifier="s", duration=HOUR):
    values = [each if isinstance(each, PointValue) else PointValue(rid="m", value=each) for each in values]
    intervals = tuple(ReportInterval(duration=duration, values=(each,)) for each in values)
    return Report(
        start=NOON, intervals=intervals, report_request_id=request_id, specifier_id=specifier, created=NOON
    )


def asking(specifier, request_id="ask-1"):
    points = (RequestedPoint(rid="0"),)
    return ReportRequest(
        report_request_id=request_id,
        specifier_id=specifier,
        granularity=MINUTE,
        report_back=timedelta(0),
        points=points,
    )


async def swap(vtn, ven, *reports):
    """Exchange metadata, and give the requests that came back."""
    requests = (await vtn.send(RegisterReport(reports=reports, ven_id=ven))).requests
    if isinstance(ours := await vtn.send(Poll(ven_id=ven)), RegisterReport):
        await vtn.send(RegisteredReport(outcome=accepted(ours.request_id), ven_id=ven))
    return requests


async def offer(vtn, ven, report):
    (request,) = await swap(vtn, ven, report)
    return request


async def update(vtn, ven, *reports):
    return (await vtn.send(UpdateReport(reports=reports, ven_id=ven))).outcome.code


async def readings(vtn, ven):
    found = await vtn.items(f"/vens/{ven}/readings?start=2026-07-15&end=2026-07-16")
    return [(each["start"][11:16], each["point"], each["value"], each["unit"]) for each in found]


async def request(vtn, ven, expect=201, **body):
    return await vtn.api("POST", f"/vens/{ven}/report-requests", {"report": "s"} | body, expect)


async def state(vtn, ven, request_id):
    return {each["id"]: each["state"] for each in await vtn.items(f"/vens/{ven}/report-requests")}[request_id]


async def test_rule_301_305_311_405_fault_27_28_metadata_goes_both_ways_even_if_empty(vtn, ven):
    reply = await vtn.send(RegisterReport(request_id="r5", ven_id=ven))
    assert (type(reply), reply.outcome.code, reply.outcome.request_id) == (RegisteredReport, 200, "r5")
    ours = await vtn.send(Poll(ven_id=ven))
    assert (type(ours), ours.reports, ours.report_request_id) == (RegisterReport, (), None)
    await vtn.send(RegisteredReport(outcome=accepted(ours.request_id), ven_id=ven))
    assert await vtn.poll(ven) is None


async def test_rule_301_303_311_327_329_a_ven_asks_for_our_metadata(vtn, ven):
    reply = await vtn.send(CreateReport(request_id="r6", requests=(asking("METADATA"),), ven_id=ven))
    assert (type(reply), reply.outcome.request_id, reply.pending) == (CreatedReport, "r6", ("ask-1",))
    assert (await vtn.send(Poll(ven_id=ven))).report_request_id == "ask-1"
    assert (await vtn.send(CreateReport(requests=(asking("usage"),), ven_id=ven))).outcome.code == 452


async def test_rule_336_one_unknown_id_makes_a_cancellation_fail(vtn, ven):
    await vtn.send(CreateReport(requests=(asking("METADATA", "a"), asking("METADATA", "b")), ven_id=ven))
    reply = await vtn.send(CancelReport(report_request_ids=("a", "unknown"), ven_id=ven))
    assert (type(reply), reply.outcome.code, reply.pending) == (CanceledReport, 452, ("b",))


async def test_rule_344_telemetry_is_requested_with_the_reply_to_its_metadata(vtn, ven):
    offered = [
        metadata(name, specifier=name) for name in ("TELEMETRY_USAGE", "TELEMETRY_STATUS", "HISTORY_USAGE")
    ]
    usage, status = await swap(vtn, ven, *offered)
    assert (usage.specifier_id, status.specifier_id) == ("TELEMETRY_USAGE", "TELEMETRY_STATUS")
    assert (usage.granularity, usage.report_back) == (15 * MINUTE, 15 * MINUTE)
    await vtn.send(CreatedReport(outcome=Outcome(code=461), pending=(usage.report_request_id,), ven_id=ven))
    assert [await state(vtn, ven, each.report_request_id) for each in (usage, status)] == [
        "running",
        "refused",
    ]


async def test_rule_308_metadata_with_a_repeated_id_is_refused(vtn, ven):
    for reports in [(metadata(), metadata()), (replace(metadata(), points=metadata().points * 2),)]:
        assert (await vtn.send(RegisterReport(reports=reports, ven_id=ven))).outcome.code == 454


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (WATTS, (1.5, "kW")),
        (replace(WATTS, scale=units.Scale.MEGA), (1_500_000, "kW")),
        (replace(units.KILOWATT_HOURS, scale=units.Scale.MILLI), (0.0015, "kWh")),
        (units.PulseCount(pulse_factor=0.25), (375, "kWh")),
        (units.Voltage(description="Voltage", units="V", scale=units.Scale.DECI), (150, "V")),
    ],
)
@pytest.mark.no_new_sql
async def test_rule_331_units_and_scale_codes_are_converted(vtn, ven, unit, expected):
    await update(vtn, ven, data((await offer(vtn, ven, metadata(unit=unit))).report_request_id, 1500))
    ((_, _, value, name),) = await readings(vtn, ven)
    assert (value, name) == (pytest.approx(expected[0]), expected[1])


async def test_rule_314_318_fault_4_10_readings_survive_a_restart_are_stored_once_and_are_never_placeholders(
    vtn, ven
):
    bad = PointValue(rid="m", value=0, quality="Quality Bad - Comm Failure")
    report = data((await offer(vtn, ven, metadata())).report_request_id, 1500, bad, 0, float("nan"))
    await vtn.restart()
    assert [await update(vtn, ven, report) for _ in range(2)] == [200, 200]
    assert await readings(vtn, ven) == [("12:00", "m", 1.5, "kW"), ("14:00", "m", 0, "kW")]


async def test_rule_342_an_interval_without_times_is_a_sample_at_the_granularity(vtn, ven):
    await update(vtn, ven, data((await offer(vtn, ven, metadata())).report_request_id, 1, 2, duration=None))
    assert [each[0] for each in await readings(vtn, ven)] == ["12:00", "12:15"]


async def test_fault_30_status_is_stored_beside_usage_that_has_the_same_rid(vtn, ven):
    usage, status = await swap(vtn, ven, metadata(), metadata("TELEMETRY_STATUS", None, "t"))
    down = PointValue(rid="m", status=ResourceStatus(online=False, manual_override=True))
    await update(
        vtn, ven, data(usage.report_request_id, 2000), data(status.report_request_id, down, specifier="t")
    )
    assert [each[1:3] for each in await readings(vtn, ven)] == [
        ("m", 2),
        ("m/manual_override", 1),
        ("m/online", 0),
    ]


async def test_readings_can_be_asked_for_by_point(vtn, ven):
    await update(vtn, ven, data((await offer(vtn, ven, metadata())).report_request_id, 1))
    path = f"/vens/{ven}/readings?start=2026-07-15&end=2026-07-16&point="
    assert [len(await vtn.items(path + point)) for point in ("m", "other")] == [1, 0]


async def test_rule_304_a_wrong_id_gets_452_and_the_good_reports_are_kept(vtn, program, ven):
    request_id = (await offer(vtn, ven, metadata())).report_request_id
    assert await update(vtn, await vtn.registered_ven(program, "other"), data(request_id, 1)) == 452
    assert await update(vtn, ven, data(request_id, 1, specifier="other")) == 452
    assert await readings(vtn, ven) == []
    assert (
        await update(vtn, ven, data(request_id, PointValue(rid="other", value=1)), data(request_id, 3000))
        == 452
    )
    assert await readings(vtn, ven) == [("12:00", "m", 3, "kW")]


async def test_rule_327_328_fault_10_an_unknown_request_is_cancelled_and_metadata_asked_for(vtn, ven):
    reply = await vtn.send(UpdateReport(reports=(data("forgotten", 1),), ven_id=ven))
    assert (reply.outcome.code, reply.cancel.report_request_ids) == (452, ("forgotten",))
    assert [each.specifier_id for each in (await vtn.send(Poll(ven_id=ven))).requests] == ["METADATA"]
    await swap(vtn, ven, metadata())
    assert await vtn.poll(ven) is None


async def test_rule_325_fault_32_33_a_bounded_request_is_sent_until_confirmed(vtn, ven):
    await swap(vtn, ven, metadata())
    asked = await request(
        vtn, ven, granularity_s=300, report_back_s=3600, start="2026-07-15T13:00", duration_s=86_400
    )
    await vtn.send(Poll(ven_id=ven))
    await vtn.restart()
    message = await vtn.send(Poll(ven_id=ven))
    (sent,) = message.requests
    assert (sent.granularity, sent.report_back, sent.period.start, sent.period.duration) == (
        5 * MINUTE,
        HOUR,
        at(1),
        24 * HOUR,
    )
    await vtn.send(CreatedReport(outcome=accepted(message.request_id), pending=(asked["id"],), ven_id=ven))
    assert (await vtn.poll(ven), await state(vtn, ven, asked["id"])) == (None, "running")
    vtn.clock.jump_to(at(26))
    assert await state(vtn, ven, asked["id"]) == "completed"


async def test_rule_324_325_history_is_one_report_whose_arrival_is_confirmation_enough(vtn, ven):
    await swap(vtn, ven, metadata("HISTORY_USAGE"))
    assert "start" in (await request(vtn, ven, 422))["detail"]
    asked = await request(vtn, ven, start="2026-07-14T00:00Z")
    (sent,) = (await vtn.send(Poll(ven_id=ven))).requests
    assert (sent.report_back, sent.period.duration) == (timedelta(0), timedelta(0))
    await update(vtn, ven, data(asked["id"], 4000))
    assert (await vtn.poll(ven), await state(vtn, ven, asked["id"])) == (None, "completed")
    assert await readings(vtn, ven) == [("12:00", "m", 4, "kW")]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"report": "x"}, "offers no report 'x'"),
        ({"points": ["x"]}, "has no point 'x'"),
        ({"granularity_s": 59}, "at most every 60 s"),
        ({"granularity_s": 600, "report_back_s": 60}, "at least the granularity"),
        ({"start": "soon"}, "not a time"),
    ],
)
@pytest.mark.no_new_sql
async def test_rule_300_317_only_what_was_offered_is_requested(vtn, ven, body, cause):
    await swap(vtn, ven, metadata())
    assert cause in (await request(vtn, ven, 422, **body))["detail"]


async def test_rule_340_a_refusal_is_shown_with_its_reason(vtn, ven):
    await swap(vtn, ven, metadata("HISTORY_USAGE"))
    await request(vtn, ven, start="2020-01-01T00:00Z")
    refusal = Outcome(
        code=454, description="too long ago", request_id=(await vtn.send(Poll(ven_id=ven))).request_id
    )
    await vtn.send(CreatedReport(outcome=refusal, ven_id=ven))
    (found,) = await vtn.items(f"/vens/{ven}/report-requests")
    assert (found["state"], found["refusal"], await vtn.poll(ven)) == ("refused", "454: too long ago", None)


async def test_rule_306_new_metadata_cancels_everything_and_what_is_wanted_is_asked_again(vtn, ven):
    first = await offer(vtn, ven, metadata())
    asked = await request(vtn, ven, granularity_s=60)
    _, again = await swap(vtn, ven, metadata(unit=units.KILOWATTS))
    assert (again.report_request_id, again.granularity) == (asked["id"], MINUTE)
    assert [await update(vtn, ven, data(each.report_request_id, 7)) for each in (first, again)] == [452, 200]
    assert await readings(vtn, ven) == [("12:00", "m", 7, "kW")]


async def test_rule_328_345_a_cancelled_requests_last_report_is_kept(vtn, ven):
    request_id = (await offer(vtn, ven, metadata())).report_request_id
    await vtn.api("POST", f"/vens/{ven}/report-requests/{request_id}/cancel", {"last_report": True})
    message = await vtn.send(Poll(ven_id=ven))
    assert (message.report_request_ids, message.report_to_follow) == ((request_id,), True)
    await vtn.send(CanceledReport(outcome=accepted(message.request_id), ven_id=ven))
    reply = await vtn.send(UpdateReport(reports=(data(request_id, 1000),), ven_id=ven))
    assert (reply.outcome.code, reply.cancel.report_request_ids) == (200, (request_id,))
    assert (await state(vtn, ven, request_id), len(await readings(vtn, ven))) == ("cancelled", 1)


async def test_a_request_is_given_up_if_it_is_never_answered_and_dropped_if_cancelled_unsent(vtn, ven):
    await swap(vtn, ven, metadata())
    await vtn.api("POST", f"/vens/{ven}/report-requests/{(await request(vtn, ven))['id']}/cancel")
    asked = await request(vtn, ven)
    assert [type(await vtn.send(Poll(ven_id=ven))) for _ in range(11)] == [CreateReport] * 10 + [Response]
    assert await state(vtn, ven, asked["id"]) == "refused"


async def test_fault_26_31_sparse_metadata_is_taken_with_its_resource(vtn, ven):
    sparse = replace(
        metadata(), duration=None, points=(replace(metadata().points[0], sampling=None, unit=None),)
    )
    assert (await offer(vtn, ven, sparse)).granularity == 15 * MINUTE
    (found,) = await vtn.items(f"/vens/{ven}/reports")
    assert found["points"][0]["resource_id"] == "main meter"


async def test_other_vens_metadata_is_taken(vtn, ven, shared):
    folder = shared / "openadr/messages"
    index = [line.split("\t") for line in (folder / "INDEX.tsv").read_text().splitlines()]
    files = [row[0] for row in index if "oadrRegisterReport" in row and row[5] == "yes"]
    messages = [decode((folder / name).read_bytes()) for name in files]
    assert len(messages) >= 10
    for message in messages:
        assert (await vtn.send(replace(message, ven_id=ven))).outcome.description == "OK"
        assert len(await vtn.items(f"/vens/{ven}/reports")) == len(message.reports)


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


async def test_results_are_converted_and_an_absurd_figure_is_unknown(vtn, program, ven):
    offered = performance.metadata(["m"], "USD", HOUR, HOUR, NOON)
    in_watts = tuple(
        replace(each, unit=WATTS) if each.unit == units.KILOWATTS else each for each in offered.points
    )
    asked, event = await offer(vtn, ven, replace(offered, points=in_watts)), await vtn.event(program, 1, 1)
    intervals = (
        MeasuredInterval(at(1), 3600, 5000, 8000, None, None, None),
        MeasuredInterval(at(2), 3600, -1e30, 1e30, None, None, None),
    )
    rids = {point.rid for point in asked.points}
    await update(
        vtn,
        ven,
        performance.report(event, Performance("m", intervals, "USD"), rids, asked.report_request_id, NOON),
    )
    (result,) = await vtn.items(f"/events/{event}/results")
    assert (result["avg_kw_shed"], result["coverage"]) == (3, 0.5)


async def test_what_a_ven_offers_and_asks_is_bounded(vtn, ven):
    many = performance.metadata([f"m{number}" for number in range(21)], "USD", HOUR, HOUR, NOON)
    for message in (
        RegisterReport(reports=(many,), ven_id=ven),
        RegisterReport(reports=(metadata(specifier="s" * 501),), ven_id=ven),
        CreateReport(requests=(asking("METADATA", "r" * 501),), ven_id=ven),
    ):
        assert (await vtn.send(message)).outcome.code == 454


async def test_rule_344_a_request_in_the_reply_to_our_metadata_is_met(vtn, ven):
    await vtn.send(RegisteredReport(outcome=accepted(), requests=(asking("METADATA"),), ven_id=ven))
    assert (await vtn.send(Poll(ven_id=ven))).report_request_id == "ask-1"


async def test_an_operators_request_is_asked_again_of_a_ven_that_starts_afresh(vtn, ven):
    await swap(vtn, ven, metadata())
    asked = await request(vtn, ven, granularity_s=60)
    await vtn.register()
    assert asked["id"] in [each.report_request_id for each in await swap(vtn, ven, metadata())]
