"""A measurement, and the quantities that humbench knows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from humbench_core.measurements.uncertainty import COVERAGE_FACTOR, STATED, Budget

Conditions = Mapping[str, str | int | float]
Bound = Literal["upper", "lower"]
Recipe = dict[str, Any]

UNITS = {
    "hum_level": "dBV",
    "mains_rejection": "dB",
    "suppression": "dB",
    "harmonic_level": "dBV",
    "correlation": "1",
    "advantage": "dB",
    "common_mode_transfer": "dB",
    "clock_offset": "ppm",
    "gain": "dB",
    "guard_benefit": "dB",
    "polarity": "1",
    "delay": "ms",
    "channel_skew": "ms",
    "crosstalk": "dB",
    "lost_samples": "samples",
    "sample_rate_error": "ppm",
    "low_frequency_response": "dB",
    "low_frequency_phase": "°",
    "high_frequency_response": "dB",
    "noise_level": "µV",
    "signal_loss": "%",
    "clipped_time": "%",
    "noise_peak_to_peak": "mV",
    "snr": "dB",
    "change_above_100_hz": "dB",
    "beat_correlation": "1",
    "beat_amplitude": "V",
    "mean_nn": "ms",
    "sdnn": "ms",
    "rmssd": "ms",
    "nn50": "beats",
    "lf_power": "ms²",
    "hf_power": "ms²",
    "total_power": "ms²",
    "lf_over_hf": "1",
    "common_mode_rejection": "dB",
    "impedance_loss": "%",
    "gain_error": "%",
    "amplitude_error": "%",
    "sine_response": "%",
    "noise_peak_to_valley": "µV",
    "baseline_shift": "µV",
    "baseline_slope": "µV/s",
    "overshoot": "%",
    "recovery_time": "s",
    "motion_artifact": "mV",
    "qrs_sensitivity": "%",
    "qrs_predictivity": "%",
    "heart_rate_error": "bpm",
    "impedance": "kΩ",
    "skin_resistance": "kΩ",
    "skin_capacitance": "pF",
    "fold_capacitance": "pF",
}
HIGHER_IS_BETTER = (
    *("mains_rejection", "suppression", "advantage", "guard_benefit"),
    *("correlation", "beat_correlation", "snr", "polarity", "common_mode_rejection"),
    *("qrs_sensitivity", "qrs_predictivity"),
)
LOWER_IS_BETTER = (
    *("hum_level", "harmonic_level", "common_mode_transfer", "noise_peak_to_peak"),
    *("change_above_100_hz", "signal_loss", "clipped_time", "noise_level"),
    *("impedance_loss", "noise_peak_to_valley", "baseline_shift", "baseline_slope", "overshoot"),
    *("recovery_time", "crosstalk", "lost_samples", "motion_artifact", "heart_rate_error"),
)
BASELINES = {"shield": "none", "grounding": "floating", "filter": "raw"}
# The condition of a correlation that was taken with less mains than the plan's, or with none. It
# tells how one unit was measured, so it is no part of what makes two measurements the same.
LOWERED, MAINS_OFF = {"mains": "lowered"}, {"mains": "off"}
# A shield, grounding or filter that does not even halve the hum's power is said not to help.
NO_BENEFIT, LEAST_BENEFIT_DB = "does not help", 3.0


def identifying(conditions: Conditions) -> dict[str, str | int | float]:
    return {
        key: value for key, value in conditions.items() if {key: value} not in (LOWERED, MAINS_OFF)
    }


@dataclass(frozen=True)
class Measurement:
    """A value and all that is needed to judge it.

    `uncertainty` is expanded (k = 2), and follows from `budget` if that is given.
    `bound` is set where the value is only a bound on the truth.
    `resolved` is false where it is not even that, as between two noise floors.
    `floor` is the smallest level that could have been told from noise, in `bandwidth_hz`.
    `captures` names the raw data that it came from.
    """

    name: str
    value: float
    unit: str
    conditions: Conditions = field(default_factory=dict)
    uncertainty: float = 0.0
    bound: Bound | None = None
    resolved: bool = True
    floor: float | None = None
    bandwidth_hz: float | None = None
    overloaded: bool = False
    note: str = ""
    captures: tuple[str, ...] = ()
    budget: Budget | None = None
    recipe: Recipe | None = field(default=None, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.budget is not None:
            object.__setattr__(self, "uncertainty", COVERAGE_FACTOR * self.budget.standard)

    @property
    def terms(self) -> Budget:
        """The budget, or else the uncertainty as it was stated."""
        stated = {STATED: abs(self.uncertainty) / COVERAGE_FACTOR}
        return Budget(stated) if self.budget is None else self.budget


def decibels(ratio: float) -> float:
    return 20 * math.log10(ratio) if ratio > 0 else math.nan


def possible_range(name: str) -> tuple[float, float]:
    """The least and the most that a quantity can be, in its own unit."""
    if name in ("correlation", "beat_correlation", "polarity"):
        return -1.0, 1.0
    if name == "clipped_time":
        return 0.0, 100.0
    sizes = "noise_level", "noise_peak_to_peak", "noise_peak_to_valley", "lost_samples"
    return 0.0 if name in (*sizes, "recovery_time", "impedance") else -math.inf, math.inf
