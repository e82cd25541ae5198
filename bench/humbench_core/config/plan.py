"""A plan: the sensor, the stimulus, what to sweep and the limits."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from humbench_core.config.catalog import Catalog, studies
from humbench_core.config.layers import Layer, locate, setting_error, source_of, validate
from humbench_core.config.limits import Decision, Limit, LimitFile
from humbench_core.config.line import ExpectedText, LineRules
from humbench_core.config.motion import DETECTED, Motion
from humbench_core.config.schema import (
    FactorName,
    Name,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    SettingError,
    Whole,
    matching,
)
from humbench_core.config.sensor import (
    LEAST_FROM_MAINS_HZ,
    USUAL_TONE_HZ,
    Sensor,
    from_mains_hz,
    suited_settings,
)
from humbench_core.config.standard import Item, Room, Standard
from humbench_core.config.toml_file import read_toml
from humbench_core.dsp.filters import FILTERS
from humbench_core.errors import InputError, suggest

_FOLDER = Path(__file__).parents[1] / "plans"
PLANS = Catalog(_FOLDER, "plan.toml")
LIMIT_FILES = Catalog(_FOLDER / "limits")
SWITCHED = ("textile", "shield", "grounding")
CHANNEL, DRIVEN = "channel", "driven"
SIGNALS = ("ecg", "emg", "eog")
COMPOSITE, COMPOSITE_S = "composite", 1.5
MAX_CAPTURE_S = 600
# A fit holds some 40 bytes for each sample and mains line, so this many take about 1.6 GB.
_MOST_FITTED = 40_000_000
_MONITOR_LINES = 9
_NOTCH_WITHIN_HZ = 4.0
BUILT_IN = "built-in"
_HANDLED_ELSEWHERE = ("extends", "station", "virtual")

Table = TypeVar("Table", bound=Section)
Names = Annotated[tuple[Name, ...], OneOrMore, Field(min_length=1, max_length=200)]
Seconds = Annotated[Number, Field(ge=0.2, le=MAX_CAPTURE_S)]
Pause = Annotated[Number, Field(ge=0, le=60)]
Harmonic = Annotated[int, Field(ge=2, le=40)]


def _a_filter(name: str) -> str:
    if name not in FILTERS:
        raise ValueError(f"no filter {name!r}; {suggest(name, FILTERS)}")
    return name


def _a_study(name: str) -> str:
    if name not in studies():
        raise ValueError(f"{name!r} is not valid; {suggest(name, studies())}")
    return name


def _not_a_signal(name: str) -> str:
    shapes = ("tone", "mains", "triangle", "impulse", COMPOSITE)
    if name in (*SIGNALS, *shapes) or re.fullmatch(r"marker[1-4]", name):
        raise ValueError("is the name of another waveform; give the activity its own")
    return name


FilterName = Annotated[str, AfterValidator(_a_filter)]
# A generator takes no other kind of name for a waveform.
ActivityName = Annotated[
    str, matching(r"[a-z][a-z0-9_]{0,11}", "rest"), AfterValidator(_not_a_signal)
]


class Mains(Section):
    frequency_hz: Annotated[Number, Field(ge=45, le=65)] = 50.0
    level_v: Annotated[Positive, Field(ge=0.01)] = 10.0
    harmonics_percent: dict[Harmonic, Annotated[Number, Field(ge=0, le=50)]] = {}


class Activity(Section):
    """A long ECG whose intervals vary with these powers, under muscle noise."""

    mean_nn_ms: Annotated[Number, Field(ge=400, le=2000)]
    vlf_ms2: Annotated[Number, Field(ge=0, le=2000)] = 0.0
    lf_ms2: Annotated[Number, Field(ge=0, le=2000)] = 0.0
    hf_ms2: Annotated[Number, Field(ge=0, le=2000)] = 0.0
    tonic_rms_mv: NonNegative = 0.0
    grip_rms_mv: NonNegative = 0.0


class Phantom(Section):
    ecg: Annotated[str, Field(min_length=1)] = BUILT_IN
    ecg_mv: Positive = 1.5
    ecg_lead: Name | None = None
    ecg_start_s: NonNegative = 0.0
    ecg_rate_hz: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    heart_rate_bpm: Annotated[Number, Field(ge=30, le=200)] = 72.0
    heart_rate_swing_percent: Annotated[Number, Field(ge=0, le=20)] = 5.0
    emg: Annotated[str, Field(min_length=1)] = BUILT_IN
    emg_channel: Name | None = None
    emg_start_s: NonNegative = 0.0
    emg_rate_hz: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    emg_rms_mv: Positive = 0.5
    emg_burst_s: Annotated[Number, Field(ge=0.05, le=10)] = 0.3
    emg_rest_s: Annotated[Number, Field(ge=0, le=10)] = 0.2
    eog_mv: Positive = 0.4
    blink_interval_s: Annotated[Number, Field(ge=1, le=20)] = 2.0
    activities: Annotated[dict[ActivityName, Activity], Field(max_length=4)] = {}
    tone_hz: Annotated[Number, Field(ge=5, le=1000)] = USUAL_TONE_HZ
    low_tone_hz: Positive | None = None
    high_tone_hz: Positive | None = None
    tone_rms_mv: Positive = 1.0
    seed: Annotated[Whole, Field(ge=0)] = 1


class CaptureSettings(Section):
    rate_hz: Annotated[Number, Field(ge=250, le=50_000)] = 2000.0
    switch_settle_s: Pause = 0.4
    settle_s: Pause = 0.2
    gain_s: Seconds = 0.4
    hum_s: Seconds = 1.0
    ecg_s: Seconds = 2.4
    emg_s: Seconds = 1.0
    eog_s: Seconds = 4.0
    activity_s: Annotated[Number, Field(ge=10, le=240)] = 180.0
    segment_s: Seconds | None = None
    composite_settle_s: Pause = 0.2
    composite_loops: Annotated[Whole, Field(ge=2, le=100)] = 2
    longest_loops: Annotated[Whole, Field(ge=2, le=300)] = 8


class Sweep(Section):
    textile: Names = ("cotton",)
    shield: Names = ("active",)
    grounding: Names = ("drl",)
    signal: Annotated[tuple[Literal["ecg", "emg", "eog"], ...], OneOrMore, Field(min_length=1)] = (
        "ecg",
        "emg",
    )
    filter: Annotated[tuple[FilterName, ...], OneOrMore, Field(min_length=1)] = ("raw",)
    drift_hz: Annotated[tuple[Annotated[Number, Field(ge=-3, le=3)], ...], OneOrMore] = ()
    frequency_hz: Annotated[tuple[Annotated[Number, Field(ge=0.05, le=2e6)], ...], OneOrMore] = ()
    factors: dict[FactorName, Names] = {}

    def values(self, factor: str) -> tuple[str, ...]:
        """Empty for a further factor that the plan does not narrow."""
        own = factor in (*SWITCHED, "signal", "filter")
        return tuple(dict.fromkeys(getattr(self, factor) if own else self.factors.get(factor, ())))


class Margins(Section):
    """The change that `humbench compare` calls a difference. `of` is for single quantities."""

    decibels: Positive = 1.0
    correlation: Positive = 0.02
    of: dict[Name, Positive] = {}


class Plan(Section):
    format: Literal[1] = 1
    name: Name
    description: str = ""
    tests: Annotated[tuple[str, ...], OneOrMore, Field(min_length=1)] = ("matrix",)
    rig: str = "matrix"
    figures: Annotated[str, AfterValidator(_a_study)] | None = None
    stop_at_first_failure: bool = False
    retries: Annotated[Whole, Field(ge=0, le=10)] = 2
    decision: Decision = Decision()
    diagnose: bool = False
    component_rules: bool | None = None
    margin: Margins = Margins()
    primary_measurements: Annotated[tuple[Name, ...], OneOrMore] = ()
    line: LineRules = LineRules()
    texts: dict[Name, ExpectedText] = {}
    certification: bool = False
    standard: Standard | None = None
    item: Item = Item()
    room: Room = Room()
    sensor: Sensor = Sensor()
    mains: Mains = Mains()
    phantom: Phantom = Phantom()
    capture: CaptureSettings = CaptureSettings()
    motion: Motion | None = None
    sweep: Sweep = Sweep()
    limit_files: Annotated[tuple[str, ...], OneOrMore] = ()
    limits: tuple[Limit, ...] = ()
    accept_simulated_limits: bool = False
    accept_unproven_injection: bool = False
    accept_unsensed_networks: bool = False

    @property
    def highest_harmonic(self) -> int:
        """The order of the last mains harmonic in the sensor's band that its output can show."""
        return int(min(self.sensor.band_hz[1], self.sensor.usable_hz) / self.mains.frequency_hz)

    @property
    def hum_is_notched(self) -> bool:
        """Whether the sensor is described with a notch at this plan's mains."""
        notch_hz = self.sensor.notch_hz
        return notch_hz is not None and abs(notch_hz - self.mains.frequency_hz) < _NOTCH_WITHIN_HZ

    @property
    def longest_capture_s(self) -> float:
        """The longest capture that can be fitted in memory, at this plan's rate and band."""
        lines = max(self.highest_harmonic, _MONITOR_LINES) + 2
        return min(MAX_CAPTURE_S, math.floor(10 * _MOST_FITTED / lines / self.capture.rate_hz) / 10)

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        capture, longest_s = self.capture, self.longest_capture_s
        units_s = dict.fromkeys(("gain_s", "hum_s", "ecg_s", "emg_s", "eog_s"), 1.0)
        units_s |= dict.fromkeys(("composite_loops", "longest_loops"), 1.02 * COMPOSITE_S)
        units_s |= {"activity_s": 1.0} if self.phantom.activities else {}
        for key, unit_s in units_s.items():
            if getattr(capture, key) * unit_s > longest_s:
                most = longest_s if unit_s == 1 else int(longest_s / unit_s)
                raise SettingError(
                    f"capture.{key}",
                    f"needs too much memory at {capture.rate_hz:g} S/s, where a capture may take"
                    f" {longest_s:g} s; the nearest valid value is {most:g}",
                )
        return self

    @model_validator(mode="after")
    def _measurable(self) -> Self:
        low_hz, high_hz = self.sensor.band_hz
        if high_hz > self.capture.rate_hz / 2:
            raise SettingError(
                "capture.rate_hz",
                f"{self.capture.rate_hz:g} is too low for sensor.band_hz;"
                f" the nearest valid value is {2 * high_hz:g}",
            )
        tone_hz, mains_hz = self.phantom.tone_hz, self.mains.frequency_hz
        if not low_hz < tone_hz < high_hz:
            raise SettingError(
                "phantom.tone_hz", f"must lie in sensor.band_hz, {low_hz:g} to {high_hz:g} Hz"
            )
        if from_mains_hz(tone_hz, mains_hz) < LEAST_FROM_MAINS_HZ:
            raise SettingError("phantom.tone_hz", "must be 5 Hz or more from every mains line")
        return self

    @model_validator(mode="after")
    def _long_enough_to_filter(self) -> Self:
        capture = self.capture
        for name in self.sweep.filter:
            try:
                settle_s = FILTERS[name].lost_s(capture.rate_hz, self.mains.frequency_hz)
            except InputError as error:
                raise SettingError("capture.rate_hz", str(error)) from None
            needs = {"hum_s": capture.segment_s or 0.2}
            needs |= {f"{signal}_s": 0.2 for signal in self.sweep.signal}
            for key, left_s in needs.items():
                if getattr(capture, key) < settle_s + left_s:
                    raise SettingError(
                        f"capture.{key}",
                        f"is too short for filter {name!r} and capture.segment_s; the nearest valid"
                        f" value is {math.ceil(10 * (settle_s + left_s)) / 10:g}",
                    )
        return self


