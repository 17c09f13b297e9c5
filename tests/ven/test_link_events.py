"""The rules for taking events, as pure functions."""

import tomllib
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshed.domain.events import SIMPLE, Interval, Signal, Status
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.openadr import encode, units
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.messages.targets import Asset, Node
from gridshed_ven.link.events import Taker
from gridshed_ven.plan import Plan
from gridshed_ven.site import Site
from tests.support.modbus import LIGHTS, SITE
from tests.support.scripted_vtn import wire
from tests.support.values import HOUR, NOON, at, level_event

COOLING = "Global temperature adjustment"
EVENT = level_event(1, 2, modification_number=1)
SPREAD = level_event(1, 2, start_after_s=1800)
OPEN_ENDED = level_event(duration_s=0, signals=(Signal(SIMPLE, "level", (Interval(0, 2.0),)),))


class Ven:
    def __init__(self, *events, ven_id="ven", **vtn):
        settings = tomllib.loads(SITE.format(url="http://127.0.0.1/", port=1) + LIGHTS)
        self.site = Site.model_validate(settings | {"vtn": settings["vtn"] | vtn})
        self.ven_id, self.bookings = ven_id, {}
        assert self.take(*map(wire, events)) == [200] * len(events)

    def take(self, *wires, **options):
        return self.read(encode(DistributeEvent(vtn_id="VTN1", events=wires)), **options)

    def read(self, data, now=NOON, chance=0.5):
        distribution = Envelope(salvage=True).open(data).message
        taker = Taker(self.site, self.ven_id, now, lambda: chance)
        self.changed, verdicts = taker.take(self.bookings, distribution)
        self.bookings |= {each.event.id: each for each in self.changed}
        return [verdict.code for verdict in verdicts]

    @property
    def plan(self):
        return Plan(self.bookings.values(), [], self.site.layout)

    def modes(self, *hours, resource=COOLING):
        return [self.plan.mode(resource, at(hour)) for hour in hours]

    @property
    def span(self):
        return self.bookings["evt-1"].event.span


def with_signal(event=EVENT, **changes):
    return replace(wire(event), signals=(replace(wire(event).signals[0], **changes),))


def patched(old, new, *events):
    data = encode(DistributeEvent(vtn_id="VTN1", events=tuple(map(wire, events))))
    assert old in data
    return data.replace(old, new, 1)


def test_rule_32_56_a_new_event_is_followed_interval_by_interval():
    ven = Ven(EVENT)
    assert ven.modes(0.99, 1, 1.99, 2, 2.99, 3) == [0, 1, 1, 2, 2, 0]
    assert (ven.take(wire(EVENT)), ven.changed) == ([200], [])


def test_rule_1_fault_3_fractions_of_a_second_are_read():
    ven = Ven()
    assert ven.read(patched(b"T13:00:00Z", b"T13:00:00.000000123Z", EVENT)) == [200]
    assert ven.span.start == at(1)


@pytest.mark.parametrize(("text", "mode"), [("true", 0), ("drill", 0), ("false", 1), ("", 1)])
def test_rule_6_46_a_test_event_is_accepted_and_sheds_nothing(text, mode):
    ven = Ven()
    assert ven.read(patched(b"testEvent>false<", f"testEvent>{text}<".encode(), EVENT)) == [200]
    assert ven.modes(1) == [mode]


@pytest.mark.parametrize("changes", [{"name": "simple"}, {"name": "SIMPLE"}, {"type": "delta"}])
def test_rule_7_field_simple_is_taken_in_either_spelling_and_typed_as_delta(changes):
    ven = Ven()
    assert (ven.take(with_signal(**changes)), ven.modes(2)) == ([200], [2])


def test_rule_18_the_higher_priority_wins_an_overlap_and_then_the_earlier_start():
    early, late = level_event(1, 1, 1, id="early"), level_event(2, 2, 2, start=2, id="late")
    assert Ven(early, late).modes(1, 2, 3, 4) == [1, 1, 1, 2]
    assert Ven(early, replace(late, priority=5)).modes(1, 2, 3, 4) == [1, 2, 2, 2]
    assert Ven(replace(early, priority=1), replace(late, priority=5)).modes(2, 4) == [1, 2]


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        (wire(EVENT, target=Target(ven_ids=("other",))), 462),
        (with_signal(target=Target(resource_ids=("pool pump",))), 462),
        (with_signal(name="BID_LOAD", type="setpoint"), 460),
        (with_signal(name="x-private"), 460),
        (wire(level_event(7, modification_number=1)), 454),
        (wire(level_event(float("nan"), modification_number=1)), 454),
        (wire(replace(EVENT, duration_s=60)), 454),
        (wire(replace(EVENT, duration_s=-60)), 454),
        (wire(replace(EVENT, start_after_s=10**7)), 454),
    ],
)
def test_rule_19_33_48_a_bad_modification_stops_its_event_and_sinks_no_other(bad, code):
    ven = Ven(EVENT)
    assert ven.take(bad, wire(level_event(3, start=4, id="good")), now=at(1.5)) == [code, 200]
    assert ven.modes(1.4, 1.5, 2, 4) == [1, 0, 0, 3]


