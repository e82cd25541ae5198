"""Whether each filter could run in real time, as those of Ng et al. 2023 do, and how late it is."""

from dataclasses import dataclass

import numpy as np

from humbench_core.dsp.filters import FILTERS, Filter

RATE_HZ, MAINS_HZ, BAND_HZ = 600.0, 50.0, (12.0, 300.0)
_SECONDS = 20


@dataclass(frozen=True)
class FilterDelay:
    """The group delay over the part of `BAND_HZ` that the filter passes within 3 dB.

    A filter that is not causal has none: it gives nothing until the record has ended.
    """

    filter: str
    causal: bool
    median_delay_ms: float | None
    longest_delay_ms: float | None


def filter_delays() -> list[FilterDelay]:
    return [
        FilterDelay(name, each.causal, *(_group_delays_ms(each) if each.causal else (None, None)))
        for name, each in FILTERS.items()
        if name != "raw"
    ]


def _group_delays_ms(filter: Filter) -> tuple[float, float]:
    """From its response to an impulse, once a canceller has the whole of its history."""
    count = round(_SECONDS * RATE_HZ)
    hum = np.sin(2 * np.pi * MAINS_HZ / RATE_HZ * np.arange(2 * count))
    impulse = (np.arange(2 * count) == count).astype(np.float64)
    response = filter.apply(impulse, RATE_HZ, MAINS_HZ, hum)[count:]
    hz, spectrum = np.fft.rfftfreq(count, 1 / RATE_HZ), np.fft.rfft(response)
    passed = (np.abs(spectrum) >= 0.5**0.5) & (hz >= BAND_HZ[0]) & (hz <= BAND_HZ[1])
    samples = (np.fft.rfft(np.arange(count) * response)[passed] / spectrum[passed]).real
    return float(1e3 * np.median(samples) / RATE_HZ), float(1e3 * samples.max() / RATE_HZ)
