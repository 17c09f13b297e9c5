"""Opting in and out: the plan, the commands, and EiOpt."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from gridshed import GridshedError
from gridshed.daemon import own_folder
from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed_ven.bookings import Booking, Decision
from gridshed_ven.link.reports.duties import Bookmark, Ledger
from gridshed_ven.metering import verifier
from gridshed_ven.metering.jobs import Outcome
from gridshed_ven.plan import Plan
from gridshed_ven.state import State
from tests.support.environment import ROOT
from tests.support.modbus import LIGHTS, METER
from tests.support.processes import eventually, free_port, one_line_failure
from tests.support.scripted_vtn import HANG, http_error, refusal, wire
from tests.support.values import HOUR, NOON, at, level_event

EVENT = level_event(2, 2, 2, 2, start=0)
SHED = wire(EVENT, "active")
BOTH = ("a", "b")


def decision(opt=Opt.OUT, made=0, cancelled=None, window=None, only=()):
    """About the event, unless it has a window."""
    subject = {"windows": (Span(*map(at, window)),)} if window else {"event_id": EVENT.id}
    choice = Choice("id", opt, "economic", at(made), resource_ids=only, **subject)
    return Decision(choice, None if cancelled is None else at(cancelled))


@pytest.mark.parametrize(
    ("decisions", "shed", "answer"),
    [
        ([decision()], [], Opt.OUT),
        ([decision(made=1)], [(0, 1)], Opt.OUT),
        ([decision(made=1, cancelled=2)], [(0, 1), (2, 4)], Opt.IN),
        ([decision(window=(1, 3))], [(0, 1), (3, 4)], Opt.IN),
        ([decision(window=(1, 3)), decision(window=(3, 9))], [(0, 1)], Opt.OUT),
        ([decision(only=("a",))], [(0, 4)], Opt.IN),
        ([decision(only=("a",)), decision(only=("b",), made=1)], [(0, 1)], Opt.OUT),
        ([decision(window=(0, 9)), decision(Opt.IN, made=1)], [(1, 4)], Opt.IN),
        ([decision(), decision(Opt.IN, made=1, window=(0, 9))], [], Opt.OUT),
        ([decision(Opt.IN), decision(made=1, window=(0, 9))], [(0, 1)], Opt.OUT),
    ],
)
def test_only_time_that_was_not_opted_out_of_counts_as_shed(decisions, shed, answer):
    plan = Plan([Booking(EVENT)], decisions, dict.fromkeys(BOTH, ()))
    assert plan.shed_periods(EVENT.id) == [Span(at(start), at(end)) for start, end in shed]
    assert plan.answer(Booking(EVENT), at(2)) is answer


HOURS = st.integers(0, 5)
DECISIONS = st.builds(
    decision,
    st.sampled_from(Opt),
    HOURS,
    st.none() | HOURS,
    st.none() | st.tuples(HOURS, HOURS),
    st.sampled_from([(), ("a",), ("b",)]),
)


@given(st.lists(DECISIONS, max_size=4), HOURS, st.sampled_from([(), (("a",),)]))
def test_what_is_measured_is_what_was_shed_and_no_moment_counts_twice(decisions, start, scopes):
    rival = level_event(1, 0, 3, start=start, id="rival", priority=1)
    plan = Plan([Booking(EVENT), Booking(rival, scopes=scopes)], decisions, dict.fromkeys(BOTH, ()))
    periods = plan.shed_periods(EVENT.id) + plan.shed_periods(rival.id)
    for moment in (at(hour + 0.5) for hour in range(9)):
        assert sum(moment in period for period in periods) == any(plan.mode(name, moment) for name in BOTH)


def last_answer(script):
    return script.all("CreatedEvent")[-1].responses[0]


async def test_rule_17_42_204_206_510_an_opt_out_stops_the_shed_and_reaches_the_vtn(
    script, ven, plant, command
):
    async with ven(script.url):
        await script.distribute(wire(replace(EVENT, modification_number=3)), request_id="first")
        await eventually(lambda: plant.setpoint_is(800))
        (opt,) = (await command("opt-out", "--event", "evt-1", "--reason", "mustRun"))["opts"]
        await eventually(lambda: plant.setpoint_is(720))
        (sent,) = await eventually(lambda: script.all("CreateOpt"))
        await eventually(lambda: last_answer(script).opt == "optOut")
        assert last_answer(script).request_id == "first"

        await command("cancel-opt", opt["id"])
        await eventually(lambda: plant.setpoint_is(800))
        (cancelled,) = await eventually(lambda: script.all("CancelOpt"))
        await eventually(lambda: last_answer(script).opt == "optIn")
    assert (sent.opt_id, sent.opt, sent.reason, sent.ven_id) == (opt["id"], "optOut", "mustRun", "ven")
    assert (sent.event.modification_number, sent.availability, sent.market_context) == (3, None, None)
    assert (cancelled.opt_id, cancelled.ven_id) == (opt["id"], "ven")


async def test_rule_206_one_resource_can_stay_out_while_the_others_shed(script, ven, plant, command):
    async def registers_are(*expected):
        return await plant.holding(0, 2) == list(expected)

    script.events = (SHED,)
    async with ven(script.url, LIGHTS):
        await eventually(lambda: registers_are(800, 30))
        await command("opt-out", "--event", "evt-1", "--resource", "Lights")
        await eventually(lambda: registers_are(800, 0))
        (sent,) = await eventually(lambda: script.all("CreateOpt"))
        await command("opt-in", "--resource", "Lights")
        await eventually(lambda: registers_are(800, 30))
    assert sent.target.resource_ids == ("Lights",)
    assert {each.responses[0].opt for each in script.all("CreatedEvent")} == {"optIn"}


async def test_rule_206_an_opt_out_of_an_event_that_wants_no_answer_stays_here(script, ven, plant, command):
    script.events = (wire(replace(EVENT, response_required=False)),)
    async with ven(script.url):
        await eventually(lambda: plant.setpoint_is(800))
        await command("opt-out", "--event", "evt-1")
        await eventually(lambda: plant.setpoint_is(720))
        await script.two_more_polls()
    assert "holds only here: the VTN wants no answer" in await command("opts", as_json=False)
    assert script.all("CreateOpt") == script.all("CreatedEvent") == []


async def test_fault_25_a_schedule_keeps_its_times_and_only_the_rest_is_measured(
    script, ven, plant, clock, command, monkeypatch
):
    async def measure(job):
        jobs.append(job)
        return Outcome()

    jobs, script.events = [], (SHED,)
    monkeypatch.setattr(verifier, "run_in_worker", measure)
    async with ven(script.url, METER):
        await eventually(lambda: script.all("Poll"))
        await command("opt-out", "--from", "2026-07-15T13:00", "--until", "2026-07-15T16:00+02:00")
        (sent,) = await eventually(lambda: script.all("CreateOpt"))
        for hour, expected in ((0, 800), (1, 720), (2, 800), (5, 720)):
            clock.jump_to(at(hour))
            await eventually(lambda expected=expected: plant.setpoint_is(expected))
        (job,) = await eventually(lambda: jobs)
    assert [(each.period.start, each.period.duration) for each in sent.availability.windows] == [
        (at(1), HOUR)
    ]
    assert job.periods == [Span(at(0), at(1)), Span(at(2), at(4))]


async def test_an_opt_needs_neither_daemon_nor_vtn_and_is_sent_until_acknowledged(
    script, ven, plant, command
):
    script.events = (SHED,)
    async with ven(script.url):
        await eventually(lambda: plant.setpoint_is(800))
    script.replies["oadrCreateOpt"] = http_error(500)
    told = await command("opt-out")
    assert (told["opts"][0]["delivery"], told["running"]) == ("waiting", False)
    assert "HTTP 500" in told["delivery_error"]
    async with ven(script.url):
        await script.next("CreateOpt")
        assert (last_answer(script).opt, await plant.setpoint_is(720)) == ("optOut", True)
        script.replies.clear()
        await script.next("CreateOpt")
        await script.two_more_polls()
    assert (await command("opts"))["opts"][0]["delivery"] == "acknowledged"
    assert len({each.opt_id for each in script.all("CreateOpt")}) == 1


async def test_rule_208_opts_go_again_only_to_a_new_registration_and_an_unknown_one_is_let_go(
    script, ven, command
):
    async with ven(script.url):
        await script.next("Poll")
    await command("opt-out")
    for script.registration_id, sent in (("reg", 1), ("reg-2", 2)):
        async with ven(script.url):
            await script.two_more_polls()
        assert len(script.all("CreateOpt")) == sent
    script.replies["oadrCancelOpt"] = refusal(452)
    (opt,) = (await command("opt-in"))["opts"]
    assert (opt["cancelled"], opt["delivery"]) == (True, "acknowledged")


@pytest.mark.parametrize("reply", [http_error(404), http_error(501), refusal(451), HANG])
async def test_rule_s9_1_5_field_a_vtn_without_ei_opt_holds_up_nothing(script, ven, plant, command, reply):
    script.replies["oadrCreateOpt"] = reply
    async with ven(script.url):
        await script.next("Poll")
        await command("opt-out")
        await eventually(lambda: script.all("CreateOpt"))
        assert (await script.distribute(SHED)).responses[0].opt == "optOut"
        await script.two_more_polls()
        assert (len(script.all("CreateOpt")), await plant.setpoint_is(720)) == (1, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("opt-out", "--resource", "Light"), "no strategy 'Light'; did you mean 'Lights'"),
        (("opt-out", "--event", "evt-9"), "has no event 'evt-9'"),
        (("opt-out", "--event", "evt-1", "--until", "2027-01-01"), "either --event"),
        (("opt-out", "--until", "2026-07-15T11:00"), "not in the past"),
        (("opt-out", "--from", "2027-01-02", "--until", "2027-01-01"), "later than --from"),
        (("opt-out", "--from", "tomorrow"), "'tomorrow' is not a time"),
        (("opt-in",), "no opt-out is holding now"),
        (("cancel-opt", "opt-1"), "no opt is in force as 'opt-1'"),
    ],
)
async def test_a_bad_command_names_its_cause_and_stores_nothing(write_site, command, words, cause):
    write_site(f"http://127.0.0.1:{free_port()}", LIGHTS)
    with pytest.raises(GridshedError, match=cause):
        await command(*words)
    assert (await command("opts"))["opts"] == []


async def test_a_command_fails_on_one_line(write_site):
    assert "cannot reach the VTN" in one_line_failure(
        "ven", "query", write_site(f"http://127.0.0.1:{free_port()}")
    )


@pytest.fixture
def format_1(tmp_path):
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(tmp_path / "state/ven.db")) as old:
        old.executescript((ROOT / "tests/ven/state_format_1.sql").read_text())
    return tmp_path / "state/ven.db"


async def test_a_format_1_state_keeps_its_event_its_hold_and_its_place_in_the_reports(format_1):
    with closing(State(format_1)) as state:
        assert await state.bookings() == [Booking(level_event(1, 2))]
        assert [(hold.name, hold.earlier) for hold in await state.holds()] == [("North zone setpoint", 72)]
        assert await state.readings("load_kw", NOON) == [(Span(NOON, NOON + timedelta(minutes=1)), 250)]
        ledger = TypeAdapter(Ledger).validate_json(await state.setting("reports"))
        assert ledger.resume == [Bookmark(specifier_id="meter-usage", rid="meter", sent_until=NOON)]
        assert json.loads(await state.setting("registration"))["id"] == "reg"


async def test_a_command_does_not_migrate_the_state_under_an_older_daemon(format_1, write_site, command):
    write_site("http://127.0.0.1:1")
    with own_folder(format_1.parent, "VEN"), pytest.raises(GridshedError, match="restart it first"):
        await command("opt-out")
