"""Checks a unit against the plan's description of it, wherever no limit does."""

import math
from collections.abc import Iterator

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.config.plan import Plan
from humbench_core.dsp.correlation import MAX_LAG_S
from humbench_core.dsp.lines import fit_lines
from humbench_core.dsp.timing import Timing
from humbench_core.measurements.measurement import decibels
from humbench_core.measurements.separation import Separation

# Units, textiles and the gain tone's place in the band stay well within these.
_GAIN_DB, _EDGE_DB, _REST_SHARE = 10.0, -9.0, 0.3
_NOTCH_TURN, _NOTCH_DIP, _PROBE_DIP = 0.35, 0.5, 0.65
_ADVICE = "if the unit is good, correct sensor.{} or run `humbench characterize`"


def departures(parts: Separation, plan: Plan) -> Iterator[str]:
    """A sentence for each. With any of them, the unit cannot pass."""
    timing = parts.timing
    if timing is None or math.isnan(parts.gain().value):
        return
    for key, found in _unlike_its_description(parts, plan, timing):
        yield f"{found}; {_ADVICE.format(key)}"


def filtered_at_the_mains(parts: Separation, probe: Floats, rate_hz: float) -> Iterator[str]:
    """`probe` has the sensor and the reference under a tone on the phantom at the mains itself.

    A notch in software may be too narrow for the loop's lines to show, and turn no phase.
    """
    orders, response, noise = parts.frequency_response
    away = np.abs(orders / parts.layout.mains - 1)
    beside = (away > 0.03) & (away < 0.15) & (np.abs(response) > 5 * noise)
    hz = parts.capture.injected.frequency_hz
    got, sent = (fit_lines(volts, rate_hz, [hz])[0] for volts in probe)
    if (
        beside.any()
        and got.rms_v + got.floor_v < _PROBE_DIP * np.median(np.abs(response[beside])) * sent.rms_v
    ):
        yield (
            "the sensor's samples have been filtered at the mains, which hides its hum; switch that"
            " filter off, also in any export, or else set sensor.notch_hz"
        )


def _unlike_its_description(
    parts: Separation, plan: Plan, timing: Timing
) -> Iterator[tuple[str, str]]:
    sensor, capture = plan.sensor, parts.capture
    limited = {limit.name for limit in plan.limits}
    doubt_s = MAX_LAG_S + 2 * math.hypot(timing.noise_s, timing.roll_off_s)
    timed = capture.wet_reference and not capture.stream
    judged = "delay" in limited and sensor.delay_s is not None
    if timed and not judged and abs(timing.delay_s - capture.delay_s) > doubt_s:
        late_ms, described_ms = max(0.0, timing.delay_s * 1e3), capture.delay_s * 1e3
        yield (
            "delay_s",
            f"the sensor is {late_ms:.0f} ms late, and the plan describes {described_ms:.0f} ms",
        )
    if not plan.hum_is_notched and _has_notch(parts, timing):
        yield "notch_hz", "the sensor has a notch at the mains, which hides its front end's hum"
    if not sensor.described:
        return
    if sensor.polarity and "polarity" not in limited and timing.polarity != sensor.polarity:
        yield "polarity", "the sensor's output is the other way up than the plan describes"
    if sensor.gain and not sensor.automatic_gain and "gain" not in limited:
        off_db = parts.gain().value - decibels(sensor.gain)
        if abs(off_db) > _GAIN_DB:
            yield "gain", f"the sensor's gain is {off_db:+.0f} dB from what the plan describes"
    edges = [parts.low_frequency_response()] if parts.shows_low_tone else []
    edges += [parts.high_frequency_response()] if parts.layout.high_tone else []
    for edge in edges if sensor.band_is_stated else ():
        if edge.name not in limited and edge.value < _EDGE_DB:
            which = edge.name.partition("_")[0]
            yield (
                "band_hz",
                f"the sensor is {-edge.value:.0f} dB down at the {which} end of its band",
            )
    rest_v = float(capture.sensor.mean())
    stated = (sensor.rails_v is not None or sensor.offset_v is not None) and not capture.lowest_hz
    if stated and abs(rest_v - sensor.rest_v) > _REST_SHARE * sensor.headroom_v:
        yield (
            "offset_v",
            f"the sensor's output rests at {rest_v:z.2f} V, and not {sensor.rest_v:g} V",
        )


def _has_notch(parts: Separation, timing: Timing) -> bool:
    """A narrow notch turns the phase across the mains, and a wide one takes the gain too."""
    orders, response, noise = parts.frequency_response
    level = response * np.exp(2j * np.pi * orders / parts.layout.period_s * timing.delay_s)
    away = orders / parts.layout.mains - 1

    def around(nearest: float, furthest: float) -> tuple[complex, complex, float] | None:
        """The response below and above the mains, and the noise on either."""
        sides = [(sign * away > nearest) & (sign * away < furthest) for sign in (-1, 1)]
        if not all(side.any() for side in sides):
            return None
        below, above = (np.average(level[s], weights=noise[s] ** -2) for s in sides)
        return below, above, max(float(np.sum(noise[s] ** -2)) ** -0.5 for s in sides)

    near, far = around(0.0, 0.03), around(0.3, 0.5)
    if near is None or far is None:
        return False
    (below, above, near_noise), beside = near, math.sqrt(abs(far[0] * far[1]))
    turned = abs(above - below) - 6 * near_noise > _NOTCH_TURN * max(abs(above), abs(below))
    return turned or max(abs(above), abs(below)) + 4 * near_noise < _NOTCH_DIP * beside
