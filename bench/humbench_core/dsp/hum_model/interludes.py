"""Corrects the hum where it changed twice in quick succession, which frames cannot resolve.

Near each step, and each jump of the baseline, any brief stretch may be an interlude with a steady
hum of its own. The result is the mean over every way to place interludes, each weighted by its
likelihood. An interlude that the samples show is followed. One that they hide gets the usual hum,
which is wrong by less than the hum of either side may be. That mean is best on average, but it
adds to a hidden hum of the opposite sign. So it is then held to what every plausible interlude
allows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Complexes, Floats
from humbench_core.dsp.hum_model.baseband import bridged
from humbench_core.dsp.hum_model.recurring import in_recurring_spikes
from humbench_core.dsp.hum_model.whitening import Indices, group_size, grouped, whitened

# In mains cycles: an interlude's length, and the spacing of its possible ends where all is still.
_SHORTEST, _LONGEST, _STILL_SPACING = 0.7, 25, 2
# The odds of a change: where the baseline jumps, at the edge of a gap, at a break in the samples'
# course, at a spike that is not like the heartbeats, and in any other cycle.
_AT_A_JUMP, _AT_A_GAP, _AT_A_BREAK, _AT_A_SPIKE, _WHILE_STILL = 2.0, 0.5, 0.3, 0.1, 1e-3
# A median over this many cycles drops a QRS complex. A jump is far steeper than what is left.
_BASELINE_CYCLES, _JUMP_OVER_USUAL = 6, 3.0
# The share of a jump's slope that outlasts that median.
_LASTING = 0.3
# The noise is itself estimated, so the samples prove less than they seem to.
_CAUTION = 1.5
_PASSES = 2
# The chance of a click that is accepted from one interlude. Less would cost the QRS its size.
_RISK = 1e-4
# In cycles: the longest interlude that hides in a movement, and how far the peak is sought.
_HIDDEN_CYCLES, _PEAK_CYCLES = 4, 600
# A hidden hum's standard deviation is this share of the peak, less this share of the estimate. A
# shift of phase, which shows at the zero crossings, is likelier than a crest that changes sign.
_SPREAD, _LESS_AT_A_CREST = 0.5, 0.2


class _Interludes(NamedTuple):
    """For each: its first and last end, its chance, and its factors' mean and covariance."""

    first: Indices
    last: Indices
    chances: Floats
    factors: Floats
    covariances: Floats

    def per_cell(self, values: Floats, cells: int) -> Floats:
        """For each cell, the sum of its interludes' rows of `values`, weighted by chance."""
        changes = np.zeros((cells, values.shape[1]))
        weighted = self.chances[:, None] * values
        np.add.at(changes, self.first, weighted)
        np.subtract.at(changes, self.last, weighted)
        return np.cumsum(changes, axis=0)


