"""A VTN in the test's own process, on a real socket and a real database."""

import asyncio
import io
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from datetime import timedelta
from itertools import count

import pytest
from aiohttp import ClientSession, DummyCookieJar, FormData, web
from aiohttp.test_utils import TestClient, TestServer
from argon2 import PasswordHasher

from gridshed.openadr import decode, encode
from gridshed.openadr.codec import parse
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.messages.common import Poll, accepted
from gridshed.openadr.messages.events import CreatedEvent, DistributeEvent, EventResponse
from gridshed.openadr.messages.registration import CreatePartyRegistration
from gridshed.openadr.services import BASE_PATH, SERVICE_OF
from gridshed.web import login
from gridshed_vtn.app import build_app
from gridshed_vtn.express.lanes import Lanes
from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.gate import Gate
from gridshed_vtn.openadr.pusher import Pusher
from gridshed_vtn.services import access, first_admin
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.push_policy import PushPolicy
from gridshed_vtn.services.registration import Admission
from gridshed_vtn.store import credentials, engines, users
from gridshed_vtn.store.credentials import Token
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.schema import all_tables
from gridshed_vtn.store.users import Role, User
from tests.support import contract
from tests.support.processes import eventually
from tests.support.values import SteppedClock, at

TOKEN, PASSWORD = "test-token", "test-password"
# A real hash, at the least cost that Argon2 allows.
PASSWORD_HASH = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1).hash(PASSWORD)
BEARER = {"Authorization": f"Bearer {TOKEN}"}
XML = {"Content-Type": "application/xml"}


def event_body(program, *levels, start=None, **more):
    intervals = [{"duration_s": 3600, "value": level} for level in levels]
    signals = [{"name": "SIMPLE", "type": "level", "intervals": intervals}]
    return {"program": program, "start": (start or at(1)).isoformat(), "signals": signals, **more}


def registration(name="office", **more):
    fields = {"request_id": "r1", "profile": "2.0b", "transport": "simpleHttp", "pull": True}
    return CreatePartyRegistration(ven_name=name, **(fields | more))


def ids(events):
    return [event.descriptor.event_id for event in events]


class Operator:
    """The operator API, over any aiohttp client that knows the VTN's address."""

    name, headers = "admin", BEARER

    def __init__(self, http, token=TOKEN, name="admin"):
        self.http, self.name, self.headers = http, name, {"Authorization": f"Bearer {token}"}

    async def api(self, method, path, body=None, expect=None, headers=None):
        return await self._call(method, path, expect, headers, json=body)

    async def upload(self, method, path, data, expect=None, headers=None):
        return await self._call(method, path, expect, headers, data=io.BytesIO(data))

    async def _call(self, method, path, expect, headers, **content):
        reply = await self.http.request(
            method, f"/api/v1{path}", headers=self.headers | (headers or {}), **content
        )
        document = await reply.json(content_type=None)  # None if there is no body
        assert reply.status == expect if expect else reply.ok, document
        contract.check(method, path, reply.status, reply.content_type, document)
        return document

    async def items(self, path):
        return (await self.api("GET", path))["items"]

    async def program(self, time_zone="UTC", name="Program", **more):
        return (await self.api("POST", "/programs", {"name": name, "time_zone": time_zone, **more}, 201))[
            "id"
        ]

    async def ven(self, program, name="office", **more):
        return (await self.api("POST", "/vens", {"name": name, "programs": [program], **more}, 201))["ven_id"]

    async def event(self, program, *levels, **more):
        return (await self.api("POST", "/events", event_body(program, *levels, **more), 201))["id"]


class Visitor:
    """The console, in a session of its own. It follows no redirects."""

    def __init__(self, vtn, name, secret):
        self.vtn, self.name, self.csrf = vtn, name, login.proof(secret, "csrf")
        url = vtn.http.make_url("/")
        self.cookie = {"name": login.cookie_name(url.raw_authority), "value": secret, "url": str(url)}
        self.headers = {"Cookie": f"{self.cookie['name']}={secret}"}

    async def request(self, method, path, headers=None, **options):
        url, headers = self.vtn.http.make_url(path), self.headers | (headers or {})
        reply = await self.vtn.cookieless.request(
            method, url, headers=headers, allow_redirects=False, **options
        )
        await reply.read()
        return reply

    async def get(self, path, expect=200):
        reply = await self.request("GET", path)
        assert reply.status == expect, await reply.text()
        return await reply.text()

    async def post(self, path, fields=None, expect=303):
        """A list is a field given several times, and a tuple is a file's name and bytes."""
        form = FormData()
        for name, value in ({"csrf": self.csrf} | (fields or {})).items():
            if isinstance(value, tuple):
                form.add_field(name, io.BytesIO(value[1]), filename=value[0])
            else:
                form.add_fields(
                    *((name, str(each)) for each in (value if isinstance(value, list) else [value]))
                )
        reply = await self.request("POST", path, data=form)
        assert reply.status == expect or expect is None, await reply.text()
        return reply


class ServerWithLanes(TestServer):
    """Its connections begin as they do under `vtn serve`."""

    def __init__(self, app, endpoint, port):
        super().__init__(app, port=port)
        self._endpoint = endpoint

    async def _make_runner(self, **options):
        self.lanes = lanes = Lanes(self._endpoint, lambda: runner._server())

        class Runner(web.AppRunner):
            server = lanes

        runner = Runner(self.app, **options)
        return runner

    async def close(self):
        self.lanes.close()
        await super().close()


