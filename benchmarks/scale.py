"""A whole utility's VENs against `gridshed vtn serve`, on loopback.

Run `make bench-scale`, on Linux. `ARGS=--help` lists the options. It exits with 1 if a target is missed.
The VTN has processes of its own, and the fleet runs in this one.
"""

import argparse
import asyncio
import math
import random
import sys
import tempfile
import time
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

from aiohttp import ClientSession, ClientTimeout

from benchmarks.scale_table import Figure, Table
from benchmarks.throughput.servers import XSD_DIR
from benchmarks.usage import cpu_s, peak_mb
from gridshed.domain.thresholds import Thresholds
from gridshed_ven.fleet import enrolment
from gridshed_ven.fleet.run import Fleet, most_connections, new_event_loop
from gridshed_ven.fleet.settings import Settings
from gridshed_vtn.store import engines, thresholds
from tests.support.postgres import Postgres
from tests.support.processes import GRIDSHED, Process
from tests.support.vtn import BEARER, TOKEN, event_body

POLL_S, REPORT_S = 10, 900
P99_MS, MEMORY_MB, EVENT_S, PRICES_S = 100, 500, 30, 10  # the targets; memory is for each worker
PATIENCE_S = 180
SERVERS_FILES = 200  # that it needs for other things than VENs
SMALLEST_CROWD = 20_000  # a VTN can serve 5,000 without turning any away
PRICES = [round(0.06 + 0.5 * math.exp(-(((hour - 16) / 3) ** 2)), 4) for hour in range(24)]


