"""The response of an AC-coupled path, and its correction to one band that all such paths share.

Every sound card has high-pass corners of its own. They are measured and cancelled, and one defined
high-pass takes their place, so that two cards show the same wave.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from humbench_core.arrays import Complexes, Floats

LOWEST_HZ = 5.0
"""From here up, the shared band is flat within 0.1 dB."""
SETTLING_S = 0.9
"""In this time the shared high-pass rings down by 56 dB."""
_CORNER_HZ, _ORDER = 3.0, 4
_LOW_PASS_POLES = 3
# Up to this share of the output's rate, nothing is taken off. At one half, all is.
_FLAT_SHARE = 0.45


def shared_band(hz: Floats) -> Complexes:
    """A fourth-order Butterworth high-pass at 3 Hz."""
    s = 1j * hz[:, None] / _CORNER_HZ
    poles = np.exp(1j * np.pi * (2 * np.arange(_ORDER) + _ORDER + 1) / (2 * _ORDER))
    return np.asarray(np.prod(s / (s - poles), axis=1))


@dataclass(frozen=True)
class LoopResponse:
    """From an output, through the board, to an input: first-order high-passes, and a low-pass of
    three equal poles. The low-pass's phase is left out, as it only adds to the delay."""

    high_pass_hz: Sequence[float]
    low_pass_hz: float

    def at(self, hz: Floats) -> Complexes:
        s = 1j * hz[:, None]
        high_pass = np.prod(s / (s + np.array(self.high_pass_hz)), axis=1)
        return np.asarray(high_pass / (1 + (hz / self.low_pass_hz) ** 2) ** (_LOW_PASS_POLES / 2))


def fit_response(hz: Floats, gains: Floats) -> tuple[LoopResponse, float, Floats]:
    """The response that fits these gains, its gain in mid-band, and what is left over in dB."""
    from scipy.optimize import least_squares  # Slow to import, and only calibration needs it.

    def misfit(values: Floats) -> Floats:
        response = LoopResponse(values[2:].tolist(), values[1])
        return np.asarray(np.log(gains / np.abs(response.at(hz))) - values[0])

    start = [math.log(gains.max()), 2000.0, *np.geomspace(4.0, 0.5, _ORDER)]
    bounds = [-np.inf, 100.0, *[0.0] * _ORDER], [np.inf, 1e6, *[100.0] * _ORDER]
    found = least_squares(misfit, start, bounds=bounds, x_scale=[1, 1000, *[1] * _ORDER])
    corners_hz = sorted((round(float(corner), 3) for corner in found.x[2:]), reverse=True)
    response = LoopResponse(corners_hz, round(float(found.x[1]), 1))
    return response, math.exp(found.x[0]), 20 / math.log(10) * found.fun


def corrected(samples: Floats, rate_hz: float, response: LoopResponse, every: int) -> Floats:
    """In the shared band, free of aliases, and with one sample kept in `every`.

    The first `SETTLING_S` and the last few milliseconds are disturbed by the record's ends.
    """
    count = len(samples) // every
    padded = 1 << (count - 1).bit_length()
    spectrum = np.fft.rfft(samples - samples.mean(), padded * every)[: padded // 2 + 1]
    hz = np.linspace(0, rate_hz / every / 2, padded // 2 + 1, dtype=np.float64)[1:]
    beyond = np.clip((hz * every / rate_hz - _FLAT_SHARE) / (0.5 - _FLAT_SHARE), 0, 1)
    spectrum[0] = 0
    spectrum[1:] *= shared_band(hz) / response.at(hz) * np.cos(np.pi / 2 * beyond) ** 2
    return np.fft.irfft(spectrum, padded)[:count] / every
