"""A linear circuit that is driven sample by sample, as a sound card drives one."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.signal import lfilter

from humbench_core.arrays import Complexes, Floats
from humbench_sim.circuit.modes import SHIFT, Modes


class FirstOrder:
    """(a + b·s) / (s − pole), by the bilinear transform. It keeps its state between blocks."""

    def __init__(self, a: complex, b: complex, pole: complex, rate_hz: float) -> None:
        k = 2 * rate_hz
        self._above, self._below = np.array([a + b * k, a - b * k]), np.array([k - pole, -k - pole])
        self._state = np.zeros(1, dtype=self._below.dtype)

    @classmethod
    def low_pass(cls, corner_hz: float, rate_hz: float) -> "FirstOrder":
        return cls(2 * np.pi * corner_hz, 0.0, -2 * np.pi * corner_hz, rate_hz)

    @classmethod
    def high_pass(cls, corner_hz: float, rate_hz: float) -> "FirstOrder":
        return cls(0.0, 1.0, -2 * np.pi * corner_hz, rate_hz)

    def __call__(self, samples: Floats | Complexes) -> Floats:
        filtered, self._state = lfilter(self._above, self._below, samples, zi=self._state)
        return np.asarray(filtered.real)


def through(filters: Sequence[FirstOrder], samples: Floats) -> Floats:
    for each in filters:
        samples = each(samples)
    return samples


class SampledCircuit:
    """Each natural mode is a first-order filter for each probed node. It starts from rest, and has
    neither offsets nor rails."""

    def __init__(self, modes: Modes, nodes: Sequence[str], rate_hz: float) -> None:
        equations = modes.equations
        self._rows = {node: equations.index[node] for node in nodes}
        self._paths = {name: modes.paths(currents) for name, currents in equations.inputs.items()}
        self._shapes = modes.shapes
        self._filters = {
            node: [FirstOrder(-SHIFT + 0j, 1.0, pole, rate_hz) for pole in modes.decays]
            for node in nodes
        }

    def volts(self, sources_v: Mapping[str, Floats]) -> dict[str, Floats]:
        """At each probed node, for the next samples of those sources that the circuit has."""
        driven = [name for name in sources_v if name in self._paths]
        inputs = np.array([sources_v[name] for name in driven])
        direct, excited = (np.array([self._paths[name][at] for name in driven]) for at in (0, 1))
        in_modes = excited.T @ inputs
        return {
            node: direct[:, row] @ inputs
            - sum(
                mode(size * samples)
                for mode, size, samples in zip(
                    self._filters[node], self._shapes[row], in_modes, strict=True
                )
            )
            for node, row in self._rows.items()
        }
