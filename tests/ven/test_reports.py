"""EiReport: the whole VEN against a scripted VTN, and the pure rules of series."""

from contextlib import closing
from dataclasses import replace
from datetime import UTC, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshed.domain.timekeeping import Span
from gridshed.openadr import units
from gridshed.openadr.errors import RefusalError
from gridshed.openadr.messages.common import accepted
from gridshed.openadr.messages.reports import CancelReport, CreateReport, UpdatedReport, UpdateReport
from gridshed.openadr.translate.telemetry import is_measured, known_values
from gridshed_ven.link.reports.duties import MOST_DUTIES, Ledger, duty_for, spans_due
from gridshed_ven.link.reports.offers import offers
from gridshed_ven.site import load_site
from gridshed_ven.state import LOAD_KW, State
from tests.support.modbus import LIGHTS, METER, SITE
from tests.support.processes import eventually
from tests.support.scripted_vtn import HANG, http_error, refusal, report_request, wire
from tests.support.values import HOUR, NOON, at, level_event

MINUTE = timedelta(minutes=1)
COOLING = "Global temperature adjustment"
WATTS = replace(units.KILOWATTS, scale=units.Scale.NONE)
METADATA = report_request("m", "METADATA", ("0",), every=0, back=0)


def minutes(intervals):
    return [(each.start - NOON) / MINUTE for each in intervals]


async def record(folder, first, values):
    """Readings by the minute, so that what is reported does not hang on when the meter was sampled."""
    (folder / "state").mkdir()
    starts = [first + n * MINUTE for n in range(len(values))]
    with closing(State(folder / "state/ven.db")) as state:
        spans = [Span(start, start + MINUTE) for start in starts]
        await state.add_readings(LOAD_KW, list(zip(spans, values, strict=True)))


@pytest.fixture
async def morning(tmp_path):
    await record(tmp_path, at(-1), [None if minute == 40 else minute for minute in range(60)])


@pytest.fixture
async def afternoon(tmp_path):
    await record(tmp_path, NOON, [250] * 20)


async def test_rule_305_308_311_312_331_333_510_fault_26_27_the_metadata(script, ven):
    async with ven(script.url, METER + LIGHTS):
        offer = await script.next("RegisterReport")
    assert offer.report_request_id is None
    assert len({report.specifier_id for report in offer.reports}) == len(offer.reports)
    for report in offer.reports:
        assert (report.report_request_id, report.start, report.intervals) == ("0", None, ())
        assert all(point.sampling.longest <= report.duration for point in report.points)
    described = {
        report.name: [(each.rid, each.report_type, each.reading_type, each.unit) for each in report.points]
        for report in offer.reports
    }
    assert (
        described["METADATA_TELEMETRY_USAGE"]
        == described["METADATA_HISTORY_USAGE"]
        == [
            ("meter", "usage", "Direct Read", units.KILOWATTS),
            ("meter-energy", "usage", "Direct Read", units.KILOWATT_HOURS),
        ]
    )
    assert described["METADATA_TELEMETRY_STATUS"] == [
        (name, "x-resourceStatus", "x-notApplicable", None) for name in (COOLING, "Lights", "meter")
    ]


async def test_rule_309_fault_28_a_vtn_that_refuses_our_reports_is_offered_fewer(script, ven):
    script.replies["oadrRegisterReport"] = lambda m: refusal(461) if m.reports else script.usual_reply(m)
    async with ven(script.url, METER):
        await script.two_more_polls()
    assert [len(offer.reports) for offer in script.all("RegisterReport")] == [4, 3, 1, 0]


async def test_rule_300_301_fault_2_28_the_vtns_metadata_is_acknowledged_and_nothing_is_asked(script, ven):
    theirs = b"""<ns6:oadrPayload xmlns="http://www.w3.org/2000/09/xmldsig#"
        xmlns:ns6="http://openadr.org/oadr-2.0b/2012/07" xmlns:ns2="http://docs.oasis-open.org/ns/energyinterop/201110"
        xmlns:ns9="http://docs.oasis-open.org/ns/energyinterop/201110/payloads"><ns6:oadrSignedObject>
        <ns6:oadrRegisterReport><ns9:requestID>m</ns9:requestID><ns2:venID>ven</ns2:venID></ns6:oadrRegisterReport>
        </ns6:oadrSignedObject></ns6:oadrPayload>"""
    async with ven(script.url):
        reply = await script.exchange(theirs, "RegisteredReport")
        unasked = await script.exchange(UpdateReport(request_id="u"), "UpdatedReport")
    assert (reply.outcome, reply.requests, unasked.outcome.code) == (accepted("m"), (), 452)


