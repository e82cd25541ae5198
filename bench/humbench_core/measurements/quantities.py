"""Hum, its rejection and its harmonics, and correlation: each from a capture."""

import math
from dataclasses import replace

from humbench_core.config.sensor import MAX_DELAY_S
from humbench_core.dsp.correlation import MAX_LAG_S, sensor_correlation
from humbench_core.dsp.lines import fit_lines
from humbench_core.measurements.capture import MAINS_ALONE, Capture
from humbench_core.measurements.measurement import (
    BASELINES,
    LEAST_BENEFIT_DB,
    LOWERED,
    MAINS_OFF,
    NO_BENEFIT,
    UNITS,
    Bound,
    Measurement,
    decibels,
)
from humbench_core.measurements.recipes import method
from humbench_core.measurements.uncertainty import (
    AMBIENT,
    CLOCK,
    CROSSTALK,
    INJECTION,
    LEVEL,
    NOISE,
    UNSTEADY,
    Budget,
)

# The generator's stated frequency accuracy. Capacitive pick-up goes at most as the frequency.
_GENERATOR_CLOCK = 2e-6 / math.sqrt(3)
# Of an error whose size is known and whose phase is not.
_PEAK_OVER_RMS = math.sqrt(2)
_FILTERS_S = 0.05
_MOST_STRAY, _PLAINLY_STRAY, _MOST_SIDEBAND = 0.3, 4.0, 0.3


def hum_budget(capture: Capture, order: int = 1) -> Budget:
    """The relative budget of bringing a mains line to the plan's drive, less its own noise."""
    injected = capture.injected
    # A fit that is off frequency loses (πΔfT)² / 6 of the line.
    missed = (math.pi * order * injected.frequency_error_hz * capture.seconds) ** 2 / 6
    # The monitor sees the mains leave, and only the control sees how much of it arrives.
    deviation, noise = capture.control_deviation
    lost = abs(deviation) if abs(deviation) > 3 * noise else 0.0
    lost += capture.expected_control.coupling_error if capture.expected_control else 0.0
    fresh = {
        NOISE: injected.relative_uncertainty,
        CLOCK: math.hypot(missed, _GENERATOR_CLOCK),
        INJECTION: lost / _PEAK_OVER_RMS,
        UNSTEADY: _unsteadiness(capture.unfiltered or capture),
    }
    return Budget(fresh) - capture.accuracy.monitor


def _unsteadiness(capture: Capture) -> float:
    """The relative standard uncertainty of a hum that came and went during the capture.

    A drop-out for a share d of the time takes d of the line, and leaves sin(πd) / π beside it.
    """
    hum = capture.hum[0]
    if not hum.detected or (capture.playing and not capture.separable):
        return 0.0
    # The room's hum beats with the injected, and has a term of its own.
    share = max(0.0, hum.sideband_v - capture.room.on_lines_v[0]) / hum.rms_v
    return share if share < _MOST_SIDEBAND else math.inf


def stray_hum_v(capture: Capture, order: int = 1) -> dict[str, float]:
    """Hum at the sensor's output that did not come through the phantom's coupling, by source."""
    lines = capture.monitor_lines
    crosstalk_v = capture.accuracy.mains_crosstalk * lines[min(order, len(lines)) - 1].rms_v
    crosstalk_v += sum(capture.accuracy.neighbours_hum_v[order - 1 : order])
    if capture.unfiltered:
        crosstalk_v *= min(1.0, capture.hum[0].level_v / (capture.unfiltered.hum[0].level_v or 1))
    return {AMBIENT: capture.room.on_lines_v[order - 1], CROSSTALK: crosstalk_v}


def shows_injected_hum(capture: Capture, notched: bool = False) -> bool:
    """Whether the sensor has hum that neither its noise, the room nor the DAQ's crosstalk explains.

    Behind a notch at the mains, a harmonic may show it.
    """
    # A phantom other than the composite has power of its own at the mains.
    alone = capture.stretches.get(MAINS_ALONE)
    if alone is None and capture.playing and not capture.separable:
        return False
    lines = (
        capture.hum
        if alone is None
        else fit_lines(alone[0], capture.rate_hz, capture.mains_lines_hz)
    )
    return any(
        line.rms_v > line.floor_v + sum(stray_hum_v(capture, order).values()) / _MOST_STRAY
        for order, line in enumerate(lines if notched else lines[:1], 1)
    )


