"""Every measurement and verdict of a run, made again from its raw captures and its plan."""

import importlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from humbench_core.config.line import ExpectedText
from humbench_core.config.plan import Plan
from humbench_core.config.station import Station
from humbench_core.dsp.clipping import clipped_share
from humbench_core.dsp.filters import FILTERS
from humbench_core.limits.lookup import LimitTable, condition_text
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.gain_tone import confirmed_gain, measure_gain
from humbench_core.measurements.impedance import Reading
from humbench_core.measurements.measurement import Measurement, identifying
from humbench_core.measurements.recipes import METHODS
from humbench_core.measurements.separation import Separation
from humbench_core.measurements.uncertainty import Budget
from humbench_core.measurements.validity import FLAT_SIGNALS, check_capture, linear_range_v
from humbench_core.records import Judged, Record
from humbench_core.run_folder.folder import RunFolder
from humbench_core.verdicts.judging import verdict_and_doubt
from humbench_core.verdicts.rules import EXTENDED_GUARD_FACTOR, QUICK_GUARD_FACTOR, judge, worst
from humbench_core.verdicts.unproven_injection import InjectionDoubts

# Other processors and library versions round differently.
VALUE_TOLERANCE, UNCERTAINTY_TOLERANCE = 1e-4, 1e-2
FIRST_STATION = "1"
_DEEPEST = 6
_MODULES = (
    "channels",
    "heartbeats",
    "impedance",
    "motion",
    "noise",
    "quantities",
    "response",
    "standard",
    "stream",
)


@dataclass
class Recomputation:
    """`own` counts measurements that a user's test made in a way of its own."""

    agreed: int = 0
    own: int = 0
    method_changed: list[Judged] = field(default_factory=list)
    differences: list[tuple[Judged | None, str]] = field(default_factory=list)


