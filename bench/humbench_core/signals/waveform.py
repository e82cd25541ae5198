"""One period of a signal, ready for a generator to repeat."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from humbench_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Waveform:
    """`volts` is the signal where it is wanted: on the phantom, or at the mains coupling point.

    It is sampled well above its band, because a generator's reconstruction filter may start at an
    eighth of the rate. `conditions` are those that it adds to a capture. `beats_s` are the times
    of any annotated heartbeats.
    """

    name: str
    volts: Floats
    rate_hz: float
    conditions: Mapping[str, str | float] = field(default_factory=dict)
    beats_s: tuple[float, ...] = ()

    @property
    def repeat_hz(self) -> float:
        return self.rate_hz / len(self.volts)

    def repeating_at(self, frequency_hz: float, /, **conditions: float) -> "Waveform":
        """The same points, played faster or slower."""
        return replace(self, rate_hz=frequency_hz * len(self.volts), conditions=conditions)

    @property
    def span_v(self) -> float:
        return float(np.ptp(self.volts))

    @property
    def middle_v(self) -> float:
        return float(self.volts.max() + self.volts.min()) / 2

    @property
    def rms_v(self) -> float:
        return float(np.sqrt(np.mean(self.volts**2)))

    def normalised(self) -> Floats:
        """The shape, from exactly -1 to +1, so that amplitude and offset mean what they say."""
        return np.clip((self.volts - self.middle_v) / (self.span_v / 2), -1, 1)
