"""Records how each measurement was computed, so that `verify` can compute it again.

A recipe is `{"method": NAME, "version": N, "args": [...], "keywords": {...}}`. An argument is a
plain value, a list of numbers, a capture by name, an LCR reading, or another recipe. Raise a
method's version whenever a change to it, or to anything that it calls, moves its results.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from humbench_core.measurements.measurement import Measurement, Recipe

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made", bound=Measurement | list[Measurement])


@dataclass(frozen=True)
class Method:
    function: Callable[..., Measurement | list[Measurement]]
    version: int


METHODS: dict[str, Method] = {}


class _NoRecipeError(Exception):
    pass


def method(version: int) -> Callable[[Callable[Arguments, Made]], Callable[Arguments, Made]]:
    """Have a function's measurements carry their recipe."""

    def register(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
        name = function.__qualname__
        METHODS[name] = Method(function, version)

        @wraps(function)
        def recorded(*args: Arguments.args, **keywords: Arguments.kwargs) -> Made:
            made = function(*args, **keywords)
            recipe: Recipe | None = {"method": name, "version": version}
            try:
                assert recipe is not None
                recipe["args"] = [_recorded_argument(argument) for argument in args]
                if keywords:
                    recipe["keywords"] = {k: _recorded_argument(v) for k, v in keywords.items()}
            except _NoRecipeError:
                recipe = None
            if isinstance(made, list):
                items = (_with(m, recipe and {**recipe, "item": n}) for n, m in enumerate(made))
                return cast("Made", list(items))
            return cast("Made", _with(cast("Measurement", made), recipe))

        return recorded

    return register


def _with(measurement: Measurement, recipe: Recipe | None) -> Measurement:
    made = replace(measurement)
    # `replace` does not copy this field, so a copy with another value makes no such claim.
    object.__setattr__(made, "recipe", recipe)
    return made


def _recorded_argument(argument: Any) -> Any:
    if argument is None or isinstance(argument, str | int | float):
        return argument
    if isinstance(argument, tuple | list) and all(isinstance(x, int | float) for x in argument):
        return list(argument)
    if (recipe := getattr(argument, "recipe", None)) is None:
        raise _NoRecipeError
    return recipe
