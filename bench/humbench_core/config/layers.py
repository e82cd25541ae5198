"""Settings as layers of files and flags, so that a mistake can be traced to where it was made."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from humbench_core.config.schema import SettingError
from humbench_core.config.toml_file import read_toml
from humbench_core.errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)
Key = tuple[str | int, ...]

_BOUNDS = {
    "greater_than": "must be above {gt:g}",
    "less_than": "must be below {lt:g}",
    "greater_than_equal": "is too small; the nearest valid value is {ge:g}",
    "less_than_equal": "is too large; the nearest valid value is {le:g}",
}
_KINDS = {
    "float": "is not a number; write one like 1.5, with no unit",
    "finite": "is not a finite number",
    "int": "is not a whole number",
    "date": "is not a date; write one like 2027-03-31",
    "bool": "is neither true nor false",
    "model": "should be a table of keys",
    "dict": "should be a table of keys",
    "list": "should be a list, like [1, 2]",
    "tuple": "should be a list, like [1, 2]",
}
# A top-level key that shows which kind of file it is, and where that kind goes.
_TELLTALES = {
    "station": ({"max_drive_v", "switch"}, "a station file goes with --station"),
    "rig": (
        {"leads", "electrodes", "amplifier", "textiles"},
        "a rig file goes with --rig, and a rig's key in a plan or --set begins with `virtual.`",
    ),
    "plan": ({"sweep", "tests", "limits", "mains"}, "a plan goes first, with no flag"),
}


@dataclass(frozen=True)
class Layer:
    """Tables from one file or flag. Relative paths in them start at `folder`."""

    origin: str
    tables: Mapping[str, Any]
    folder: Path = Path()
    prefix: str = ""

    def below(self, key: str) -> "Layer":
        tables = self.tables.get(key, {})
        if not isinstance(tables, Mapping):
            raise InputError(f"{self.origin}: {key}: should be a table; name a key below it")
        return Layer(self.origin, tables, self.folder, f"{self.prefix}{key}.")

    def only(self, key: str, default: object) -> "Layer":
        return Layer(self.origin, {key: self.tables.get(key, default)}, self.folder, self.prefix)

    def without(self, *keys: str) -> "Layer":
        tables = {key: value for key, value in self.tables.items() if key not in keys}
        return Layer(self.origin, tables, self.folder, self.prefix)


def locate(name: str, folder: Path, built_in: Mapping[str, Path], named_by: str) -> Path:
    """A built-in file by its name, or else a file relative to `folder`."""
    if name in built_in:
        return built_in[name]
    path = folder / Path(name).expanduser()
    if path.suffix == ".py":
        raise InputError(f"{named_by}: {name} is Python; name a plan that has it among its `tests`")
    if not path.suffix and not path.is_file() and len(Path(name).parts) <= 1:
        near = [*built_in, *(file.name for file in folder.glob("*.toml"))]
        raise InputError(
            f"{named_by}: {name!r} is neither built in nor a file; {suggest(name, near)}"
        )
    return path


def file_layers(path: Path, built_in: Mapping[str, Path] | None = None) -> list[Layer]:
    """The file and those that it `extends`, the most basic first."""
    layers: list[Layer] = []
    seen = set()
    while True:
        tables = read_toml(path)
        seen.add(path.resolve())
        parent = tables.pop("extends", None)
        layers.insert(0, Layer(str(path), tables, path.parent))
        if parent is None:
            return layers
        named_by = f"{path}: extends"
        path = (
            locate(str(parent), path.parent, built_in, named_by)
            if built_in is not None
            else path.parent / str(parent)
        )
        if path.resolve() in seen:
            raise InputError(f"{named_by}: {parent!r} leads back to this file")


def override_layer(assignment: str) -> Layer:
    """One `--set KEY=VALUE`. The value is TOML if it can be, and otherwise plain text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not all(key.split(".")):
        raise InputError(f"--set {assignment!r}: write KEY=VALUE, like mains.level_v=5")
    value: Any
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        listed = text.startswith("[") and text.endswith("]")
        value = [item.strip() for item in text[1:-1].split(",")] if listed else text
    for part in reversed(key.split(".")):
        value = {part.strip(): value}
    return Layer("--set", value)