def with_interludes(
    signal: Floats, hum: Floats, usual: Floats, swings: Complexes, cycle: float, cuts: Sequence[int]
) -> Floats:
    """`hum`, corrected. `signal` has NaN in its gaps, and `cuts` are the samples of known steps.

    An interlude's hum is `usual` plus the real part of each row of `swings`, times a complex factor
    whose parts are expected to be standard normal. `cycle` is the mains period in samples.
    """
    from scipy.ndimage import maximum_filter1d

    group = group_size(cycle)
    cycle /= group
    known = np.isfinite(grouped(signal, group))
    if np.count_nonzero(known) < _LONGEST * cycle or not swings.size:
        return hum
    shapes = np.vstack([swings.real, swings.imag])
    left = bridged(grouped(signal - hum, group), known)
    rows = np.vstack([left, left + grouped(hum - usual, group), grouped(shapes, group)])
    corrected, cuts = hum, [cut // group for cut in cuts]
    # Hum that was missed looks like breaks and noise, so both are judged again without it.
    for _ in range(_PASSES):
        left = bridged(grouped(signal - corrected, group), known)
        white, breaks = whitened(rows, left, known, cycle, float(hum.std()))
        ends, odds = _possible_ends(left, breaks, known, cycle, cuts)
        cell = np.searchsorted(ends[1:-1] * group, np.arange(signal.size), "right")
        found = _posterior(white / np.sqrt(_CAUTION), ends, odds, cycle)
        means = found.per_cell(np.insert(found.factors, 0, 1, axis=1), ends.size)[cell].T
        corrected = hum + means[0] * (usual - hum) + np.sum(means[1:] * shapes, axis=0)
    reach = round(_PEAK_CYCLES * cycle * group)
    peak = maximum_filter1d(np.abs(hum) * np.isfinite(signal), 2 * reach + 1)
    low, high = _bounds(corrected, usual, shapes, peak, found, ends * group, cycle * group)
    # This leaves no more than the peak of any hum within the bounds. Subtracting nothing adds no
    # click whatever the hum is, so that is always allowed.
    return np.asarray(corrected.clip(np.minimum(high - peak, 0), np.maximum(low + peak, 0)))


def _bounds(
    hum: Floats,
    usual: Floats,
    shapes: Floats,
    peak: Floats,
    found: _Interludes,
    ends: Indices,
    cycle: float,
) -> tuple[Floats, Floats]:
    """The lowest and highest hum at each sample, under the estimate or any plausible interlude.

    A few parts that happen to agree do not show how far the hum can swing. So the spread is taken
    from the `peak`, and is narrowed only as far as the samples narrow the interlude's own.
    """
    from scipy.special import ndtri

    starts, lengths = ends[found.first], ends[found.last] - ends[found.first]
    plausible = np.flatnonzero((found.chances > 2 * _RISK) & (lengths <= _HIDDEN_CYCLES * cycle))
    row, into = np.nonzero(np.arange(lengths[plausible].max(initial=0)) < lengths[plausible, None])
    each = plausible[row]
    at = starts[each] + into
    here = shapes.T[at]
    mean = usual[at] + np.sum(found.factors[each] * here, axis=1)
    variance = np.einsum("ni,nij,nj->n", here, found.covariances[each], here).clip(0)
    unseen = np.sqrt(variance / (np.sum(here**2, axis=1) + 1e-300))
    spread = (_SPREAD * peak[at] - _LESS_AT_A_CREST * np.abs(hum[at])).clip(0)
    margin = -ndtri(_RISK / found.chances[each]) * unseen * spread
    low, high = hum.copy(), hum.copy()
    np.minimum.at(low, at, mean - margin)
    np.maximum.at(high, at, mean + margin)
    return low, high


def _possible_ends(
    left: Floats, breaks: Floats, known: NDArray[np.bool_], cycle: float, cuts: Sequence[int]
) -> tuple[Indices, Floats]:
    """The samples that divide the record into cells, and the odds of a change at each."""
    from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

    width = round(cycle)
    baseline = uniform_filter1d(left, width, mode="nearest")
    level = median_filter(baseline, _BASELINE_CYCLES * width + 1, mode="nearest")
    slope, rise = (np.abs(np.diff(each, prepend=each[0])) for each in (baseline, level))
    steep = _JUMP_OVER_USUAL * np.quantile(rise[known], 0.8) + 1e-12
    # Each movement's odds are shared among its samples, the steepest first.
    motion = np.diff(left, prepend=left[0]) ** 2 * (slope > steep)
    share = motion / (np.convolve(motion, np.ones(2 * width + 1), "same") + steep**2)
    share *= (slope / (maximum_filter1d(slope, 3 * width + 1) + steep)) ** 2
    jumps = uniform_filter1d(rise, width) > np.maximum(steep, _LASTING * slope)
    odds = share * np.where(jumps, _AT_A_JUMP, _AT_A_SPIKE)
    odds += _AT_A_BREAK * breaks
    odds *= ~in_recurring_spikes(left, cycle)
    hidden = ~maximum_filter1d(known, width)
    odds[1:] += _AT_A_GAP * (hidden[1:] != hidden[:-1])
    near = jumps | hidden
    near[[min(cut, near.size - 1) for cut in cuts]] = True
    near = maximum_filter1d(near, 2 * _LONGEST * width)
    odds = (odds + _WHILE_STILL / cycle) * near
    # A cell ends at the likeliest sample in each half cycle, or less often where all is still.
    samples, half = np.arange(left.size), max(1, width // 2)
    busy = maximum_filter1d(odds, 2 * width + 1) > 10 * _WHILE_STILL
    starts = np.flatnonzero(near & (samples % np.where(busy, half, 2 * half * _STILL_SPACING) == 0))
    total = np.add.reduceat(odds, starts) + 1e-300
    places = np.rint(np.add.reduceat(odds * samples, starts) / total).astype(np.intp)
    inner = (places > 0) & (places < left.size)
    return np.r_[0, places[inner], left.size], np.r_[1e-300, total[inner], 1e-300]


def _posterior(white: Floats, ends: Indices, odds: Floats, cycle: float) -> _Interludes:
    """Every possible interlude, and what the samples say of it.

    The rows of `white` are what the fitted hum leaves, what the usual hum leaves, and the shapes.
    """
    nearest, beyond = (np.searchsorted(ends, ends + n * cycle) for n in (_SHORTEST, _LONGEST))
    first, further = np.nonzero(np.arange(np.max(beyond - nearest)) < (beyond - nearest)[:, None])
    last = nearest[first] + further

    def summed(products: Floats) -> Floats:
        cells = np.add.reduceat(products, ends[:-1], axis=-1).T
        sums = np.cumsum(np.concatenate([0 * cells[:1], cells]), axis=0)
        return np.asarray(sums[last] - sums[first])

    fitted, usual, shapes = white[0], white[1], white[2:]
    gram = summed(shapes * shapes[:, None]) + np.eye(len(shapes))
    match = summed(shapes * usual)
    covariances = np.asarray(np.linalg.inv(gram), dtype=np.float64)
    factors = np.einsum("nij,nj->ni", covariances, match)
    saved = summed(fitted**2 - usual**2) + np.sum(factors * match, axis=1)
    logs = (saved - np.linalg.slogdet(gram)[1]) / 2
    chances = _chances(first, last, logs, np.log(odds))
    return _Interludes(first, last, chances, factors, covariances)


def _chances(first: Indices, last: Indices, logs: Floats, log_odds: Floats) -> Floats:
    """Each interlude's chance, from its log likelihood over the fitted hum's, by forward-backward.

    Interludes may not overlap. Two that meet share one change, and pay its odds once.
    """

    def sweep(near: Indices, far: Indices, log_odds: Floats) -> tuple[Floats, float]:
        """The log weight of all that may precede an interlude at each end, and the total."""
        order = np.argsort(far, kind="stable")
        bounds = np.searchsorted(far[order], np.arange(log_odds.size + 1)).tolist()
        near, gains = near[order], logs[order]
        before, total = np.empty(log_odds.size), 0.0
        for end, log_odd in enumerate(log_odds.tolist()):
            some = slice(bounds[end], bounds[end + 1])
            ending = np.logaddexp.reduce(before[near[some]] + gains[some])
            before[end] = np.logaddexp(total, ending) + log_odd
            total = np.logaddexp(total, ending + log_odd)
        return before, total

    top = log_odds.size - 1
    before, total = sweep(first, last, log_odds)
    after = sweep(top - last, top - first, log_odds[::-1])[0][::-1]
    return np.asarray(np.exp(before[first] + logs + after[last] - total))
