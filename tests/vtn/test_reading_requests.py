"""A request that only reads waits for no write, and users' requests queue only so far."""

import asyncio
import threading
from contextlib import asynccontextmanager

from sqlalchemy.exc import OperationalError

from gridshed_vtn import guards
from gridshed_vtn.services import access
from gridshed_vtn.store import credentials
from tests.support.processes import eventually


@asynccontextmanager
async def held_open(transaction, count=1):
    begun, released = threading.Event(), threading.Event()
    task = asyncio.gather(*(transaction(lambda tx: (begun.set(), released.wait())) for _ in range(count)))
    try:
        await eventually(begun.is_set, every_s=0.002)
        yield
    finally:
        released.set()
        await task


async def test_pages_and_the_api_are_served_while_a_write_is_held_open(vtn, ven, monkeypatch):
    monkeypatch.setattr(access, "_PATIENCE_S", 0.01)
    staff, reader = await vtn.console_as(), await vtn.api_as("read_only")
    async with held_open(vtn.core.run), asyncio.timeout(30):
        assert "office" in await staff.get(f"/vens/{ven}")
        assert (await staff.request("HEAD", "/")).status == 200
        assert [each["last_used_at"] for each in await reader.items("/tokens")] == [None]
        assert len(await reader.items("/vens")) == 1
        assert vtn.core.database.backlog == 2  # the token's use is noted once, however often it is used
    await eventually(lambda: not vtn.core.database.backlog, every_s=0.002)
    assert (await reader.items("/tokens"))[0]["last_used_at"]


async def test_a_token_is_good_though_its_use_cannot_be_stored(vtn, monkeypatch):
    def fail(*_):
        raise OperationalError("UPDATE", None, OSError("database or disk is full"))

    monkeypatch.setattr(credentials, "note_use", fail)
    assert await vtn.items("/programs") == []


async def test_beyond_a_backlog_users_are_told_to_come_back(vtn, program, monkeypatch):
    monkeypatch.setattr(guards, "MOST_WAITING", 20)  # more than the VTN's own work ever comes to

    async def asked(method):
        body = {"name": "New", "time_zone": "UTC"}
        reply = await vtn.http.request(method, "/api/v1/programs", headers=vtn.headers, json=body)
        return reply.status, "Retry-After" in reply.headers

    async with held_open(vtn.core.run, 20):
        assert [await asked("POST"), await asked("GET")] == [(503, True), (200, False)]
    async with held_open(vtn.core.look, 20):
        assert await asked("GET") == (503, True)
    assert len(await vtn.items("/programs")) == 1
    assert await asked("POST") == (201, False)
