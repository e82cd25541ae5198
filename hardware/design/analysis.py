"""What ngspice says of a board with its rig's sensor on it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from hardware.design.board import GND, Board
from hardware.design.sensor_model import sensor_lines
from hardware.design.spice import Build
from humbench_core.config.layers import file_layers, validate
from humbench_sim.rig import RIGS, RigModel
from humbench_sim.wiring import GROUNDINGS, SHIELDS

MAINS_HZ = 50.0


@dataclass(frozen=True)
class Cell:
    """The sensor on a board. With no textile, it is a finished one that is snapped on."""

    board: Board
    tone_hz: float
    sites: tuple[str, str]
    textile: str | None = None
    shield: str = "none"
    grounding: str = "floating"
    further: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.textile} / {self.shield} / {self.grounding}" if self.textile else "AD8232"

    def build(self, seed: int | None = None) -> Build:
        rig = validate(RigModel, file_layers(RIGS[self.board.name], RIGS), also=("extends",))
        closed = {f"K{int(n)}": "closed" for n in SHIELDS[self.shield] + GROUNDINGS[self.grounding]}
        lines = sensor_lines(self.board, rig, self.textile)
        return Build(self.board, {**closed, **self.further}, lines, seed)

    def rejection_db(self, seed: int | None = None) -> float:
        """As `mains_rejection` is defined, from what reaches the instrument's sensor input."""
        build, board, output = self.build(seed), self.board, self.board.outputs["sensor"]
        hum = build.response("mains", [MAINS_HZ], [output, board.drive])
        tone = build.response("phantom", [self.tone_hz], [output, *self.sites])
        gain = abs(tone[output][0] / (tone[self.sites[0]][0] - tone[self.sites[1]][0]))
        return 20 * math.log10(abs(hum[board.drive][0] / hum[output][0]) * gain)

    def disagreement_db(self, benches: int) -> tuple[float, float]:
        """Between two benches with one sensor: the median, and what 95 % of pairs are within."""
        found = np.array([self.rejection_db(seed) for seed in range(benches)])
        apart = np.abs(found[:, None] - found)[np.triu_indices(benches, 1)]
        return float(np.median(apart)), float(np.quantile(apart, 0.95))


def outside_their_rails(build: Build) -> Iterator[str]:
    """Each net beyond the supply of its part of the circuit, and each saturated amplifier."""
    volts, board = build.operating_point(), build.board
    island = _islands(build)
    for net in board.nets:
        # What no wire joins to a battery is charged only by leakage, and so stays at earth.
        poles = [
            volts[pole]
            for part in board.parts
            for pole in part.nets.values()
            if part.kind.model == "battery" and island[pole] == island[net]
        ]
        low_v, high_v = (min(poles), max(poles)) if poles else (-1.0, 1.0)
        if not low_v - 1e-3 <= volts[net] <= high_v + 1e-3:
            yield f"{net} is at {volts[net]:.3g} V, outside {low_v:.3g} to {high_v:.3g} V"
    for part in (part for part in board.parts if part.kind.is_amplifier):
        for pin in ("+", "OUT") if part.kind.model == "isolator" else ("+", "-", "OUT"):
            side = "V1" if part.kind.model == "isolator" and pin == "+" else "V"
            low_v, high_v = (volts[part.nets[side + sign]] for sign in "-+")
            margin_v = 1.5 * part.kind.limits["headroom_v"]
            if not low_v + margin_v < volts[part.nets[pin]] < high_v - margin_v:
                yield f"pin {pin} of {part.ref} is within {margin_v:g} V of a rail, or beyond it"


def _islands(build: Build) -> dict[str, int]:
    """A number for each net. Those that a direct current can pass between have the same."""
    board = build.board
    groups = [{a, b} for _, a, b in board.joined(build.positions)]
    groups += [{GND, net} for net in board.inputs.values()]
    groups += [set(board.sensor.values()) - {board.sensor[side] for side in "pn"}]
    for part in board.parts:
        near = {net for pin, net in part.nets.items() if pin in ("+", "-", "V1+", "V1-")}
        if part.kind.model == "isolator":
            groups += [near, set(part.nets.values()) - near]
        elif part.kind.model not in ("capacitor", "switch", "terminal"):
            groups.append(set(part.nets.values()))
    island = {net: number for number, net in enumerate(board.nets)}
    for group in groups:
        merged = {island[net] for net in group}
        island = {net: min(merged) if at in merged else at for net, at in island.items()}
    return island
