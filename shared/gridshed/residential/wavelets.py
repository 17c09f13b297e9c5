"""The Morlet transform (equations 10 and 11), in the conventions of Torrence and Compo (1998).

Scales and periods are in steps of the series.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, log2, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtri

from gridshed.series.screening import Floats

OMEGA = 6
PERIOD_PER_SCALE = 4 * pi / (OMEGA + sqrt(2 + OMEGA**2))
VOICES = 8  # scales in an octave
_DECORRELATION = 2.32  # in scales, along time
_CONE = sqrt(2)  # the e-folding time, in scales

Complexes = np.typing.NDArray[np.complex128]


def scales_for(count: int) -> Floats:
    """From one step, not the usual two, to past its length; or spikes and seasons would not invert."""
    return scales_between(1, 4 * count, VOICES)


def scales_between(smallest: float, largest: float, voices: int) -> Floats:
    return smallest * 2 ** (np.arange(ceil(voices * log2(largest / smallest)) + 1) / voices)


def response(scale: float, size: int) -> Floats:
    """The wavelet's Fourier transform, with unit energy, at the frequencies of an FFT of `size`."""
    angular = 2 * pi * fft.fftfreq(size)
    found: Floats = (
        sqrt(2 * pi * scale) * pi**-0.25 * np.exp(-((scale * angular - OMEGA) ** 2) / 2) * (angular > 0)
    )
    return found


def rows(values: Floats, scales: Floats) -> Iterator[Complexes]:
    """The transform of a series less its mean, scale by scale. Zeros pad it, so that its ends do not meet."""
    size = _odd_fast_size(3 * len(values))
    spectrum = fft.fft(values - values.mean(), size)
    return (fft.ifft(spectrum * response(scale, size))[: len(values)] for scale in scales)


def _odd_fast_size(least: int) -> int:
    """An even FFT has a frequency that is neither positive nor negative, which the wavelet would lose."""
    size: int = fft.next_fast_len(least)
    while size % 2 == 0:
        size = fft.next_fast_len(size + 1)
    return size


def weights(scales: Floats) -> Floats:
    """By which the real parts of the rows add up to the series."""
    along = np.linspace(0.01, 2 * OMEGA, 2000)
    integral = np.trapezoid(sqrt(2 * pi) * pi**-0.25 * np.exp(-((along - OMEGA) ** 2) / 2) / along, along)
    found: Floats = 2 * np.log(scales[1] / scales[0]) / integral / np.sqrt(scales)
    return found


@dataclass(frozen=True)
class Spectrum:
    """Power is over the series' variance."""

    periods: Floats
    edges: np.typing.NDArray[np.int_]  # of the columns of `local`, in steps
    local: Floats  # by period and column: the mean power
    significant: Floats  # likewise: the share of steps above red noise, at 95 %
    cone: Floats  # by column: the longest period that the ends leave undisturbed
    overall: Floats  # the global spectrum
    red_noise: Floats
    overall_limits: dict[int, Floats]  # by confidence in percent
    lag_one: float
    inversion_error: float  # RMS, over the standard deviation


def spectrum(values: Floats, most_columns: int = 730) -> Spectrum:
    """`values` have no gaps, and are not all alike. One scale is held at a time, so any length will do."""
    count, centred, scales = len(values), values - values.mean(), scales_for(len(values))
    variance, periods = float(centred.var()), scales * PERIOD_PER_SCALE
    lag_one = max(float(centred[1:] @ centred[:-1] / (centred @ centred)), 0)
    red = (1 - lag_one**2) / (1 + lag_one**2 - 2 * lag_one * np.cos(2 * pi / periods))
    edges = np.unique(np.linspace(0, count, most_columns + 1).astype(int))
    local, significant, overall, inverted = [], [], [], np.zeros(count)
    for row, weight, noise in zip(rows(values, scales), weights(scales), red, strict=True):
        power = (row.real**2 + row.imag**2) / variance
        inverted += weight * row.real
        overall.append(power.mean())
        local.append(np.add.reduceat(power, edges[:-1]) / np.diff(edges))
        significant.append(
            np.add.reduceat(power > noise * chdtri(2, 0.05) / 2, edges[:-1], dtype=int) / np.diff(edges)
        )
    middles, shown = (edges[:-1] + edges[1:]) / 2, (periods >= 2) & (periods <= count / 2)
    freedom = 2 * np.sqrt(1 + (np.maximum(count - scales, 1) / (_DECORRELATION * scales)) ** 2)
    return Spectrum(
        periods=periods[shown],
        edges=edges,
        local=np.array(local)[shown],
        significant=np.array(significant)[shown],
        cone=np.minimum(middles, count - middles) * PERIOD_PER_SCALE / _CONE,
        overall=np.array(overall)[shown],
        red_noise=red[shown],
        overall_limits={
            level: (red * chdtri(freedom, 1 - level / 100) / freedom)[shown] for level in (90, 95)
        },
        lag_one=lag_one,
        inversion_error=float(np.sqrt(np.mean((inverted - centred) ** 2) / variance)),
    )


class Peak(NamedTuple):
    period: float
    power: float
    over_red_noise: float  # at 95 %


def peaks(found: Spectrum) -> list[Peak]:
    """Those of the global spectrum that stand above red noise, the clearest first."""
    ratio, level, listed = found.overall / found.overall_limits[95], np.log(found.overall), []
    for place in range(1, len(level) - 1):
        before, top, after = level[place - 1 : place + 2]
        if ratio[place] > 1 and before < top >= after:
            between = (before - after) / (before - 2 * top + after) / 2  # the top of a parabola through them
            period = found.periods[place] * 2 ** (between / VOICES)
            listed.append(Peak(float(period), float(found.overall[place]), float(ratio[place])))
    return sorted(listed, key=lambda each: -each.over_red_noise)
