"""The stimulus as it was asked for, which stands in for the reference on a station with none."""

import math
from collections.abc import Sequence

import numpy as np

from humbench_core.arrays import Complexes, Floats
from humbench_core.config.station import Station
from humbench_core.dsp.ac_coupling import shared_band
from humbench_core.dsp.lines import fitted_lines
from humbench_core.measurements.uncertainty import GENERATOR_AMPLITUDE
from humbench_core.signals.waveform import Waveform

# What the sensor's load and the contacts may take from the phantom: 25 kΩ on a pad of 500 Ω.
_UNSEEN_STIMULUS = 0.02
# R is defined against the building guide's reference, whose filters bend a wave as a sensor's do.
# Without them an ECG's R reads 0.007 lower, and no limit would suit both kinds of station.
_REFERENCE_BAND_HZ = (0.3, 450.0)
# These measure the sensor's own band, and are left as they are.
_TEST_SHAPES = ("tone", "triangle", "impulse")
_STEPS_PER_CYCLE = 16
# A tone fits at each of its cycles, so this many of the strongest lines count only as the next.
_TONES = 3
# A part of the period with next to nothing in it must not fit by its rounding errors.
_LEAST_ENERGY = 0.01


def stimulus_accuracy(station: Station) -> dict[str, float]:
    """The relative standard uncertainties of the level on the phantom, which nothing measures."""
    return {
        "phantom path": station.path_uncertainty("phantom_gain"),
        "generator amplitude": GENERATOR_AMPLITUDE,
        "unseen stimulus": _UNSEEN_STIMULUS / math.sqrt(3),
    }


def coupling_accuracy(station: Station) -> dict[str, float]:
    """The same of the capacitors that couple the mains, which the monitor does not see."""
    limit = station.paths.control_tolerance_db * math.log(10) / 20
    return {"unseen coupling": limit / math.sqrt(3)}


def known_stimulus(
    waveform: Waveform,
    sensors: Sequence[Floats],
    rate_hz: float,
    clock_ratio: float = 1.0,
    delay_s: float = 0.0,
    hum_hz: Sequence[float] = (),
    ac_coupled: bool = False,
) -> Floats:
    """The waveform at the instants of `sensors`, in a reference's band and below half their rate.

    The generator and the DAQ share no trigger. So it is moved in time until the channel that fits
    it best, either way up, lags it by `delay_s`; the others keep their skew against that one.
    `clock_ratio` is the generator's clock over the DAQ's, and `hum_hz` are left out of the fit.
    Where the DAQ is `ac_coupled`, it passes through the same high-pass as the sensors have.
    """
    count, repeat_hz = len(sensors[0]), waveform.repeat_hz * clock_ratio
    cycles_per_sample = repeat_hz / rate_hz
    harmonics = 2 * np.fft.rfft(waveform.volts)[: math.ceil(0.5 / cycles_per_sample)]
    harmonics /= len(waveform.volts)
    harmonics[0] = 0
    hz = np.arange(len(harmonics), dtype=np.float64) * repeat_hz
    if waveform.name not in _TEST_SHAPES:
        harmonics *= _reference_response(hz)
    if ac_coupled:
        harmonics *= shared_band(hz)
    if not harmonics.any():
        return np.zeros(count)
    cleaned = [v - fitted_lines(v, rate_hz, hum_hz) if hum_hz else v for v in sensors]
    start = _best_start(harmonics, cleaned, cycles_per_sample) + delay_s * repeat_hz
    moved = harmonics * np.exp(2j * np.pi * np.arange(len(harmonics)) * start)
    return np.asarray(_chirp_z(moved, count, cycles_per_sample).real)


def _reference_response(hz: Floats) -> Complexes:
    """A first-order high-pass, and a second-order Butterworth low-pass."""
    low, high = (1j * hz / corner_hz for corner_hz in _REFERENCE_BAND_HZ)
    return np.asarray(low / (1 + low) / (1 + math.sqrt(2) * high + high**2))


def _best_start(harmonics: Complexes, sensors: Sequence[Floats], cycles_per_sample: float) -> float:
    """The share of the period at which the record begins, by normalised cross-correlation."""
    sizes = np.abs(harmonics)
    played = np.sort(sizes[sizes > 1e-6 * sizes.max()])[::-1]
    most = played[min(_TONES, len(played) - 1)]
    pattern = harmonics * most / np.maximum(sizes, most)
    steps = 1 << max(10, (_STEPS_PER_CYCLE * len(pattern) // 2).bit_length())
    spread = _spread(np.fft.irfft(pattern, steps), len(sensors[0]) * cycles_per_sample)

    def fit(sensor: Floats) -> Floats:
        time = np.linspace(-1, 1, len(sensor))
        level = sensor - sensor.mean() - time * (time @ sensor) / (time @ time)
        seen = _chirp_z(level, len(pattern), cycles_per_sample)
        match = np.abs(np.fft.irfft(pattern * seen, steps))
        return np.asarray(match / spread / (np.linalg.norm(level) or 1.0))

    best = max(map(fit, sensors), key=np.max)
    at = int(np.argmax(best))
    before, peak, after = best.take([at - 1, at, at + 1], mode="wrap")
    return float(at + (before - after) / (2 * (before - 2 * peak + after) or math.inf)) / steps


def _spread(period: Floats, cycles: float) -> Floats:
    """The standard deviation of that many cycles of a wave, from each of its points on."""
    length = max(2, round(cycles * len(period)))
    whole, rest = divmod(length, len(period))

    def means(values: Floats) -> Floats:
        sums = np.append(0.0, np.cumsum(np.tile(values, 2)))
        parts = sums[rest : rest + len(values)] - sums[: len(values)]
        return np.asarray((whole * values.sum() + parts) / length)

    variance = means(period**2) - means(period) ** 2
    return np.asarray(np.sqrt(np.maximum(variance, _LEAST_ENERGY * period.var())))


def _chirp_z(values: Complexes | Floats, count: int, step: float) -> Complexes:
    """The sum of values[k] exp(2πj k n step) for each n below `count`, by Bluestein's method.

    scipy.signal has it too, but takes longer to import than a unit takes to test.
    """
    size = 1 << (len(values) + count).bit_length()
    chirp = np.exp(1j * np.pi * (step * np.arange(max(len(values), count)) ** 2.0 % 2))
    kernel = np.zeros(size, dtype=np.complex128)
    kernel[:count] = chirp[:count].conj()
    kernel[size - len(values) + 1 :] = chirp[len(values) - 1 : 0 : -1].conj()
    spectrum = np.fft.fft(values * chirp[: len(values)], size) * np.fft.fft(kernel)
    return np.asarray(np.fft.ifft(spectrum)[:count] * chirp[:count])
