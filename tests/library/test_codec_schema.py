"""The codec against the official XSDs, and against other implementations' messages."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from random import Random
from typing import get_args

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from gridshed.openadr import Message, MessageError, XmlNode, decode, encode, lexical, times, to_2_0a, to_2_0b
from gridshed.openadr.binding import Layout, layout_of
from gridshed.openadr.codec import name_of, parse, schema_faults
from gridshed.openadr.namespaces import qualified
from gridshed.openadr.open_content import Grammar
from gridshed.openadr.profiles import Profile
from tests.support.environment import need
from tests.support.messages import corpus
from tests.support.xml_trees import Inventor, body_of, mutate, values_of

KINDS = get_args(Message)
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


@pytest.fixture(scope="module")
def inventors(xsd, xsd_dir):
    need(xsd.has(Profile.A), "the 2.0a XSDs are missing")
    return {Profile.A: Inventor(xsd_dir.parent / "2.0a"), Profile.B: Inventor(xsd_dir)}


def assert_comes_back_the_same(data, xsd):
    message = decode(data, strict=True)
    assert decode(data) == message
    again = encode(message)
    xsd.check(root := parse(again))
    etree.cleanup_namespaces(root)
    assert etree.tostring(root, xml_declaration=True, encoding="UTF-8") == again  # as lxml writes it
    assert list(values_of(body_of(again))) == list(values_of(body_of(data)))
    return message


def test_the_messages_are_those_of_the_schemas(inventors):
    choice = inventors[Profile.B].named["element", qualified("oadr:oadrSignedObject")]
    in_20b = set(choice.xpath(".//*[local-name()='element']/@ref"))
    assert {kind.tag for kind in KINDS if kind.wire_profile is Profile.B} == in_20b
    assert Counter(kind.wire_profile for kind in KINDS) == {"2.0b": 23, "2.0a": 4}


def test_every_valid_file_comes_back_with_the_same_values(shared, xsd):
    files = corpus(shared, valid=True)
    assert len(files) > 100
    for row, data in files:
        message = assert_comes_back_the_same(data, xsd)
        assert (name_of(message), message.wire_profile) == (row["message_type"], row["profile"])
        xsd.check(parse(encode(to_2_0b(message))))


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        ("venID", "a", "a "),
        ("venID", "1", "1.0"),
        ("value", "0.1", "0.10000000000000001"),
        ("duration", "P1M", "P30D"),
        ("date-time", "2026-07-15T13:00:00.0000001Z", "2026-07-15T13:00:00Z"),
    ],
)
def test_the_comparison_sees_small_changes(name, one, other):
    first, second = (list(values_of(etree.XML(f"<{name}>{text}</{name}>"))) for text in (one, other))
    assert first != second


REFUSED = {
    "sample_oadrReplyPendingEvent": "'oadrReplyPendingEvent' is not an OpenADR",
    "sample_oadrRequestPendingEvent": "'oadrRequestPendingEvent' is not an OpenADR",
    "sample_oadrRequestEvent": "eventID does not belong in eiRequestEvent",
    "unvalidatingOadrDistributeEvent": "createdDateTime '2001-12-31' is not a date and time",
    "unvalidatingOadrRequestEvent": "eiRequestEvent has no venID",
    "2.0a/unvalidatingOadrResponse": "responseCode '12' is not a code of three digits",
    "unvalidationOadrDistributeEvent": "oadrDistributeEvent has no vtnID",
    "unvalidationOadrCancelOpt": "oadrCancelOpt has no venID",
    "unvalidationOadrPoll": "oadrPoll has no venID",
    "unvalidationOadrCreateReport": "oadrReportRequest has no reportRequestID",
    "kisensum_vtn_cancel_event": "interval has no signalPayload",
    "event_variable": "date-time '{event_start_time}' is not a date and time",
    "vtn_distribute_event": "interval has no signalPayload",
    "kisensum_vtn_registered_report": "properties has no duration",
    "ven_oadrRegisterReport": "reportType '' is not a standard type",
    "ven_register_report": "PowerRealType does not belong in oadrReportDescription",
    "ven_update_report": "oadrReportPayloadType does not belong in interval; is oadrReportPayload meant",
}


def test_every_invalid_file_is_a_listed_quirk_or_refused_with_its_cause(shared, xsd):
    outcomes = Counter()
    for row, data in corpus(shared, valid=False):
        with pytest.raises(MessageError, match=r"^line \d+: "):
            decode(data, strict=True)
        cause = next((cause for name, cause in REFUSED.items() if name in row["file"]), None)
        outcomes["refused" if cause else "read"] += 1
        assert all(fault.quirk for fault in schema_faults(parse(data))) == (not cause), row["file"]
        if cause:
            with pytest.raises(MessageError, match=rf"^line \d+: {cause}"):
                decode(data)
        else:
            xsd.check(parse(encode(decode(data))))
    assert outcomes == {"read": 24, "refused": 19}


def test_a_2_0a_file_survives_the_trip_through_2_0b(shared):
    older = [decode(data) for row, data in corpus(shared, valid=True) if "2.0a/batch" in row["file"]]
    assert len(older) == 8
    for message in older:
        back = to_2_0a(decode(encode(to_2_0b(message))))
        assert [(each.descriptor, each.period, each.target) for each in back.events] == [
            (each.descriptor, each.period, each.target)
            for each in message.events
            if any(signal.name == "simple" for signal in each.signals)
        ]


@each_kind
def test_documents_invented_from_the_xsd_come_back_with_the_same_values(kind, inventors, xsd):
    for seed in range(25):
        root = inventors[kind.wire_profile].document(qualified(kind.tag, kind.wire_profile), Random(seed))
        xsd.check(root)
        assert type(assert_comes_back_the_same(etree.tostring(root), xsd)) is kind


def is_accepted(check, *arguments, **options):
    try:
        check(*arguments, **options)
    except MessageError:
        return False
    return True


def test_on_mutated_documents_the_strict_verdict_is_the_xsds(shared, inventors, xsd):
    files = [data for row, data in corpus(shared, valid=True) if row["wrapper"] != "xmpp-iq"]
    words, verdicts = sorted(inventors[Profile.B].enumerations | {"product"}), Counter()

    @settings(max_examples=2000)
    @given(st.integers(0, 2**32).map(Random))
    def agrees(random):
        if random.random() < 0.5:
            root = parse(random.choice(files))
        else:
            kind = random.choice(KINDS)
            root = inventors[kind.wire_profile].document(qualified(kind.tag, kind.wire_profile), random)
        mutate(root, random, words)
        data = etree.tostring(root)
        verdicts[valid := is_accepted(xsd.check, parse(data))] += 1
        assert is_accepted(decode, data, strict=True) == valid
        assert (schema_faults(parse(data)) == []) == valid
        if is_accepted(decode, data) and is_accepted(encode, message := decode(data)):
            xsd.check(parse(encode(message)))

    agrees()
    assert min(verdicts[True], verdicts[False]) > 300


TEXTS = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1).filter(
    lambda s: s == s.strip()
)
FLOATS = st.floats(allow_nan=False)
VALUES = {
    lexical.TEXT: TEXTS,
    lexical.FLOAT: FLOATS,
    lexical.FLOATS: st.lists(FLOATS, max_size=4).map(tuple),
    lexical.BOOLEAN: st.booleans(),
    lexical.COUNT: st.integers(0, 2**32 - 1),
    lexical.RESPONSE_CODE: st.integers(0, 999),
    lexical.DECIMAL: st.integers(-(10**30), 10**30).map(lambda number: Decimal(number).scaleb(-3)),
    lexical.ID: st.uuids().map(lambda id: f"id-{id}"),
    lexical.URI: st.sampled_from(["urn:a", "https://example.org/a?b=c&d#e", "x"]),
    times.DURATION: st.integers(-(10**9), 10**9).map(lambda seconds: timedelta(seconds=seconds)),
    times.TIME: st.datetimes(datetime(1900, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
}


def is_writable(spelling, candidate):
    try:
        spelling.write(candidate)
    except ValueError:
        return False
    return True


def built(structure, values):
    """With one of the fields that exclude each other."""
    rivals = [name for name in structure.either if name in values]
    return st.sampled_from(rivals or [None]).map(
        lambda kept: structure.assemble(values | {name: None for name in rivals if name != kept})
    )


@pytest.fixture(scope="module")
def messages_of(inventors):
    """Strategies that follow each structure's description. Enumerated values are drawn from the XSDs."""
    fixed = {each for node in inventors[Profile.B].named.values() for each in node.xpath(".//@fixed")}
    candidates = [*sorted(map(str, fixed | inventors[Profile.B].enumerations)), "product", "x-mine", 0, 100]

    @cache
    def content(tag, kind):
        if isinstance(kind, Grammar):
            title = TEXTS.map(lambda text: (XmlNode(qualified("atom:title"), content=(text,)),))
            return st.builds(XmlNode, st.just(tag), content=title)
        if isinstance(kind, Layout):
            return st.fixed_dictionaries(dict(named(kind))).flatmap(partial(built, kind.structure))
        return (
            VALUES[kind]
            if kind in VALUES
            else st.sampled_from([each for each in candidates if is_writable(kind, each)])
        )

    def named(layout, optional=False):
        for slot in [*layout.attributes.values(), *layout.slots]:
            if not slot.name:
                yield from named(*slot.kinds.values(), optional or not slot.required)
                continue
            one, may_lack = (
                st.one_of([content(*each) for each in slot.kinds.items()]),
                optional or not slot.required,
            )
            if slot.plural:
                yield (
                    slot.name,
                    st.lists(one, min_size=0 if may_lack else 1, max_size=1 + slot.repeats).map(tuple),
                )
            elif slot.name in ("value", "status"):  # `built` chooses
                yield slot.name, one
            else:
                yield slot.name, st.none() | one if may_lack else one

    return lambda kind: content(None, layout_of(kind, kind.wire_profile))


@each_kind
@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_generated_messages_are_valid_and_come_back_the_same(kind, data, messages_of, xsd):
    message = data.draw(messages_of(kind))
    xsd.check(parse(encode(message)))
    again = decode(encode(message), strict=True)
    assert again == message
    assert hash(again) == hash(message)
