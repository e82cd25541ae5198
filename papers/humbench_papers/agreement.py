"""Compares each published figure with humbench's value, and decides whether they agree."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module

from humbench_core.config.catalog import studies
from humbench_core.limits.lookup import condition_text
from humbench_core.measurements.measurement import UNITS, Bound
from humbench_core.records import Judged
from humbench_papers.naive import naive_guesses
from humbench_papers.published import Figures, Kind, Paper, paper_of

Given = Mapping[str, str]
Formula = Callable[[Given], float]

WITHIN_DB = {"fitted": 1.0, "predicted": 3.0}
_WITHIN_R = 0.1
_POWERS = ("lf_power", "hf_power", "total_power", "lf_over_hf")
_OPEN_SIDE: dict[str, Bound] = {"below": "upper", "above": "lower"}


@dataclass(frozen=True)
class Row:
    """One figure and our value. `expected` is false if they disagree with no recorded reason.

    A prediction is `informative` if every naive guess misses it. `naive` states those guesses.
    """

    paper: str
    figure: str
    kind: Kind
    published: float
    measured: float
    unit: str
    agrees: bool
    note: str
    relation: str
    bound: Bound | None
    expected: bool
    informative: bool
    naive: str


def rows_of(plan: str, measurements: Sequence[Judged]) -> Iterator[Row]:
    paper = paper_of(plan)
    formulas: Mapping[str, Formula] = import_module(f"{studies()[plan]}.formulas").FORMULAS
    for figures in paper.figures:
        unit = figures.unit or UNITS[str(figures.name)]
        for conditions, published in figures.each():
            bound = None
            if figures.formula:
                value = formulas[figures.formula](conditions)
            else:
                value, bound = _measured(figures, conditions, measurements)
            # A bound can confirm only a figure that is open on the same side.
            agrees = bound in (None, _OPEN_SIDE.get(figures.relation))
            agrees = agrees and _agrees(figures, published, value, unit)
            reason = "" if math.isnan(value) else figures.reason
            why = "" if agrees else reason or "No reason is on record for this."
            yield Row(
                paper.paper,
                figures.figure.format_map(conditions),
                figures.kind,
                published,
                value,
                unit,
                agrees,
                f"{figures.note} {why}".strip(),
                figures.relation,
                bound,
                agrees or bool(reason),
                *_against_guesses(paper, figures, conditions, published, unit),
            )


def _against_guesses(
    paper: Paper, figures: Figures, conditions: Given, published: float, unit: str
) -> tuple[bool, str]:
    """Whether all naive guesses miss, and either all of them or the first that does not."""
    if figures.kind != "predicted":
        return False, ""
    if figures.relation != "equal":
        return False, "that the inequality holds"
    guesses = list(naive_guesses(paper, figures, conditions))
    assert guesses, f"{figures.figure}: give it a `naive` guess"
    right = [guess for guess in guesses if _agrees(figures, published, guess[0], unit)]
    return not right, "; ".join(f"{value:.4g}, {words}" for value, words in right[:1] or guesses)


def _measured(
    figures: Figures, conditions: Mapping[str, str], measurements: Sequence[Judged]
) -> tuple[float, Bound | None]:
    def find(wanted: Mapping[str, str]) -> Judged | None:
        found = [
            m
            for m in measurements
            if m.name == figures.name
            and wanted.items() <= {k: condition_text(v) for k, v in m.conditions.items()}.items()
            and not m.conditions.keys() & {"drift_hz", *figures.without}
        ]
        assert len(found) <= 1, f"{figures.figure}: {wanted} fits {len(found)} measurements"
        return next(iter(found), None)

    if (ours := find(conditions)) is None:
        return math.nan, None
    if not figures.less:
        return ours.value, ours.bound
    other = find({**conditions, **figures.less})
    return (math.nan if other is None or other.bound else ours.value - other.value), ours.bound


def _agrees(figures: Figures, published: float, value: float, unit: str) -> bool:
    if figures.relation != "equal":
        return value < published if figures.relation == "below" else value > published
    if figures.within is not None:
        return abs(value - published) <= figures.within
    if figures.within_percent is not None:
        return abs(value / published - 1) <= figures.within_percent / 100
    if unit.startswith("dB"):
        return abs(value - published) <= WITHIN_DB[figures.kind]
    if str(figures.name).endswith("correlation"):
        return abs(value - published) <= _WITHIN_R
    per_decade = 10 if figures.name in _POWERS else 20
    return value > 0 and abs(per_decade * math.log10(value / published)) <= WITHIN_DB[figures.kind]
