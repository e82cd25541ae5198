"""Demodulates the mains lines to 0 Hz, giving about one frame per mains cycle at any rate."""

import math

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Complexes, Floats

# A Hann window of this many cycles has a null at every other line.
WINDOW_CYCLES = 4
_MAX_MISSING = 0.3
_TREND_TERMS = 3


class Frames:
    """Overlapping windows that cover a stretch of samples, and reach beyond both of its ends.

    `centres` are sample indices. A frame is `valid` if it lies inside the stretch and few of its
    samples are missing.
    """

    def __init__(self, known: NDArray[np.bool_], rate_hz: float, mains_hz: float) -> None:
        cycle = rate_hz / mains_hz
        self.hop = max(round(cycle), 1)
        self.rate_hz = rate_hz / self.hop
        self._samples = known.size
        self.sample_rate_hz = rate_hz
        self._blocks = math.ceil(WINDOW_CYCLES * cycle / self.hop)
        length = self._blocks * self.hop
        self._offsets = np.arange(length) - (length - 1) / 2
        self._across = np.clip(self._offsets / (WINDOW_CYCLES * cycle), -0.5, 0.5)
        self._window = np.cos(np.pi * self._across) ** 2
        self._window /= self._window.sum()
        self._lead = (self._blocks + 1) // 2 * self.hop
        starts = np.arange(known.size // self.hop + 5) * self.hop - self._lead
        self.centres = starts.astype(np.float64) + (length - 1) / 2
        self.valid = (starts >= 0) & (starts + length <= known.size)
        if not known.all():
            missing = self._correlate((~known).astype(np.float64), self._window[:, None])
            self.valid &= missing[:, 0] < _MAX_MISSING

    def demodulate(self, signal: Floats, lines_hz: Floats) -> Complexes:
        """A row for each line: its peak amplitude and its phase at each frame's centre."""
        tones = np.exp(-2j * np.pi / self.sample_rate_hz * np.outer(self._offsets, lines_hz))
        # An electrode's offset and drift can be 100 dB above the hum, so they get an exact null.
        trend = np.vander(self._across, _TREND_TERMS)
        weighted = trend.T * self._window
        kernels = self._window[:, None] * (
            tones - trend @ np.linalg.solve(weighted @ trend, weighted @ tones)
        )
        kernels *= 2 / np.sum(kernels * tones.conj(), axis=0)
        found = self._correlate(signal, kernels.view(np.float64)).view(np.complex128)
        return np.ascontiguousarray(found.T) * self.valid

    def modulate(self, rows: Complexes, lines_hz: Floats) -> Floats:
        """The inverse of `demodulate`: the lines' sum at each sample, by cubic interpolation."""
        first = math.ceil(self.centres[0])
        t = (np.arange(self.hop) + first - self.centres[0]) / self.hop
        lagrange = [
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        ]
        turns = 2j * np.pi * lines_hz / self.rate_hz
        before = 2 * rows[:, 0] * np.exp(-turns) - rows[:, 1] * np.exp(-2 * turns)
        columns = np.ascontiguousarray(np.vstack([before, rows.T])).view(np.float64)
        count = self.centres.size - 2
        total = np.zeros((count, self.hop))
        for tap, share in enumerate(lagrange):
            kernels = np.exp(-np.outer(t + 1 - tap, turns)) * share[:, None]
            total += columns[tap : tap + count] @ kernels.view(np.float64).T
        return total.ravel()[-first : self._samples - first]

    def cycle_means(self, signal: Floats) -> Floats:
        """The mean over one cycle around each frame's centre, in which the hum cancels."""
        starts = np.rint(self.centres - self.hop / 2).astype(np.intp)
        starts = starts.clip(0, max(0, signal.size - self.hop))
        sums = np.append(0, np.cumsum(signal))
        return np.asarray(
            (sums[np.minimum(starts + self.hop, signal.size)] - sums[starts]) / self.hop
        )

    def sharpened(self, envelope: Complexes) -> Complexes:
        """A smooth envelope as it was before the window blurred it, to second order."""
        spread = float(self._window @ self._offsets**2) / self.hop**2
        return envelope - spread / 2 * np.pad(np.diff(envelope, 2), 1, "edge")

    def _correlate(self, signal: Floats, kernels: Floats) -> Floats:
        count, hop = self.centres.size, self.hop
        padded = np.zeros((count + self._blocks) * hop)
        padded[self._lead : self._lead + signal.size] = signal
        rows = padded.reshape(-1, hop)
        total = np.zeros((count, kernels.shape[1]))
        for block in range(self._blocks):
            total += rows[block : block + count] @ kernels[block * hop : (block + 1) * hop]
        return total


def bridged(signal: Floats, known: NDArray[np.bool_]) -> Floats:
    """`signal` with straight lines across the samples that are not known."""
    if known.all():
        return signal
    filled = signal.copy()
    filled[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), signal[known])
    return filled
