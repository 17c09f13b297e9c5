"""Runs `gridshed residential synthesize`, and shows each ensemble beside the observations."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from rich.progress import Progress

from gridshed.cli.groups import Processes
from gridshed.cli.output import View, progress_display
from gridshed.cli.residential import quality
from gridshed.domain.timekeeping import duration_text
from gridshed.residential import charts, ensemble_files, ensembles
from gridshed.residential.appliances import Appliance
from gridshed.residential.comparison import STATISTICS, Tally
from gridshed.residential.ensembles import Batch, Recipe
from gridshed.residential.methods import TITLES, Method
from gridshed.residential.sources import Source, aligned, sources_of
from gridshed.web.document import Chart, Document, Headline, Section, Table
from gridshed.web.wording import plural

_WHOLE = 0.8  # of the days; with fewer, a season may be lacking
_COMPARED = 50  # homes by each of the other methods, or two for each file
# Each figure's title, what it is multiplied by, and its decimals.
_SHOWN = {
    "mean": ("Mean, kW", 1, 3),
    "variance": ("Variance, kW²", 1, 4),
    "skew": ("Skew", 1, 2),
    "kurtosis": ("Kurtosis", 1, 1),
    "minimum": ("Minimum, kW", 1, 2),
    "maximum": ("Maximum, kW", 1, 2),
    "sum": ("Sum for a home, kWh", 1, 0),
    "p99": ("99th percentile, kW", 1, 2),
    "off_share": ("Off, %", 100, 1),
    "negative_share": ("Negative, %", 100, 1),
    "distribution_distance": ("Distance of distributions", 1, 3),
    "daily_shape_correlation": ("Correlation of daily shapes", 1, 3),
    "lag_one": ("Correlation with the next interval", 1, 2),
    "spread_between_homes": ("Spread of homes' means, %", 100, 1),
}


def synthesise(
    appliances: Sequence[Appliance],
    warnings: list[str],
    recipe: Recipe,
    processes: Processes,
    out: Path | None,
    *,
    compare: bool,
) -> View:
    together = aligned(appliances)
    sources, first = sources_of(together), together[0]
    if " " in first.unit:  # its file has several
        first = replace(first, unit="kW")
    warnings = [*warnings, *_doubts(appliances, together)]
    if recipe.homes < len(sources):
        warnings = [
            *warnings,
            f"with so few homes, only the first {plural(recipe.homes, 'file is', 'files are')} used",
        ]
    observed = ensembles.observed(sources[: recipe.homes])
    others = [each for each in Method if compare and each is not recipe.method]
    fewer = min(recipe.homes, len(sources) * max(_COMPARED // len(sources), 2))
    tallies = {method: Tally(observed.top_kw) for method in (recipe.method, *others)}
    with progress_display() as progress:
        made = _counted(sources[: recipe.homes], recipe, processes, tallies[recipe.method], progress)
        if out:
            advance = partial(progress.advance, progress.add_task("Writing", total=len(first.kw)))
            ensemble_files.write(out, first.stamps, first.unit, recipe.homes, made, advance)
        deque(made, 0)
        for method in others:
            deque(
                _counted(
                    sources[: recipe.homes],
                    replace(recipe, method=method, homes=fewer),
                    Processes(workers=1),
                    tallies[method],
                    progress,
                ),
                0,
            )
    if copies := tallies[recipe.method].copies:
        warnings.append(
            f"{plural(copies, 'home is', 'homes are')} much like the readings, or a shift of them: "
            "they vary too little from day to day"
        )
    return _view(appliances, first, warnings, recipe, out, observed, tallies)


def _days_known(appliance: Appliance) -> float:
    return appliance.kw.count() * appliance.step_s / 86_400


def _doubts(appliances: Sequence[Appliance], together: Sequence[Appliance]) -> Iterator[str]:
    days = len(together[0].kw) * together[0].step_s / 86_400
    for read, used in zip(appliances, together, strict=True):
        if _days_known(used) < _WHOLE * days:
            yield (
                f"{read.home} has readings for {_days_known(used):,.0f} of the {days:,.0f} days; "
                "the others are made like its nearest, whatever their season"
            )
        if _days_known(used) < _WHOLE * _days_known(read):
            yield (
                f"only {_days_known(used):,.0f} of the {_days_known(read):,.0f} days of {read.home} "
                "are used, since homes are on the first file's times"
            )


def _counted(
    sources: Sequence[Source], recipe: Recipe, processes: Processes, tally: Tally, progress: Progress
) -> Iterator[Batch]:
    task = progress.add_task(f"Making homes: {recipe.method}", total=recipe.homes)
    for batch in ensembles.batches(sources, recipe, processes.workers, processes.scheduler):
        tally.merge(batch.tally)
        progress.advance(task, len(batch.numbers))
        yield batch


def _view(
    appliances: Sequence[Appliance],
    first: Appliance,
    warnings: list[str],
    recipe: Recipe,
    out: Path | None,
    observed: Tally,
    tallies: Mapping[Method, Tally],
) -> View:
    seen = observed.figures(observed)
    by_method = {method.value: tally.figures(observed) for method, tally in tallies.items()}
    columns = {"Observed": seen} | {TITLES[Method(name)]: figures for name, figures in by_method.items()}
    table = Table(
        ["", *columns],
        [
            [
                title,
                *(
                    "" if (value := each[key]) is None else f"{value * times:z,.{decimals}f}"
                    for each in columns.values()
                ),
            ]
            for key, (title, times, decimals) in _SHOWN.items()
        ],
    )
    origin = first.home if len(appliances) == 1 else plural(len(appliances), "home")
    days = len(first.kw) * first.step_s / 86_400
    document = Document(
        title="Synthetic homes",
        about=f"From {first.column} of {origin}, with the seed {recipe.seed}.",
        verdict=None,
        headlines=[
            Headline(
                "Homes", f"{recipe.homes:,}", f"{days:,.0f} days each, by {duration_text(first.step_s)}"
            ),
            Headline("Method", recipe.method.value),
            Headline(
                "Written to", out.name if out else "Nowhere", f"in {first.unit}" if out else "see --out"
            ),
        ],
        sections=[
            Section("Against the observations", [table]),
            *_charts(observed, tallies),
            quality.section(appliances),
        ],
        warnings=warnings,
    )
    figures = {
        "homes": recipe.homes,
        "seed": recipe.seed,
        "method": recipe.method,
        "out": out,
        "observed": seen,
        "ensembles": by_method,
        "sources": [{"home": each.home, **quality.figures(each)} for each in appliances],
    }
    return (
        document,
        figures,
        [{"series": name, **each} for name, each in ({"observed": seen} | by_method).items()],
    )


def _charts(observed: Tally, tallies: Mapping[Method, Tally]) -> list[Section]:
    made = {TITLES[method]: tally for method, tally in tallies.items()}
    every, seen = made | {"Observed": observed}, np.array(observed.homes)
    drawn = [
        Chart(
            "Daily shape",
            lambda: charts.by_hour({name: each.mean_of("daily") for name, each in every.items()}, "kW"),
        ),
        Chart(
            "Distribution",
            lambda: charts.distributions({name: _within(each) for name, each in every.items()}),
        ),
    ]
    for place, key in enumerate(STATISTICS):
        values = {name: np.array(each.homes)[:, place] for name, each in made.items()}
        drawn.append(
            Chart(f"Each home's {key}", partial(charts.boxes, values, seen[:, place], _SHOWN[key][0]))
        )
    return [Section(each.label, [each], in_terminal=False) for each in drawn]


def _within(tally: Tally) -> tuple[np.typing.NDArray[np.float64], np.typing.NDArray[np.float64]]:
    kw, shares = (each[::10] for each in tally.distribution())
    shown = (kw >= -0.4 * tally.top_kw) & (kw <= 1.05 * tally.top_kw)
    return kw[shown], shares[shown]
