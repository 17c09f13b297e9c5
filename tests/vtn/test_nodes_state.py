"""What a node might keep to itself holds on the other too."""

import asyncio
from contextlib import ExitStack, closing
from datetime import timedelta

from gridshed.web import login
from gridshed_vtn.services import access, presence, pushes
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.first_admin import set_up_admin
from gridshed_vtn.services.guesses import Guess
from gridshed_vtn.store import credentials, engines, users
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.presence import Health
from tests.support.values import NOON, SteppedClock, at
from tests.support.vtn import PASSWORD, Visitor


async def test_nodes_that_start_together_on_an_empty_database_make_one_admin(postgres, tmp_path):
    url = engines.url_of(postgres.new_database())
    with ExitStack() as stack:
        opened = await asyncio.gather(*(asyncio.to_thread(Database, url) for _ in range(3)))
        vtns = [Vtn(stack.enter_context(closing(each)), SteppedClock()) for each in opened]
        made = await asyncio.gather(*(set_up_admin(each, tmp_path, None, None) for each in vtns))
        assert sorted(map(len, made)) == [0, 0, 2]
        token, password = (each.read_text().strip() for each in max(made, key=len))
        assert await opened[0].run(credentials.token_with, login.digest(token))
        assert login.password_matches((await opened[0].run(users.find, "admin")).password_hash, password)


async def test_wrong_passwords_count_together_and_right_ones_not_at_all(two_nodes):
    a, b = two_nodes
    await a.allow_login()
    assert {await node.log_in("admin", PASSWORD) for node in two_nodes * 6} == {303}
    tries = await asyncio.gather(*(node.log_in("admin", "wrong") for node in two_nodes * 8))
    assert tries.count(429) == 6
    assert [await node.log_in("admin", PASSWORD) for node in (a, b)] == [429, 429]


async def test_an_accounts_guesses_count_for_a_quarter_of_an_hour_from_anywhere(two_nodes, monkeypatch):
    monkeypatch.setattr(access, "REAL_CLOCK", clock := SteppedClock(frozen=True))

    async def wait_s(number):
        return await Guess(two_nodes[number % 2].core, f"address {number}", "account").charge()

    assert [await wait_s(number) for number in range(21)] == [0] * 20 + [900]
    clock.jump_to(NOON + timedelta(seconds=899))
    assert await wait_s(21) == 1
    clock.jump_to(NOON + timedelta(seconds=900))
    assert await wait_s(22) == 0


async def test_a_session_its_forms_and_its_end_hold_on_every_node(two_nodes):
    a, b = two_nodes
    here = await a.console_as()
    there = Visitor(b, here.name, here.cookie["value"])
    assert here.csrf in await here.get("/groups")
    await there.post("/groups", {"name": "North", "csrf": here.csrf})
    assert "North" in await here.get("/groups")
    await there.post("/logout")
    await here.get("/groups", expect=303)


async def health(node, ven):
    await presence.settle(node.core)
    return await node.core.run(presence.of, ven)


async def test_a_late_sighting_undoes_no_later_one_unless_the_clock_was_set_back(two_nodes):
    a, b = two_nodes
    ven = await a.registered_ven(await a.program())
    await a.poll(ven)
    a.clock.jump_to(at(1))
    await b.poll(ven)
    await presence.flush(b.core)
    assert a.core.memory.heard == {ven: NOON}
    assert await health(a, ven) == (Health.ONLINE, at(1))
    a.clock.jump_to(at(0.5))
    await a.poll(ven)
    assert await health(a, ven) == (Health.ONLINE, at(0.5))


async def test_a_ven_that_takes_no_pushes_from_one_node_is_not_made_online_by_another(two_nodes, monkeypatch):
    a, b = two_nodes
    monkeypatch.setattr(pushes, "needing_attention", lambda *_: ())  # or a pusher would end the failure
    ven = await a.registered_ven(await a.program())
    await a.core.run(pushes.failed, ven)
    a.clock.jump_to(at(1))
    assert (await health(a, ven)).health is Health.SILENT
    await b.poll(ven)
    assert await health(b, ven) == (Health.SILENT, at(1))
    await a.core.run(pushes.ended, ven)
    await b.poll(ven)
    assert (await health(b, ven)).health is Health.ONLINE
    assert (await health(a, ven)).health is Health.ONLINE
