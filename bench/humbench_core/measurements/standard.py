"""The quantities of the IEC 60601 ECG standards. Sizes are peak to valley, as they have them."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats
from humbench_core.dsp.clipping import flat_ends
from humbench_core.dsp.lines import SpectralLine, fit_lines
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.measurement import Measurement, decibels
from humbench_core.measurements.noise import WINDOW_S, room_span
from humbench_core.measurements.of_capture import measured
from humbench_core.measurements.quantities import mains_rejection
from humbench_core.measurements.recipes import method
from humbench_core.measurements.response import gain
from humbench_core.measurements.uncertainty import (
    GENERATOR_AMPLITUDE,
    NOISE,
    SCATTER,
    STATED,
    Budget,
)
from humbench_core.signals.periodic import IMPULSE_EVERY_S, IMPULSE_S

_LEAST_SWING_V, _STILL_SHARE = 0.2, 0.01
_EDGE_S, _BASELINE_S, _SLOPE_S = 0.02, 0.04, 0.2


def _referred(capture: Capture) -> tuple[Floats, Budget]:
    """The sensor's output at its input, and the relative budget of that scale."""
    if capture.gain is None:
        raise ValueError("this capture has no gain; take it with the daq fixture")
    budget = Budget(capture.accuracy.sensor) - capture.gain.budget(capture.accuracy)
    return capture.sensor / capture.gain.value, budget


@method(3)
def common_mode_rejection(capture: Capture) -> Measurement:
    """The unloaded common point, at half of the source, over the hum at the input, in dB."""
    rejection = mains_rejection(capture)
    # The standard's level is part of the requirement, so a result scaled back from less is none.
    overloaded = capture.clipped or capture.drive_lowered
    return replace(
        rejection,
        name="common_mode_rejection",
        value=math.nan if overloaded else rejection.value - decibels(2),
        note="the sensor overloads at the test's level" if overloaded else rejection.note,
    )


@method(2)
def gain_error(capture: Capture, nominal_gain: float) -> Measurement:
    """How far the gain for a tone is from nominal, in per cent."""
    found = gain(capture)
    ratio = 10 ** (found.value / 20) / nominal_gain
    budget = found.terms * (100 * ratio * math.log(10) / 20)
    return replace(found, name="gain_error", value=100 * (ratio - 1), unit="%", budget=budget)


@method(2)
def impedance_loss(behind: Capture, direct: Capture) -> Measurement:
    """The per cent of a tone that is lost when a network is put in series with one lead."""
    with_network, without = gain(behind), gain(direct)
    ratio = 10 ** ((with_network.value - without.value) / 20)
    budget = (with_network.terms - without.terms) * (-100 * ratio * math.log(10) / 20)
    found = measured("impedance_loss", behind, 100 * (1 - ratio), budget)
    note = with_network.note or without.note
    return replace(found, note=note, captures=(behind.name, direct.name))


@method(2)
def sine_response(capture: Capture, middle: Capture) -> Measurement:
    """A tone's gain in per cent of that at the middle frequency.

    Each is taken against what was played, so that the reference's own band stays out of it.
    """

    def tone(taken: Capture) -> tuple[float, SpectralLine]:
        hz = float(taken.conditions["frequency_hz"])
        line = fit_lines(taken.sensor, taken.rate_hz, [hz])[0]
        return line.level_v / float(taken.conditions["level_mv"]), line

    (ours, line), (theirs, other) = tone(capture), tone(middle)
    relative = {NOISE: math.hypot(line.relative_uncertainty, other.relative_uncertainty)}
    if capture.conditions["level_mv"] != middle.conditions["level_mv"]:
        relative[STATED] = math.sqrt(2) * GENERATOR_AMPLITUDE
    invalid = capture.clipped or middle.clipped or not other.detected
    value = math.nan if invalid else 100 * ours / theirs
    note = "a tone is clipped or lost" if invalid else ""
    found = measured("sine_response", capture, value, Budget(relative) * value, note)
    bound = None if line.detected or invalid else "upper"
    return replace(found, bound=bound, captures=(capture.name, middle.name))  # type: ignore[arg-type]


