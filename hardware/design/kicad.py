"""A board's netlist for KiCad, and its electrical rules check, both by SKiDL."""

import contextlib
import io
import logging
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from hardware.design.board import GND, Board, Part


def kicad_netlist(board: Board) -> tuple[str, list[str]]:
    """The netlist, and every error and warning of the rules check."""
    # SKiDL writes its logs into the current folder, from its import on.
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        # It warns of KiCad's libraries, which are not needed.
        with contextlib.redirect_stderr(io.StringIO()):
            import skidl

        circuit = _circuit(skidl, board)
        findings = _rules_check(skidl, circuit)
        circuit.generate_netlist(file_="board.net", tool=skidl.KICAD8, do_backup=False)
        text = Path("board.net").read_text(encoding="utf-8")
    # What differs from one computer or day to the next.
    text = re.sub(r'\((source|date) "[^"]*"\)', r'(\1 "")', text)
    text = re.sub(r'\s*\(field\s+\(name "SKiDL Line"\)\s*"[^"]*"\)', "", text)
    text = re.sub(r'\s*\(property\s+\(name "SKiDL Line"\)\s*\(value "[^"]*"\)\)', "", text)
    return text.rstrip() + "\n", findings


def _circuit(skidl: Any, board: Board) -> Any:
    for logger in (skidl.logger.rt_logger, skidl.logger.erc_logger):
        logger.stop_file_output()
        logger.handlers[:] = [logging.NullHandler()]
    circuit = skidl.Circuit()
    nets = {name: skidl.Net(name, circuit=circuit) for name in board.nets}
    poles = {net for p in board.parts if p.kind.model == "battery" for net in p.nets.values()}
    switched = {b for _, a, b in board.joined({}) if a in poles}
    for name in {GND, *poles, *switched}:
        nets[name].drive = skidl.POWER
    for part in board.parts:
        kind = part.kind
        pins = [
            skidl.Pin(num=number, name=name, func=getattr(skidl.Pin.types, _function(part, name)))
            for name, number in kind.pins.items()
        ]
        placed = skidl.Part(
            tool=skidl.SKIDL,
            name=kind.number or kind.value,
            dest=skidl.TEMPLATE,
            pins=pins,
            footprint=kind.footprint,
        )(ref=part.ref, value=kind.value, tag=part.ref, circuit=circuit)
        for name, number in kind.pins.items():
            pin = placed.p[number]
            if name in part.nets:
                pin += nets[part.nets[name]]
            elif kind.contacts or name.startswith("RG"):
                pin += circuit.NC
    return circuit


def _function(part: Part, pin: str) -> str:
    if not part.kind.is_amplifier or pin.startswith("RG"):
        return "PASSIVE"
    return "OUTPUT" if pin == "OUT" else "PWRIN" if pin.startswith("V") else "INPUT"


def _rules_check(skidl: Any, circuit: Any) -> list[str]:
    """SKiDL only warns of an open pin, or of a net with one pin, so its warnings count too."""
    findings: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            findings.append(record.getMessage())

    skidl.logger.erc_logger.addHandler(Collector(logging.WARNING))
    circuit.ERC()
    return findings