@pytest.mark.parametrize(
    ("old", "new"), [(b"2026-07-15T13:00:00Z", b"soon"), (b"modificationNumber>1<", b"modificationNumber>x<")]
)
def test_rule_19_an_unreadable_modification_stops_its_event_and_sinks_no_other(old, new):
    ven = Ven(EVENT)
    assert ven.read(patched(old, new, EVENT, level_event(3, start=4, id="good")), now=at(1.5)) == [200, 454]
    assert ven.modes(1.4, 1.5, 4) == [1, 0, 3]


def test_time_for_which_an_event_was_stopped_is_not_counted_as_shed():
    ven = Ven(EVENT)
    ven.take(wire(level_event(9, 9, modification_number=2)), now=at(1.5))
    ven.take(wire(level_event(1, 1, modification_number=3)), now=at(2))
    assert ven.plan.shed_periods("evt-1") == [Span(at(1), at(1.5)), Span(at(2), at(3))]


@pytest.mark.parametrize(
    ("target", "site", "modes"),
    [
        (Target(), {}, [1, 1]),
        (Target(ven_ids=("other", "ven")), {}, [1, 1]),
        (Target(ven_ids=("other",), group_ids=("g",)), {"group_ids": ["g"]}, [1, 1]),
        (Target(ven_ids=("other",), party_ids=("p",)), {}, [1, 1]),
        (Target(group_ids=("",)), {"group_ids": []}, [1, 1]),
        (Target(group_ids=("h",)), {"group_ids": ["g"]}, None),
        (Target(group_names=("North",)), {"group_names": ["North"]}, [1, 1]),
        (Target(group_names=("North",)), {"group_names": []}, None),
        (Target(party_ids=("q",)), {"party_ids": ["p"]}, None),
        (Target(meter_assets=(Asset(mrid="m"),)), {"meter_ids": ["m"]}, [1, 1]),
        (Target(meter_assets=(Asset(mrid="n"),)), {"meter_ids": ["m"]}, None),
        (Target(pnodes=(Node(name="a"),)), {"node_ids": ["a"]}, [1, 1]),
        (Target(aggregated_pnodes=(Node(name="b"),)), {"node_ids": ["a"]}, None),
        (Target(delivery_points=(Node(name="b"),)), {"node_ids": ["a"]}, None),
        (Target(resource_ids=("account 7",)), {"resource_ids": ["account 7"]}, [1, 1]),
        (Target(resource_ids=("account 7",)), {}, None),
        (Target(resource_ids=("Lights", "pool pump")), {}, [0, 1]),
        (Target(device_assets=(Asset(mrid="Lights"),)), {}, [0, 1]),
    ],
)
def test_rule_22_any_one_criterion_of_a_target_is_enough(target, site, modes):
    ven = Ven(**site)
    assert ven.take(wire(EVENT, target=target)) == [200 if modes else 462]
    assert ven.modes(1) + ven.modes(1, resource="Lights") == (modes or [0, 0])


def test_rule_22_46_each_resource_follows_the_signal_that_is_aimed_at_it():
    (everyone,), (high,) = wire(level_event(1)).signals, wire(level_event(3)).signals
    for_lights = replace(high, target=Target(resource_ids=("Lights",)))
    for_others = replace(high, name="x-private", target=Target(device_assets=(Asset(mrid="Water_Heater"),)))
    ven = Ven()
    assert ven.take(wire(level_event(1), signals=(everyone, for_lights, for_others))) == [200]
    assert ven.modes(1) + ven.modes(1, resource="Lights") == [1, 3]
    assert ven.take(wire(level_event(1), signals=(for_lights,), target=Target(resource_ids=(COOLING,)))) == [
        462
    ]


@pytest.mark.parametrize(
    ("context", "code"), [("HTTP://Utility.Example/Peak", 200), ("http://utility.example/peak", 462)]
)
def test_rule_48_512_a_market_context_ignores_only_the_case_of_scheme_and_host(context, code):
    ven = Ven(market_contexts=["http://utility.example/Peak"])
    assert ven.take(wire(replace(EVENT, market_context=context))) == [code]


