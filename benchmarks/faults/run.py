"""One run: start everything, strike with each fault, let things settle, and judge."""

import json
import random
import time
from contextlib import AsyncExitStack, suppress
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import NamedTuple
from urllib.parse import urlencode

from aiohttp import ClientSession, ClientTimeout

from benchmarks.faults import checks
from benchmarks.faults.balancer import Balancer
from benchmarks.faults.checks import Stored, Told, finding
from benchmarks.faults.clients import NORMAL, Clients
from benchmarks.faults.cluster import Cluster, StalledError, until
from benchmarks.faults.operators import Api
from benchmarks.faults.strikes import Striker

SETTLING_S = 45


@dataclass(frozen=True, kw_only=True)
class Form:
    vens: int
    poll_s: float
    report_s: int
    real_ven: bool
    disk_mib: int


class Strike(NamedTuple):
    fault: str
    in_flight: int  # clients' writes
    failed: int  # requests, from the strike until all went on again
    seconds: float
    sign: str

    @property
    def violation(self):
        harmless = self.fault.startswith(("clock", "stop"))
        struck = self.sign and self.in_flight and (self.failed or harmless)
        return None if struck else f"{self.fault} did not strike"


class Run:
    def __init__(self, folder, disk, nodes, form, seed):
        """With no `nodes` it is on SQLite."""
        self._folder, self._nodes, self._form, self._seed = folder, nodes, form, seed
        self._cluster, self._balancer = Cluster(folder, disk), Balancer(random.Random(seed))

    async def make(self, faults, show):
        """The findings. `show` is given each `Strike` as it ends."""
        async with AsyncExitStack() as stack:
            strikes = []
            try:
                await self._start(stack)
                async for strike in self._strike(faults):
                    strikes.append(strike)
                    show(strike)
                await self._settle()
            except StalledError as stall:
                return [finding("The VTN starts, and outlasts each fault", [str(stall)]), *self._conduct()]
            told, stored = self._told(), await self._stored()
            records = {"told": asdict(told), "stored": asdict(stored)}
            (self._folder / "records.json").write_text(json.dumps(records))
            struck = finding("Each fault struck writes in flight", (each.violation for each in strikes))
            return [struck, *checks.judge(told, stored), *await self._real_ven(), *self._conduct()]

    async def _start(self, stack):
        cluster, balancer = self._cluster, self._balancer
        await cluster.start(stack, self._nodes, ("--poll-seconds", max(1, round(self._form.poll_s))))
        await stack.enter_async_context(balancer)
        balancer.nodes += cluster.nodes
        http = await stack.enter_async_context(ClientSession(timeout=ClientTimeout(10)))
        self._api = Api(http, balancer.url, cluster.token)
        self._clients = Clients(self._api, balancer.url, self._folder, self._form, self._seed)
        await self._clients.start(stack, cluster.token)

    async def _strike(self, faults):
        striker = Striker(self._cluster, self._balancer, self._clients, random.Random(self._seed))
        await striker.watch.carries_on()
        for fault in faults:
            since, began, striker.watch.in_flight = len(self._balancer.ended), time.monotonic(), set()
            try:
                sign = await getattr(striker, fault.replace("-", "_"))()
                await striker.watch.carries_on()
            except StalledError as stall:
                raise StalledError(f"{fault}: {stall}") from None
            failed = sum(each.failed for each in self._balancer.ended[since:])
            yield Strike(fault, len(striker.watch.in_flight), failed, time.monotonic() - began, sign or "")

    async def _settle(self):
        """What does not come about in time is left for the checks to name."""
        clients = self._clients
        await clients.stop_operator()
        await clients.operator.cancel(clients.running_event)
        events = await self._api.items("/events")
        wanted = {
            (ven, each["id"], each["modification_number"]) for ven in clients.ven_ids for each in events
        }

        def all_seen():
            given = (each for each in clients.journal.entries if each["kind"] == "seen")
            return wanted <= {
                (each["ven_id"], each["event_id"], each["modification_number"]) for each in given
            }

        async def all_told():
            outbox = Stored(*[None] * 6, await self._api.items("/notices"), None)
            return not any(checks.notices(self._told(), outbox))

        with suppress(StalledError):
            await until("the last versions", all_seen, SETTLING_S, 0.1)
        await clients.stop_fleet()
        with suppress(StalledError):
            await until("the last notices", all_told, SETTLING_S, 0.2)

    def _told(self):
        clients, operator = self._clients, self._clients.operator
        return Told(
            journal=clients.journal.entries,
            events=operator.events,
            prices=operator.prices,
            refusals=operator.refusals,
            notices=clients.webhook.received,
        )

    async def _stored(self):
        items, clients, day = self._api.items, self._clients, timedelta(days=1)
        events = {each["id"]: each for each in await items("/events")}
        around = urlencode(
            {"start": (clients.began - day).isoformat(), "end": (clients.began + day).isoformat()}
        )
        return Stored(
            events=events,
            recipients={
                key: {each["ven_id"]: each for each in await items(f"/events/{key}/recipients")}
                for key in events
            },
            opts={ven: await items(f"/vens/{ven}/opts") for ven in clients.ven_ids},
            readings={ven: await items(f"/vens/{ven}/readings?{around}") for ven in clients.ven_ids},
            prices=await items(f"/programs/{clients.program}/prices"),
            audit=await items("/audit"),
            notices=await items("/notices"),
            lists={
                node.name: {
                    ven: await clients.listed_by(node, ven) for ven in (*clients.ven_ids, clients.silent_ven)
                }
                for node in self._cluster.nodes
            },
        )

    async def _real_ven(self):
        clients = self._clients
        if not clients.real_ven:
            return []

        async def up_to_date():
            return all(
                each["acknowledged"] for each in await self._api.items(f"/vens/{clients.real_ven}/events")
            )

        outcomes = []
        for what, look in (
            ("its building to be handed back", lambda: clients.plant.setpoint_is(NORMAL)),
            ("it to acknowledge every event", up_to_date),
        ):
            try:
                outcomes.append(await until(what, look, every_s=0.5) and None)
            except StalledError as stall:
                outcomes.append(str(stall))
        return [finding("The real VEN follows to the end", outcomes)]

    def _conduct(self):
        balancer, nodes = self._balancer, self._cluster.nodes
        return [
            checks.Finding("No 5xx but 503 with Retry-After", len(balancer.ended), balancer.wrong),
            checks.Finding(
                "No node died or logged a traceback",
                sum(len(node.lives) for node in nodes),
                [each for node in nodes for each in node.mishaps],
            ),
        ]