class RunningVtn(Operator):
    """Every OpenADR message to or from it is checked against the XSD."""

    def __init__(self, folder, xsd, url=None, clock=None):
        """Without a URL its database is the folder's vtn.db."""
        self.folder, self.xsd, self.url, self.clock = folder, xsd, url, clock or SteppedClock(frozen=True)
        self.setup = {}  # fields of `Setup`, from the next start on
        self._numbers = count(1)

    async def start(self, port=0, open_registration=False, push_allow=(), gate=None, rate=100, **envelope):
        self.core = Vtn(
            Database(engines.url_of(self.url) if self.url else self.folder / "vtn.db"), self.clock
        )
        self.core = replace(self.core, setup=replace(self.core.setup, **self.setup))
        await self.core.run(first_admin.set_first_token, TOKEN)
        admission = Admission(open_registration, PushPolicy.allowing(push_allow))
        exchange = self.exchange = Exchange(self.core, "VTN1", timedelta(seconds=1), admission)
        envelope, gate = Envelope(**{"xsd": self.xsd} | envelope), gate or Gate()
        endpoint = Endpoint(exchange, envelope, gate, rate)
        self.app = build_app(self.core, endpoint, gate.proxies)
        server = self.server = ServerWithLanes(self.app, endpoint, port)
        await server.start_server(auto_decompress=False)
        self.http = TestClient(server)
        self.cookieless = ClientSession(cookie_jar=DummyCookieJar())
        self.port = self.http.port
        self.openadr_url = str(self.http.make_url(BASE_PATH))
        self._pushing = asyncio.gather(Pusher(exchange, envelope).run(), self.core.follow_other_nodes())
        await eventually(lambda: self.core.database.in_step, every_s=0.002)

    async def stop(self):
        self._pushing.cancel()
        with suppress(asyncio.CancelledError):
            await self._pushing
        await self.cookieless.close()
        await self.http.close()
        self.core.database.close()

    async def restart(self, **settings):
        await self.stop()
        await self.start(self.port, **settings)

    async def stored(self):
        """All that somebody who stole the database would have."""
        if not self.url:
            return b"".join(each.read_bytes() for each in self.folder.glob("vtn.db*"))
        tables = all_tables().sorted_tables
        rows = await self.core.database.read(lambda c: [c.execute(each.select()).all() for each in tables])
        return repr([tuple(row) for each in rows for row in each]).encode()

    async def allow_login(self):
        """Give admin the password PASSWORD."""
        await self.user("administrator", name="admin")

    async def log_in(self, name, password):
        """The status of the answer. `self.http` keeps the session."""
        form = {"username": name, "password": password}
        return (await self.http.post("/login", data=form, allow_redirects=False)).status

    async def user(self, role, sites=(), name=None):
        """Put a user whose password is PASSWORD straight into the database, and return its name."""
        user = User(name or f"{role}-{next(self._numbers)}", Role(role), password_hash=PASSWORD_HASH)
        await self.core.database.run(users.save, user)
        await self.core.database.run(users.set_sites, user.name, sites)
        return user.name

    async def api_as(self, role, sites=(), name=None):
        name, secret = await self.user(role, sites, name), login.new_secret()
        token = Token(f"tok-{next(self._numbers)}", name, "test", None)
        await self.core.database.run(credentials.save_token, token, login.digest(secret))
        return Operator(self.http, secret, name)

    async def console_as(self, role="administrator", sites=(), name=None):
        name = await self.user(role, sites, name)
        return Visitor(self, name, await self.core.run(access.open_session, name))

    async def send(self, message, data=None, headers=None):
        url = f"{BASE_PATH}/{SERVICE_OF.get(type(message), 'EiRegisterParty')}"
        reply = await self.http.post(url, data=data or encode(message), headers=XML | (headers or {}))
        body = await reply.read()
        assert (reply.status, reply.content_type) == (200, "application/xml"), body
        self.xsd.check(parse(body))
        return decode(body)

    async def register(self, name="office", **more):
        return await self.send(registration(name, **more))

    async def registered_ven(self, program, name="office"):
        await self.ven(program, name)
        return (await self.register(name)).ven_id

    async def poll(self, ven_id):
        """The events sent, or None for "nothing waiting"."""
        reply = await self.send(Poll(ven_id=ven_id))
        assert isinstance(reply, DistributeEvent) or reply.outcome.ok
        return list(reply.events) if isinstance(reply, DistributeEvent) else None

    async def answer(self, ven_id, event_id, modification=0, opt="optIn"):
        response = EventResponse(code=200, event_id=event_id, modification_number=modification, opt=opt)
        return (
            await self.send(CreatedEvent(outcome=accepted(), responses=(response,), ven_id=ven_id))
        ).outcome.code


@pytest.fixture
async def vtn(tmp_path, xsd, database_url):
    running = RunningVtn(tmp_path, xsd, database_url if database_url.startswith("postgres") else None)
    await running.start()
    yield running
    await running.stop()


@pytest.fixture
async def two_nodes(tmp_path, xsd, postgres_url):
    """Two VTNs with one clock, on one PostgreSQL."""
    first = RunningVtn(tmp_path, xsd, postgres_url)
    second = RunningVtn(tmp_path, xsd, postgres_url, first.clock)
    second._numbers = first._numbers
    async with AsyncExitStack() as stack:
        for node in (first, second):
            await node.start()
            stack.push_async_callback(node.stop)
        yield first, second
