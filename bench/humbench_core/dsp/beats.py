"""Heartbeats: when they fall, their mean shape, and how alike two shapes are."""

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.dsp.checks import as_samples, check_positive, check_rate
from humbench_core.errors import InputError

BEFORE_S = 0.25
AFTER_S = 0.4
"""A beat's window about its R peak, from before the P wave to after the T wave."""

_DETECTION_BAND_HZ = (8.0, 22.0)
_TIMING_BAND_HZ = (8.0, 32.0)
_FILTER_REACH_S = 0.2
_QRS_REACH_S = 0.06
_REFRACTORY_S = 0.25
_T_WAVE_S = 0.36
_TALLEST_T_WAVE = 0.6
_LONGEST_INTERVAL_S = 2.0
# In noise alone the tallest peak is 3 to 4 times the quiet level.
_MIN_CONTRAST = 5.0
# Of the tallest beats. In bigeminy every other beat is far smaller, yet stands clear of the noise.
_MIN_HEIGHT, _MIN_CLEAR_HEIGHT = 0.4, 0.25
_SPLIT_INTERVAL = 1.4


def r_peak_times_s(signal: Floats, rate_hz: float) -> Floats:
    """The time of each R peak in seconds from the first sample; empty if no beats stand out.

    Beats are peaks of the 8–22 Hz envelope, above the T wave and below the mains and most of the
    EMG. Each is timed, between samples, at the extreme of the 8–32 Hz band on the side where most
    beats have theirs, so the leads' polarity does not matter. Both filters have zero phase and
    take the mains down by over 80 dB. It is meant for 30 to 200 beats a minute, and reports no beat
    within about 0.3 s of either end. Bursts of EMG with no ECG under them can pass for beats.
    """
    signal = as_samples(signal)
    check_rate(rate_hz, 40.0, "finding heartbeats")
    if signal.size < _LONGEST_INTERVAL_S * rate_hz:
        raise InputError(
            f"{signal.size / rate_hz:.3g} s is too short to find heartbeats in; "
            f"give at least {_LONGEST_INTERVAL_S:g} s"
        )
    if np.ptp(signal) == 0:
        return np.empty(0)
    reach = round(_QRS_REACH_S * rate_hz)
    candidates = _candidates(_band(signal, rate_hz, _DETECTION_BAND_HZ), rate_hz)
    if not candidates:
        return np.empty(0)
    wave = _band(signal, rate_hz, _TIMING_BAND_HZ)
    around = np.arange(-reach, reach + 1)
    complexes = wave[np.add.outer(candidates, around)]
    if np.median(complexes.max(axis=1) + complexes.min(axis=1)) < 0:
        wave, complexes = -wave, -complexes
    peaks = np.array(candidates) + around[complexes.argmax(axis=1)]
    shapes = np.pad(wave, reach)[np.add.outer(peaks + reach, around)]
    distance = np.linalg.norm(shapes - np.median(shapes, axis=0), axis=1)
    peaks = peaks[_without_false_beats(peaks.astype(np.float64), distance)]
    left, top, right = wave[peaks - 1], wave[peaks], wave[peaks + 1]
    bend = left - 2 * top + right
    vertex = np.divide(left - right, 2 * bend, out=np.zeros(peaks.size), where=bend < 0)
    samples = peaks + np.clip(vertex, -0.5, 0.5) + round(_FILTER_REACH_S * rate_hz)
    return np.asarray(samples / rate_hz, dtype=np.float64)


def aligned_beats(
    signal: Floats,
    rate_hz: float,
    peak_times_s: Floats,
    before_s: float = BEFORE_S,
    after_s: float = AFTER_S,
) -> Floats:
    """One row for each beat whose window lies inside the signal, in the signal's unit.

    Rows are interpolated so that every R peak falls on column round(`before_s`·rate).
    """
    from scipy.interpolate import CubicSpline

    signal = as_samples(signal)
    check_positive(rate_hz=rate_hz, before_s=before_s, after_s=after_s)
    columns = np.arange(-round(before_s * rate_hz), max(round(after_s * rate_hz), 1) + 1)
    positions = np.add.outer(np.ravel(peak_times_s) * rate_hz, columns)
    positions = positions[(positions[:, 0] >= 0) & (positions[:, -1] <= signal.size - 1)]
    if not positions.size:
        raise InputError(
            f"no beat has {before_s:g} s of signal before it and {after_s:g} s after; "
            "give a longer recording of an ECG"
        )
    return np.asarray(CubicSpline(np.arange(signal.size), signal)(positions), dtype=np.float64)


