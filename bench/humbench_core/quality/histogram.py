"""Counts readings in bins that have an edge on each limit, so no bar mixes good and bad units."""

import math
from collections.abc import Sequence

import numpy as np

from humbench_core.arrays import Floats

_MOST_BINS, _NARROWEST = 30, 1 / 80


def histogram(values: Floats, limits: Sequence[float]) -> tuple[Floats, float, Floats]:
    """The left edges of the bins that are not empty, their width, and their counts."""
    least, most = float(values.min()), float(values.max())
    span = max([most, *limits]) - min([least, *limits]) or 1.0
    wanted = min(_MOST_BINS, math.ceil(math.sqrt(len(values))) + 2)
    width = max((most - least) / wanted, span * _NARROWEST)
    if tolerance := max(limits, default=0) - min(limits, default=0):
        width = tolerance / math.ceil(tolerance / width)
    origin = min(limits, default=least)
    bins, counts = np.unique(np.floor((values - origin) / width), return_counts=True)
    return origin + width * bins, width, counts.astype(float)
