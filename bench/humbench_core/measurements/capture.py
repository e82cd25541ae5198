"""What the DAQ saw, with all that is needed to turn it into measurements."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from humbench_core.arrays import Floats
from humbench_core.config.plan import COMPOSITE
from humbench_core.dsp.averaged_spectrum import averaged_lines
from humbench_core.dsp.filters import FILTERS
from humbench_core.dsp.lines import SpectralLine, find_fundamental, fit_lines, series
from humbench_core.dsp.periodic_fit import PeriodicFit, fit_periodic
from humbench_core.dsp.resample import EDGE_SAMPLES, resample
from humbench_core.errors import suggest
from humbench_core.measurements.measurement import Conditions, Recipe
from humbench_core.measurements.room import RoomHum
from humbench_core.measurements.uncertainty import NOISE, Budget
from humbench_core.signals.composite import loop_cycles

BEFORE, MAINS_ALONE, AFTER = "before", "mains_alone", "after"
_MONITOR_ORDERS = 9


@dataclass(frozen=True)
class Accuracy:
    """The relative standard uncertainty of each channel's scale, by source.

    `ambient_share` is the room's hum over the injected, as the self-check saw them on the phantom.
    The crosstalks are the volts that the DAQ shows at the sensor's output for each volt of injected
    mains, for each volt on the phantom, and for each volt at another of the sensor's outputs.
    `neighbours_hum_v` is what the units in other slots may add there, at each mains line.
    """

    sensor: Mapping[str, float] = field(default_factory=dict)
    reference: Mapping[str, float] = field(default_factory=dict)
    monitor: Mapping[str, float] = field(default_factory=dict)
    ambient_share: float = 0.0
    mains_crosstalk: float = 0.0
    phantom_crosstalk: float = 0.0
    channel_crosstalk: float = 0.0
    neighbours_hum_v: tuple[float, ...] = ()


@dataclass(frozen=True)
class ExpectedControl:
    """The hum on the phantom for each volt injected, in one cell, with the injection proven.

    `coupling_error` is how far the unloaded phantom then was from the station's figure, and
    `unloaded_times` how many times more hum it carried. With `load_dropped`, the sensor's grounding
    let go of the phantom during the capture, which then carried what `volts_per_volt` says.
    """

    volts_per_volt: float
    relative_uncertainty: float
    coupling_error: float = 0.0
    unloaded_times: float = 1.0
    load_dropped: bool = False


@dataclass(frozen=True)
class Gain:
    """The sensor's mid-band gain in one cell. It is NaN if the sensor did not pass the tone.

    `phantom_share` is that tone as the reference read it, over what was asked for. `rest_v` is
    the sensor's mean output under it.
    """

    value: float
    relative_uncertainty: float
    capture: str = ""
    problem: str = ""
    phantom_share: float = 1.0
    rest_v: float = 0.0

    def budget(self, accuracy: Accuracy) -> Budget:
        """Relative."""
        return Budget({NOISE: self.relative_uncertainty}) + accuracy.sensor - accuracy.reference


@dataclass(frozen=True)
class Drive:
    """The mains as it was asked for. Levels are scaled back to `plan_level_v`."""

    frequency_hz: float
    level_v: float
    plan_level_v: float


@dataclass(frozen=True)
class StreamTiming:
    """Of a sensor with a digital output. `rate_hz` is by the generator's clock, and if `timed` it
    was measured in this capture. `lost` samples were lost or repeated in the run so far. A file has
    no `latency_s`.
    """

    rate_hz: float
    stated_hz: float
    timed: bool
    lost: int
    latency_s: float | None


@dataclass(frozen=True, eq=False)
class Capture:
    """Three channels in volts, each with its path's gain taken out.

    `sensor` is at the sensor's output, `reference` on the phantom and `monitor` at the mains
    coupling point. The first two are simultaneous. On a two-channel DAQ the monitor is taken just
    before them, and it is None when no mains is injected. `playing` names the phantom, if any.
    With `segment_s`, levels are read from an averaged spectrum instead of being fitted.

    `stretches` are short readings of sensor and reference around the capture, which show that it
    is valid: `BEFORE` with the generator off, `MAINS_ALONE` with the phantom paused, and `AFTER`
    with the mains off and any tone of `tone_after_hz` playing, at `tone_after_share` of its level.

    `polarity`, `delay_s` and `linear_range_v` are the sensor's, as the plan describes it. The DAQ
    samples the sensor `scan_lag_s` after the reference. Without a `wet_reference`, `reference` is
    the stimulus as it was asked for, moved in time to fit the sensor. An AC-coupled DAQ shows
    nothing under `lowest_hz`, and `sensor` then rests where the plan says that it does.
    """

    name: str
    conditions: Conditions
    rate_hz: float
    sensor: Floats
    reference: Floats
    monitor: Floats | None
    mains_hz: float
    highest_harmonic: int
    drive: Drive | None = None
    gain: Gain | None = None
    accuracy: Accuracy = field(default_factory=Accuracy)
    clipped_share: float = 0.0
    drive_lowered: bool = False
    playing: str | None = None
    segment_s: float | None = None
    stretches: Mapping[str, Floats] = field(default_factory=dict)
    tone_after_hz: float | None = None
    tone_after_share: float = 1.0
    expected_control: ExpectedControl | None = None
    polarity: int = 1
    delay_s: float = 0.0
    linear_range_v: tuple[float, float] | None = None
    scan_lag_s: float = 0.0
    wet_reference: bool = True
    lowest_hz: float = 0.0
    stream: StreamTiming | None = None
    unfiltered: "Capture | None" = field(default=None, repr=False)
    # Set only on a capture as it is stored, or as `filtered` gives it. A test's own copy has none.
    recipe: Recipe | None = field(default=None, init=False, repr=False)

    def as_stored(self, **how: str | int) -> Self:
        object.__setattr__(self, "recipe", {"capture": self.name, **how})
        return self

    def updated(self, **changes: Gain | ExpectedControl | None) -> Self:
        """With another `gain` or `expected_control`, on which none of the fits depends."""
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def require_band_from(self, hz: float, quantity: str) -> None:
        if hz < self.lowest_hz:
            raise ValueError(
                f"{quantity} needs the band under {self.lowest_hz:g} Hz, which a sound card lacks"
            )

    @property
    def clipped(self) -> bool:
        return self.clipped_share > 0

    @property
    def taken_under(self) -> Conditions:
        """The conditions of a measurement made from it."""
        return {**self.conditions, "filter": self.conditions.get("filter", "raw")}

    @property
    def seconds(self) -> float:
        return len(self.sensor) / self.rate_hz

    @cached_property
    def monitor_lines(self) -> list[SpectralLine]:
        """The mains and its harmonics on the monitor, at frequencies by the DAQ's clock."""
        if self.drive is None or self.monitor is None:
            raise ValueError("this capture has no mains in it; take it inside mains.injected()")
        hz = find_fundamental(self.monitor, self.rate_hz, self.drive.frequency_hz, _MONITOR_ORDERS)
        return fit_lines(self.monitor, self.rate_hz, series(hz, self.rate_hz, _MONITOR_ORDERS))

    @property
    def injected(self) -> SpectralLine:
        """The mains fundamental on the monitor."""
        return self.monitor_lines[0]

    @property
    def separable(self) -> bool:
        """Whether it is of the composite phantom with the mains, which one fit separates."""
        composite = self.playing == COMPOSITE and self.drive is not None
        return composite and MAINS_ALONE not in self.stretches and self.unfiltered is None

    @cached_property
    def loop_fits(self) -> tuple[PeriodicFit, PeriodicFit]:
        """Of the sensor and the reference, over whole loops of the composite phantom."""
        period_s = loop_cycles(self.mains_hz) / self.mains_hz
        period = round(self.rate_hz * period_s)
        rate_hz, from_hz = period / period_s, self.rate_hz / self.clock_ratio
        sensor, reference = (
            fit_periodic(resample(v, from_hz, rate_hz)[EDGE_SAMPLES:-EDGE_SAMPLES], rate_hz, period)
            for v in (self.sensor, self.reference)
        )
        return sensor, reference

    @cached_property
    def mains_lines_hz(self) -> list[float]:
        fundamental_hz = self.injected.frequency_hz if self.drive else self.mains_hz
        return series(fundamental_hz, self.rate_hz, max(1, self.highest_harmonic))

    @cached_property
    def hum(self) -> list[SpectralLine]:
        """The mains fundamental and its harmonics at the sensor's output."""
        if self.separable:
            orders = range(1, len(self.mains_lines_hz) + 1)
            return [self.loop_fits[0].line(order * loop_cycles(self.mains_hz)) for order in orders]
        if self.segment_s and self.seconds >= self.segment_s:
            return averaged_lines(self.sensor, self.rate_hz, self.mains_lines_hz, self.segment_s)
        return fit_lines(self.sensor, self.rate_hz, self.mains_lines_hz)

    @property
    def harmonics(self) -> range:
        """The orders of the harmonics that lie in the sensor's band."""
        return range(2, len(self.mains_lines_hz) + 1)

    @cached_property
    def control(self) -> SpectralLine:
        """The mains fundamental as the reference channel sees it on the phantom."""
        if self.unfiltered:
            return self.unfiltered.control
        if self.separable:
            return self.loop_fits[1].line(loop_cycles(self.mains_hz))
        # Any other phantom has power of its own at the mains, far more than the control.
        alone = self.stretches.get(MAINS_ALONE)
        reference = self.reference if alone is None else alone[1]
        return fit_lines(reference, self.rate_hz, self.mains_lines_hz[:1])[0]

    @cached_property
    def room(self) -> RoomHum:
        """The room's own hum. A filter is taken to lower it as it lowers the injected hum."""
        if (raw := self.unfiltered) is None:
            quiet = [self.stretches[name] for name in (BEFORE, AFTER) if name in self.stretches]
            return RoomHum.measured_in(quiet, self.rate_hz, self.mains_lines_hz, self.tone_after_hz)
        lines = zip(raw.room.on_lines_v, raw.hum, self.hum, strict=False)
        left_v = [v * min(1.0, new.level_v / (old.level_v or math.inf)) for v, old, new in lines]
        return replace(raw.room, on_lines_v=left_v)

    @property
    def control_deviation(self) -> tuple[float, float]:
        """How far the control is from the expected, and that figure's noise: both as shares."""
        if (expected := self.expected_control) is None:
            return 0.0, 0.0
        injected_v = (self.unfiltered or self).injected.rms_v
        expected_v = expected.volts_per_volt * injected_v
        noise = self.control.noise_v / math.sqrt(2) / expected_v
        return self.control.rms_v / expected_v - 1, math.hypot(noise, expected.relative_uncertainty)

    @property
    def clock_ratio(self) -> float:
        """The generator's clock over the DAQ's, from the frequency of the mains on the monitor."""
        return self.injected.frequency_hz / self.drive.frequency_hz if self.drive else 1.0

    def filtered(self, name: str) -> "Capture":
        """The capture after a digital filter, less the stretch in which that settles.

        It is first put on the generator's clock, as a fixed notch needs the hum exactly on
        frequency. A linear filter takes the reference too, so that R shows the sensor and not the
        filter.
        """
        if name not in FILTERS:
            raise ValueError(f"no filter {name!r}; {suggest(name, FILTERS)}")
        if "filter" in self.conditions:
            raise ValueError("this capture is filtered already; filter the raw one")
        if name == "raw":
            return self
        way, even = FILTERS[name], self._on_generator_clock
        rate_hz, mains_hz = even.rate_hz, self.mains_hz
        head, tail = (round(seconds * rate_hz) for seconds in way.unsettled_s(rate_hz, mains_hz))
        if (least_s := (head + tail) / rate_hz + 0.1) > self.seconds:
            raise ValueError(f"filter {name!r} needs a capture of {least_s:.1f} s or more")
        if way.needs_reference and (even.monitor is None or len(even.monitor) != len(even.sensor)):
            raise ValueError(
                f"filter {name!r} needs mains, and its name in the plan's sweep.filter"
            )
        reference = way.apply(even.reference, rate_hz, mains_hz) if way.linear else even.reference
        result = replace(
            even,
            conditions={**self.conditions, "filter": name},
            sensor=way.apply(even.sensor, rate_hz, mains_hz, even.monitor)[head:-tail],
            reference=reference[head:-tail],
            unfiltered=self,
        )
        if self.drive:  # The monitor is not filtered, so its fit need not be made again.
            vars(result)["monitor_lines"] = even.monitor_lines
        version = {"filter_version": way.version} if way.version > 1 else {}
        return result.as_stored(filter=name, **version) if self.recipe else result

    @cached_property
    def _on_generator_clock(self) -> "Capture":
        """Resampled to a whole number of samples in each of the generator's seconds, less DC."""
        rate_hz = float(round(self.rate_hz))

        def even(volts: Floats) -> Floats:
            return resample(volts - volts.mean(), self.rate_hz / self.clock_ratio, rate_hz)

        return replace(
            self,
            rate_hz=rate_hz,
            sensor=even(self.sensor),
            reference=even(self.reference),
            monitor=None if self.monitor is None else even(self.monitor),
        )
