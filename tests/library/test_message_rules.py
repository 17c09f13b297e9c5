"""Each rule is broken by one change to a message that breaks none."""

import re
from dataclasses import replace

import pytest

from gridshed.openadr import encode, to_2_0a, units
from gridshed.openadr.messages import common, events, opts, registration, reports
from gridshed.openadr.rules import RULES, examined, findings
from tests.support.environment import ROOT
from tests.support.messages import (
    READING,
    answer,
    distribution,
    edited,
    event,
    metadata,
    opt,
    point,
    signal,
    update,
)
from tests.support.values import HOUR, NOON

EVENT, POLL = distribution(event()), common.Poll(ven_id="v1")
STATUS = reports.PointValue(rid="fan", status=reports.ResourceStatus(online=True, manual_override=False))
SCHEDULE = opts.Availability(windows=(opts.Available(period=common.ActivePeriod(start=NOON, duration=HOUR)),))
JOIN = registration.CreatePartyRegistration(profile="2.0b", transport="simpleHttp", pull=True)


def broken(message, **options):
    data = message if isinstance(message, bytes) else encode(message)
    found = findings(data, warnings=True, **options)
    assert {each.rule for each in found} <= examined(data, **options)
    return [f"{each.rule}{'?' * each.warning} {each.element}" for each in found]


def with_signal(*values, status="far", **changes):
    return distribution(event(status=status, signals=(signal(*values or (1.0, 2.0), **changes),)))


@pytest.mark.parametrize(
    "message",
    [
        *(EVENT, to_2_0a(EVENT), distribution(), POLL, JOIN, answer(), opt(), metadata(), update()),
        opt(event=None, availability=SCHEDULE, market_context="urn:test"),
        metadata(copies=0),
        metadata(name="x-mine", points=(point(report_type="level", unit=None, sampling=None),)),
        metadata(name="METADATA_HISTORY_USAGE", points=(point(sampling=None),)),
        update(name="TELEMETRY_STATUS", intervals=(replace(READING, values=(STATUS,)),)),
        with_signal(7.5, -1.0, name="x-mine", type="delta", current_value=7.5),
    ],
)
def test_no_false_alarm(message):
    assert broken(message) == []


def test_the_manual_lists_every_rule():
    table = (ROOT / "docs/messages.md").read_text().split("### Rules")[1]
    assert {rule for row in re.findall(r"^\| ([\d, -]+) \|", table, re.M) for rule in row.split(", ")} - {
        "---"
    } == RULES


def test_rule_1_times_end_in_z_and_durations_are_whole():
    assert broken(edited(EVENT, "13:00:00Z", "13:00:00")) == ["1 date-time"]
    assert broken(edited(EVENT, "13:00:00Z", "13:00:00.123Z")) == []
    assert broken(edited(EVENT, "PT30M", "PT0.5S")) == ["schema duration", "1 duration"]


def test_rule_2_uids_count_from_zero():
    assert broken(edited(EVENT, "<xcal:text>1<", "<xcal:text>2<")) == ["2 uid"]


def test_rule_7_one_signal_named_simple_in_2_0a():
    older = to_2_0a(EVENT)
    assert broken(edited(older, ">simple<", ">SIMPLE<")) == ["7 signalName"]
    twice = replace(older.events[0], signals=older.events[0].signals * 2)
    assert broken(replace(older, events=(twice,))) == ["7 eiEventSignals"]


def test_rule_8_47_intervals_sum_to_the_event_unless_it_is_open_ended():
    assert broken(with_signal(1.0)) == ["8 intervals"]
    assert broken(edited(EVENT, ">PT2H<", ">PT0S<")) == []
    assert broken(edited(EVENT, ">PT2H<", ">P1M<", ">PT1H<", ">P15D<", ">PT1H<", ">P16D<")) == []


def test_rule_9_simple_levels():
    assert broken(with_signal(4.0, 1.5)) == ["9 value", "9 value"]


def test_rule_13_a_status_that_the_clock_contradicts_is_a_warning():
    assert broken(distribution(event(start=-3))) == ["13? eventStatus"]
    assert findings(encode(distribution(event(start=-3)))) == []


