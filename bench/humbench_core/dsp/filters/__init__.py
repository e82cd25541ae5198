"""The digital filters behind one interface. A new one is a file and a line in `FILTERS`.

Importing this package imports neither scipy nor PyWavelets; a filter does so when first used.
"""

from collections.abc import Callable
from dataclasses import dataclass

from humbench_core.arrays import Floats
from humbench_core.dsp.checks import as_samples, check_positive
from humbench_core.dsp.filters import (
    ambulatory,
    butterworth,
    comb,
    nlms,
    notch,
    sine_fit,
    tracking,
    wavelet,
)
from humbench_core.dsp.resample import EDGE_SAMPLES
from humbench_core.errors import InputError

# The filter after which a correlation is judged where hum swamps the raw trace.
HUM_REMOVED = "sine-fit"


@dataclass(frozen=True)
class Filter:
    """One way to take hum out of a signal."""

    run: Callable[[Floats, float, float], Floats] | None
    """(signal, rate_hz, mains_hz) → filtered, for a filter that works from the signal alone."""
    settling: Callable[[float, float], float]
    """(rate_hz, mains_hz) → seconds."""
    linear: bool
    """Whether a reference channel should go through it too before the two are correlated."""
    run_with_reference: Callable[[Floats, float, Floats], Floats] | None = None
    """(signal, rate_hz, noise_reference) → filtered, in place of `run`."""
    causal: bool = True
    """Whether the end of its output is good. Otherwise it takes as long to settle as the start."""
    tuned: bool = True
    """Whether what it does depends on the mains frequency that it is told."""
    version: int = 1
    """Raised whenever a change moves its output, so that `verify` can tell an old run's from it."""

    @property
    def needs_reference(self) -> bool:
        """Whether `apply` needs a channel that carries the hum without the signal."""
        return self.run is None

    def apply(
        self,
        signal: Floats,
        rate_hz: float,
        mains_hz: float,
        noise_reference: Floats | None = None,
    ) -> Floats:
        """A new array of the signal's length and unit, start-up transient included."""
        check_positive(rate_hz=rate_hz, mains_hz=mains_hz)
        signal = as_samples(signal)
        if self.run is not None:
            return self.run(signal, rate_hz, mains_hz)
        if self.run_with_reference is None or noise_reference is None:
            raise InputError(
                "this filter needs a noise reference; "
                "give a channel that carries the hum alone, such as the mains monitor"
            )
        return self.run_with_reference(signal, rate_hz, noise_reference)

    def settle_s(self, rate_hz: float, mains_hz: float) -> float:
        """Seconds to discard at the start for a steady hum's transient to be 110 dB down."""
        check_positive(rate_hz=rate_hz, mains_hz=mains_hz)
        return self.settling(rate_hz, mains_hz)

    def unsettled_s(self, rate_hz: float, mains_hz: float) -> tuple[float, float]:
        """Seconds to drop at the start and the end of a record that was resampled and filtered."""
        edge_s, settle_s = EDGE_SAMPLES / rate_hz, self.settle_s(rate_hz, mains_hz)
        return edge_s + settle_s, edge_s + (0.0 if self.causal else settle_s)

    def lost_s(self, rate_hz: float, mains_hz: float) -> float:
        return sum(self.unsettled_s(rate_hz, mains_hz)) if self.settle_s(rate_hz, mains_hz) else 0.0


FILTERS: dict[str, Filter] = {
    "raw": Filter(lambda signal, *_: signal.copy(), lambda *_: 0.0, linear=True),
    "notch": Filter(notch.apply, notch.settle_s, linear=True),
    "comb": Filter(comb.apply, comb.settle_s, linear=True),
    "dwt": Filter(wavelet.apply_dwt, wavelet.settle_s, linear=False, causal=False, tuned=False),
    "uwt": Filter(wavelet.apply_uwt, wavelet.settle_s, linear=False, causal=False, tuned=False),
    "nlms": Filter(None, nlms.settle_s, linear=False, run_with_reference=nlms.apply, tuned=False),
    "butterworth": Filter(butterworth.apply, butterworth.settle_s, linear=True),
    "ambulatory": Filter(ambulatory.apply, ambulatory.settle_s, linear=True, tuned=False),
    "tracking": Filter(tracking.apply, tracking.settle_s, linear=False, causal=False, version=3),
    HUM_REMOVED: Filter(sine_fit.apply, sine_fit.settle_s, linear=True, causal=False),
}
