"""The reference rig: a generator, a DAQ, a floating phantom, a wet reference and the IEC networks.

No coupling is left to a stray. Each fraction of a picofarad that the measurement needs is a C0G
capacitor of 10 pF or more, fed from a tap that gives that fraction of the mains.
"""

import math

from hardware.design.board import GND, Board, Extra, Row, Stray, TestPoint, at, in_series, parallel
from hardware.design.catalogue import (
    BATTERY_9V,
    BATTERY_12V,
    BNC,
    CELL,
    COIL_LEAD,
    INA128,
    INA128_OHMS,
    ISO124,
    OPA445,
    RELAY,
    STUD,
    SUPPLY_34V,
    TERMINAL,
    TL071,
    TRIMMER,
    Kind,
    capacitor,
    resistor,
)
from hardware.design.power import split_supply
from humbench_sim.wiring import Relay

IEC_SOURCE, SKIN_P, SKIN_N, HIGH_IMPEDANCE, OFFSET, OFFSET_REVERSED = range(17, 23)
# Either of the two holds a fresh pack's current under 5 mA.
PROTECTION = (resistor(2.74e3),) * 2
FEEDBACK, TO_GROUND = resistor(90.9e3, precise=True), resistor(10e3, precise=True)
INPUT = resistor(4.99e3)  # Two of them load the generator's 50 Ω.
MONITOR_UPPER, MONITOR_LOWER = resistor(45.3e3, precise=True), resistor(20e3, precise=True)
TAPS = (resistor(931e3), resistor(39.2e3), resistor(20e3))
TO_BODY, TO_SHIELD = capacitor(20e-12, precise=True), capacitor(10e-12, precise=True)
# In series, so that one that is shorted raises the phantom's voltage but little.
IEC_COUPLING = (capacitor(390e-12, precise=True),) * 4
INVERTING = resistor(10e3, precise=True)
PAD, SITE = resistor(249e3, precise=True), resistor(499, precise=True)
GAIN_SET, SHUNT, SENSED = resistor(49.9, precise=True), resistor(8.06e3), TO_BODY
BODY_TO_EARTH, COMMON_TO_EARTH = TO_SHIELD, capacitor(180e-12, precise=True)
GROUND_C, GROUND_R = capacitor(1e-9, precise=True), resistor(10e3)
HIGH_PASS = (capacitor(1e-6), resistor(523e3))
LOW_PASS_R, LOW_PASS_C = resistor(24.9e3), capacitor(10e-9)
SKIN, IMPEDANCE = (resistor(51.1e3), capacitor(47e-9)), (resistor(619e3), capacitor(4.7e-9))
# The trimmer takes up most of the phantom's stray, so this is only what the trimming leaves.
PHANTOM_STRAY, SENSOR_STRAY = Stray("BODY", GND, 28, 34), Stray("COM", GND, 18, 38)
SENSOR_TO_PHANTOM = Stray("COM", "BODY", 2, 10)
LEAD_STRAYS = (Stray("SHIELD_P", GND, 2, 5), Stray("SHIELD_N", GND, 2, 5))


def design() -> Board:
    board = Board(
        "reference",
        inputs={"phantom": "CH1", "mains": "CH2"},
        outputs={"sensor": "AI0+", "reference": "AI1", "monitor": "AI2"},
        sensor={
            **{"p": "PLATE_P", "n": "PLATE_N", "drl": "DRL", "common": "COM", "output": "SIGNAL"},
            **{name.lower(): name for name in ("SHIELD_P", "SHIELD_N", "GUARD_P", "GUARD_N")},
        },
        drive="DRIVE",
    )
    for add in (_mains, _phantom, _networks, _reference, _factors, _sensor_input):
        add(board)
    split_supply(board, "HV", GND, SUPPLY_34V, amplifiers=1)
    split_supply(board, "V", GND, BATTERY_12V, amplifiers=3)
    # What reaches the DAQ has a lower supply, to stay within 30 V of the phantom.
    split_supply(board, "VL", GND, BATTERY_9V, amplifiers=4)
    split_supply(board, "VB", "BODY", BATTERY_12V, amplifiers=4)
    split_supply(board, "VS", "COM", BATTERY_12V, amplifiers=1)
    for coil in sorted({net for net in board.nets if net.startswith("COIL")}):
        board.row("To the relay board, which switches an isolated 12 V", coil).connector(
            COIL_LEAD, coil.removeprefix("COIL_").lower()
        )
    board.strays += [PHANTOM_STRAY, SENSOR_STRAY, *LEAD_STRAYS, SENSOR_TO_PHANTOM]
    board.extras += [
        Extra("generator, two channels", "Siglent", "SDG2042X", 1, 500),
        Extra("DAQ", "NI", "USB-6212", 1, 2000),
        Extra("relay board", "Numato Lab", "RL320001", 1, 200),
        Extra("supply, two channels set to 34 V and 10 mA", "Aim-TTi", "EX354RD", 1, 700),
        Extra("isolated 12 V for the coils", "Mean Well", "GST25A12-P1J", 1, 15),
        Extra("die-cast box, earthed", "Hammond", "1550J", 1, 45),
        Extra("9 V battery", "Energizer", "EN22", 2, 2),
        Extra("AA cell", "Energizer", "EN91", 49, 0.5),
        Extra("copper tape, a plastic block, perforated board and wire", "", "", 1, 25),
    ]
    board.bring_up += _bring_up()
    board.rig = _rig()
    return board


