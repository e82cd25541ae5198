"""The checks that every capture must pass before anything is measured from it.

An open injection lead, or the wrong cable on the DAQ, looks like a perfect sensor. Each check is a
pure function of what the run folder stores, so `verify` makes it again. Every failure here is the
bench's, and raises `BenchError`.
"""

import math
from dataclasses import replace

import numpy as np

from humbench_core.config.plan import CHANNEL, Plan
from humbench_core.config.station import Station
from humbench_core.dsp.clipping import flat_ends, is_clipped
from humbench_core.dsp.lines import SpectralLine, fit_lines, fitted_lines
from humbench_core.errors import BenchError
from humbench_core.measurements.capture import AFTER, MAINS_ALONE, Capture
from humbench_core.measurements.gain_tone import tone_lines, without_lines

_LEVEL_TOLERANCE = 0.10
# A grounding loads the phantom, and lowers its potential by some 6 dB.
LOADED_SHORTFALL_DB = 10.0
# An amplifier's own distortion may cancel this much of a harmonic, as a share of the fundamental.
_DISTORTION = 0.001
_AMBIENT_MARGIN_DB = 20.0
# A control may differ from the expected by this share, which then counts in the uncertainty.
_CONTROL_TOLERANCE = 0.10
_UNSTEADY_OVER_NOISE, _UNSTEADY_SHARE = 2.5, 0.007
# Harmonics beyond those that are fitted, and a little of the phantom's signal, stay under this.
_UNSTEADY_CYCLE = 0.2
_CAME_AND_WENT = (
    "the hum on the phantom came and went during the capture. Look for a loose contact in the"
    " injection lead, and for sparks or motors near the rig"
)
_EXPLAINED_PEAK = 0.7
# An output seldom swings right to its supply, so this share of the stated headroom is enough.
_LEAST_HEADROOM = 0.7
_SAME_VOLTS = 0.02
_SAME_NOISE = 0.6
FLAT_SIGNALS = ("eog", "impulse")
INJECTION_ADVICE = (
    "Check the injection lead beyond the monitor's tap, the reference electrodes, mains.level_v"
    " and paths.control_uv_per_v"
)


def linear_range_v(
    plan: Plan, station: Station, full_scale_v: float | None = None
) -> tuple[float, float]:
    """The sensor's lowest and highest output that both it and its converter pass unharmed."""
    seen_v = full_scale_v or station.daq.sensor.range_v
    least_v, most_v = station.sensor.range_v if station.sensor else (-seen_v, seen_v)
    (low_v, high_v), gain = plan.sensor.linear_range_v, station.paths.sensor_gain
    return max(low_v, least_v / gain), min(high_v, most_v / gain)


def check_capture(capture: Capture, plan: Plan, station: Station) -> None:
    check_inputs(capture, plan, station)
    check_tone(capture, plan)
    check_sensor_input(capture, plan, station)
    if capture.drive and capture.wet_reference:
        check_control(capture)
        check_control_is_steady(capture)
    if capture.drive and station.daq.monitor_on_phantom:
        check_monitor_is_steady(capture)
    if capture.drive:
        check_hum_stayed(capture)


