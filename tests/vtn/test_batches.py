"""Messages that arrive together share a commit, and none is the worse for it."""

import asyncio
import threading
from collections import Counter
from contextlib import asynccontextmanager, contextmanager

import pytest
from sqlalchemy import Engine
from sqlalchemy import event as sqlalchemy_event

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span
from gridshed.openadr import encode
from gridshed.openadr.messages.common import Poll, accepted
from gridshed.openadr.messages.registration import CancelPartyRegistration
from gridshed.openadr.messages.reports import CreatedReport, RegisterReport, UpdateReport
from gridshed.openadr.services import BASE_PATH
from gridshed.openadr.translate import opts, telemetry
from gridshed_vtn import overload
from gridshed_vtn.services import batching, ven_opts
from gridshed_vtn.services.batching import Batches
from gridshed_vtn.services.core import OverloadedError
from tests.support.processes import eventually
from tests.support.values import HOUR, NOON, at
from tests.support.vtn import XML, ids, registration


@asynccontextmanager
async def writes_held(vtn):
    release = threading.Event()
    holding = asyncio.ensure_future(vtn.core.database.run(lambda _: release.wait(60)))
    await asyncio.sleep(0)
    try:
        yield
    finally:
        release.set()
        await holding


async def together(vtn, opener, *sendings):
    """`opener` takes a batch of its own, and the rest, in order, the next."""
    async with writes_held(vtn):
        tasks = [asyncio.ensure_future(opener)]
        await eventually(lambda: vtn.core.database.backlog >= 2)
        for count, sending in enumerate(sendings, 1):
            tasks.append(asyncio.ensure_future(sending))
            await eventually(lambda count=count: vtn.exchange.waiting == count)
    return (await asyncio.gather(*tasks, return_exceptions=True))[1:]


async def opts_of(vtn, event):
    return {each["ven_id"]: each["opt"] for each in await vtn.items(f"/events/{event}/responses")}


@contextmanager
def statements_noted():
    statements = []

    def note(_connection, _cursor, statement, *_):
        if threading.current_thread().name.startswith("database_"):
            statements.append(statement)

    sqlalchemy_event.listen(Engine, "before_cursor_execute", note)
    try:
        yield statements
    finally:
        sqlalchemy_event.remove(Engine, "before_cursor_execute", note)


async def test_a_fleet_joins_answers_and_opts_with_no_statement_for_each_ven(vtn, program):
    async def cheaply(sendings):
        with statements_noted() as statements:
            replies = await together(vtn, *sendings)
        assert max(Counter(statements).values()) < len(replies)
        return replies

    vens = [await vtn.ven(program, name) for name in "abcdefghi"]
    joined = await cheaply(map(vtn.register, "abcdefghi"))
    assert [each.ven_id for each in joined] == vens[1:]
    offered = (telemetry.metadata(HOUR, HOUR, NOON),)
    asked = await cheaply(vtn.send(RegisterReport(ven_id=ven, reports=offered)) for ven in vens)
    taken = {each.ven_id: tuple(one.report_request_id for one in each.requests) for each in asked}
    await cheaply(
        vtn.send(CreatedReport(outcome=accepted(), pending=taken.get(ven, ()), ven_id=ven)) for ven in vens
    )
    assert [each["state"] for each in await vtn.items(f"/vens/{vens[-1]}/report-requests")] == ["running"]
    event = await vtn.event(program, 1)
    assert await cheaply(vtn.answer(ven, event) for ven in vens) == [200] * 8
    out = Choice("o", Opt.OUT, "emergency", NOON, event_id=event)
    await cheaply(vtn.send(opts.to_wire(out, ven, "r")) for ven in vens)
    assert await opts_of(vtn, event) == dict.fromkeys(vens, "optOut")


