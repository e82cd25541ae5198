"""A long ECG whose beats are known, with any recorded noise at a stated signal-to-noise ratio."""

from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.config.motion import DETECTED, Motion
from humbench_core.config.plan import BUILT_IN, Phantom
from humbench_core.dsp.beats import BEFORE_S, r_peak_times_s
from humbench_core.errors import InputError
from humbench_core.signals import ecg
from humbench_core.signals.annotations import read_beats_s
from humbench_core.signals.recording import ECG_KEYS, Source, loop_of, played_finely
from humbench_core.signals.waveform import Waveform

RHYTHM = "ecg_beats"
_BREATH_S = 5.0
_FEWEST_BEATS = 8
_QRS_REACH_S = 0.05
# Of the annotated beats, at least this share must lie on a QRS complex.
_LEAST_ON_A_BEAT = 0.7


def rhythm(phantom: Phantom, motion: Motion) -> Waveform:
    """Its usual QRS complex spans `phantom.ecg_mv`."""
    if phantom.ecg == BUILT_IN:
        volts, rate_hz, beats_s = _synthetic(phantom, motion.beats_s)
    else:
        volts, rate_hz, beats_s = _recorded(phantom, motion)
    span_v = phantom.ecg_mv / 1000
    volts = volts * span_v / _trimmed_mean(_spans(volts, rate_hz, beats_s))
    conditions: dict[str, str | float] = {"signal": "ecg"}
    if motion.noise:
        # As WFDB's noise stress test has it, a beat has the power of a sine of its span.
        rms_v = span_v / 8**0.5 * 10 ** (-motion.snr_db / 20)
        volts = volts + rms_v * _noise(motion, len(volts), rate_hz)
        conditions["snr_db"] = motion.snr_db
    return Waveform(RHYTHM, volts, rate_hz, conditions, tuple(beats_s.tolist()))


def _synthetic(phantom: Phantom, seconds: float) -> tuple[Floats, float, Floats]:
    count = round(seconds * phantom.heart_rate_bpm / 60)
    breath = np.sin(2 * np.pi * round(seconds / _BREATH_S) * np.arange(count) / count)
    intervals_s = (
        60 / phantom.heart_rate_bpm * (1 + phantom.heart_rate_swing_percent / 100 * breath)
    )
    return ecg.heartbeats(intervals_s, 1.0), ecg.RATE_HZ, np.cumsum(intervals_s)


def _recorded(phantom: Phantom, motion: Motion) -> tuple[Floats, float, Floats]:
    """From just before one beat to just before another, so that the loop has no part of a beat."""
    source = Source(
        Path(phantom.ecg), *ECG_KEYS, phantom.ecg_lead, phantom.ecg_start_s, phantom.ecg_rate_hz
    )
    samples, rate_hz = source.stretch(motion.beats_s)
    beats_s = _annotated_s(source, motion, samples, rate_hz)
    beats_s = beats_s[(beats_s >= BEFORE_S) & (beats_s < len(samples) / rate_hz)]
    if len(beats_s) <= _FEWEST_BEATS:
        raise InputError(
            f"{source.path}: only {len(beats_s)} beats are annotated in the"
            f" {len(samples) / rate_hz:.0f} s from {source.start_s:g} s; see motion.annotations"
            " and phantom.ecg_start_s"
        )
    first, last = np.round((beats_s[[0, -1]] - BEFORE_S) * rate_hz).astype(int)
    loop = samples[first:last] - np.linspace(
        samples[first], samples[last], last - first, endpoint=False
    )
    volts, fine_hz = played_finely(loop, rate_hz, ecg.RATE_HZ)
    beats_s = beats_s[:-1] - first / rate_hz
    between_s = (beats_s[1:] + beats_s[:-1]) / 2
    taller = _spans(volts, fine_hz, beats_s[:-1]) > _spans(volts, fine_hz, between_s)
    if taller.mean() < _LEAST_ON_A_BEAT:
        raise InputError(
            f"motion.annotations: they do not lie on the beats of {source.path}; check that they"
            " are its own, and count from its first sample"
        )
    return volts, fine_hz, beats_s


def _annotated_s(source: Source, motion: Motion, samples: Floats, rate_hz: float) -> Floats:
    """From the stretch's first sample."""
    if motion.annotations == DETECTED:
        return r_peak_times_s(samples, rate_hz)
    path = Path(motion.annotations or source.path.with_suffix(".atr"))
    if not path.is_file():
        raise InputError(
            f"motion.annotations: there is no {path.name} beside {source.path.name}; name a file"
            f" of its beats, or give {DETECTED!r} to take those that humbench finds in it"
        )
    return read_beats_s(path, rate_hz) - round(source.start_s * rate_hz) / rate_hz


def _noise(motion: Motion, count: int, rate_hz: float) -> Floats:
    """A loop of that many points, whose usual rms about the mean of each second is 1."""
    assert motion.noise is not None
    source = Source(
        Path(motion.noise),
        "motion.noise",
        "motion.noise_channel",
        motion.noise_channel,
        0.0,
        motion.noise_rate_hz,
    )
    samples, noise_hz = source.stretch(count / rate_hz + 1)
    loop = loop_of(samples, noise_hz)
    # A shorter recording is repeated.
    repeated = np.resize(loop, round(count / rate_hz * noise_hz))
    repeated -= np.linspace(repeated[0], repeated[-1], len(repeated))
    spectrum = np.fft.rfft(repeated - repeated.mean())[: count // 4 + 1]
    noise = np.fft.irfft(spectrum, count)
    seconds = np.array_split(noise, round(count / rate_hz))
    return np.asarray(noise / _trimmed_mean(np.array([second.std() for second in seconds])))


def _spans(volts: Floats, rate_hz: float, times_s: Floats) -> Floats:
    reach = round(_QRS_REACH_S * rate_hz)
    around = np.add.outer(np.round(times_s * rate_hz).astype(int), np.arange(-reach, reach + 1))
    return np.asarray(np.ptp(volts[around % len(volts)], axis=1))


def _trimmed_mean(values: Floats) -> float:
    """Without the largest and the smallest 5 %."""
    cut = len(values) // 20
    return float(np.sort(values)[cut : len(values) - cut].mean())