class _Recomputer:
    """Follows recipes. Only registered methods are called, and only the run's files are read."""

    def __init__(
        self, folder: RunFolder, record: Record, plan: Plan, stations: Mapping[str, Station]
    ) -> None:
        self._folder, self._plan, self._stations = folder, plan, stations
        self._infos = {info.name: info for info in record.captures}
        self._doubts = InjectionDoubts(plan, self._infos, folder.load_capture)
        resumed = any(attempt.kind == "resumed" for attempt in record.attempts)
        self._all_checked = record.format > 1 and not resumed
        self._capture = lru_cache(maxsize=64)(self._load)
        self._prepared = lru_cache(maxsize=32)(self._prepare)

    def differences(self, recorded: Judged) -> list[str]:
        try:
            made = self._follow(recorded.method)
            found = list(_differences(recorded, made))
        except Exception as error:  # A recipe that was edited can fail in any way.
            return [f"cannot be made again ({error})"]
        # Its doubt follows from the captures that it names.
        if not (self._proves_injection(recorded) or {*made.captures} <= {*recorded.captures}):
            found.append("does not name the captures that it is made from")
        return found

    def injection_doubt(self, m: Judged) -> str:
        try:
            proven = self._proves_injection(m)
            return "" if proven else self._doubts.about(m.name, m.conditions, m.captures)
        except Exception as error:  # So can a capture that was edited.
            return f"its captures cannot be read ({error})"

    def _proves_injection(self, m: Judged) -> bool:
        parts = [str(m.part), *(name.partition("-")[2] for name in m.captures)]
        return all(self._station(part).proves_injection for part in parts)

    def _station(self, part: str) -> Station:
        return self._stations.get(part, self._stations[FIRST_STATION])

    def _follow(self, recipe: Any, depth: int = 0) -> Any:
        if not isinstance(recipe, Mapping):
            return recipe
        if "method" not in recipe:
            return self._prepared(json.dumps(recipe))
        known, version = METHODS[recipe["method"]], recipe["version"]
        if depth > _DEEPEST or not 1 <= version <= known.version:
            raise ValueError(f"{recipe['method']} has no version {version} here")
        args = [self._follow(each, depth + 1) for each in recipe["args"]]
        keywords = {k: self._follow(v, depth + 1) for k, v in recipe.get("keywords", {}).items()}
        made = known.function(*args, **keywords)
        return made[recipe["item"]] if isinstance(made, list) else made

    def _prepare(self, text: str) -> Capture | Separation | Reading:
        recipe = json.loads(text)
        if "reading" in recipe:
            conditions, hz, real, imaginary, error = recipe["reading"]
            return Reading(conditions, hz, complex(real, imaginary), error)
        if "composite" in recipe:
            return Separation(self._capture(recipe["composite"]), self._plan)
        return self._capture(recipe["capture"]).filtered(recipe.get("filter", "raw"))

    def _load(self, name: str) -> Capture:
        """With all that was worked out from its samples worked out again."""
        plan, station = self._plan, self._station(name.partition("-")[2])
        if (capture := self._folder.load_capture(self._infos[name])) is None:
            raise ValueError(f"capture {name} cannot be read")
        as_planned = (
            abs(capture.rate_hz / plan.capture.rate_hz - 1) < 0.1
            and (capture.mains_hz, capture.highest_harmonic, capture.segment_s)
            == (plan.mains.frequency_hz, plan.highest_harmonic, plan.capture.segment_s)
            and (capture.polarity, capture.delay_s)
            == (plan.sensor.polarity or 1, plan.sensor.lag_s)
            and (capture.drive is None or capture.drive.plan_level_v == plan.mains.level_v)
        )
        if not as_planned:
            raise ValueError(f"capture {name} was not taken as the plan says")
        ac_coupled = bool(capture.lowest_hz)
        if (capture.wet_reference, ac_coupled) != (
            station.has_reference,
            station.daq.is_sound_card,
        ):
            raise ValueError(f"capture {name} and the station differ in having a wet reference")
        low_v, high_v = linear_range_v(plan, station)
        slack_v = 5e-5 * (high_v - low_v)
        # Rounding to float32 can move a sample across the limit, so a recorded overload stands.
        share = capture.clipped_share or clipped_share(
            capture.sensor,
            (low_v - slack_v, high_v + slack_v),
            # Brief flat tops were not looked for in a capture that states no range.
            capture.playing in FLAT_SIGNALS or capture.linear_range_v is None,
        )
        capture = replace(capture, clipped_share=share)
        if (gain := capture.gain) and not capture.separable:
            if self._infos[gain.capture].gain is not None:
                raise ValueError(f"capture {gain.capture} is not one of the gain tone")
            capture = capture.updated(gain=measure_gain(self._capture(gain.capture), plan))
        # Format 1 stored too little for the checks, though a run may have been resumed since.
        if capture.expected_control or capture.stretches or self._all_checked:
            check_capture(capture, plan, station)
        if capture.gain and not capture.separable:
            capture = capture.updated(gain=confirmed_gain(capture.gain, capture, plan))
        return capture


def recompute(
    folder: RunFolder,
    record: Record,
    plan: Plan,
    stations: Mapping[str, Station],
    all_built_in: bool,
) -> Recomputation:
    """With `all_built_in`, every measurement must say how it was made.

    `stations` are by the number of their part of the run. An imported run has none, and no
    captures, so only its verdicts are checked.
    """
    for module in _MODULES:
        importlib.import_module(f"humbench_core.measurements.{module}")
    recomputer = _Recomputer(folder, record, plan, stations) if stations else None
    limits = LimitTable.of(plan)
    result = Recomputation()
    for m in record.measurements:
        unproven = recomputer.injection_doubt(m) if recomputer else ""
        problems = list(_misjudged(m, limits, plan, record.format, unproven))
        if m.method is not None and recomputer:
            if not (differences := recomputer.differences(m)):
                result.agreed += not problems
            elif _is_outdated(m.method):
                result.method_changed.append(m)
            else:
                problems += differences
        elif all_built_in and recomputer:
            problems.append("does not say how it was made")
        else:
            result.own += 1
        result.differences += [(m, problem) for problem in problems[:1]]
    result.differences += [(None, problem) for problem in _misreported(record, plan)]
    return result


