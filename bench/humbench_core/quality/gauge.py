"""Gauge repeatability and reproducibility by the ANOVA method of AIAG's MSA manual."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from humbench_core.arrays import Floats
from humbench_core.errors import InputError

Cells = Mapping[tuple[str, str], Sequence[float]]

Rating = Literal["acceptable", "conditional", "unacceptable"]

_POOL_ABOVE_P, _STUDY_SIGMAS = 0.25, 6
_MIN_CATEGORIES, _USUAL_PARTS = 5, 10


@dataclass(frozen=True)
class Source:
    """A line of the ANOVA table. Parts and operators are tested against their interaction."""

    name: str
    df: int
    ss: float
    ms: float
    f: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Trials:
    """`values` is by part, operator and trial."""

    parts: list[str]
    operators: list[str]
    values: Floats


@dataclass(frozen=True)
class Study:
    """The result of a gauge study.

    `sigma` holds each component's standard deviation, and `percent` the same as a percentage of the
    total standard deviation. `percent_of_tolerance` is six times it, over the `tolerance`.
    """

    grr_percent: float
    ndc: int
    verdict: Rating
    parts: int
    operators: int
    trials: int
    interaction_pooled: bool
    sigma: dict[str, float]
    percent: dict[str, float]
    anova: list[Source]
    notes: list[str]
    tolerance: float | None
    percent_of_tolerance: dict[str, float] | None
    tolerance_verdict: Rating | None
    data: Trials


def gauge_study(
    cells: Cells, where: str, low: float | None = None, high: float | None = None
) -> Study:
    """Of the trials for each part and operator, and their limits. `where` begins any message."""
    data = _crossed(cells, where)
    values = data.values
    parts, operators, trials = values.shape
    part, operator, both, error = _anova(values)
    pooled = both.p is None or both.p > _POOL_ABOVE_P
    repeat = (both.ss + error.ss) / (both.df + error.df) if pooled else error.ms
    against = repeat if pooled else both.ms
    reproduce = max(0, operator.ms - against) / (parts * trials) + max(0, against - repeat) / trials
    between = max(0, part.ms - against) / (operators * trials)
    variances = {
        "repeatability": repeat,
        "reproducibility": reproduce,
        "grr": repeat + reproduce,
        "part": between,
        "total": repeat + reproduce + between,
    }
    sigma = {name: math.sqrt(variance) for name, variance in variances.items()}
    percent = {name: 100 * size / sigma["total"] for name, size in sigma.items()}
    grr, ndc = percent["grr"], max(1, int(1.41 * sigma["part"] / sigma["grr"]))
    tolerance = _tolerance(float(values.mean()), low, high)
    used = {k: 100 * _STUDY_SIGMAS * v / tolerance for k, v in sigma.items()} if tolerance else None
    one_limit = (low is None) != (high is None)
    notes = {
        f"ndc is under {_MIN_CATEGORIES}: too few to control a process by": (ndc < _MIN_CATEGORIES),
        f"{parts} parts give only a rough figure; {_USUAL_PARTS} are usual": parts < _USUAL_PARTS,
        "with one operator, reproducibility is not measured": operators == 1,
        "with one limit, the tolerance is twice its distance from the mean": one_limit and used,
        "the mean is beyond the limit, so there is no tolerance": one_limit and not used,
    }
    return Study(
        grr_percent=grr,
        ndc=ndc,
        verdict=_rating(grr),
        parts=parts,
        operators=operators,
        trials=trials,
        interaction_pooled=pooled,
        sigma=sigma,
        percent=percent,
        anova=[source for source in (part, operator, both, error) if source.df],
        notes=[note for note, holds in notes.items() if holds],
        tolerance=tolerance,
        percent_of_tolerance=used,
        tolerance_verdict=_rating(used["grr"]) if used else None,
        data=data,
    )


def _rating(percent: float) -> Rating:
    return "acceptable" if percent < 10 else "conditional" if percent <= 30 else "unacceptable"


def _tolerance(mean: float, low: float | None, high: float | None) -> float | None:
    if low is not None and high is not None:
        width = high - low
    else:
        width = 2 * (mean - low if low is not None else high - mean if high is not None else 0)
    return width if width > 0 else None


def _crossed(cells: Cells, where: str) -> Trials:
    parts, operators = (list(dict.fromkeys(key[axis] for key in cells)) for axis in (0, 1))
    if len(parts) < 2:
        raise InputError(f"{where}: a study needs at least 2 parts, and this has {len(parts)}")
    counts = [len(trials) for trials in cells.values()]
    usual = max(set(counts), key=lambda count: (counts.count(count), count))
    for part in parts:
        for operator in operators:
            if (count := len(cells.get((part, operator), ()))) != usual:
                raise InputError(
                    f"{where}: part {part!r} has {count} trial(s) by {operator!r}, and most have"
                    f" {usual}; everyone must measure every part equally often"
                )
    if usual < 2:
        raise InputError(f"{where}: each part was measured once; a study needs at least 2 trials")
    values = np.array([[cells[part, operator] for operator in operators] for part in parts])
    if not (np.abs(values) < 1e100).all():
        raise InputError(f"{where}: a value is too large to be a measurement; correct it")
    # That would read as a perfect gauge, and is what a coarse or a stuck one gives.
    if not np.ptp(values, axis=2).max() > 1e-100:
        raise InputError(
            f"{where}: no trial differs from its repeats, so repeatability cannot be estimated;"
            " record more digits"
        )
    return Trials(parts, operators, values)


def _anova(values: Floats) -> tuple[Source, Source, Source, Source]:
    parts, operators, trials = values.shape
    values = values - values.mean()
    cell = values.mean(axis=2, keepdims=True)
    part, operator = cell.mean(axis=1, keepdims=True), cell.mean(axis=0, keepdims=True)

    def source(name: str, effect: Floats, df: int, against: Source | None) -> Source:
        ss = float(np.sum(np.broadcast_to(effect, values.shape) ** 2)) if df else 0.0
        ms = ss / max(df, 1)
        if not (df and against and against.ms):
            return Source(name, df, ss, ms)
        return Source(
            name, df, ss, ms, ms / against.ms, float(fdtrc(df, against.df, ms / against.ms))
        )

    error = source("repeatability", values - cell, parts * operators * (trials - 1), None)
    both = source("interaction", cell - part - operator, (parts - 1) * (operators - 1), error)
    return (
        source("part", part, parts - 1, both if both.df else error),
        source("operator", operator, operators - 1, both),
        both,
        error,
    )
