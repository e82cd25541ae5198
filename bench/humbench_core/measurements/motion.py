"""What motion and a static step do to a sensor, and whether its heartbeats can still be counted.

A shaker that is unplugged looks like a perfect sensor. So a disturbance that the sensor does not
show at all gives an unresolved result, which cannot pass.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.dsp.beat_matching import MATCH_WINDOW_S, matched_beats, rate_errors_bpm
from humbench_core.dsp.beats import r_peak_times_s
from humbench_core.dsp.lines import fitted_lines
from humbench_core.errors import BenchError
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.measurement import Measurement
from humbench_core.measurements.of_capture import measured
from humbench_core.measurements.recipes import method
from humbench_core.measurements.uncertainty import NOISE, STATED, Budget
from humbench_core.signals.waveform import Waveform

NOT_SHAKEN = "the output is as quiet shaken as at rest; check that the shaker moves the sensor"
# Shaking is seen if it raises the rms by this much, in each of these parts of a capture. Only the
# band of movement counts, since a motor's brushes or its driver disturb a sensor that stands still.
_LEAST_RISE, _PARTS, _FASTEST_MOVEMENT_HZ = 1.5, 3, 40.0
# A step shows within this time. What comes later is the baseline's own wander.
_STEP_SHOWS_S = 0.25
# The detector's filters reach this far from each end of a capture.
_EDGE_S = 0.5
_LEAST_LIKENESS = 0.5


def _without_hum(capture: Capture) -> Floats:
    return capture.sensor - fitted_lines(capture.sensor, capture.rate_hz, capture.mains_lines_hz)


def shows_shaking(shaken: Capture, still: Capture) -> bool:
    """Whether the output moves throughout `shaken`, of two captures with nothing played."""
    return shaken.clipped or _moves_more(_without_hum(shaken), _without_hum(still), shaken.rate_hz)


def _moves_more(shaken: Floats, still: Floats, rate_hz: float) -> bool:
    from scipy.signal import butter, detrend, sosfiltfilt  # Slow to import.

    def movement(volts: Floats) -> list[float]:
        slow = sosfiltfilt(butter(4, _FASTEST_MOVEMENT_HZ, fs=rate_hz, output="sos"), volts)
        return [float(detrend(part).std()) for part in np.array_split(slow, _PARTS)]

    return min(movement(shaken)) >= _LEAST_RISE * max(movement(still))


def _at_the_input_mv(capture: Capture) -> Floats:
    """Without the room's steady hum."""
    if capture.gain is None:
        raise ValueError("this capture has no gain; take it with the daq fixture")
    return 1e3 * _without_hum(capture) / capture.gain.value


@method(1)
def motion_artifact(shaken: Capture, still: Capture) -> Measurement:
    """The span of the output while shaken, in mV at the input. `still` shows that it was shaken."""
    shaken.require_band_from(0, "motion_artifact")
    moving_mv, resting_mv = _at_the_input_mv(shaken), _at_the_input_mv(still)
    assert shaken.gain is not None
    value = math.nan if shaken.clipped else float(np.ptp(moving_mv))
    relative = Budget(shaken.accuracy.sensor) - shaken.gain.budget(shaken.accuracy)
    budget = relative * value + {NOISE: float(np.diff(resting_mv).std())}
    note = "shaking takes the output to its rails" if shaken.clipped else shaken.gain.problem
    found = measured("motion_artifact", shaken, value, budget, note)
    found = replace(found, captures=(shaken.name, still.name))
    if not math.isnan(value) and not _moves_more(moving_mv, resting_mv, shaken.rate_hz):
        return replace(found, resolved=False, note=NOT_SHAKEN)
    return found


@method(1)
def step_recovery(capture: Capture, before: Capture, within_mv: float) -> Measurement:
    """`recovery_time`: the seconds until the baseline stays that near where it was `before`."""
    capture.require_band_from(0, "recovery_time")
    assert capture.gain is not None
    cycle = np.ones(round(capture.rate_hz / capture.mains_hz))
    baseline_v = np.convolve(capture.sensor, cycle / len(cycle), "valid")
    away_mv = 1e3 * np.abs(baseline_v - before.sensor.mean()) / capture.gain.value
    outside = np.flatnonzero(away_mv > within_mv)
    seconds = (outside[-1] + len(cycle)) / capture.rate_hz if len(outside) else 0.0
    value = math.nan if capture.gain.problem else max(0.0, float(seconds) - capture.delay_s)
    # The capture starts within a relay change and a DAQ start of the step.
    found = measured("recovery_time", capture, value, Budget({STATED: 0.05}), capture.gain.problem)
    found = replace(found, captures=(capture.name, before.name))
    stepped = len(outside) and outside[0] / capture.rate_hz <= capture.delay_s + _STEP_SHOWS_S
    if not (stepped or capture.gain.problem):
        note = "the output shows no step; check the relay and the cell that make it"
        return replace(found, resolved=False, note=note)
    return replace(found, bound="lower" if seconds > 0.9 * capture.seconds else None)