def test_rule_21_512_a_ven_id_in_another_case_is_another_ven():
    assert Ven().take(wire(EVENT, target=Target(ven_ids=("VEN",)))) == [462]


def test_rule_21_an_event_needs_an_id():
    assert Ven().take(wire(replace(EVENT, id=""))) == [452]


def test_rule_30_field_the_random_start_moves_the_end_and_is_kept_until_startafter_changes():
    ven = Ven(SPREAD)
    assert ven.span == Span(at(1.25), at(3.25))
    ven.take(wire(replace(SPREAD, modification_number=1, start=at(2))), chance=0.9)
    assert ven.span == Span(at(2.25), at(4.25))
    ven.take(wire(replace(SPREAD, modification_number=2, start_after_s=3600)), chance=1)
    assert ven.span == Span(at(2), at(4))


@given(st.floats(0, 1), st.floats(0, 1), st.integers(0, 7200), st.floats(1.5, 2.9))
def test_rule_30_a_new_startafter_does_not_interrupt_a_running_shed(first, second, spread_s, hour):
    ven = Ven()
    ven.take(wire(SPREAD), chance=first)
    ven.take(
        wire(replace(SPREAD, modification_number=1, start_after_s=spread_s)), now=at(hour), chance=second
    )
    assert ven.modes(hour) != [0]
    assert at(1) <= ven.span.start <= at(1) + timedelta(seconds=spread_s)


@pytest.mark.parametrize("sign", [1, -1])
def test_rule_31_fault_22_the_active_periods_fields_are_kept_and_move_no_shed(sign):
    ven = Ven(replace(EVENT, ramp_up_s=sign * 600, recovery_s=sign * 300, notification_s=900))
    event = ven.bookings["evt-1"].event
    assert (event.ramp_up_s, event.recovery_s, event.notification_s) == (sign * 600, sign * 300, 900)
    assert event.status(at(0.9)) == (Status.NEAR if sign > 0 else Status.FAR)
    assert ven.modes(0.9, 1, 2.99, 3) == [0, 1, 2, 0]


def test_rule_33_a_new_event_in_the_past_is_an_error_unless_the_vtn_says_that_it_is_over():
    ven = Ven()
    assert ven.take(wire(EVENT), now=at(3)) == [454]
    assert ven.take(wire(EVENT, "completed"), now=at(3)) == [200]
    assert ven.bookings == {}


@pytest.mark.parametrize("status", ["cancelled", "completed"])
def test_rule_47_an_open_ended_event_runs_until_the_vtn_ends_it(status):
    ven = Ven(OPEN_ENDED)
    assert (ven.span.end, ven.modes(1, 9000)) == (FOREVER, [2, 2])
    ven.take(wire(replace(OPEN_ENDED, modification_number=1), status), now=at(50))
    assert ven.modes(49, 50) == [2, 0]


def test_rule_57_fault_23_a_newer_version_replaces_the_event_even_as_it_runs():
    ven = Ven(EVENT)
    assert ven.take(wire(level_event(1, 3, 3, modification_number=2)), now=at(1.5)) == [200]
    assert ven.modes(2, 3, 4) == [3, 3, 0]


@pytest.mark.parametrize("status", ["far", "cancelled"])
def test_rule_58_an_older_version_changes_nothing_whatever_its_status(status):
    ven = Ven(EVENT)
    assert (ven.take(wire(level_event(3), status)), ven.changed) == ([450], [])


def test_rule_59_a_cancellation_stops_the_event_when_it_first_arrives_and_for_good():
    ven = Ven(EVENT)
    ven.take(wire(EVENT, "cancelled"), now=at(1.5))
    for status in ("cancelled", "active"):
        ven.take(wire(EVENT, status), now=at(2))
        assert ven.span.end == at(1.5)


def test_rule_21_60_an_unknown_event_that_is_already_cancelled_is_ignored_without_error():
    ven = Ven()
    assert (ven.take(wire(EVENT, "cancelled")), ven.bookings) == ([200], {})


@pytest.mark.parametrize(("hour", "end"), [(2, 2), (4, 3)])
def test_rule_61_an_event_that_is_left_out_is_cancelled_unless_it_is_over(hour, end):
    ven = Ven(EVENT)
    ven.take(now=at(hour))
    assert ven.span.end == at(end)


