"""A steady tone far above the band, whose level and phase show what a sound card does."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from humbench_core.arrays import Complexes, Floats

PILOT_HZ = 13_182.0
"""At 48 kS/s, losing any usual size of audio buffer turns it by 0.09 of a cycle or more."""
PILOT_SHARE = 0.02
"""Its peak, as a share of the output's full scale."""
_BLOCK_S = 0.02
_BESIDE_HZ = 400.0
_STEADY_SHARE, _STEADY_RADIANS, _OVER_NOISE = 0.03, 0.15, 6.0


@dataclass(frozen=True)
class Pilot:
    """`level` is its usual peak, and `noise` that of one block over it.

    `unsteady` is the largest change of a block's level, as a share, and `slip_radians` the largest
    jump of its phase. A steady turning of the phase is a difference of two clocks, and no jump.
    """

    level: float
    noise: float
    unsteady: float
    slip_radians: float

    @classmethod
    def in_record(cls, samples: Floats, rate_hz: float) -> Self:
        blocks = _phasors(samples, rate_hz, PILOT_HZ)
        level = float(np.median(np.abs(blocks)))
        if not level:
            return cls(0.0, np.inf, np.inf, np.inf)
        beside = np.abs(_phasors(samples, rate_hz, PILOT_HZ + _BESIDE_HZ))
        # Two blocks apart, so that a jump in the middle of one is seen whole.
        turns = blocks[2:] * blocks[:-2].conj()
        usual = np.exp(1j * np.angle(turns.sum()))
        return cls(
            level,
            float(np.median(beside)) / level,
            float(np.abs(np.abs(blocks) / level - 1).max()),
            float(np.abs(np.angle(turns / usual)).max()),
        )

    @property
    def slipped(self) -> bool:
        """Whether samples were lost or repeated."""
        return self.slip_radians > max(_STEADY_RADIANS, 1.5 * _OVER_NOISE * self.noise)

    @property
    def wavered(self) -> bool:
        """Whether the gain changed, or the sound was muted, during the record."""
        return self.unsteady > max(_STEADY_SHARE, _OVER_NOISE * self.noise)


def _phasors(samples: Floats, rate_hz: float, hz: float) -> Complexes:
    """The peak phasor at `hz` in Hann windows that overlap by half, all against one time zero."""
    hop = round(_BLOCK_S * rate_hz / 2)
    window = np.hanning(2 * hop)
    kernel = 2 * window / window.sum() * np.exp(-2j * np.pi * hz / rate_hz * np.arange(2 * hop))
    halves = samples[: len(samples) // hop * hop].reshape(-1, hop)
    first, second = (halves @ half.real + 1j * (halves @ half.imag) for half in np.split(kernel, 2))
    sums = first[:-1] + second[1:]
    return np.asarray(sums * np.exp(-2j * np.pi * (hz / rate_hz * hop * np.arange(len(sums)) % 1)))