async def test_two_opts_of_one_ven_in_a_batch_are_taken_in_order(vtn, program, ven):
    other, event = await vtn.registered_ven(program, "other"), await vtn.event(program, 1)

    def opt(ven_id, opt_id, opt, event_id=event):
        return vtn.send(opts.to_wire(Choice(opt_id, opt, "emergency", NOON, event_id=event_id), ven_id, "r"))

    replies = await together(
        vtn,
        vtn.answer(ven, event),
        opt(ven, "a", Opt.OUT),
        opt(other, "a", Opt.OUT, "no such event"),
        opt(ven, "a", Opt.IN),
        opt(other, "b", Opt.OUT),
    )
    assert [each.outcome.code for each in replies] == [200, 452, 200, 200]
    assert await opts_of(vtn, event) == {ven: "optIn", other: "optOut"}
    assert len(await vtn.items(f"/vens/{ven}/opts")) == 1


async def test_a_refused_application_or_offer_costs_the_rest_of_its_batch_nothing(vtn, program, ven):
    await vtn.restart(open_registration=True)
    long, good = await together(vtn, vtn.register("first"), vtn.register("x" * 201), vtn.register("good"))
    assert (long.outcome.code, good.outcome.code) == (454, 200)
    offer = telemetry.metadata(HOUR, HOUR, NOON)
    twice, once = await together(
        vtn,
        vtn.send(RegisterReport(ven_id=ven)),
        vtn.send(RegisterReport(ven_id=ven, reports=(offer, offer))),
        vtn.send(RegisterReport(ven_id=good.ven_id, reports=(offer,))),
    )
    assert (twice.outcome.code, len(twice.requests), once.outcome.code, len(once.requests)) == (
        454,
        0,
        200,
        1,
    )


async def test_each_message_of_a_batch_has_its_own_outcome(vtn, program, ven):
    stale, twice, refused, leaver = [await vtn.registered_ven(program, name) for name in "abcd"]
    event = await vtn.event(program, 1)
    registered = (await vtn.api("GET", f"/vens/{leaver}"))["registration_id"]
    too_many = Choice("o", Opt.OUT, "emergency", NOON, windows=(Span(at(1), at(2)),), resource_ids=("r",))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ven_opts, "MOST_IN_FORCE", 1)
        *codes, opted, left = await together(
            vtn,
            vtn.answer(ven, event),
            vtn.answer(stale, event, modification=7),
            vtn.answer(twice, event),
            vtn.answer(twice, event, opt="optOut"),
            vtn.answer("stranger", event),
            vtn.answer(leaver, event),
            vtn.send(opts.to_wire(too_many, refused, "r")),
            vtn.send(CancelPartyRegistration(request_id="r", registration_id=registered, ven_id=leaver)),
        )
    assert [*codes, opted.outcome.code, left.outcome.code] == [450, 200, 200, 463, 463, 451, 200]
    assert await opts_of(vtn, event) == {ven: "optIn", twice: "optOut"}
    assert await vtn.items(f"/vens/{refused}/opts") == []


async def test_a_report_and_its_correction_in_one_batch_leave_the_correction(vtn, program, ven):
    offered = telemetry.metadata(HOUR, HOUR, NOON)
    (asked,) = (await vtn.send(RegisterReport(ven_id=ven, reports=(offered,)))).requests

    def report(hour, kw):
        rows = [(Span(at(hour), at(hour + 1)), [telemetry.point_value("meter", kw)])]
        content = telemetry.report(offered, rows, asked.report_request_id, NOON)
        return vtn.send(UpdateReport(ven_id=ven, reports=(content,)))

    replies = await together(vtn, report(-3, 1), report(-2, 2), report(-2, 0.1 + 0.2))
    assert [each.outcome.code for each in replies] == [200, 200]
    readings = await vtn.items(f"/vens/{ven}/readings?start=2026-07-15&end=2026-07-16")
    assert [each["value"] for each in readings] == [1, 0.1 + 0.2]


async def test_two_that_register_under_one_name_at_once_are_one_ven(vtn):
    await vtn.restart(open_registration=True)
    one, other = await together(vtn, vtn.register("first"), vtn.register("twin"), vtn.register("twin"))
    assert one.ven_id == other.ven_id
    assert [each["health"] for each in await vtn.items("/vens")] == ["online", "online"]