def _is_outdated(recipe: Any) -> bool:
    """Whether a later version has replaced its method, which may then give another result."""
    known = METHODS.get(str(recipe.get("method")))
    version = recipe.get("version")
    if known is None or not isinstance(version, int):
        return False
    return 1 <= version < known.version or _has_outdated_filter(recipe)


def _has_outdated_filter(recipe: Any, depth: int = 0) -> bool:
    if not isinstance(recipe, Mapping) or depth > _DEEPEST:
        return False
    if known := FILTERS.get(str(recipe.get("filter"))):
        return recipe.get("filter_version", 1) in range(1, known.version)
    arguments = recipe.get("args")
    return isinstance(arguments, list) and any(
        _has_outdated_filter(each, depth + 1) for each in arguments
    )


def _near(ours: float, theirs: float, share: float, least: float = 1e-6) -> bool:
    both_missing = math.isnan(ours) and math.isnan(theirs)
    return both_missing or math.isclose(ours, theirs, rel_tol=share, abs_tol=least)


def _differences(recorded: Judged, made: Measurement) -> Iterator[str]:
    conditions = {key: condition_text(value) for key, value in recorded.conditions.items()}
    if (made.name, made.unit) != (recorded.name, recorded.unit) or any(
        conditions.get(key) != condition_text(value)
        for key, value in identifying(made.conditions).items()
    ):
        yield f"is made from captures of {made.name} under other conditions"
    # A tolerance on decibels is in decibels, however large the level.
    share, least = (0, 1e-3) if made.unit.startswith("dB") else (VALUE_TOLERANCE, 1e-6)
    if not _near(
        made.value if math.isfinite(made.value) else math.nan, recorded.value, share, least
    ):
        yield f"is recorded as {recorded.value:.7g}, and its captures give {made.value:.7g}"
    if not _near(made.uncertainty, recorded.uncertainty, UNCERTAINTY_TOLERANCE):
        yield f"has an uncertainty of {recorded.uncertainty:.3g} for {made.uncertainty:.3g}"
    if (made.bound, made.resolved) != (recorded.bound, recorded.resolved):
        yield "is recorded with another bound than its captures give"


def _misjudged(
    m: Judged, limits: LimitTable, plan: Plan, record_format: int, unproven: str
) -> Iterator[str]:
    window = limits.window(m.name, m.conditions)
    bare = Measurement(m.name, m.value, m.unit, {}, m.uncertainty, m.bound, m.resolved)
    if m.verdict != "info" and (m.low, m.high) != (window.low, window.high):
        yield "has other limits than the plan gives"
    if not _near(2 * Budget(m.budget).standard, abs(m.uncertainty), UNCERTAINTY_TOLERANCE):
        yield "has a budget that does not add up to its uncertainty"
    band = abs(m.uncertainty) * plan.decision.guard_band
    factor = min(
        (1.0, QUICK_GUARD_FACTOR, EXTENDED_GUARD_FACTOR),
        key=lambda factor: abs(band * factor - m.guard_band),
    )
    if record_format > 1 or unproven:
        verdict, doubt = verdict_and_doubt(bare, window, plan.decision, factor, m.doubt or unproven)
        if unproven and doubt and not m.doubt:
            yield f"is recorded with no doubt, and cannot pass: {doubt}"
    else:
        verdict = judge(bare, window, plan.decision, factor)
    if verdict != m.verdict:
        yield f"is recorded as {m.verdict}, and the plan's rule gives {verdict}"


def _misreported(record: Record, plan: Plan) -> Iterator[str]:
    verdicts: dict[str, list[Any]] = {}
    for m in record.measurements:
        verdicts.setdefault(m.test, []).append(m.verdict)
    for text in record.texts:
        verdicts.setdefault(text.test, []).append(text.verdict)
        if text.verdict != plan.texts.get(text.name, ExpectedText()).verdict(text.value):
            yield f"the text {text.name!r} is recorded as {text.verdict}, against the plan"
    for result in record.results:
        earned = worst(verdicts.get(result.test, []))
        if result.outcome in ("pass", "info") and result.outcome != earned:
            yield f"{result.test} is recorded as {result.outcome}, and it earned {earned}"
