"""What one node changes reaches the other's cache, and nodes that race give a serial result."""

import asyncio
from collections import Counter

import pytest

from gridshed.openadr.messages.common import Poll
from gridshed_vtn.store import bulletins
from tests.support.processes import eventually
from tests.support.values import at
from tests.support.vtn import RunningVtn, event_body, ids, registration
from tests.vtn.test_identity import PROXY, forwarded


@pytest.fixture(autouse=True)
def quick_checks(monkeypatch):
    monkeypatch.setattr(bulletins, "CHECK_EVERY_S", 0.02)


async def cached(node, ven, **sending):
    async def kept():
        assert (await node.send(Poll(ven_id=ven), **sending)).outcome.ok
        return node.core.memory.mailboxes.get(ven)

    await eventually(kept)


async def cached_ven(first, second):
    ven = await first.registered_ven(program := await first.program())
    await cached(second, ven)
    return program, ven


async def test_an_event_its_answer_and_its_cancellation_cross_between_nodes(two_nodes):
    a, b = two_nodes
    program, ven = await cached_ven(a, b)
    event = await a.event(program, 1)
    assert ids(await eventually(lambda: b.poll(ven))) == [event]
    assert await a.answer(ven, event) == 200

    async def nothing_waits():
        return await b.poll(ven) is None and not b.core.memory.mailboxes.get(ven).mail.unacknowledged

    await eventually(nothing_waits)
    await a.api("POST", f"/events/{event}/cancel")
    (cancelled,) = await eventually(lambda: b.poll(ven))
    assert (cancelled.descriptor.status, cancelled.descriptor.modification_number) == ("cancelled", 1)


async def test_a_missed_notice_is_made_up_for(two_nodes, monkeypatch):
    a, b = two_nodes
    program, ven = await cached_ven(a, b)
    monkeypatch.setattr(b.core.database._bulletins, "_read", lambda *_: None)
    event = await a.event(program, 1)
    assert ids(await eventually(lambda: b.poll(ven))) == [event]


async def test_a_node_whose_listener_is_killed_misses_nothing(two_nodes, postgres, caplog):
    a, b = two_nodes
    program, ven = await cached_ven(a, b)
    with postgres.connect(a.url) as admin:
        admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND usename = 'gridshed'"
        )
    event = await a.event(program, 1)
    assert ids(await eventually(lambda: b.poll(ven))) == [event]
    await eventually(lambda: caplog.text.count("cannot hear the others") >= 2 and b.core.database.in_step)


async def test_a_node_uses_no_cache_while_the_database_is_away_and_then_goes_on(tmp_path, xsd, own_postgres):
    url = own_postgres.new_database()
    a, b = RunningVtn(tmp_path, xsd, url), RunningVtn(tmp_path, xsd, url)
    await a.start()
    await b.start()
    try:
        program, ven = await cached_ven(a, b)
        await asyncio.to_thread(own_postgres.stop)
        await eventually(lambda: not b.core.database.in_step)
        with pytest.raises(AssertionError, match="database is unavailable"):
            await b.poll(ven)
        await asyncio.to_thread(own_postgres.start)
        event = await a.event(program, 1)
        assert ids(await b.poll(ven) or await eventually(lambda: b.poll(ven))) == [event]
    finally:
        await a.stop()
        await b.stop()


async def test_a_certificate_that_is_replaced_on_one_node_is_refused_on_the_other(two_nodes, pki):
    a, b = two_nodes
    await b.restart(gate=PROXY)
    ven = await a.ven(await a.program(), fingerprint=pki.ven_ecc.fingerprint)
    shown = forwarded(pki.ven_ecc)
    assert (await b.send(registration(), headers=shown)).outcome.ok
    await cached(b, ven, headers=shown)
    await a.api("PATCH", f"/vens/{ven}", {"fingerprint": pki.other_ven.fingerprint})

    async def refused():
        return not (await b.send(Poll(ven_id=ven), headers=shown)).outcome.ok

    await eventually(refused)


async def statuses(nodes, method, path, body, headers=None):
    async def status(node):
        given = node.headers | (headers or {})
        async with node.http.request(method, f"/api/v1{path}", json=body, headers=given) as reply:
            return reply.status

    return Counter(await asyncio.gather(*map(status, nodes * 4)))


async def test_of_operators_who_race_on_two_nodes_one_wins_or_all_add_up(two_nodes):
    a, _ = two_nodes
    program = await a.program()
    assert await statuses(two_nodes, "POST", "/vens", {"name": "one", "programs": [program]}) == {
        201: 1,
        409: 7,
    }
    await statuses(
        two_nodes, "POST", "/events", event_body(program, 1, start=at(5)), {"Idempotency-Key": "k"}
    )
    (event,) = await a.items("/events")
    path = f"/events/{event['id']}"
    seen = {"by_s": 60, "modification_number": 0}
    assert await statuses(two_nodes, "POST", f"{path}/extend", seen) == {200: 1, 409: 7}
    assert await statuses(two_nodes, "POST", f"{path}/extend", {"by_s": 60}) == {200: 8}
    after = await a.api("GET", path)
    assert (after["modification_number"], after["signals"][0]["intervals"][0]["duration_s"]) == (9, 4140)


async def test_vens_that_race_each_other_and_an_operator_lose_nothing(two_nodes):
    a, b = two_nodes
    program = await a.program()
    names = [f"site {number}" for number in range(8)]
    vens = [await a.ven(program, name) for name in names]
    replies = await asyncio.gather(*(node.register(name) for name in names for node in two_nodes))
    assert [each.ven_id for each in replies] == [ven for ven in vens for _ in two_nodes]
    event = await a.event(program, 1)
    answers = [node.answer(ven, event, opt="optOut") for ven in vens for node in two_nodes]
    *codes, _ = await asyncio.gather(*answers, b.event(program, 2, start=at(9)))
    assert set(codes) == {200}
    responses = await b.items(f"/events/{event}/responses")
    assert sorted((each["ven_id"], each["opt"]) for each in responses) == sorted(
        (ven, "optOut") for ven in vens
    )
    await a.api("POST", f"/events/{event}/cancel")
    for ven, node in zip(vens, two_nodes * 4, strict=True):

        async def cancelled(node=node, ven=ven):
            return "cancelled" in [each.descriptor.status for each in await node.poll(ven) or ()]

        await eventually(cancelled)
