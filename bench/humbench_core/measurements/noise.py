"""Quantities that say how noisy a capture is."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.dsp.snr import change_above_100_hz_db, snr_db
from humbench_core.errors import InputError
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.measurement import UNITS, Measurement
from humbench_core.measurements.recipes import method
from humbench_core.measurements.uncertainty import AMBIENT, COVERAGE_FACTOR, SCATTER, Budget

WINDOW_S = 10.0
_PARTS = 4
_SHORTEST_PART_S = 5.0


def room_span(capture: Capture) -> Budget:
    """What the room's hum may add to a span, in volts at the phantom."""
    if capture.gain is None or (capture.unfiltered and capture.drive):
        return Budget()
    # With no mains injected, all the hum in the capture is the room's.
    lines_v = [line.rms_v * line.detected for line in capture.hum]
    if capture.drive:
        lines_v = [
            v for v, line in zip(capture.room.on_lines_v, capture.hum, strict=True) if line.detected
        ]
    span_v = 2 * math.sqrt(2) * (sum(lines_v) + capture.room.elsewhere_v) / capture.gain.value
    return Budget({AMBIENT: span_v / COVERAGE_FACTOR})


@method(2)
def noise_peak_to_peak(capture: Capture) -> Measurement:
    """The span of the sensor's output in mV, referred to the phantom: the mean over 10 s windows.

    Hum counts as noise. A capture that is clipped, or whose drive was lowered, gives a lower bound.
    """
    if capture.playing or capture.gain is None:
        raise ValueError("take this capture with the daq fixture, and with no phantom playing")
    capture.require_band_from(0, "noise_peak_to_peak")
    size = min(len(capture.sensor), round(WINDOW_S * capture.rate_hz))
    windows = capture.sensor[: len(capture.sensor) // size * size].reshape(-1, size)
    spans_mv = 1e3 * np.ptp(windows, axis=1) / capture.gain.value
    mean_mv = float(spans_mv.mean())
    # The range of Gaussian noise scatters by about 6 % from one window to the next.
    scatter = float(spans_mv.std(ddof=1)) / mean_mv if len(spans_mv) > 2 and mean_mv else 0.06
    relative = Budget({SCATTER: scatter / math.sqrt(len(spans_mv))}) + capture.accuracy.sensor
    overloaded = capture.clipped or capture.drive_lowered
    return Measurement(
        "noise_peak_to_peak",
        mean_mv,
        UNITS["noise_peak_to_peak"],
        capture.taken_under,
        budget=(relative - capture.gain.budget(capture.accuracy)) * mean_mv
        + room_span(capture) * 1e3,
        bound="lower" if overloaded else None,
        overloaded=overloaded,
        note=capture.gain.problem or ("the sensor is overloaded" if overloaded else ""),
        captures=(capture.name, capture.gain.capture),
    )


@method(2)
def clipped_time(capture: Capture) -> Measurement:
    """The per cent of the capture in which the sensor was outside its linear range."""
    capture.require_band_from(0, "clipped_time")
    if capture.drive_lowered:
        raise ValueError("the drive was lowered for this capture; take it with a phantom playing")
    return Measurement(
        "clipped_time",
        100 * capture.clipped_share,
        UNITS["clipped_time"],
        capture.taken_under,
        overloaded=capture.clipped,
        captures=(capture.name,),
    )


@method(2)
def snr(capture: Capture) -> Measurement:
    """The power below 100 Hz over that above, in dB, less the mains: Terada et al. 2021, Eq. 4."""
    return _by_parts(
        "snr", [capture], lambda volts: snr_db(volts, capture.rate_hz, capture.mains_hz)
    )


@method(2)
def change_above_100_hz(capture: Capture, other: Capture, top_hz: float) -> Measurement:
    """The spectrum from 100 Hz to `top_hz` against another textile's, in dB."""
    if capture.playing != other.playing:
        raise ValueError("the two captures must be of the same phantom")
    return _by_parts(
        "change_above_100_hz",
        [capture, other],
        lambda ours, theirs: change_above_100_hz_db(ours, theirs, capture.rate_hz, top_hz),
    )


def _by_parts(name: str, captures: Sequence[Capture], figure: Callable[..., float]) -> Measurement:
    """A figure of the whole records, with its uncertainty from its scatter over their quarters."""
    first, *others = captures
    channels: list[Floats] = [capture.sensor for capture in captures]
    value, error, note = math.nan, math.nan, ""
    try:
        value = figure(*channels)
        if first.seconds >= _PARTS * _SHORTEST_PART_S:
            parts = zip(*(np.array_split(volts, _PARTS) for volts in channels), strict=True)
            error = float(np.std([figure(*part) for part in parts], ddof=1)) / math.sqrt(_PARTS)
    except InputError as problem:
        note = str(problem)
    clipped = any(capture.clipped for capture in captures)
    against = {"against": others[0].conditions["textile"]} if others else {}
    return Measurement(
        name,
        math.nan if clipped else value,
        UNITS[name],
        {**first.taken_under, **against},
        budget=Budget({SCATTER: error}),
        overloaded=clipped,
        note="the sensor's output is clipped" if clipped else note,
        captures=tuple(capture.name for capture in captures),
    )