def limits_by_origin(layers: Sequence[Layer]) -> list[tuple[str, Sequence[Limit]]]:
    """The limits of each limit file and each layer, the most basic first.

    Limits add up along `extends`, where other lists are replaced: a variant states only its own.
    """
    named_by = source_of(layers, ("limit_files",))
    names = named_by.tables.get("limit_files", ())
    found: list[tuple[str, Sequence[Limit]]] = []
    for name in names if isinstance(names, list | tuple) else [names]:
        path = locate(str(name), named_by.folder, LIMIT_FILES, f"{named_by.origin}: limit_files")
        found.append(
            (str(path), (_built_in_limits if str(name) in LIMIT_FILES else _limits_in)(path))
        )
    own = (layer.only("limits", []) for layer in layers)
    return found + [(layer.origin, validate(LimitFile, [layer]).limits) for layer in own]


def _limits_in(path: Path) -> Sequence[Limit]:
    return validate(LimitFile, [Layer(str(path), read_toml(path))]).limits


# They are large and never change, and a line reads them again for every unit.
_built_in_limits = cache(_limits_in)


class _Described(Section):
    sensor: Sensor = Sensor()
    mains: Mains = Mains()


def _suited_to_the_sensor(layers: Sequence[Layer]) -> Layer:
    """Defaults that follow from `[sensor]`. Any file or flag may state another value."""
    given = [layer.without(*layer.tables.keys() - _Described.model_fields) for layer in layers]
    described = validate(_Described, given)
    usual = {"phantom": Phantom().model_dump(), "capture": CaptureSettings().model_dump()}
    tables = suited_settings(described.sensor, described.mains.frequency_hz, usual)
    return Layer(f"{source_of(layers, ('sensor',)).origin}, as [sensor] implies", tables)