@method(2)
def amplitude_error(capture: Capture, nominal_gain: float | None = None) -> Measurement:
    """How far a large wave's size is off, in per cent: from nominal, or else from a small one's."""
    cycle = round(capture.rate_hz / float(capture.conditions["frequency_hz"]))
    sensor, reference = (
        np.ptp(volts[: len(volts) // cycle * cycle].reshape(-1, cycle), axis=1)
        for volts in (capture.sensor, capture.reference)
    )
    assert capture.gain is not None
    ratios = sensor / reference / (nominal_gain or capture.gain.value)
    ratio = float(ratios.mean())
    relative = Budget(capture.accuracy.sensor) - capture.accuracy.reference
    if nominal_gain is None:
        relative -= capture.gain.budget(capture.accuracy)
    budget = relative * ratio + {SCATTER: float(ratios.std(ddof=1)) / math.sqrt(len(ratios))}
    return measured(
        "amplitude_error", capture, 100 * (ratio - 1), budget * 100, capture.gain.problem
    )


@method(2)
def noise_peak_to_valley(capture: Capture, spared: int = 0) -> Measurement:
    """The largest span in any 10 s, in µV at the input, once the `spared` worst are set aside."""
    capture.require_band_from(0, "noise_peak_to_valley")
    volts, relative = _referred(capture)
    size = round(WINDOW_S * capture.rate_hz)
    if len(volts) < (spared + 1) * size:
        raise ValueError(f"this needs a capture of {(spared + 1) * WINDOW_S:g} s or more")
    spans_uv = 1e6 * np.sort(np.ptp(volts[: len(volts) // size * size].reshape(-1, size), axis=1))
    value = math.nan if capture.clipped else float(spans_uv[-1 - spared])
    note = "the sensor's output is clipped" if capture.clipped else ""
    return measured(
        "noise_peak_to_valley", capture, value, relative * value + room_span(capture) * 1e6, note
    )


@method(2)
def impulse_response(capture: Capture) -> list[Measurement]:
    """After a 100 ms pulse: the baseline's shift and slope, and the overshoot of its edge.

    The shift is from the 40 ms before the pulse to the 40 ms after it, and the slope that of the
    next 200 ms, each clear of the edges by 20 ms. Each is the mean over the pulses in the capture.
    """
    if capture.playing != "impulse":
        raise ValueError('this capture has no pulse; take it inside phantom.playing("impulse")')
    volts, relative = _referred(capture)
    edge, level, slope, width = (
        round(seconds * capture.rate_hz) for seconds in (_EDGE_S, _BASELINE_S, _SLOPE_S, IMPULSE_S)
    )
    high = capture.reference > (capture.reference.max() + np.median(capture.reference)) / 2
    starts = np.flatnonzero(high[1:] & ~high[:-1]) + round(capture.delay_s * capture.rate_hz)
    starts = starts[(starts > edge + level) & (starts < len(volts) - width - edge - slope)]
    if not 2 <= len(starts) <= capture.seconds / IMPULSE_EVERY_S + 1:
        raise ValueError(
            f"the capture must hold two pulses, which come every {IMPULSE_EVERY_S:g} s"
        )
    height_v, rows = float(capture.conditions["level_mv"]) / 1000, []
    for start in starts:
        pulse = volts[start - edge - level :] - volts[start - edge - level : start - edge].mean()
        top, after = pulse[edge + level :][:width], pulse[2 * edge + level + width :]
        # The plateau is carried back to the edge, so that its droop is not taken for overshoot.
        droop = np.polyfit(np.arange(edge, width - edge), top[edge : width - edge], 1)
        peak = int(np.argmax(np.abs(top[:edge])))
        overshoot = abs(top[peak]) - abs(np.polyval(droop, peak))
        tilt = np.polyfit(np.arange(slope) / capture.rate_hz, after[:slope], 1)[0]
        rows.append([1e6 * after[:level].mean(), 1e6 * tilt, 100 * overshoot / height_v])
    means, errors = np.abs(np.mean(rows, axis=0)), np.std(rows, axis=0, ddof=1) / len(rows) ** 0.5
    note = "the sensor's output is clipped" if capture.clipped else ""
    return [
        measured(
            name, capture, math.nan if note else mean, relative * mean + {SCATTER: error}, note
        )
        for name, mean, error in zip(_IMPULSE, means.tolist(), errors.tolist(), strict=True)
    ]


_IMPULSE = ("baseline_shift", "baseline_slope", "overshoot")


@method(3)
def recovery_time(capture: Capture, linear_v: float) -> Measurement:
    """Seconds from the start of a capture until the output stays in its linear range.

    That ends at ±`linear_v`, at the rails that the plan describes, or at any that the output shows.
    """
    capture.require_band_from(0, "recovery_time")
    volts = capture.sensor
    low_v, high_v = capture.linear_range_v or (-linear_v, linear_v)
    outside = np.flatnonzero(
        (volts <= max(low_v, -linear_v)) | (volts >= min(high_v, linear_v)) | _on_a_rail(capture)
    )
    seconds = (outside[-1] + 1) / capture.rate_hz - capture.delay_s if len(outside) else 0.0
    # The capture starts within a relay change and a DAQ start of the step.
    found = measured("recovery_time", capture, max(0.0, float(seconds)), Budget({STATED: 0.05}))
    never = seconds + capture.delay_s > 0.9 * capture.seconds
    return replace(found, bound="lower" if never else None)


def _on_a_rail(capture: Capture) -> NDArray[np.bool_]:
    """Where the output lies flat, far from where it rested before the step."""
    volts, rest_v = capture.sensor, capture.gain.rest_v if capture.gain else 0.0
    away = np.abs(volts - rest_v) > _LEAST_SWING_V
    if np.ptp(volts) < _STILL_SHARE * abs(volts.mean() - rest_v):
        return away
    bottom, top = flat_ends(volts)
    return np.asarray((bottom | top) & away)
