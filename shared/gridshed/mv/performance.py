"""Sets metered load against a baseline, and prices the difference."""

import math
from collections.abc import Sequence

import pandas as pd

from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.domain.timekeeping import Span
from gridshed.mv.estimate import Baseline
from gridshed.mv.history import BaselineError
from gridshed.series.grid import stamps_of, step_of

Prices = Sequence[tuple[Span, float]]


def measure(
    load_kw: "pd.Series[float]", expected: Baseline, periods: Sequence[Span], prices: Prices, currency: str
) -> Performance:
    """`load_kw` is regular. A meter interval counts for as long as it lies inside `periods`."""
    step = step_of(load_kw)
    actual_kw = load_kw.reindex(expected.kw.index)
    intervals = []
    for index, stamp in enumerate(stamps_of(expected.kw).tz_convert("UTC").to_pydatetime()):
        actual, usual, low, high = (
            float(series.iloc[index])
            for series in (actual_kw, expected.kw, expected.low_kw, expected.high_kw)
        )
        known = not math.isnan(actual)
        for period in periods:
            if (part := period.overlap(Span(stamp, stamp + step))) and round(part.seconds):
                cost_per_kw = _cost_of_one_kw(part, prices)
                savings = (usual - actual) * cost_per_kw if known and cost_per_kw is not None else None
                intervals.append(
                    MeasuredInterval(
                        part.start, round(part.seconds), actual if known else None, usual, low, high, savings
                    )
                )
    performance = Performance(expected.method, tuple(intervals), currency)
    if not performance.measured_s:
        raise BaselineError("the meter has no readings during the event")
    return performance


def _cost_of_one_kw(span: Span, prices: Prices) -> float | None:
    parts = [(part.seconds, price) for priced, price in prices if (part := priced.overlap(span))]
    if not math.isclose(sum(seconds for seconds, _ in parts), span.seconds):
        return None
    return sum(seconds / 3600 * price_per_kwh for seconds, price_per_kwh in parts)
