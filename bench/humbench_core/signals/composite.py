"""ECG, EMG and three tones in one loop, on interleaved harmonics so that a fit can separate them.

The loop is a whole number of mains cycles, near 1.5 s. Two equal heartbeats take its even
harmonics, EMG the odd ones, and the tones three of those. Those of the mains stay empty.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Complexes, Floats
from humbench_core.config.plan import BUILT_IN, COMPOSITE, COMPOSITE_S, Plan
from humbench_core.config.sensor import from_mains_hz
from humbench_core.dsp.beats import r_peak_times_s
from humbench_core.dsp.resample import USABLE
from humbench_core.errors import InputError
from humbench_core.signals.ecg import heartbeats
from humbench_core.signals.emg import TOP_HZ, muscle_spectrum
from humbench_core.signals.waveform import Waveform

EMG_FROM_HZ = 15.0
# Enough for a generator that joins them by straight lines, and few enough for one Rigol packet.
_POINTS = 12_000
_BEFORE_R = 0.4
# The high tone is the weakest, so that it adds little to the loop's peak.
HIGH_TONE_SHARE = 0.2
_HIGH_TONE_AT, _BEYOND_EDGE, _NOTCH_SKIRT = 0.75, 3.0, 0.2


def loop_cycles(mains_hz: float) -> int:
    """How many cycles of the mains the loop lasts."""
    return round(COMPOSITE_S * mains_hz)


@dataclass(frozen=True)
class Layout:
    """Where each part lies, as orders of the loop's harmonics. A narrow band has no high tone."""

    period_s: float
    mains: int
    tone: int
    top: int
    low_tone: int
    high_tone: int | None

    @classmethod
    def of(cls, plan: Plan) -> Self:
        phantom, mains = plan.phantom, loop_cycles(plan.mains.frequency_hz)
        period_s = mains / plan.mains.frequency_hz
        tone = _odd_order(phantom.tone_hz, period_s)
        # A stated high tone is at the edge of the band, and the phantom shows the slope beyond it.
        top_hz = _BEYOND_EDGE * (phantom.high_tone_hz or 0.0) or plan.sensor.band_hz[1]
        top_hz = min(top_hz, TOP_HZ, USABLE * plan.capture.rate_hz, plan.sensor.usable_hz)
        top = max(tone, int(top_hz * period_s))

        def first_clear(orders: Iterable[int]) -> int | None:
            return next((order for order in orders if _is_clear(order / period_s, plan)), None)

        def nearest_clear(hz: float, orders: range) -> int | None:
            return first_clear(sorted(orders, key=lambda order: abs(order - hz * period_s)))

        low_tone = nearest_clear(phantom.low_tone_hz or 0.0, range(1, tone, 2)) or 1
        if phantom.high_tone_hz:
            high_tone = nearest_clear(phantom.high_tone_hz, range(tone + 2, top + 1, 2))
        else:
            high_tone = first_clear(range(int(_HIGH_TONE_AT * top) | 1, int(1.5 * tone), -2))
        return cls(period_s, mains, tone, top, low_tone, high_tone)

    def orders(self, signal: str) -> NDArray[np.int64]:
        """Those that `ecg` or `emg` takes."""
        first = 2 if signal == "ecg" else int(EMG_FROM_HZ * self.period_s) | 1
        orders = np.arange(first, self.top + 1, 2)
        free = (orders != self.low_tone) & (orders != self.tone) & (orders != self.high_tone)
        return np.asarray(orders[free & (orders % self.mains > 0)])


def _odd_order(hz: float, period_s: float) -> int:
    return 2 * int(hz * period_s / 2) + 1


def _is_clear(hz: float, plan: Plan) -> bool:
    """Of any room's hum, and of the sensor's notch."""
    notch_hz = plan.sensor.notch_hz
    beside_notch = notch_hz is not None and abs(hz / notch_hz - 1) < _NOTCH_SKIRT
    grids_hz = (50.0, 60.0, plan.mains.frequency_hz)
    return not beside_notch and all(from_mains_hz(hz, grid_hz) > 2 for grid_hz in grids_hz)


def composite_phasors(plan: Plan, ecg: Waveform, emg: Waveform) -> Complexes:
    """Rms volts at each order."""
    layout, phantom = Layout.of(plan), plan.phantom
    phasors = np.zeros(layout.top + 1, dtype=np.complex128)
    beat_s = layout.period_s / 2
    if phantom.ecg == BUILT_IN:
        beat = heartbeats(np.array([beat_s]), phantom.ecg_mv / 1000)
    else:
        beat = _first_beat(ecg, beat_s, phantom.ecg)
    orders = layout.orders("ecg")
    phasors[orders] = np.fft.rfft(beat)[orders // 2] * np.sqrt(2) / len(beat)
    orders = layout.orders("emg")
    if phantom.emg == BUILT_IN:
        turns = np.random.default_rng(phantom.seed).random(len(orders))
        shape = muscle_spectrum(orders / layout.period_s) * np.exp(2j * np.pi * turns)
    else:
        shape = np.fft.rfft(_most_active(emg, layout.period_s))[orders]
    # Half of a burst's rms, as it never rests: that leaves the sensor room for the rest.
    size = phantom.emg_rms_mv / 2000 / (np.linalg.norm(shape) or 1.0)
    phasors[orders] = size * shape
    phasors[[layout.low_tone, layout.tone]] = phantom.tone_rms_mv / 2000
    if layout.high_tone:
        phasors[layout.high_tone] = HIGH_TONE_SHARE * phantom.tone_rms_mv / 2000
    return phasors


def composite(plan: Plan, ecg: Waveform, emg: Waveform) -> Waveform:
    volts = np.fft.irfft(composite_phasors(plan, ecg, emg), _POINTS) * _POINTS / np.sqrt(2)
    return Waveform(COMPOSITE, volts, _POINTS / Layout.of(plan).period_s)


def _most_active(emg: Waveform, seconds: float) -> Floats:
    """The stretch of a recording that has the most power."""
    count, looped = round(seconds * emg.rate_hz), np.tile(emg.volts, 3)
    energy = np.cumsum(looped**2)
    first = int(np.argmax(energy[count:] - energy[:-count]))
    return looped[first : first + count]


def _first_beat(ecg: Waveform, seconds: float, path: str) -> Floats:
    """A recording's first beat, tilted so that it loops without a step."""
    peaks_s = r_peak_times_s(np.tile(ecg.volts, 2), ecg.rate_hz)
    if not len(peaks_s):
        raise InputError(f"{path}: no heartbeat stands out; try another phantom.ecg_start_s")
    first, count = (round(s * ecg.rate_hz) for s in (peaks_s[0] - _BEFORE_R * seconds, seconds))
    beat = ecg.volts.take(np.arange(first, first + count + 1), mode="wrap")
    return np.asarray((beat - np.linspace(beat[0], beat[-1], count + 1))[:-1], dtype=np.float64)