def _relay(row: Row, number: int, enter: str, leave: str, **nets: str) -> Row:
    coil = {"COIL+": f"COIL_{number:02}", "COIL-": "COIL_RETURN"}
    return row.block(RELAY, enter, leave, nets | coil, ref=f"K{number}")


def _isolator(row: Row, common: str, supply: str, to: str, far: tuple[str, str]) -> Row:
    """From the side with this common and supply, to the `far` side's."""
    near = {"-": common, "V1+": f"{supply}+", "V1-": f"{supply}-"}
    rails = {"V+": f"{far[1]}+", "V-": f"{far[1]}-"}
    return row.block(ISO124, "+", "OUT", {**near, "OUT": to, "REF": far[0], **rails})


def _low_pass(row: Row, ohms: float, to: str) -> Row:
    """A second-order Butterworth, by Sallen and Key, on the earthed side."""
    row.series(resistor(ohms)).shunt(LOW_PASS_C, LOW_PASS_C, to=to)
    return row.series(resistor(ohms)).shunt(LOW_PASS_C).amplifier(TL071, to, "VL")


def _mains(board: Board) -> None:
    section = "Mains amplifier and monitor"
    row = board.row(section, "CH2").connector(BNC, "generator 2").shunt(INPUT, INPUT)
    row.series(resistor(10e3), resistor(10e3))
    row.amplifier(OPA445, "DRIVE", "HV", "FEEDBACK").series(FEEDBACK, to="FEEDBACK").shunt(
        TO_GROUND
    )
    row = board.row(section, "DRIVE").series(MONITOR_UPPER, MONITOR_UPPER, to="AI2")
    row.shunt(MONITOR_LOWER, MONITOR_LOWER, capacitor(4.7e-9)).connector(BNC, "ai2")

    section = "Couplings: the room's, and the source of IEC 60601"
    row = board.row(section, "AI2").shunt(TO_BODY, to="BODY").series(TAPS[0], to="TAP_P")
    row.shunt(TO_SHIELD, to="SHIELD_P").series(TAPS[1], to="TAP_N")
    row.shunt(TO_SHIELD, to="SHIELD_N").shunt(TAPS[2])
    row = board.row(section, "DRIVE").series(resistor(7.5e3), resistor(7.5e3))
    _relay(row, IEC_SOURCE, "A_NO", "A", A_NC=GND, A="SOURCE").series(*IEC_COUPLING, to="BODY")
    row.shunt(BODY_TO_EARTH, TRIMMER)


def _phantom(board: Board) -> None:
    section = "Phantom"
    row = board.row(section, "CH1").connector(BNC, "generator 1").shunt(INPUT, INPUT)
    row.series(*PROTECTION)
    _isolator(row, GND, "V", "WAVE", ("BODY", "VB")).series(PAD, PAD, to="SITE_P")
    row.shunt(SITE, SITE, to="BODY")
    # The other site gets the inverse, so that a sensor's gain is that of both its electrodes.
    board.row(section, "WAVE").series(INVERTING, to="SUM").series(INVERTING, to="INVERSE")
    row = board.row(section, "BODY").amplifier(TL071, "INVERSE", "VB", "SUM")
    row.series(PAD, PAD, to="SITE_N").shunt(SITE, SITE, to="BODY")


