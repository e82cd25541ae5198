"""A board as drawn, for ngspice: with its amplifiers' bias currents, offsets and rails."""

import math
import random
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hardware.design.board import GND, Board, Part
from hardware.design.catalogue import INA128_OHMS
from humbench_core.arrays import Floats

_INSULATION_OHMS = 1e12
_OPEN_LOOP_GAIN = 2e5
_TRANSIENT_OPTIONS = "option reltol=1e-3 abstol=1e-9 method=gear"
# `mid` is halfway between the rails, and all is reckoned from it, so that a stage may float.
_MODELS = """
.subckt stage x mid out vp vn headroom=1
Emid mid vn vp vn 0.5
Bout o mid V = v(x,mid) * ((v(vp,vn)/2 - headroom)**8
+ / ((v(vp,vn)/2 - headroom)**8 + (v(x,mid)**2)**4))**0.125
Rout o out 1
.ends
.subckt opamp p n out vp vn bias=0 offset=0 leak=0 gbw=1e6 headroom=1 gain=1e5
Ip p vn {bias}
In n vn {bias}
Bx mid x I = v(p,n) + offset + leak * v(p,mid)
Rx x mid {gain}
Cx x mid {1/(6.2832*gbw)}
Xstage x mid out vp vn stage headroom={headroom}
.ends
.subckt inamp p n ref out vp vn bias=0 offset=0 leak=0 gbw=1e6 headroom=1 gain=1
Ip p vn {bias}
In n vn {bias}
Bx mid x I = gain * (v(p,n) + offset) + leak * v(p,ref) + v(ref,mid)
Rx x mid 1
Cx x mid {max(gain/gbw, 1e-6)/6.2832}
Rref ref out 80k
Xstage x mid out vp vn stage headroom={headroom}
.ends
.subckt isolator p n ref out vp vn offset=0 headroom=1 ohms=1 barrier=1p
Rin p n {ohms}
Cbarrier n ref {barrier}
Bx mid x I = v(p,n) + offset + v(ref,mid)
Rx x mid 1
Cx x mid {1/(6.2832*50e3)}
Xstage x mid out vp vn stage headroom={headroom}
.ends
"""


def node(net: str) -> str:
    return "0" if net == GND else "n_" + net.lower().replace("+", "_plus").replace("-", "_minus")


