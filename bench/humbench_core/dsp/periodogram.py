"""One periodogram of a record that may have gaps, and the lines in it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats

DETECTION_DB = 10.0
_SEARCH_HZ, _HALF_BAND_HZ = 1.2, 0.5
# How far a line must stand over a comb, and the widest comb: that of 300 beats a minute.
_OVER_COMB, _COMB_HZ = 2.0, 5.0
_LONGEST = 1 << 21
# Below this share of the signal's rms a line is rounding error.
_RESOLUTION = 1e-10


@dataclass(frozen=True)
class Band:
    """One spectral line: its rms above the noise floor, and the floor's rms in `bandwidth_hz`.

    `comb_rms` is the size of the lines on both sides of it. A patient simulator's ECG is periodic,
    so it has a line at every multiple of the heart rate, and one of them may lie here.
    """

    frequency_hz: float
    rms: float
    floor_rms: float
    bandwidth_hz: float
    is_peak: bool = True
    comb_rms: float = 0.0

    @property
    def over_floor_db(self) -> float:
        return 10 * math.log10(1 + (self.rms / self.floor_rms) ** 2)

    @property
    def detected(self) -> bool:
        alone = self.rms > _OVER_COMB * self.comb_rms
        return self.is_peak and alone and self.over_floor_db >= DETECTION_DB

    @property
    def at_most(self) -> float:
        """The line, or the smallest that would have been detected."""
        # A line of the comb may have cancelled as much of the hum.
        hidden = 0.0 if self.detected else self.comb_rms
        return max(self.rms + hidden, self.floor_rms * math.sqrt(10 ** (DETECTION_DB / 10) - 1))


@dataclass(frozen=True, eq=False)
class Periodogram:
    """A power spectral density, with `density` in unit²/Hz.

    `kernel[n]` is the fraction of a steady tone's power that falls within n bins of the tone.
    """

    density: Floats
    step_hz: float
    seconds: float
    averaged: int
    kernel: Floats

    @property
    def top_hz(self) -> float:
        return (len(self.density) - 1) * self.step_hz

    @property
    def half_band_hz(self) -> float:
        """±0.5 Hz, or the window's main lobe if the record is too short for that."""
        return max(_HALF_BAND_HZ, 2 / self.seconds)

    def between(self, low_hz: float, high_hz: float) -> slice:
        first = max(0, math.ceil(low_hz / self.step_hz - 1e-9))
        return slice(first, max(first, math.floor(high_hz / self.step_hz + 1e-9) + 1))

    def band(self, hz: float, half_hz: float = 0.0) -> Band | None:
        """The power within ±0.5 Hz less the median floor 1 to 4 Hz either side."""
        half_hz = max(half_hz, self.half_band_hz)
        if hz + half_hz >= self.top_hz:
            return None
        near, far = half_hz + 0.5, half_hz + max(3.5, 8 / self.seconds)
        sides = (self.between(hz - far, hz - near), self.between(hz + near, hz + far))
        floor = float(np.median(np.concatenate([self.density[side] for side in sides])))
        inside = self.density[self.between(hz - half_hz, hz + half_hz)]
        width_hz = len(inside) * self.step_hz
        # Gaps scatter a tone out of its band, by as much as they scatter the window.
        kept = float(self.kernel[min(len(inside) // 2, len(self.kernel) - 1)])
        line = max(float(inside.mean()) - floor, 0.0) * width_hz / kept
        # The skirt of a tone nearby is highest at an edge of the band.
        is_peak = 0 < int(np.argmax(inside)) < len(inside) - 1
        comb = self._comb_density(hz, half_hz, floor) * width_hz / kept
        floor_rms = math.sqrt(floor * width_hz / kept)
        return Band(hz, math.sqrt(line), floor_rms, width_hz, is_peak, math.sqrt(comb))

    def _comb_density(self, hz: float, half_hz: float, floor: float) -> float:
        """The geometric mean of the strongest band on each side, if these are more than noise."""
        width, far_hz = max(1, round(2 * half_hz / self.step_hz)), 2 * half_hz + _COMB_HZ
        strongest = []
        for side in (
            self.between(hz - far_hz, hz - half_hz),
            self.between(hz + half_hz, hz + far_hz),
        ):
            sums = np.cumsum(np.append(0, self.density[side]))
            if len(sums) > width:
                strongest.append(
                    max(float((sums[width:] - sums[:-width]).max()) / width - floor, 0)
                )
        comb = math.sqrt(strongest[0] * strongest[-1]) if strongest else 0.0
        # Noise alone has bands this far above its median.
        return comb if comb > floor * (0.5 + 5 / math.sqrt(2 * half_hz * self.seconds)) else 0.0

    def peak(self, near_hz: float) -> Band | None:
        """The strongest line within about 1 Hz."""
        search = self.between(near_hz - _SEARCH_HZ, near_hz + _SEARCH_HZ)
        if near_hz + self.half_band_hz >= self.top_hz or not len(self.density[search]):
            return None
        best = search.start + int(np.argmax(self.density[search]))
        if best + 1 >= len(self.density):
            return None
        before, at, after = np.log(self.density[best - 1 : best + 2])
        if at < max(before, after) or before == at == after:
            found = self.band(near_hz)
            return found and replace(found, is_peak=False)
        shift = 0.5 * (before - after) / (before - 2 * at + after)
        return self.band(float(best + shift) * self.step_hz)

    def noise_density(self, low_hz: float, high_hz: float) -> float | None:
        """In unit/√Hz, from the median, which lines do not move."""
        inside = self.density[self.between(low_hz, high_hz)]
        median_over_mean = (1 - 1 / (9 * self.averaged)) ** 3  # Wilson and Hilferty's.
        return math.sqrt(float(np.median(inside)) / median_over_mean) if len(inside) else None


def periodogram(samples: Floats, rate_hz: float) -> Periodogram | None:
    """Hann-windowed and of the whole record, or the mean of half-overlapping pieces of a long one.

    NaN samples have no weight. None if nothing is left, or if what is left is flat.
    """
    size = min(len(samples), max(_LONGEST, round(4 * rate_hz)))
    if not size:
        return None
    pieces = math.ceil(2 * (len(samples) - size) / size) + 1
    hann = np.hanning(size + 1)[:-1]
    # Below 4 s the bins are too far apart to centre a band on the line.
    padded = size * (4 if size < 4 * rate_hz and size < _LONGEST else 1)
    power, spread = np.zeros(padded // 2 + 1), np.zeros(padded // 2 + 1)
    weight, unbroken = 0.0, np.abs(np.fft.rfft(hann, padded)) ** 2
    for start in np.linspace(0, len(samples) - size, pieces).astype(int):
        piece = samples[start : start + size]
        good = np.isfinite(piece)
        if not good.any() or np.ptp(piece[good]) == 0:
            continue
        window = hann * good
        power += np.abs(np.fft.rfft(_centred(piece, good, rate_hz) * window, padded)) ** 2
        spread += unbroken if good.all() else np.abs(np.fft.rfft(window, padded)) ** 2
        weight += float(window @ window)
    if not weight or not power.any():
        return None
    density = np.maximum(power, _RESOLUTION**2 * power.sum()) * 2 / (weight * rate_hz)
    kernel = (2 * np.cumsum(spread) - spread[0]) / (weight * padded)
    return Periodogram(density, rate_hz / padded, size / rate_hz, (pieces + 1) // 2, kernel)


def _centred(piece: Floats, good: NDArray[np.bool_], rate_hz: float) -> Floats:
    centred = np.where(good, piece - piece[good].mean(), 0.0)
    if good.all():
        return centred
    # A gap's edges would spread the baseline over every frequency. A mean over 0.2 s, which is
    # whole cycles of either mains, takes the baseline out and leaves the hum.
    width = min(len(piece), max(2, round(0.2 * rate_hz)))
    sums, counts = (np.concatenate([[0], np.cumsum(part)]) for part in (centred, good))
    first = np.clip(np.arange(len(piece)) - width // 2, 0, len(piece) - width)
    mean = (sums[first + width] - sums[first]) / np.maximum(
        counts[first + width] - counts[first], 1
    )
    return np.asarray(centred - mean, dtype=np.float64)