def _networks(board: Board) -> None:
    def network(row: Row, number: int, parts: tuple[Kind, Kind], to: str) -> Row:
        """It is bypassed until its relay closes."""
        row.shunt(*parts, to=to)
        return _relay(row, number, "A", "A_NC", A_NC=to)

    section = "IEC networks: ±300 mV, 51 kΩ ∥ 47 nF in each lead, and 620 kΩ ∥ 4.7 nF"
    row = board.row(section, "SITE_P").shunt(resistor(200), to="OFFSET")
    contacts = {"A_NO": "OFFSET", "B": "OFFSET", "A": "LEAD_P", "B_NO": "CELL_FED"}
    _relay(row, OFFSET, "A_NC", "A", **contacts)
    row = board.row(section, "CELL+").shunt(CELL, to="CELL-")
    contacts = {"B_NO": "CELL+", "A_NO": "CELL-", "B_NC": "CELL-", "A": "CELL_A", "B": "SITE_P"}
    _relay(row, OFFSET_REVERSED, "A_NC", "A", **contacts)
    row.series(resistor(422), resistor(422), to="CELL_FED")
    row = network(board.row(section, "LEAD_P"), SKIN_P, SKIN, "SKIN_P")
    network(row, HIGH_IMPEDANCE, IMPEDANCE, "PLATE_P").connector(STUD, "plate +")
    network(board.row(section, "SITE_N"), SKIN_N, SKIN, "PLATE_N").connector(STUD, "plate −")


def _reference(board: Board) -> None:
    section = "Wet reference. The current of one capacitor to earth is its positive control"
    board.row(section, "SITE_N").series(SHUNT, SHUNT, to="CONTROL").shunt(SENSED)
    board.row(section, "RG1").series(GAIN_SET, to="RG2")
    row = board.row(section, "SITE_P").series(*PROTECTION)
    row.amplifier(INA128, "WET", "VB", "CONTROL", REF="BODY", RG1="RG1", RG2="RG2")
    row.series(HIGH_PASS[0]).shunt(HIGH_PASS[1], to="BODY").amplifier(TL071, "WET_AC", "VB")
    row = _isolator(board.row(section, "WET_AC"), "BODY", "VB", "WET_OUT", (GND, "V"))
    _low_pass(row, LOW_PASS_R.size, "WET_BAND").series(*PROTECTION, to="AI1").connector(BNC, "ai1")


def _factors(board: Board) -> None:
    section = "Shields"
    for name in ("SHIELD_P", "SHIELD_N", "GUARD_P", "GUARD_N", "BIAS", "DRL"):
        board.row("The sensor's terminals", name).connector(TERMINAL, name)
    for number, (plus, minus) in {
        Relay.SHIELD_GROUND: ("SHIELD_R", "SHIELD_R"),
        Relay.SHIELD_BIAS: ("BIAS", "BIAS"),
        Relay.SHIELD_ACTIVE: ("GUARD_P", "GUARD_N"),
    }.items():
        row = board.row(section, "SHIELD_P")
        _relay(row, number, "A", "A_NO", B="SHIELD_N", A_NO=plus, B_NO=minus)
        if number == Relay.SHIELD_GROUND:
            row.series(resistor(100), to="COM")
    section = "Ground electrodes"
    for place, number in enumerate((Relay.GROUND_1, Relay.GROUND_2, Relay.GROUND_3), 1):
        row = board.row(section, "BODY").series(GROUND_C).series(GROUND_R, to=f"GROUND_{place}")
        _relay(row, number, "A", "A_NO", A_NO="COM")
    _relay(board.row(section, "GROUND_1"), Relay.DRL, "A", "A_NO", A_NO="DRL")


def _sensor_input(board: Board) -> None:
    section = "Sensor input, its anti-alias filter, and the loop-backs"
    board.row(section, "COM").connector(TERMINAL, "COM").shunt(COMMON_TO_EARTH)
    row = board.row(section, "SIGNAL").connector(TERMINAL, "SIGNAL")
    row.shunt(resistor(100e3), to="COM").series(*PROTECTION)
    contacts = {"A_NO": "AI2_COPY", "B": "COM", "A": "CHOSEN", "B_NO": GND}
    _relay(row, Relay.LOOP_SENSOR, "A_NC", "A", **contacts)
    _isolator(row, "COM", "VS", "READ", (GND, "V"))
    _low_pass(board.row(section, "READ"), 11.3e3, "BAND")
    # Through the same resistance as the sensor, so that calibration sees what that costs.
    row = board.row(section, "AI2").series(*PROTECTION).amplifier(TL071, "MONITOR", "VL")
    row.series(*PROTECTION, to="AI2_COPY")
    row = board.row(section, "DRIVE").series(*[resistor(150e3, precise=True)] * 2)
    row.shunt(*[resistor(200e3, precise=True)] * 2).amplifier(TL071, "PROBE", "VL", "PROBE_FB")
    row.series(resistor(30.1e3, precise=True), to="PROBE_FB").shunt(TO_GROUND)
    row = _relay(
        board.row(section, "BAND"), Relay.LOOP_MAINS, "A_NC", "A", A_NO="PROBE", A="TO_AI0"
    )
    contacts = {"A_NO": "SITE_P", "B_NC": GND, "B_NO": "SITE_N", "A": "AI0+", "B": "AI0-"}
    _relay(row.series(*PROTECTION), Relay.LOOP_PHANTOM, "A_NC", "A", **contacts)
    row.connector(BNC, "ai0", sleeve="AI0-")
    # The DAQ's bias return, on its side of the relay so that the phantom floats again.
    board.row(section, "AI0-").shunt(resistor(49.9e3))


