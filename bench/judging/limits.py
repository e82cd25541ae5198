"""Limits as data, and the search for the one that applies to a measurement."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import model_validator

from bench.config.schema import Name, OneOrMore, Positive, Section, SettingError
from bench.measuring.measurement import Conditions

if TYPE_CHECKING:
    from bench.config.plan import Plan

Source = Literal["published", "standard", "derived", "user"]
CONFIRMED = "confirmed by the user against the standard"
SECOND_HAND = "second-hand and not confirmed"
UNVERIFIED = "unverified and not confirmed"


class Limit(Section):
    """`low` and `high` are numbers, or tables of numbers nested by the conditions in `by`.

    `typical` and `spread`, in the same form, are what healthy units read and their standard
    deviation. They judge nothing: one serves the diagnosis, and the other `compare`.
    """

    name: Name
    where: dict[Name, Annotated[tuple[Name, ...], OneOrMore]] = {}
    by: Annotated[tuple[Name, ...], OneOrMore] = ()
    source: Source = "user"
    note: str = ""
    requirement: Name | None = None
    clause: Name | None = None
    verified: bool = True
    at_level_v: Positive | None = None
    low: Any = None
    high: Any = None
    typical: Any = None
    spread: Any = None

    def leaves(self, side: str) -> Iterator[tuple[tuple[str, ...], float]]:
        """Each number of `low` or `high`, with the values of `by` that lead to it."""

        def walk(node: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], float]]:
            key = ".".join((side, *path))
            if isinstance(node, Mapping) and len(path) < len(self.by):
                for value, below in node.items():
                    yield from walk(below, (*path, value))
            elif isinstance(node, Mapping):
                raise SettingError(key, "is a table; name the condition of its keys in `by`")
            elif type(node) not in (int, float) or not math.isfinite(node):
                raise SettingError(key, f"{node!r:.40} is not a number; write one like -80.5")
            else:
                yield path, float(node)

        if getattr(self, side) is not None:
            yield from walk(getattr(self, side), ())

    @model_validator(mode="after")
    def _can_fail_and_can_pass(self) -> Self:
        lows, highs = dict(self.leaves("low")), dict(self.leaves("high"))
        besides = [*self.leaves("typical"), *self.leaves("spread")]
        if not (lows or highs or besides):
            raise SettingError("low", "is missing; a limit needs low, high or both")
        for path, low in lows.items():
            if low > highs.get(path, math.inf):
                raise SettingError(".".join(("low", *path)), f"is above high, {highs[path]:g}")
        return self


class LimitFile(Section):
    format: Literal[1] = 1
    limits: tuple[Limit, ...]


@dataclass(frozen=True)
class Window:
    """The limits of one measurement."""

    low: float | None = None
    high: float | None = None
    source: str | None = None
    typical: float | None = None
    spread: float | None = None
    requirement: str | None = None
    clause: str | None = None


def required_names(limits: Sequence[Limit]) -> list[str]:
    """The quantities that a run must measure to pass. A built-in limit may go unused."""
    own = (limit for limit in limits if limit.source == "user")
    return sorted({limit.name for limit in own if (limit.low, limit.high) != (None, None)})


def condition_text(value: str | int | float) -> str:
    """A condition's value as a TOML key spells it, so that 3, 3.0 and "3" are one value."""
    return f"{value:g}" if isinstance(value, float) else str(value)


class LimitBook:
    """A plan's limits. Where several give the same side of a measurement, the last one holds."""

    def __init__(
        self, limits: Sequence[Limit], level_v: float, confirmed: Sequence[str] = ()
    ) -> None:
        self._level_v, self._confirmed = level_v, confirmed
        self._by_name: dict[str, list[Limit]] = {}
        for limit in reversed(limits):
            self._by_name.setdefault(limit.name, []).append(limit)

    @classmethod
    def of(cls, plan: "Plan") -> Self:
        return cls(
            plan.limits, plan.mains.level_v, plan.standard.confirmed if plan.standard else ()
        )

    def window(self, name: str, conditions: Conditions) -> Window:
        given = {key: condition_text(value) for key, value in conditions.items()}
        sides: dict[str, float] = {}
        used: list[Limit] = []
        for limit in self._by_name.get(name, ()):
            if any(given.get(key) not in values for key, values in limit.where.items()):
                continue
            # Off frequency a notch is another filter, and needs a limit that says so.
            if "drift_hz" in given and "drift_hz" not in (*limit.where, *limit.by):
                continue
            for side in ("low", "high", "typical", "spread"):
                node = getattr(limit, side)
                for key in limit.by:
                    node = node.get(given.get(key)) if isinstance(node, Mapping) else node
                if node is not None and side not in sides:
                    sides[side] = node + (0 if side == "spread" else self._shift_db(limit))
                    used += [limit] * (side in ("low", "high"))
        named = next((limit for limit in used if limit.requirement), None)
        return Window(
            source="; ".join(dict.fromkeys(map(self._source, used))) or None,
            requirement=named.requirement if named else None,
            clause=named.clause if named else None,
            **sides,
        )

    def _source(self, limit: Limit) -> str:
        words = [limit.clause, limit.note]
        if limit.source == "standard" and limit.clause in self._confirmed:
            words = [limit.clause, CONFIRMED]
        elif limit.source == "standard":
            words.append(SECOND_HAND if limit.verified else UNVERIFIED)
        said = ", ".join(filter(None, words))
        return f"{limit.source}: {said}" if said else limit.source

    def _shift_db(self, limit: Limit) -> float:
        # A level limit follows the drive, or turning the mains down would buy a pass.
        return 20 * math.log10(self._level_v / limit.at_level_v) if limit.at_level_v else 0.0
