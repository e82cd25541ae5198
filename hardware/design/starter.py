"""The starter rig: a USB audio interface, four amplifiers and a phantom in a tin.

The mains drives the phantom and its tin directly, and returns from the sensor's common through a
defined capacitor. By Thévenin's theorem that is a body in a room, with nothing left to a stray: the
leads lie in the tin, and so at the phantom's own potential.
"""

import math

from hardware.design.board import GND, Board, Extra, Row, Stray, TestPoint, at, parallel
from hardware.design.catalogue import (
    BATTERY_9V,
    INA128,
    INA128_OHMS,
    JACK,
    ROTARY_SWITCH,
    STUD,
    TERMINAL,
    TL071,
    capacitor,
    resistor,
)
from hardware.design.power import split_supply
from humbench_core.dsp.pilot import PILOT_HZ

# Either of the two holds a fresh battery's current under 5 mA.
PROTECTION = (resistor(2.43e3),) * 2
FEEDBACK, TO_GROUND, GAIN_SET = resistor(20e3), resistor(10e3), resistor(24.9e3)
PAD, SITE = resistor(499e3, precise=True), resistor(1e3, precise=True)
COUPLING, BIAS_RETURN = capacitor(1e-9, precise=True), resistor(10e6)
# The electrode of IEC 60601-2-47.
SKIN_R, SKIN_C = resistor(51.1e3), capacitor(47e-9)
UPPER, LOWER, ANTI_ALIAS = resistor(4.22e3), resistor(2.1e3), capacitor(47e-9)
PILOT_C, PILOT_R, PILOT_SUM = capacitor(4.7e-9), resistor(2.21e3), capacitor(2.2e-9)
SHIELD_COUPLING = capacitor(10e-12, precise=True)
CABLE_TO_SENSOR = Stray("COM", GND, 15, 60)
TIN = Stray("BODY", GND, 20, 200)


def design() -> Board:
    board = Board(
        "starter",
        inputs={"phantom": "OUT_L", "mains": "OUT_R"},
        outputs={"sensor": "IN_L", "monitor": "IN_R"},
        sensor={"p": "LA", "n": "RA", "drl": "RL", "common": "COM", "output": "SIGNAL"},
        drive="BODY",
    )
    _drive(board)
    _phantom(board)
    _inputs(board)
    split_supply(board, "V", GND, BATTERY_9V, amplifiers=4)
    board.strays += [
        *(CABLE_TO_SENSOR, TIN, Stray("PAD", GND, 10, 60), Stray("COM", "BODY", 5, 40)),
        *(Stray(lead, "BODY", 5, 40) for lead in ("LA", "RA", "RL")),
        # What a lid that fits badly lets through to the leads.
        *(Stray(lead, GND, 0, 0.02) for lead in ("LA", "RA")),
        *(Stray(pin, GND, 3, 15) for pin in ("SENSE_IN", "AMP+", "AMP-")),
    ]
    board.extras += [
        Extra("USB audio interface, two in and two out", "Behringer", "UMC202HD", 1, 70),
        Extra("¼ in instrument cable, 1 m", "Hosa", "CPP-103", 4, 4),
        Extra("perforated board", "Adafruit", "1606", 1, 5),
        Extra("9 V battery", "Energizer", "EN22", 2, 2),
        Extra("steel tin with a lid, 200 × 130 × 70 mm or larger", "", "", 1, 3),
        Extra("copper tape, 3 snap studs, a plastic block and wire", "", "", 1, 6),
    ]
    board.bring_up += _bring_up()
    board.rig = _rig()
    return board


def _drive(board: Board) -> None:
    def filtered(section: str, net: str, note: str) -> Row:
        row = board.row(section, net).connector(JACK, note).shunt(resistor(100e3))
        row.series(resistor(8.25e3)).shunt(capacitor(10e-9))
        return row.series(resistor(82.5e3)).shunt(capacitor(1e-9))

    section = "Mains drive"
    row = filtered(section, "OUT_R", "right output").amplifier(TL071, "DRIVE", "V", "FEEDBACK")
    row.series(*PROTECTION, to="BODY").connector(TERMINAL, "BODY")
    board.row(section, "DRIVE").series(FEEDBACK, to="FEEDBACK").shunt(TO_GROUND)

    section = "Phantom signal, riding on the phantom's potential"
    row = filtered(section, "OUT_L", "left output")
    row.amplifier(INA128, "WAVE", "V", GND, REF="SENSED", RG1="RG1", RG2="RG2")
    row.series(*PROTECTION, to="PAD").connector(TERMINAL, "PAD")
    board.row(section, "RG1").series(GAIN_SET, to="RG2")


def _phantom(board: Board) -> None:
    section = "Phantom, inside the tin (the tin is joined to BODY)"
    row = board.row(section, "PAD").series(PAD, PAD, to="SITE_P").connector(STUD, "plate +")
    row.shunt(SITE, to="BODY").shunt(SKIN_R, SKIN_C, to="LA")
    board.row(section, "LA").connector(STUD, "stud LA")
    board.row(section, "RA").connector(STUD, "plate −, stud RA").shunt(SITE, to="BODY")
    board.row(section, "RL").connector(STUD, "stud RL").shunt(SKIN_R, SKIN_C, to="BODY")
    section = "Hum on the shields of a sensor that has them"
    for name in ("SHIELD_P", "SHIELD_N"):
        board.row(section, name).connector(TERMINAL, name).shunt(SHIELD_COUPLING)


