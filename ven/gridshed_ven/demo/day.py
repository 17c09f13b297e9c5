"""One hot day with a price spike, from starting the processes to reading the result."""

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import aiohttp

from gridshed.cli.options import print_json
from gridshed.clock import SimulatedClock
from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.commands.processes import Processes
from gridshed_ven.demo import town
from gridshed_ven.demo.narrator import Narrator
from gridshed_ven.demo.operator import Operator
from gridshed_ven.simulator import files
from gridshed_ven.site import Site, load_site

T = TypeVar("T")

ZONE = ZoneInfo("America/New_York")
MIDNIGHT = datetime(2026, 7, 15, tzinfo=ZONE)
DAY = Span(MIDNIGHT + timedelta(hours=12), MIDNIGHT + timedelta(hours=20))
SPEED = 1800  # an hour in two seconds
MODERATE, HIGH = 0.20, 0.40
# Invented, in dollars per kWh.
PRICES = (
    *(0.046, 0.042, 0.039, 0.038, 0.039, 0.044, 0.053, 0.064, 0.075, 0.088, 0.104, 0.121),
    *(0.143, 0.172, 0.265, 0.480, 0.620, 0.310, 0.168, 0.122, 0.097, 0.078, 0.062, 0.051),
)
_LOOK_EVERY_S = 0.1
_PATIENCE_S = 60


async def run_demo(*, once: bool, seed: int, as_json: bool) -> None:
    narrator = Narrator(ZONE, quiet=as_json)
    narrator.say(f"A heat wave in New York, {MIDNIGHT:%A %d %B %Y}", "bold")
    narrator.say("Starting a utility's VTN, a simulated office and its VEN. An hour takes two seconds.")
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridshed-demo-")))
        clock = SimulatedClock.create(folder / files.CLOCK, DAY.start)
        processes = Processes(folder)
        stack.push_async_callback(processes.stop)
        token, password = secrets.token_hex(16), secrets.token_hex(6)
        await processes.start(
            *("VTN", "vtn", "serve", "--data-dir", folder / "vtn", "--port", 0, "--poll-seconds", 120),
            *("--clock", clock.path, "--json"),
            environment={"GRIDSHED_ADMIN_TOKEN": token, "GRIDSHED_ADMIN_PASSWORD": password},
        )
        vtn = await processes.announcement("VTN")
        await processes.start(
            *("simulator", "ven", "simulate", "--data-dir", folder, "--modbus-port", 0, "--bacnet-port", 0),
            *(
                "--vtn-url",
                vtn["openadr_url"],
                "--seed",
                seed,
                "--heat-wave",
                "--clock",
                clock.path,
                "--json",
            ),
        )
        site_file = Path((await processes.announcement("simulator"))["site"])
        site = load_site(site_file)
        adapters = {
            name: stack.enter_context(closing(device.connect())) for name, device in site.devices.items()
        }
        operator = Operator(await stack.enter_async_context(aiohttp.ClientSession()), vtn["api_url"], token)
        day = _Day(folder, site, adapters, operator, processes, clock, narrator)
        login = f"{vtn['url']}/  user: admin  password: {password}"
        if not once:
            narrator.say(f"Watch it live: {login}")
        narrator.say()

        await day.set_up(site_file)
        summary = await day.play()
        if not once:
            summary["settlement"] = await day.settle(summary["event_id"])
            summary["buildings"] = await town.found(operator, MIDNIGHT.date(), seed, site.name)
        if as_json:
            access = (
                {}
                if once
                else {"url": f"{vtn['url']}/", "user": "admin", "password": password, "token": token}
            )
            print_json(summary | access)
        if not summary["restored"]:
            raise GridshedError(f"the building was not handed back: {processes.last_words('VEN')}")
        if not once:
            narrator.say(f"See the event: {login}", "bold")
            narrator.say(f"A made-up portfolio of {summary['buildings']} buildings: {vtn['url']}/portfolio")
            narrator.say(f"Operator API:  {vtn['api_url']}  token: {token}")
            narrator.say("The clock now runs at its usual speed. Ctrl-C stops everything.")
            while True:
                processes.check()
                await asyncio.sleep(0.5)