class Run:
    """One size of fleet, on a new database."""

    def __init__(self, size, options, table):
        self.size, self.options, self.table = size, options, table
        self.most_connections = most_connections() - SERVERS_FILES

    async def start(self, stack):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=self.options.dir)))
        command = [
            GRIDSHED,
            "vtn",
            "serve",
            "--json",
            "--data-dir",
            folder,
            "--port",
            0,
            "--open-registration",
        ]
        command += ["--xsd-dir", XSD_DIR, "--poll-seconds", POLL_S, "--workers", self.options.workers]
        env, self.postgres = {"GRIDSHED_ADMIN_TOKEN": TOKEN}, None
        if self.options.postgres:
            self.postgres = stack.enter_context(Postgres(durable=True))
            env["GRIDSHED_DATABASE"] = self.postgres.new_database()
        self.database = engines.url_of(env.get("GRIDSHED_DATABASE", f"sqlite:///{folder}/vtn.db"))
        self.server = stack.enter_context(Process(command, folder / "log", env))
        stack.callback(lambda: print(*self.server.log.splitlines()[-10:], sep="\n", file=sys.stderr))
        stack.callback(self.server.terminate)
        url = (await self.server.next_json())["url"]
        print(f"{self.size:,} VENs; the VTN is process {self.server.pid}", file=sys.stderr)
        session = ClientSession(url, headers=BEARER, timeout=ClientTimeout(total=PATIENCE_S))
        self.http = await stack.enter_async_context(session)
        self.settings = Settings(urls=[url], vens=self.size, report_s=REPORT_S, token=TOKEN)

    async def api(self, method, path, body=None):
        async with self.http.request(method, f"/api/v1{path}", json=body) as reply:
            assert reply.ok, await reply.text()
            return await reply.json()

    async def items(self, path, **query):
        found, asked = [], "".join(f"&{name}={value}" for name, value in query.items())
        while True:
            page = await self.api("GET", f"{path}?limit=1000&offset={len(found)}{asked}")
            found += page["items"]
            if not page["next"]:
                return found

    async def program(self, name):
        """A new one, with every VEN in it."""
        program = (await self.api("POST", "/programs", {"name": name, "time_zone": "UTC"}))["id"]
        await enrolment.enrol(replace(self.settings, program=program), {}, None)
        return program

    @asynccontextmanager
    async def measuring(self, title, *, p99_ms=None, polls=True):
        """Gives a list for the part's own figures, and adds those that every part has."""
        trees = {"VTN": self.server.pid} | (
            {"PostgreSQL": self.postgres.process.pid} if self.postgres else {}
        )
        before, figures = {name: cpu_s(pid) for name, pid in trees.items()}, []
        self.fleet.take_traffic()
        yield figures
        self.traffic = traffic = self.fleet.take_traffic()
        if polls:
            figures.append(Figure("poll p99, ms", traffic["polls"]["p99_ms"], p99_ms))
            figures.append(Figure("longest poll, ms", traffic["polls"]["max_ms"]))
        else:
            figures.append(Figure("reply p99, ms", traffic["replies"]["p99_ms"]))
            figures.append(Figure("longest reply, ms", traffic["replies"]["max_ms"]))
        failed = traffic["errors"] | traffic["refusals"]
        put_off = failed.pop("HTTP 503 with Retry-After", 0)
        figures += [
            Figure("503 with Retry-After", put_off),
            Figure("other failures", sum(failed.values()), at_most=0),
            Figure(
                "VTN's peak memory so far, MB", peak_mb(self.server.pid), MEMORY_MB * self.options.workers
            ),
            *(
                Figure(f"{name}'s CPU, s", cpu_s(pid) - before[name], scales=True)
                for name, pid in trees.items()
            ),
            Figure("fleet's CPU, s", traffic["simulator"]["cpu_s"]),
        ]
        self.table.add(self.size, title, figures, failed)

    async def register(self):
        async with self.measuring("Registration, with reports and first polls", polls=False) as figures:
            tally = self.fleet.tally
            assert await until(lambda: tally.joined == self.size, 10 * PATIENCE_S), self.fleet.summary()
            figures.append(Figure("all registered, s", tally.last_joined - tally.began))

    async def poll(self, title, connections):
        async with self.measuring(f"Polling every {POLL_S} s, {title}", p99_ms=P99_MS) as figures:
            await asyncio.sleep(self.options.seconds)
            figures.append(Figure("connections", connections))

    async def pooled(self):
        await self.poll("pooled", self.fleet.settings.connections)

    async def each(self):
        """The later parts keep these connections."""
        connections = min(self.size, self.most_connections)
        self.fleet.shared_pools[0].widen(connections - self.fleet.settings.connections)
        await asyncio.sleep(POLL_S)  # while they open
        await self.poll("a connection each", connections)

    async def publish(self, title, path, body, *, stored_s=None, acknowledged_s=None):
        """Post something that gives every VEN one event. Returns the ids of the events that they got."""
        versions = self.fleet.tally.versions
        earlier = len(versions)

        def news():
            return islice(versions.values(), earlier, None)

        async with self.measuring(title) as figures:
            began = time.monotonic()
            await self.api("POST", path, body)
            figures.append(Figure("stored, s", time.monotonic() - began, stored_s))
            done = await until(lambda: sum(each.acknowledged for each in news()) >= self.size, PATIENCE_S)
            took_s = max(each.last_acknowledged for each in news()) - began if done else math.inf
            figures.append(Figure("acknowledged by all, s", took_s, acknowledged_s or PATIENCE_S))
        return [event_id for event_id, _ in islice(versions, earlier, None)]

    async def confirm(self, title, program, seen, **query):
        """By the VTN's own account: every event that it made arrived, and has its answers."""
        made = [each["id"] for each in await self.items("/events", program=program, **query)]
        sample = made[:: max(len(made) // 100, 1)]
        answers = [await self.items(f"/events/{each}/responses") for each in sample]
        confirmed = sum(each["up_to_date"] for page in answers for each in page)
        missing = len(set(made) - set(seen)) + len(sample) * self.size // len(made) - confirmed
        self.table.add(self.size, title, [Figure("missing, by the API", missing, at_most=0)])

    async def event(self):
        title, start = "One event for all", datetime.now(UTC).replace(microsecond=0) + timedelta(hours=2)
        seen = await self.publish(
            title, "/events", event_body(self.all, 1, 2, start=start), acknowledged_s=EVENT_S
        )
        await self.confirm(title, self.all, seen, source="operator")

    async def publish_prices(self, title, program):
        tomorrow = datetime.now(UTC).date() + timedelta(days=1)
        body = {"start": f"{tomorrow}T00:00:00Z", "interval_s": 3600, "prices": PRICES}
        seen = await self.publish(title, f"/programs/{program}/prices", body, stored_s=PRICES_S)
        await self.confirm(title, program, seen, source="prices")

    async def prices(self):
        await self.api("PUT", f"/programs/{self.all}/thresholds", {"moderate": 0.2, "high": 0.4})
        await self.publish_prices("A day's prices, the program's thresholds", self.all)

    async def set_own_thresholds(self):
        """Straight into the database: through the API each is a transaction, and 20,000 take minutes."""
        self.choosy, draw = await self.program("Own thresholds"), random.Random(1)
        engine, enrolled = engines.writing_engine(self.database), await self.items("/vens")
        for first in range(0, len(enrolled), 500):
            with engine.begin() as connection:
                for ven in enrolled[first : first + 500]:
                    own = ((round(draw.uniform(*among), 3),) * 24 for among in ((0.1, 0.3), (0.3, 0.6)))
                    thresholds.save(connection, self.choosy, ven["ven_id"], Thresholds(*own))
        engine.dispose()

    async def own(self):
        await self.publish_prices("A day's prices, each VEN its own thresholds", self.choosy)

    async def overload(self):
        """Strangers all connect and register in the same instant, which no VTN could serve."""
        crowd = min(max(self.size, SMALLEST_CROWD), self.most_connections)
        self.fleet = Fleet(replace(self.settings, vens=crowd, joining=crowd, prefix="crowd-"))
        title = "Overload: a crowd registers at once"
        async with self.fleet, self.measuring(title, polls=False) as figures:
            await asyncio.sleep(self.options.seconds)
            figures += [Figure("VENs", crowd), Figure("replies", len(self.fleet.tally.traffic.replies))]
            figures.append(Figure("longest wait at the end, ms", 1000 * self.fleet.timeouts.longest_wait_s()))
        shed = self.traffic["errors"].get("HTTP 503 with Retry-After", 0)
        self.table.add(self.size, title, [Figure("503 with Retry-After", shed, at_least=1)])

    async def through(self, parts):
        self.all = await self.program("All")
        if "own" in parts:
            await self.set_own_thresholds()
        pool = min(self.options.pool, self.size)
        async with Fleet(replace(self.settings, connections=pool)) as self.fleet:
            await self.register()
            for part in parts:
                if part != "overload":
                    await getattr(self, part)()
        if "overload" in parts:
            await self.overload()


async def until(met, patience_s):
    deadline = time.monotonic() + patience_s
    while not met() and time.monotonic() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(0.25)
    return met()


async def main(options):
    table = Table(sorted(set(options.vens)))
    try:
        for size in table.sizes:
            async with AsyncExitStack() as stack:
                await (run := Run(size, options, table)).start(stack)
                await run.through([part for part in PARTS if part in options.only])
    finally:
        database = f"PostgreSQL, {options.workers} worker(s)" if options.postgres else "SQLite"
        print(*table.lines(database), sep="\n")
    return table.met


PARTS = ("pooled", "each", "event", "prices", "own", "overload")
parser = argparse.ArgumentParser(prog="make bench-scale ARGS=...", description=__doc__.partition("\n")[0])
parser.add_argument("--vens", type=int, nargs="+", default=[2000, 20_000])
parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS, help="what follows registration")
parser.add_argument("--seconds", type=float, default=20, help="of polling, and of overload")
parser.add_argument("--pool", type=int, default=256, help="connections, until each VEN gets its own")
parser.add_argument("--postgres", action="store_true", help="on a PostgreSQL that it starts")
parser.add_argument("--workers", type=int, default=1, help="more than one needs --postgres")
parser.add_argument(
    "--dir", default=".envs", help="where SQLite's file goes; not in memory, or syncs are free"
)

if __name__ == "__main__":
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        sys.exit(0 if runner.run(main(parser.parse_args())) else 1)
