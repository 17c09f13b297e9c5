"""A portfolio's findings as plain rows, and as workbooks of those."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import tzinfo
from itertools import chain
from typing import Any

from gridshed.domain.performance import rounded
from gridshed.domain.timekeeping import from_epoch
from gridshed.portfolio import advice, stock
from gridshed.portfolio.records import TOTAL, BuildingFacts, Carrier
from gridshed.portfolio.results import PERCENTILES, Analysis, Expectation, HourOfUse, MeasureSaving, Track
from gridshed.portfolio.stock import Entry, Indicator, Stock
from gridshed.portfolio.wording import criterion_text
from gridshed.web.workbooks import Worksheet, workbook

Row = dict[str, Any]

INDICATORS: tuple[Indicator, ...] = ("area", "occupants")
_FACTS = [
    name for name in BuildingFacts.model_fields if name not in ("meters", "contracts", "units", "measures")
]
_WIDTHS = {"name": 32, "use_type": 22, "criterion": 44, "detail": 60, "note": 60, "start": 26}


def building_row(among: Stock, entry: Entry) -> Row:
    summary, building = entry.summary, entry.building
    row = {"ref": building.ref, "name": building.name} | {name: getattr(building, name) for name in _FACTS}
    for carrier in (TOTAL, *Carrier):
        prefix = "" if carrier == TOTAL else f"{carrier}_"
        row |= {
            f"{prefix}kwh": summary.annual_kwh.get(carrier),
            f"{prefix}kwh_per_m2": rounded(entry.intensity(carrier), 2),
            f"{prefix}grade": among.grade(entry, carrier),
            f"{prefix}verdict": summary.faces.get(carrier),
            f"{prefix}change_percent": summary.change_percent.get(carrier),
        }
    return row | {
        "kwh_per_occupant": rounded(entry.intensity(per="occupants"), 2),
        "grade_per_occupant": among.grade(entry, per="occupants"),
        "last_day": summary.last_day,
        "shed_kw": summary.flexibility.kw if summary.flexibility else None,
        "measures": len(building.measures),
        "flaws": summary.flaw_count,
        "failure": summary.failure,
    }


def savings_of(entry: Entry) -> Sequence[MeasureSaving]:
    """One for each measure, even while the analysis is behind."""
    savings, count = entry.summary.savings, len(entry.building.measures)
    return (
        savings
        if len(savings) == count
        else [MeasureSaving("unknown", "it has not been analysed yet")] * count
    )


def measure_rows(entry: Entry) -> list[Row]:
    pairs = zip(entry.building.measures, savings_of(entry), strict=True)
    return [{"ref": entry.building.ref, **dict(measure), **asdict(saving)} for measure, saving in pairs]


def league_rows(entries: Iterable[Entry]) -> list[Row]:
    return [
        {
            "rank": rank,
            "ref": each.building.ref,
            "name": each.building.name,
            "change_percent": each.summary.change_percent[TOTAL],
        }
        for rank, each in enumerate(stock.league(entries), 1)
    ]


def candidate_rows(entries: Iterable[Entry]) -> list[Row]:
    return [
        {"rank": rank, "ref": each.building.ref, "name": each.building.name, **asdict(shed)}
        for rank, each in enumerate(stock.candidates(entries), 1)
        if (shed := each.summary.flexibility)
    ]


def _expectation(name: str, usual: Expectation | None) -> Row:
    edges = usual.percentiles if usual else [None] * len(PERCENTILES)
    return {f"{name}_kwh": usual and usual.kwh} | {
        f"{name}_p{p:02}": each for p, each in zip(PERCENTILES, edges, strict=True)
    }


def month_rows(tracks: Iterable[Track]) -> list[Row]:
    return [
        {
            "use": track.name,
            "month": each.month,
            "kwh": each.kwh,
            "days": each.days,
            "metered_days": each.metered_days,
        }
        | _expectation("rolling", each.rolling)
        | _expectation("fixed", each.fixed)
        for track in tracks
        for each in track.months
    ]


def _hour_rows(hours: Mapping[str, Sequence[HourOfUse]], zone: tzinfo) -> list[Row]:
    return [
        {"use": name, "start": from_epoch(each.start_s).astimezone(zone).isoformat(), "kwh": each.kwh}
        | _expectation("expected", each.expected)
        | {"temperature_f": each.temperature_f, "outlier": each.outlier}
        for name, own in hours.items()
        for each in own
    ]


def _peer_rows(among: Stock, entry: Entry) -> list[Row]:
    return [
        {"carrier": carrier, "per": per, **asdict(each), "criterion": criterion_text(each.criterion)}
        for carrier in (TOTAL, *Carrier)
        for per in INDICATORS
        for each in among.comparisons(entry, carrier, per)
    ]


def _book(tables: Mapping[str, Sequence[Row]]) -> bytes:
    def cell(value: object) -> object:
        return (
            ", ".join(map(str, value))
            if isinstance(value, list)
            else str(value)
            if isinstance(value, str)
            else value
        )

    filled = {title: rows for title, rows in tables.items() if rows} or {"Buildings": [{"ref": None}]}
    return workbook(
        Worksheet(
            title, list(rows[0]), ([cell(each) for each in row.values()] for row in rows), widths=_WIDTHS
        )
        for title, rows in filled.items()
    )


def portfolio_workbook(
    among: Stock, entries: Sequence[Entry], owners: Mapping[str, str] | None = None
) -> bytes:
    """`owners` names the organisations."""
    named = [
        ({"organisation": owners[each.organisation]} if owners else {}) | building_row(among, each)
        for each in entries
    ]
    return _book(
        {
            "Buildings": named,
            "League": league_rows(entries),
            "Demand response": candidate_rows(entries),
            "Measures": list(chain.from_iterable(map(measure_rows, entries))),
        }
    )


def building_workbook(
    among: Stock, entry: Entry, analysis: Analysis, hours: Mapping[str, Sequence[HourOfUse]], zone: tzinfo
) -> bytes:
    return _book(
        {
            "Building": [building_row(among, entry)],
            "Months": month_rows(analysis.tracks),
            "Hours": _hour_rows(hours, zone),
            "Peers": _peer_rows(among, entry),
            "Measures": measure_rows(entry),
            "Recommendations": [asdict(each) for each in advice.recommendations(among, entry)],
            "Data quality": [
                {"use": track.name, **asdict(each)}
                for track in analysis.tracks
                for each in track.quality.flaws
            ],
        }
    )
