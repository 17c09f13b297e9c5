"""Figures that are not readings: codes for a gap, rows flagged as missing, and running totals."""

import re

import numpy as np
import pandas as pd

from gridshed.series.labels import TEMPERATURE_WORDS, words_of
from gridshed.series.layout import Layout

Floats = np.typing.NDArray[np.float64]
Flags = np.typing.NDArray[np.bool_]

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 11) for part in range(5)]
_REGISTER_LIMITS = [2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
_SMALLEST_SURE_CODE = 9999
_OUTDOOR_F = (-80, 140)

_QUALITY_WORDS = {"quality", "status", "flag", "flags", "qc", "type", "note", "notes", "validity"}
_BAD = re.compile(
    r"(?<!no )(?<!not )(?<![a-z])(?:missing|invalid|bad|error|fault|faulty|fail|failed|failure|gap|offline"
    r"|unavailable|no[ _]?(?:data|read|reading|value)|not (?:available|valid))(?![a-z])"
)
# A column that asks a question, and the answers that mean a gap.
_QUESTIONS = {"missing": {"1", "y", "yes", "true"}, "valid": {"0", "n", "no", "false"}}
_COUNTER_WORDS = {"reading", "read", "register", "cumulative", "counter", "odometer", "lifetime"}


def gap_codes(values: Floats) -> tuple[Flags, Flags]:
    """Which loads are a logger's code for no reading, and which only might be.

    99.9 or -99.9 can be real, so such a figure is a code only where the other readings come nowhere near it.
    """
    coded = np.isin(np.abs(values), _NINES + _REGISTER_LIMITS) | (np.abs(values) > 1e15)
    others = values[~coded & np.isfinite(values)]
    low = coded & (0.8 * values < others.min(initial=0))
    high = coded & (values > 10 * others.max(initial=0)) & others.any()
    sure = low | (high & (values >= _SMALLEST_SURE_CODE))
    return sure, high & ~sure


def outdoor_only(temperature_f: "pd.Series[float]") -> "pd.Series[float]":
    """A temperature that no weather has is a code for a gap, or a broken sensor."""
    return temperature_f.where(temperature_f.between(*_OUTDOOR_F))


def flagged_missing(layout: Layout, values: Floats, *, temperature: bool = False) -> Flags:
    """The rows that a column such as `Quality` or `Valid` disowns."""
    flagged = np.zeros(len(values), dtype=bool)
    for index, label in enumerate(layout.header.cells):
        words = words_of(label)
        answers = _QUESTIONS.get(" ".join(words - {"is", "data", "reading", "flag"}), set())
        if not (answers or words & _QUALITY_WORDS) or (words & TEMPERATURE_WORDS and not temperature):
            continue
        cells = [row.cell(index).lower() for row in layout.rows]
        bad = answers | {cell for cell in set(cells) if _BAD.search(cell)}
        flagged |= np.array([cell in bad for cell in cells])
        # M may also stand for measured or manual, but hardly beside a zero.
        flagged |= np.array([cell == "m" for cell in cells]) & (values == 0)
    return flagged


def is_running_total(readings: "pd.Series[float]", label: str, *, energy: bool) -> bool:
    """Load falls about as often as it rises. A register falls only at a glitch, a rollover or a reset."""
    known = readings.dropna()
    moves = np.diff(known.to_numpy(float))
    rises, falls = moves[moves > 0], int((moves < 0).sum())
    named = bool(words_of(label) & _COUNTER_WORDS)
    if len(rises) < (8 if named else 20) or falls > max(len(rises) / 20, 1):
        return False
    if len(np.unique(moves[moves >= 0].round(6))) == 1:  # an even ramp may be a pattern made for a trial
        return falls <= 1 and (named or (energy and len(rises) >= 48))
    return named or energy or bool(known.index[-1] - known.index[0] >= pd.Timedelta(days=1))
