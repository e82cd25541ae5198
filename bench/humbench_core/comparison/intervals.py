"""The half-width of the interval on a change, from each unit's mean reading.

It is Student's where units are paired, and Welch's otherwise. A spread between units that is known
from elsewhere is pooled with their own, which is what makes three units a side enough. No interval
is narrower than the measurements' own uncertainty allows.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import fdtrc, ndtri, stdtrit

# However many units a borrowed spread came from, they were not these. It counts as 20 at most.
MOST_BORROWED_DOF = 19
_CONTRADICTED_P = 0.01

HalfWidth = Callable[[int | None], float]
"""For that many units a side, or with None for those that were measured."""


@dataclass(frozen=True)
class UnitMean:
    """One unit's mean reading on the scale of the comparison, and its uncertainty there."""

    value: float
    fresh_variance: float
    bench: float
    bound: str | None


@dataclass(frozen=True)
class BorrowedSpread:
    variance: float
    dof: int
    source: Literal["limits", "history"]

    def fits(self, units: Sequence[UnitMean]) -> bool:
        """False if these units differ far more than it says."""
        expected = max(self.variance, _fresh_variance(units))
        if len(units) < 2 or (seen := _variance(units)) <= expected:
            return True
        p = float(fdtrc(len(units) - 1, self.dof, seen / expected)) if expected else 0.0
        return p > _CONTRADICTED_P


@lru_cache(4096)
def quantile(risk: float, dof: float = math.inf) -> float:
    return float(ndtri(1 - risk / 2) if math.isinf(dof) else stdtrit(dof, 1 - risk / 2))


def _variance(units: Sequence[UnitMean]) -> float:
    return float(np.var([unit.value for unit in units], ddof=1))


def _fresh_variance(units: Sequence[UnitMean]) -> float:
    return sum(unit.fresh_variance for unit in units) / len(units)


def half_width(
    old: Sequence[UnitMean],
    new: Sequence[UnitMean],
    paired: bool,
    borrowed: BorrowedSpread | None,
    risk: float,
) -> HalfWidth:
    if not borrowed:
        return (_paired if paired else _welch)(old, new, risk)
    if not paired:
        return _pooled(old, new, borrowed, risk)
    # Three pairs have two degrees of freedom, which can cost more than pairing gains. Each way
    # takes half of the risk, so the narrower may be used.
    ways = _paired(old, new, risk / 2), _pooled(old, new, borrowed, risk / 2)
    return lambda units: min(way(units) for way in ways)


def _paired(old: Sequence[UnitMean], new: Sequence[UnitMean], risk: float) -> HalfWidth:
    steps = [after.value - before.value for before, after in zip(old, new, strict=True)]
    measurement_sigma = math.sqrt(_fresh_variance(old) + _fresh_variance(new))
    scatter = float(np.std(steps, ddof=1)) if len(steps) > 1 else measurement_sigma

    def width(units: int | None) -> float:
        count = units or len(steps)
        least = quantile(risk) * measurement_sigma
        if count > 1:
            least = max(least, quantile(risk, count - 1) * scatter)
        return least / math.sqrt(count)

    return width


def _pooled(
    old: Sequence[UnitMean], new: Sequence[UnitMean], borrowed: BorrowedSpread, risk: float
) -> HalfWidth:
    squares = sum((len(side) - 1) * _variance(side) for side in (old, new) if len(side) > 1)
    dof = borrowed.dof + len(old) + len(new) - 2
    variance = (borrowed.dof * borrowed.variance + squares) / dof
    sigma = math.sqrt(max(variance, _fresh_variance([*old, *new])))

    def width(units: int | None) -> float:
        first, second = units or len(old), units or len(new)
        reach = quantile(risk, borrowed.dof + first + second - 2)
        return reach * sigma * math.sqrt(1 / first + 1 / second)

    return width


def _welch(old: Sequence[UnitMean], new: Sequence[UnitMean], risk: float) -> HalfWidth:
    """A side with one unit takes the other side's spread."""
    if len(old) == len(new) == 1:
        return lambda _: math.inf
    samples = old if len(old) > 1 else new, new if len(new) > 1 else old
    variances = [max(_variance(sample), _fresh_variance(sample)) for sample in samples]

    def width(units: int | None) -> float:
        counts = (units, units) if units else (len(old), len(new))
        shares = [each / count for each, count in zip(variances, counts, strict=True)]
        if not 0 < (total := sum(shares)) < math.inf:
            return total
        dofs = [max((units or len(sample)) - 1, 1) for sample in samples]
        welch = total**2 / sum(share**2 / dof for share, dof in zip(shares, dofs, strict=True))
        # Welch's rule is too bold this far out in the tail when one side has very few units.
        dof = min(dofs) if min(dofs) < 4 else welch
        return quantile(risk, round(dof, 1)) * math.sqrt(total)

    return width