async def test_rule_313_314_317_342_344_fault_32_granularity_batch_and_span_are_distinct(
    script, ven, afternoon
):
    script.requests = (
        report_request(rids=("meter", "meter-energy"), every=120, back=240, hours=(0.05, 1 / 6)),
    )
    async with ven(script.url, METER):
        assert (await script.confirmation()).pending == ("a",)
        for count, minute in enumerate((7, 11, 13), 1):
            script.clock.jump_to(NOON + minute * MINUTE)
            await script.until(lambda count=count: len(script.reports()) == count, step_s=1)
        assert (await script.ask(report_request("b", hours=(9, 1)))).pending == ("b",)
    for report in script.reports():
        assert (report.name, report.points, report.start) == (
            "TELEMETRY_USAGE",
            (),
            report.intervals[0].start,
        )
    assert [minutes(report.intervals) for report in script.reports()] == [
        [3, 3, 5, 5],
        [7, 7, 9, 9],
        [11, 11],
    ]
    assert {interval.duration for interval in script.intervals()} == {2 * MINUTE}
    assert (
        list(map(known_values, script.intervals()))
        == [
            {"meter": pytest.approx(250)},
            {"meter-energy": pytest.approx(250 / 30)},
        ]
        * 5
    )


async def test_rule_303_324_329_a_one_shot_request_gets_the_latest_reading_in_its_unit(script, ven, morning):
    async with ven(script.url, METER):
        created = await script.ask(report_request(every=1, back=0, unit=WATTS))
        (interval,) = await eventually(script.intervals)
        assert (await script.ask(report_request("b", hours=(9, 1)))).pending == ("b",)
    assert (created.outcome, created.pending) == (accepted("ask"), ("a",))
    assert (minutes([interval]), known_values(interval)) == ([-1], {"meter": pytest.approx(59_000)})
    assert script.names().index("CreatedReport") < script.names().index("UpdateReport")


@pytest.mark.parametrize(
    ("hours", "expected"),
    [((-1, 0), [7, 22, None, 52]), ((-9000, 0), [7, 22, None, 52]), ((-1.25, 0.5), [None, 7])],
)
async def test_rule_318_325_history_is_averaged_and_a_gap_stays_a_gap(script, ven, morning, hours, expected):
    async with ven(script.url, METER):
        await script.ask(report_request(report="meter-history", every=900, back=0, hours=hours))
        await script.two_more_polls()
    ((report,),) = [update.reports for update in script.all("UpdateReport")]
    assert report.name == "HISTORY_USAGE"
    assert [known_values(each).get("meter") for each in report.intervals] == pytest.approx(expected)


async def test_rule_318_510_a_site_with_no_meter_sends_only_placeholders(script, ven):
    script.requests = (report_request(every=900, back=900), report_request("b", back=0))
    async with ven(script.url):
        await script.until(lambda: script.intervals("a") and script.intervals("b"), step_s=120)
    values = [each.values[0] for each in script.intervals("a") + script.intervals("b")]
    assert {(each.value, each.quality) for each in values} == {(0, "Quality Bad - Non Specific")}


