"""Shares the risk of a false alarm among measurements that are not independent.

Bonferroni's rule would count the hum and the rejection as two chances to be wrong, though one is
the other's negative. Hunter and Worsley's bound counts, of each measurement, only the chance that
it errs while the one most like it does not. With no correlation it is Bonferroni's rule.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, owens_t

FALSE_ALARM = 0.05
PRIMARY_SHARE = 0.8


@dataclass(frozen=True)
class Residuals:
    """How far each unit is from the mean of its kind, in one measurement."""

    by_unit: Mapping[Hashable, float]
    dof: int


def risks(rows: Sequence[Residuals], primary: Sequence[bool]) -> list[float]:
    """For each row, the two-sided risk of its interval. Together they come to `FALSE_ALARM`."""
    shares = {True: PRIMARY_SHARE, False: 1 - PRIMARY_SHARE}
    each = {}
    for kind in set(primary):
        risk = FALSE_ALARM * (shares[kind] if len(set(primary)) > 1 else 1)
        family = [row for row, own in zip(rows, primary, strict=True) if own == kind]
        each[kind] = risk / effective_count(family, risk)
    return [each[kind] for kind in primary]


def effective_count(rows: Sequence[Residuals], risk: float) -> float:
    """How many independent tests are as likely as these to raise a false alarm."""
    units = list(dict.fromkeys(unit for row in rows for unit in row.by_unit))
    table = np.nan_to_num([[row.by_unit.get(unit, 0.0) for unit in units] for row in rows])
    table /= np.maximum(np.linalg.norm(table, axis=1, keepdims=True), 1e-12)
    seen = np.tril(np.minimum(np.abs(table @ table.T), 1 - 1e-12), -1)
    # Few units look correlated by chance, so each correlation is taken at its lower confidence
    # bound, which allows for its being the best of many.
    dofs = np.array([row.dof for row in rows])
    spare = np.maximum(np.minimum.outer(dofs, dofs) - 2, 1e-6)
    doubt = -ndtri(FALSE_ALARM / len(rows)) / np.sqrt(spare)
    nearest = np.tanh(np.maximum(np.arctanh(seen) - doubt, 0)).max(axis=1)[1:]
    single = risk / len(rows)
    alone = 4 * owens_t(-ndtri(single / 2), np.sqrt((1 - nearest) / (1 + nearest))) / single
    return 1 + float(np.where(nearest > 0, alone, 1).sum())
