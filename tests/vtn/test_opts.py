from dataclasses import replace

import pytest

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.opts import CancelOpt
from gridshed.openadr.translate.opts import to_wire
from gridshed_vtn.services import ven_opts
from tests.support.values import NOON, at


def opt(ven, id="opt-1", opt=Opt.OUT, **more):
    return to_wire(Choice(id, opt, "emergency", NOON, **more), ven, "r9")


async def code(vtn, message):
    reply = await vtn.send(message)
    assert (reply.outcome.request_id, reply.opt_id or "") == (message.request_id, message.opt_id)
    return reply.outcome.code


async def standing(vtn, event):
    (found,) = await vtn.items(f"/events/{event}/responses")
    return found["opt"], [
        (each["resource_id"], each["start"][11:16], each["end"][11:16]) for each in found["opted_out"]
    ]


@pytest.fixture
async def event(vtn, program, ven):
    event = await vtn.event(program, 1, 1)
    await vtn.answer(ven, event)
    return event


async def test_rule_206_an_opt_outranks_later_answers_until_it_is_replaced_or_cancelled(vtn, ven, event):
    assert await code(vtn, opt(ven, event_id=event)) == 200
    await vtn.answer(ven, event)
    await vtn.restart()
    assert await standing(vtn, event) == ("optOut", [(None, "13:00", "15:00")])
    await code(vtn, opt(ven, "opt-2", Opt.IN, event_id=event))
    await code(vtn, opt(ven, event_id=event))  # sent again, late
    assert await standing(vtn, event) == ("optIn", [])
    await code(vtn, CancelOpt(opt_id="opt-2", ven_id=ven))
    assert (await standing(vtn, event))[0] == "optOut"
    await code(vtn, CancelOpt(opt_id="opt-1", ven_id=ven))
    assert await standing(vtn, event) == ("optIn", [])


async def test_rule_206_an_opt_for_a_resource_leaves_the_rest_in(vtn, ven, event):
    await code(vtn, opt(ven, event_id=event, resource_ids=("chiller",)))
    assert await standing(vtn, event) == ("optIn", [("chiller", "13:00", "15:00")])
    await code(vtn, replace(opt(ven, "opt-2", event_id=event), target=Target(ven_ids=(ven,))))
    assert (await standing(vtn, event))[0] == "optOut"


async def test_an_opt_is_no_acknowledgement_of_the_event(vtn, program, ven):
    event = await vtn.event(program, 1)
    await code(vtn, opt(ven, event_id=event))
    assert (await standing(vtn, event))[0] == "optOut"
    assert await vtn.poll(ven)


async def test_fault_25_a_schedule_keeps_its_times_and_shows_on_the_events_that_it_touches(vtn, ven, event):
    windows = (Span(at(0), at(1.5)), Span(at(2.5), FOREVER))
    assert await code(vtn, opt(ven, windows=windows)) == 200
    await code(vtn, opt(ven, "elsewhere", windows=(Span(at(0), at(9)),), market_context="urn:other"))
    _, stored = await vtn.items(f"/vens/{ven}/opts")
    assert stored["times"] == [
        {"start": at(0).isoformat(), "end": at(1.5).isoformat()},
        {"start": at(2.5).isoformat(), "end": None},
    ]
    assert await standing(vtn, event) == ("optIn", [(None, "13:00", "13:30"), (None, "14:30", "15:00")])


@pytest.mark.parametrize("of_event", list(Opt))
async def test_a_later_schedule_can_take_a_ven_out_of_an_event_but_not_back_in(vtn, ven, event, of_event):
    await code(vtn, opt(ven, opt=of_event, event_id=event))
    await code(
        vtn, opt(ven, "later", Opt.IN if of_event is Opt.OUT else Opt.OUT, windows=(Span(at(0), at(9)),))
    )
    assert (await standing(vtn, event))[1] == [(None, "13:00", "15:00")]


async def test_rule_204_206_208_a_bad_opt_gets_its_code_and_changes_nothing(vtn, program, ven, event):
    silent = await vtn.event(program, 1, start=at(5), response_required=False)
    other = await vtn.registered_ven(program, "other")
    await code(vtn, opt(other, "theirs", windows=(Span(at(8), at(9)),)))
    for message, expected in [
        (opt(ven, "", event_id=event), 454),
        (opt(ven), 454),
        (opt(ven, event_id=event, windows=(Span(at(1), at(2)),)), 454),
        (opt(ven, event_id=event, market_context="urn:x"), 454),
        (opt(ven, windows=(Span(at(2), at(1)),)), 454),
        (opt(ven, "x" * 501, event_id=event), 454),
        (opt(ven, event_id="unknown"), 452),
        (opt(ven, event_id=event, modification_number=4), 450),
        (opt(ven, event_id=silent), 451),
        (replace(opt(ven, event_id=event), target=Target(ven_ids=(other,))), 462),
        (CancelOpt(opt_id="theirs", ven_id=ven), 452),
    ]:
        assert await code(vtn, message) == expected, message
    assert [len(await vtn.items(f"/vens/{each}/opts")) for each in (ven, other)] == [0, 1]


async def test_opts_in_force_are_bounded(vtn, ven, monkeypatch):
    monkeypatch.setattr(ven_opts, "MOST_IN_FORCE", 2)
    monkeypatch.setattr(ven_opts, "MOST_PAST", 4)
    assert [await code(vtn, opt(ven, id, windows=(Span(at(0), at(1)),))) for id in "aba"] == [200, 451, 200]
    vtn.clock.jump_to(at(1))
    assert await code(vtn, opt(ven, "b", windows=(Span(at(1), at(2)),))) == 200
    for id in "cd":
        await code(vtn, opt(ven, id, windows=(Span(at(-2), at(-1)),)))
    assert [each["id"] for each in await vtn.items(f"/vens/{ven}/opts")] == ["d", "c", "b"]


async def test_an_opt_that_is_made_again_later_is_the_latest(vtn, ven, event):
    await code(vtn, opt(ven, event_id=event))
    await code(vtn, opt(ven, "opt-2", Opt.IN, event_id=event))
    await code(vtn, replace(opt(ven, event_id=event), created=at(0.5)))
    assert (await standing(vtn, event))[0] == "optOut"


async def test_rule_206_an_opt_for_a_group_is_not_for_the_whole_ven_and_shows_in_the_console(vtn, ven, event):
    await code(vtn, replace(opt(ven, event_id=event), target=Target(group_ids=("north",))))
    assert await standing(vtn, event) == ("optIn", [("north", "13:00", "15:00")])
    assert "north is out at the building" in await (await vtn.console_as()).get(f"/events/{event}")
