"""All of a cell's measurements from one capture of the composite phantom and the mains."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Complexes, Floats
from humbench_core.config.plan import Plan
from humbench_core.dsp.broadband import Broadband, broadband_under_interference
from humbench_core.dsp.correlation import MAX_LAG_S, spectral_correlation
from humbench_core.dsp.filters import HUM_REMOVED
from humbench_core.dsp.lines import SpectralLine
from humbench_core.dsp.resample import EDGE_SAMPLES
from humbench_core.dsp.timing import Timing, timing_of
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.gain_tone import measure_gain
from humbench_core.measurements.measurement import LOWERED, UNITS, Measurement, Recipe, decibels
from humbench_core.measurements.quantities import (
    harmonic_level,
    hum_budget,
    hum_level,
    rejection_from,
    stray_correlation,
)
from humbench_core.measurements.recipes import method
from humbench_core.measurements.stream import stream_delay, stream_measurements
from humbench_core.measurements.uncertainty import INTERFERENCE, NOISE, Budget
from humbench_core.signals.composite import HIGH_TONE_SHARE, Layout

# At 1 kHz. A generator that joins the loop's 8,000 points a second by straight lines loses
# (πf / rate)² / 3 of a tone, and one that holds them half that. Twice that is taken as rectangular.
_GENERATOR_DROOP = (math.pi / 4) ** 2 / 6 / math.sqrt(3)
_PLAIN_ROOM_HUM, _BESIDE_HZ = 3.0, 5.0
_EARLIEST_S = 0.1
# A high-pass brings the slow waves of an ECG this far forward of the rest.
_ECG_LAG_S = 0.04
# Below this corner, the gain at the lowest tone hardly shows it.
_PHASE_BELOW_HZ = 0.4
# A tenth of the reference's own corner of 0.3 Hz turns that tone by this many degrees.
_REFERENCE_PHASE = 2.0 / math.sqrt(3)
# Room for the resampler's ends, and for a DAQ whose clock runs 0.5 % fast.
_SPARE_SAMPLES, _SPARE_SHARE = 2 * EDGE_SAMPLES + 4, 0.005


def seconds_for(plan: Plan, periods: int) -> float:
    """How long a capture of that many loops must be."""
    loops_s = periods * Layout.of(plan).period_s
    return loops_s * (1 + _SPARE_SHARE) + _SPARE_SAMPLES / plan.capture.rate_hz


class Separation:
    """Separates the ECG, the EMG, the tones, the hum and the noise with one least-squares fit.

    Stored recipes name this class and its methods, so those names stay.
    """

    def __init__(self, capture: Capture, plan: Plan) -> None:
        if not capture.separable:
            raise ValueError("this capture is not of the composite phantom with the mains")
        self._plan, self.layout = plan, Layout.of(plan)
        self._sensor, self._reference = capture.loop_fits
        self._gain = measure_gain(capture, plan)
        self.capture = capture.updated(gain=self._gain)
        # Only R is about a signal; all else is the sensor's, as if each were taken alone.
        self._conditions = {k: v for k, v in capture.taken_under.items() if k != "signal"}

    @property
    def recipe(self) -> Recipe:
        return {"composite": self.capture.name}

    @property
    def shows_low_tone(self) -> bool:
        return self.layout.low_tone / self.layout.period_s >= self.capture.lowest_hz

    def measurements(self) -> list[Measurement]:
        """All that the plan asks for."""
        signals = [signal for signal in self._plan.sweep.values("signal") if signal != "eog"]
        sensor = self._plan.sensor
        timed = sensor.delay_s is not None and self.capture.wet_reference and not sensor.rate_hz
        slow = sensor.described and sensor.band_hz[0] < _PHASE_BELOW_HZ
        bands = [
            (low_hz, high_hz)
            for low_hz, high_hz in sensor.noise_bands_hz
            if low_hz >= self.capture.lowest_hz and high_hz <= sensor.usable_hz
        ]
        return [
            self.gain(),
            self.polarity(),
            *([self.delay()] if timed else stream_measurements(self.capture)),
            *([self.low_frequency_response()] if self.shows_low_tone else []),
            *([self.low_frequency_phase()] if slow and self.shows_low_tone else []),
            *([self.high_frequency_response()] if self.layout.high_tone else []),
            *(self.noise_level(*band) for band in bands),
            self.hum_level(),
            self.mains_rejection(),
            *(self.harmonic_level(harmonic) for harmonic in self.capture.harmonics),
            *(self.correlation(signal) for signal in signals),
            *(self.correlation(signal, hum_removed=True) for signal in signals),
        ]

    @method(2)
    def gain(self) -> Measurement:
        """The tone at the sensor's output over the same on the phantom, in dB."""
        budget = self._gain.budget(self.capture.accuracy).in_decibels()
        return self._measured("gain", decibels(self._gain.value), budget)

    @method(3)
    def polarity(self) -> Measurement:
        """1 if the sensor is the way up that the plan describes, by default upright; or else −1."""
        found = self.timing.polarity * self.capture.polarity if self.timing else 0.0
        return self._if_timed(self._measured("polarity", found, Budget()))

    @method(2)
    def delay(self) -> Measurement:
        """How late the sensor is, beyond what its filters explain, in ms."""
        if self.capture.stream:
            return stream_delay(self.capture)
        if not self.capture.wet_reference:
            raise ValueError("a delay cannot be measured without a wet reference")
        timing = self.timing or Timing(1, 0.0, 0.0, 0.0, 0.0)
        budget = Budget({NOISE: timing.noise_s, "roll-off above the band": timing.roll_off_s})
        late_s = timing.delay_s + self.capture.scan_lag_s
        return self._if_timed(self._measured("delay", 1e3 * late_s, budget * 1e3))

    @cached_property
    def timing(self) -> Timing | None:
        """None if too little of the phantom comes through to tell."""
        period_s = self.layout.period_s
        earliest_s = self.capture.delay_s - min(self.capture.delay_s + _EARLIEST_S, period_s / 2)
        orders, response, noise = self.frequency_response
        return timing_of(orders, period_s, response, noise, earliest_s)

    @cached_property
    def frequency_response(self) -> tuple[Floats, Complexes, Floats]:
        """The orders of the ECG and the EMG, the sensor over the reference there, and its noise."""
        layout, sensor, reference = self.layout, self._sensor, self._reference
        orders = np.union1d(layout.orders("ecg"), layout.orders("emg"))
        bins = orders * sensor.periods
        sent = reference.phasors[bins]
        # A line with next to nothing in it shows only the reference's noise, or its rounding.
        played = np.abs(sent) > np.maximum(3 * reference.noise_v[bins], 1e-4 * np.abs(sent).max())
        bins, sent = bins[played], sent[played]
        response = sensor.phasors[bins] / sent
        noise = np.hypot(sensor.noise_v[bins], np.abs(response) * reference.noise_v[bins])
        return orders[played].astype(np.float64), response, noise / np.abs(sent)

    def _if_timed(self, found: Measurement) -> Measurement:
        if found.note or self.timing:
            return found
        note = "too little of the phantom comes through to tell; check the sensor's band"
        return replace(found, resolved=False, note=note)

    @method(2)
    def low_frequency_response(self) -> Measurement:
        """The gain at the low tone over that at the gain tone, in dB.

        The low tone is at the lower edge of a described band, and never below 0.67 Hz. The two are
        played equally strong, so the reference and its own high-pass stay out of it.
        """
        return self._response("low_frequency_response", self.layout.low_tone, 1.0)

    @method(2)
    def low_frequency_phase(self) -> Measurement:
        """How far the low tone leads the reference's, in degrees, less polarity and delay.

        A high-pass far below the tone takes next to nothing from its size, but still turns it.
        """
        order, timing = self.layout.low_tone, self.timing or Timing(1, 0.0, 0.0, 0.0, 0.0)
        self.capture.require_band_from(order / self.layout.period_s, "low_frequency_phase")
        late = np.exp(2j * np.pi * order / self.layout.period_s * timing.delay_s)
        ratio = self._sensor.at(order) / self._reference.at(order) * timing.polarity * late
        noise = math.hypot(
            *(fit.line(order).relative_uncertainty for fit in self.capture.loop_fits)
        )
        budget = Budget({NOISE: math.degrees(noise), "reference's corner": _REFERENCE_PHASE})
        found = self._measured("low_frequency_phase", float(np.angle(ratio, deg=True)), budget)
        return self._if_timed(found)

    @method(2)
    def high_frequency_response(self) -> Measurement:
        """The same at the high tone: at the upper edge of a described band, or else near it."""
        assert self.layout.high_tone is not None
        return self._response("high_frequency_response", self.layout.high_tone, HIGH_TONE_SHARE)

    def _response(self, name: str, order: int, share_of_tone: float) -> Measurement:
        self.capture.require_band_from(order / self.layout.period_s, name)
        line, tone = self._sensor.line(order), self._sensor.line(self.layout.tone)
        spur_v = self.capture.room.spur_near
        budget = {
            NOISE: math.hypot(line.relative_uncertainty, tone.relative_uncertainty),
            INTERFERENCE: math.hypot(
                *(
                    math.hypot(x.sideband_v, spur_v(x.frequency_hz)) / (x.level_v or math.nan)
                    for x in (line, tone)
                )
            ),
            "generator flatness": _GENERATOR_DROOP * (line.frequency_hz / 1000) ** 2,
        }
        value = decibels(line.level_v / share_of_tone) - decibels(tone.level_v)
        found = self._measured(name, value, Budget(budget).in_decibels())
        return replace(found, bound=None if line.detected or found.note else "upper")

    @method(2)
    def noise_level(self, low_hz: float, high_hz: float) -> Measurement:
        """The rms of all that does not repeat, in µV referred to the phantom. The DAQ's counts.

        Spikes and narrow lines may be the room's or the sensor's own. The value lies halfway
        between the noise with them and without, and its uncertainty reaches both.
        """
        self.capture.require_band_from(low_hz, "noise_level")
        fit = self._sensor
        whole_uv, random_uv = (
            1e6 * math.sqrt(power) / self._gain.value
            for power in self._noise_power(low_hz, high_hz)
        )
        value, doubt_uv = (whole_uv + random_uv) / 2, (whole_uv - random_uv) / 2
        # Each bin's power scatters by its own mean, and an rms by half of what a power does.
        expected = fit.noise_v[self._quiet_bins(low_hz, high_hz)] ** 2
        scatter = float(np.linalg.norm(expected) / (np.sum(expected) or math.nan)) / 2
        accuracy = self.capture.accuracy
        relative = Budget({NOISE: scatter}) + accuracy.sensor - self._gain.budget(accuracy)
        budget = relative * value + {INTERFERENCE: doubt_uv / math.sqrt(2)}
        found = self._measured("noise_level", value, budget, band_hz=f"{low_hz:g}-{high_hz:g}")
        note = "spikes or narrow lines lie on the noise" if doubt_uv > 0.05 * value else ""
        return replace(found, bandwidth_hz=high_hz - low_hz, note=found.note or note)

    def _quiet_bins(self, low_hz: float, high_hz: float) -> NDArray[np.int64]:
        """Those in the band on which nothing plays."""
        fit = self._sensor
        bins = np.arange(len(fit.phasors))
        inside = (bins * fit.bin_hz >= low_hz) & (bins * fit.bin_hz < high_hz)
        return np.asarray(bins[inside & (bins % fit.periods > 0)])

    def _noise_power(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """At the sensor's output, in V²: all that does not repeat, and the random part of it."""
        fit = self._sensor
        hz = np.arange(len(fit.phasors)) * fit.bin_hz
        power = np.abs(fit.phasors[self._quiet_bins(low_hz, high_hz)]) ** 2
        whole = float(power.mean() * np.count_nonzero((hz >= low_hz) & (hz < high_hz)))
        if self._broadband is None:
            return whole, whole
        leaked = min(fit.drift_leakage(low_hz, high_hz), whole / 2)
        random = float(self._broadband.random_part(whole - leaked, low_hz, high_hz))
        return max(random, whole - self._room_hum_power(low_hz, high_hz)), random

    def _room_hum_power(self, low_hz: float, high_hz: float) -> float:
        """What the room's wandering hum puts beside the injected lines. That is hum, not noise."""
        fit, total = self._sensor, 0.0
        assert self._broadband is not None
        for line, room_v in self._lines_under_room_hum:
            if low_hz <= line.frequency_hz < high_hz:
                band = line.frequency_hz - _BESIDE_HZ, line.frequency_hz + _BESIDE_HZ
                beside = np.abs(fit.phasors[self._quiet_bins(*band)]) ** 2
                excess = float(beside.sum()) * fit.periods / (fit.periods - 1)
                excess -= self._broadband.random_part(math.inf, *band)
                total += min(max(0.0, excess), 2 * room_v**2)
        return total

    @cached_property
    def _broadband(self) -> Broadband | None:
        fit = self._sensor
        hum_hz = [line.frequency_hz for line, _ in self._lines_under_room_hum]
        return broadband_under_interference(
            fit.residual_steps, fit.period / self.layout.period_s, fit.drifts, hum_hz
        )

    @cached_property
    def _lines_under_room_hum(self) -> list[tuple[SpectralLine, float]]:
        """Each injected line on which the room plainly has hum too, with the room's level."""
        pairs = zip(self.capture.hum, self.capture.room.on_lines_v, strict=True)
        return [(x, v) for x, v in pairs if v > _PLAIN_ROOM_HUM * x.floor_v or x.sideband_v]

    @method(3)
    def hum_level(self) -> Measurement:
        found = hum_level(self.capture)
        notched = "after the sensor's own notch" * self._plan.hum_is_notched
        return replace(found, conditions=self._conditions, note=found.note or notched)

    @method(3)
    def mains_rejection(self) -> Measurement:
        return rejection_from(self.hum_level(), self.capture)

    @method(3)
    def harmonic_level(self, harmonic: int) -> Measurement:
        level = harmonic_level(self.capture, harmonic)
        return replace(level, conditions={**self._conditions, "harmonic": harmonic})

    @method(3)
    def correlation(self, signal: str, hum_removed: bool = False) -> Measurement:
        """Pearson's R for `ecg` or `emg`: with hum and noise, less the loop's other parts.

        Hum and phantom are both brought to the plan's levels: a strong phantom would flatter R.
        With `hum_removed`, the mains lines are left out, as the filter `sine-fit` does it.
        """
        layout, sensor, reference = self.layout, self._sensor, self._reference
        orders = layout.orders(signal)
        bins = np.arange(orders[0] * sensor.periods, layout.top * sensor.periods + 1)
        hum = bins % (layout.mains * sensor.periods) == 0
        kept = (
            (hum & (not hum_removed))
            | (bins % sensor.periods > 0)
            | np.isin(bins, orders * sensor.periods)
        )
        bins, hum = bins[kept], hum[kept]
        assert self.capture.drive is not None
        scales = np.where(hum, self.capture.drive.plan_level_v / self.capture.injected.rms_v, 1.0)
        tone = reference.line(layout.tone)
        scales[np.isin(bins, orders * sensor.periods)] = (
            self._plan.phantom.tone_rms_mv / 2000 / tone.rms_v
        )
        ours, theirs = (
            (fit.phasors[bins] * scales, fit.noise_v[bins] * scales) for fit in (sensor, reference)
        )
        timing, upright = self.timing, self.capture.polarity
        near_s, sign = (timing.lag_s, timing.polarity) if timing else (self.capture.delay_s, 0)
        within_s = _ECG_LAG_S if signal == "ecg" and timing else MAX_LAG_S
        found = spectral_correlation(bins * sensor.bin_hz, ours, theirs, near_s, sign, within_s)
        power = np.abs(ours[0]) ** 2
        # An error in bringing the hum to the plan's drive moves R by the hum's share of the power.
        sensitivity = -found.r * float(power[hum].sum() / (power.sum() or math.nan))
        budget = hum_budget(self.capture) * sensitivity + {NOISE: found.standard_uncertainty}
        # One in the phantom's level moves it by the share of all that is not the phantom.
        played = Budget({NOISE: tone.relative_uncertainty}) - self.capture.accuracy.reference
        budget += played * (found.r * (1 - found.r**2))
        if total_v2 := float(power.sum()):
            hum_v = math.sqrt(float(power[hum].sum())) * scales[hum].max(initial=0.0)
            budget += stray_correlation(self.capture, found.r, total_v2, hum_v)
            whole_v2, random_v2 = self._noise_power(*bins[[0, -1]] * sensor.bin_hz)
            # What the fit of a drifting baseline gets wrong falls on the phantom's own lines.
            lines = orders * sensor.periods
            misfit_v2 = float(np.sum(sensor.noise_v[lines] ** 2 - sensor.noise_v[lines + 1] ** 2))
            added_v2 = whole_v2 - random_v2 + sensor.drifts * max(0.0, misfit_v2)
            budget += {INTERFERENCE: abs(found.r) * added_v2 / total_v2}
        conditions = {"signal": signal}
        if hum_removed:
            conditions |= {"filter": HUM_REMOVED, **(LOWERED if self.capture.drive_lowered else {})}
        return self._measured("correlation", upright * found.r, budget * upright, **conditions)

    def _measured(self, name: str, value: float, budget: Budget, **conditions: str) -> Measurement:
        capture, problem = self.capture, self._gain.problem
        return Measurement(
            name,
            math.nan if problem else value,
            UNITS[name],
            {**self._conditions, **conditions},
            budget=budget,
            overloaded=capture.clipped or capture.drive_lowered,
            note=problem,
            captures=(capture.name,),
        )
