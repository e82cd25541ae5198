"""Every file that is made from the two designs."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import tomli_w

from hardware.design import reference, starter
from hardware.design.analysis import Cell
from hardware.design.board import Board
from hardware.design.kicad import kicad_netlist
from hardware.design.page import page
from hardware.design.parts_list import bom_csv
from hardware.design.phantom_drawing import phantom_svg
from hardware.design.schematic import schematic_svg

ROOT = Path(__file__).parents[2]
STARTER, REFERENCE = starter.design(), reference.design()
# Each is taken at the gain tone of its plan.
CELLS = {
    "starter": [Cell(STARTER, 6.0, ("SITE_P", "RA"))],
    "reference": [
        Cell(REFERENCE, 35.0, ("SITE_P", "SITE_N"), "cotton", shield, grounding)
        for shield, grounding in (("active", "drl"), ("ground", "passive-1"), ("none", "floating"))
    ],
}


def files(board: Board) -> Iterator[tuple[Path, Callable[[], str]]]:
    """Each path, and what makes its text. The rig file is first, since ngspice needs its sensor."""
    folder, cells = ROOT / "hardware" / board.name, CELLS[board.name]
    yield ROOT / f"instruments/humbench_sim/rigs/{board.name}.toml", lambda: _rig_file(board)
    yield folder / "schematic.svg", lambda: schematic_svg(board)
    yield folder / "phantom.svg", lambda: phantom_svg(board)
    yield folder / "bom.csv", lambda: bom_csv(board)
    yield folder / "kicad.net", lambda: kicad_netlist(board)[0]
    yield (
        folder / "drawn.cir",
        lambda: cells[0].build().netlist({"mains": "DC 0 AC 1"}) + ".op\n.end\n",
    )
    yield folder / "README.md", lambda: page(board, cells)


def _rig_file(board: Board) -> str:
    def rounded(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: rounded(each) for key, each in value.items()}
        if isinstance(value, list):
            return [rounded(each) for each in value]
        return float(f"{value:.5g}") if isinstance(value, float) else value

    head = f"# The drawn {board.name} rig. Made by `dev.py hardware` from hardware/design.\n"
    return head + tomli_w.dumps(rounded(board.rig))
