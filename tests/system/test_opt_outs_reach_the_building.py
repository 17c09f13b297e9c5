"""The VTN's copies of an event, as our own VEN's rules take them from the wire."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from gridshed.domain.events import Interval, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.opt_outs import ALWAYS, OptOut, honouring
from gridshed.domain.timekeeping import Span
from gridshed.openadr import decode, encode
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.translate.events import to_wire
from gridshed_ven.link.events import Taker
from gridshed_ven.plan import Plan
from gridshed_ven.site import Site
from tests.support.values import at, level_event

SITE = Site.model_validate({"name": "office", "time_zone": "UTC", "vtn": {"url": "http://127.0.0.1:1"}})
QUARTERS = range(24)
quarters = st.sampled_from(QUARTERS)


@st.composite
def opt_outs(draw):
    made, first, last = draw(quarters), *sorted((draw(quarters), draw(quarters)))
    return OptOut(
        *("out", "ven", at(made / 4), "manager"),
        mode=draw(st.sampled_from([None, *list(Mode)[1:]])),
        dates=draw(st.sampled_from([ALWAYS, Span(at(first / 4), at(last / 4 + 0.25))])),
        withdrawn_at=draw(st.none() | st.integers(made, 24).map(lambda quarter: at(quarter / 4))),
    )


def known_at(made, now):
    return [
        each if each.withdrawn_at and each.withdrawn_at <= now else replace(each, withdrawn_at=None)
        for each in made
        if each.made_at <= now
    ]


def modes_in_the_building(event, made):
    """Each quarter of an hour, with what the event asks then and whether the site is out of that."""
    bookings, sent, number = {}, None, -1
    for now in (at(quarter / 4) for quarter in QUARTERS):
        if (copy := honouring(known_at(made, now), event)) != sent and now < event.end:
            sent, number = copy, number + 1
            wire = to_wire(replace(copy, modification_number=number), copy.status(now), "ven")
            message = decode(encode(DistributeEvent(request_id="r", vtn_id="v", events=(wire,))))
            changed, (verdict,) = Taker(SITE, "ven", now, lambda: 0).take(bookings, message)
            assert verdict.code == 200, verdict.reason
            bookings |= {booking.event.id: booking for booking in changed}
        asked = event.mode(now)
        out = any(now in each.held and each.mode in (None, asked) for each in made)
        yield Plan(bookings.values(), [], {}).mode(None, now), asked, out


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.lists(opt_outs(), max_size=3))
def test_the_building_sheds_exactly_when_it_is_not_opted_out(levels, made):
    for mode, asked, out in modes_in_the_building(level_event(*levels), made):
        assert mode == (Mode.NORMAL if out else asked)


@given(st.lists(opt_outs(), max_size=3))
def test_an_open_ended_event_never_sheds_a_site_that_is_out(made):
    endless = level_event(2, duration_s=0, signals=(Signal("SIMPLE", "level", (Interval(0, 2.0),)),))
    for mode, asked, out in modes_in_the_building(endless, made):
        assert mode in ((Mode.NORMAL,) if out else (Mode.NORMAL, asked))
