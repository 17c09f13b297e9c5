"""What `gridshed residential opportunity` shows."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from gridshed.cli.output import Rows, View
from gridshed.cli.residential import quality
from gridshed.domain.timekeeping import duration_text
from gridshed.errors import GridshedError
from gridshed.residential import charts, expectation, opportunity
from gridshed.residential.appliances import Appliance
from gridshed.residential.expectation import Range
from gridshed.residential.homes import Home
from gridshed.series.grid import step_of
from gridshed.series.screening import Floats
from gridshed.web.document import Chart, Document, Headline, Part, Section, Table
from gridshed.web.wording import plural

_SIZES = (1, 10, 100, 1000, 10_000)
_CHARTED = (1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000, 3000, 10_000)
_DAYS_CHARTED = 3


def _means(frame: pd.DataFrame) -> dict[str, float]:
    return {f"{name}_kw": round(float(frame[name].mean()), 4) for name in ("load", "shed", "add")}


def _appliance(appliance: Appliance, look_ahead: timedelta) -> dict[str, object]:
    known = appliance.kw.dropna()
    return {
        **quality.figures(appliance),
        **_means(opportunity.of_appliance(appliance, look_ahead)),
        "duty_cycle": round(float((known > appliance.off_kw).mean()), 4),
        "load_factor": round(float(known.mean()) / (appliance.rating_kw or 1), 4),
    }


def view(
    homes: Sequence[Home],
    warnings: list[str],
    ahead_h: float,
    hour: int,
    like: date | None,
    *,
    with_rows: bool,
) -> View:
    look_ahead = timedelta(hours=ahead_h)
    frames = [opportunity.of_home(each, look_ahead) for each in homes]
    fleet, step_s = opportunity.of_fleet(frames), max(step_of(each["load"]).seconds for each in frames)
    if look_ahead.total_seconds() < step_s:
        raise GridshedError(f"--look-ahead must be at least the readings' interval, {duration_text(step_s)}")
    means = list(map(_means, frames))
    listed = [
        {
            "home": home.name,
            **own,
            "appliances": [_appliance(each, look_ahead) for each in home.appliances],
        }
        for home, own in zip(homes, means, strict=True)
    ]
    total = {name: round(sum(each[name] for each in means), 4) for name in means[0]}
    profiles = list(map(expectation.profile_of, frames))
    found = expectation.spreads(profiles, np.eye(48)[hour], like)
    ranges = {
        name: {size: each.of(size) for size in _CHARTED}
        for name, each in zip(("Shed", "Add"), found or (), strict=False)
    }
    hourly = _known_mean(np.array([_known_mean(each.kw) for each in profiles]))
    ignored = sorted({name for each in homes for name in each.ignored})
    charted = _days(fleet, like, step_s)
    fewest = int(charted["homes"].min())
    document = Document(
        title="Opportunity to shed and add",
        about=f"{plural(len(homes), 'home')}, by intervals of {duration_text(step_s)}, "
        f"looking {ahead_h:g} h ahead. These are limits at a moment: neither lasts, and a shed rebounds.",
        verdict=None,
        headlines=[
            Headline(title, f"{total[name]:,.2f} kW", f"{total[name] / len(homes):.2f} a home")
            for title, name in (("Mean load", "load_kw"), ("Could shed", "shed_kw"), ("Could add", "add_kw"))
        ],
        sections=[
            Section(
                "Load, with its envelope",
                [
                    Chart(
                        "The homes' load, with what could be shed and added",
                        lambda: charts.envelope(charted, step_s),
                    ),
                    *[f"Only homes with readings count: as few as {fewest:,} of {len(homes):,}."]
                    * (fewest < len(homes)),
                ],
                in_terminal=False,
            ),
            Section(
                "Through the day",
                [
                    Chart(
                        "Mean opportunity by hour",
                        lambda: charts.by_hour({"Shed": hourly[:, 0], "Add": hourly[:, 1]}, "kW a home"),
                    )
                ],
                in_terminal=False,
            ),
            Section(
                f"As homes are added, from {hour:02}:00 to {hour + 1:02}:00",
                _sizing(ranges, len(homes), like),
            ),
            Section(
                "Appliances",
                [_table(listed), *[f"Not counted: {', '.join(ignored)}; see --column."] * bool(ignored)],
            ),
            quality.section([each for home in homes for each in home.appliances]),
        ],
        warnings=warnings,
    )
    sizing = [
        {"homes": size, **{name.lower(): own[size]._asdict() for name, own in ranges.items()}}
        for size in _SIZES
    ]
    figures = {
        **total,
        "interval_s": step_s,
        "hour": hour,
        "sizing": sizing if found else [],
        "homes": listed,
    }
    return document, figures, _rows(fleet) if with_rows else []


def _known_mean(kw: Floats) -> Floats:
    """Along the first axis; NaN where nothing is known."""
    known = np.isfinite(kw).sum(axis=0)
    means: Floats = np.nansum(kw, axis=0) / np.where(known, known, np.nan)
    return means


def _days(fleet: pd.DataFrame, like: date | None, step_s: int) -> pd.DataFrame:
    """From that day if the data has it, or else from the day on which most could be shed."""
    days = pd.DatetimeIndex(fleet.index).date
    first = like if like in set(days) else fleet["shed"].groupby(days).sum().idxmax()
    start = fleet.index[days == first][0]
    return fleet[start : start + timedelta(days=_DAYS_CHARTED, seconds=-step_s)].asfreq(f"{step_s}s")


def _sizing(ranges: dict[str, dict[int, Range]], homes: int, like: date | None) -> list[Part]:
    if not ranges:
        return [f"No home has three days {f'like {like} ' * bool(like)}with that hour."]
    rows = [
        [f"{size:,}", *(cell for own in ranges.values() for cell in _cells(own[size]))] for size in _SIZES
    ]
    days = f"days like {like}" if like else "all days, whatever the season (see --day)"
    floor = (
        "One home shows neither how homes differ nor the weather that they share, so these are too narrow."
        if homes == 1
        else f"It stops narrowing, since homes share their weather and only {homes:,} were sampled."
    )
    return [
        Table(["Homes", "Shed, kW", "90 % range", "Add, kW", "90 % range"], rows),
        Chart("The range for each home, as homes are added", lambda: charts.narrowing(ranges)),
        f"Over {days}. {floor}",
    ]


def _cells(found: Range) -> list[str]:
    digits = 2 if found.high_kw < 10 else 1 if found.high_kw < 100 else 0
    return [f"{found.kw:,.{digits}f}", f"{found.low_kw:,.{digits}f} to {found.high_kw:,.{digits}f}"]


def _table(listed: Sequence[dict[str, object]]) -> Table:
    rows = []
    for home in listed:
        appliances = home["appliances"]
        assert isinstance(appliances, list)
        for each in appliances:
            shares = (f"{100 * each[name]:.0f}" for name in ("duty_cycle", "load_factor"))
            rows.append(
                [str(home["home"]), each["kind"], *shares, f"{each['shed_kw']:.3f}", f"{each['add_kw']:.3f}"]
            )
    return Table(
        ["Home", "Kind", "Duty cycle, %", "Load factor, %", "Shed, kW", "Add, kW"], rows, words=["Kind"]
    )


def _rows(fleet: pd.DataFrame) -> Rows:
    names = {"load": "load_kw", "shed": "shed_kw", "add": "add_kw", "duty": "duty_cycle"}
    table = fleet.round(4).astype({"homes": int}).rename(columns=names)
    starts = pd.DatetimeIndex(table.index).to_pydatetime()
    return [
        {"start": start.isoformat(), **{str(name): value for name, value in row.items()}}
        for start, row in zip(starts, table.to_dict("records"), strict=True)
    ]
