from contextlib import closing
from datetime import timedelta

import pytest
from aiohttp import web
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine, event

from gridshed.openadr.messages.common import Poll
from gridshed.openadr.messages.events import RequestEvent
from gridshed_vtn.services import presence
from gridshed_vtn.services.actors import Actor, Role
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store import push_failures
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.presence import Health
from tests.support.processes import eventually
from tests.support.values import NOON, SteppedClock, at
from tests.vtn.test_push import listener  # noqa: F401

MINUTE = timedelta(minutes=1)


async def health(vtn, ven, minutes=None, listening_since=None):
    if minutes is not None:
        vtn.clock.jump_to(NOON + minutes * MINUTE)
    await presence.settle(vtn.core, listening_since)
    return (await vtn.core.run(presence.of, ven)).health


async def test_a_ven_goes_from_never_connected_to_online_to_silent_and_back(vtn, program):
    ven = await vtn.ven(program)
    assert await health(vtn, ven, 60) is Health.NEVER_CONNECTED
    await vtn.register()
    assert await vtn.core.run(presence.of, ven) == (Health.ONLINE, at(1))
    assert await health(vtn, ven, 65) is Health.ONLINE
    assert await health(vtn, ven, 66) is Health.SILENT
    await vtn.poll(ven)
    assert await health(vtn, ven) is Health.ONLINE


async def test_idle_polls_count_without_a_query_and_are_kept_over_a_restart(vtn, ven):
    await vtn.poll(ven)
    vtn.clock.jump_to(at(1))
    statements = []
    event.listen(vtn.core.database._engine, "before_cursor_execute", lambda *given: statements.append(given))
    await vtn.poll(ven)
    assert not statements
    await presence.flush(vtn.core)
    await vtn.restart()
    assert await vtn.core.run(presence.of, ven) == (Health.ONLINE, at(1))


async def test_a_message_that_is_not_the_vens_own_does_not_count(vtn, ven):
    await vtn.poll(ven)
    await vtn.api("PATCH", f"/vens/{ven}", {"fingerprint": ":".join(["AB"] * 10)})
    assert await health(vtn, ven, 6) is Health.SILENT
    assert not (await vtn.send(Poll(ven_id=ven))).outcome.ok
    assert not (await vtn.send(RequestEvent(ven_id=ven))).outcome.ok
    assert not (await vtn.register()).outcome.ok
    assert await health(vtn, ven) is Health.SILENT


async def test_the_vtns_own_downtime_makes_nobody_silent_and_nobody_online(vtn, program):
    gone = await vtn.registered_ven(program, "gone")
    assert await health(vtn, gone, 6) is Health.SILENT
    slow, quick = [await vtn.registered_ven(program, name) for name in ("slow", "quick")]
    await presence.flush(vtn.core)
    await vtn.restart()
    assert [await health(vtn, each, 600, at(10)) for each in (gone, slow)] == [Health.SILENT, Health.ONLINE]
    await vtn.poll(quick)
    assert [await health(vtn, each, 609, at(10)) for each in (quick, slow)] == [Health.SILENT, Health.ONLINE]
    assert await health(vtn, slow, 611, at(10)) is Health.SILENT


async def test_a_push_ven_is_silent_only_while_pushes_fail(vtn, program, listener):  # noqa: F811
    ven = await listener.register(program)
    assert await health(vtn, ven, 60) is Health.ONLINE
    listener.replies += [web.Response(status=503) for _ in range(50)]
    await vtn.event(program, 2, start=at(5))
    await eventually(lambda: vtn.core.database.read(push_failures.ongoing))
    assert await health(vtn, ven, 64) is Health.ONLINE
    assert await health(vtn, ven, 66) is Health.SILENT
    await vtn.send(Poll(ven_id=ven))
    assert await health(vtn, ven) is Health.SILENT
    listener.replies.clear()
    await listener.message(len(listener.requests) + 1, step_s=10)
    await eventually(lambda: ven in vtn.core.memory.heard)
    assert await health(vtn, ven) is Health.ONLINE


async def test_a_push_ven_whose_address_refuses_events_is_silent_until_it_is_heard(vtn, program, listener):  # noqa: F811
    ven = await listener.register(program)
    await presence.flush(vtn.core)
    listener.replies.append(web.Response(status=404))
    await vtn.event(program, 2)

    async def given_up():
        return await vtn.core.database.run(push_failures.of, [ven]) == {ven: True}

    await eventually(given_up)
    assert await health(vtn, ven, 6) is Health.SILENT
    await vtn.send(RequestEvent(ven_id=ven))
    assert await health(vtn, ven, 60) is Health.ONLINE


async def test_a_ven_of_an_older_database_counts_as_connected(tmp_path):
    engine = create_engine(f"sqlite:///{tmp_path / 'old.db'}")
    with engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "gridshed_vtn.store:migrations")
        command.upgrade(config, "0001")
        connection.exec_driver_sql("INSERT INTO vens VALUES ('v', 'office', 'reg-1'), ('w', 'new', NULL)")
    engine.dispose()
    with closing(Database(tmp_path / "old.db")) as database:
        core = Vtn(database, SteppedClock(frozen=True))
        await presence.settle(core, NOON)
        assert await core.run(presence.count) == {"never_connected": 1, "online": 1, "silent": 0}
        await presence.settle(core, at(-1))
        assert await core.run(presence.silent, 9) == [("v", "office", None)]


@pytest.mark.parametrize("batch", [2, presence.BATCH])
async def test_counts_cover_what_the_caller_may_see(vtn, program, monkeypatch, batch):
    monkeypatch.setattr(presence, "BATCH", batch)
    vens = [await vtn.registered_ven(program, f"site {n}") for n in range(6)]
    await vtn.ven(program, "new")
    vtn.clock.jump_to(at(1))
    await vtn.poll(vens[0])
    vtn.core.memory.heard["deleted-meanwhile"] = at(1)
    await presence.settle(vtn.core)
    assert await vtn.core.run(presence.count) == {"never_connected": 1, "online": 1, "silent": 5}
    manager = vtn.core.acting_for(Actor("m", Role.SITE_MANAGER, "console", frozenset(vens[:2])))
    assert await manager.run(presence.count) == {"never_connected": 0, "online": 1, "silent": 1}