def test_rule_14_current_value_is_zero_unless_active():
    assert broken(with_signal(current_value=1.0)) == ["14 currentValue"]
    assert broken(with_signal(current_value=1.0, status="active")) == []


def test_rule_15_order():
    ordered = [
        event("a", status="active", start=-0.5, priority=1, context="urn:a"),
        event("b", status="active", start=-1, priority=2, context="urn:b"),
        event("c", status="active", start=-1.5, priority=0, context="urn:c"),
        event("d", status="near", start=1, priority=9, context="urn:d"),
        event("e", start=2, priority=1, context="urn:e"),
    ]
    assert broken(distribution(*ordered, event("f", status="cancelled", start=-9))) == []
    for index in range(4):
        assert broken(distribution(ordered[index + 1], ordered[index])) == ["15 eiEvent"]


def test_rule_18_no_overlap_in_one_context():
    assert broken(distribution(event("a"), event("b", start=3))) == []
    assert broken(distribution(event("a", status="cancelled"), event("b"))) == []
    assert broken(distribution(event("a"), event("b", start=2, context="URN:test"))) == ["18 eiEvent"]
    assert broken(distribution(event("a", start_after=HOUR), event("b", start=3))) == ["18 eiEvent"]


def test_rule_23_only_a_ven_requests_events():
    assert broken(events.RequestEvent(ven_id="v1"), sender="ven") == []
    assert broken(events.RequestEvent(ven_id="v1"), sender="vtn") == ["23 oadrRequestEvent"]


def test_rule_33_nonsense():
    assert broken(distribution(event(), event(start=5))) == ["33 eventID"]
    assert broken(edited(opt(event=None, availability=SCHEDULE), "PT1H", "-PT1H")) == ["33 duration"]
    assert broken(edited(metadata(), "PT1M", "PT9M")) == ["33 oadrSamplingRate"]


def test_rule_35_an_answer_names_an_event_unless_it_is_an_error():
    assert broken(answer(responses=())) == ["35 eiCreatedEvent"]
    assert broken(answer(responses=(), outcome=common.Outcome(code=452, request_id="r1"))) == []


def test_rule_41_42_request_ids():
    assert broken(replace(EVENT, request_id="")) == ["41 oadrDistributeEvent"]
    assert broken(answer(outcome=common.accepted("r1"))) == ["42 requestID"]
    assert broken(edited(answer(), ">r1<", "><")) == ["42 eventResponse"]


def test_rule_45_no_schema_location():
    hint = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:schemaLocation="urn:a a.xsd"'
    assert broken(edited(POLL, "<oadr:oadrPayload", f"<oadr:oadrPayload {hint}")) == ["45 oadrPayload"]


def test_rule_48_an_unsupported_event_is_opted_out_of():
    assert broken(answer(code=460)) == ["48 optType"]
    assert broken(edited(answer(code=460), "optIn", "optOut")) == []


def test_rule_101_102_103_intervals_have_uid_and_duration_but_no_start():
    first, second = signal(1.0, 2.0).intervals
    assert broken(with_signal(intervals=(replace(first, start=NOON), second))) == ["101-103 dtstart"]
    assert broken(with_signal(intervals=(replace(first, duration=None), second))) == ["101-103 interval"]
    assert broken(with_signal(intervals=(replace(first, uid=None), second))) == [
        "2 interval",
        "101-103 interval",
    ]


def test_rule_104_units_of_standard_signals():
    assert broken(with_signal(unit=units.KILOWATTS)) == ["104 eiEventSignal"]
    assert broken(with_signal(name="ELECTRICITY_PRICE", type="price")) == ["104 eiEventSignal"]
    assert broken(with_signal(name="LOAD_DISPATCH", type="setpoint", unit=units.KILOWATTS)) == []
    assert broken(with_signal(name="BID_LOAD", type="setpoint")) == ["104? eiEventSignal"]
    assert broken(with_signal(name="BID_LOAD", type="price")) == ["104? signalType"]


