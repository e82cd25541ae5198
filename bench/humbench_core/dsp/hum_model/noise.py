"""Weights each frame by its local noise power. When fitting the hum, the ECG counts as noise."""

import numpy as np

from humbench_core.arrays import Complexes, Floats
from humbench_core.dsp.hum_model.baseband import Frames
from humbench_core.dsp.hum_model.smoothing import Smoother

# Beside a line: beyond what any fitted curve follows, and short of the other mains frequency.
BESIDE_HZ = (2.5, 7.5)
_QRS_FRAMES = 7
_OUTLIER = 4.0
_MOST_UNDERSTATED = 0.25
# Rounding, relative to a signal scaled to a span of 1.
_MIN_POWER = 1e-26


def local_power(values: Complexes, frames: Frames, span: int = _QRS_FRAMES) -> Floats:
    """The mean square over `span` frames, as a multiple of its quiet level."""

    window = np.hanning(span + 2)[1:-1]

    def smooth(series: Floats) -> Floats:
        return np.convolve(series, window)[span // 2 :][: series.size]

    power = smooth((values.real**2 + values.imag**2) * frames.valid)
    power /= np.maximum(smooth(frames.valid.astype(np.float64)), 1e-9)
    fifth = np.count_nonzero(frames.valid) // 5
    quiet = np.partition(power[frames.valid], fifth)[fifth]
    return np.asarray(power / (quiet + _MIN_POWER) + 0.5)


def power_beside(values: Complexes, rate_hz: float) -> tuple[float, float]:
    """The level of |DFT|² on either side of 0 Hz, and how many independent bins it rests on."""
    from scipy.fft import fft, fftfreq, next_fast_len

    size = next_fast_len(max(values.size, 64))
    away_hz = fftfreq(size, 1 / rate_hz)
    spectrum, level, bins = fft(values, size), 1e-300, 0
    for side_hz in (away_hz, -away_hz):
        power = np.abs(spectrum[(side_hz >= BESIDE_HZ[0]) & (side_hz <= BESIDE_HZ[1])]) ** 2
        # The median keeps a stray tone from passing for noise.
        level += min(float(power.mean()), 2 * float(np.sort(power)[power.size // 2])) / 2
        bins += power.size
    return level, bins * int(np.count_nonzero(values)) / size


def weights_for(values: Complexes, power: Floats, frames: Frames, smoother: Smoother) -> Floats:
    """The inverse variance of the real or imaginary part of each frame; zero if it is not valid.

    `power` gives the variance's course in time. It must come from between the lines: weights taken
    from the line's own residual would favour the curve that left it. The scale is set by the
    spectrum beside the line, which allows for the overlap of the frames.
    """
    weights = frames.valid / power
    left = values - smoother.most_flexible(values, weights)
    # What a step leaves is not noise.
    size = np.abs(left) * np.sqrt(weights)
    left *= np.minimum(1, _OUTLIER * np.median(size[frames.valid]) / (size + 1e-300))
    level, _ = power_beside(left * weights, frames.rate_hz)
    level = max(level, _MIN_POWER * float(weights @ weights))
    return np.asarray(weights * (2 * weights.sum() / level))


def wary(weights: Floats) -> Floats:
    """Weights that trust a noisy frame still less.

    A burst's spectrum is unlike the quiet noise's, so the power between the lines can understate
    it. A smooth curve averages that error away, but a step would be fitted to it.
    """
    quiet = float(np.quantile(weights[weights > 0], 0.6)) if weights.any() else 1.0
    return np.asarray(weights * np.maximum(np.minimum(weights / quiet, 1), _MOST_UNDERSTATED))
