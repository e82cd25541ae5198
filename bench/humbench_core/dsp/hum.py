"""Finds mains hum in a signal, with no prior knowledge of its frequency or level."""

from dataclasses import dataclass, field, replace

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.dsp.checks import check_positive
from humbench_core.dsp.periodogram import Band, Periodogram, periodogram

MAINS_HZ = (50, 60)
SHORTEST_S = 1.0
# A rectifier's hum has only even harmonics, and a recorder's notch leaves all but the first.
_TELLING_HARMONICS = (2, 3)
# They are four more places where noise could pass for hum, so they need more proof.
_HARMONIC_ALONE_DB = 15.0
_HIGHEST_ORDER, _MAX_WINDOWS = 40, 120


@dataclass(frozen=True)
class Hum:
    """The hum that was found in a signal.

    `mains_hz` is 50 or 60, or None if there is no hum. `line` is the fundamental, which is None if
    only harmonics show. `note` says what could not be searched for.
    `harmonics` holds every order from 2 up, whether detected or not. `track` holds the time in
    seconds and the mains line, for each window in which that line stands above the noise.
    """

    mains_hz: int | None = None
    line: Band | None = None
    harmonics: dict[int, Band] = field(default_factory=dict)
    track: tuple[tuple[float, Band], ...] = ()
    note: str = ""
    spectrum: Periodogram | None = None

    @property
    def drift_hz(self) -> float | None:
        """From the lowest frequency of the track to the highest."""
        found = [band.frequency_hz for _, band in self.track]
        return max(found) - min(found) if len(found) > 1 else None


def find_hum(samples: Floats, rate_hz: float) -> Hum:
    """The mains, 50 or 60 Hz, that has the strongest of the low lines that stand out."""
    check_positive(rate_hz=rate_hz)
    good = np.isfinite(samples)
    if not good.any():
        return Hum(note="it is all gap")
    first, last = int(np.argmax(good)), len(good) - int(np.argmax(good[::-1]))
    spectrum = periodogram(samples[first:last], rate_hz)
    if spectrum is None:
        return Hum(note="it is flat")
    if np.count_nonzero(good) < SHORTEST_S * rate_hz - 1:
        return Hum(
            note=f"too short to look for hum, which takes {SHORTEST_S:g} s", spectrum=spectrum
        )
    lines = {mains_hz: spectrum.peak(mains_hz) for mains_hz in MAINS_HZ}
    unseen = " and ".join(str(mains_hz) for mains_hz, line in lines.items() if line is None)
    note = unseen and f"{unseen} Hz cannot be seen at {rate_hz:g} S/s: at or above Nyquist"
    candidates = {(mains_hz, 1): line for mains_hz, line in lines.items()} | {
        (mains_hz, order): spectrum.peak(order * mains_hz)
        for mains_hz in MAINS_HZ
        for order in _TELLING_HARMONICS
    }
    found = {
        (mains_hz, order): band
        for (mains_hz, order), band in candidates.items()
        if band and band.detected and (order == 1 or band.over_floor_db >= _HARMONIC_ALONE_DB)
    }
    if not found:
        return Hum(note=note, spectrum=spectrum)
    mains_hz, order = max(found, key=lambda key: found[key].rms)
    if (line := found.get((mains_hz, 1))) is None:
        bands = harmonics(spectrum, found[mains_hz, order].frequency_hz / order)
        return Hum(mains_hz, harmonics=bands, note=note, spectrum=spectrum)
    hum = Hum(
        mains_hz, line, track=_track(samples, rate_hz, mains_hz), note=note, spectrum=spectrum
    )
    return replace(hum, harmonics=harmonics(spectrum, line.frequency_hz, hum.drift_hz or 0.0))


def harmonics(spectrum: Periodogram, line_hz: float, drift_hz: float = 0.0) -> dict[int, Band]:
    """Those below Nyquist. Each wanders further than the last, so its band is wider."""
    orders = range(2, _HIGHEST_ORDER + 1)
    bands = {n: spectrum.band(n * line_hz, min(n * drift_hz, 5.0)) for n in orders}
    return {order: band for order, band in bands.items() if band}


def _track(samples: Floats, rate_hz: float, mains_hz: int) -> tuple[tuple[float, Band], ...]:
    seconds = len(samples) / rate_hz
    size = round(rate_hz * min(max(seconds / 15, 4.0), 10.0))
    count = min(2 * len(samples) // size - 1, _MAX_WINDOWS)
    track = []
    for start in np.linspace(0, len(samples) - size, max(count, 0)).astype(int):
        window = samples[start : start + size]
        spectrum = periodogram(window, rate_hz) if np.isfinite(window).mean() > 0.9 else None
        if spectrum and (line := spectrum.peak(mains_hz)) and line.detected:
            track.append((float(start + size / 2) / rate_hz, line))
    return tuple(track)
