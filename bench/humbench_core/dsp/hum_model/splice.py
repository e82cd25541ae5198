"""Joins the hum before a step to the hum after it.

The baseline jumps just where the hum changes, and hides the moment of the change. A sharp join in
the wrong place would be a click of the whole difference. So the join is the mean of every place
and duration, each weighted by how well it explains the samples: sharp where they prove it, and a
cross-fade where they do not.
"""

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats
from humbench_core.dsp.hum_model.baseband import bridged
from humbench_core.dsp.hum_model.whitening import (
    FEWEST_SAMPLES,
    Indices,
    group_size,
    grouped,
    whitened,
)

# How long a change may take, in mains cycles.
_DURATIONS = (0.0, 0.5, 1.0, 2.0, 4.0)
# A sharp join is taken as it is if it leaves this many times less than either side does.
_PROVEN = 10.0
# The chance that the hum changes where the baseline is still, over the chance where it moves.
_WHILE_STILL = 0.1
# Movement within so many cycles before a ramp makes it the aftermath of an earlier one.
_AFTERMATH_CYCLES = 2
# How much likelier a ramp is for a corner at one of its ends.
_AT_A_CORNER = 4.0
# A gap or a rail may hide a movement, and counts as this share of the clearest one.
_UNSEEN = 0.3
# The noise is itself estimated, so the samples prove less than they seem to.
_CAUTION = 2.0
# The noise is judged again under the join that the last pass found.
_PASSES = 2


def spliced(signal: Floats, before: Floats, after: Floats, cycle: float) -> Floats:
    """The hum under `signal`, which has NaN in its gaps. `cycle` is in samples."""
    known, change = np.isfinite(signal), after - before
    if np.count_nonzero(known) < 3 or not change.any():
        return before + change * np.linspace(0, 1, signal.size)
    width = max(2, round(cycle))
    # The noise is what the better side leaves. Around the change neither fits, so it is high there.
    variance = np.minimum(*(_variance(signal - hum, known, width) for hum in (before, after)))
    place = _sharp_place(signal, before, after)
    sharp, near = (
        np.append(before[:place], after[place:]),
        slice(max(0, place - width), place + width),
    )
    if _PROVEN * _variance(signal - sharp, known, width)[near].max() < variance[near].max():
        return sharp
    group = group_size(cycle)
    seen = np.isfinite(grouped(signal, group))
    if np.count_nonzero(seen) < FEWEST_SAMPLES:
        places = ~known + _WHILE_STILL
        return np.asarray(before + np.cumsum(places) / places.sum() * change)
    cycle /= group
    left = bridged(grouped(signal - before, group), seen)
    step, count = grouped(change, group), seen.size
    rows, share = left - np.triu(np.broadcast_to(step, (count, count))), np.full(count, 0.5)
    lengths = 1 + np.rint(np.array(_DURATIONS) * cycle).astype(np.intp)[:, None]
    first, stop = np.broadcast_arrays(
        np.arange(count), np.minimum(np.arange(count) + lengths, count)
    )
    for _ in range(_PASSES):
        rest = left - share * step
        white, breaks = whitened(rows, rest, seen, cycle, float(change.std()))
        share = _mean_share(white, first, stop, _prior(rest, breaks, seen, first, stop, cycle))
    middles = np.arange(count) * group + (group - 1) / 2
    return np.asarray(before + np.interp(np.arange(signal.size), middles, share) * change)


def _prior(
    rest: Floats,
    breaks: Floats,
    seen: NDArray[np.bool_],
    first: Indices,
    stop: Indices,
    cycle: float,
) -> Floats:
    """The chance of a change from each `first` sample to its `stop`, going by the baseline alone.

    One movement of the electrode changes the hum and the baseline together. So a change is as
    likely as a ramp over the same samples is a good account of `rest`, the signal less its hum.
    A pop's decay and the noise that follows it are not further movements, however rough they are.
    """
    from scipy.ndimage import maximum_filter1d

    slope = np.diff(rest, prepend=rest[0])
    risen, moved = (np.append(0, np.cumsum(each)) for each in (slope, slope**2))
    explained = (risen[stop] - risen[first]) ** 2 / (stop - first)
    earlier = moved[first] - moved[np.maximum(first - round(_AFTERMATH_CYCLES * cycle), 0)]
    weights = explained**2 / (explained + earlier + 1e-300)
    # Long ramps overlap, and would otherwise count one movement many times.
    weights /= np.sqrt(stop - first)
    corners = 1 + (_AT_A_CORNER - 1) * maximum_filter1d(breaks, 3)
    weights *= corners[first] * corners[stop - 1]
    weights = np.maximum(weights, _UNSEEN * weights.max() * ~seen[first])
    return np.asarray(weights / (weights.sum() + 1e-300) + _WHILE_STILL / weights.size)


def _mean_share(white: Floats, first: Indices, stop: Indices, prior: Floats) -> Floats:
    """How much of the change has happened by each sample, as the mean over every hypothesis.

    Each row of `white` is what a sharp change at one sample leaves. A gradual change is the mean
    of the sharp ones from its `first` sample to its `stop`.
    """
    count = len(white)
    sums = np.zeros((count + 1, count + 1))
    sums[1:, 1:] = (white @ white.T).cumsum(axis=0).cumsum(axis=1)
    misfits = (sums[stop, stop] - 2 * sums[first, stop] + sums[first, first]) / (stop - first) ** 2
    chances = np.exp(np.maximum((misfits.min() - misfits) / (2 * _CAUTION), -100)) * prior
    slopes = (chances / chances.sum() / (stop - first)).ravel()
    bends = np.bincount(first.ravel(), slopes, count + 1) - np.bincount(stop.ravel(), slopes)
    return np.asarray(bends.cumsum().cumsum()[:count])


def _variance(signal: Floats, known: NDArray[np.bool_], width: int) -> Floats:
    """The variance at each sample of what is left without the baseline.

    What is left of a QRS complex or a step is not white, so its samples count as fewer.
    """
    left = bridged(signal, known)
    baseline = _mean(left, width)
    baseline += _mean(left - baseline, width)
    left = left - baseline
    counts = _mean(known.astype(np.float64), width) + 1e-9
    total = _mean(_mean(left**2 * known, width) / counts, width)
    white = _mean(_mean(np.diff(left, prepend=left[0]) ** 2 / 2, width) / counts, width)
    quiet = float(np.quantile(total[known], 0.25)) + 1e-24
    return np.asarray(np.maximum(total, quiet) + (total - white).clip(0) * width / 2)


def _sharp_place(signal: Floats, before: Floats, after: Floats) -> int:
    """The first sample that `after` explains better, by the differences between neighbours."""
    old, new = signal - before, signal - after
    squares = np.nan_to_num(np.array([np.diff(old), np.diff(new), new[1:] - old[:-1]]) ** 2)
    # By logarithms, or a jump in the baseline would outweigh every other sample.
    under_old, under_new, across = np.log(squares + 4 * np.median(squares.min(axis=0)) + 1e-24)
    cost = np.cumsum(under_old) - under_old + across + under_new.sum() - np.cumsum(under_new)
    return int(cost.argmin()) + 1


def _mean(series: Floats, width: int) -> Floats:
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(series, width, mode="nearest")
