"""All that can be said of one building by itself. This is the function that is run for each."""

import logging
from collections.abc import Callable, Sequence
from datetime import date, timedelta

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio import tracking
from gridshed.portfolio.flexibility import flexibility_of
from gridshed.portfolio.records import TOTAL, Carrier
from gridshed.portfolio.results import Analysis, Baseline, HourOfUse, Summary, Track, failed
from gridshed.portfolio.savings import savings_of
from gridshed.portfolio.uses import Inputs, uses_of

log = logging.getLogger(__name__)


def analyse(inputs: Inputs) -> Analysis:
    building, uses = inputs.building, uses_of(inputs)
    tracks = [tracking.track(each, building.baseline_from) for each in uses]
    whole = [(use, track) for use, track in zip(uses, tracks, strict=True) if use.name == use.carrier]
    summary = _summary([track for _, track in whole])
    summary.savings = savings_of(building, [use for use, _ in whole])
    for use, track in whole:
        if use.carrier is Carrier.ELECTRICITY:
            summary.flexibility = flexibility_of(use, track, inputs.measured_shed_kw)
    return Analysis(summary, tracks, inputs.station, inputs.warnings)


def of(inputs: Inputs) -> Analysis:
    return or_failure(lambda: analyse(inputs), inputs.building.ref)


def or_failure(work: Callable[[], Analysis], name: str) -> Analysis:
    """One bad building fails alone."""
    try:
        return work()
    except GridshedError as error:
        return failed(str(error))
    except Exception:
        log.exception("failed to analyse the building %s", excerpt(name))
        return failed("the analysis failed, and the log has the details")


def _summary(tracks: Sequence[Track]) -> Summary:
    last_day = max(filter(None, (each.quality.last_day for each in tracks)), default=None)
    summary = Summary(last_day=last_day, flaw_count=sum(each.quality.flaw_count for each in tracks))
    # A carrier that has had no data for a year is no longer used.
    current = [
        each
        for each in tracks
        if last_day and (each.quality.last_day or last_day) > last_day - timedelta(365)
    ]
    for name, own in (*((each.name, [each]) for each in current), (TOTAL, current)):
        if own and all(each.annual_kwh is not None for each in own):
            kwh = summary.annual_kwh[name] = round(sum(each.annual_kwh or 0 for each in own), 3)
            expected = [each.expected_annual_kwh for each in own if each.expected_annual_kwh is not None]
            if len(expected) == len(own) and sum(expected) > 0:
                summary.change_percent[name] = round(100 * (kwh / sum(expected) - 1), 2) + 0.0
        if judged := [each.standing for each in own if each.standing]:
            largest = max(
                judged, key=lambda each: each.expected_kwh / ((each.last_day - each.first_day).days + 1)
            )
            summary.faces[name] = largest.face
    return summary


def hours_of(
    inputs: Inputs, name: str, first_day: date, end_day: date, baseline: Baseline
) -> list[HourOfUse]:
    """Of a carrier or a unit. There are none unless it has interval data."""
    use = next((each for each in uses_of(inputs) if each.name == name and each.days.kw is not None), None)
    return tracking.hours_of(use, first_day, end_day, baseline, inputs.building.baseline_from) if use else []
