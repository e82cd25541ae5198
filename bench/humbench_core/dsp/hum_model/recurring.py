"""Tells a heartbeat from a movement of the electrode: it comes again, with the same shape."""

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats

# In mains cycles: half of a QRS complex, and a median that drops all of it.
_HALF_WIDTH, _BASELINE_CYCLES = 1.5, 6
# A spike recurs if so many others differ from it by less than this share of its energy.
_FEWEST_ALIKE, _MOST_DIFFERENCE = 3, 0.05
# If the baseline shifts under a spike by more than this share of its height, the electrode moved.
_MOST_SHIFT = 0.5


def in_recurring_spikes(signal: Floats, cycle: float) -> NDArray[np.bool_]:
    """The samples of each spike that is like several others. `cycle` is in samples."""
    from scipy.ndimage import maximum_filter1d, median_filter
    from scipy.signal import detrend

    reach, span = round(_HALF_WIDTH * cycle), round(_BASELINE_CYCLES * cycle) | 1
    baseline = median_filter(signal, span, mode="nearest")
    height = np.abs(signal - baseline)
    peaks = np.flatnonzero((height == maximum_filter1d(height, 2 * reach + 1)) & (height > 0))
    peaks = peaks[(peaks >= reach) & (peaks < signal.size - reach)]
    found = np.zeros(signal.size, dtype=bool)
    if peaks.size > _FEWEST_ALIKE:
        places = peaks[:, None] + np.arange(-reach, reach + 1)
        shapes = detrend(signal[places])
        products = shapes @ shapes.T
        energy = products.diagonal()
        alike = energy + energy[:, None] - 2 * products < _MOST_DIFFERENCE * energy[:, None]
        calm = np.ptp(baseline[places], axis=1) < _MOST_SHIFT * np.ptp(shapes, axis=1)
        found[places[calm & (alike.sum(axis=1) > _FEWEST_ALIKE)]] = True
    return found
