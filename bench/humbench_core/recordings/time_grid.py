"""Finds the sample period and the lost rows from a column of times or counts."""

from typing import NamedTuple

import numpy as np

from humbench_core.arrays import Floats

# A late burst of lines has caught up within this time. A delay that lasts longer is a loss.
_CATCH_UP_S = 1.5
# The most that a computer's earliest stamps stray: two ticks of the Windows clock.
_HOST_JITTER_S = 0.032


class Grid(NamedTuple):
    """The step, each row's place in steps, and the relative error that is left in the step."""

    step: float
    places: Floats
    slack: float


def even_grid(times: Floats) -> Grid | None:
    """For the times at which the samples were taken, however coarsely they are rounded."""
    if exact := _exact_grid(times):
        return exact
    times = times - times[0]
    steps = np.diff(times)
    if not steps.min() >= 0 or not 0 < times[-1] < 1e30:
        return None
    rows = np.arange(len(times), dtype=np.float64)
    tries = []
    if steps.min() > 0:
        usual = steps[steps <= 1.6 * np.quantile(steps, 0.5, method="lower")].mean()
        jumps = np.where(steps > 1.6 * usual, np.rint(steps / usual), 1)
        tries.append((np.concatenate([[0], np.cumsum(jumps)]), 0.75 * usual))
    # Times that are coarsely rounded, or stamped in bursts, jump often and yet keep to a line.
    coarse = rows, 1.01 * float(np.quantile(steps, 0.98, method="lower"))
    often = not tries or np.count_nonzero(jumps > 1) > max(3, 0.02 * len(steps))
    if often:
        tries.insert(0, coarse)
    for places, allowed in tries:
        centred = places - places.mean()
        step = float(centred @ times / (centred @ centred))
        off = float(np.abs(times - times.mean() - step * centred).max())
        if off <= allowed and step > 0:
            return Grid(step, places, max(2 * off / times[-1], 1e-9))
    return None


def _exact_grid(times: Floats) -> Grid | None:
    """The usual case, which is quick to prove: every time lies on the line from first to last."""
    span, places = float(times[-1] - times[0]), np.arange(len(times), dtype=np.float64)
    if not 0 < span < 1e30:
        return None
    step = span / (len(times) - 1)
    off = places * step
    off -= times
    spread = float(np.ptp(off))
    return Grid(step, places, max(spread / span, 1e-9)) if spread < 1e-3 * step else None


def arrival_grid(times_s: Floats) -> Grid | None:
    """For times that a computer stamped on the samples as they reached it, late and in bursts.

    A sample can be late but never early, so the earliest arrivals keep to the sensor's clock.
    """
    from scipy.ndimage import minimum_filter1d

    times_s, rows = times_s - times_s[0], np.arange(len(times_s), dtype=np.float64)
    lag = max(1, len(rows) // 16)
    spans_s = times_s[lag:] - times_s[:-lag]
    usual = np.abs(spans_s - np.quantile(spans_s, 0.5, method="lower")) < 3 * _HOST_JITTER_S
    step_s = float(spans_s[usual].mean()) / lag
    if not (1e-9 < step_s < _CATCH_UP_S / 8 and 2 * _CATCH_UP_S / step_s < len(rows)):
        return None
    window, allowed_s = round(_CATCH_UP_S / step_s), max(_HOST_JITTER_S, 2 * step_s)
    ahead = minimum_filter1d(times_s - step_s * rows, window, mode="nearest", origin=-(window // 2))
    jumps_s = np.diff(ahead, prepend=ahead[0])
    places = rows + np.cumsum(np.where(jumps_s > 2 * allowed_s, np.rint(jumps_s / step_s), 0))
    window //= 2
    delays_s = (times_s - step_s * places)[: len(rows) // window * window].reshape(-1, window)
    earliest = delays_s.argmin(axis=1) + window * np.arange(len(delays_s))
    step_s, start_s = np.polyfit(places[earliest], times_s[earliest], 1)
    off_s = float(np.abs(times_s - start_s - step_s * places)[earliest].max())
    return Grid(float(step_s), places, 2 * off_s / times_s[-1]) if off_s <= allowed_s else None


def counted(values: Floats) -> Floats | None:
    """Each row's place by a counter that may wrap, or None if it does not count."""
    rows = np.flatnonzero(np.isfinite(values))
    counts = values[rows]
    steps = np.diff(counts)
    if len(rows) < max(2, 0.9 * len(values)) or (counts % 1).any():
        return None
    steps[steps < 0] += np.ptp(counts) + 1
    if np.mean(steps == 1) < 0.8:
        return None
    places = np.full(len(values), -1.0)
    places[rows] = np.concatenate([[0], np.cumsum(np.maximum(steps, 1))])
    return places
