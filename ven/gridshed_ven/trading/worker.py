"""Fits, forecasts and plans for one round, in a process of its own."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.errors import GridshedError
from gridshed.transactive.devices import AirConditioner, Outlook, Schedule
from gridshed.transactive.planning import plan, thermal
from gridshed.transactive.planning.horizon import Floats
from gridshed_ven.trading.forecasts import Past, power_in, temperatures_in, trend_in
from gridshed_ven.trading.jobs import JOB, OUTCOME, Job, Outcome, Task
from gridshed_ven.trading.sensors import KEPT_FOR

_MILD_F = 80  # for a site that has no thermometer, and so no air conditioner


def do(job: Job) -> Outcome:
    zone, outcome = ZoneInfo(job.time_zone), Outcome()
    past = Past(job.steps[0].start - KEPT_FOR, job.steps, zone)
    outdoor_f = past.as_of_late(past.of(job.outdoor_f), job.outdoor_now_f)
    if path := job.weather_forecast:
        outdoor_f = _bettered(outdoor_f, partial(temperatures_in, path, zone, None), past, outcome)
    outlook = Outlook(
        time_zone=job.time_zone,
        steps=job.steps,
        prices=job.prices,
        outdoor_f=np.nan_to_num(outdoor_f, nan=_MILD_F).tolist(),
    )
    # A device that has no plan goes on as usual, so it stays in the rest of the load.
    rest, site_kw = past.of(job.load_kw), np.zeros(len(job.steps))
    for name, task in job.tasks.items():
        try:
            if isinstance(task.device, AirConditioner) and np.isnan(outdoor_f).any():
                raise GridshedError("the outdoor temperature is not known")
            schedule = outcome.schedules[name] = _plan(job, task, outlook, past, outcome)
        except GridshedError as error:
            outcome.refusals[name] = str(error)
            outcome.to_learn.extend([name] * isinstance(error, thermal.ThinTrendError))
        else:
            rest, site_kw = rest - past.of(task.kw), site_kw + schedule.kw
    if job.solar_kw is not None:
        solar_kw = past.as_of_late(seen := past.of(job.solar_kw))
        if path := job.solar_forecast:
            solar_kw = _bettered(solar_kw, partial(power_in, path, zone), past, outcome)
        rest, site_kw = rest + seen, site_kw - np.abs(solar_kw)
    site_kw = site_kw + past.as_each_week(rest)
    if not np.isfinite(site_kw).all():
        outcome.warnings.append(
            "nothing is traded ahead until the meter and the devices have been read for 15 minutes"
        )
        return outcome
    return replace(outcome, site_kw=site_kw.tolist())


def _bettered(own: Floats, read: Callable[[], Floats], past: Past, outcome: Outcome) -> Floats:
    """A forecast file holds for the steps that it has."""
    try:
        given = past.ahead(read())
    except GridshedError as error:
        outcome.warnings.append(f"{error}; the last days stand in for that forecast")
        return own
    if np.isnan(given).all():
        outcome.warnings.append("a forecast file has nothing for the hours to come; the last days stand in")
    return np.where(np.isnan(given), own, given)


def _plan(job: Job, task: Task, outlook: Outlook, past: Past, outcome: Outcome) -> Schedule:
    if not (device := task.device):
        return Schedule(kw=[0.0] * len(job.steps), remark="it is not plugged in")
    if isinstance(device, AirConditioner):
        model = thermal.fit(_trend(job, task, past, outcome), past.zone)
        recent = [*past.of(task.room_f)[-3 * 96 :], device.room.now_f]
        device = replace(device, model=model, mass_f=float(thermal.mass_of(recent, model.mass_hours)[-1]))
    return plan(device, outlook, task.free)


def _trend(job: Job, task: Task, past: Past, outcome: Outcome) -> thermal.Trend:
    """The VEN's own, and where it has none the last four weeks of the building's file."""
    own = task.room_f, task.kw, job.outdoor_f
    try:
        found = trend_in(task.trend, job.unit, past) if task.trend else None
    except GridshedError as error:
        outcome.warnings.append(f"{error}; the VEN's own trend stands in")
        found = None
    if not found:
        return thermal.Trend(past.start, *map(past.of, own))
    longer, exported = found
    pairs = zip(map(longer.of, own), exported, strict=True)
    return thermal.Trend(longer.start, *(np.where(np.isnan(ours), theirs, ours) for ours, theirs in pairs))


if __name__ == "__main__":
    sys.stdout.buffer.write(OUTCOME.dump_json(do(JOB.validate_json(sys.stdin.buffer.read()))))
