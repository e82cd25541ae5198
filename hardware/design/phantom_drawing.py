"""The phantom from above, to scale and with its dimensions in millimetres."""

import io
import itertools
import re

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from hardware.design.board import Board

_BLOCK, _THICKNESS, _PLATE, _GAP, _MARGIN = (160, 100), 10, 45, 30, 20
_STUD_Y, _STUD_DIAMETER = 15, 3.9


def phantom_svg(board: Board) -> str:
    figure = Figure(figsize=(8.5, 6.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-28, 184), ylim=(-42, 118), aspect="equal")
    axes.set_axis_off()
    width, height = _BLOCK
    axes.add_patch(Rectangle((0, 0), width, height, fc="#f3f3ee", ec="black"))
    bottom, lefts = height - _MARGIN - _PLATE, (_MARGIN, _MARGIN + _PLATE + _GAP)
    on_phantom = [part for part in board.parts if part.kind.prefix == "P"]
    for left, sign in zip(lefts, "+−", strict=True):
        part = next(part for part in on_phantom if f"plate {sign}" in part.note)
        axes.add_patch(Rectangle((left, bottom), _PLATE, _PLATE, fc="#e8b98a", ec="black"))
        label = f"{part.ref} plate {sign}\nnet {part.nets['a']}"
        axes.text(left + _PLATE / 2, bottom + _PLATE / 2, label, ha="center", va="center")
    edges = [0, lefts[0], lefts[0] + _PLATE, lefts[1], lefts[1] + _PLATE, width]
    _dimensions(axes, edges, height + 7, across=True)
    _dimensions(axes, [0, bottom, bottom + _PLATE, height], width + 9, across=False)
    _dimensions(axes, [0, height], -9, across=False)
    studs = [part for part in on_phantom if "stud" in part.note]
    places = {"LA": 40, "RL": 80, "RA": 120}
    for part in studs:
        x = places[part.nets["a"]]
        axes.add_patch(Circle((x, _STUD_Y), _STUD_DIAMETER / 2, fc="#bbbbbb", ec="black"))
        axes.text(x + 4, _STUD_Y, f"{part.ref} {part.nets['a']}", va="center")
    if studs:
        _dimensions(axes, [0, *places.values(), width], -8, across=True)
        _dimensions(axes, [0, _STUD_Y], 12, across=False)
    _dimensions(axes, [0, width], -17, across=True)
    notes = [
        f"Millimetres. The block is {_THICKNESS} thick, of polyethylene or acrylic; the plates are"
        " copper tape.",
        "The resistors lie under the block. Load each electrode with a fixed weight.",
        f"The studs are {_STUD_DIAMETER} across, for snap leads. The block lies in the tin."
        if studs
        else "The block stands on 20 mm spacers, and 20 mm or more from the box's walls.",
    ]
    axes.text(-20, -24, "\n".join(notes), va="top", fontsize=9)
    with matplotlib.rc_context({"svg.hashsalt": "phantom", "svg.fonttype": "none"}):
        figure.savefig(text := io.StringIO(), format="svg")
    return re.sub(r"(?s)<!DOCTYPE.*?>\n| <metadata>.*</metadata>\n", "", text.getvalue())


def _dimensions(axes: Axes, edges: list[int], level: float, across: bool) -> None:
    for start, end in itertools.pairwise(edges):
        tail, head, middle = (
            (along, level) if across else (level, along)
            for along in (start, end, (start + end) / 2)
        )
        arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "lw": 0.8}
        axes.annotate("", head, tail, arrowprops=arrow)
        box = {"fc": "white", "ec": "none", "pad": 1}
        axes.text(
            middle[0], middle[1], str(end - start), ha="center", va="center", bbox=box, fontsize=9
        )
