"""Plans run in closed loop on the simulator, whose physics are not the planner's."""

import copy
import random
from dataclasses import dataclass, field
from datetime import timedelta
from math import sqrt
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.domain.timekeeping import Span
from gridshed.transactive import devices
from gridshed.transactive.planning import plan, thermal
from gridshed_ven.simulator.appliances import ColdStore
from gridshed_ven.simulator.building import Zone
from gridshed_ven.simulator.conditions import Climate

ZONE = ZoneInfo("America/New_York")
MINUTE, QUARTER, HOUR, DAY = (timedelta(minutes=n) for n in (1, 15, 60, 1440))
USUAL_F = 72
# Each room's limits, and what an installer would have noted of it: mean kW, most kW, °F an hour.
COLD_ROOMS = ((34, 40, 4.3, 12, 1.6), (36, 44, 3.4, 10, 1.5), (-10, 0, 4.4, 11, 3.2))


class Cooling:
    """The office's south zone."""

    def __init__(self, comfort=50):
        self.zone, self.comfort, self.model = Zone(envelope_kw_per_f=3.0, solar_kw=34.0), comfort, None
        self.limits = [(68, 77)]

    def step(self, outside):
        self.zone.step(1 / 60, outside)
        return self.zone.compressor_kw, [self.zone.air_f]

    def set(self, degrees_f):
        (self.zone.setpoint_f,) = degrees_f

    def device(self, log):
        room = devices.Room(now_f=self.zone.air_f, usual_f=USUAL_F, min_f=68, max_f=77)
        mass_f = thermal.mass_of([each[0] for each in log.degrees_f[-192:]], self.model.mass_hours)[-1]
        return devices.AirConditioner(room=room, kw=70, model=self.model, mass_f=mass_f, comfort=self.comfort)


class Refrigeration:
    def __init__(self):
        self.store, self.limits = ColdStore(), [each[:2] for each in COLD_ROOMS]

    def step(self, outside):
        self.store.step(1 / 60, outside)
        return self.store.kw, [each.probe_f for each in self.store.rooms]

    def set(self, degrees_f):
        for room, value in zip(self.store.rooms, degrees_f, strict=True):
            room.setpoint_f = value

    def device(self, _):
        rooms = [
            devices.ColdRoom(
                now_f=room.probe_f,
                usual_f=(low + high) / 2,
                min_f=low,
                max_f=high,
                usual_kw=kw,
                max_kw=most,
                warms_f_per_hour=warms,
            )
            for room, (low, high, kw, most, warms) in zip(self.store.rooms, COLD_ROOMS, strict=True)
        ]
        return devices.Refrigeration(rooms=rooms, kw=30)


@dataclass
class Log:
    """Means by the quarter of an hour."""

    starts: list = field(default_factory=list)
    kw: list = field(default_factory=list)
    degrees_f: list = field(default_factory=list)
    outdoor_f: list = field(default_factory=list)

    def since(self, start):
        first = self.starts.index(start)
        return Log(*(each[first:] for each in vars(self).values()))

    def cost(self, price_at):
        return sum(kw * price_at(start) for start, kw in zip(self.starts, self.kw, strict=True)) / 4

    def mean_f(self):
        return float(np.mean(self.degrees_f))

    def rms_from(self, degrees_f):
        return sqrt(fmean((each[0] - degrees_f) ** 2 for each in self.degrees_f))

    def furthest_beyond(self, limits):
        lows, highs = np.array(limits).T
        return max(float(np.max(lows - self.degrees_f)), float(np.max(self.degrees_f - highs)), 0)


class Loop:
    def __init__(self, plant, start, seed=1):
        self.plant, self.now, self.log, self.climate = plant, start, Log(), Climate(ZONE, seed)

    def fork(self):
        return copy.deepcopy(self)

    def run(self, length, degrees_f=None):
        if degrees_f:
            self.plant.set(degrees_f)
        for _ in range(length // QUARTER):
            outside = self.climate.at(self.now + QUARTER / 2)
            kw, rooms = zip(*(self.plant.step(outside) for _ in range(15)), strict=True)
            row = self.now, fmean(kw), list(map(fmean, zip(*rooms, strict=True))), outside.outdoor_f
            for column, value in zip(vars(self.log).values(), row, strict=True):
                column.append(value)
            self.now += QUARTER
        return self

    def learn(self, days, seed=1):
        """As the VEN does, and then a day at rest."""
        chance = random.Random(seed)
        for _ in range(days * 12):
            self.run(2 * HOUR, [USUAL_F + chance.choice((-1.5, 1.5))])
        log = self.run(DAY, [USUAL_F]).log
        trend = thermal.Trend(
            log.starts[0], np.array(log.degrees_f)[:, 0], np.array(log.kw), np.array(log.outdoor_f)
        )
        self.plant.model = thermal.fit(trend, ZONE)
        return self

    def follow_plans(self, length, prices_known):
        """A plan each hour, in steps of 15 minutes. The weather is forecast as yesterday's."""
        for _ in range(length // HOUR):
            steps = [Span(self.now + n * QUARTER, self.now + (n + 1) * QUARTER) for n in range(96)]
            prices = prices_known(self.now, steps)
            outlook = devices.Outlook(
                time_zone=ZONE.key, steps=steps, prices=prices, outdoor_f=self.log.outdoor_f[-96:]
            )
            courses = plan(self.plant.device(self.log), outlook).rooms_f
            for place in range(4):
                pairs = zip(courses, self.plant.limits, strict=True)
                self.run(QUARTER, [min(max(round(each[place], 1), low), high) for each, (low, high) in pairs])
        return self
