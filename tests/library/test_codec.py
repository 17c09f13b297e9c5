import csv
from dataclasses import FrozenInstanceError
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from gridshed.domain.currency import CURRENCY_CODES
from gridshed.domain.events import Interval, Signal, Status
from gridshed.domain.signals import STANDARD_SIGNALS, Quantity
from gridshed.openadr import MessageError, decode, encode, units
from gridshed.openadr.binding import NAMESPACES
from gridshed.openadr.codec import name_of, parse
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.times import read_duration, write_duration
from gridshed.openadr.translate.events import from_wire, to_wire
from tests.support.values import NOON, at, level_event


def bare_poll(content):
    return (
        f'<oadrPoll xmlns="{NAMESPACES["oadr"]}" xmlns:x="{NAMESPACES["ei"]}">{content}</oadrPoll>'.encode()
    )


def distribution(event):
    return encode(DistributeEvent(vtn_id="VTN1", events=(to_wire(event, Status.FAR),)))


def test_other_implementations_messages_decode_and_encode_again(shared, xsd):
    folder = shared / "openadr/messages"
    with (folder / "INDEX.tsv").open() as index:
        rows = [
            row
            for row in csv.DictReader(index, delimiter="\t")
            if (row["profile"], row["valid"]) == ("2.0b", "yes")
        ]
    supported = [row for row in rows if "Opt" not in row["message_type"] and "GreenButton" not in row["file"]]
    assert len(supported) > 70
    for row in supported:
        message = decode((folder / row["file"]).read_bytes())
        assert name_of(message) == row["message_type"]
        xsd.check(parse(encode(message)))
        assert decode(encode(message)) == message, row["file"]


def test_openleadrs_event_has_the_values_in_its_file(shared):
    message = decode(
        (shared / "openadr/messages/openleadr-0.5.36/unsigned/10_vtn_oadrDistributeEvent.xml").read_bytes()
    )
    event = from_wire(message.events[0], NOON)
    assert (event.id, event.start.isoformat(), event.duration_s) == (
        "evt-1",
        "2026-12-18T20:21:45.085248+00:00",
        600,
    )
    assert event.signals == (Signal("SIMPLE", "level", (Interval(600, 1.0),)),)


def test_every_standard_signal_is_valid_and_comes_back_the_same(xsd):
    for name, types in STANDARD_SIGNALS.items():
        for type, quantity in types.items():
            currency = "EUR" if quantity in (Quantity.PRICE_PER_KWH, Quantity.PRICE_PER_KW) else None
            event = level_event(
                1, signals=(Signal(name, type, (Interval(3600, 2.0),), currency),), ramp_up_s=90
            )
            xsd.check(parse(distribution(event)))
            assert from_wire(decode(distribution(event)).events[0], NOON) == event


def test_every_currency_that_we_accept_is_in_the_schema(xsd_dir):
    (listing,) = xsd_dir.glob("*Currency*.xsd")
    assert set(etree.parse(listing).xpath("//*[local-name()='enumeration']/@value")) >= CURRENCY_CODES


def test_the_xsd_check_can_fail(xsd):
    with pytest.raises(MessageError, match="against the XSD"):
        xsd.check(parse(bare_poll("<x:venID>v</x:venID><x:venID>w</x:venID>")))


def test_prefixes_wrapper_and_padding_do_not_matter():
    message = decode(b"\n " + bare_poll("<!-- hello --><x:venID>\n v1 </x:venID><unknown/>"))
    assert message == Poll(ven_id="v1")
    with pytest.raises(FrozenInstanceError):
        message.ven_id = "v2"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not well-formed"),
        (b"<html><body>401</body></html>", "'html' is not an OpenADR 2.0b message"),
        (bare_poll(""), "oadrPoll has no venID"),
        (bare_poll("<x:venID>a</x:venID><x:venID>b</x:venID>"), "venID appears twice"),
        (b'<!DOCTYPE x [<!ENTITY e "v">]>' + bare_poll("<x:venID>&e;</x:venID>"), "DOCTYPE"),
        (b"<a>" * 300 + b"</a>" * 300, "not well-formed"),
        (b" " * (4 * 2**20 + 1), "larger than 4 MiB"),
        (
            distribution(level_event(1)).replace(b"2026-07-15T13", b"2026-13-15T13"),
            "date-time .* is not a date",
        ),
        (distribution(level_event(1)).replace(b">far<", b">soon<"), "eventStatus 'soon' is not one of"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_its_cause(data, cause):
    with pytest.raises(MessageError, match=cause):
        decode(data)


@given(
    st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1).filter(
        lambda text: text == text.strip()
    )
)
def test_text_stays_text(ven_id):
    assert decode(encode(Poll(ven_id=f"<{ven_id}&"))).ven_id == f"<{ven_id}&"


def test_what_xml_cannot_hold_is_refused():
    with pytest.raises(MessageError, match="venID"):
        encode(Poll(ven_id="a\0b"))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[(zero, 0) for zero in ("P", "PT", "PT0S", "PTS", "P0Y0M0DT0H0M0.000S")],
        *[(week, 604_800) for week in ("1W", "P1W", "P7D")],
        ("-PT5M", -300),
        ("PT120M", 7200),
        ("P1H", 3600),
        ("P0Y0M0DT0H5M0S", 300),
        ("P1DT1H1M1S", 90_061),
        ("P1M", 30 * 86_400),
    ],
)
def test_durations_as_peers_write_them(text, seconds):
    assert read_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", ["5", "PT1X", "PT.S", "P999Y", "P" + "9" * 400 + "D"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValueError, match=r"duration|100 years"):
        read_duration(text)


@given(st.integers(-(10**9), 10**9))
def test_durations_come_back_the_same(seconds):
    assert read_duration(write_duration(timedelta(seconds=seconds))).total_seconds() == seconds


@pytest.mark.parametrize(
    ("written", "microseconds"),
    [("13:00:00", 0), ("15:00:00+02:00", 0), ("13:00:00.123Z", 123_000), ("13:00:00.123456789Z", 123_456)],
)
def test_times_as_peers_write_them(written, microseconds):
    message = decode(distribution(level_event(1)).replace(b"13:00:00Z", written.encode()))
    assert message.events[0].period.start == at(1).replace(microsecond=microseconds)


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (units.PowerReal(units="W"), (0.001, "kW")),
        (units.PowerReal(units="W", scale=units.Scale.MEGA), (1000, "kW")),
        (units.EnergyReal(units="Wh", scale=units.Scale.KILO), (1, "kWh")),
        (units.EnergyReal(units="kWh"), (1, "kWh")),
        (units.Voltage(units="V", scale=units.Scale.KILO), (1000, "V")),
    ],
)
def test_units_are_converted_at_the_edge(unit, expected):
    assert units.conversion(unit) == expected
