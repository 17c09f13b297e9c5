"""Phase randomisation (section 3.3): a series keeps its wavelet amplitudes, and takes the phases of noise."""

import numpy as np
from scipy import fft

from gridshed.residential import wavelets
from gridshed.series.screening import Floats

_VOICES = 2  # the wavelet is wide enough for so few to add up evenly
_MOST_DAYS_MOVED = 14
_TINY = 1e-30


class Randomiser:
    def __init__(self, values: Floats, per_day: int) -> None:
        self._count, self._per_day = len(values), per_day
        self._size, scales = (
            fft.next_fast_len(len(values)),
            wavelets.scales_between(1.4, len(values) / 2, _VOICES),
        )
        self._responses = np.array([wavelets.response(each, self._size) for each in scales], np.float32)
        rows = zip(wavelets.rows(values, scales), wavelets.weights(scales), strict=True)
        self._amplitudes = np.array([weight * np.abs(row) for row, weight in rows], np.float32)
        self._deviation = float(values.std())
        self.gains = np.ones(len(scales))

    def power(self, values: Floats) -> Floats:
        """In each of its bands."""
        power: Floats = self._responses**2 @ (np.abs(fft.fft(values - values.mean(), self._size)) ** 2)
        return power + _TINY

    def draw(self, chance: np.random.Generator) -> Floats:
        """With a mean of 0 and the series' variance.

        The amplitudes are moved by a few days, or all homes would be busy and away on the same ones.
        """
        noise = fft.fft(chance.standard_normal(self._size, np.float32))
        shift = self._per_day * int(chance.integers(-_MOST_DAYS_MOVED, _MOST_DAYS_MOVED + 1))
        total = np.zeros(self._count, np.float32)
        for response, amplitude, gain in zip(
            self._responses, self._amplitudes, self.gains.tolist(), strict=True
        ):
            row = fft.ifft(noise * response, overwrite_x=True)[: self._count]
            total += np.roll(amplitude, shift) * row.real * (gain / (np.abs(row) + _TINY))
        centred: Floats = (total - total.mean()).astype(float)
        return centred * (self._deviation / (float(centred.std()) or 1))