def check_inputs(capture: Capture, plan: Plan, station: Station) -> None:
    """The bench's own inputs are in range, and the monitor reads the mains that was asked for."""
    paths, inputs = station.paths, station.daq.inputs
    read = [("monitor", capture.monitor, paths.monitor_gain, inputs[-1])]
    if capture.wet_reference:
        read.insert(0, ("reference", capture.reference, station.reference.gain, inputs[1]))
    for name, volts, gain, wired in read:
        if volts is not None and is_clipped(volts * gain, wired.range_v):
            raise BenchError(
                f"the {name} is clipped on {wired.channel}. Raise daq.{name}.range_v in the station"
                " file, or lower its gain or the plan's levels"
            )
    if capture.drive is None:
        return
    seen_v, wanted_v = capture.injected.rms_v, capture.drive.level_v
    if not abs(seen_v / wanted_v - 1) <= _LEVEL_TOLERANCE:
        is_control = station.daq.monitor_on_phantom and seen_v < wanted_v
        raise BenchError(
            f"the mains monitor reads {seen_v:.3g} V for a drive of {wanted_v:.3g} V. Check the"
            f" {'injection lead, the ' * is_control}amplifier, the monitor's lead, and"
            " paths.mains_gain and paths.monitor_gain",
            cause="open-injection" if is_control else None,
        )
    for order, line in enumerate(capture.monitor_lines[: capture.highest_harmonic], 1):
        wanted = plan.mains.harmonics_percent.get(order, 0) / 100
        if line.level_v / seen_v < (1 - _LEVEL_TOLERANCE) * wanted - _DISTORTION:
            raise BenchError(
                f"the mains monitor reads {line.rms_v / seen_v:.2%} of harmonic {order}, and the"
                f" plan asks for {wanted:.2%}. Check the bandwidth of the mains amplifier"
            )


def check_tone(capture: Capture, plan: Plan) -> None:
    """The reference reads the gain tone that was put on the phantom."""
    if not capture.wet_reference or (lines := tone_lines(capture, plan)) is None:
        return
    _, sent, asked_v = lines
    if not abs(sent.rms_v / asked_v - 1) <= _LEVEL_TOLERANCE:
        raise BenchError(
            f"the reference reads {sent.rms_v * 1e3:.3g} mV of a {asked_v * 1e3:.3g} mV tone on"
            " the phantom. Check the phantom's lead, the reference electrodes, and"
            " paths.phantom_gain and paths.reference_gain",
            cause="open-phantom",
        )


def check_sensor_input(capture: Capture, plan: Plan, station: Station) -> None:
    """The DAQ's sensor input is no copy of the monitor or of the reference.

    A sensor may have the reference's gain, or its hum, or in a noisy room much of its noise. It
    takes two of the three to call it a copy.
    """
    if station.sensor or (lines := tone_lines(capture, plan)) is None:
        return
    (got, sent, _), paths, signs = lines, station.paths, 0
    if capture.drive:
        monitor_v = capture.injected.rms_v * paths.monitor_gain / paths.sensor_gain
        # The tone is under a thousandth of the hum in no sensor that works.
        if _same(capture.hum[0].rms_v, monitor_v) and got.rms_v < 1e-3 * monitor_v:
            raise _copy_error("mains monitor", capture, station)
    if not (got.detected and capture.wet_reference):
        return
    gain = got.rms_v / sent.rms_v
    signs += _same(gain * paths.sensor_gain, station.reference.gain)
    if capture.drive and capture.control.detected:
        hum = _hum_with_mains_alone(capture) or capture.hum[0]
        signs += _same(hum.rms_v / gain, capture.control.rms_v, 3 * hum.relative_uncertainty)
    if signs == 1 and AFTER in capture.stretches:
        ours, theirs = (np.diff(without_lines(v, capture)) for v in capture.stretches[AFTER])
        signs += bool(abs(ours @ theirs) > _SAME_NOISE * math.sqrt(ours @ ours * (theirs @ theirs)))
    if signs >= 2:
        raise _copy_error("reference", capture, station)


def _same(ours: float, theirs: float, noise: float = 0.0) -> bool:
    return abs(ours / theirs - 1) <= _SAME_VOLTS + min(noise, 0.1)


def _copy_error(of: str, capture: Capture, station: Station) -> BenchError:
    daq = station.daq
    wired = daq.channels.get(str(capture.conditions.get(CHANNEL)), daq.sensor.channel)
    return BenchError(
        f"the sensor's input, {wired}, is a copy of the {of}'s. Connect the"
        " sensor's output to it, and check the channels under [daq]",
        cause=f"{of.split()[-1]}-as-sensor",
    )


def control_fits(capture: Capture, tolerance: float) -> bool:
    """Whether the hum on the phantom is as expected, but for noise and for the room's own hum."""
    if capture.expected_control is None:
        return False
    deviation, noise = capture.control_deviation
    expected_v = capture.expected_control.volts_per_volt * capture.injected.rms_v
    # The room added to both readings, at any phase.
    room = 2 * capture.room.on_phantom_v / expected_v
    return abs(deviation) <= tolerance + 4 * noise + min(room, 0.5)


