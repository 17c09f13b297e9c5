from dataclasses import replace

import pytest

from gridshed.openadr import MessageError, decode, encode, to_2_0a, to_2_0b, units
from gridshed.openadr.messages import common, events, profile_a
from gridshed.openadr.rules import findings
from gridshed.openadr.translate.profiles import profile_of
from tests.support.messages import answer, distribution, edited, event, signal
from tests.support.values import HOUR, NOON

PRICE = signal(0.3, 0.4, name="ELECTRICITY_PRICE", type="price", unit=units.CurrencyPerKWh(units="USD"))


@pytest.mark.parametrize(
    "message",
    [answer(), events.RequestEvent(ven_id="v1", reply_limit=2), common.Response(outcome=common.accepted())],
)
def test_there_and_back(message, xsd):
    data = encode(to_2_0a(message))
    assert findings(data, xsd=xsd if xsd.has("2.0a") else None) == []
    assert profile_of(decode(data)) == "2.0a"
    assert to_2_0b(decode(data)) == message
    assert to_2_0b(message) is message


def test_rule_7_only_the_simple_signal_goes_to_2_0a():
    baseline = events.Baseline(start=NOON, duration=HOUR, intervals=signal(9.0).intervals)
    both = event(
        "both", status="active", signals=(PRICE, signal(1.0, 2.0, current_value=1.0)), baseline=baseline
    )
    data = encode(to_2_0a(distribution(both, event("price", signals=(PRICE,)), event("plain", start=5))))
    assert findings(data) == []
    assert [(each.descriptor.event_id, each.signals) for each in decode(data).events] == [
        ("both", (signal(1.0, 2.0, name="simple", current_value=1.0),)),
        ("plain", (signal(1.0, 2.0, name="simple", current_value=0.0),)),
    ]


def test_a_target_is_never_widened_to_everybody():
    named = common.Target(group_names=("north",))
    with pytest.raises(MessageError, match="none of the kinds of target of event evt-1"):
        to_2_0a(distribution(event(target=named)))
    (kept,) = to_2_0a(distribution(event(target=replace(named, ven_ids=("v1",))))).events
    assert kept.target == common.Target(ven_ids=("v1",))


def test_what_2_0a_lacks_is_refused():
    with pytest.raises(MessageError, match=r"2\.0a has no oadrPoll"):
        to_2_0a(common.Poll(ven_id="v1"))
    with pytest.raises(MessageError, match=r"2\.0a has no place for Response20a\.ven_id"):
        encode(profile_a.Response20a(outcome=common.accepted(), ven_id="v1"))


def test_a_free_signal_name_becomes_a_private_one():
    older = decode(edited(to_2_0a(distribution(event())), ">simple<", ">tariff<"), strict=True)
    assert [each.events[0].signals[0].name for each in (older, to_2_0b(older))] == ["tariff", "x-tariff"]