def _level(name: str, capture: Capture, order: int) -> Measurement:
    if not 1 <= order <= len(capture.hum):
        raise ValueError(f"harmonic {order} is out of band; the last in it is {len(capture.hum)}")
    if capture.gain is None:
        raise ValueError("this capture has no gain; take it with the daq fixture")
    line, gain, drive, accuracy = (
        capture.hum[order - 1],
        capture.gain,
        capture.drive,
        capture.accuracy,
    )
    injected_v, stray_v = capture.injected.rms_v, stray_hum_v(capture, order)
    assert drive is not None
    scale = drive.plan_level_v / injected_v / gain.value
    # Stray hum adds at any phase. Where it could cancel much of the line, only a bound is left.
    hidden = not line.detected or sum(stray_v.values()) > _MOST_STRAY * line.rms_v
    level_v = max(line.rms_v + sum(stray_v.values()), line.floor_v) if hidden else line.rms_v
    noise = line.relative_uncertainty * (line.level_v / level_v if level_v else 1.0)
    budget = hum_budget(capture, order) + {NOISE: noise} + accuracy.sensor - gain.budget(accuracy)
    if not hidden:
        budget += {source: v / _PEAK_OVER_RMS / level_v for source, v in stray_v.items()}
    problem = gain.problem or ("the sensor's output is clipped" if capture.clipped else "")
    notes = {
        f"overloaded; measured at {drive.level_v:.3g} V and scaled back": capture.drive_lowered,
        f"{max(stray_v, key=stray_v.__getitem__)} hides this line": (
            hidden and sum(stray_v.values()) > _PLAINLY_STRAY * line.floor_v
        ),
        "the hum came and went during the capture": math.isinf(budget.standard),
    }
    return Measurement(
        name,
        math.nan if problem else decibels(level_v * scale),
        UNITS[name],
        capture.taken_under,
        budget=budget.in_decibels(),
        bound="upper" if hidden and not problem else None,
        floor=decibels(line.floor_v * scale),
        bandwidth_hz=line.bandwidth_hz,
        overloaded=capture.clipped or capture.drive_lowered,
        note=problem or "; ".join(note for note, applies in notes.items() if applies),
        captures=tuple(dict.fromkeys((capture.name, gain.capture))),
    )


@method(3)
def hum_level(capture: Capture) -> Measurement:
    """The rms of the mains fundamental in dBV, referred to the phantom, at the plan's drive."""
    return _level("hum_level", capture, 1)


@method(3)
def harmonic_level(capture: Capture, harmonic: int) -> Measurement:
    """As `hum_level`, for the harmonic of that order."""
    level = _level("harmonic_level", capture, harmonic)
    return replace(level, conditions={**level.conditions, "harmonic": harmonic})


@method(3)
def mains_rejection(capture: Capture) -> Measurement:
    """The injected mains, as monitored, over the hum referred to the phantom, in dB."""
    return rejection_from(hum_level(capture), capture)


def rejection_from(hum: Measurement, capture: Capture) -> Measurement:
    assert capture.drive is not None
    return replace(
        hum,
        name="mains_rejection",
        unit=UNITS["mains_rejection"],
        value=decibels(capture.drive.plan_level_v) - hum.value,
        budget=hum.terms * -1,
        floor=None,
        bound="lower" if hum.bound else None,
    )


@method(3)
def common_mode_transfer(capture: Capture) -> Measurement:
    """The hum over the injected mains in dB, from a sensor switched to read its common mode."""
    rejection = mains_rejection(capture)
    return replace(
        rejection,
        name="common_mode_transfer",
        value=-rejection.value,
        budget=rejection.terms * -1,
        bound="upper" if rejection.bound else None,
    )


@method(2)
def clock_offset(capture: Capture) -> Measurement:
    """How fast the DAQ's clock runs against the generator's, in parts per million."""
    line = capture.injected
    return Measurement(
        "clock_offset",
        1e6 * (1 / capture.clock_ratio - 1),
        UNITS["clock_offset"],
        capture.taken_under,
        budget=Budget({NOISE: 1e6 * line.frequency_error_hz / line.frequency_hz}),
        captures=(capture.name,),
    )


@method(3)
def advantage(level: Measurement, other: Measurement, factor: str) -> Measurement:
    """How much lower a hum or noise level is than with another value of one factor, in dB."""
    same = {**other.conditions, factor: None} == {**level.conditions, factor: None}
    if not same or level.name != other.name:
        raise ValueError(f"the two levels must differ only in their {factor}")
    found = _difference(_in_decibels(level), _in_decibels(other))
    conditions = {**level.conditions, "of": level.name, "against": other.conditions[factor]}
    return replace(found, name="advantage", conditions=conditions)


def _in_decibels(level: Measurement) -> Measurement:
    if level.unit.startswith("dB"):
        return level
    # An overloaded span is open above, where only a floor, open below, can be compared.
    value = math.nan if level.bound == "lower" else decibels(level.value)
    budget = (level.terms * (1 / level.value if level.value else math.nan)).in_decibels()
    return replace(level, value=value, budget=budget, bound=None)


