"""`gridshed mv`."""

import math
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridshed.cli.data import print_warnings
from gridshed.cli.options import (
    AsJson,
    LoadColumn,
    LoadUnit,
    MeterPath,
    Stamps,
    TimeZone,
    print_facts,
    print_json,
)
from gridshed.domain.baselines import Method, method_title
from gridshed.domain.currency import money_text
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span, parse_date, parse_time, zone_named
from gridshed.errors import GridshedError

if TYPE_CHECKING:
    from gridshed.mv import Baseline

app = typer.Typer(help="Measure sheds against a baseline.")


@app.command()
def event(
    load: MeterPath,
    tz: TimeZone,
    start: Annotated[str, typer.Option(help="When the shed began, such as 2026-07-15T14:00.")],
    end: Annotated[str, typer.Option(help="When it ended.")],
    temperature: Annotated[
        Path | None, typer.Option(help="A file of outdoor temperatures, for oatr.")
    ] = None,
    method: Annotated[Method, typer.Option(help="The baseline.")] = Method.NYISO_CBL,
    stamps: Stamps = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="DATE", help="A day to leave out, such as an earlier event's.")
    ] = None,
    holidays: Annotated[
        str | None,
        typer.Option(help="A calendar such as US or CH-ZH, or none. Default: the country of --tz."),
    ] = None,
    price: Annotated[
        float | None, typer.Option(help="The price per kWh, to put a value on the shed.")
    ] = None,
    currency: Annotated[str, typer.Option(help="The currency of --price.")] = "USD",
    column: LoadColumn = None,
    unit: LoadUnit = None,
    as_json: AsJson = False,
) -> None:
    """Measure one event from a meter file."""
    zone = zone_named(tz)
    span = Span(parse_time(start, zone), parse_time(end, zone))
    excluded = [parse_date(day) for day in exclude or ()]
    if price is not None and not math.isfinite(price):
        raise GridshedError("--price must be a number")

    from gridshed.domain.calendars import calendar_of_zone, public_holidays
    from gridshed.mv import baseline
    from gridshed.mv.performance import measure
    from gridshed.series.files import read_meter, read_temperature
    from gridshed.series.grid import stamps_of, step_of

    calendar = holidays or calendar_of_zone(zone.key)
    days_off = public_holidays(calendar, range(span.start.year - 1, span.end.year + 2))
    meter = read_meter(load, zone, stamps=stamps, column=column, unit=unit)
    starts, step = stamps_of(meter.kw), step_of(meter.kw)
    if span.end <= starts[0] or span.start >= starts[-1] + step:
        raise GridshedError(
            f"{load} runs from {starts[0]:%Y-%m-%d %H:%M} to {starts[-1] + step:%Y-%m-%d %H:%M}, "
            "which misses the event"
        )
    warnings, outdoor_f = list(meter.warnings), None
    if method is Method.OATR:
        outdoor_f = read_temperature(temperature, zone, warnings) if temperature else meter.temperature_f
        if outdoor_f is None:
            needed = "the oatr baseline needs the outdoor temperature; give a file with --temperature"
            raise GridshedError("; ".join([needed, *(each for each in warnings if "temperature" in each)]))
    expected = baseline(
        meter.kw,
        span.start,
        span.end,
        method=method,
        temperature=outdoor_f,
        holidays=days_off,
        exclude=excluded,
    )
    performance = measure(meter.kw, expected, [span], [] if price is None else [(span, price)], currency)
    warnings += _zero_warnings(performance)
    if as_json:
        skipped = {day.isoformat(): reason for day, reason in expected.days_skipped.items()}
        days = {"days_used": expected.days_used, "days_skipped": skipped, "holidays": calendar}
        how = {"adjustment": expected.adjustment, "read": asdict(meter.read), "warnings": warnings}
        print_json(performance.figures() | days | how)
        return
    title = f"{span.start.astimezone(zone):%a %Y-%m-%d %H:%M} to {span.end.astimezone(zone):%H:%M %Z}"
    facts = _result_facts(performance, step) | _baseline_facts(expected)
    print_facts(
        f"{title}, against {method_title(method)}", facts | {"Holidays": calendar, "Read": meter.read}
    )
    print_warnings(warnings)


def _zero_warnings(performance: Performance) -> list[str]:
    """A building may truly draw nothing, so zeros count. But many exports write a gap that way."""
    zeros = [each for each in performance.intervals if each.actual_kw == 0 and each.baseline_kw]
    if not zeros:
        return []
    minutes = sum(each.duration_s for each in zeros) / 60
    return [
        f"the meter reads exactly 0 for {minutes:g} minutes of the event, which counts as shed; "
        "if those are gaps, empty their cells"
    ]


def _result_facts(performance: Performance, step: timedelta) -> dict[str, str]:
    facts = {"Shed": f"{performance.avg_kw_shed:,.2f} kW"}
    if performance.baseline_kw > 0:
        facts["Shed"] += f", {100 * performance.avg_kw_shed / performance.baseline_kw:.0f} % of the baseline"
    if band := performance.shed_band_kw:
        facts["90 % band"] = f"{band[0]:,.2f} to {band[1]:,.2f} kW"
    facts["Energy saved"] = f"{performance.kwh_reduction:,.2f} kWh"
    if performance.savings is not None:
        facts["Money saved"] = money_text(performance.savings, performance.currency)
    facts["Metered"] = f"{performance.actual_kw:,.2f} kW"
    facts["Baseline"] = f"{performance.baseline_kw:,.2f} kW"
    if performance.coverage < 1:
        facts["Gaps"] = (
            f"the meter covers {100 * performance.coverage:.0f} % of the event; the rest counts for nothing"
        )
    if any(interval.duration_s < step.total_seconds() for interval in performance.intervals):
        facts["Edges"] = "the event covers only part of a meter interval, which dilutes the shed"
    return facts


def _baseline_facts(expected: "Baseline") -> dict[str, str]:
    facts = {}
    if expected.adjustment:
        facts["Adjustment"] = f"x {expected.adjustment:.3f}, from the load before the event"
    facts["Days used"] = ", ".join(f"{day:%m-%d}" for day in expected.days_used)
    for reason in sorted(set(expected.days_skipped.values())):
        days = (f"{day:%m-%d}" for day, why in expected.days_skipped.items() if why == reason)
        facts[reason.capitalize()] = ", ".join(days)
    return facts