def with_load_explained(capture: Capture) -> Capture:
    """For a capture whose expected control was measured again right after it.

    More hum than that, and no more than the unloaded phantom carries, means that the sensor's
    grounding came and went. That is the sensor's doing, and a retake must not hide it.
    """
    expected, times = capture.expected_control, 1 + capture.control_deviation[0]
    if expected is None or control_fits(capture, _SAME_VOLTS):
        return capture
    if not 1 < times <= expected.unloaded_times * (1 + _CONTROL_TOLERANCE):
        return capture
    seen = replace(expected, volts_per_volt=expected.volts_per_volt * times, load_dropped=True)
    return capture.updated(expected_control=seen)


def check_control(capture: Capture) -> None:
    """The positive control: the reference sees the injected hum on the phantom."""
    line, expected = capture.control, capture.expected_control
    # A drive is lowered only when the full one overloaded the sensor, which is proof enough.
    if control_fits(capture, _CONTROL_TOLERANCE) and (line.detected or capture.drive_lowered):
        return
    raise control_error(line, expected.volts_per_volt * capture.injected.rms_v if expected else 0.0)


def check_control_is_steady(capture: Capture) -> None:
    """A short drop-out of the mains takes little from the control, but spreads it widely."""
    line = capture.control
    quiet_v = capture.room.phantom_noise_v * math.sqrt(line.bandwidth_hz)
    if capture.expected_control and capture.expected_control.load_dropped:
        return
    spread_v = line.noise_v - capture.room.on_phantom_v / 2
    if spread_v > max(_UNSTEADY_OVER_NOISE * quiet_v, _UNSTEADY_SHARE * line.rms_v):
        raise BenchError(_CAME_AND_WENT, cause="open-injection")


def check_monitor_is_steady(capture: Capture) -> None:
    """Where the monitor is the control. Each of its cycles must be like the next."""
    assert capture.monitor is not None
    cycle = capture.rate_hz / capture.injected.frequency_hz
    rest = capture.monitor - fitted_lines(
        capture.monitor, capture.rate_hz, [line.frequency_hz for line in capture.monitor_lines]
    )
    cycles = np.array_split(rest, max(1, int(len(rest) / cycle)))
    if max(float(each.std()) for each in cycles) > _UNSTEADY_CYCLE * capture.injected.rms_v:
        raise BenchError(_CAME_AND_WENT, cause="open-injection")


def phantom_shortfall(capture: Capture, station: Station) -> str:
    """Says so if the sensor pulls the phantom's hum down more than any grounding does.

    That is no fault of the bench, and a failure stands. But the sensor has had too little hum.
    """
    if (
        capture.expected_control is None
        or abs(capture.injected.frequency_hz - capture.mains_hz) > 3
    ):
        return ""
    share = capture.expected_control.volts_per_volt / (station.reference.control_uv_per_v * 1e-6)
    if share >= 10 ** (-LOADED_SHORTFALL_DB / 20):
        return ""
    return (
        f"the sensor pulls the phantom's hum down to {share:.0%}; check that the sensor is isolated"
        " from earth, and that no lead is open"
    )


def unexplained_overload(clipped: Capture, lowered: Capture) -> str:
    """Says so if the lowered capture, scaled back, would not have clipped.

    The sensor then had an intermittent fault, or is not linear, and scaling back flatters it.
    """
    assert clipped.drive is not None
    assert lowered.drive is not None
    hum = fitted_lines(lowered.sensor, lowered.rate_hz, lowered.mains_lines_hz)
    scaled_back = lowered.sensor + hum * (clipped.drive.level_v / lowered.drive.level_v - 1)
    rest_v = float(np.median(lowered.sensor))
    # It may have reached only the nearer of two rails.
    reached_v = min(abs(end_v - rest_v) for end_v in _clipped_ends_v(clipped))
    if np.abs(scaled_back - rest_v).max() >= _EXPLAINED_PEAK * reached_v:
        return ""
    return (
        f"the sensor clipped, and its hum at a lower drive, in capture {lowered.name}, does not"
        " explain that; look for an intermittent fault, a saturated stage or too little settling"
    )