@method(3)
def suppression(hum: Measurement, baseline: Measurement, factor: str) -> Measurement:
    """The baseline's `hum_level` less this one's, in dB. `factor` is what the baseline lacks.

    The path gains that the two share cancel in its budget.
    """
    if factor not in BASELINES:
        raise ValueError(f"no baseline for {factor!r}; choose from {', '.join(BASELINES)}")
    if baseline.conditions != {**hum.conditions, factor: BASELINES[factor]}:
        raise ValueError(f"the baseline must differ only in having {factor} {BASELINES[factor]!r}")
    found = replace(_difference(hum, baseline), conditions={**hum.conditions, "baseline": factor})
    if found.resolved and found.bound != "lower" and found.value < LEAST_BENEFIT_DB:
        verb = "makes the hum worse" if found.value < 0 else f"gains under {LEAST_BENEFIT_DB:g} dB"
        return replace(found, note=f"{NO_BENEFIT}: this {factor} {verb}")
    return found


def _difference(hum: Measurement, baseline: Measurement) -> Measurement:
    itself = hum == baseline
    bound: Bound | None = "lower" if hum.bound else "upper" if baseline.bound else None
    both_hidden = bool(hum.bound and baseline.bound)
    note = "both levels are under the noise floor" if both_hidden else ""
    if math.isnan(hum.value) or math.isnan(baseline.value):
        note = hum.note if math.isnan(hum.value) else f"in the baseline, {baseline.note}"
    return Measurement(
        "suppression",
        baseline.value - hum.value,
        UNITS["suppression"],
        hum.conditions,
        budget=Budget() if itself else baseline.terms - hum.terms,
        bound=None if itself or both_hidden else bound,
        resolved=not (itself or both_hidden),
        bandwidth_hz=hum.bandwidth_hz,
        overloaded=hum.overloaded or baseline.overloaded,
        note=note or ("this cell is the baseline" if itself else ""),
        captures=tuple(dict.fromkeys(hum.captures + baseline.captures)),
    )


@method(3)
def correlation(capture: Capture, bursts_only: bool = False) -> Measurement:
    """Pearson's R of the sensor against the reference, aligned in time and less their baselines.

    It is positive for a sensor that is the way up that the plan describes.
    """
    if capture.playing is None:
        raise ValueError("this capture has no phantom in it; take it inside phantom.playing()")
    ours, rate_hz = capture.polarity * capture.sensor, capture.rate_hz
    found = sensor_correlation(
        ours, capture.reference, rate_hz, bursts_only, capture.delay_s, MAX_DELAY_S + _FILTERS_S
    )
    note = "the sensor's output is clipped" if capture.clipped else ""
    if not note and abs(found.lag_s - capture.delay_s) > 2 * MAX_LAG_S:
        note = f"aligned {found.lag_s * 1e3:.0f} ms late; see sensor.delay_s"
    return Measurement(
        "correlation",
        found.r,
        UNITS["correlation"],
        {**capture.taken_under, **_mains_condition(capture)},
        budget=Budget({NOISE: found.standard_uncertainty}) + _through_levels(capture, found.r),
        overloaded=capture.clipped,
        note="a channel is flat" if math.isnan(found.r) else note,
        captures=(capture.name,),
    )


def _mains_condition(capture: Capture) -> dict[str, str]:
    if capture.drive is None:
        return MAINS_OFF
    return LOWERED if capture.drive.level_v < capture.drive.plan_level_v else {}


def stray_correlation(capture: Capture, r: float, power_v2: float, hum_v: float) -> Budget:
    """What stray hum may do to an R whose sensor channel has that power, with that hum in it."""
    added_v2 = {source: v * (2 * hum_v + v) for source, v in stray_hum_v(capture).items()}
    room = capture.room
    others_v = (room.elsewhere_v, *room.on_lines_v[1:], *(v for _, v in room.spurs))
    added_v2[AMBIENT] += math.hypot(*others_v) ** 2
    share = sum(added_v2.values()) / power_v2
    # R falls by half the share while that is small. Where the stray hum may be nearly all that
    # there is, R without it may be anything up to 1.
    without = min(1.0, abs(r) / math.sqrt(1 - share)) if share < 1 else 1.0
    slope = max(abs(r) / 2, (without - abs(r)) / share if share else 0.0)
    terms = Budget({source: v2 / _PEAK_OVER_RMS for source, v2 in added_v2.items()})
    return terms * (math.copysign(slope, r) / power_v2)


def _through_levels(capture: Capture, r: float) -> Budget:
    """R is taken at the levels as they came out, and a strong phantom or a weak hum flatters it.

    How far each was seen to be off counts in full, beside the error of the path that saw it.
    """
    if math.isnan(r):
        return Budget()
    seen = capture.gain.phantom_share if capture.gain else 1.0
    budget = (Budget({LEVEL: seen - 1}) - capture.accuracy.reference) * (r * (1 - r**2))
    if capture.drive is None:
        return budget
    fundamental = fit_lines(capture.sensor, capture.rate_hz, [capture.injected.frequency_hz])[0]
    share = min(1.0, fundamental.rms_v**2 / float(capture.sensor.var()))
    off = capture.injected.rms_v / capture.drive.level_v - 1
    budget += stray_correlation(capture, r, float(capture.sensor.var()), fundamental.rms_v)
    return budget + (hum_budget(capture) + {LEVEL: off}) * (-r * share)
