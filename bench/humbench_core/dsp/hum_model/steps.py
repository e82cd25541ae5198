"""Finds steps in the hum's level or phase, which a smooth curve cannot follow.

The leading line is fitted as a spline plus steps, and steps are added one at a time for as long as
each saves enough χ². That is tried with stiff and supple splines, and the cheapest fit wins. So a
faint step shows against a steady hum, and a quick swell is not taken for a staircase.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Complexes, Floats
from humbench_core.dsp.hum_model.smoothing import PARAMETER_PENALTY, SmoothFit, spline_basis

# In frames: the least distance between two steps. A frame's window is four long.
_APART = 5
_FEWEST_FRAMES = 30
# What a step must save in χ². Where the baseline jumps, a step is to be expected.
_STEP_CHI2, _AT_A_JUMP_CHI2 = 24.0, 3.0
# A record is searched only if one step alone saves this much.
_FIRST_CHI2 = 10.0
# A median over this many frames drops a QRS complex. A jump is far steeper than what is left.
_BASELINE_FRAMES, _JUMP_OVER_USUAL = 7, 4.0
# A wide ectopic beat can pass for such a jump, but not for this one.
_SURE_JUMP_OVER_USUAL = 8.0
# A frame's error is taken as at least this share of the hum, or wander would pass for steps.
_LEAST_ERROR = 0.02
_USUAL_KNOTS_S, _STIFFER_KNOTS_S, _SUPPLER_KNOTS_S = 2.0, (4.0, 8.0, math.inf), (0.8, 0.35)
# A spline that needs many more steps than the last one did is too stiff.
_MOST_EXTRA_STEPS = 8
# If steps with the usual spline cost this many times the smooth model, no other spline is tried.
_HOPELESS = 1.5
# Parts of a record that are this far apart say little about each other's mains frequency.
_FREQUENCY_MEMORY_S = 5.0
_REACH_HZ, _RESOLUTION_HZ = 1.5, 0.005


def find_steps(
    line: SmoothFit, baseline: Floats, rate_hz: float, known: Sequence[int]
) -> list[int]:
    """The first frame after each step, those that are `known` included, in order.

    `baseline` is the signal's mean over a mains cycle at each frame.
    """
    values = line.values
    if np.count_nonzero(line.weights) < _FEWEST_FRAMES:
        return [*known]
    weights = line.weights / (1 + line.weights * _LEAST_ERROR**2 * np.abs(values) ** 2)
    time_s = np.arange(values.size) / rate_hz
    prices = np.where(_jumps(baseline), _AT_A_JUMP_CHI2, _STEP_CHI2)

    def search(turn_hz: float, knots_s: float, prices: Floats = prices) -> _Search:
        spans = min(math.ceil(time_s[-1] / knots_s), values.size // 8)
        return _Search(values * np.exp(-2j * np.pi * turn_hz * time_s), weights, spans, prices)

    turns = np.angle(line.curve[1:] * line.curve[:-1].conj())
    turn_hz = float(np.median(turns)) * rate_hz / (2 * np.pi)
    usual = search(turn_hz, _USUAL_KNOTS_S)
    if not known and (usual.savings([]) < np.maximum(prices, _FIRST_CHI2)).all():
        return []
    # Steps can also stand in for a phase that wanders, which the smooth model does for less.
    smooth_cost = np.abs(values - line.curve) ** 2 @ weights + line.penalty
    steps, lowest = usual.fit(known, values.size // (3 * _APART))
    if not known and lowest > _HOPELESS * smooth_cost:
        return []
    turn_hz = float(np.median(offsets_hz(values, weights, rate_hz, steps)))
    for ladder in (_STIFFER_KNOTS_S, _SUPPLER_KNOTS_S):
        for knots_s in ladder:
            if 2 * PARAMETER_PENALTY * time_s[-1] / knots_s > min(lowest, smooth_cost):
                break
            found, cost = search(turn_hz, knots_s).fit(known, len(steps) + _MOST_EXTRA_STEPS)
            if cost < lowest:
                steps, lowest = found, cost
            elif cost > lowest + _STEP_CHI2:
                break
        if not steps:
            break
    if not (known or (steps and lowest < smooth_cost)):
        return []
    # The spline may have taken up a faint step, which a part's steady hum could not follow.
    at_jumps = np.where(prices < _STEP_CHI2, 2 * prices, np.inf)
    return search(turn_hz, math.inf, at_jumps).fit(steps, values.size // (3 * _APART))[0]


def may_hide_steps(line: SmoothFit, baseline: Floats) -> bool:
    """Whether the baseline jumps under a hum so faint that its steps could have gone unseen."""
    faint = np.mean(line.weights * np.abs(line.curve) ** 2) < _FIRST_CHI2
    return bool(faint and _jumps(baseline, _SURE_JUMP_OVER_USUAL).any())


def _jumps(baseline: Floats, over_usual: float = _JUMP_OVER_USUAL) -> NDArray[np.bool_]:
    """The frames after which the baseline jumps, as it does when an electrode moves."""
    from scipy.ndimage import maximum_filter1d, median_filter

    level = median_filter(baseline, _BASELINE_FRAMES, mode="nearest")
    rise = np.abs(np.diff(level, append=level[-1]))
    around = np.convolve(rise, np.ones(3), "same")
    steepest = rise == maximum_filter1d(rise, 5)
    return np.asarray(steepest & (around > over_usual * np.quantile(around, 0.8)))


def offsets_hz(values: Complexes, weights: Floats, rate_hz: float, steps: Sequence[int]) -> Floats:
    """For each part between the steps, how far its line is from the frames' carrier.

    A brief part cannot show that by itself, but the mains is the same in the parts around it.
    """
    from scipy.fft import fft, fftfreq, next_fast_len

    edges = np.array([0, *steps, values.size])
    size = next_fast_len(max(round(rate_hz / _RESOLUTION_HZ / 4), 4 * int(np.diff(edges).max())))
    away_hz = fftfreq(size, 1 / rate_hz)
    near = np.flatnonzero(np.abs(away_hz) <= _REACH_HZ)
    near = near[np.argsort(away_hz[near])]
    explained = np.array(
        [
            np.abs(fft(values[a:b] * weights[a:b], size)[near]) ** 2 / (weights[a:b].sum() + 1e-300)
            for a, b in pairwise(edges)
        ]
    )
    apart = np.maximum(edges[:-1, None] - edges[1:], edges[:-1] - edges[1:, None]).clip(0)
    pooled = np.exp(-apart / rate_hz / _FREQUENCY_MEMORY_S) @ explained
    best = pooled[:, 1:-1].argmax(axis=1) + 1
    before, at, after = (pooled[np.arange(best.size), best + side] for side in (-1, 0, 1))
    shift = 0.5 * (after - before) / (np.abs(2 * at - before - after) + 1e-300)
    return np.asarray(away_hz[near[best]] + shift.clip(-1, 1) * rate_hz / size)


@lru_cache(maxsize=2)
def _basis(count: int, spans: int) -> Floats:
    return spline_basis(count, spans) if spans else np.ones((count, 1))


class _Search:
    """Weighted least squares of one spline plus any steps. With no `spans` it is a constant.

    A step's regressor is 1 before it and 0 after, so every inner product is a running sum.
    """

    def __init__(self, values: Complexes, weights: Floats, spans: int, prices: Floats) -> None:
        self._prices = prices
        basis = _basis(values.size, spans)
        weighted = basis * weights[:, None]
        gram = weighted.T @ basis
        gram += np.eye(len(gram)) * (1e-9 * gram.trace() / len(gram) + 1e-300)
        whiten = np.linalg.inv(np.linalg.cholesky(gram)).T
        parts = values.view(np.float64).reshape(-1, 2)
        smooth = basis @ (whiten @ (whiten.T @ (weighted.T @ parts)))
        left = values - smooth.view(np.complex128)[:, 0]
        self._misfit = float(np.abs(left) ** 2 @ weights)
        self._penalty = 2 * PARAMETER_PENALTY * len(gram)
        self._match = np.cumsum(left * weights)
        self._weight = np.cumsum(weights)
        self._in_spline = np.cumsum(weighted, axis=0) @ whiten
        self._norm = self._weight - np.einsum("ij,ij->i", self._in_spline, self._in_spline)
        self._least = 1e-7 * float(self._weight[-1]) + 1e-300
        self._overlaps: dict[int, Floats] = {}

    def fit(self, known: Sequence[int], most: int) -> tuple[list[int], float]:
        """The steps that pay for themselves, and the cost of the whole fit."""
        steps: list[int] = []
        while len(steps) < most:
            frame, profit = self._best_addition([*known, *steps])
            if profit <= 0:
                break
            steps.append(frame)
        # A step that was placed early had to stand in for its neighbours too.
        for step in [*steps]:
            steps.remove(step)
            frame, profit = self._best_addition([*known, *steps])
            steps += [frame] * (profit > 0)
        misfit = self._misfit - self._given([*known, *steps])[2]
        cost = misfit + self._penalty + sum(self._prices[step - 1] for step in steps)
        return sorted([*known, *steps]), cost

    def _best_addition(self, steps: Sequence[int]) -> tuple[int, float]:
        """The frame at which one more step saves the most over its price, and by how much."""
        profits = self.savings(steps) - self._prices
        return int(profits.argmax()) + 1, float(profits.max())

    def savings(self, steps: Sequence[int]) -> Floats:
        """The χ² that one more step would save, after each frame."""
        match, norm, _ = self._given(steps)
        saving = (match.real**2 + match.imag**2) / (np.abs(norm) + self._least)
        for step in (0, *steps, saving.size):
            saving[max(0, step - _APART) : step + _APART - 1] = 0
        return np.asarray(saving)

    def _given(self, steps: Sequence[int]) -> tuple[Complexes, Floats, float]:
        """Each possible step's match and norm once these are in the fit, and what these save."""
        if not steps:
            return self._match, self._norm, 0.0
        last = np.array(steps) - 1
        overlaps = np.array([self._overlap(frame) for frame in last.tolist()])
        inverse = np.linalg.inv(overlaps[:, last] + self._least * np.eye(last.size))
        sizes = inverse @ self._match[last]
        return (
            self._match - (sizes.real @ overlaps + 1j * (sizes.imag @ overlaps)),
            self._norm - np.einsum("ij,ij->j", overlaps, inverse @ overlaps),
            float(np.vdot(self._match[last], sizes).real),
        )

    def _overlap(self, frame: int) -> Floats:
        if frame not in self._overlaps:
            shared = np.minimum(self._weight, self._weight[frame])
            self._overlaps[frame] = shared - self._in_spline @ self._in_spline[frame]
        return self._overlaps[frame]
