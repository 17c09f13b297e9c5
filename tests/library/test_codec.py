"""Values, quirks, refusals and limits, on messages of our own."""

import math
import pickle
import re
from dataclasses import FrozenInstanceError, replace
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from gridshed.domain.currency import CURRENCY_CODES
from gridshed.domain.events import Interval, Signal, Status
from gridshed.domain.signals import STANDARD_SIGNALS, Quantity
from gridshed.openadr import MessageError, XmlNode, decode, encode, units
from gridshed.openadr.codec import parse, read_message, schema_faults
from gridshed.openadr.messages import common, events, intervals, registration, reports, targets
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.namespaces import NAMESPACES, qualified
from gridshed.openadr.quirks import Quirk
from gridshed.openadr.times import LATEST, LONGEST, read_duration, write_duration
from gridshed.openadr.translate.events import from_wire, to_wire
from tests.support.environment import ROOT
from tests.support.messages import (
    READING,
    answer,
    distribution,
    edited,
    event,
    metadata,
    point,
    signal,
    update,
)
from tests.support.values import HOUR, NOON, at, level_event

EVENT, POLL = distribution(event()), Poll(ven_id="v1")
VEN_ID, START = "<ei:venID>v1</ei:venID>", "<xcal:date-time>2026-07-15T13:00:00Z</xcal:date-time>"
RESOURCE = "<ei:resourceID>fan</ei:resourceID>"


def bare_poll(content):
    return (
        f'<oadrPoll xmlns="{NAMESPACES["oadr"]}" xmlns:x="{NAMESPACES["ei"]}">{content}</oadrPoll>'.encode()
    )


def sample(shared, name):
    return decode((shared / "openadr/messages" / name).read_bytes())


def test_openleadrs_event_has_the_values_in_its_file(shared):
    found = from_wire(
        sample(shared, "openleadr-0.5.36/unsigned/10_vtn_oadrDistributeEvent.xml").events[0], NOON
    )
    assert (found.id, found.start.isoformat(), found.duration_s) == (
        "evt-1",
        "2026-12-18T20:21:45.085248+00:00",
        600,
    )
    assert found.signals == (Signal("SIMPLE", "level", (Interval(600, 1.0),)),)


def test_a_green_button_feed_can_be_read(shared):
    message = sample(shared, "enernoc-ven-python/2.0b/Sample_oadrUpdateReport_GreenButton.xml")
    (payload,) = message.reports[0].intervals[0].others
    readings = payload.feed.find_all("IntervalReading")
    assert [next(each.find_all("value")).text for each in readings] == ["5045842", "1494280"]


def test_every_standard_signal_is_valid_and_comes_back_the_same(xsd):
    for name, types in STANDARD_SIGNALS.items():
        for type, quantity in types.items():
            currency = "EUR" if quantity in (Quantity.PRICE_PER_KWH, Quantity.PRICE_PER_KW) else None
            sent = level_event(
                1, signals=(Signal(name, type, (Interval(3600, 2.0),), currency),), ramp_up_s=90
            )
            data = encode(distribution(to_wire(sent, Status.FAR)))
            xsd.check(parse(data))
            assert from_wire(decode(data).events[0], NOON) == replace(sent, notification_s=3600)


def test_the_currencies_are_those_of_the_schema(xsd_dir):
    (listing,) = xsd_dir.glob("*Currency*.xsd")
    listed = set(etree.parse(listing).xpath("//*[local-name()='enumeration']/@value"))
    assert listed == units._CURRENCIES >= CURRENCY_CODES


def test_the_xsd_check_can_fail(xsd):
    with pytest.raises(MessageError, match="against the XSD"):
        xsd.check(parse(bare_poll("<x:venID>v</x:venID><x:venID>w</x:venID>")))


def test_prefixes_wrapper_and_padding_do_not_matter():
    message = decode(b"\n " + bare_poll("<!-- hello --><x:venID>\n v1 </x:venID><unknown/>"))
    assert message == POLL
    with pytest.raises(FrozenInstanceError):
        message.ven_id = "v2"