def _inputs(board: Board) -> None:
    def to_the_card(row: Row, net: str, note: str) -> None:
        row.series(UPPER, UPPER, to=net).shunt(LOWER, ANTI_ALIAS).shunt(PILOT_SUM, to="PILOT")
        row.connector(JACK, note)

    row = board.row("Monitor, by a lead of its own from the phantom", "BODY")
    row.connector(TERMINAL, "SENSE").shunt(BIAS_RETURN).series(*PROTECTION, to="SENSE_IN")
    to_the_card(row.amplifier(TL071, "SENSED", "V"), "IN_R", "right input")

    section = "Sensor input, and the capacitor that the hum returns by"
    row = board.row(section, "COM").connector(TERMINAL, "COM").shunt(COUPLING, BIAS_RETURN)
    row.series(*PROTECTION, to="COM_IN")
    row = board.row(section, "SIGNAL").connector(TERMINAL, "SIGNAL").shunt(BIAS_RETURN, to="COM")
    ways = {
        **{"A_MAINS": "SENSED", "A_PHANTOM": "WAVE", "B_TEST": "COM_IN", "B_MAINS": GND},
        **{"B_PHANTOM": "SENSED", "A": "AMP+", "B": "AMP-"},
    }
    row.series(*PROTECTION).block(ROTARY_SWITCH, "A_TEST", "A", ways)
    row = board.row(section, "AMP+").amplifier(INA128, "READ", "V", "AMP-", REF=GND)
    to_the_card(row, "IN_L", "left input")

    board.row("Pilot tone, to both inputs", "OUT_L").series(PILOT_C, to="PILOT").shunt(PILOT_R)


def _bring_up() -> list[tuple[str, list[TestPoint]]]:
    return [
        (
            "With the power off and no sensor, measure the capacitance from COM to GND. It must be"
            " 1.0 to 1.1 nF. Nothing checks this capacitor later, and with it open every sensor"
            " reads some 10 dB too good.",
            [],
        ),
        (
            "Wire the phantom: PAD, and BODY and SENSE each by its own lead. Switch on, with"
            " nothing playing.",
            at("", "V+", "V-", "DRIVE", "BODY", "SENSED", "WAVE", "READ"),
        ),
        (
            "With any tone generator program, play 50 Hz on the right output alone. Turn the output"
            " knob until OUT_R has 0.5 V rms, and set the switch to MAINS.",
            at("mains", "DRIVE", "BODY", "SENSED", "WAVE", "IN_R", "IN_L", SW1="MAINS"),
        ),
        (
            "Play the same on the left output alone, with the switch at PHANTOM.",
            [
                *at("phantom", "WAVE", "IN_L", SW1="PHANTOM"),
                TestPoint("SITE_P", "RA", "phantom", {"SW1": "PHANTOM"}),
            ],
        ),
    ]


def _rig() -> dict[str, object]:
    pad = SITE.size / (SITE.size + 2 * PAD.size + 2 * PROTECTION[0].size)
    divider = LOWER.size / (LOWER.size + 2 * UPPER.size)
    source_ohms = parallel(LOWER.size, 2 * UPPER.size)
    s = 2j * math.pi * PILOT_HZ
    load = 1 / (1 / source_ohms + s * ANTI_ALIAS.size)
    branch = 1 / (s * PILOT_SUM.size) + load
    node = 1 / (1 / PILOT_R.size + 2 / branch)
    skin = {"kohm": SKIN_R.size / 1e3, "nf": SKIN_C.size * 1e9}
    return {
        "extends": "single-supply",
        "name": "starter",
        "daq": "sound-card",
        "wet_reference": False,
        "room": {
            "body_to_earth_pf": TIN.middle_pf,
            "common_to_earth_pf": COUPLING.size * 1e12 + CABLE_TO_SENSOR.middle_pf,
            "common_to_earth_mohm": BIAS_RETURN.size / 1e6,
            "screening_db": 0,
        },
        "paths": {
            "direct_drive": True,
            "phantom_gain": (1 + INA128_OHMS / GAIN_SET.size) * pad,
            "pad_gain": pad,
            "phantom_ohms": 2 * SITE.size,
            "mains_gain": 1 + FEEDBACK.size / TO_GROUND.size,
            "monitor_gain": divider,
            "isolator_pf": 0,
        },
        "sound_card": {
            "sensor_gain": divider,
            "filter_hz": 1 / (2 * math.pi * source_ohms * ANTI_ALIAS.size),
            "pilot_gain": abs(node / (node + 1 / (s * PILOT_C.size)) * load / branch),
        },
        # The leads are snapped on to studs, and lie in the tin.
        "contacts": {"wet": {"skin_kohm": 0.001}},
        "electrodes": {"contact": [1, 1]},
        "leads": {
            "shield_to_earth_pf": 0,
            "mains_to_shield_pf": [0, 0],
            "mains_to_core_pf": [0, 0],
        },
        "network": {"series_kohm": [skin["kohm"], 0], "series_nf": [skin["nf"], 0]},
        "grounding": {"electrode_kohm": skin["kohm"], "electrode_pf": skin["nf"] * 1e3},
    }
