"""How far a baseline may be off, judged by how far it was off on recent ordinary days."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gridshed.mv.history import BaselineError, Fit, Floats, History

_COVERAGE = 0.9
_TRIALS, _FEWEST_TRIALS = 20, 3
_LOOK_BACK_DAYS = 90


def half_width_kw(method: Callable[[History], Fit], history: History, fit: Fit) -> float:
    """Half the width of the 90 % band."""
    errors = _trial_errors(method, history)
    if len(errors) < _FEWEST_TRIALS:
        errors = _leave_one_out_errors(history, fit)
    # One day's errors move together, so the allowance for a small sample counts days, not intervals.
    level = min(_COVERAGE * (1 + 1 / len(errors)), 1.0)
    return float(np.quantile(np.abs(errors), level))


def _trial_errors(method: Callable[[History], Fit], history: History) -> list[Floats]:
    """The method's errors on pretend events, each fitted only to what came before it."""
    errors: list[Floats] = []
    for lag in history.lags(1, _LOOK_BACK_DAYS):
        if history.is_workday(lag) == history.is_workday(0) and not history.unusable(lag):
            with suppress(BaselineError):
                errors.append(method(history.as_of(lag)).kw - history.load(lag))
        if len(errors) == _TRIALS:
            break
    return errors


def _leave_one_out_errors(history: History, fit: Fit) -> list[Floats]:
    """With no history to spare: each day used, against the mean of the others."""
    days = np.array([history.load(lag) for lag in fit.lags])
    return list((days - days.mean(axis=0)) * len(days) / (len(days) - 1))