async def test_a_full_queue_is_refused_at_once_while_polls_go_on(vtn, program, ven, monkeypatch):
    monkeypatch.setattr(batching, "MOST_WAITING", 1)
    event = await vtn.event(program, 1)
    async with writes_held(vtn):
        taken = [asyncio.ensure_future(vtn.register("a"))]
        await eventually(lambda: vtn.core.database.backlog >= 2)
        taken.append(asyncio.ensure_future(vtn.register("b")))
        await eventually(lambda: vtn.exchange.waiting == 1)
        reply = await vtn.http.post(
            f"{BASE_PATH}/EiRegisterParty", data=encode(registration("c")), headers=XML
        )
        assert (reply.status, int(reply.headers["Retry-After"]) in range(1, 6)) == (503, True)
        assert (await vtn.http.post(f"{BASE_PATH}/EiRegisterParty", data="unread", headers=XML)).status == 503
        assert ids(await vtn.poll(ven)) == [event]
    await asyncio.gather(*taken)
    assert sorted(each["name"] for each in await vtn.items("/applicants")) == ["a", "b"]


async def test_a_job_that_fails_does_so_alone():
    async def invert(numbers):
        return [1 / each for each in numbers]

    batches = Batches(invert, 10)
    one, zero, two = await asyncio.gather(*map(batches.submit, (1, 0, 2)), return_exceptions=True)
    assert (one, type(zero), two) == (1, ZeroDivisionError, 0.5)


async def test_a_job_that_fails_does_not_cost_the_others_a_commit_each():
    done = []

    async def invert(numbers):
        inverses = [1 / each for each in numbers]
        done.append(numbers)
        return inverses

    batches = Batches(invert, 256)
    await asyncio.gather(*map(batches.submit, range(-100, 156)), return_exceptions=True)
    assert [number for batch in done for number in batch] == [*range(-100, 0), *range(1, 156)]
    assert len(done) == 8


async def test_a_queue_that_has_stopped_moving_takes_no_more(monkeypatch):
    async def echo(jobs):
        return jobs

    monkeypatch.setattr(batching, "LONGEST_WAIT_S", -1)
    batches = Batches(echo, 10)
    waiting = batches.submit("first")
    with pytest.raises(OverloadedError):
        batches.submit("second")
    assert (await waiting, await batches.submit("third")) == ("first", "third")


async def test_jobs_that_have_waited_too_long_behind_a_full_batch_are_turned_away_undone(monkeypatch):
    done = []

    async def do(jobs):
        done.extend(jobs)
        return jobs

    batches = Batches(do, 2)
    waiting = [batches.submit(each) for each in "abc"]
    monkeypatch.setattr(batching, "LONGEST_WAIT_S", -1)
    *served, last = await asyncio.gather(*waiting, return_exceptions=True)
    assert (served, type(last), done) == (["a", "b"], OverloadedError, ["a", "b"])


async def test_the_rest_of_a_long_turn_is_turned_away_and_the_next_turn_is_not(monkeypatch):
    monkeypatch.setattr(overload, "LONGEST_TURN_S", -1)
    turns = overload.Turns()
    for _ in range(100):
        turns.admit()
    with pytest.raises(OverloadedError):
        turns.admit()
    await asyncio.sleep(0)
    turns.admit()


@pytest.mark.parametrize(("limit", "header"), [(4, "close"), (100_000, None)])
async def test_connections_are_not_kept_once_files_run_short(vtn, ven, monkeypatch, limit, header):
    monkeypatch.setattr(overload.resource, "getrlimit", lambda _: (limit, limit))
    await vtn.restart()
    reply = await vtn.http.post(f"{BASE_PATH}/OadrPoll", data=encode(Poll(ven_id=ven)), headers=XML)
    assert (reply.status, reply.headers.get("Connection")) == (200, header)


@pytest.mark.no_new_sql
async def test_vens_that_register_from_one_address_each_have_their_own_rate(vtn):
    await vtn.restart(open_registration=True, rate=1)  # with bursts of ten
    replies = await asyncio.gather(*(vtn.register(f"site {number}") for number in range(30)))
    assert {each.outcome.code for each in replies} == {200}
