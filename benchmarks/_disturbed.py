"""Random ECG recordings in which an electrode moves, each with the same recording less its hum."""

from dataclasses import dataclass

import numpy as np

from humbench_core.arrays import Floats

KINDS = ("steps", "pops", "clipping")
SECONDS = 12.0
# For measuring. The filter was designed on lower seeds, so only these give a fair trial.
FIRST_SEED = 600_000
# Each wave of a heartbeat: its height in mV, and its place and width in seconds.
_WAVES = (
    (0.12, -0.18, 0.03),
    (-0.1, -0.03, 0.01),
    (1, 0, 0.01),
    (-0.2, 0.03, 0.01),
    (0.3, 0.27, 0.06),
)
_QRS_S, _ENDS_S = 0.05, 1.0


@dataclass(frozen=True, eq=False)
class Disturbed:
    """`recorded` is `truth` with hum. Both are in mV, and have the same disturbances."""

    recorded: Floats
    truth: Floats
    rate_hz: float
    mains_hz: float
    r_peaks_s: Floats
    moments_s: Floats

    @property
    def hum_peak(self) -> float:
        return float(np.nanmax(np.abs(self.recorded - self.truth)))

    def peak_error(self, output: Floats) -> float:
        """The largest difference from the truth, less 1 s at each end."""
        ends = round(_ENDS_S * self.rate_hz)
        return float(np.nanmax(np.abs(output - self.truth)[ends:-ends]))

    def qrs_error_percent(self, output: Floats) -> float:
        """The worst error in a QRS complex's peak-to-peak size, less 1 s at each end."""
        time_s = np.arange(self.truth.size) / self.rate_hz
        errors = [0.0]
        for peak_s in self.r_peaks_s:
            near = np.abs(time_s - peak_s) <= _QRS_S
            # A beat that is lost, or flat on a rail, has no size to keep.
            if _ENDS_S < peak_s < time_s[-1] - _ENDS_S and np.ptp(self.truth[near]) > 0.25:
                errors.append(abs(np.ptp(output[near]) / np.ptp(self.truth[near]) - 1))
        return 100 * float(max(errors))


def heartbeats(time_s: Floats, peaks_s: Floats) -> Floats:
    """An ECG in mV, with its R waves at `peaks_s`."""
    signal = np.zeros(time_s.size)
    for height, at_s, width_s in _WAVES:
        nearest = np.searchsorted((peaks_s[1:] + peaks_s[:-1]) / 2, time_s - at_s)
        away = (time_s - at_s - peaks_s[nearest]) / width_s
        signal += height * np.exp(-np.minimum(away**2 / 2, 50))
    return signal


def disturbed(seed: int, kind: str) -> Disturbed:
    """At three to eight moments the baseline jumps, and the hum takes a new level and phase.

    Each change is sudden or takes up to 40 ms, and half of them bring a burst of noise. A step
    stays, and a pop dies away. With "clipping", a large pop drives the amplifier to its rail. With
    "gaps", samples are lost after each step.
    """
    random = np.random.default_rng(seed)
    uniform = random.uniform
    rate_hz, mains_hz = random.choice([250.0, 360.0, 500.0, 1000.0]), random.choice([50.0, 60.0])
    time_s = np.arange(round(SECONDS * rate_hz)) / rate_hz
    beat_s = uniform(0.6, 1.1)
    peaks_s = np.cumsum(random.normal(beat_s, 0.04 * beat_s, 25)) - uniform(0, beat_s)
    signal = uniform(0.003, 0.015) * random.standard_normal(time_s.size)
    signal += heartbeats(time_s, peaks_s)
    level, shift, lost = np.ones(time_s.size), np.zeros(time_s.size), time_s < 0
    moments_s = np.sort(uniform(1, SECONDS - 1, random.integers(3, 9)))
    for moment_s in moments_s:
        since_s = np.maximum(time_s - moment_s, 0)
        risen = np.minimum(since_s / random.choice([1e-6, 0.01, 0.02, 0.04]), 1)
        level += risen * (uniform(0.4, 1.8) - level)
        shift += risen * (uniform(-1, 1) - shift)
        size_mv = random.choice([-1, 1]) * (
            uniform(3, 10) if kind == "clipping" else uniform(0.3, 3)
        )
        decay_s = {"pops": uniform(0.02, 0.2), "clipping": uniform(0.05, 0.5)}.get(kind, np.inf)
        signal += size_mv * risen * np.exp(-since_s / decay_s)
        burst_mv = random.choice([0, 1]) * uniform(0.01, 0.05) * np.exp(-since_s / 0.3)
        signal += burst_mv * risen * random.standard_normal(time_s.size)
        if kind == "gaps":
            lost |= (since_s > 0) & (since_s < uniform(0.02, 0.7))
    phase = 2 * np.pi * (mains_hz + uniform(-0.1, 0.1)) * time_s + uniform(0, 2 * np.pi) + shift
    hum = np.cos(phase)
    if 3 * mains_hz < 0.48 * rate_hz:
        hum += uniform(0, 0.2) * np.cos(3 * phase + uniform(0, 2 * np.pi))
    hum *= level * np.sqrt(2) * random.choice([0.01, 0.02, 0.05, 0.1, 0.3])
    rail_mv = 2.5 if kind == "clipping" else np.inf
    recorded, truth = (
        np.where(lost, np.nan, np.clip(each, -rail_mv, rail_mv)) for each in (signal + hum, signal)
    )
    return Disturbed(recorded, truth, float(rate_hz), float(mains_hz), peaks_s, moments_s)