async def test_rule_510_fault_29_30_status_is_what_the_controller_finds(script, ven, plant, clock, command):
    async def status_is(*expected):
        before = len(script.intervals("once"))
        await script.ask(report_request("once", "resource-status", (COOLING, "Lights"), back=0))
        values = [each.values[0] for each in await eventually(lambda: script.intervals("once")[before:])]
        return [(each.status.online, each.status.manual_override) for each in values] == list(expected)

    script.requests = (report_request("a", "resource-status", (COOLING,)),)
    async with ven(script.url, LIGHTS):
        await eventually(lambda: status_is((True, False), (True, False)))
        await script.until(script.intervals, step_s=10)
        await script.distribute(wire(level_event(2, start=0)))
        await eventually(lambda: plant.setpoint_is(800))
        await script.two_more_polls()
        await plant.server.async_setValues(1, 6, 0, [745])
        await eventually(lambda: status_is((True, True), (True, False)))
        await command("opt-out", "--resource", "Lights")
        await eventually(lambda: status_is((True, True), (True, True)))
        await plant.server.shutdown()
        await eventually(lambda: status_is((False, True), (False, True)))
        await script.until(lambda: not script.intervals()[-1].values[0].status.online, step_s=10)
        await plant.start()
    first, last = (script.intervals()[n].values[0] for n in (0, -1))
    assert (first.status.online, first.status.manual_override, last.status.manual_override) == (
        True,
        False,
        True,
    )
    assert is_measured(first)
    assert is_measured(last)


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        (report_request("b", rids=("nothing",)), 452),
        (report_request("b", "nothing"), 452),
        (report_request(""), 452),
        (report_request("b", every=59), 454),
        (report_request("b", back=-60), 454),
        (report_request("b", back=500 * 86_400), 454),
        (report_request("b", unit=units.KILOWATT_HOURS), 454),
        (report_request("b", "meter-history", hours=(-24 * 500, 24 * 500)), 454),
        (report_request("b", "meter-history", hours=(5, 1)), 454),
    ],
)
async def test_rule_304_317_329_340_a_request_that_cannot_be_met_sinks_no_other(script, ven, bad, code):
    async with ven(script.url, METER):
        created = await script.ask(bad, report_request())
    assert (created.outcome.code, created.outcome.request_id, created.pending) == (code, "ask", ("a",))


async def test_rule_304_a_request_for_another_ven_is_refused(script, ven):
    async with ven(script.url, METER):
        created = await script.exchange(
            CreateReport(requests=(report_request(),), ven_id="VEN"), "CreatedReport"
        )
    assert (created.outcome.code, created.pending) == (452, ())


async def test_rule_301_306_311_327_asking_for_metadata_cancels_all_but_periodic_metadata(script, ven):
    async with ven(script.url, METER):
        await script.ask(report_request(), replace(METADATA, report_request_id="p", report_back=HOUR))
        await script.two_more_polls()
        assert (await script.ask(report_request("b"), METADATA)).pending == ("p", "b", "m")
        await script.two_more_polls()
        assert (await script.ask(report_request("c"))).pending == ("p", "c")
    async with ven(script.url, METER):
        await script.until(lambda: len(script.all("RegisterReport")) == 5, step_s=600)
    assert [each.report_request_id for each in script.all("RegisterReport")] == [None, "p", "m", None, "p"]


@pytest.mark.parametrize("follow", [False, True])
async def test_rule_336_345_a_cancellation_may_name_several_and_ask_for_a_last_report(script, ven, follow):
    script.requests = tuple(report_request(id, back=3600) for id in "abc")
    async with ven(script.url, METER):
        await script.confirmation()
        await script.until(lambda: script.clock.now() > NOON + 2.5 * MINUTE, step_s=10)
        cancel = CancelReport(request_id="x", report_request_ids=("a", "b"), report_to_follow=follow)
        assert (await script.exchange(cancel, "CanceledReport")).outcome == accepted("x")
        await script.two_more_polls()
        again = await script.exchange(cancel, "CanceledReport")
    assert (again.outcome.code, again.pending) == (452, ("c",))
    assert len(script.all("UpdateReport")) == 2 * follow
    assert minutes(script.intervals("b"))[:2] == ([0, 1] if follow else [])


async def test_rule_328_a_cancellation_inside_a_reply_is_obeyed_without_a_word(script, ven):
    script.requests = (report_request(), report_request("b"))
    cancel = UpdatedReport(outcome=accepted(), cancel=CancelReport(report_request_ids=("a",)))
    script.replies["oadrUpdateReport"] = lambda sent: (
        cancel if script.reports("a") else script.usual_reply(sent)
    )
    async with ven(script.url, METER):
        await script.confirmation()
        await script.until(lambda: len(script.reports("b")) >= 3, step_s=15)
    assert (len(script.reports("a")), script.all("CanceledReport")) == (1, [])


