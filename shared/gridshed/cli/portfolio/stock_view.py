"""`gridshed portfolio analyse`."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from gridshed.cli.cells import UNKNOWN, number
from gridshed.cli.output import View
from gridshed.cli.portfolio.surveys import Survey
from gridshed.portfolio import exports
from gridshed.portfolio.exports import Row
from gridshed.portfolio.wording import FACES
from gridshed.web import charts
from gridshed.web.document import Chart, Document, Headline, Part, Section, Table
from gridshed.web.wording import plural

_MOST_SHOWN, _MOST_RANKED, _MOST_WARNINGS = 50, 10, 20


def view(survey: Survey) -> View:
    entries = list(survey.stock.entries.values())
    rows = [exports.building_row(survey.stock, each) for each in entries]
    league, candidates = exports.league_rows(entries), exports.candidate_rows(entries)
    measures = [row for each in entries for row in exports.measure_rows(each)]
    faults = [{"file": name, **asdict(each)} for name, own in survey.folder.faults.items() for each in own]
    grades = Counter(each["grade"] for each in rows if each["grade"])
    failures = [f"{each['ref']} failed: {each['failure']}" for each in rows if each["failure"]]
    warnings = failures + survey.warnings
    document = Document(
        title=f"Portfolio {survey.name}",
        about=f"Read {', '.join(f'{name} from {label}' for name, label in survey.folder.columns.items())}.",
        verdict=None,
        headlines=[
            Headline("Buildings", f"{len(rows):,}", f"{len(failures):,} failed" * bool(failures)),
            Headline(
                "Graded",
                f"{grades.total():,}",
                ", ".join(f"{grades[each]:,} {each}" for each in sorted(grades)),
            ),
            Headline("Energy a year", f"{number(sum(each['kwh'] or 0 for each in rows) / 1000, 0)} MWh"),
            Headline("Could shed", f"{number(sum(each['kw'] for each in candidates), 0)} kW", "a screening"),
        ],
        sections=[
            Section("Buildings", _buildings(rows)),
            Section(
                "Grades",
                [
                    Chart(
                        "Buildings by grade",
                        lambda: charts.bars(
                            {"Buildings": {each: grades[each] for each in "ABCDEF"}}, "Buildings"
                        ),
                    )
                ]
                * bool(grades),
            ),
            Section("League: change in a year", _league(league)),
            Section("Candidates for demand response", _candidates(candidates)),
            Section("Measures", measures_table(measures[:_MOST_SHOWN])),
            Section("Defects", _defects(faults)),
        ],
        warnings=warnings[:_MOST_WARNINGS]
        + [f"and {len(warnings) - _MOST_WARNINGS:,} more"] * (len(warnings) > _MOST_WARNINGS),
    )
    figures = {
        "buildings": rows,
        "league": league,
        "candidates": candidates,
        "measures": measures,
        "defects": faults,
    }
    return document, figures | {"columns": survey.folder.columns, "computed": survey.computed}, rows


def _title(row: Row) -> str:
    return str(row["name"] or row["ref"])[:36]


def _buildings(rows: Sequence[Row]) -> list[Part]:
    cells = [
        (
            _title(each),
            (each["use_type"] or UNKNOWN)[:20],
            number(each["kwh_per_m2"], 0),
            each["grade"] or UNKNOWN,
            f"{FACES[each['verdict']]} {each['verdict']}" if each["verdict"] else UNKNOWN,
            f"{each['flaws']:,}",
        )
        for each in rows[:_MOST_SHOWN]
    ]
    table = Table(
        ("Building", "Use", "Energy, kWh/m²", "Grade", "Lately", "Flaws"),
        cells,
        words=("Use", "Grade", "Lately"),
    )
    more = f"And {len(rows) - _MOST_SHOWN:,} more; --csv, --xlsx and --json have all."
    return [table, more] if len(rows) > _MOST_SHOWN else [table]


def _league(rows: Sequence[Row]) -> list[Part]:
    shown = [*rows[:_MOST_RANKED], *rows[_MOST_RANKED:][-_MOST_RANKED:]]
    cells = [(_title(each), f"{each['rank']:,}", number(each["change_percent"], 1, "+")) for each in shown]
    return [Table(("Building", "Rank", "Change, %"), cells)] if cells else []


def _candidates(rows: Sequence[Row]) -> list[Part]:
    cells = [
        (_title(each), *(number(each[name], 1) for name in ("kw", "peak_kw", "noise_kw")), each["basis"])
        for each in rows[:_MOST_RANKED]
    ]
    return (
        [Table(("Building", "Shed, kW", "Peak, kW", "Error, kW", "Basis"), cells, words=("Basis",))]
        if cells
        else []
    )


def measures_table(rows: Sequence[Row]) -> list[Part]:
    cells = [
        (
            f"{each['ref']}: {each['name']}"[:36],
            str(each["date"]),
            number(each["kwh"], 0),
            number(each["percent"], 1),
            number(each["payback_years"], 1),
            each["status"],
        )
        for each in rows
    ]
    return (
        [
            Table(
                ("Measure", "Date", "Saves, kWh a year", "Share, %", "Payback, years", "Status"),
                cells,
                words=("Status",),
            )
        ]
        if cells
        else []
    )


def _defects(faults: Sequence[Row]) -> list[Part]:
    """Those that differ only in a figure or a cell are counted together."""
    alike: dict[tuple[str, str], list[Row]] = {}
    for each in faults:
        alike.setdefault((each["file"], re.sub(r"'[^']*'|\d[\d,.]*", "", each["cause"])), []).append(each)
    commonest = sorted(alike.values(), key=len, reverse=True)[:_MOST_WARNINGS]
    cells = [
        (
            f"{own[0]['file']}, line {own[0]['line']}",
            f"{len(own):,}",
            f"{'left out: ' * own[0]['left_out']}{own[0]['cause']}",
        )
        for own in commonest
    ]
    table = Table(("First at", "Rows", "Defect"), cells, words=("Defect",))
    return [table, f"{plural(len(faults), 'defect')} in all; --json has each."] if faults else []