def beats_played(capture: Capture, waveform: Waveform) -> tuple[float, ...]:
    """When the waveform's annotated beats reached the phantom, in seconds of the capture.

    No trigger is shared, so the loop's place is found from the reference channel.
    """
    loop_s, times_s = 1 / waveform.repeat_hz, np.arange(len(capture.reference)) / capture.rate_hz
    count = round(loop_s * capture.rate_hz)
    played = np.interp(
        np.arange(count) / count,
        np.arange(len(waveform.volts)) / len(waveform.volts),
        waveform.volts,
    )
    # Slopes, since a high-pass changes the slow waves.
    seen, sent = np.zeros(count), np.diff(played, append=played[0])
    np.add.at(
        seen,
        (times_s[:-1] % loop_s / loop_s * count).astype(int) % count,
        np.diff(capture.reference),
    )
    smooth = np.abs(np.fft.rfftfreq(count, 1 / capture.rate_hz)) < 40
    ours, theirs = np.fft.rfft(seen) * smooth, np.fft.rfft(sent) * smooth
    likeness = np.fft.irfft(ours * theirs.conj(), count)
    scale = 2 * float(np.linalg.norm(ours) * np.linalg.norm(theirs)) / count
    if not likeness.max() > _LEAST_LIKENESS * scale:
        raise BenchError(
            "the reference does not show the ECG that was played. Check the phantom's lead and the"
            " reference electrodes",
            cause="open-phantom",
        )
    first_s = (np.array(waveform.beats_s) + likeness.argmax() / count * loop_s) % loop_s
    repeats_s = np.add.outer(np.arange(math.ceil(capture.seconds / loop_s)) * loop_s, first_s)
    return tuple(round(t, 4) for t in sorted(repeats_s.ravel().tolist()) if t < capture.seconds)


@method(1)
def beat_detection(
    capture: Capture, annotated_s: Sequence[float], detected_s: Sequence[float] | None = None
) -> list[Measurement]:
    """`qrs_sensitivity`, `qrs_predictivity` and `heart_rate_error`, against annotated beats.

    The beats are found in the sensor's output by humbench's detector, unless `detected_s` gives
    those of another. Counts have no uncertainty; the notes say how many beats they rest on.
    """
    found_s = r_peak_times_s(capture.sensor, capture.rate_hz) if detected_s is None else detected_s
    late_s = capture.delay_s if capture.wet_reference else 0.0
    true_s, ours_s = np.sort(annotated_s) + late_s, np.sort(np.asarray(found_s, dtype=np.float64))
    scored = (true_s > _EDGE_S) & (true_s < capture.seconds - _EDGE_S)
    if scored.sum() < 2:
        raise ValueError("fewer than two annotated beats lie in this capture")
    pairs = matched_beats(true_s, ours_s)
    # Near an end, a detection may be of a beat that is not scored, or that lies outside.
    counted = np.abs(ours_s - capture.seconds / 2) < capture.seconds / 2 - _EDGE_S - MATCH_WINDOW_S
    for theirs, ours in pairs:
        counted[ours] = scored[theirs]
    right, beats = sum(bool(scored[theirs]) for theirs, _ in pairs), int(scored.sum())
    detections = int(counted.sum())
    error_bpm = max(map(abs, rate_errors_bpm(true_s[scored], ours_s[counted])))
    results = (
        ("qrs_sensitivity", 100 * right / beats, f"{right} of {beats} beats were found"),
        (
            "qrs_predictivity",
            100 * right / max(detections, 1),
            f"{right} of {detections} detections were beats",
        ),
        ("heart_rate_error", error_bpm, ""),
    )
    return [measured(name, capture, value, Budget({}), note) for name, value, note in results]
