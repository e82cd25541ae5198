"""Quantities from the heartbeats in a capture. With no beats to find, each has no value."""

import math
from dataclasses import astuple, replace
from functools import lru_cache

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.dsp.beats import (
    aligned_beats,
    beat_template,
    r_peak_times_s,
    template_correlation,
)
from humbench_core.dsp.hrv import hrv
from humbench_core.errors import InputError
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.measurement import UNITS, Measurement
from humbench_core.measurements.recipes import method
from humbench_core.measurements.uncertainty import SCATTER, Budget

VARIABILITY = (
    *("mean_nn", "sdnn", "rmssd", "nn50"),
    *("lf_power", "hf_power", "total_power", "lf_over_hf"),
)
_FEWEST_BEATS = 8
_NO_BEATS = "too few heartbeats stand out"


@lru_cache(maxsize=4)
def _peaks_s(capture: Capture) -> Floats:
    if capture.conditions.get("signal") != "ecg" or capture.playing is None:
        raise ValueError("this capture has no ECG in it; take it with one playing")
    return r_peak_times_s(capture.sensor, capture.rate_hz)


def beats_of(capture: Capture) -> Floats | None:
    """A row for each beat at the sensor's output, aligned on its R peak."""
    try:
        beats = aligned_beats(capture.sensor, capture.rate_hz, _peaks_s(capture))
    except InputError:
        return None
    return beats if len(beats) >= _FEWEST_BEATS else None


def _measured(name: str, capture: Capture, value: float, error: float = 0.0) -> Measurement:
    return Measurement(
        name,
        value,
        UNITS[name],
        capture.taken_under,
        budget=Budget({SCATTER: error}),
        overloaded=capture.clipped,
        note=_NO_BEATS if math.isnan(value) else "",
        captures=(capture.name,),
    )


@method(2)
def beat_amplitude(capture: Capture) -> Measurement:
    """The mean peak-to-peak size of a beat at the sensor's output, in volts."""
    if (beats := beats_of(capture)) is None:
        return _measured("beat_amplitude", capture, math.nan)
    spans_v = np.ptp(beats, axis=1)
    mean_v, scatter_v = float(spans_v.mean()), float(spans_v.std(ddof=1)) / math.sqrt(len(beats))
    found = _measured("beat_amplitude", capture, mean_v, scatter_v)
    return replace(found, budget=found.terms + Budget(capture.accuracy.sensor) * mean_v)


@method(2)
def beat_correlation(capture: Capture, other: Capture) -> Measurement:
    """Pearson's R between the mean beat and that of another textile."""
    ours, theirs = beats_of(capture), beats_of(other)
    value = error = math.nan
    if ours is not None and theirs is not None:
        value = template_correlation(beat_template(ours), beat_template(theirs))
        quarters = [
            template_correlation(beat_template(ours[first::4]), beat_template(theirs[first::4]))
            for first in range(4)
        ]
        error = float(np.std(quarters, ddof=1)) / 2
    return replace(
        _measured("beat_correlation", capture, value, error),
        conditions={**capture.taken_under, "against": other.conditions["textile"]},
        captures=(capture.name, other.name),
    )


@method(2)
def variability(capture: Capture) -> list[Measurement]:
    """The heart-rate variability table. The powers are left out of a capture under 50 s.

    The uncertainty of each figure is its difference from the reference channel's.
    """
    if beats_of(capture) is None:
        return [_measured(name, capture, math.nan) for name in VARIABILITY]
    seen = astuple(hrv(_peaks_s(capture)))
    played = astuple(hrv(r_peak_times_s(capture.reference, capture.rate_hz)))
    return [
        _measured(name, capture, float(value), abs(value - truth) / 2)
        for name, value, truth in zip(VARIABILITY, seen, played, strict=True)
        if value is not None and truth is not None
    ]
