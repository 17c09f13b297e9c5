"""Devices in memory, which can fail at any chosen moment, and a VEN's control over them."""

import tomllib
from collections import defaultdict
from dataclasses import replace

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_ven.adapters.interface import Adapter, DeviceError, UnreachableError
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking, Decision, Terms
from gridshed_ven.control.controller import Controller
from gridshed_ven.site import Site
from gridshed_ven.state import State
from tests.support.values import SteppedClock, at

HEAD = """
name = "office"
time_zone = "UTC"
vtn.url = "http://127.0.0.1:1/"
devices.plant = { adapter = "modbus", host = "127.0.0.1" }
devices.ahu = { adapter = "bacnet", host = "127.0.0.1" }
"""


class KilledError(BaseException):
    pass


class InMemory(Adapter):
    async def read(self, point):
        return await self.read_command(point)

    async def write_command(self, point, value):
        raise DeviceError("it is read-only")

    def close(self):
        pass


class Equipment(InMemory):
    """With `slots` it has a priority array, as a BACnet device has; without, plain registers."""

    def __init__(self, clock, values, slots):
        self.own, self.first, self.ours, self.overrides = dict(values), dict(values), {}, {}
        self.down, self.calls_left, self.failure = False, None, None
        self.writes = defaultdict(list)
        self._clock, self._slots = clock, slots

    def __getitem__(self, address):
        return round(self.overrides.get(address, self.ours.get(address, self.own[address])), 3)

    def reboot(self):
        self.own, self.ours = (
            self.own if self._slots else self.own | {key: self.first[key] for key in self.writes},
            {},
        )
        self.restarts += 1

    def _tick(self):
        if self.down:
            raise UnreachableError("it is down")
        if self.calls_left is not None:
            self.calls_left = self.calls_left - 1 if self.calls_left else None
            if self.calls_left is None:
                raise self.failure

    async def read(self, point):
        self._tick()
        return self.overrides.get(point.address, self.ours.get(point.address, self.own[point.address]))

    async def read_command(self, point):
        self._tick()
        return self.ours.get(point.address) if self._slots else self.own[point.address]

    async def overridden_by(self, point):
        return "priority 8" if point.address in self.overrides else None

    async def write_command(self, point, value):
        self._tick()
        if value is None:
            self.ours.pop(point.address, None)
        else:
            (self.ours if self._slots else self.own)[point.address] = value
        self.writes[point.address].append((self._clock.now(), value))
        self._tick()  # the write has landed, and the reply is lost


class Rig:
    """Control, stepped by hand. `values` are by address."""

    def __init__(self, text, values):
        self.clock, self.state = SteppedClock(frozen=True), State(":memory:")
        self.site = Site.model_validate(tomllib.loads(HEAD + text))
        self.plant, self.ahu = (
            Equipment(
                self.clock, {key: value for key, value in values.items() if ("-" in key) == slots}, slots
            )
            for slots in (False, True)
        )
        self._decided = 0

    def __getitem__(self, address):
        return (self.ahu if "-" in address else self.plant)[address]

    async def start(self):
        """Anew, from what is stored."""
        self.agenda = Agenda(self.state, await self.state.bookings(), self.site.layout)
        await self.agenda.refresh(self.clock.now())
        devices = {"modbus": self.plant, "bacnet": self.ahu}
        self.controller = Controller(
            self.site,
            await self.state.holds(),
            lambda device: devices[device.adapter],
            self.agenda,
            self.state,
            self.clock,
        )
        return self

    async def book(self, event):
        earlier = self.agenda.bookings.get(event.id)
        await self.agenda.update([replace(earlier or Booking(event, taken_at=self.clock.now()), event=event)])

    async def opt_out(self, *resources, event=None, during=None, **terms):
        self._decided, now = self._decided + 1, self.clock.now()
        windows = () if event else (during or Span(now, FOREVER),)
        choice = Choice(f"opt-{self._decided}", Opt.OUT, "mustRun", now, event, 0, windows, None, resources)
        await self.state.add_decisions(Decision(choice, terms=Terms(**terms)))
        await self.agenda.refresh(now)
        return choice.id

    async def opt_in(self, *ids):
        await self.state.cancel_decisions(ids, self.clock.now())
        await self.agenda.refresh(self.clock.now())

    async def settle(self):
        for sensor in self.controller.guards.sensors:
            await self.controller.guards.sample(sensor)
        for thermostat in self.controller.thermostats.all:
            await self.controller.thermostats.sample(thermostat)
        for device in self.controller.devices:
            await self.controller.serve(device)
            await device.survey(len(device.points), bool)
        await self.agenda.save_decisions(self.clock.now())

    async def through(self, address, *minutes):
        """Its value at each of those minutes after noon."""
        seen = []
        for minute in minutes:
            self.clock.jump_to(at(minute / 60))
            await self.settle()
            seen.append(self[address])
        return seen
