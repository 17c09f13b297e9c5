"""`gridshed portfolio allocate`."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.cli.cells import number
from gridshed.cli.output import View
from gridshed.cli.portfolio.options import BillChoices, day_first
from gridshed.domain.performance import rounded
from gridshed.errors import GridshedError
from gridshed.portfolio import charts, timeline
from gridshed.portfolio.allocation import Readings, allocate
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.bills import BillFile, read_bills
from gridshed.portfolio.files.data_files import read_hours
from gridshed.portfolio.folders import naming
from gridshed.portfolio.records import Carrier
from gridshed.portfolio.results import MonthOfUse
from gridshed.portfolio.timeline import Hours, runs
from gridshed.series.options import FileOptions
from gridshed.series.tables import read_file, read_upload
from gridshed.web.document import Chart, Document, Headline, Section, Table
from gridshed.web.wording import plural


def view(path: Path, choices: BillChoices, intervals: Path | None, zone: ZoneInfo) -> View:
    carrier = Carrier(choices.carrier) if choices.carrier else None
    options = BillOptions(
        column=choices.column,
        unit=choices.unit,
        carrier=carrier,
        ends=choices.ends,
        day_first=day_first(choices.date_order),
    )
    with naming(path):
        found = read_bills(read_file(path), options)
    warnings = [f"line {each.line}{' is left out' * each.left_out}: {each.cause}" for each in found.faults]
    carriers = [each for each in Carrier if each in {account.carrier for account in found.bills}]
    main, hours = carrier if carrier in carriers else carriers[0], None
    if intervals:
        upload = read_upload(intervals, str(intervals))
        metered = read_hours(upload, zone, FileOptions(date_order=choices.date_order))
        hours, warnings = metered.kw, warnings + metered.warnings
    figures = {each: _figures(found, each, hours if each is main else None, zone) for each in carriers}
    own = figures[main]
    warnings += [f"no bill covers {_days(each)}" for each in own["gaps"]]
    warnings += [f"two bills cover {_days(each)}, and both are counted" for each in own["overlaps"]]
    others = {each: figures[each] for each in carriers if each is not main}
    document = Document(
        title=f"Bills in {path.name}",
        about=f"{'; '.join(found.notes)}.",
        verdict=None,
        headlines=[
            Headline(each.capitalize(), f"{number(sums['kwh'], 1)} kWh", _account(sums))
            for each, sums in figures.items()
        ],
        sections=[_section(each, sums["months"]) for each, sums in figures.items()],
        warnings=warnings,
    )
    return (
        document,
        {
            "carrier": main,
            **own,
            "other_carriers": others,
            "notes": found.notes,
            "faults": list(map(asdict, found.faults)),
        },
        own["months"],
    )


def _figures(found: BillFile, carrier: Carrier, hours: Hours | None, zone: ZoneInfo) -> dict[str, Any]:
    """Several meters add up, each over the days that it has."""
    meters = [Readings([bills]) for account, bills in found.bills.items() if account.carrier is carrier]
    if hours and len(meters) > 1:
        raise GridshedError(f"the bills are of {len(meters)} meters, and --intervals can stand for only one")
    meters[0].hours += filter(None, [hours])
    edges = [day for each in meters for day in each.edges(zone)]
    line = timeline.around(min(edges), max(edges), zone)
    days = [allocate(each, line) for each in meters]
    kwh, known = sum(line.by_month(each.kwh) for each in days), np.max([each.known for each in days], axis=0)
    sums = zip(
        line.month_names,
        np.asarray(kwh).tolist(),
        line.by_month(known).tolist(),
        line.by_month(days[0].metered).tolist(),
        strict=True,
    )
    months = [
        {
            "month": name,
            "kwh": round(kwh, 6),
            "days": round(covered, 2),
            "days_in_month": int(length),
            "metered_days": int(metered),
        }
        for (name, kwh, covered, metered), length in zip(sums, line.by_month(np.ones(len(line))), strict=True)
        if covered
    ]
    total, billed = float(np.sum(kwh)), found.given_kwh[carrier] - found.left_out_kwh[carrier]
    flagged = {
        "gaps": (known < 1) & line.between(min(edges), max(edges)),
        "overlaps": np.any([each.overlapped for each in days], axis=0),
    }
    return {
        "months": months,
        "kwh": rounded(total, 6),
        "bills": sum(len(each.bills[0]) for each in meters),
        "billed_kwh": rounded(found.given_kwh[carrier], 6),
        "left_out_kwh": rounded(found.left_out_kwh[carrier], 6),
        "interval_change_kwh": rounded(total - billed) if hours else 0,
    } | {
        name: [
            {"first_day": line.day(first), "last_day": line.day(last)}
            for first, last in runs(np.asarray(flags))
        ]
        for name, flags in flagged.items()
    }


def _days(run: Mapping[str, object]) -> str:
    return " to ".join(dict.fromkeys(map(str, run.values())))


def _account(sums: Mapping[str, Any]) -> str:
    parts = [f"from {plural(sums['bills'], 'bill')}"]
    parts += [f"{number(sums['left_out_kwh'], 1)} kWh more is left out"] * bool(sums["left_out_kwh"])
    parts += [f"{number(sums['interval_change_kwh'], 1, '+')} kWh by interval data"] * bool(
        sums["interval_change_kwh"]
    )
    return "; ".join(parts)


def _section(carrier: Carrier, months: list[dict[str, Any]]) -> Section:
    rows = [
        (each["month"], number(each["kwh"], 1), f"{each['days']:g} of {each['days_in_month']}")
        for each in months
    ]
    drawn = [MonthOfUse(each["month"], each["kwh"], each["days"]) for each in months]
    chart = Chart(f"{carrier.capitalize()} by month", lambda: charts.monthly(drawn, "rolling"))
    return Section(carrier.capitalize(), [chart, Table(("Month", "Energy, kWh", "Days"), rows)])
