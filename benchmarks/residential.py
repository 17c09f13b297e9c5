"""Synthetic homes against the real water heaters, how often the expected range holds, and speed.

python -m benchmarks.residential [methods|ranges|speed] [HOMES]
"""

import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import psutil

from gridshed.residential import ensembles, expectation, opportunity, wavelets
from gridshed.residential.comparison import Tally
from gridshed.residential.homes import NoSuchColumnError, read_home
from gridshed.residential.methods import Method
from gridshed.residential.sources import sources_of
from gridshed.series.options import FileOptions, Upload
from tests.support.environment import SHARED
from tests.support.processes import GRIDSHED

ZONE = ZoneInfo("America/Los_Angeles")
TARGET_S, TARGET_MB = 60, 1000


def real_homes(*wanted):
    for path in sorted((SHARED / "data/appliances").glob("rbsa_*.csv")):
        try:
            yield read_home(Upload(path.name, path.read_bytes()), ZONE, FileOptions(), wanted)
        except NoSuchColumnError:
            continue


def figures_of(sources, method, homes):
    seen = ensembles.observed(sources)
    tally = Tally(seen.top_kw)
    for batch in ensembles.batches(sources, ensembles.Recipe(homes=homes, method=method), workers=1):
        tally.merge(batch.tally)
    return tally.figures(seen), seen.figures(seen)


def methods():
    sources = sources_of([each.appliances[0] for each in real_homes("water heater")])
    together = {method.value: figures_of(sources, method, 10 * len(sources)) for method in Method}
    columns = {"observed": together["ar"][1]} | {name: made for name, (made, _) in together.items()}
    print(f"{len(sources)} water heaters together, ten homes from each\n{pd.DataFrame(columns).round(3)}")
    worst = {}
    for method in Method:
        pairs = [figures_of([each], method, 20) for each in sources]
        worst[method.value] = {
            **{
                f"{key}, % off": max(100 * abs(made[key] / seen[key] - 1) for made, seen in pairs)
                for key in ("mean", "variance", "p99")
            },
            "daily shape": min(made["daily_shape_correlation"] for made, _ in pairs),
            "negative, %": max(100 * made["negative_share"] for made, _ in pairs),
        }
    print(f"\nThe worst of them, with twenty homes from each alone\n{pd.DataFrame(worst).round(3)}")
    error = max(wavelets.spectrum(each.filled()).inversion_error for each in sources)
    print(f"\nThe transform inverts within {error:.2%}")


def ranges():
    """Half of the homes predict the other half's sum from 17:00 to 19:00, on every fifth day."""
    profiles = [expectation.profile_of(opportunity.of_home(each)) for each in real_homes()]
    chance, hours, held = np.random.default_rng(1), np.eye(48)[17:19].mean(axis=0), []
    for _ in range(20):
        sample, others = (
            [profiles[n] for n in half] for half in chance.permutation(len(profiles)).reshape(2, -1)
        )
        for day in range(int(chance.integers(5)), 365, 5):
            true_kw = sum(each.kw[day, 17:19].mean(axis=0) for each in others)
            if np.isfinite(true_kw).all():
                found = expectation.spreads(sample, hours, date(2012, 4, 1) + timedelta(days=day))
                bounds = [each.of(len(others)) for each in found]
                held.append(
                    [each.low_kw <= kw <= each.high_kw for each, kw in zip(bounds, true_kw, strict=True)]
                )
    print(
        "In {:,} cases the 90 % range holds {:.1%} of sheds and {:.1%} of adds".format(
            len(held), *np.mean(held, axis=0)
        )
    )


def in_quarters(hourly):
    """No real year at 15 minutes is at hand, so each hour's energy runs at the rating from its start."""
    rating = hourly.max()
    quarters = np.clip(4 * hourly.to_numpy()[:, None] - rating * np.arange(4), 0, rating).ravel()
    return pd.Series(
        quarters, pd.date_range(hourly.index[0], periods=len(quarters), freq="15min"), name="dhw_kw"
    )


def speed(homes=1000):
    with TemporaryDirectory() as folder:
        source, out = Path(folder, "home.csv"), Path(folder, "homes.csv")
        in_quarters(next(real_homes("water heater")).appliances[0].kw).round(3).to_csv(
            source, index_label="time"
        )
        words = ["residential", "synthesize", source, "--tz", ZONE.key, "--homes", str(homes), "--out", out]
        began, most = time.perf_counter(), 0
        with psutil.Popen([GRIDSHED, *words], stdout=subprocess.DEVNULL) as run:
            while run.poll() is None:
                try:
                    most = max(
                        most, sum(each.memory_info().rss for each in (run, *run.children(recursive=True)))
                    )
                except psutil.NoSuchProcess:
                    continue
                time.sleep(0.05)
        seconds, size_mb = time.perf_counter() - began, out.stat().st_size / 1e6
    print(f"{homes:,} home-years: {seconds:.1f} s, {most / 1e6:.0f} MB of memory, {size_mb:.0f} MB of CSV")
    return seconds < TARGET_S * homes / 1000 and most < TARGET_MB * 1e6


if __name__ == "__main__":
    wanted = sys.argv[1:2] or ["methods", "ranges", "speed"]
    for name, part in (("methods", methods), ("ranges", ranges)):
        if name in wanted:
            part()
    sys.exit("speed" in wanted and not speed(*map(int, sys.argv[2:])))
