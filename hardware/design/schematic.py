"""A board's schematic: its rows from left to right, joined by the names of their nets."""

import re
from typing import Any

import schemdraw
import schemdraw.elements as elm

from hardware.design.board import GND, Board, Part, Row

_SERIES, _SHUNT, _BETWEEN, _DROP, _PITCH = 3.0, 3.3, 1.5, 2.2, 0.55
_WIDEST = 40.0
_NET: dict[str, Any] = {"color": "#0b5cad", "fontsize": 10}
_SYMBOLS = {"resistor": elm.ResistorIEC, "capacitor": elm.Capacitor, "battery": elm.BatteryCell}


def schematic_svg(board: Board) -> str:
    schemdraw.use("svg")
    sheet, y = _Sheet(), 0.0
    sheet.drawing.add(elm.Line(color="#999999", lw=1).at((0, 1.2)).to((_WIDEST, 1.2)))
    sheet.text(0, y, f"humbench {board.name} rig. FOR PHANTOMS ONLY, NEVER A PERSON.", fontsize=20)
    note = "Wires with the same blue name are joined. A pin's number is outside its part."
    sheet.text(0, y - 1, note, fontsize=12)
    y -= 3
    for title, rows in board.sections.items():
        sheet.drawing.add(elm.Line(color="#999999", lw=1).at((0, y + 0.7)).to((_WIDEST, y + 0.7)))
        sheet.text(0, y, title, fontsize=15)
        x, y, depth = 0.0, y - 2.2, 0.0
        for row in rows:
            if x and x + _width(row) > _WIDEST:
                x, y, depth = 0.0, y - depth, 0.0
            sheet.row(row, x, y)
            x, depth = x + _width(row), max(depth, _depth(row))
        y -= depth
    svg = sheet.drawing.get_imagedata("svg").decode()
    return re.sub(r"(\.\d\d)\d+", r"\1", svg) + "\n"


def _is_named(net: str) -> bool:
    return not re.fullmatch(r"N\d+", net)


def _side_pins(part: Part) -> tuple[list[str], list[str]]:
    """Those on the left and on the right, from the top down."""
    enter, leave = part.through
    others = [pin for pin in part.nets if pin not in part.through]
    if part.kind.model == "isolator":
        left = [pin for pin in others if pin in ("-", "V1+", "V1-")]
    elif part.kind.is_amplifier:
        left = [pin for pin in others if not pin.startswith("V") and pin != "REF"]
    else:
        left = [pin for pin in others if ("_" in pin) == ("_" in enter) and "COIL" not in pin]
    return [enter, *left], [leave, *(pin for pin in others if pin not in left)]


def _part_width(part: Part) -> float:
    return {"series": _SERIES, "shunt": _SHUNT, "end": 2.6, "block": 10.4}[part.placing]


def _width(row: Row) -> float:
    named = sum(_is_named(p.nets["b"]) for p in row.parts if p.placing == "series")
    return sum(map(_part_width, row.parts)) + _BETWEEN * named + 3.6


def _depth(row: Row) -> float:
    pins = max((max(map(len, _side_pins(p))) for p in row.parts if p.placing == "block"), default=0)
    drops = any(part.placing == "shunt" for part in row.parts)
    return max(_DROP + 2.6 if drops else 2.6, pins * _PITCH + 2.2)


class _Sheet:
    def __init__(self) -> None:
        self.drawing = schemdraw.Drawing(show=False, fontsize=10, lw=1.2, bgcolor="white")

    def text(self, x: float, y: float, text: str, halign: str = "left", **style: object) -> None:
        self.drawing.add(elm.Label().at((x, y)).label(text, halign=halign, ofst=0, **style))

    def wire(self, x: float, y: float, to_x: float, to_y: float | None = None) -> None:
        self.drawing.add(elm.Line().at((x, y)).to((to_x, y if to_y is None else to_y)))

    def row(self, row: Row, x: float, y: float) -> None:
        self._named_wire(x, y, row.start, 2.0)
        x += 2.0
        for part in row.parts:
            last = part is row.parts[-1]
            getattr(self, f"_{part.placing}")(part, x, y)
            end = x + _part_width(part)
            if part.placing in ("shunt", "end") and not last:
                self.wire(x, y, end)
            x = end
            if part.placing == "series" and _is_named(part.nets["b"]):
                self._named_wire(x, y, part.nets["b"], _BETWEEN)
                x += _BETWEEN

    def _named_wire(self, x: float, y: float, net: str, length: float) -> None:
        self.wire(x, y, x + length)
        self.text(x + length - 0.3, y + 0.2, net, "right", **_NET)

    def _series(self, part: Part, x: float, y: float) -> None:
        self.drawing.add(_SYMBOLS[part.kind.model]().at((x, y)).to((x + _SERIES, y)))
        self.text(x + _SERIES / 2, y + 0.45, part.ref, "center")
        self.text(x + _SERIES / 2, y - 0.75, part.kind.value, "center")

    def _shunt(self, part: Part, x: float, y: float) -> None:
        self.drawing.add(elm.Dot(radius=0.07).at((x, y)))
        self.drawing.add(_SYMBOLS[part.kind.model]().at((x, y)).to((x, y - _DROP)))
        self.text(x + 0.45, y - 0.85, part.ref + " (+ above)" * (part.kind.model == "battery"))
        self.text(x + 0.45, y - 1.3, part.kind.value)
        if part.nets["b"] == GND:
            self.drawing.add(elm.Ground(lead=False).at((x, y - _DROP)).theta(0))
        else:
            self.text(x, y - _DROP - 0.3, part.nets["b"], "center", **_NET)

    def _end(self, part: Part, x: float, y: float) -> None:
        self.drawing.add(elm.Dot(radius=0.07).at((x, y)))
        self.wire(x, y, x, y + 0.7)
        self.drawing.add(elm.Dot(radius=0.16, open=True).at((x, y + 0.8)))
        self.text(x + 0.3, y + 0.95, f"{part.ref} {part.note}")
        if sleeve := part.nets.get("b"):
            self.text(x + 0.3, y + 0.5, f"sleeve {sleeve}", **_NET)

    def _block(self, part: Part, x: float, y: float) -> None:
        sides, left, right = _side_pins(part), x + 3.0, x + 7.4
        top, bottom = y + 0.45, y - _PITCH * max(map(len, sides)) + 0.1
        corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
        for start, end in zip(corners, [*corners[1:], corners[0]], strict=True):
            self.wire(*start, *end)
        self.text((left + right) / 2, top + 0.3, f"{part.ref} {part.kind.value}", "center")
        for pins, edge, out, inside, outside in (
            (sides[0], left, -1, "left", "right"),
            (sides[1], right, 1, "right", "left"),
        ):
            for at, pin in enumerate(pins):
                level, net = y - at * _PITCH, part.nets[pin]
                self.wire(edge, level, edge + out * (0.7 if at else 3.0))
                self.text(edge - out * 0.12, level, pin.replace("-", "−"), inside, fontsize=9)
                self.text(edge + out * 0.1, level + 0.2, part.kind.pins[pin], outside, fontsize=7)
                if at or (out > 0 and _is_named(net)):
                    self.text(edge + out * 0.8, level + 0.28 * (not at), net, outside, **_NET)
