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

# How long a change may take, in mains cycles.
_DURATIONS = (0.0, 0.5, 1.0, 2.0, 4.0)
# A sharp join is taken as it is if it leaves this many times less than either side does.
_PROVEN = 10.0
_BASELINE_CYCLES = 6
# The share of a baseline's movement in one cycle that may pass for hum, as a power.
_LEAKAGE = 0.01
# The chance that the hum changes where the baseline is still, over the chance where it moves.
_WHILE_STILL = 0.1
# The noise is itself estimated, so the samples prove less than they seem to.
_CAUTION = 3.0


def spliced(signal: Floats, before: Floats, after: Floats, cycle: float) -> Floats:
    """The hum under `signal`, which has NaN in its gaps. `cycle` is in samples."""
    from scipy.ndimage import maximum_filter1d, median_filter

    known, change = np.isfinite(signal), after - before
    if np.count_nonzero(known) < 3 or not change.any():
        return before + change * np.linspace(0, 1, signal.size)
    width = max(2, round(cycle))
    (baseline, old, old_variance), (_, new, new_variance) = (
        _examined(signal - hum, known, width) for hum in (before, after)
    )
    # The noise is what the better side leaves. Around the change neither fits, so it is high there.
    variance = np.minimum(old_variance, new_variance)
    place = _sharp_place(signal, before, after)
    sharp, near = (
        np.append(before[:place], after[place:]),
        slice(max(0, place - width), place + width),
    )
    if _PROVEN * _examined(signal - sharp, known, width)[2][near].max() < variance[near].max():
        return sharp
    motion = _mean(np.gradient(baseline) ** 2, width).clip(0) + 1e-300
    # A baseline that moves leaves something like a cycle of hum, which must not count as proof.
    variance += _LEAKAGE * width**3 * maximum_filter1d(motion, width)
    # The median drops a QRS complex, which is no sign that the electrode moved.
    level = median_filter(baseline, _BASELINE_CYCLES * width + 1, mode="nearest")
    motion = _mean(np.gradient(level) ** 2, width).clip(0) + 1e-300
    motion[~known] = motion.max()
    places = (motion / motion.sum() + _WHILE_STILL / motion.size) / (1 + _WHILE_STILL)
    return before + _mean_share(old, new, known / (_CAUTION * variance), places, cycle) * change


def _mean_share(
    old: Floats, new: Floats, precision: Floats, places: Floats, cycle: float
) -> Floats:
    """How much of the change has happened by each sample, as the mean over every hypothesis.

    `old` and `new` are what each side's hum leaves, and `places` is each sample's prior chance.
    """
    # With `share` of the change at a sample, its log likelihood is share·gain − share²·loss.
    gain, loss = old * (old - new) * precision, (old - new) ** 2 * precision / 2
    sharp = np.cumsum((gain - loss)[::-1])[::-1]
    ramps = [_ramp(min(round(cycles * cycle), old.size - 1) // 2) for cycles in _DURATIONS]
    logs = np.array(
        [
            sharp
            + np.correlate(gain, ramp - step, "same")
            - np.correlate(loss, ramp**2 - step, "same")
            for ramp, step in ramps
        ]
    )
    chances = np.exp(np.maximum(logs - logs.max(), -100)) * places
    chances /= chances.sum()
    share = np.cumsum(chances.sum(axis=0))
    for row, (ramp, step) in zip(chances, ramps, strict=True):
        share += np.convolve(row, ramp - step, "same")
    return share


def _ramp(half: int) -> tuple[Floats, Floats]:
    """A rise from 0 to 1 over `half` samples either side of a place, and a sharp step there."""
    offsets = np.arange(-half, half + 1)
    return np.clip(0.5 + (offsets + 0.5) / max(2 * half, 1), 0, 1), (offsets >= 0).astype(
        np.float64
    )


def _examined(
    signal: Floats, known: NDArray[np.bool_], width: int
) -> tuple[Floats, Floats, Floats]:
    """The baseline, what is left without it, and that remainder's variance at each sample.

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
    return baseline, left, np.maximum(total, quiet) + (total - white).clip(0) * width / 2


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