async def test_rule_306_a_renewed_request_leaves_no_gap_and_repeats_nothing(script, ven, clock, afternoon):
    for id, hour in (("a", 0), ("b", 0.5)):
        clock.jump_to(at(hour))
        script.requests = (report_request(id),)
        async with ven(script.url, METER):
            await script.confirmation()
            await script.until(lambda id=id: len(script.intervals(id)) >= 2, step_s=15)
            await script.two_more_polls()
    sent = script.intervals("a") + script.intervals("b")
    assert minutes(sent) == list(range(len(sent)))
    assert [known_values(each).get("meter") for each in sent[:29]] == pytest.approx([250] * 20 + [None] * 9)


async def test_a_report_on_which_the_vtn_keeps_failing_starves_no_other(script, ven, caplog):
    def fail_on_a(update):
        return (http_error(500) if update.reports[0].report_request_id == "a" else script.usual_reply)(update)

    script.requests, script.replies["oadrUpdateReport"] = (report_request(), report_request("b")), fail_on_a
    async with ven(script.url, METER):
        await script.confirmation()
        await script.until(lambda: len(script.reports("b")) >= 3, step_s=15)
    assert minutes(script.intervals("b"))[:3] == [0, 1, 2]
    assert ({report.start for report in script.reports("a")}, caplog.text.count("HTTP 500")) == ({NOON}, 1)


@pytest.mark.parametrize(
    ("reply", "resent", "offers"),
    [
        (http_error(500), True, 1),
        (refusal(452), True, 2),
        (http_error(406), False, 1),
        (refusal(454), False, 1),
    ],
)
async def test_rule_s9_1_5_fault_10_a_report_is_sent_again_unless_it_was_itself_at_fault(
    script, ven, reply, resent, offers
):
    script.requests, script.replies["oadrUpdateReport"] = (report_request(),), reply
    async with ven(script.url, METER):
        await script.confirmation()
        script.replies["oadrUpdateReport"] = lambda m: (
            script.replies.clear() or (reply(m) if callable(reply) else reply)
        )
        await script.until(lambda: len(script.reports()) >= 2, step_s=15)
    first, second = script.reports()[:2]
    assert (first.start, second.start) == (NOON, NOON if resent else first.intervals[-1].start + MINUTE)
    assert len(script.all("RegisterReport")) == offers


@pytest.mark.parametrize("reply", [http_error(401, "Who are you?"), http_error(404), refusal(463), HANG])
async def test_trouble_with_reports_keeps_no_event_away(script, ven, plant, reply, monkeypatch):
    monkeypatch.setattr("gridshed_ven.link.reports.reporter.EVENTS_WAIT_AT_MOST_S", 0.05)
    script.replies["oadrRegisterReport"] = reply
    async with ven(script.url, METER):
        await script.distribute(wire(level_event(2, start=0)))
        await eventually(lambda: plant.setpoint_is(800))
    assert len(script.all("CreatePartyRegistration")) == 1


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "site.toml"
    path.write_text(SITE.format(url="http://127.0.0.1/", port=1) + METER)
    offered = offers(load_site(path), NOON)
    return lambda request: duty_for(request, offered, NOON, UTC, NOON)


@given(st.integers(60, 900), st.integers(1, 3600), st.lists(st.tuples(st.integers(0, 1500), st.booleans())))
def test_whenever_it_is_served_or_renewed_a_series_covers_its_span_exactly_once(take, every, back, steps):
    ledger, now, sent = Ledger(), NOON, []
    request = report_request(every=every, back=back, hours=(0, 24))
    ledger.add(take(request), from_now=False)
    for passed, renewed in [*steps, (1440, False)]:
        now += passed * MINUTE
        if renewed and ledger.duties:
            ledger.shelve_all()
            ledger.add(take(request), from_now=False)
        while (duty := ledger.duties.get("a")) and (due := spans_due(duty, now, now))[0]:
            sent += due[0]
            ledger.advance(duty, sent[-1].end, last=due[1])
    assert (sent[0].start, sent[-1].end, ledger.duties) == (NOON, at(24), {})
    assert all(one.end == other.start and one.seconds == every for one, other in pairwise(sent))


def test_the_number_of_requests_is_bounded(take):
    ledger = Ledger()
    for number in [*range(MOST_DUTIES), 0]:
        ledger.add(take(report_request(str(number))), from_now=True)
    with pytest.raises(RefusalError, match="at most 100"):
        ledger.add(take(report_request("more")), from_now=True)
