"""The kinds of part. Numbers follow each maker's scheme, and prices are estimates in US dollars."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

Model = Literal[
    "resistor", "capacitor", "battery", "switch", "terminal", "opamp", "inamp", "isolator"
]
_TWO_PINS = {"a": "1", "b": "2"}
_DIP8 = "Package_DIP:DIP-8_W7.62mm"
_WIRED = "Connector_PinHeader_2.54mm:PinHeader_1x{:02}_P2.54mm_Vertical"
_OPAMP_PINS = {"-": "2", "+": "3", "V-": "4", "OUT": "6", "V+": "7"}


@dataclass(frozen=True)
class Kind:
    """`size` is in ohms, farads or volts, and `tolerance` a share of it.

    `pins` gives the number of each named pin. `contacts` has the pins that each position of a
    switch joins, the first being its position at rest. `limits` are an amplifier's worst figures.
    """

    model: Model
    prefix: str
    value: str
    maker: str
    number: str
    price_usd: float
    footprint: str
    pins: Mapping[str, str] = field(default_factory=lambda: _TWO_PINS)
    size: float = 0.0
    tolerance: float = 0.0
    contacts: Mapping[str, tuple[tuple[str, str], ...]] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)

    @property
    def is_amplifier(self) -> bool:
        return self.model in ("opamp", "inamp", "isolator")


def _scaled(size: float, letters: Mapping[int, str]) -> tuple[float, str]:
    power = max((p for p in letters if size >= 0.9999 * 10.0**p), default=min(letters))
    return size / 10.0**power, letters[power]


def resistor(ohms: float, precise: bool = False) -> Kind:
    """Metal film: 1 %, or if `precise` 0.1 %."""
    digits, letter = _scaled(ohms, {0: "R", 3: "K", 6: "M"})
    code = f"{digits:#.3g}".replace(".", letter)
    value = f"{digits:.3g} {letter.replace('R', '').replace('K', 'k')}Ω{' 0.1 %' * precise}"
    footprint = "Resistor_THT:R_Axial_DIN0207_L6.3mm_D2.5mm_P10.16mm_Horizontal"
    kind = Kind("resistor", "R", value, "Stackpole", f"RNF14FTD{code}", 0.1, footprint)
    if precise:
        number = f"YR1B{f'{digits:.3g}{letter}' if digits >= 10 and digits % 1 == 0 else code}CC"
        number = number.replace("K00", "K0")
        kind = replace(kind, maker="TE Connectivity", number=number, price_usd=0.6)
    return replace(kind, size=ohms, tolerance=0.001 if precise else 0.01)


def capacitor(farads: float, precise: bool = False) -> Kind:
    """Polyester film of 5 %; or if `precise`, C0G ceramic of 1 %."""
    digits, letter = _scaled(farads, {-12: "p", -9: "n", -6: "µ"})
    power = math.floor(math.log10(farads * 1.0001e12))
    two_digits = round(farads * 1e12 / 10 ** (power - 1))
    value = f"{digits:.3g} {letter}F{' C0G 1 %' * precise}"
    volts = "E" if farads < 100e-9 else "D"
    number = f"R82{volts}C{power - 2}{two_digits}0DQ{60 if farads >= 1e-6 else 50}J"
    if precise:
        number = f"C317C{two_digits}{power - 1}F1G5TA"
    footprint = "Capacitor_THT:C_Rect_L7.2mm_W3.5mm_P5.00mm_FKS2_FKP2_MKS2_MKP2"
    kind = Kind("capacitor", "C", value, "KEMET", number, 1.5 if precise else 0.3, footprint)
    return replace(kind, size=farads, tolerance=0.01 if precise else 0.05)


def _battery(value: str, maker: str, number: str, price_usd: float, fresh_v: float) -> Kind:
    return Kind("battery", "BT", value, maker, number, price_usd, _WIRED.format(2), size=fresh_v)


def _wired(
    prefix: str, model: Model, value: str, bought: tuple[str, str, float], *pins: str
) -> Kind:
    """On the panel, and wired to a row of pads in this order."""
    numbers = {name: str(at) for at, name in enumerate(pins, 1)}
    return Kind(model, prefix, value, *bought, _WIRED.format(len(pins)), numbers)


def _amplifier(model: Model, number: str, price_usd: float, **limits: float) -> Kind:
    pins = _OPAMP_PINS | ({"RG1": "1", "REF": "5", "RG2": "8"} if model == "inamp" else {})
    maker = "Texas Instruments"
    return Kind(model, "U", number, maker, number, price_usd, _DIP8, pins, limits=limits)


# Batteries are at the voltage of fresh ones, which is what safety has to allow for.
BATTERY_9V = _battery("9 V", "Keystone", "232", 0.7, 9.6)
BATTERY_12V = _battery("8 × AA", "MPD", "BH48AASF", 3.5, 12.8)
CELL = _battery("AA", "Keystone", "2460", 1.2, 1.6)
SUPPLY_34V = _battery("34 V supply", "Phoenix Contact", "1757019", 2.0, 34.0)
TRIMMER = replace(
    capacitor(11e-12), value="5–30 pF", maker="Vishay", number="BFC280832409", price_usd=6.0,
    tolerance=0.0,
)  # fmt: skip

TERMINAL = _wired("J", "terminal", "terminal", ("Keystone", "7690", 0.4), "a")
JACK = _wired("J", "terminal", "¼ in jack", ("Rean", "NYS229", 1.2), "a", "b")
BNC = _wired("J", "terminal", "isolated BNC", ("Amphenol RF", "31-10-RFX", 3.5), "a", "b")
STUD = _wired("P", "terminal", "phantom", ("", "", 0.0), "a")
COIL_LEAD = replace(TERMINAL, value="relay board")

POWER_SWITCH = replace(
    _wired("SW", "switch", "power", ("E-Switch", "100DP1T1B1M1QEH", 3.5), "A", "A1", "B", "B1"),
    contacts={"on": (("A", "A1"), ("B", "B1"))},
)
_WAYS = ("TEST", "MAINS", "PHANTOM")
ROTARY_SWITCH = replace(
    _wired(
        "SW", "switch", "2 poles, 3 ways", ("Lorlin", "CK1060", 3.0),
        *(pin for pole in "AB" for pin in (pole, *(f"{pole}_{way}" for way in _WAYS))),
    ),
    contacts={way: (("A", f"A_{way}"), ("B", f"B_{way}")) for way in _WAYS},
)  # fmt: skip
RELAY = Kind(
    *("switch", "K", "G5V-2", "Omron", "G5V-2-H1 DC12", 3.5, "Relay_THT:Relay_DPDT_Omron_G5V-2"),
    pins={
        **{"A": "4", "A_NC": "6", "A_NO": "8", "B": "13", "B_NC": "11", "B_NO": "9"},
        **{"COIL+": "1", "COIL-": "16"},
    },
    contacts={
        "open": (("A", "A_NC"), ("B", "B_NC")),
        "closed": (("A", "A_NO"), ("B", "B_NO")),
    },
)

# `headroom_v` is how near the output comes to a rail, and `cmrr_db` is at a gain of one.
TL071 = _amplifier(
    "opamp", "TL071CP", 0.8, bias_a=200e-12, offset_v=10e-3, cmrr_db=70, gbw_hz=3e6, headroom_v=1.5
)
OPA445 = _amplifier(
    "opamp", "OPA445AP", 14, bias_a=100e-12, offset_v=5e-3, cmrr_db=80, gbw_hz=2e6, headroom_v=5
)
INA128 = _amplifier(
    "inamp", "INA128P", 13, bias_a=5e-9, offset_v=50e-6, cmrr_db=80, gbw_hz=20e6, headroom_v=1.4
)
INA128_OHMS = 50e3
ISO124 = Kind(
    *("isolator", "U", "ISO124P", "Texas Instruments", "ISO124P", 28, "Package_DIP:DIP-16_W7.62mm"),
    pins={
        **{"+": "15", "-": "16", "V1+": "1", "V1-": "2"},
        **{"OUT": "7", "REF": "8", "V+": "9", "V-": "10"},
    },
    limits={"offset_v": 50e-3, "headroom_v": 5, "input_ohms": 200e3, "barrier_f": 2e-12},
)
