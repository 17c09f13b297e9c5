"""Those who depend on the VTN: a fleet, an operator, a webhook's receiver and perhaps a real VEN."""

import asyncio
import json
import random
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime

from aiohttp import ClientError, web

from benchmarks.faults.checks import FLEET
from benchmarks.faults.cluster import StalledError, until
from benchmarks.faults.operators import Operator
from gridshed.daemon import STOP_WITH_PARENT
from gridshed.openadr import decode, encode
from gridshed.openadr.messages.events import RequestEvent
from gridshed.openadr.messages.registration import TRANSPORT, CreatePartyRegistration
from gridshed.openadr.services import BASE_PATH, SERVICE_OF
from tests.support.modbus import Plant
from tests.support.processes import GRIDSHED, Process, free_port

SITES_WITH_WEBHOOKS = 2
NORMAL, SHED = 720, 780  # the setpoint of `Plant`


class Journal:
    """The fleet's, as far as it has been written."""

    def __init__(self, path):
        self.path, self._read_to, self._entries, self._counts = path, 0, [], Counter()
        path.touch()

    @property
    def entries(self):
        with self.path.open("rb") as file:
            file.seek(self._read_to)
            whole, newline, _ = file.read().rpartition(b"\n")
        self._read_to += len(whole + newline)
        fresh = [json.loads(line) for line in whole.splitlines()]
        self._entries += fresh
        self._counts.update(each["kind"] for each in fresh)
        return self._entries

    def count(self, kind):
        return self._counts[kind] if self.entries else 0


class Webhook:
    def __init__(self):
        self.received, self._port = [], free_port()
        self.url = f"http://127.0.0.1:{self._port}"

    async def start(self, stack):
        runner = web.ServerRunner(web.Server(self._take, access_log=None), shutdown_timeout=0.1)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, "127.0.0.1", self._port).start()

    async def _take(self, request):
        notice = await request.json()
        about = {"contact": request.path, "type": notice["type"], "event_id": notice["data"].get("event_id")}
        self.received.append({"id": request.headers["webhook-id"], **about})
        return web.Response()


class Clients:
    def __init__(self, api, url, folder, form, seed):
        self.api, self._url, self._folder, self._form, self._seed = api, url, folder, form, seed
        self.began = datetime.now(UTC).replace(microsecond=0)
        self.journal, self.webhook = Journal(folder / "journal.jsonl"), Webhook()
        self.ven_ids, self.plant, self.real_ven = [], None, None

    async def start(self, stack, token):
        """Nothing goes wrong before this returns, since enrolling takes no idempotency keys."""
        call = self.api.call
        self.program = (await call("POST", "/programs", {"name": "Faults", "time_zone": "UTC"}))["id"]
        await call("PUT", f"/programs/{self.program}/thresholds", {"moderate": 0.15, "high": 0.25})
        self._start_fleet(stack, token)
        await until("the fleet to register", lambda: self._count("registered") >= self._form.vens)
        self.ven_ids = sorted({each["ven_id"] for each in self.journal.entries})
        await self._register_silent_ven()
        await self.webhook.start(stack)
        for ven_id in (None, *self.ven_ids[:SITES_WITH_WEBHOOKS]):
            path = f"/{ven_id}" if ven_id else FLEET
            contact = {"url": self.webhook.url + path, "ven_id": ven_id, "topics": ["scheduled", "cancelled"]}
            await call("POST", "/contacts", contact)
        self.operator = Operator(self.api, self.program, self.began, self._seed)
        self.running_event = await self.operator.create(self.began, 1, 12 * 3600, "running")
        await self.operator.post_prices(2, random.Random(self._seed), "first prices")
        await until("a VEN to send an opt, which in a small fleet none may", lambda: self._count("opted"))
        if self._form.real_ven:
            await self._start_real_ven(stack)
        self._operating = asyncio.create_task(self.operator.work(2, self._most_have_answered))
        stack.callback(self._operating.cancel)

    def _start_fleet(self, stack, token):
        command = [GRIDSHED, "fleet", self._url, "--vens", self._form.vens, "--program", self.program]
        command += ["--poll-seconds", self._form.poll_s, "--opt-out", 0.8, "--seed", self._seed]
        command += ["--report-seconds", self._form.report_s, "--journal", self.journal.path, "--json"]
        self.fleet = self._spawn(stack, "fleet", command, {"GRIDSHED_TOKEN": token})

    def _spawn(self, stack, name, command, env):
        process = stack.enter_context(
            Process(command, self._folder / f"{name}.log", env | {STOP_WITH_PARENT: "1"})
        )
        stack.callback(process.kill)
        return process

    async def _start_real_ven(self, stack):
        self.plant = Plant()
        await self.plant.start()
        stack.push_async_callback(self.plant.server.shutdown)
        enrolled = await self.api.call("POST", "/vens", {"name": "office", "programs": [self.program]})
        site = self.plant.write_site(self._folder, self._url + BASE_PATH)
        self.real_ven = enrolled["ven_id"]
        self._spawn(stack, "ven", [GRIDSHED, "ven", "run", site], {})
        await until("the real VEN to shed", lambda: self.plant.setpoint_is(SHED))

    async def _most_have_answered(self):
        """The operator's pace. Any faster, and every answer would be refused as out of date."""
        enough = self.journal.count("answered") + len(self.ven_ids) // 2
        with suppress(StalledError):  # the change may have been no news to any VEN
            await until(
                "answers", lambda: self.journal.count("answered") >= enough, 1 + 2 * self._form.poll_s
            )

    async def _register_silent_ven(self):
        """It never answers, so nothing that it does renews what a node has cached for it."""
        enrolled = await self.api.call("POST", "/vens", {"name": "silent", "programs": [self.program]})
        terms = {"request_id": "r", "profile": "2.0b", "transport": TRANSPORT, "pull": True}
        await self._send(self._url, CreatePartyRegistration(ven_name="silent", **terms))
        self.silent_ven = enrolled["ven_id"]

    async def listed_by(self, node, ven_id):
        """The versions of the events that stand, as that node gives them to that VEN; or None."""
        if reply := await self._send(node.url, RequestEvent(request_id="r", ven_id=ven_id)):
            listed = [event.descriptor for event in reply.events]
            return {each.event_id: each.modification_number for each in listed if each.status != "cancelled"}
        return None

    async def _send(self, url, message):
        url, headers = f"{url}{BASE_PATH}/{SERVICE_OF[type(message)]}", {"Content-Type": "application/xml"}
        with suppress(ClientError, TimeoutError):
            async with self.api.http.post(url, data=encode(message), headers=headers) as reply:
                return decode(await reply.read()) if reply.ok else None
        return None

    def _count(self, kind):
        if self.fleet.poll() is not None:
            raise StalledError(f"the fleet has ended: {self.fleet.log[-300:]}")
        return self.journal.count(kind)

    def tally(self):
        if self._operating.done():
            self._operating.result()
        return {
            "the operator's changes": self.operator.acknowledged,
            "answers": self._count("answered"),
            "readings": self._count("reported"),
        }

    async def stop_operator(self):
        self.operator.stopping = True
        await until("the operator's last request", self._operating.done)
        self._operating.result()

    async def stop_fleet(self):
        self.fleet.terminate()
        await until("the fleet to stop", lambda: self.fleet.poll() is not None)
