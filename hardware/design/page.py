"""A rig's page: its files, its bring-up steps, and what calculation and ngspice say of it."""

from collections.abc import Sequence

from hardware.design import safety
from hardware.design.analysis import MAINS_HZ, Cell
from hardware.design.board import GND, Board, TestPoint
from hardware.design.parts_list import total_usd
from hardware.design.spice import Build

BENCHES = 300
_PLAYED_V = 0.5


def page(board: Board, cells: Sequence[Cell]) -> str:
    volts, amperes = safety.worst_exposures(board)
    lines = [
        f"# The {board.name} rig",
        "",
        "**Nobody has built it, and it is for phantoms only.** Every figure here is calculated."
        " `python dev.py hardware` makes this folder from"
        f" [its source](../design/{board.name}.py), and [the guide](../../docs/building.md) says"
        " how to use it.",
        "",
        "| File | Holds |\n|---|---|",
        "| [schematic.svg](schematic.svg) | the circuit |",
        "| [phantom.svg](phantom.svg) | the phantom, with its dimensions |",
        f"| [bom.csv](bom.csv) | the parts: about US${total_usd(board):,.0f} in all, by estimated"
        " prices. Part numbers follow each maker's scheme; check each as you order. |",
        "| [kicad.net](kicad.net) | the netlist, for File, Import, Netlist in KiCad's PCB editor;"
        " written by SKiDL, and not yet tried in KiCad itself |",
        "| [drawn.cir](drawn.cir) | the circuit for ngspice, with a sensor on it |",
        "",
        "## Bring-up",
        "",
        "The voltages are ngspice's, with fresh batteries and no sensor. Allow 5 % on a signal. A"
        " steady level near zero may have either sign, and the largest offsets give the one shown.",
    ]
    for number, (text, points) in enumerate(board.bring_up, 1):
        lines += ["", f"{number}. {text}"]
        lines += ["", "   | From | To | Switches | Expect |", "   |---|---|---|---|"] * bool(points)
        lines += [f"   {_expected(board, point)}" for point in points]
    lines += [
        "",
        "## One failed part",
        "",
        f"Each of {safety.count_failures(board)} failures was solved with the switches at rest,"
        " each alone in each other position, and all together: a resistor, capacitor or switch open"
        " or shorted, and an amplifier with its pins joined or on a rail. Every amplifier swings"
        " from rail to rail meanwhile, at up to 100 kHz. These are the worst, between any two of"
        " earth, the phantom and the connectors. The sensor's and the instruments' own supplies are"
        " not in it.",
        "",
        "| | Limit | Worst | Between | When |\n|---|---|---|---|---|",
        f"| open circuit | {safety.MOST_V:g} V rms | {volts.size:.1f} V |"
        f" {' and '.join(volts.nets)} | {volts.failure} |",
        f"| through {safety.BODY_OHMS:g} Ω | {1e3 * safety.MOST_A:g} mA |"
        f" {1e3 * amperes.size:.1f} mA | {' and '.join(amperes.nets)} | {amperes.failure} |",
        "",
        "## Two benches",
        "",
        f"`mains_rejection` at {MAINS_HZ:g} Hz of one sensor on {BENCHES} benches in ngspice, and"
        " the difference between any two. Each part lies anywhere in its tolerance, each amplifier"
        " anywhere inside its worst figures, and each stray anywhere in the range below. Those"
        " ranges are estimates. Each result states its own error of measuring, which is extra.",
        "",
        "| Sensor | Nominal | Median difference | 95 % of pairs within |\n|---|---|---|---|",
    ]
    for cell in cells:
        median, most = cell.disagreement_db(BENCHES)
        lines.append(
            f"| {cell.name} | {cell.rejection_db():.1f} dB | {median:.2f} dB | {most:.2f} dB |"
        )
    lines += ["", "| Stray from | To | pF |\n|---|---|---|"]
    lines += [f"| {x.a} | {x.b} | {x.least_pf:g} to {x.most_pf:g} |" for x in board.strays]
    return "\n".join(lines) + "\n"


def _expected(board: Board, point: TestPoint) -> str:
    build, nets = Build(board, point.positions), [point.net, point.against]
    if point.source:
        phasors = build.response(point.source, [MAINS_HZ], nets)
        volts, kind = _PLAYED_V * abs(phasors[nets[0]][0] - phasors[nets[1]][0]), "rms"
    else:
        steady = build.operating_point()
        volts, kind = steady[nets[0]] - steady[nets[1]], "DC"
    value = f"{volts:.3g} V" if abs(volts) >= 0.2 else f"{float(f'{1e3 * volts:z.2f}'):.3g} mV"
    switches = ", ".join(f"{ref} {way}" for ref, way in point.positions.items())
    return f"| {point.net} | {point.against or GND} | {switches} | {value} {kind} |"
