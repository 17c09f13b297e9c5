from dataclasses import replace

import pytest

from gridshed.domain.events import Interval, Signal, Status
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.events import DistributeEvent, ResponseRequired
from gridshed.openadr.translate.events import to_wire
from gridshed_ven.link.events import take_distribution
from tests.support.values import NOON, at, level_event

EVENT = level_event(1, 2, modification_number=1)


def wire(event=EVENT, status=Status.FAR, **changes):
    return replace(to_wire(event, status, "ven"), **changes)


def take(known, *wires, now=NOON):
    distribution = DistributeEvent(request_id="r", vtn_id="VTN1", events=wires)
    changed, responses = take_distribution({event.id: event for event in known}, distribution, "ven", now)
    assert all(response.request_id == "r" for response in responses)
    return changed, [(response.code, response.opt) for response in responses]


def test_an_event_is_taken_once_and_answered_each_time():
    assert take([], wire()) == ([EVENT], [(200, "optIn")])
    assert take([EVENT], wire()) == ([], [(200, "optIn")])
    assert take([], wire(response_required=ResponseRequired.NEVER)) == ([EVENT], [])


def test_a_newer_version_replaces_and_an_older_one_does_not():
    newer = level_event(3, modification_number=2)
    assert take([EVENT], wire(newer))[0] == [newer]
    assert take([newer], wire()) == ([], [(450, "optIn")])


def test_a_cancellation_stops_the_event_when_it_first_arrives():
    stopped, cancellation = replace(EVENT, cancelled_at=at(1.5)), wire(status=Status.CANCELLED)
    assert take([EVENT], cancellation, now=at(1.5)) == ([stopped], [(200, "optIn")])
    assert take([stopped], cancellation, now=at(2))[0] == []
    assert take([], cancellation) == ([], [(200, "optIn")])


def test_an_event_that_is_left_out_is_cancelled_unless_it_is_over():
    assert take([EVENT], now=at(2))[0] == [replace(EVENT, cancelled_at=at(2))]
    assert take([EVENT], now=at(3))[0] == []


def test_an_event_first_heard_of_after_its_end_is_not_taken_on():
    assert take([], wire(status=Status.COMPLETED), now=at(3))[0] == []


def test_an_event_is_not_made_to_have_ended_earlier_than_it_did():
    shortened = level_event(1, modification_number=2)
    (event,), _ = take([EVENT], wire(shortened), now=at(5))
    assert (event.end, event.modification_number) == (at(3), 2)


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        (wire(target=Target(ven_ids=("other",))), 462),
        (wire(replace(EVENT, signals=(Signal("LOAD_DISPATCH", "setpoint", (Interval(7200, 5.0),)),))), 460),
        (wire(level_event(7, modification_number=1)), 454),
        (wire(level_event(float("nan"), modification_number=1)), 454),
        (wire(replace(EVENT, duration_s=60)), 454),
        (wire(replace(EVENT, duration_s=-60)), 454),
    ],
)
def test_a_bad_event_is_opted_out_of_and_stopped_without_sinking_a_good_one(bad, code):
    good = level_event(1, id="good")
    assert take([EVENT], bad, wire(good)) == (
        [good, replace(EVENT, cancelled_at=NOON)],
        [(code, "optOut"), (200, "optIn")],
    )


@pytest.mark.parametrize(
    "target", [Target(), Target(group_ids=("g",)), Target(ven_ids=("other",), party_ids=("p",))]
)
def test_a_target_that_may_mean_us_is_trusted(target):
    assert take([], wire(target=target))[0] == [EVENT]
