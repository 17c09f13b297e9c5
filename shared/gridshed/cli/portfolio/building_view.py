"""`gridshed portfolio building`."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from functools import partial
from typing import Any

from gridshed.cli.cells import UNKNOWN, number, without_unknowns
from gridshed.cli.output import View
from gridshed.cli.portfolio.stock_view import measures_table
from gridshed.cli.portfolio.surveys import Survey
from gridshed.errors import GridshedError
from gridshed.portfolio import advice, analysis, charts, exports, jobs, wording
from gridshed.portfolio.records import TOTAL
from gridshed.portfolio.results import Baseline, Face, HourOfUse, Track
from gridshed.web.document import Chart, Document, Headline, Part, Section, Table, Verdict

_MONTHS_CHARTED, _MONTHS_LISTED, _MOST_FLAWS = 36, 13, 10


class Dashboard:
    def __init__(self, survey: Survey, ref: str, baseline: Baseline) -> None:
        assert survey.wanted
        if failure := survey.wanted.summary.failure:
            raise GridshedError(failure)
        self._survey, self._analysis, self._baseline = survey, survey.wanted, baseline
        self._stock, self._entry = survey.stock, survey.stock.entries[ref]
        self._inputs = jobs.inputs_of(survey.folder.job(ref))

    def _hours(self, track: Track, first: date, end: date) -> list[HourOfUse]:
        return analysis.hours_of(self._inputs, track.name, first, end, self._baseline)

    def workbook(self) -> bytes:
        hours = {
            each.name: self._hours(each, *each.last_year) for each in self._analysis.tracks if each.has_hours
        }
        return exports.building_workbook(self._stock, self._entry, self._analysis, hours, self._inputs.zone)

    def view(self, day: date | None) -> View:
        entry, tracks, row = (
            self._entry,
            self._analysis.tracks,
            exports.building_row(self._stock, self._entry),
        )
        peers, advised = self._stock.comparisons(entry), advice.recommendations(self._stock, entry)
        building, measures, shed = entry.building, exports.measure_rows(entry), entry.summary.flexibility
        facts = (
            building.use_type,
            building.area_m2 and f"{building.area_m2:,.0f} m²",
            self._analysis.station and f"weather of {self._analysis.station}",
        )
        document = Document(
            title=building.title,
            about=", ".join(str(each) for each in facts if each),
            verdict=self._verdict(),
            headlines=[
                Headline(
                    "Energy a year", f"{number(row['kwh'], 0)} kWh", f"{number(row['kwh_per_m2'], 0)} kWh/m²"
                ),
                Headline("Grade", row["grade"] or UNKNOWN, f"among {peers[0].buildings:,}" if peers else ""),
                Headline("Change in a year", f"{number(row['change_percent'], 1, '+')} %"),
                Headline(
                    "Could shed",
                    f"{number(row['shed_kw'], 0)} kW",
                    wording.basis_text(shed).lower() if shed else "",
                ),
            ],
            sections=[
                *(Section(each.name.capitalize(), self._use(each, day)) for each in tracks),
                Section("Among its peers", self._peers()),
                Section("Measures", measures_table(measures)),
                Section("Recommendations", _recommendations(advised)),
                Section("Data quality", _quality(tracks)),
            ],
            warnings=self._survey.warnings,
        )
        lists: dict[str, Sequence[Any]] = {"uses": tracks, "peers": peers, "recommendations": advised}
        figures = (
            row
            | {name: [asdict(each) for each in own] for name, own in lists.items()}
            | {"measures": measures}
        )
        return document, figures, exports.month_rows(tracks) or [{"month": None}]

    def _verdict(self) -> Verdict | None:
        if not (face := self._entry.summary.faces.get(TOTAL)):
            return None
        said = (
            f"{each.name.capitalize()}: {wording.standing_text(each.standing)}"
            for each in self._analysis.tracks
            if each.standing
        )
        return Verdict(
            f"{wording.FACES[face]} {' '.join(said)}",
            "good" if face is Face.GOOD else "warn" if face is Face.BAD else "info",
        )

    def _use(self, track: Track, day: date | None) -> list[Part]:
        months, baseline = track.months, self._baseline
        parts: list[Part] = [
            Chart(f"{track.name} by month", partial(charts.monthly, months[-_MONTHS_CHARTED:], baseline))
        ]
        if track.has_hours and (hours := self._hours(track, *track.week_of(day))):
            parts.append(Chart(f"{track.name} by the hour", partial(charts.hourly, hours, self._inputs.zone)))
        rows = [
            (
                each.month,
                f"{each.days:g}",
                number(each.kwh, 0),
                *(number(kwh, 0) for kwh in ((usual.kwh, *usual.percentiles[2:4]) if usual else [None] * 3)),
            )
            for each in months[-_MONTHS_LISTED:]
            for usual in [each.rolling if baseline == "rolling" else each.fixed]
        ]
        parts += [
            without_unknowns(
                Table(("Month", "Days", "Use, kWh", "Expected, kWh", "25 %, kWh", "75 %, kWh"), rows)
            )
        ] * bool(rows)
        return [*parts, f"The monthly model is {track.model}."] if track.model else parts

    def _peers(self) -> list[Part]:
        parts: list[Part] = []
        for per in exports.INDICATORS:
            if found := self._stock.comparisons(self._entry, TOTAL, per):
                unit = wording.UNITS[per]
                rows = [
                    (
                        wording.criterion_text(each.criterion),
                        f"{each.buildings:,}",
                        number(each.mean, 0),
                        number(each.percentile, 0),
                        each.grade,
                    )
                    for each in found
                ]
                parts += [Chart(f"{unit} among its peers", partial(charts.among_peers, found[0], unit))] * (
                    per == "area"
                )
                parts.append(
                    Table(
                        ("Group", "Buildings", f"Mean, {unit}", "Percentile", "Grade"),
                        rows[: None if per == "area" else 1],
                    )
                )
        return parts


def _recommendations(advised: list[advice.Recommendation]) -> list[Part]:
    rows = [
        (
            each.category.replace("_", " ").capitalize() + " (done here)" * each.applied_here,
            f"{each.applied_in:,} of {each.similar_buildings:,}",
            *(
                number(figure, 0)
                for figure in (each.average_investment, each.expected_investment, each.expected_saving_kwh)
            ),
        )
        for each in advised
    ]
    return (
        [
            Table(
                (
                    "Measure",
                    "Applied in",
                    "Investment, average",
                    "Investment, here",
                    "Would save, kWh a year",
                ),
                rows,
            )
        ]
        if rows
        else []
    )


def _quality(tracks: list[Track]) -> list[Part]:
    names = ("metered_days", "billed_days", "missing_days", "days_left_out", "flaw_count")
    counts = [(each.name, *(f"{getattr(each.quality, name):,}" for name in names)) for each in tracks]
    flaws = [
        (str(each.first_day or UNKNOWN), track.name, each.detail)
        for track in tracks
        for each in track.quality.flaws[:_MOST_FLAWS]
    ]
    return [
        Table(("Use", "Metered, days", "Billed, days", "Missing, days", "Not fitted, days", "Flaws"), counts),
        *[Table(("From", "Use", "Flaw"), flaws, words=("Use", "Flaw"))] * bool(flaws),
    ]
