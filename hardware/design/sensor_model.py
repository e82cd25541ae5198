"""A rig file's sensor as lines of SPICE, on a board's terminals.

It is written apart from the virtual bench's circuit, so that each is a check on the other.
"""

import math
from collections.abc import Iterator

from hardware.design.board import Board
from hardware.design.spice import node
from humbench_sim.rig import RigModel


def sensor_lines(board: Board, rig: RigModel, textile: str | None) -> list[str]:
    """Without a textile, its leads are snapped on to the phantom."""
    pins = {name: node(net) for name, net in board.sensor.items()}
    leads = [line for at, side in enumerate("pn") for line in _lead(rig, pins, at, side, textile)]
    return [*leads, *_amplifier(rig, pins), *_right_leg_drive(rig, pins, textile)]


def _lead(
    rig: RigModel, pins: dict[str, str], at: int, side: str, textile: str | None
) -> Iterator[str]:
    electrodes, common, core = rig.electrodes, pins["common"], f"core_{side}"
    if textile:
        pf = rig.textiles[textile].capacitance_pf(electrodes.area_mm2 * electrodes.contact[at])
        yield f"Ctextile_{side} {pins[side]} {core} {pf}p"
    else:
        yield f"Rsnap_{side} {pins[side]} {core} 1"
    yield f"Rbias_{side} {core} {common} {electrodes.bias_gohm}G"
    yield f"Cinput_{side} {core} {common} {electrodes.input_pf}p"
    yield f"Ebuffer_{side} lead_{side} {common} {core} {common} 1"
    if shield := pins.get(f"shield_{side}"):
        yield f"Ccable_{side} {core} {shield} {rig.leads.cable_pf}p"
        yield f"Eguard_{side} guard_{side} {common} {core} {common} {rig.leads.guard_gain}"
        yield f"Rguard_{side} guard_{side} {pins[f'guard_{side}']} 100"


def _amplifier(rig: RigModel, pins: dict[str, str]) -> Iterator[str]:
    setup, common = rig.amplifier, pins["common"]
    leak = 10 ** (-setup.cmrr_db / 20)
    mean = f"(v(lead_p,{common}) + v(lead_n,{common})) / 2"
    yield f"Bamplifier raw {common} V = {setup.gain} * (v(lead_p,lead_n) + {leak} * {mean})"
    # A capacitor into R ∥ L is a high-pass, and L into R ∥ C a low-pass. R is 1 kΩ in both.
    high, low = (2 * math.pi * hz for hz in (setup.high_pass_hz, setup.low_pass_hz))
    q = math.sqrt(0.5) if setup.high_pass_order == 2 else 1.0
    yield f"Chigh raw passed {q / high / 1e3}"
    yield f"Rhigh passed {common} 1k"
    if setup.high_pass_order == 2:
        yield f"Lhigh passed {common} {1e3 / high / q}"
    yield f"Epassed buffered {common} passed {common} 1"
    yield f"Llow buffered band {1e3 * math.sqrt(2) / low}"
    yield f"Clow band {common} {1 / (1e3 * math.sqrt(2) * low)}"
    yield f"Rlow band {common} 1k"
    yield f"Bout output {common} V = {setup.offset_v} + v(band,{common})"
    yield f"Routput output {pins['output']} 10"


def _right_leg_drive(rig: RigModel, pins: dict[str, str], textile: str | None) -> Iterator[str]:
    setup, common = rig.grounding, pins["common"]
    mean = f"(v(lead_p,{common}) + v(lead_n,{common})) / 2"
    yield f"Bdrl drl_in {common} V = -{setup.drl_gain} * {mean}"
    yield "Rdrl drl_in drl_pole 1k"
    yield f"Cdrl drl_pole {common} {1 / (2 * math.pi * 1e3 * setup.drl_corner_hz)}"
    yield f"Edrl drl_out {common} drl_pole {common} 1"
    # The reference board has the series resistor of a capacitive ground electrode.
    yield f"Rdrl_out drl_out {pins['drl']} {1 if textile else 1e3 * setup.series_kohm}"
