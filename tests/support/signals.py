"""Events of prices and dispatch, and a VEN's choice of modes stepped by hand."""

from dataclasses import replace
from datetime import timedelta

from gridshed.domain.events import Interval, Signal
from gridshed_ven.running import Running
from gridshed_ven.signals.following import Follower
from gridshed_ven.signals.limiter import Limiter
from tests.support.equipment import Rig
from tests.support.values import at, level_event

STRATEGIES = """
meter = { device = "plant", address = "input:0" }
[[strategies]]
name = "Zones"
points = [{ name = "N", device = "plant", address = "holding:0", moderate = 76, high = 79, critical = 82 }]
[[strategies]]
name = "Lights"
points = [{ name = "Dimmer", device = "plant", address = "holding:1", moderate = 70 }]
"""


def signal_event(name, type, values, currency=None, **changes):
    """One value for each hour."""
    signal = Signal(name, type, tuple(Interval(3600, float(value)) for value in values), currency)
    return replace(level_event(*[0] * len(values), **changes), signals=(signal,))


def price_event(*prices, currency="USD", **changes):
    return signal_event("ELECTRICITY_PRICE", "price", prices, currency, **changes)


def dispatch_event(type, *kw, **changes):
    return signal_event("LOAD_DISPATCH", type, kw, **changes)


class Choosing(Rig):
    def __init__(self, tables, **changes):
        super().__init__(STRATEGIES + tables, {"holding:0": 72, "holding:1": 100})
        self.site = self.site.model_copy(update=changes)

    async def start(self, tables=None):
        """Anew, from what is stored, and perhaps with another site file."""
        if tables is not None:
            self.site = Choosing(tables).site
        await super().start()
        self.running = Running(self.site, self.clock, self.state, self.agenda, self.controller, None)
        self.jobs = [Follower(self.running)]
        if self.site.demand_limit:
            self.jobs.append(Limiter(self.running, self.site.demand_limit))
        for job in self.jobs:
            await job.start()
        return self

    async def step(self, hours=None, kw=None):
        """With `kw`, the meter has just been read."""
        if hours is not None:
            self.clock.jump_to(at(hours))
        if kw is not None:
            self.running.load_kw.value, self.running.load_kw.read_at = kw, self.clock.now()
        for job in self.jobs:
            await job.step()

    async def take(self, *events):
        for event in events:
            await self.book(event)
        await self.step()

    def modes(self, *hours, of="Zones"):
        plan = self.agenda.plan(at(min(hours)))
        return [plan.mode(of, at(hour)) for hour in hours]

    @property
    def mode(self):
        return self.agenda.current(self.clock.now()).mode("Zones", self.clock.now())

    async def live(self, minutes, load):
        """`load` gives the kW in a mode. Returns the kW and the mode every half minute."""
        seen = []
        for _ in range(2 * minutes):
            self.clock.jump_to(self.clock.now() + timedelta(seconds=30))
            kw = load(self.mode)
            await self.step(kw=kw)
            self.controller.guards.end_long_shed(self.clock.now())
            seen.append((kw, self.mode))
        return seen