def _bring_up() -> list[tuple[str, list[TestPoint]]]:
    return [
        (
            "With the power off, the box closed and no sensor, trim the capacitance from BODY to"
            f" GND to {_body_pf():.0f} pF, within 3 pF. Subtract that of the meter's leads.",
            [],
        ),
        (
            "Switch on, with the generator off and every relay open.",
            [
                *at("", "HV+", "V+", "VL+", "DRIVE", "AI0+", "AI1"),
                *at("", "VB+", "WAVE", "WET", against="BODY"),
            ],
        ),
        (
            "Play 50 Hz at 0.5 V rms on the generator's channel 2. Read ai1 with `humbench scope`.",
            [
                *at("mains", "DRIVE", "AI2", "TAP_P", "TAP_N", "AI1"),
                *at("mains", "AI0+", K29="closed"),
            ],
        ),
        (
            "Play the same on channel 1 alone.",
            [*at("phantom", "SITE_P", against="SITE_N"), *at("phantom", "AI1")],
        ),
        (
            "Stop it, and switch the offset in.",
            [
                *at("", "PLATE_P", against="PLATE_N", K21="closed"),
                *at("", "PLATE_P", against="PLATE_N", K21="closed", K22="closed"),
            ],
        ),
    ]


def _body_pf() -> float:
    """All that joins the phantom to earth or to a tap, with every relay open."""
    fitted = (TO_BODY, SENSED, BODY_TO_EARTH, TRIMMER)
    farads = in_series(*(c.size for c in IEC_COUPLING)) + sum(kind.size for kind in fitted)
    return 1e12 * (farads + 2 * ISO124.limits["barrier_f"]) + PHANTOM_STRAY.middle_pf


def _rig() -> dict[str, object]:
    string = sum(kind.size for kind in TAPS)
    lower = parallel(MONITOR_LOWER.size, MONITOR_LOWER.size, string)
    monitor = lower / (lower + 2 * MONITOR_UPPER.size)
    taps = [monitor * (TAPS[1].size + TAPS[2].size) / string, monitor * TAPS[2].size / string]
    site, isolator_pf = SITE.size / 2, ISO124.limits["barrier_f"] * 1e12
    loaded = ISO124.limits["input_ohms"] / (ISO124.limits["input_ohms"] + 2 * PROTECTION[0].size)
    fed = INPUT.size / (INPUT.size + 100)
    to_body_pf = 1e12 * TO_BODY.size * monitor
    control = 2 * math.pi * 50 * SENSED.size * (2 * SHUNT.size + site)
    return {
        "extends": "matrix",
        "name": "reference",
        "room": {
            "mains_to_body_pf": to_body_pf,
            "body_to_earth_pf": _body_pf() - to_body_pf - 2 * isolator_pf,
            "common_to_earth_pf": 1e12 * COMMON_TO_EARTH.size + SENSOR_STRAY.middle_pf,
            "body_to_common_pf": SENSOR_TO_PHANTOM.middle_pf,
        },
        "paths": {
            "phantom_gain": fed * loaded * 2 * site / (site + 2 * PAD.size),
            "phantom_ohms": 2 * site,
            "mains_gain": (1 + FEEDBACK.size / TO_GROUND.size) * fed,
            "monitor_gain": monitor,
            "isolator_pf": isolator_pf,
        },
        "leads": {
            "mains_to_shield_pf": [1e12 * TO_SHIELD.size * tap for tap in taps],
            "mains_to_core_pf": [0, 0],
            "shield_to_earth_pf": 1e12 * TO_SHIELD.size + LEAD_STRAYS[0].middle_pf,
        },
        "reference": {
            "gain": 1 + INA128_OHMS / GAIN_SET.size,
            "cmrr_db": -20 * math.log10(control),
            "high_pass_hz": 1 / (2 * math.pi * HIGH_PASS[0].size * HIGH_PASS[1].size),
            "low_pass_hz": 1 / (2 * math.pi * math.sqrt(2) * LOW_PASS_R.size * LOW_PASS_C.size),
        },
        "grounding": {"electrode_pf": 1e12 * GROUND_C.size, "series_kohm": GROUND_R.size / 1e3},
    }
