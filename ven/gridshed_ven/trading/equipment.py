"""Between the site file's devices and the planner's: what each is now, and what its points are to be."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from gridshed.domain.timekeeping import Span
from gridshed.transactive import devices
from gridshed.transactive.devices import Room, Schedule
from gridshed_ven.bookings import Setting
from gridshed_ven.site import Site
from gridshed_ven.site import planned_devices as given
from gridshed_ven.site.planned_devices import CHARGE, PLUG, PlannedDevice, Space
from gridshed_ven.site.transactive import Transactive

LEARNING_SWING_F = 1.5
_SWING_LASTS_S = 2 * 3600


@dataclass(frozen=True)
class Equipment:
    site: Site
    settings: Transactive

    def as_it_stands(
        self, device: PlannedDevice, read: Mapping[str, float], comfort: float, start: datetime
    ) -> devices.Device | None:
        """None: it is away."""
        rooms = [self._room(each, read[each.sensor_name]) for each in device.spaces]
        match device:
            case given.AirConditioner():
                return devices.AirConditioner(
                    room=rooms[0],
                    kw=device.kw,
                    comfort=comfort,
                    shape=device.comfort_shape,
                    occupied=device.occupied,
                )
            case given.Refrigeration():
                degree_f = self.settings.to_f(1) - self.settings.to_f(0)
                cold = [
                    devices.ColdRoom(
                        **vars(room),
                        usual_kw=each.usual_kw,
                        max_kw=each.max_kw,
                        warms_f_per_hour=each.warms_per_hour * degree_f,
                    )
                    for room, each in zip(rooms, device.rooms, strict=True)
                ]
                return devices.Refrigeration(rooms=cold, kw=device.kw)
            case given.WaterHeater():
                draws = device.draws if isinstance(device.draws, tuple) else (device.draws / 24,) * 24
                return devices.WaterHeater(
                    room=rooms[0], kw=device.kw, gallons=device.gallons, hourly_gallons=draws
                )
            case given.Battery():
                return self._battery(device, read[CHARGE], start) if read.get(PLUG, 1) else None
            case given.Switch():
                return devices.Switch(kw=device.kw, max_price=device.max_price)

    def _limits(self, point_name: str) -> tuple[float, float]:
        point = self.site.control_point(point_name)[1]
        return point.min or 0, point.max or 0

    def _room(self, space: Space, now_f: float) -> Room:
        low, high = map(self.settings.to_f, self._limits(space.setpoint))
        return Room(now_f=now_f, usual_f=self.settings.to_f(space.usual), min_f=low, max_f=high)

    def _battery(self, device: given.Battery, percent: float, start: datetime) -> devices.Battery:
        low, high = sorted(device.sign * each for each in self._limits(device.command))
        kwh = device.kwh / 100
        return devices.Battery(
            now_kwh=percent * kwh,
            min_kwh=device.min_percent * kwh,
            max_kwh=device.max_percent * kwh,
            charge_kw=high,
            discharge_kw=-low,
            round_trip=device.round_trip,
            wear_per_kwh=device.wear_per_kwh,
            deadline=self._deadline(device, start),
            due_kwh=(device.max_percent if device.ready_percent is None else device.ready_percent) * kwh,
        )

    def _deadline(self, device: given.Battery, start: datetime) -> datetime | None:
        if device.ready_by is None:
            return None
        today, zone = start.astimezone(self.site.zone).date(), self.site.zone
        times = (
            datetime.combine(today + timedelta(days=n), device.ready_by, zone).astimezone(UTC) for n in (0, 1)
        )
        return next(each for each in times if each > start)

    def _commands(self, device: given.Battery, kw: float, step: Span) -> Iterator[Setting]:
        """A step with a deadline in it has all its energy before that."""
        deadline = self._deadline(device, step.start)
        if deadline and deadline < step.end:
            yield self._setting(device.command, Span(deadline, step.end), 0)
            kw, step = kw / devices.share_before(deadline, step), Span(step.start, deadline)
        yield self._setting(device.command, step, round(device.sign * kw, 2))

    def settings_for(
        self, device: PlannedDevice, schedule: Schedule, steps: Sequence[Span]
    ) -> Iterator[Setting]:
        """A setpoint is the temperature that is planned for its step's end."""
        for place, step in enumerate(steps):
            for space, course in zip(device.spaces, schedule.rooms_f, strict=True):
                yield self._setting(space.setpoint, step, round(self.settings.from_f(course[place]), 1))
            if isinstance(device, given.Battery) and schedule.stored_kwh:
                yield from self._commands(device, schedule.kw[place], step)
            elif (
                isinstance(device, given.Switch)
                and (value := device.on if schedule.kw[place] else device.off) is not None
            ):
                yield self._setting(device.point, step, float(value))

    def settings_to_learn(self, device: given.AirConditioner, steps: Sequence[Span]) -> Iterator[Setting]:
        """Up or down as if by chance, so that the moves owe nothing to the time of day."""
        for step in steps:
            chance = random.Random(f"{device.name} {step.start.timestamp() // _SWING_LASTS_S}")
            degrees_f = self.settings.to_f(device.usual) + chance.choice((-1, 1)) * LEARNING_SWING_F
            yield self._setting(device.setpoint, step, round(self.settings.from_f(degrees_f), 1))

    def _setting(self, point_name: str, step: Span, value: float) -> Setting:
        strategy, point = self.site.control_point(point_name)
        return Setting(strategy.name, point.name, step, point.clamped(value) + 0.0)
