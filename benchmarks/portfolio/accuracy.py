"""The hourly model's error on real buildings, in weeks that it has not seen, and how often its bands hold.

python -m benchmarks.portfolio.accuracy ../shared/data/buildings
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from gridshed.mv.statistics import errors_of
from gridshed.portfolio import jobs
from gridshed.portfolio.folders import Folder
from gridshed.portfolio.hourly import Weeks
from gridshed.portfolio.uses import uses_of

FOLDS, FIRST_FORECAST_DAY = 4, 182


def real_uses(path, every=1):
    folder = Folder.read(path, None, (), None, None)
    for ref in list(folder.buildings)[::every]:
        yield from uses_of(jobs.inputs_of(folder.job(ref)))


def _scored(weeks, trials):
    """Every hour with a reading and a temperature counts, outliers and holidays included."""
    trials = [(model, hours) for model, hours in trials if model]
    actual = np.concatenate([weeks.kw[hours] for _, hours in trials])
    expected = np.concatenate([weeks.expected_kw(*each) for each in trials])
    bands = np.concatenate([weeks.bands_kw(*each) for each in trials])
    known = np.isfinite(actual + expected)
    errors, actual, bands = errors_of(actual[known], expected[known]), actual[known], bands[known]
    held = {
        f"in {name}, %": 100 * np.mean((bands[:, n] <= actual) & (actual <= bands[:, -1 - n]))
        for n, name in enumerate(("5 to 95", "10 to 90", "25 to 75"))
    }
    return {"CV(RMSE), %": errors.cv_rmse_percent, "|NMBE|, %": abs(errors.nmbe_percent)} | held


def held_out_weeks(use, *, weather=True):
    """Each fourth week, from the other three."""
    weeks = Weeks(use)
    if not weather:
        weeks.degrees_f = np.full(len(weeks.kw), np.nan)
    fold = np.array([weeks.monday_before(day) // 7 % FOLDS for day in weeks.day])
    return _scored(
        weeks, [(weeks.learn(np.flatnonzero(fold != n)), np.flatnonzero(fold == n)) for n in range(FOLDS)]
    )


def weeks_ahead(use):
    """Each week of the second half year, from all those before it."""
    weeks, first = Weeks(use), int(np.argmax(use.days.known > 0))
    mondays = range(weeks.monday_before(first + FIRST_FORECAST_DAY), len(use.timeline), 7)
    return _scored(weeks, [(weeks.rolling(each), weeks.hours_of(each, each + 7)) for each in mondays])


if __name__ == "__main__":
    uses = list(real_uses(Path(sys.argv[1])))
    tests = {
        "Held-out weeks": held_out_weeks,
        "The same, with means alone": lambda use: held_out_weeks(use, weather=False),
        "A week ahead": weeks_ahead,
    }
    print(f"{len(uses)} buildings")
    for title, test in tests.items():
        table = pd.DataFrame(map(test, uses))
        print(
            title,
            table.describe(percentiles=[0.1, 0.5, 0.9]).iloc[[1, 4, 5, 6]].round(1).to_string(),
            sep="\n",
        )
