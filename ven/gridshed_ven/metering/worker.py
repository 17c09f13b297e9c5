"""The worker process: a job on standard input, its outcome on standard output."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from zoneinfo import ZoneInfo

import pandas as pd

from gridshed.domain.calendars import calendar_of_zone, public_holidays
from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.mv import BaselineError, baseline
from gridshed.mv.estimate import LONGEST_EVENT
from gridshed.mv.performance import measure
from gridshed.series.files import read_meter
from gridshed.series.grid import combine, stamps_of, step_of
from gridshed_ven.metering.jobs import JOB, OUTCOME, Job, Outcome
from gridshed_ven.state import Reading


def do(job: Job) -> Outcome:
    zone, settings = ZoneInfo(job.time_zone), job.settings
    load_kw, outdoor_f = _series(job.load_kw, zone), _series(job.outdoor_f, zone)
    understood = None
    if settings.history:
        history = read_meter(settings.history, zone, stamps=settings.history_stamps)
        understood = (
            f"{history.kw.count():,} readings up to {history.kw.index[-1]:%Y-%m-%d}; {history.understood}"
        )
        load_kw = history.kw if load_kw is None else combine(load_kw, history.kw)
        if history.temperature_f is not None:
            outdoor_f = (
                history.temperature_f if outdoor_f is None else outdoor_f.combine_first(history.temperature_f)
            )
    results, refusals = [], {}
    for method in dict.fromkeys(settings.methods) if job.periods else ():
        try:
            results.append(_measure(job, method, load_kw, outdoor_f))
        except BaselineError as error:
            refusals[str(method)] = str(error)
    return Outcome(results=results, refusals=refusals, history=understood)


def _series(readings: Sequence[Reading], zone: ZoneInfo) -> "pd.Series[float] | None":
    """On the coarsest grid among the readings, since `interval_s` may have been edited along the way."""
    merged = None
    for length in {span.end - span.start for span, _ in readings}:
        values = {span.start: value for span, value in readings if span.end - span.start == length}
        values[max(values) + length] = None  # a grid needs two points
        part = pd.Series(values, dtype=float).tz_convert(zone).asfreq(f"{length.seconds}s")
        merged = part if merged is None else combine(merged, part)
    return merged


def _measure(
    job: Job, method: str, load_kw: "pd.Series[float] | None", outdoor_f: "pd.Series[float] | None"
) -> Performance:
    """Sheds that are days apart, as a week of prices gives, each get a baseline of their own."""
    if load_kw is None:
        raise BaselineError("the meter has given no readings")
    intervals: list[MeasuredInterval] = []
    earlier, refusal = list(job.other_sheds), None
    for periods in _by_day(job.periods, ZoneInfo(job.time_zone)):
        try:
            part = replace(job, periods=periods, other_sheds=earlier)
            intervals += _measure_day(part, method, load_kw, outdoor_f).intervals
        except BaselineError as error:
            refusal = error
            intervals += [
                MeasuredInterval(each.start, round(each.seconds), None, None, None, None, None)
                for each in periods
            ]
        earlier = earlier + periods
    performance = Performance(str(method), tuple(intervals), job.settings.currency)
    if refusal and not performance.measured_s:
        raise refusal
    return performance


def _by_day(periods: list[Span], zone: ZoneInfo) -> list[list[Span]]:
    if periods[-1].end - periods[0].start <= LONGEST_EVENT:
        return [periods]
    return [list(day) for _, day in groupby(periods, lambda each: each.start.astimezone(zone).date())]


def _measure_day(
    job: Job, method: str, load_kw: "pd.Series[float]", outdoor_f: "pd.Series[float] | None"
) -> Performance:
    zone, settings = ZoneInfo(job.time_zone), job.settings
    start, end = job.periods[0].start, job.periods[-1].end
    # Pre-cooling, or an earlier shed on the same day, must not pass for the building's usual morning.
    ordinary_kw, stamps, step = load_kw.copy(), stamps_of(load_kw), step_of(load_kw)
    for shed in job.other_sheds:
        ordinary_kw[(stamps > pd.Timestamp(shed.start - step)) & (stamps < pd.Timestamp(shed.end))] = float(
            "nan"
        )
    expected = baseline(
        ordinary_kw,
        start,
        end,
        method=method,
        temperature=outdoor_f,
        holidays=public_holidays(
            settings.holidays or calendar_of_zone(job.time_zone), range(start.year - 1, start.year + 2)
        ),
        exclude=[*settings.exclude, *(day for shed in job.other_sheds for day in shed.local_days(zone))],
    )
    return measure(load_kw, expected, job.periods, job.prices, settings.currency)


def main() -> None:
    try:
        outcome = do(JOB.validate_json(sys.stdin.buffer.read()))
    except GridshedError as error:
        outcome = Outcome(error=str(error))
    sys.stdout.buffer.write(OUTCOME.dump_json(outcome))


if __name__ == "__main__":
    main()
