"""Each limit and stimulus that a file or a flag changed, for the record to show by the verdict."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from humbench_core.config.layers import Layer, file_layers, flattened, merged
from humbench_core.config.limits import Limit
from humbench_core.config.motion import Motion
from humbench_core.config.plan import LIMIT_FILES, PLANS, SWITCHED, Plan, limits_by_origin
from humbench_core.limits.lookup import condition_text
from humbench_core.verdicts.required import SWEPT_BY_SUITES, Covers

LimitGroups = Sequence[tuple[str, Sequence[Limit]]]

_WATCHED = (
    *("tests", "limit_files", "decision", "certification"),
    *("sensor", "mains", "phantom", "capture", "motion"),
)
_OF_THE_SENSOR = ("sensor.", "limit_files", "sweep.signal", "capture.rate_hz")
_STANDARD = "iec-60601"
_WORDS = {"low": "minimum", "high": "maximum", "too_good": "too_good"}


def is_built_in(origin: str) -> bool:
    path = Path(origin)
    return path in (PLANS.get(path.stem), LIMIT_FILES.get(path.stem)) or path in PLANS.values()


def overrides(plan: Plan, layers: Sequence[Layer], covers: Covers) -> list[str]:
    """A sentence for each. A plan that copies a built-in one is compared with that as well."""
    limits = limits_by_origin(layers)
    if original := _original(plan, layers):
        original_limits = limits_by_origin(original)
        layers = [*original, *layers]
        said = [*_dropped_limits(original_limits, limits, covers)]
        limits = [*original_limits, *limits]
    else:
        said = []
    said += [*_changed_settings(layers), *_changed_limits(limits, covers)]
    return list(dict.fromkeys(said))


def narrowed_values(plan: Plan, layers: Sequence[Layer]) -> dict[str, set[str]]:
    """What an earlier layer swept, and the plan no longer does."""
    narrowed = {}
    for key in SWEPT_BY_SUITES:
        stated = [layer.tables.get("sweep", {}).get(key, ()) for layer in layers]
        values = [v for each in stated for v in (each if isinstance(each, list) else [each])]
        now = set(map(condition_text, getattr(plan.sweep, key)))
        narrowed[key] = {condition_text(v) for v in values if v != ()} - now
    return narrowed


def _original(plan: Plan, layers: Sequence[Layer]) -> list[Layer]:
    """The built-in plan whose name or standard this one takes, without extending it."""
    if is_built_in(layers[0].origin):
        return []
    if plan.name in PLANS:
        return file_layers(PLANS[plan.name], PLANS)
    if plan.standard:
        (layer,) = file_layers(PLANS[_STANDARD], PLANS)
        # Only the standard's own levels and limits are compared: the rest is the user's to choose.
        ours = {key: layer.tables[key] for key in ("standard", "limits")}
        return [Layer(layer.origin, {**layers[0].tables, "limit_files": [], **ours})]
    return []


def _changed_settings(layers: Sequence[Layer]) -> Iterator[str]:
    defaults = Plan(name="defaults", motion=Motion()).model_dump(mode="json")
    first = max((n for n, layer in enumerate(layers) if is_built_in(layer.origin)), default=0) + 1
    now = _watched(merged([Layer("", defaults), *layers[:first]]))
    built_on, stated = is_built_in(layers[0].origin), {*_watched(layers[0].tables)}
    for layer in layers[first:]:
        for key, new in _watched(layer.tables).items():
            old, now[key] = now.get(key), new
            # A run's own plan.toml has its limits written out, in place of their files.
            written_out = key == "limit_files" and not new and layer.tables.get("limits")
            # A user's file that fills in what their own base left out changes nothing.
            fills_in = key not in stated and not layer.origin.startswith("--") and not built_on
            describes = key.startswith(_OF_THE_SENSOR) and _is_for_another_sensor(layer)
            if _text(old) != _text(new) and not (written_out or fills_in or describes):
                yield f"{key} is {_text(new)} instead of {_text(old)}, by {_name(layer.origin)}."
            stated.add(key)


def _is_for_another_sensor(layer: Layer) -> bool:
    """A file with a name, a sensor and limits of its own takes only the method from its base."""
    files = layer.tables.get("limit_files", ())
    built_in = any(
        str(name) in LIMIT_FILES for name in (files if isinstance(files, list) else [files])
    )
    own_name = layer.tables.get("name") not in (None, *PLANS)
    return own_name and layer.tables.keys() >= {"sensor", "limit_files"} and not built_in


def _watched(tables: Mapping[str, Any]) -> dict[str, Any]:
    watched = {key: tables[key] for key in _WATCHED if key in tables}
    sweep = tables.get("sweep", {})
    watched["sweep"] = {key: sweep[key] for key in sweep if key not in (*SWITCHED, "factors")}
    watched["standard"] = {"parts": (tables.get("standard") or {}).get("parts", {})}
    return dict(flattened(watched))


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        listed = ", ".join(map(_text, value))
        return (
            "none"
            if not value
            else listed
            if len(value) == 1 and isinstance(value[0], str)
            else f"[{listed}]"
        )
    if isinstance(value, float):
        return f"{value:.10g}"
    return "none" if value is None else Path(value).name if isinstance(value, str) else str(value)


def _name(origin: str) -> str:
    return Path(origin).name


Case = tuple[dict[str, str], float]


def _cases(limit: Limit, side: str, covers: Covers) -> list[Case]:
    return list(limit.cases(side, partial(covers, limit)))


def _overlap(ours: Mapping[str, str], theirs: Mapping[str, str]) -> bool:
    return all(theirs.get(key, value) == value for key, value in ours.items())


def _changed_limits(groups: LimitGroups, covers: Covers) -> Iterator[str]:
    earlier: list[Limit] = []
    for origin, limits in groups:
        for place, limit in enumerate(limits if not is_built_in(origin) else ()):
            # Within a file, a limit for some cells refines a general one. The reverse hides it.
            hidden = [
                old for old in limits[:place] if {*limit.where, *limit.by} < {*old.where, *old.by}
            ]
            rivals = [old for old in (*earlier, *hidden) if old.name == limit.name]
            for side, word in _WORDS.items():
                if rivals and (change := _change(limit, rivals, side, covers)):
                    yield f"The {word} of {limit.name} is {change}, by {_name(origin)}."
        earlier += limits


def _change(limit: Limit, rivals: Sequence[Limit], side: str, covers: Covers) -> str:
    ours = _cases(limit, side, covers)
    if not ours:
        return ""
    theirs = [case for old in rivals for case in _cases(old, side, covers)]
    # A table that restates another has thousands of cases, each of which has its twin.
    twins = {frozenset(conditions.items()): number for conditions, number in theirs}
    pairs = []
    for conditions, new in ours:
        twin = twins.get(frozenset(conditions.items()))
        olds = [twin] if twin is not None else [n for c, n in theirs if _overlap(conditions, c)]
        pairs += [(new, old) for old in olds if old != new]
    if not pairs:
        return ""
    news, olds_ = zip(*pairs, strict=True)
    return f"{_span(news)} instead of {_span(olds_)}"


def _dropped_limits(original: LimitGroups, groups: LimitGroups, covers: Covers) -> Iterator[str]:
    def sides(groups: LimitGroups) -> dict[tuple[str, str], None]:
        every = (limit for _, limits in groups for limit in limits)
        return {(x.name, s): None for x in every for s in ("low", "high") if _cases(x, s, covers)}

    kept = sides(groups)
    for name, side in sides(original):
        if (name, side) not in kept:
            yield f"The built-in plan's {_WORDS[side]} of {name} is left out."


def _span(numbers: Sequence[float]) -> str:
    least, most = min(numbers), max(numbers)
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