@dataclass(frozen=True)
class Build:
    """One bench. With `seed`, each part and stray lies anywhere in its range.

    Without, parts are nominal, strays are halfway, and amplifiers have their worst offset and bias.
    `attached` are further lines of SPICE, such as a sensor.
    """

    board: Board
    positions: Mapping[str, str] = field(default_factory=dict)
    attached: Sequence[str] = ()
    seed: int | None = None
    without: Sequence[str] = ()

    def operating_point(self) -> dict[str, float]:
        nets = [net for net in self.board.nets if net != GND]
        values = self._run({}, "op", nets)[0, 1::2]
        return {GND: 0.0, **dict(zip(nets, values.tolist(), strict=True))}

    def response(self, source: str, hz: Sequence[float], nets: Sequence[str]) -> dict[str, Floats]:
        """Each net's phasors for one volt from that source."""
        analyses = [f"ac lin 1 {each} {each}" for each in hz]
        table = self._run({source: "DC 0 AC 1"}, analyses, [n for n in nets if n != GND])
        phasors = iter((table[:, 1::3] + 1j * table[:, 2::3]).T)
        return {net: np.zeros(len(hz)) if net == GND else next(phasors) for net in nets}

    def transient(self, sources: Mapping[str, str], seconds: float, nets: Sequence[str]) -> Floats:
        """A row of times, and then one for each net."""
        table = self._run(sources, f"{_TRANSIENT_OPTIONS}\ntran 100u {seconds}", nets)
        return np.vstack([table[:, 0], table[:, 1::2].T])

    def netlist(self, sources: Mapping[str, str]) -> str:
        draws = None if self.seed is None else random.Random(self.seed)

        def spread() -> float:
            return draws.uniform(-1, 1) if draws else 0.0

        board, lines = self.board, [f"* humbench {self.board.name} rig, as drawn", _MODELS.strip()]
        for part in board.parts:
            if part.ref not in self.without:
                lines += self._part(part, spread, worst=draws is None)
        for at, (_, a, b) in enumerate(board.joined(self.positions)):
            lines.append(f"Rcontact{at} {node(a)} {node(b)} 0.1")
        for at, stray in enumerate(board.strays):
            pf = (stray.least_pf + stray.most_pf + spread() * (stray.most_pf - stray.least_pf)) / 2
            lines.append(f"Cstray{at} {node(stray.a)} {node(stray.b)} {pf:.6g}p")
        for name, net in board.inputs.items():
            lines.append(f"V{name} {name} 0 {sources.get(name, 'DC 0')}")
            lines.append(f"R{name} {name} {node(net)} 50")
        lines += [
            f"Rleak_{node(n)} {node(n)} 0 {_INSULATION_OHMS:g}" for n in board.nets if n != GND
        ]
        return "\n".join(
            [*lines, *self.attached, ".options gmin=1e-15 pivtol=1e-20 reltol=1e-5", ""]
        )

    def _part(self, part: Part, spread: Callable[[], float], worst: bool) -> Iterator[str]:
        kind, pins = part.kind, {pin: node(net) for pin, net in part.nets.items()}
        size = kind.size * (1 + kind.tolerance * spread())
        if kind.model in ("resistor", "capacitor"):
            yield f"{part.ref} {pins['a']} {pins['b']} {size:.8g}"
        elif kind.model == "battery":
            yield f"V{part.ref} {pins['a']} {pins['b']} DC {size:g}"
        elif kind.is_amplifier:
            limits = kind.limits
            values = {"offset": limits["offset_v"] * (spread() + worst)}
            values["headroom"] = limits["headroom_v"]
            if kind.model == "isolator":
                values |= {"ohms": limits["input_ohms"], "barrier": limits["barrier_f"]}
            else:
                values["bias"] = limits["bias_a"] * (spread() + worst)
                values["leak"] = 10 ** (-limits["cmrr_db"] / 20) * spread()
                values["gbw"] = limits["gbw_hz"]
                values["gain"] = self._gain(part, spread)
            order = [pin for pin in ("+", "-", "REF", "OUT", "V+", "V-") if pin in pins]
            settings = " ".join(f"{name}={value:.8g}" for name, value in values.items())
            yield f"X{part.ref} {' '.join(map(pins.__getitem__, order))} {kind.model} {settings}"

    def _gain(self, part: Part, spread: Callable[[], float]) -> float:
        if part.kind.model == "opamp":
            return _OPEN_LOOP_GAIN
        ends = {part.nets.get("RG1"), part.nets.get("RG2")}
        across = [each.kind for each in self.board.parts if {*each.nets.values()} == ends]
        ohms = across[0].size * (1 + across[0].tolerance * spread()) if across else math.inf
        return 1 + INA128_OHMS / ohms

    def _run(
        self, sources: Mapping[str, str], analyses: str | Sequence[str], nets: Sequence[str]
    ) -> Floats:
        probes = " ".join(f"v({node(net)})" for net in nets)
        control = [".control", "set appendwrite", "set numdgt=12"]
        for analysis in [analyses] if isinstance(analyses, str) else analyses:
            control += [analysis, f"wrdata table.txt {probes}"]
        with tempfile.TemporaryDirectory() as folder:
            deck = self.netlist(sources) + "\n".join([*control, "quit", ".endc", ".end", ""])
            Path(folder, "deck.cir").write_text(deck, encoding="utf-8")
            done = subprocess.run(
                ["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True
            )
            table = Path(folder, "table.txt")
            if not table.exists() or re.search(r"(?i)error|aborted", done.stderr):
                raise RuntimeError(f"ngspice failed on the {self.board.name} rig:\n{done.stderr}")
            return np.loadtxt(table, ndmin=2)