def beat_template(beats: Floats) -> Floats:
    """The mean of the rows of `aligned_beats`, in their unit (Terada et al. 2021, Fig. 16).

    The paper gives neither the window nor the kind of average.
    """
    if np.ndim(beats) != 2 or not np.size(beats):
        raise InputError(f"the beats have shape {np.shape(beats)}; give one row for each beat")
    return np.asarray(np.mean(beats, axis=0), dtype=np.float64)


def template_correlation(template: Floats, reference_template: Floats) -> float:
    """Pearson's R between two shapes aligned on their R peaks.

    This is the cross-correlation index of Terada et al. 2021 (Tables 1 and 2) when the second is
    the wet electrode's template. The paper gives no formula; its tables leave that electrode's own
    entry blank, so the index compares electrodes and not beats.
    """
    first = as_samples(template, "the template")
    second = as_samples(reference_template, "the reference template")
    if first.size != second.size:
        raise InputError(
            f"the templates have {first.size} and {second.size} samples; "
            "make both with the same rate and window"
        )
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        raise InputError("a flat beat has no correlation; check that the channel carries an ECG")
    return float(np.corrcoef(first, second)[0, 1])


def _band(signal: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """The band-passed signal, less the filter's reach at each end."""
    from scipy.signal import firwin, oaconvolve

    taps = 2 * round(_FILTER_REACH_S * rate_hz) + 1
    kernel = firwin(taps, band_hz, window=("kaiser", 8.0), pass_zero=False, fs=rate_hz)
    # Any padding would turn a strong hum's cut-off end into a beat.
    return np.asarray(oaconvolve(signal - signal.mean(), kernel, "valid"), dtype=np.float64)


def _candidates(band: Floats, rate_hz: float) -> list[int]:
    """Where the envelope of `band` has a peak as tall as a beat."""
    from scipy.signal import find_peaks, oaconvolve

    reach = round(_QRS_REACH_S * rate_hz)
    envelope = np.sqrt(np.abs(oaconvolve(band**2, np.hanning(2 * reach + 1), "same")))
    # Every block holds a beat, so the median of their maxima is a beat's height despite artefacts.
    blocks = np.array_split(envelope, max(int(band.size / (_LONGEST_INTERVAL_S * rate_hz)), 1))
    tallest = np.array([block.max() for block in blocks])
    quiet = np.array([np.quantile(block, 0.2) for block in blocks])
    found: list[int] = []
    for peak in find_peaks(envelope, distance=round(_REFRACTORY_S * rate_hz))[0].tolist():
        block = peak * len(blocks) // band.size
        nearby = slice(max(block - 4, 0), block + 5)
        height = np.median(tallest[nearby])
        if height < (above_noise := _MIN_CONTRAST * np.median(quiet[nearby])):
            continue
        least = np.clip(above_noise, _MIN_CLEAR_HEIGHT * height, _MIN_HEIGHT * height)
        if envelope[peak] < least or not reach < peak < band.size - 1 - reach:
            continue
        in_t_wave = bool(found) and peak - found[-1] < _T_WAVE_S * rate_hz
        if not (in_t_wave and envelope[peak] < _TALLEST_T_WAVE * height):
            found.append(peak)
    return found


def _without_false_beats(peaks: Floats, distance: Floats) -> list[int]:
    """The indices left once peaks that split an ordinary interval are dropped, oddest first."""
    kept = list(range(peaks.size))
    intervals = np.diff(peaks)
    for index in np.argsort(-distance).tolist():
        place = kept.index(index)
        if 0 < place < len(kept) - 1:
            usual = np.median(intervals[max(index - 15, 0) : index + 15])
            if peaks[kept[place + 1]] - peaks[kept[place - 1]] < _SPLIT_INTERVAL * usual:
                del kept[place]
    return kept
