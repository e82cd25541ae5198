"""The most voltage and current that any single failure can put on what can be touched.

Every amplifier's output is taken to swing from rail to rail, as a square wave, whatever it is fed.
Each adds in its worst phase. Strays only lower the voltages, so each is at its least.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hardware.design.board import GND, Board, Part
from humbench_core.arrays import Floats

MOST_V, MOST_A = 30.0, 5e-3
_FREQUENCIES_HZ = (0.0, 1e3, 100e3)
_WIRE_OHMS, _INSULATION_OHMS = 0.1, 1e11
# What is left of IEC 60990's body at a high frequency, where the skin is bypassed.
BODY_OHMS = 500.0
_NEAR_PINS = ("+", "-")

Branches = list[tuple[str, str, float]]


@dataclass(frozen=True)
class Exposure:
    """Between two nets: rms volts with nothing across them, or rms amperes through a body."""

    size: float
    nets: tuple[str, str]
    failure: str


def worst_exposures(board: Board) -> tuple[Exposure, Exposure]:
    """The highest voltage and the highest current, over every failure and position of a switch."""
    found = [
        _exposures(board, positions, part, how)
        for positions in _positions(board)
        for part, how in _failures(board)
    ]
    volts, amperes = (max(each, key=lambda x: x.size) for each in zip(*found, strict=True))
    return volts, amperes


def count_failures(board: Board) -> int:
    return sum(part is not None for part, _ in _failures(board))


def _failures(board: Board) -> Iterator[tuple[Part | None, str]]:
    yield None, "nothing has failed"
    for part in board.parts:
        if part.kind.model in ("resistor", "capacitor", "switch"):
            yield from ((part, "open"), (part, "shorted"))
        elif part.kind.is_amplifier:
            yield from ((part, "shorted"), (part, "has its pins on a rail"))


def _positions(board: Board) -> Iterator[dict[str, str]]:
    """At rest, each switch alone in each other position, and all in their last."""
    switches = {part.ref: list(part.kind.contacts) for part in board.parts if part.kind.contacts}
    yield {}
    yield from ({ref: way} for ref, ways in switches.items() for way in ways[1:])
    yield {ref: ways[-1] for ref, ways in switches.items()}


def _exposures(
    board: Board, positions: Mapping[str, str], failed: Part | None, how: str
) -> tuple[Exposure, Exposure]:
    nets = [net for net in board.nets if net != GND]
    unit = dict(zip([*nets, GND], np.eye(len(nets) + 1)[:, :-1], strict=True))
    siemens, farads, sources = _branches(board, positions, failed, how)

    def matrix(branches: Branches) -> Floats:
        ends = np.array([unit[a] - unit[b] for a, b, _ in branches])
        return np.asarray(ends.T * [size for *_, size in branches] @ ends)

    conductance, capacitance = (
        matrix(siemens) + np.eye(len(nets)) / _INSULATION_OHMS,
        matrix(farads),
    )
    names = board.touchable
    touched, (first, second) = (
        np.array([unit[net] for net in names]),
        np.triu_indices(len(names), 1),
    )
    probes, pairs = touched[first] - touched[second], list(itertools.combinations(names, 2))
    driven = np.array([(unit[a] - unit[b]) * volts / _WIRE_OHMS for a, b, volts in sources]).T
    most = np.zeros((2, len(pairs)))
    for hz in _FREQUENCIES_HZ:
        # The matrix is symmetric, so a current into a net gives what each source puts on that net.
        admittance = conductance + 2j * np.pi * hz * capacitance if hz else conductance
        on_each = np.linalg.solve(admittance, touched.T).T
        seen = on_each[first] - on_each[second]
        volts = np.abs(seen @ driven).sum(axis=1)
        ohms = np.abs((seen * probes).sum(axis=1) + BODY_OHMS)
        most = np.maximum(most, [volts, volts / ohms])
    failure = f"{failed.ref} {how}" if failed else how
    highest, strongest = (Exposure(float(row.max()), pairs[row.argmax()], failure) for row in most)
    return highest, strongest


def _branches(
    board: Board, positions: Mapping[str, str], failed: Part | None, how: str
) -> tuple[Branches, Branches, Branches]:
    """Conductances, capacitances, and sources with their volts. A source is a conductance too."""
    wires = [(a, b) for part, a, b in board.joined(positions) if part is not failed]
    siemens: Branches = []
    farads: Branches = [(stray.a, stray.b, stray.least_pf * 1e-12) for stray in board.strays]
    sources: Branches = []
    rails = {
        part.nets["a"].replace("_BAT", ""): (part.nets["b"], part.kind.size)
        for part in board.parts
        if part.kind.model == "battery"
    }
    for part in board.parts:
        kind, nets = part.kind, part.nets
        if part is failed and how == "shorted":
            wires += itertools.pairwise(_shorted(part))
        elif kind.model == "battery":
            sources.append((nets["a"], nets["b"], kind.size))
        elif kind.model == "resistor" and part is not failed:
            siemens.append((nets["a"], nets["b"], 1 / kind.size))
        elif kind.model == "capacitor" and part is not failed:
            farads.append((nets["a"], nets["b"], kind.size))
        elif kind.is_amplifier:
            # A follower's − input is its output, and must not be counted as a second source.
            driven = {nets[pin]: pin for pin in ("+", "-", "REF") if part is failed and pin in nets}
            for net, pin in (driven | {nets["OUT"]: "OUT"}).items():
                near = kind.model == "isolator" and pin in _NEAR_PINS
                common, volts = rails[nets["V1+" if near else "V+"]]
                sources += [(net, common, volts)] * (net != common)
    wires += [(a, b) for a, b, _ in sources]
    return siemens + [(a, b, 1 / _WIRE_OHMS) for a, b in wires], farads, sources


def _shorted(part: Part) -> list[str]:
    """The nets that a short joins: those of a switch's first pole, or of all signal pins."""
    if part.kind.model == "switch":
        return [net for pin, net in part.nets.items() if pin.startswith("A")]
    return [net for pin, net in part.nets.items() if not pin.startswith(("V", "RG"))]