@given(st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"])))
def test_text_stays_text(ven_id):
    assert decode(encode(Poll(ven_id=f"<{ven_id}&"))).ven_id == f"<{ven_id}&"


def test_what_a_field_cannot_say_is_still_written_again():
    kept = (
        ">\n evt-1 <",
        ">P1M<",
        "13:00:00.123456789Z",
        f"<ei:resourceID/>{RESOURCE}",
        "<ei:vtnComment/></ei:eventD",
    )
    originals = (">evt-1<", ">PT2H<", "13:00:00Z", RESOURCE, "</ei:eventD")
    data = edited(EVENT, *(text for pair in zip(originals, kept, strict=True) for text in pair))
    message = decode(data, strict=True)
    (found,) = message.events
    assert (found.descriptor, found.target) == (event().descriptor, event().target)
    assert encode(message) == encode(pickle.loads(pickle.dumps(message))) == data
    shortened = replace(found, period=replace(found.period, duration=HOUR))
    assert decode(encode(distribution(shortened))).events[0].period.duration == HOUR


def test_times_and_durations_beyond_the_bounds_are_read_as_the_bounds():
    data = edited(EVENT, "2026-07-15T13", "9999-07-15T13", ">PT2H<", f">P{'9' * 5000}Y<")
    period = decode(data, strict=True).events[0].period
    assert (period.start, period.duration) == (LATEST, LONGEST)
    assert encode(decode(data)) == data


def test_any_interval_carries_any_payloads_in_their_order(xsd):
    status = intervals.SignalPayload(status=reports.ResourceStatus(online=True, manual_override=False))
    feed = intervals.GreenButtonPayload(feed=XmlNode(qualified("atom:feed")))
    mixed = (
        status,
        feed,
        *READING.values,
        intervals.SignalPayload(value=2.0),
        intervals.SignalPayload(value=3.0),
    )
    data = encode(
        distribution(
            event(signals=(signal(intervals=(events.SignalInterval(value=math.nan, others=mixed),)),))
        )
    )
    xsd.check(parse(data))
    (interval,) = decode(data).events[0].signals[0].intervals
    assert (interval.value, interval.payloads, len(interval.others)) == (2.0, mixed, 4)
    assert encode(decode(data)) == data


def test_a_feed_takes_the_attributes_that_other_schemas_declare(xsd):
    feed = XmlNode(qualified("atom:feed"), ((qualified("gml:id"), "a"), (qualified("xml:space"), "default")))
    message = metadata(points=(point(unit=units.GreenButtonDescription(feed=feed)),))
    xsd.check(parse(encode(message)))
    assert decode(encode(message), strict=True) == message


def test_a_unit_may_be_named_by_its_type(xsd):
    hint = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="power:PowerRealType"'
    data = edited(
        metadata(), "<power:powerReal>", f"<power:powerItem {hint}>", "/power:powerReal", "/power:powerItem"
    )
    xsd.check(parse(data))
    assert decode(data, strict=True) == metadata()


QUIRKS = [
    (Quirk.ATTRIBUTE, POLL, ("<ei:venID", '<ei:venID note="x"')),
    (Quirk.CASE, EVENT, (">far<", ">FAR<", ">always<", "> always <")),
    (Quirk.CASE, metadata(), (">false<", ">False<")),
    (Quirk.DURATION, EVENT, (">PT2H<", "> P0Y0M0DT2H0M0.000S <")),
    (Quirk.EMPTY, EVENT, ("<ei:eiMarketContext>", "<ei:priority/><ei:eiMarketContext>")),
    (Quirk.EMPTY, metadata(), ("<oadr:oadrReport>", "<oadr:oadrReport><xcal:dtstart/>")),
    (
        Quirk.EMPTY,
        metadata(),
        ("<oadr:oadrReport>", "<oadr:oadrReport><xcal:dtstart><xcal:date-time/></xcal:dtstart>"),
    ),
    (Quirk.EXTENSION, POLL, (VEN_ID, f'{VEN_ID}<firmware xmlns="urn:vendor">7</firmware>')),
    (Quirk.FLAT, EVENT, (START, "2026-07-15T13:00:00Z")),
    (Quirk.MISSING, EVENT, ("<xcal:components/>", "")),
    (Quirk.MISSING, answer(), ("<pyld:requestID/>", "")),
    (Quirk.NAMESPACE, POLL, (VEN_ID, "<oadr:venID>v1</oadr:venID>")),
    (Quirk.NUMBER, EVENT, (">3<", ">3.0<")),
    (Quirk.ORDER, update(), (VEN_ID, "", "<pyld:requestID>", f"{VEN_ID}<pyld:requestID>")),
    (
        Quirk.OPEN_CONTENT,
        POLL,
        ("<oadr:oadrS", '<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"/><oadr:oadrS'),
    ),
    (Quirk.PRIVATE_NAME, metadata(name="x-mine"), (">x-mine<", ">mine<")),
    (Quirk.PUNCTUATION, POLL, (VEN_ID, f"&gt;{VEN_ID}")),
    (Quirk.TIME, EVENT, ("T13:00:00Z", "T15:00:00+02:00", "T12:00:00Z", " 07:00:00-0500")),
    (Quirk.UNIT, metadata(), (">W<", ">kW<", ">k<", ">none<", ">RealPower<", ">Power<")),
    (Quirk.UNIT, metadata(), (">W<", ">KW<")),
]


@pytest.mark.parametrize(("quirk", "meant", "edits"), QUIRKS, ids=[row[0] for row in QUIRKS])
def test_a_quirk_is_read_as_what_was_meant_unless_strict(quirk, meant, edits, xsd):
    data = edited(meant, *edits)
    assert {fault.quirk for fault in schema_faults(parse(data))} == {quirk}
    assert decode(data) == meant
    assert encode(decode(data)) == encode(meant)
    for refuses in (lambda: decode(data, strict=True), lambda: xsd.check(parse(data))):
        with pytest.raises(MessageError, match=r"^line 2: "):
            refuses()


def test_a_market_context_that_is_no_uri_is_read_but_not_written():
    message = decode(edited(EVENT, "urn:test", "50% off"))
    assert message.events[0].descriptor.market_context == "50% off"
    with pytest.raises(MessageError, match="marketContext: is not a URI"):
        encode(message)


def test_the_manual_lists_every_quirk():
    assert re.findall(
        r"^\| `([a-z-]+)` \|",
        (ROOT / "docs/messages.md").read_text().split("## Quirks")[1].split("\n## ")[0],
        re.M,
    ) == list(Quirk)


def test_the_manuals_python_runs():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/messages.md").read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


REFUSALS = [
    (b"", "not well-formed"),
    (b"<html><body>401</body></html>", "'html' is not an OpenADR 2.0b message"),
    (b"<oadrPoll/>", "its namespace is ''"),
    (bare_poll(""), "line 1: oadrPoll has no venID"),
    (bare_poll("<x:venID>a</x:venID>\n<x:venID>b</x:venID>"), "line 2: venID appears twice"),
    (bare_poll("<x:venID>a<b/>c</x:venID>"), "venID holds the element 'b'"),
    (bare_poll('<venID xmlns="urn:other">a</venID>'), "venID is in the namespace 'urn:other'"),
    (edited(POLL, "</oadr:oadrPoll>", "</oadr:oadrPoll><oadr:oadrResponse/>"), "is a second message"),
    (edited(POLL, "</oadr:oadrPayload>", "<oadr:oadrSignedObject/></oadr:oadrPayload>"), "appears twice"),
    (edited(EVENT, "2026-07-15T13", "2026-13-15T13"), "date-time .* is not a date"),
    (edited(EVENT, "2026-07-15T13:00:00Z", "2026-07-15"), "date-time .* is not a date"),
    (edited(EVENT, ">far<", ">soon<"), "eventStatus 'soon' is not one of"),
    (edited(EVENT, ">level<", ">lever<"), "signalType 'lever' is not one of"),
    (edited(EVENT, ">1.0<", ">1,5<"), "value '1,5' is not a number"),
    (edited(EVENT, ">1.0<", ">1_0<"), "value '1_0' is not a number"),
    (edited(EVENT, ">1.0<", "><"), "signalPayload must have exactly one value"),
    (edited(EVENT, RESOURCE, RESOURCE.replace("ID", "Id")), "resourceId does not .* is resourceID meant"),
    (edited(EVENT, RESOURCE, '<floor xmlns="urn:vendor">2</floor>'), "floor does not belong in eiTarget"),
    (edited(EVENT, "<ei:eiTarget>", '<ei:eiTarget floor="2">'), "eiTarget has an attribute 'floor'"),
    (edited(EVENT, RESOURCE, "fan"), "eiTarget has the stray text 'fan'"),
    (edited(metadata(), ">k<", ">K<"), "siScaleCode 'K' is not one of"),
    (edited(metadata(), "<scale:siScaleCode>k</scale:siScaleCode>", ""), "powerReal has no siScaleCode"),
    (edited(metadata(), ">W<", ">MW<"), "powerReal has the unit MW and the scale k, which disagree"),
    (edited(metadata(), ">W<", ">hp<"), "itemUnits 'hp' is not one of"),
    (edited(update(), "<ei:payloadFloat><ei:value>5.0</ei:value></ei:payloadFloat>", ""), "exactly one"),
    (b"<a>" * 65 + b"</a>" * 65, "more than 64 elements deep"),
    (b"<a>" * 100_000, "more than 64 elements deep"),
    (bare_poll("<a/>" * 200_000), "more than 200,000 elements"),
    (bare_poll(f"<a {' '.join(f'a{n}={chr(34) * 2}' for n in range(65))}/>"), "more than 64 attributes"),
    (b" " * (4 * 2**20 + 1), "larger than 4 MiB"),
    (b"\xff\xfe<\0a", "starts as UTF-16 but is not"),
]


@pytest.mark.parametrize(("data", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_a_bad_message_is_refused_with_its_cause(data, cause):
    with pytest.raises(MessageError, match=cause):
        decode(data)


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("declared", ["UTF-8", "utf-16"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_bytes_tell_the_encoding_whatever_is_declared(encoding, declared):
    text = "\r\n" + edited(Poll(ven_id="é€"), "UTF-8", declared).decode()
    assert decode(text.encode(encoding)).ven_id == "é€"
    with pytest.raises(MessageError, match="line 3: oadrPoll has no venID"):
        decode(text.replace("<ei:venID>é€</ei:venID>", "").encode(encoding))


def test_a_declared_code_page_is_believed():
    assert decode(edited(Poll(ven_id="é"), "UTF-8", "ISO-8859-1").decode().encode("latin-1")).ven_id == "é"


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("dtd", ['[<!ENTITY e "v">]', 'SYSTEM "missing.dtd"'])
def test_no_dtd_in_any_encoding(encoding, dtd):
    text = f"<!-- a --><!DOCTYPE x {dtd}>" + bare_poll("<x:venID>&e;</x:venID>").decode()
    with pytest.raises(MessageError, match="DOCTYPE"):
        decode(text.encode(encoding))


def test_no_dtd_in_an_encoding_that_hides_it():
    with pytest.raises(MessageError, match=r"DOCTYPE|encoding"):
        decode(b'<?xml version="1.0" encoding="UTF-7"?>+ADw-!DOCTYPE x>' + bare_poll("<x:venID>v</x:venID>"))


AREA = targets.Area(id="a", positions=(1.0, 2.0))
UNWRITABLE = [
    (Poll(ven_id="a\0b"), "venID"),
    (Poll(ven_id=None), "Poll.ven_id must have a value"),
    (Poll(ven_id=7), "venID: is not of type str"),
    (event(), "OadrEvent is not an OpenADR message"),
    (distribution(POLL), "cannot write a Poll as oadrEvent"),
    (Poll(ven_id="a\ufffe"), "as venID: All strings must be XML compatible"),
    (Poll(ven_id="a", schema_version="x-\0"), "as schemaVersion: All strings must be XML compatible"),
    (distribution(event(signals=())), "OadrEvent.signals must have a value"),
    (distribution(event(priority=-1)), "priority: is not a whole number"),
    (distribution(event(signals=(signal(1.0, name="SIMPEL"),))), "signalName: is not one of"),
    (distribution(event(target=targets.Target(ven_ids="v1"))), "Target.ven_ids must be a tuple"),
    (distribution(event(target=targets.Target(service_areas=(AREA, AREA)))), "the id 'a', which is in use"),
    (answer(code=1000), "responseCode: is not a code"),
    (update(created=datetime(2026, 7, 15)), "has no time zone"),  # noqa: DTZ001
    (update(intervals=(reports.ReportInterval(),)), "ReportInterval.payloads must have a value"),
    (
        update(intervals=(reports.ReportInterval(values=(reports.PointValue(rid="a"),)),)),
        "exactly one value or",
    ),
    (metadata(points=(point(unit=units.Currency(units="BTC")),)), "is not an ISO 4217 currency"),
    (
        metadata(
            points=(
                point(unit=units.GreenButtonDescription(feed=XmlNode(qualified("atom:feed"), (), ("hi",)))),
            )
        ),
        "feed has the stray text 'hi'",
    ),
]


@pytest.mark.parametrize(("message", "cause"), UNWRITABLE, ids=[cause for _, cause in UNWRITABLE])
def test_what_the_schema_forbids_is_not_written(message, cause):
    with pytest.raises(MessageError, match=cause):
        encode(message)


def test_rule_19_one_unreadable_event_is_set_aside():
    three = distribution(event("a"), event("b", status="near", response_required="never"), event("c"))
    root = parse(edited(three, ">near<", ">soon<"))
    with pytest.raises(MessageError, match="soon"):
        read_message(root)
    message = read_message(root, salvage=True)
    assert message.events == (event("a"), event("c"))
    (lost,) = message.unreadable
    assert (lost.event_id, lost.modification_number, lost.response_required) == ("b", 3, False)
    assert lost.cause.startswith("line 2: eventStatus 'soon'")
    with pytest.raises(MessageError, match="has no vtnID"):
        read_message(parse(edited(three, ">near<", ">soon<", "<ei:vtnID>VTN1</ei:vtnID>", "")), salvage=True)


def test_a_flood_of_unreadable_events_is_refused_whole():
    data = edited(EVENT, "<oadr:oadrEvent>", "<oadr:oadrEvent/>" * 1001 + "<oadr:oadrEvent>")
    with pytest.raises(MessageError, match="oadrEvent has no eiEvent"):
        read_message(parse(data), salvage=True)


def test_rule_46_an_empty_optional_element_is_absent():
    response = common.Response(outcome=common.accepted(), ven_id="v1")
    assert decode(edited(response, VEN_ID, "<ei:venID> </ei:venID>"), strict=True).ven_id is None


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[(zero, 0) for zero in ("P", "PT", "PT0S", "PTS", "0", "P0Y0M0DT0H0M0.000S")],
        *[(week, 604_800) for week in ("1W", "P1W", "P7D")],
        ("-PT5M", -300),
        ("PT120M", 7200),
        ("P1H", 3600),
        ("P1H5M", 3900),
        ("P0Y0M0DT0H5M0S", 300),
        ("P1DT1H1M1S", 90_061),
        ("P1M", 30 * 86_400),
    ],
)
def test_durations_as_peers_write_them(text, seconds):
    assert read_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", ["5", "5M", "PT1", "PT1X", "PT.S", ""])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValueError, match="duration"):
        read_duration(text)


@given(st.integers(-(10**9), 10**9))
def test_durations_come_back_the_same(seconds):
    assert read_duration(write_duration(timedelta(seconds=seconds))).total_seconds() == seconds


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (units.PowerReal(units="W"), (0.001, "kW")),
        (units.PowerReal(units="W", scale=units.Scale.MEGA), (1000, "kW")),
        (units.PowerReal(units="MW"), (1000, "kW")),
        (units.EnergyReal(units="Wh", scale=units.Scale.KILO), (1, "kWh")),
        (units.EnergyReal(units="kWh"), (1, "kWh")),
        (units.Voltage(units="V", scale=units.Scale.KILO), (1000, "V")),
    ],
)
def test_units_are_converted_at_the_edge(unit, expected):
    assert units.conversion(unit) == expected


def test_fault_2_a_request_with_numbered_prefixes_and_no_ei_response():
    data = f"""<ns7:oadrPayload xmlns="http://www.w3.org/2000/09/xmldsig#" xmlns:ns7="{NAMESPACES["oadr"]}"
        xmlns:ns2="{NAMESPACES["ei"]}" xmlns:ns14="{NAMESPACES["pyld"]}"><ns7:oadrSignedObject>
        <ns7:oadrRegisterReport><ns14:requestID>r1</ns14:requestID><ns2:venID>v1</ns2:venID>
        </ns7:oadrRegisterReport></ns7:oadrSignedObject></ns7:oadrPayload>"""
    assert decode(data.encode(), strict=True) == reports.RegisterReport(request_id="r1", ven_id="v1")


@pytest.mark.parametrize(
    ("ending", "microseconds"), [("Z", 0), (".1Z", 100_000), (".123Z", 123_000), (".123456789Z", 123_456)]
)
def test_fault_3_any_number_of_fraction_digits(ending, microseconds):
    message = decode(edited(EVENT, "13:00:00Z", f"13:00:00{ending}"), strict=True)
    assert message.events[0].period.start == at(1).replace(microsecond=microseconds)


def test_fault_4_zero_is_a_number_and_is_written():
    message = decode(
        edited(distribution(event(priority=0, signals=(signal(1.0, current_value=0.0),))), ">1.0<", ">0<")
    )
    (found,) = decode(encode(message)).events
    values = (found.signals[0].intervals[0].value, found.signals[0].current_value, found.descriptor.priority)
    assert list(map(repr, values)) == ["0.0", "0.0", "0"]


@pytest.mark.parametrize("root", ["oadrPayload", "oadrSignedObject", "oadrResponse"])
def test_fault_7_with_or_without_the_wrapper(root):
    response = common.Response(outcome=common.accepted("r1"))
    data = etree.tostring(next(parse(encode(response)).iter(f"{{*}}{root}")))
    assert decode(data, strict=True) == decode(data) == response


def test_fault_8_what_came_out_of_order_is_written_in_order(xsd):
    root = parse(encode(metadata()))
    for element in list(root.iter()):
        element[:] = reversed(element)
    with pytest.raises(MessageError, match="must come before"):
        read_message(root, strict=True)
    assert read_message(root) == metadata()
    xsd.check(parse(encode(read_message(root))))


def test_fault_31_sparse_metadata_with_a_prefix_bound_twice(xsd):
    source = common.Target(resource_ids=("fan",))
    data = edited(
        metadata(duration=2 * HOUR, points=(point(source=source),)),
        *(">PT2H<", ">PT120M<", ">RealPower<", "><"),
        *(
            "<ei:reportDataSource>",
            f'<p3:reportDataSource xmlns:p3="{NAMESPACES["ei"]}">',
            "/ei:reportData",
            "/p3:reportData",
        ),
        *(
            "<power:powerReal>",
            f'<p3:powerReal xmlns:p3="{NAMESPACES["power"]}">',
            "/power:powerReal",
            "/p3:powerReal",
        ),
    )
    xsd.check(parse(data))
    assert decode(data, strict=True) == metadata(duration=2 * HOUR, points=(point(source=source),))


def test_field_unqualified_schema_version():
    data = edited(POLL, "ei:schemaVersion", "schemaVersion")
    assert decode(data).schema_version == "2.0b"
    assert encode(decode(data)) == encode(POLL)
    with pytest.raises(MessageError, match="attribute 'schemaVersion' without the namespace"):
        decode(data, strict=True)


def test_field_a_bare_p_and_a_time_without_z():
    period = decode(edited(EVENT, ">PT2H<", ">P<", "13:00:00Z", "13:00:00"), strict=True).events[0].period
    assert (period.start, period.duration) == (at(1), timedelta(0))


def test_field_a_refused_registration_with_the_poll_frequency_pts():
    refusal = registration.CreatedPartyRegistration(
        outcome=common.Outcome(code=452, description="no such name"),
        profiles=registration.OUR_PROFILES,
        poll_every=HOUR,
    )
    assert decode(edited(refusal, "PT1H", "PTS")) == replace(refusal, poll_every=timedelta(0))