class _Day:
    """Tells only what it sees: through the API, on the building's own wires, and in the simulator's log."""

    def __init__(
        self,
        folder: Path,
        site: Site,
        adapters: dict[str, Adapter],
        operator: Operator,
        processes: Processes,
        clock: SimulatedClock,
        narrator: Narrator,
    ) -> None:
        self._folder = folder
        self._site = site
        self._adapters = adapters
        self._operator = operator
        self._processes = processes
        self._clock = clock
        self._narrator = narrator
        self._statuses: list[str] = []
        self._points: dict[str, float] = {}
        self._last_look: dict[str, float] = {}
        self._records_seen = 0

    def _tell(self, who: str, what: str) -> None:
        self._narrator.tell(self._clock.now(), who, what)

    async def set_up(self, site_file: Path) -> None:
        call = self._operator.call
        program = (await call("POST", "/programs", name="Day-ahead price response", time_zone=ZONE.key))["id"]
        ven_id = (await call("POST", "/vens", name=self._site.name, programs=[program]))["ven_id"]
        await call("PUT", f"/vens/{ven_id}/thresholds", program=program, moderate=MODERATE, high=HIGH)
        self._tell("Operator", f"enrols the office: Moderate from ${MODERATE:.2f}/kWh, High from ${HIGH:.2f}")
        await call(
            "POST", f"/programs/{program}/prices", start=MIDNIGHT.isoformat(), interval_s=3600, prices=PRICES
        )
        self._tell(
            "Operator",
            f"posts the day's prices, which peak at ${max(PRICES):.2f} at {PRICES.index(max(PRICES))}:00",
        )
        await self._processes.start("VEN", "ven", "run", site_file, "--clock", self._clock.path)

    async def play(self) -> dict[str, Any]:
        (event,) = await self._operator.items("/events")
        path = f"/events/{event['id']}"
        span = Span(*(datetime.fromisoformat(event[edge]).astimezone(ZONE) for edge in ("start", "end")))
        self._tell("VTN", f"makes {event['id']}, from {span.start:%H:%M} to {span.end:%H:%M}")
        before = self._points = await self._read_points()
        (response,) = await self._wait_for(
            "answer the event", lambda: self._operator.items(f"{path}/responses")
        )
        self._tell("VEN", f"registers, takes the event and answers {response['opt']}")

        self._clock.set(speed=SPEED)
        while self._clock.now() < DAY.end:
            self._processes.check()
            await self._look(path)
            await asyncio.sleep(_LOOK_EVERY_S)
        self._clock.set(speed=60)  # quick enough for the VEN's polls, should the report be late
        results = await self._wait_for("report the shed", lambda: self._operator.items(f"{path}/results"))
        self._clock.set(speed=1)

        during = [record for record in files.read_truth(self._folder) if record.start in span]
        true_kw = fmean(record.kw_without_event - record.kw for record in during)
        restored = await self._read_points() == before
        self._tell("VEN", "has measured the shed and reported it over OpenADR")
        if restored:
            self._tell("Building", f"has all {len(before)} points back at their earlier values")
        self._narrator.results(results, true_kw)
        figures = [{key: value for key, value in result.items() if key != "intervals"} for result in results]
        return {
            "event_id": event["id"],
            "statuses": self._statuses,
            **{
                key: results[0][key]
                for key in ("method", "avg_kw_shed", "kwh_reduction", "savings", "currency")
            },
            "true_kw_shed": round(true_kw, 3),
            "restored": restored,
            "results": figures,
        }

    async def settle(self, event_id: str) -> dict[str, Any]:
        """The VTN has only this afternoon's telemetry, so its own baseline needs the office's past."""
        (ven,) = await self._operator.items("/vens")
        history = (self._folder / files.HISTORY).read_bytes()
        await self._operator.upload(f"/vens/{ven['ven_id']}/history?name={files.HISTORY}", history)
        self._tell("Operator", "imports the office's meter history, so that the VTN can check the shed")

        async def verified() -> list[dict[str, Any]]:
            lines = await self._operator.items(f"/events/{event_id}/settlement/lines")
            return [each for each in lines if each["source"] == "vtn" and each["ven_kw_shed"] is not None]

        (line,) = await self._wait_for("verify the shed", verified, "VTN")
        paid, doubts = money_text(float(line["payment"]), "USD"), line["note"] or "the VEN agrees"
        self._tell("VTN", f"measures {line['avg_kw_shed']:.1f} kW by itself and settles {paid}: {doubts}")
        self._narrator.say()
        return line

    async def _wait_for(self, deed: str, look: Callable[[], Awaitable[T]], who: str = "VEN") -> T:
        deadline = time.monotonic() + _PATIENCE_S
        while not (found := await look()):
            self._processes.check()
            if time.monotonic() > deadline:
                raise GridshedError(f"the {who} did not {deed}: {self._processes.last_words(who)}")
            await asyncio.sleep(_LOOK_EVERY_S)
        return found

    async def _read_points(self) -> dict[str, float]:
        return {
            point.name: await self._adapters[point.device].read(point) for point in self._site.control_points
        }

    async def _look(self, event_path: str) -> None:
        records = files.read_truth(self._folder)
        for record in records[self._records_seen :]:
            if record.start.minute in (0, 30):
                self._narrator.meter(self._clock.now(), record)
        self._records_seen = len(records)

        status = (await self._operator.call("GET", event_path))["status"]
        if status not in self._statuses:
            self._statuses.append(status)
            self._tell("VTN", f"the event is {status}")

        # Points are written one by one, so a change is told once it has stood for two looks.
        points = await self._read_points()
        if points == self._last_look != self._points:
            for strategy in self._site.strategies:
                moved = [
                    each.name for each in strategy.points if points[each.name] != self._points[each.name]
                ]
                if moved:
                    change = f"{self._points[moved[0]]:g} to {points[moved[0]]:g}"
                    where = f"{len(moved)} points" if len(moved) > 1 else moved[0]
                    self._tell("Building", f"{strategy.name}: {change} ({where})")
            self._points = points
        self._last_look = points
