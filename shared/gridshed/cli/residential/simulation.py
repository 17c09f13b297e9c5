"""Runs `gridshed residential simulate`, and shows what the signal did."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from gridshed.cli.output import View, progress_display
from gridshed.cli.residential.options import Files
from gridshed.cli.residential.signals import Signal
from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError, excerpt
from gridshed.residential import charts, ensembles
from gridshed.residential.appliances import Appliance, Kind
from gridshed.residential.bands import DeadBands
from gridshed.residential.expectation import SEASON_DAYS, days_apart_in_year
from gridshed.residential.sources import LEAST_DAYS, Source, aligned, source_of, sources_of
from gridshed.residential.subdivision import CHEAP, DEAR, USUAL, Course, Tanks, simulate
from gridshed.series.screening import Floats
from gridshed.web.charts import ACCENT, INK, Figure, over_time, shaded, stepped
from gridshed.web.document import Chart, Document, Headline, Section

_BEFORE, _AFTER = 12 * 60, 6 * 60  # minutes in which the tanks settle, and in which a rebound can end
_REBOUND, _QUARTER = 120, 15
_AROUND = timedelta(days=15)


def water_heaters(files: Files) -> tuple[list[Appliance], list[str]]:
    appliances, warnings = (
        files if files.column else replace(files, column=[Kind.WATER_HEATER.value])
    ).appliances()
    for each in appliances:
        if each.kind not in (Kind.WATER_HEATER, Kind.OTHER):
            raise GridshedError(
                f"only water heaters are simulated, and {excerpt(each.column)} is another kind"
            )
    return appliances, warnings


def _sources(
    appliances: Sequence[Appliance], signal: Signal, minutes: int
) -> tuple[list[Source], int, list[str]]:
    """The month of the data that is most like the signal's day, the step that begins the run, and doubts."""
    appliances = aligned(appliances)
    sources_of(appliances)  # which refuses those that are too short
    stamps, step_s = appliances[0].stamps, appliances[0].step_s
    steps, before = -(-minutes * 60 // step_s), _BEFORE * 60 // step_s
    midnights = np.flatnonzero((stamps.hour == 0) & (stamps.minute < step_s // 60))
    if not len(midnights := midnights[(midnights >= before) & (midnights - before + steps <= len(stamps))]):
        raise GridshedError("the readings do not have a whole day, with half a day on either side")
    days = stamps[midnights]
    apart = days_apart_in_year(days, signal.day)
    first, last = stamps.searchsorted(days - _AROUND), stamps.searchsorted(days + _AROUND, "right")
    known = (np.append(0, np.isfinite(each.values).cumsum()) for each in appliances)
    in_a_gap = np.any([(each[last] - each[first]) * step_s < LEAST_DAYS * 86_400 for each in known], axis=0)
    chosen = int((apart + 3.5 * (days.day_of_week != signal.day.weekday()) + 366 * in_a_gap).argmin())
    doubts = [
        f"the readings lack the season of {signal.day}, so days around {days[chosen]:%Y-%m-%d} stand in"
    ]
    month = stamps[first[chosen] : last[chosen]]
    begins = int(month.searchsorted(days[chosen])) - before
    return (
        [source_of(each, month) for each in appliances],
        begins,
        doubts if apart[chosen] > SEASON_DAYS else [],
    )


def view(
    appliances: Sequence[Appliance],
    warnings: list[str],
    signal: Signal,
    homes: int,
    seed: int,
    gallons: float,
    bands: DeadBands,
    currency: str,
) -> View:
    levels = np.pad(signal.levels, (_BEFORE, _AFTER), constant_values=USUAL)
    sources, first, doubts = _sources(appliances, signal, len(levels))
    step_s = sources[0].step_s
    demand_kw = np.empty((-(-len(levels) * 60 // step_s), homes), np.float32)
    with progress_display() as progress:
        task = progress.add_task("Making homes", total=homes)
        for batch in ensembles.batches(sources, ensembles.Recipe(homes=homes, seed=seed)):
            demand_kw[:, batch.numbers] = batch.kw[first : first + len(demand_kw)]
            progress.advance(task, len(batch.numbers))
    tanks = Tanks(demand_kw, step_s, np.resize([each.rating_kw for each in sources], homes), gallons, bands)
    shaped, alone = (
        Course(*(each[_BEFORE:] for each in simulate(tanks, given, seed))) for given in (levels, 0 * levels)
    )
    figures = _figures(shaped, alone, levels[_BEFORE:], signal)
    zone = appliances[0].stamps.tz
    assert zone
    starts = pd.date_range(signal.span.start, periods=len(shaped.kw) // _QUARTER, freq="15min").tz_convert(
        zone
    )
    table = pd.DataFrame(
        {
            "kw": _quarters(shaped.kw),
            "baseline_kw": _quarters(alone.kw),
            "mean_f": _quarters(shaped.mean_f),
            "signal": levels[_BEFORE::_QUARTER],
        },
        starts,
    ).round(3)
    facts = {
        "Peak of 15 minutes": "{peak_kw:,.1f} kW, against {baseline_peak_kw:,.1f} left alone".format_map(
            figures
        ),
        "Energy": "{kwh:,.0f} kWh, against {baseline_kwh:,.0f}, up to 06:00 on the next day".format_map(
            figures
        ),
        "Water": f"{figures['coldest_f']:.1f} to {figures['hottest_f']:.1f} °F",
    }
    if signal.prices is not None:
        facts["Cost of the day"] = ", against ".join(
            money_text(figures[key], currency) for key in ("cost", "baseline_cost")
        )
    document = Document(
        title="A subdivision under a price signal",
        about=f"{homes:,} synthetic water heaters of {gallons:g} gallons on {signal.day}, "
        f"between {bands.low:g} and {bands.high:g} °F, with power {signal.about}.",
        verdict=None,
        headlines=[
            Headline(
                "Shed while dear",
                f"{figures['shed_kwh']:z,.1f} kWh",
                f"{figures['shed_kw']:z,.1f} kW on average",
            ),
            Headline(
                "Added while cheap",
                f"{figures['added_kwh']:z,.1f} kWh",
                f"{figures['added_kw']:z,.1f} kW on average",
            ),
            Headline(
                "Rebound",
                f"{figures['rebound_kwh']:z,.1f} kWh",
                f"up to {figures['rebound_kw']:z,.1f} kW more, within two hours",
            ),
        ],
        sections=[
            Section(
                "Load", [Chart("Load under the signal, and left alone", lambda: _chart(table, zone)), facts]
            )
        ],
        warnings=[*warnings, *doubts],
    )
    words = {CHEAP: "cheap", USUAL: "usual", DEAR: "dear"}
    rows = [
        {
            "start": start.isoformat(),
            "signal": words[level],
            "kw": kw,
            "baseline_kw": baseline,
            "mean_f": water,
        }
        for start, (kw, baseline, water, level) in zip(starts, table.itertuples(index=False), strict=True)
    ]
    return (
        document,
        {"homes": homes, "day": signal.day, **{key: round(each, 3) for key, each in figures.items()}},
        rows,
    )


def _quarters(by_minute: Floats) -> Floats:
    means: Floats = by_minute.reshape(-1, _QUARTER).mean(axis=1)
    return means


def _figures(
    shaped: Course, alone: Course, levels: np.typing.NDArray[np.int_], signal: Signal
) -> dict[str, float]:
    more_kw, dear, cheap = shaped.kw - alone.kw, levels == DEAR, levels == CHEAP
    after = (np.convolve(dear, np.ones(_REBOUND + 1))[: len(dear)] > 0) & ~dear
    figures = {
        "shed_kwh": -more_kw[dear].sum() / 60,
        "shed_kw": -more_kw[dear].sum() / max(dear.sum(), 1),
        "added_kwh": more_kw[cheap].sum() / 60,
        "added_kw": more_kw[cheap].sum() / max(cheap.sum(), 1),
        "rebound_kwh": more_kw[after].sum() / 60,
        "rebound_kw": _quarters(more_kw * after).max(),
        "peak_kw": _quarters(shaped.kw).max(),
        "baseline_peak_kw": _quarters(alone.kw).max(),
        "kwh": shaped.kw.sum() / 60,
        "baseline_kwh": alone.kw.sum() / 60,
        "coldest_f": shaped.coldest_f.min(),
        "hottest_f": shaped.hottest_f.max(),
    }
    if signal.prices is not None:  # what is put off past midnight costs the day's last price
        prices = np.pad(signal.prices, (0, _AFTER), "edge")
        later = more_kw[-_AFTER:] @ prices[-_AFTER:]
        own, plain = (each.kw[:-_AFTER] @ signal.prices for each in (shaped, alone))
        figures |= {"cost": (own + later) / 60, "baseline_cost": plain / 60}
    return {key: float(each) for key, each in figures.items()}


def _chart(table: pd.DataFrame, zone: tzinfo) -> Figure:
    lines = (("Under the signal", "kw", ACCENT, "solid"), ("Left alone", "baseline_kw", INK, "dot"))
    traces = [
        stepped(name, charts.steps_of(table[key], 900), zone, color=colour, dash=dash)
        for name, key, colour, dash in lines
    ]
    steps = charts.steps_of(table["signal"].astype(float), 900)
    figure = over_time(traces, Span(steps[0][0].start, steps[-1][0].end), zone, "kW")
    layout = figure["layout"]
    assert isinstance(layout, dict)
    for name, level, tint in (("Cheap", CHEAP, "#dcefe4"), ("Dear", DEAR, "#fbdcc8")):
        layout["shapes"] += shaded(name, [span for span, each in steps if each == level], tint)
    return figure
