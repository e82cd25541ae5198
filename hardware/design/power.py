"""A switched pair of batteries, as each part of a rig that floats needs."""

from hardware.design.board import Board
from hardware.design.catalogue import POWER_SWITCH, Kind, capacitor


def split_supply(board: Board, name: str, common: str, battery: Kind, amplifiers: int) -> None:
    """Makes the nets `name`+ and `name`-, with a capacitor on each for every amplifier."""
    plus, minus, section = f"{name}+", f"{name}-", f"Supply {name}"
    decoupling = [capacitor(100e-9)] * amplifiers
    contacts = {"B": f"{name}_BAT-", "A1": plus, "B1": minus}
    board.row(section, f"{name}_BAT+").shunt(battery, to=common).block(
        POWER_SWITCH, "A", "A1", contacts
    ).shunt(*decoupling, to=common)
    board.row(section, common).shunt(battery, to=f"{name}_BAT-").shunt(*decoupling, to=minus)
