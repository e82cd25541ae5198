"""Gains, skew and clock ratio, from a tone that two of the DAQ's inputs see."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.config.station import Calibrated
from humbench_core.dsp.lines import SpectralLine, find_fundamental, fit_lines, phase_of
from humbench_core.measurements.uncertainty import COVERAGE_FACTOR

# The generators' stated amplitude accuracy. A gain from the generator holds at other levels only
# as far as this does.
_GENERATOR_TOLERANCE = 0.01
_RECTANGULAR = 1 / math.sqrt(3)


@dataclass(frozen=True)
class Tone:
    """As one input read it. `gain_tolerance` bounds the error of that input's range."""

    line: SpectralLine
    radians: float
    gain_tolerance: float

    @classmethod
    def at(cls, volts: Floats, rate_hz: float, hz: float, gain_tolerance: float) -> Self:
        return cls(fit_lines(volts, rate_hz, [hz])[0], phase_of(volts, rate_hz, hz), gain_tolerance)

    @classmethod
    def in_each(
        cls, volts: Floats, rate_hz: float, near_hz: float, gain_tolerance: float
    ) -> list[Self]:
        """In every row, at the frequency that the largest has."""
        hz = find_fundamental(volts[np.argmax(volts.std(axis=1))], rate_hz, near_hz, 1)
        return [cls.at(row, rate_hz, hz, gain_tolerance) for row in volts]

    @property
    def relative_uncertainty(self) -> float:
        return math.hypot(self.line.relative_uncertainty, self.gain_tolerance * _RECTANGULAR)


def gain_between(start: Tone, end: Tone) -> Calibrated:
    gain = end.line.rms_v / start.line.rms_v
    return stated(gain, gain * math.hypot(start.relative_uncertainty, end.relative_uncertainty))


def gain_from_generator(set_rms_v: float, end: Tone) -> Calibrated:
    gain = end.line.rms_v / set_rms_v
    share = math.hypot(end.relative_uncertainty, _GENERATOR_TOLERANCE * _RECTANGULAR)
    return stated(gain, gain * share)


def control_uv_per_v(
    reference: Tone, reference_gain: float, monitor: Tone, monitor_gain: float
) -> Calibrated:
    found, scale = gain_between(monitor, reference), 1e6 * monitor_gain / reference_gain
    return stated(found.value * scale, found.uncertainty * scale / COVERAGE_FACTOR)


def skew_us(first: Tone, later: Tone, places: int) -> Calibrated:
    """From one input's conversion to the next's. An input that is sampled later seems to lead."""
    # Half a turn is a path that inverts.
    radians = (later.radians - first.radians + math.pi / 2) % math.pi - math.pi / 2
    noise = math.hypot(first.line.relative_uncertainty, later.line.relative_uncertainty)
    per_radian = 1e6 / (2 * math.pi * first.line.frequency_hz * places)
    return stated(radians * per_radian, noise * per_radian)


def clock_ppm(tone: Tone, set_hz: float) -> Calibrated:
    """How fast the DAQ's clock runs against the generator's."""
    hz = tone.line.frequency_hz
    return stated(1e6 * (set_hz / hz - 1), 1e6 * tone.line.frequency_error_hz / hz)


def stated(value: float, standard: float) -> Calibrated:
    """The uncertainty to two digits, and the value to the same place."""
    expanded = float(f"{max(COVERAGE_FACTOR * standard, 1e-12):.2g}")
    places = 1 - math.floor(math.log10(expanded))
    return Calibrated(value=round(float(value), places), uncertainty=expanded)
