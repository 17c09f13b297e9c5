from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshed.domain.contexts import same_context
from gridshed.domain.events import (
    Opt,
    distribution_order,
)
from gridshed.domain.modes import Mode
from gridshed.domain.opts import Choice, opt_at, spans_out
from gridshed.domain.timekeeping import Span
from tests.support.values import at, level_event

TICK = timedelta(microseconds=1)


@pytest.mark.parametrize(
    ("now", "status"),
    [
        (at(0.5) - TICK, "far"),
        (at(0.5), "near"),
        (at(1) - TICK, "near"),
        (at(1), "active"),
        (at(3) - TICK, "active"),
        (at(3), "completed"),
    ],
)
def test_status_follows_the_clock(now, status):
    assert level_event(1, 2, ramp_up_s=1800).status(now) == status


def test_without_ramp_up_there_is_no_near():
    assert [status for status, _ in level_event(1).stages()] == ["far", "active", "completed"]


def test_an_event_made_during_its_ramp_up_is_near_at_once():
    assert level_event(1, ramp_up_s=7200).status(at(0)) == "near"


def test_cancelling_cuts_the_event_short():
    event = level_event(1, 2, cancelled_at=at(1.5))
    assert event.stages()[1:] == [("active", at(1)), ("cancelled", at(1.5))]
    assert event.modes() == [(Span(at(1), at(1.5)), Mode.MODERATE)]


def test_active_events_are_listed_first():
    events = [
        level_event(1, start=5, id="later", priority=1),
        level_event(1, start=4, id="sooner"),
        level_event(1, 1, start=0, id="low"),
        level_event(1, start=1, id="high", priority=3),
    ]
    assert [event.id for event in distribution_order(events, at(1))] == ["high", "low", "sooner", "later"]


@pytest.mark.parametrize(
    ("other", "same"),
    [
        ("HTTP://Utility.Example/Peak%7e%2f", True),
        ("http://utility.example/peak~%2F", False),
        ("http://utility.example/Peak~/", False),
    ],
)
def test_rule_512_market_contexts_compare_after_normalisation(other, same):
    assert same_context("http://utility.example/Peak~%2F", other) is same


HOURS = st.integers(0, 8)
CHOICES = st.builds(
    lambda opt, windows, resources: Choice(
        "o",
        opt,
        "economic",
        at(0),
        None if windows else "evt-1",
        0,
        tuple(Span(at(a), at(a + b)) for a, b in windows),
        None,
        resources,
    ),
    st.sampled_from(Opt),
    st.lists(st.tuples(HOURS, HOURS), max_size=3),
    st.sampled_from([(), ("fan",)]),
)


@given(st.lists(CHOICES, max_size=6), st.sampled_from([None, "fan"]))
def test_the_spans_that_are_out_are_the_moments_that_are_out(choices, resource):
    event = level_event(*[1] * 8)
    spans = spans_out(choices, event, resource)
    for moment in map(at, range(1, 9)):
        assert sum(moment in span for span in spans) == (opt_at(choices, event, resource, moment) is Opt.OUT)
