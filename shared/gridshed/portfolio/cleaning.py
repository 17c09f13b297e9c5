"""Which hourly readings to doubt (SHERPA, section 3.3.3)."""

import numpy as np

from gridshed.portfolio.timeline import WEEK_H, Flags, Floats

LARGEST_Z = 3
_FEWEST_HOURS = 48  # in a week, for its spread to mean anything
_IMPLAUSIBLE = 10  # times the usual peak


def z_scores(kw: Floats) -> Floats:
    """Against the week that each hour is the centre of. NaN where that cannot be said."""
    known = np.isfinite(kw)
    if not known.any():
        return kw
    centred = np.where(known, kw - np.median(kw[known]), 0)
    places = np.arange(len(kw))
    starts, ends = (places - WEEK_H // 2).clip(0), (places + WEEK_H // 2 + 1).clip(max=len(kw))
    so_far = np.pad(np.cumsum([known, centred, centred**2], axis=1), ((0, 0), (1, 0)))
    count, total, squares = so_far[:, ends] - so_far[:, starts]
    mean = total / np.maximum(count, 1)
    spread = np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 0))
    telling = known & (count >= _FEWEST_HOURS) & (spread > 1e-5 * np.abs(kw[known]).max())
    return np.asarray((centred - mean) / np.where(telling, spread, np.nan))


def outliers(kw: Floats) -> Flags:
    return z_scores(kw) > LARGEST_Z


def implausible(kw: Floats) -> Flags:
    """So far beyond the usual peak that it is a fault, and no energy that was used."""
    sizes = np.abs(kw)
    running = sizes[sizes > 0]
    if len(running) < _FEWEST_HOURS:
        return np.zeros(len(kw), bool)
    usual = float(np.quantile(running, 0.99, method="lower"))
    return sizes > _IMPLAUSIBLE * usual