def merged(layers: Iterable[Layer]) -> dict[str, Any]:
    """Tables merge key by key; any other value is replaced by the later layer's."""

    def merge(base: Any, top: Any) -> Any:
        if not (isinstance(base, Mapping) and isinstance(top, Mapping)):
            return top
        return {**base, **{key: merge(base.get(key), value) for key, value in top.items()}}

    result: dict[str, Any] = {}
    for layer in layers:
        result = merge(result, layer.tables)
    return result


def flattened(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested tables, with its dotted key."""
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def source_of(layers: Sequence[Layer], key: Key) -> Layer:
    """The last layer among those that spell out most of the key."""

    def depth(layer: Layer) -> int:
        node: Any = layer.tables
        for count, part in enumerate(key):
            if not isinstance(node, Mapping) or str(part) not in node:
                return count
            node = node[str(part)]
        return len(key)

    return max(reversed(layers), key=depth)


def setting_error(layers: Sequence[Layer], key: Key, message: str) -> InputError:
    layer = source_of(layers, key)
    dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return InputError(f"{layer.origin}: {layer.prefix}{dotted.lstrip('.')}: {message}")


def validate(model: type[Model], layers: Sequence[Layer], also: Sequence[str] = ()) -> Model:
    """The merged layers as a model. `also` names top-level keys that the caller has handled."""
    try:
        return model.model_validate(merged(layers))
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the misspelling is the useful half.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = tuple(part for part in error["loc"] if part != "[key]")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        key += tuple(cause.key.split("."))
    if error["type"] == "extra_forbidden":
        valid = [*_keys_at(model, key[:-1]), *(also if len(key) == 1 else ())]
        strangers = set(source_of(layers, key).tables) - set(model.model_fields)
        kind = model.__name__.removesuffix("Model").lower()
        for telltales, advice in _TELLTALES.values():
            if kind in _TELLTALES and strangers & telltales:
                raise setting_error(layers, key, f"is no key of a {kind}; {advice}")
        raise setting_error(layers, key, f"unknown key; {suggest(key[-1], valid)}")
    if error["type"] == "missing" and len(key) > 2:
        # A misspelt name in a table of names, like a textile's, looks like a new, unfinished entry.
        siblings: Any = merged(layers)
        for part in key[:-2]:
            siblings = siblings[part]
        others = [name for name in siblings if name != key[-2] and isinstance(name, str)]
        if difflib.get_close_matches(str(key[-2]), others, cutoff=0.8):
            raise setting_error(
                layers, key[:-1], f"is new and has no {key[-1]}; {suggest(key[-2], others)}"
            )
    raise setting_error(layers, key, str(cause) if cause else _explain(error))


def _explain(error: ErrorDetails) -> str:
    kind, context, value = error["type"], error.get("ctx", {}), f"{error['input']!r:.60}"
    if kind == "missing":
        return "is missing; add it"
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        if error["input"] in choices:
            return f"{value} is a number; write it without quotes"
        return f"{value} is not valid; {suggest(error['input'], choices)}"
    if kind in _BOUNDS:
        bounds = {name: float(bound) for name, bound in context.items()}
        return f"{value} {_BOUNDS[kind].format(**bounds)}"
    return f"{value} {_KINDS.get(kind.split('_')[0]) or 'is not valid: ' + error['msg'].lower()}"


def _keys_at(model: type[BaseModel], key: Key) -> list[str]:
    def inner(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(inner, get_args(annotation))), None)

    for part in key:
        if field := model.model_fields.get(str(part)):
            model = inner(field.annotation) or model
    return list(model.model_fields)
