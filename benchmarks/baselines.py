"""Scores the baselines on pretend events in real buildings.

python -m benchmarks.baselines ../shared/data/buildings
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gridshed.domain.baselines import Method
from gridshed.mv import BaselineError
from tests.support.buildings import placebo_events


def score(events, method):
    rows = []
    for event in events:
        began = time.process_time()
        try:
            found = event.baseline(method)
        except BaselineError as error:
            print(f"  refused {event.peers['building']} {event.peers['start']}: {error}")
            continue
        actual = event.meter.kw.reindex(found.kw.index)
        rows.append(
            {
                "cpu_s": time.process_time() - began,
                "building": event.peers["building"],
                "error": found.kw.mean() - actual.mean(),
                "actual": actual.mean(),
                "in_band": actual.between(found.low_kw, found.high_kw).mean(),
            }
        )
    table = pd.DataFrame(rows)
    buildings = table.groupby("building")
    error = buildings["error"].agg(lambda e: np.sqrt((e**2).mean())) / buildings["actual"].mean()
    bias = buildings["error"].mean() / buildings["actual"].mean()
    print(
        f"{method}: {len(table)} events in {len(error)} buildings; median error {error.median():.1%}, "
        f"bias {bias.median():+.1%}; band holds {table['in_band'].mean():.1%} of hours; "
        f"{1000 * table['cpu_s'].median():.0f} ms of CPU each"
    )


if __name__ == "__main__":
    placebos = list(placebo_events(Path(sys.argv[1])))
    for name in Method:
        score(placebos, name)
