"""Turns what is not hum into white noise, so that even a cycle or two beside a jump can be judged.

The samples are taken as the sum of white noise, a smooth curve such as an ECG, and a few jumps and
corners. Each has a variance that varies in time, and is learnt from the samples. So a jump costs
one sample, where it would spoil every frame that covers it.
"""

from math import comb

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats

Indices = NDArray[np.intp]

FEWEST_SAMPLES = 12
# Samples are averaged in groups, down to no fewer than this many in a mains cycle.
_SAMPLES_A_CYCLE = 5.0
# The curve is one whose differences of this order are small.
_ORDER = 4
# The spans over which the variances of the noise and of the curve are taken.
_NOISE_CYCLES, _BEND_SAMPLES = 5, 5
# The median square of a standard normal variable.
_MEDIAN_SQUARE = 0.455
# A jump's variance over its estimated square, and the square over the noise's that makes it likely.
_MARGIN, _BREAK_OVER_NOISE = 2.0, 30.0
# Even a calm curve holds everything below this share of the mains frequency.
_CALM = 0.4
_PASSES = 3
# The noise at the mains is read this share of its frequency away, over so many cycles.
_BESIDE, _BESIDE_CYCLES = 0.3, 20
# A sample's error is taken as at least this share of the hum, or wander would pass for changes.
_LEAST_ERROR = 0.03
# The most that one variance may exceed the quiet noise's, which keeps the factorisation sound.
_WIDEST = 1e6


def group_size(cycle: float) -> int:
    """How many samples to average before whitening, for a mains period of `cycle` samples."""
    return max(1, int(cycle / _SAMPLES_A_CYCLE))


def grouped(rows: Floats, size: int) -> Floats:
    """The mean of each whole group of samples."""
    whole = rows[..., : rows.shape[-1] // size * size]
    return np.asarray(whole.reshape(*rows.shape[:-1], whole.shape[-1] // size, size).mean(axis=-1))


def whitened(
    rows: Floats, left: Floats, known: NDArray[np.bool_], cycle: float, hum_rms: float
) -> tuple[Floats, Floats]:
    """Each row through the causal filter that turns `left` into noise of unit variance.

    Also how surely `left` has a jump or a corner at each sample, from 0 to 1. `cycle` is the mains
    period in samples, and `hum_rms` the size of the hum that is in question.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded
    from scipy.linalg.lapack import dtbtrs
    from scipy.ndimage import median_filter

    # What a sample of noise, a jump, a corner and a bend of the curve each add to the differences.
    kernels = [_difference(order) for order in (_ORDER, _ORDER - 1, _ORDER - 2, 0)]
    differences = np.diff(left, _ORDER)
    # Any hum that is still there must not pass for noise.
    notch = np.array([1, -2 * np.cos(2 * np.pi / cycle), 1])
    notched = np.convolve(differences, notch, "same")
    rough = (notched / np.linalg.norm(np.convolve(kernels[0], notch))) ** 2
    rough = np.pad(rough, _ORDER // 2, "edge")
    quiet = float(np.median(rough[known])) / _MEDIAN_SQUARE + (_LEAST_ERROR * hum_rms) ** 2 + 1e-24
    noise = median_filter(rough, round(_NOISE_CYCLES * cycle) | 1, mode="mirror") / _MEDIAN_SQUARE
    noise = np.where(known, noise.clip(quiet, _WIDEST * quiet), _WIDEST * quiet)
    calm = noise[_ORDER // 2 : -_ORDER // 2] * (2 * np.sin(np.pi * _CALM / cycle)) ** (2 * _ORDER)
    most = _smoothed(notched**2, _BEND_SAMPLES) / notch.sum() ** 2

    def of_curve(squares: Floats) -> Floats:
        return np.asarray(calm + np.minimum(most, _smoothed(squares, _BEND_SAMPLES)))

    sudden = _MARGIN * _smoothed(rough, 3)
    variances = [noise, sudden[1:], sudden[1:-1], of_curve(differences**2)]
    for _ in range(_PASSES):
        bands = np.zeros((_ORDER + 1, differences.size))
        for kernel, variance in zip(kernels, variances, strict=True):
            for lag in range(kernel.size):
                products = kernel[lag:] * kernel[: kernel.size - lag]
                bands[lag] += np.correlate(variance[lag:], products)
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        pull = cho_solve_banded((factor, True), differences, check_finite=False)
        jumps, corners, bends = (
            (variance * np.convolve(pull, kernel)) ** 2
            for kernel, variance in zip(kernels[1:], variances[1:], strict=True)
        )
        variances[1:] = _MARGIN * jumps, _MARGIN * corners, of_curve(bends)
    breaks = np.pad(jumps, (1, 0)) + 4 * np.pad(corners, (2, 0))
    white = dtbtrs(factor, np.diff(np.vstack([left, rows]), _ORDER).T, uplo="L")[0].T
    # Otherwise a few cycles of a muscle's noise would pass for a change of the hum.
    white = white[1:] / np.sqrt(_excess_beside(white[0], cycle))
    return np.pad(white, ((0, 0), (_ORDER, 0))), breaks / (breaks + _BREAK_OVER_NOISE * noise)


def _excess_beside(white: Floats, cycle: float) -> Floats:
    """The local power on either side of the mains: 1 in white noise, but more in muscle noise."""
    from scipy.ndimage import convolve1d

    window = np.hanning(round(2 * cycle / _BESIDE) + 1)
    window /= np.linalg.norm(window)
    turns = 2j * np.pi / cycle * np.outer([1 - _BESIDE, 1 + _BESIDE], np.arange(white.size))
    power = np.mean(np.abs(convolve1d(white * np.exp(turns), window, mode="constant")) ** 2, axis=0)
    return np.maximum(1, _smoothed(power, round(_BESIDE_CYCLES * cycle) | 1))


def _difference(order: int) -> Floats:
    return np.array([(-1.0) ** tap * comb(order, tap) for tap in range(order + 1)])


def _smoothed(series: Floats, span: int) -> Floats:
    window = np.hanning(span + 2)[1:-1]
    return np.convolve(series, window / window.sum())[span // 2 :][: series.size]