def test_rule_105_notification():
    assert broken(distribution(event(period=replace(event().period, notification=None)))) == [
        "105 properties"
    ]


def test_rule_116_simple_is_a_level():
    assert broken(with_signal(type="delta")) == ["116 signalType"]


def test_rule_204_206_208_opts():
    assert broken(opt(opt_id="")) == ["204 oadrCreateOpt"]
    assert broken(opt(market_context="urn:a", availability=SCHEDULE)) == [
        "206 marketContext",
        "206 vavailability",
    ]
    assert broken(opts.CancelOpt(ven_id="v1")) == ["208 oadrCancelOpt"]


def test_rule_305_308_311_312_metadata():
    assert broken(metadata(start=NOON, intervals=(READING,))) == ["305 dtstart", "305 intervals"]
    assert broken(metadata(copies=2)) == ["308 reportSpecifierID"]
    assert broken(metadata(points=(point(), point()))) == ["308 rID"]
    assert broken(metadata(report_request_id="7")) == ["311 oadrReport"]
    assert broken(replace(metadata(), report_request_id="0")) == ["311? reportRequestID"]
    assert broken(metadata(duration=None)) == ["312 oadrReport"]
    assert broken(metadata(duration=HOUR / 60)) == ["312 oadrMaxPeriod"]


def test_rule_313_314_data_reports():
    assert broken(update(start=None)) == ["313 oadrReport", "314 oadrReport"]
    assert broken(update(intervals=())) == ["313 oadrReport"]
    assert broken(update(name="METADATA_TELEMETRY_USAGE")) == ["313 reportName"]
    assert broken(update(points=(point(),))) == ["313 oadrReportDescription"]


def test_rule_331_333_well_known_reports():
    assert broken(metadata(name="TELEMETRY_USAGE")) == ["331 reportName"]
    assert broken(metadata(points=(point(reading_type="Mean"),))) == ["331 readingType"]
    assert broken(metadata(points=(point(unit=units.Voltage()),))) == ["331 oadrReportDescription"]
    assert broken(update(name="TELEMETRY_STATUS")) == ["331 oadrReportPayload"]
    assert broken(metadata(points=(point(sampling=None),))) == ["333 oadrReportDescription"]


def test_rule_402_registration_says_how_to_reach_the_ven():
    assert (
        broken(replace(JOIN, pull=None))
        == broken(replace(JOIN, pull=False))
        == ["402 oadrCreatePartyRegistration"]
    )
    assert broken(replace(JOIN, pull=False, transport_address="https://127.0.0.1/")) == []


def test_rule_508_a_ven_names_itself():
    assert broken(common.Poll(ven_id="")) == ["508 oadrPoll"]
    response = common.Response(outcome=common.accepted())
    assert broken(response) == broken(to_2_0a(response), sender="ven") == []
    assert broken(response, sender="ven") == ["508 oadrResponse"]


def test_rule_509_schema_version():
    assert broken(edited(POLL, ' ei:schemaVersion="2.0b"', "")) == ["509 oadrPoll"]
    assert broken(replace(POLL, schema_version="x-3")) == ["509 oadrPoll"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("<", "<", []),
        ("#rsa-sha256", "#rsa-sha512", ["514 SignatureMethod"]),
        ("xmlenc#sha256", "xmlenc#sha512", ["514 DigestMethod"]),
        ('URI="#oadrSignedObject"', 'URI=""', ["514 SignedInfo"]),
        ("2012/07/xmldsig-properties", "other", ["514 ReplayProtect"]),
    ],
)
def test_rule_514_the_form_of_a_signature(shared, old, new, expected):
    text = (shared / "openadr/messages/openleadr-0.5.36/signed-rsa/13_ven_oadrPoll.xml").read_text()
    assert [each for each in broken(text.replace(old, new, 1).encode()) if each.startswith("514")] == expected


def test_a_schema_fault_hides_no_breach_beside_it():
    data = edited(with_signal(4.0), ">far<", ">soon<", ">3<", ">three<")
    assert broken(data) == ["schema modificationNumber", "schema eventStatus", "8 intervals", "9 value"]