def early_overload(clipped: Capture, lowered: Capture) -> str:
    """Says so if the sensor lay on a rail well inside the linear range that the plan gives it.

    Lowering the drive would hide that, since a unit with a weak supply then reads as a good one.
    """
    if clipped.linear_range_v is None:
        return ""
    rest_v = float(np.median(lowered.sensor))
    ends_v = float(clipped.sensor.min()), float(clipped.sensor.max())
    on_rails = flat_ends(clipped.sensor)
    for end_v, stated_v, on_rail in zip(ends_v, clipped.linear_range_v, on_rails, strict=True):
        if on_rail.any() and abs(end_v - rest_v) < _LEAST_HEADROOM * abs(stated_v - rest_v):
            return (
                f"the sensor clips at {end_v:z.2f} V, and the plan takes it as linear as far as"
                f" {stated_v:z.2f} V; check its supply, or give its real rails as sensor.rails_v"
            )
    return ""


def _clipped_ends_v(capture: Capture) -> list[float]:
    ends_v = float(capture.sensor.min()), float(capture.sensor.max())
    low_v, high_v = capture.linear_range_v or (-math.inf, math.inf)
    beyond = [end_v for end_v in ends_v if not low_v < end_v < high_v]
    flat = [end_v for end_v, on in zip(ends_v, flat_ends(capture.sensor), strict=True) if on.any()]
    return beyond or flat or list(ends_v)


def control_error(line: SpectralLine, expected_v: float) -> BenchError:
    return BenchError(
        f"positive control failed: the reference sees {line.rms_v * 1e6:.2g} µV of hum on the"
        f" phantom (noise floor {line.floor_v * 1e6:.2g} µV) where {expected_v * 1e6:.2g} µV is"
        f" expected. {INJECTION_ADVICE}",
        cause="open-injection",
    )


def check_hum_stayed(capture: Capture) -> None:
    """A phantom hides the control, so the sensor must show the hum that it had with mains alone."""
    if capture.clipped or (alone := _hum_with_mains_alone(capture)) is None:
        return
    during = fit_lines(capture.sensor, capture.rate_hz, capture.mains_lines_hz[:1])[0]
    # The phantom's own power at the mains may cancel some of the hum.
    phantom = fit_lines(capture.reference, capture.rate_hz, capture.mains_lines_hz[:1])[0]
    gain = capture.gain.value if capture.gain else math.nan
    doubt_v = during.floor_v + alone.floor_v + 2 * capture.room.on_lines_v[0]
    if during.rms_v + doubt_v + 2 * gain * phantom.rms_v < (1 - _CONTROL_TOLERANCE) * alone.rms_v:
        raise BenchError(
            f"the hum at the sensor fell from {alone.rms_v * 1e3:.3g} mV to"
            f" {during.rms_v * 1e3:.3g} mV while the phantom played. Look for a loose contact in"
            " the injection lead, and for a sensor that adapts to hum",
            cause="open-injection",
        )


def _hum_with_mains_alone(capture: Capture) -> SpectralLine | None:
    if (alone := capture.stretches.get(MAINS_ALONE)) is None:
        return None
    return fit_lines(alone[0], capture.rate_hz, capture.mains_lines_hz)[0]


def check_ambient(room: SpectralLine, expected_v: float) -> None:
    """With the generator off, the room's own hum must be small beside what will be injected."""
    if room.detected and room.rms_v * 10 ** (_AMBIENT_MARGIN_DB / 20) > expected_v:
        raise BenchError(
            f"the phantom carries {room.rms_v * 1e6:.2g} µV of hum with the generator off, against"
            f" {expected_v * 1e6:.2g} µV from the generator. Screen the rig from the room's mains,"
            " or raise mains.level_v",
            cause="ambient-hum",
        )
