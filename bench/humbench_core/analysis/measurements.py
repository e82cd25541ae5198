"""Computes the bench's quantities from a recording and the set-up that the user declares."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from humbench_core.analysis.channels import ChannelAnalysis
from humbench_core.analysis.filter_comparison import FilterComparison
from humbench_core.config.plan import Plan
from humbench_core.dsp.hum import SHORTEST_S, harmonics
from humbench_core.dsp.periodogram import Band
from humbench_core.errors import InputError
from humbench_core.measurements.measurement import UNITS, Measurement, decibels
from humbench_core.measurements.uncertainty import NOISE, Budget
from humbench_core.recordings.units import VOLTS

# A figure that is stated and not measured is taken as good to ±5 %.
_DECLARED_UNCERTAINTY = 0.05 / math.sqrt(3)
_RESERVED_CONDITIONS = ("filter", "channel", "harmonic", "baseline")


@dataclass(frozen=True)
class DeclaredSetup:
    """How the user says that the recording was made. `gain` is from the phantom to the file."""

    gain: float | None = None
    drive_v: float | None = None
    conditions: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for flag, value in (("--gain", self.gain), ("--drive", self.drive_v)):
            if value is not None and not 1e-9 <= value <= 1e9:
                raise InputError(f"{flag}: {value:g} must be a number above 0")
        for key in self.conditions.keys() & _RESERVED_CONDITIONS:
            raise InputError(f"--condition: {key} is set by the analysis; leave it out")


def no_levels(found: ChannelAnalysis, plan: Plan, stated: DeclaredSetup) -> str:
    """Why the channel gives no level at the phantom, or nothing if it does."""
    hum, mains_hz = found.hum, plan.mains.frequency_hz
    if stated.gain is None or stated.drive_v is None:
        return "a level needs the sensor's gain and the mains drive; state --gain and --drive"
    if found.channel.unit not in VOLTS:
        return "a level needs samples in volts; see --unit"
    if hum.mains_hz and abs((hum.line.frequency_hz if hum.line else hum.mains_hz) - mains_hz) > 2:
        return f"its hum is at {hum.mains_hz} Hz, and the plan's mains.frequency_hz is {mains_hz:g}"
    long_enough = found.channel.seconds * (1 - found.gap_share) >= SHORTEST_S
    if not (hum.spectrum and long_enough and (hum.line or hum.spectrum.peak(mains_hz))):
        return hum.note or "it is too short, or too slow, to show the mains"
    return ""


def measurements(
    found: ChannelAnalysis, comparison: FilterComparison | None, plan: Plan, stated: DeclaredSetup
) -> Iterator[Measurement]:
    if not no_levels(found, plan, stated):
        yield from _levels(found, plan, stated)
    flat = found.hum.spectrum is None
    yield Measurement(
        "clipped_time",
        math.nan if flat else 100 * found.clipped_share,
        UNITS["clipped_time"],
        overloaded=found.clipped_share > 0,
        note=found.hum.note if flat else "",
    )
    for trial in comparison.trials if comparison else ():
        if trial.correlation:
            yield Measurement(
                "correlation",
                trial.correlation.r,
                UNITS["correlation"],
                {"filter": trial.filter},
                budget=Budget({NOISE: trial.correlation.standard_uncertainty}),
            )
        if trial.filter != "raw" and trial.suppression_db is not None:
            assert trial.before is not None
            assert trial.after is not None
            yield Measurement(
                "suppression",
                trial.suppression_db,
                UNITS["suppression"],
                {"filter": trial.filter, "baseline": "filter"},
                bound="lower" if trial.bounded else None,
                budget=(_noise(trial.before) + _noise(trial.after)).in_decibels(),
            )


def _noise(band: Band) -> Budget:
    """As if all of the band's noise lay on the line, which overstates it for a long record."""
    return Budget({NOISE: math.hypot(band.floor_rms, band.comb_rms) / band.at_most / math.sqrt(2)})


def _levels(found: ChannelAnalysis, plan: Plan, stated: DeclaredSetup) -> Iterator[Measurement]:
    hum, gain, drive_v = found.hum, stated.gain, stated.drive_v
    line = hum.line or (hum.spectrum and hum.spectrum.peak(plan.mains.frequency_hz))
    assert line and hum.spectrum and gain and drive_v  # noqa: PT018
    scale = VOLTS[found.channel.unit or ""] / gain * plan.mains.level_v / drive_v
    clipped = found.clipped_share > 0

    def level(name: str, band: Band, **conditions: int) -> Measurement:
        budget = _noise(band) + {
            "stated gain": _DECLARED_UNCERTAINTY,
            "stated drive": _DECLARED_UNCERTAINTY,
        }
        return Measurement(
            name,
            math.nan if clipped else decibels(band.at_most * scale),
            UNITS[name],
            conditions,
            bound=None if band.detected or clipped else "upper",
            floor=decibels(replace(band, rms=0.0).at_most * scale),
            bandwidth_hz=band.bandwidth_hz,
            overloaded=clipped,
            note="the recording is clipped" if clipped else "",
            budget=budget.in_decibels(),
        )

    yield (fundamental := level("hum_level", line))
    yield replace(
        fundamental,
        name="mains_rejection",
        unit=UNITS["mains_rejection"],
        value=decibels(plan.mains.level_v) - fundamental.value,
        bound="lower" if fundamental.bound else None,
        floor=None,
        budget=fundamental.terms * -1,
    )
    bands = hum.harmonics or harmonics(hum.spectrum, plan.mains.frequency_hz)
    for order, band in bands.items():
        if order <= plan.highest_harmonic:
            yield level("harmonic_level", band, harmonic=order)
