"""Gathers what the site knows into a job, and turns the outcome into settings."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from math import sqrt

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed_ven.bookings import Setting
from gridshed_ven.running import Running
from gridshed_ven.site.planned_devices import CHARGE, POWER, AirConditioner, Battery, PlannedDevice
from gridshed_ven.site.transactive import Transactive
from gridshed_ven.state import LOAD_KW, OUTDOOR_F, State
from gridshed_ven.state.readings import Rows
from gridshed_ven.trading import leases
from gridshed_ven.trading.equipment import Equipment
from gridshed_ven.trading.jobs import Job, Outcome, Solver, Task
from gridshed_ven.trading.sensors import KEPT_FOR, SOLAR, Sensors, series_of

_COMFORT = "trading/comfort"


async def comfort_of(state: State, settings: Transactive) -> int:
    """The manager's, unless the site file has changed since the slider was moved."""
    chosen, _, then = (await state.setting(_COMFORT) or "").partition(" ")
    return int(chosen) if then == str(settings.comfort) else settings.comfort


async def save_comfort(state: State, settings: Transactive, comfort: int) -> None:
    await state.save_setting(_COMFORT, f"{comfort} {settings.comfort}")


class Planner:
    def __init__(self, running: Running, settings: Transactive, sensors: Sensors, solve: Solver) -> None:
        self._running, self._settings, self._sensors, self._solve = running, settings, sensors, solve
        self._equipment = Equipment(running.site, settings)

    async def plan(self, steps: list[Span], prices: list[float]) -> tuple[Outcome, list[Setting]]:
        running, settings, refusals = self._running, self._settings, {}
        comfort, tasks = await comfort_of(running.state, settings), {}

        async def prepare(device: PlannedDevice) -> None:
            try:
                tasks[device.name] = await self._task(device, steps, comfort)
            except GridshedError as error:
                refusals[device.name] = str(error)

        await asyncio.gather(*map(prepare, settings.devices))
        outcome = await self._solve(
            Job(
                time_zone=running.site.time_zone,
                unit=settings.unit,
                steps=steps,
                prices=prices,
                tasks=tasks,
                load_kw=await self._past(LOAD_KW),
                outdoor_f=await self._past(OUTDOOR_F),
                outdoor_now_f=running.outdoor_f.value,
                solar_kw=await self._past(SOLAR) if settings.solar else None,
                solar_forecast=settings.solar.forecast if settings.solar else None,
                weather_forecast=settings.weather_forecast,
            )
        )
        outcome = replace(outcome, refusals=refusals | outcome.refusals)
        return outcome, self._settings_of(outcome, steps[: leases.STEPS_LEASED])

    def _settings_of(self, outcome: Outcome, steps: Sequence[Span]) -> list[Setting]:
        found: list[Setting] = []
        for device in self._settings.devices:
            if schedule := outcome.schedules.get(device.name):
                found += self._equipment.settings_for(device, schedule, steps)
            elif device.name in outcome.to_learn and isinstance(device, AirConditioner) and device.learn:
                found += self._equipment.settings_to_learn(device, steps)
                outcome.refusals[device.name] += "; meanwhile its setpoint is moved a little, to learn"
        return found

    async def _task(self, device: PlannedDevice, steps: Sequence[Span], comfort: int) -> Task:
        read, taken_over = await self._sensors.read(device), self._is_taken_over(device)
        if isinstance(device, Battery) and not taken_over:
            read[CHARGE] = self._charge_at(steps[0].start, device, read[CHARGE])
        task = Task(
            device=self._equipment.as_it_stands(device, read, comfort, steps[0].start),
            free=[False] * len(steps) if taken_over else self._free(device, steps),
            kw=await self._past(series_of(device, POWER)),
        )
        if isinstance(device, AirConditioner):
            return replace(
                task, room_f=await self._past(series_of(device, device.sensor_name)), trend=device.trend
            )
        return task

    def _charge_at(self, start: datetime, device: Battery, percent: float) -> float:
        """It goes on as it is set until the plan starts, which would otherwise take it past its limits."""
        now, strategy = self._running.clock.now(), self._running.site.control_point(device.command)[0]
        plan, one_way = self._running.agenda.current(now), sqrt(device.round_trip)
        for moment, until in pairwise([*plan.changes_within(Span(now, start)), start]) if now < start else ():
            if setting := plan.setting(strategy.name, device.command, moment):
                kwh = device.sign * setting[1] * Span(moment, until).seconds / 3600
                percent += 100 * (kwh * one_way if kwh > 0 else kwh / one_way) / device.kwh
        return min(max(percent, 0), 100)

    def _is_taken_over(self, device: PlannedDevice) -> bool:
        """It keeps its settings all the same: were its hold let go, the next plan would take it back."""
        return any(
            watched.overridden_by or ((hold := control.holds.get(location)) and hold.yielded)
            for control in self._running.controller.devices
            for location, watched in control.points.items()
            if watched.point.name in device.points
        )

    def _free(self, device: PlannedDevice, steps: Sequence[Span]) -> list[bool]:
        running = self._running
        plan, site = running.agenda.current(running.clock.now()), running.site
        points = [(site.control_point(name)[0].name, name) for name in device.points]
        return [
            all(
                plan.leaves_to(leases.day_of(running.agenda, step.start, site.zone).event, *point, moment)
                for moment in plan.changes_within(step)
                for point in points
            )
            for step in steps
        ]

    async def _past(self, series: str) -> Rows:
        return await self._running.state.rows(series, self._running.clock.now() - KEPT_FOR)
