"""The nodal equations in terms of their natural modes.

One eigendecomposition gives the response at thousands of frequencies, and every transient in
closed form. With C = L·Lᵀ, M = (G + s₀C)⁻¹ and LᵀML = V·Λ·V⁻¹, Woodbury's identity gives

    (G + sC)⁻¹ = M − (s − s₀) · M·L·V · (1 + (s − s₀)Λ)⁻¹ · V⁻¹·Lᵀ·M

and the poles are s₀ − 1/λ. Shifting to s₀, in the band of interest, keeps the slow modes precise
although the time constants span twelve decades.
"""

import numpy as np

from humbench_core.arrays import Complexes, Floats
from humbench_sim.circuit.nodal import Equations

NEGLIGIBLE_V = 1e-9
SHIFT = 2 * np.pi * 50


def add_ringing(volts: Floats, sizes: Complexes, decays: Complexes, elapsed_s: Floats) -> None:
    """Add the real part of Σ size · exp(decay · elapsed) to `volts`, in place."""
    alive = np.abs(sizes) * np.exp(decays.real * elapsed_s[0]) > NEGLIGIBLE_V
    for size, decay in zip(sizes[alive], decays[alive], strict=True):
        # Most modes are gone within the first few samples.
        lasts_s = np.log(NEGLIGIBLE_V / abs(size)) / decay.real if decay.real else np.inf
        end = np.searchsorted(elapsed_s, lasts_s, "right")
        if abs(decay.imag) < 1e-9:
            volts[:end] += size.real * np.exp(decay.real * elapsed_s[:end])
        else:
            volts[:end] += (size * np.exp(decay * elapsed_s[:end])).real


class Modes:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        farads, axes = np.linalg.eigh(equations.capacitance)
        stored = farads > 1e-12 * farads.max()
        root = axes[:, stored] * np.sqrt(farads[stored])
        self._inverse = np.linalg.inv(equations.conductance + SHIFT * equations.capacitance)
        values, vectors = np.linalg.eig(root.T @ self._inverse @ root)
        self._values = values.astype(np.complex128)
        self._to_nodes = self._inverse @ root @ vectors
        self._from_nodes = np.linalg.solve(vectors, root.T)
        self.poles: Complexes = SHIFT - 1 / self._values
        # A pole in the right half-plane is rounding error, or else `oscillation_hz` reports it.
        self.decays: Complexes = np.minimum(self.poles.real, 0) + 1j * self.poles.imag
        self.shapes: Complexes = self._to_nodes / self._values

    @property
    def oscillation_hz(self) -> float | None:
        """The frequency of a mode that grows, if there is one."""
        # Faster than this, a pole is rounding error in a mode with next to no time constant.
        growing = self.poles[(self.poles.real > 0.1) & (np.abs(self.poles) < 1e10)]
        return float(np.abs(growing.imag).max() / (2 * np.pi)) if len(growing) else None

    def _weights(self, frequencies_hz: Floats | Complexes) -> Complexes:
        offset = 2j * np.pi * frequencies_hz[:, None] - SHIFT
        weights: Complexes = offset / (1 + offset * self._values)
        return weights

    def paths(self, currents: Floats) -> tuple[Floats, Complexes]:
        """For one pattern of injected currents: the nodes' volts at s₀, and each mode's share."""
        direct = self._inverse @ currents
        return direct, np.asarray(self._from_nodes @ direct, dtype=np.complex128)

    def response(self, currents: Floats, frequencies_hz: Floats | Complexes) -> Complexes:
        """Every node's voltage, a row for each frequency, for one pattern of injected currents."""
        direct, strengths = self.paths(currents)
        excited = self._weights(frequencies_hz) * strengths
        return np.asarray(direct - excited @ self._to_nodes.T, dtype=np.complex128)

    def noise_density(self, probe: Floats, frequencies_hz: Floats) -> Floats:
        """The power of all noises together at a probe, in V²/Hz."""
        direct = self._inverse @ self.equations.noise
        seen = self._weights(frequencies_hz) * (probe @ self._to_nodes)
        gains = probe @ direct - seen @ (self._from_nodes @ direct)
        powers = np.abs(gains) ** 2
        if self.equations.flicker_hz.any():
            powers *= 1 + self.equations.flicker_hz / frequencies_hz[:, None]
        return np.asarray(powers.sum(axis=1), dtype=np.float64)

    def amplitudes(self, volts: Floats) -> Complexes:
        """How strongly each mode rings when the nodes start `volts` from their steady state."""
        return np.asarray(self._from_nodes @ volts, dtype=np.complex128)