@pytest.mark.parametrize("listed", [(), (wire(replace(SPREAD, modification_number=1), "cancelled"),)])
@pytest.mark.parametrize(("hour", "end"), [(1.1, 1.1), (2, 2.1), (3.2, 3.25)])
def test_rule_65_a_running_event_with_startafter_ends_after_one_random_wait(listed, hour, end):
    ven = Ven(SPREAD)
    ven.take(*listed, now=at(hour), chance=0.2)
    ven.take(*listed, now=at(hour + 0.01), chance=0)
    assert ven.span.end == at(end)


def test_rule_66_completed_does_not_stop_a_delayed_event_early():
    for ven in (Ven(SPREAD), Ven()):
        assert ven.take(wire(SPREAD, "completed"), now=at(3.1)) == [200]
        assert ven.modes(3.2, 3.25) == [2, 0]


def test_a_signal_of_thousands_of_intervals_is_planned_whole():
    plan = Ven(level_event(*[0, 1, 3] * 1000, start=0)).plan
    assert plan.shed_periods("evt-1") == [Span(at(hour), at(hour + 2)) for hour in range(1, 3000, 3)]
    assert (plan.next_change(at(2998.5)), plan.next_change(at(3000))) == (at(2999), FOREVER)


def test_an_event_is_not_made_to_have_ended_earlier_than_it_did():
    ven = Ven(EVENT)
    ven.take(wire(level_event(1, modification_number=2)), now=at(5))
    assert (ven.span.end, ven.bookings["evt-1"].event.modification_number) == (at(3), 2)


PER_KWH = units.CurrencyPerKWh(description="currencyPerKWh", units="USD")


@pytest.mark.parametrize(
    ("name", "type", "unit", "code"),
    [
        ("ELECTRICITY_PRICE", "price", PER_KWH, 200),
        ("LOAD_DISPATCH", "setpoint", units.KILOWATTS, 200),
        ("ELECTRICITY_PRICE", "price", units.KILOWATTS, 460),
        ("ELECTRICITY_PRICE", "priceRelative", PER_KWH, 460),
        ("LOAD_DISPATCH", "setpoint", units.KILOWATT_HOURS, 460),
        ("SIMPLE", "price", None, 460),
    ],
)
def test_rule_109_510_every_signal_needs_a_supported_type_and_unit(name, type, unit, code):
    (simple,), (other,) = wire(EVENT).signals, with_signal(name=name, type=type, unit=unit).signals
    ven = Ven()
    assert (ven.take(wire(EVENT, signals=(other,))), ven.modes(1)) == ([code], [0])
    assert ven.take(wire(EVENT, signals=(simple, other))) == [code]
    assert ven.modes(1) == [1 if code == 200 else 0]


@pytest.mark.parametrize(
    ("name", "code", "level"),
    [
        ("openleadr-0.5.36/unsigned/10_vtn_oadrDistributeEvent.xml", 200, 1),
        ("openleadr-0.5.36/unsigned/24_vtn_oadrDistributeEvent.xml", 200, 0),
        ("openleadr-0.5.36/signed-ecdsa/10_vtn_oadrDistributeEvent.xml", 200, 1),
        ("openleadr-0.5.36/quirk-numeric-eventid/10_vtn_oadrDistributeEvent.xml", 200, 1),
        ("openleadr-0.5.36/quirk-lowercase-vtnid/10_vtn_oadrDistributeEvent.xml", 200, 1),
        ("pyoadr-ven/epri_vtn_distribute_event.xml", 200, 2),
        ("enernoc-ven-python/2.0a/batch_a_1.xml", 200, 1),
        ("enernoc-ven-python/2.0a/sample_oadrDistributeEvent_W_no_targets.xml", 200, 2),
        ("enernoc-ven-python/2.0b/sample_oadrPayload_20b.xml", 200, 1),
        ("enernoc-ven-python/2.0b/Sample_oadrDistributeEvent_W_Baseline.xml", 200, 0),
        ("enernoc-ven-python/2.0b/Sample_oadrDistributeEvent_W_GML.xml", 200, 0),
        ("epri-ven-library/distribute_event_1event2signals.xml", 460, 0),
    ],
)
def test_distributions_recorded_from_other_vtns_are_followed(shared, name, code, level):
    data = (shared / "openadr/messages" / name).read_bytes()
    first = Envelope().open(data).message.events[0]
    ven = Ven(ven_id=next(iter(first.target.ven_ids), "ven"))
    assert ven.read(data, now=first.period.start - HOUR, chance=0)[0] == code
    assert ven.plan.mode(COOLING, first.period.start) == level