def _with_absolute_files(
    names: Sequence[str], layers: Sequence[Layer], key: tuple[str, ...]
) -> tuple[str, ...]:
    folder = source_of(layers, key).folder
    return tuple(str((folder / name).resolve()) if name.endswith(".py") else name for name in names)


def _with_files(
    table: Table, layers: Sequence[Layer], name: str, words: Mapping[str, str | None]
) -> Table:
    """With the path under each key made absolute. `words` has what may stand there instead."""
    for key, word in words.items():
        if (named := getattr(table, key)) in (None, word):
            continue
        path = source_of(layers, (name, key)).folder / Path(named).expanduser()
        if not path.is_file():
            instead = f" or {word!r}" if word else ""
            kind = "a file of beats" if key == "annotations" else "a recording"
            raise setting_error(layers, (name, key), f"no file {path}; name {kind}{instead}")
        table = table.model_copy(update={key: str(path.resolve())})
    return table


def build_plan(layers: Sequence[Layer]) -> Plan:
    """The plan that the layers describe, with its paths absolute and its limit files read in."""
    plan = validate(Plan, [_suited_to_the_sensor(layers), *layers], also=_HANDLED_ELSEWHERE)
    limits = [limit for _, group in limits_by_origin(layers) for limit in group]
    clauses = [limit.clause for limit in limits if limit.clause]
    for clause in set(plan.standard.confirmed if plan.standard else ()) - set(clauses):
        message = f"no limit has clause {clause!r}; {suggest(clause, clauses)}"
        raise setting_error(layers, ("standard", "confirmed"), message)
    phantom = _with_files(plan.phantom, layers, "phantom", {"ecg": BUILT_IN, "emg": BUILT_IN})
    files = {"annotations": DETECTED, "noise": None}
    motion = plan.motion and _with_files(plan.motion, layers, "motion", files)
    for key, needed in motion.idle_keys(phantom.ecg != BUILT_IN).items() if motion else ():
        message = f"does nothing without {needed}; give that too, or leave this out"
        raise setting_error(layers, ("motion", key), message)
    plugins = _with_absolute_files(plan.line.plugins, layers, ("line", "plugins"))
    for name in plugins:
        if name.endswith(".py") and not Path(name).is_file():
            raise setting_error(layers, ("line", "plugins"), f"no file {name}")
    return plan.model_copy(
        update={
            "limits": tuple(limits),
            "limit_files": (),
            "phantom": phantom,
            "motion": motion,
            "tests": _with_absolute_files(plan.tests, layers, ("tests",)),
            "line": plan.line.model_copy(update={"plugins": plugins}),
        }
    )
