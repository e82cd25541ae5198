"""How the virtual bench is wired, and the station file that describes that wiring."""

import itertools
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from humbench_core.config.plan import DRIVEN
from humbench_core.config.sound_card import SOUND_CARD
from humbench_core.config.station import Station
from humbench_sim.gain_errors import PATH_TOLERANCE
from humbench_sim.rig import FIRST_CHANNEL, RigModel
from humbench_sim.sensor_table import sensor_path_gain, sensor_table
from humbench_sim.sound_card_table import with_sound_card

DEVICE = "Dev1"
RELAY_COUNT = 32
# A USB-621x pairs ai8 to ai15 with ai0 to ai7 for its differential inputs.
_LAST_DIFFERENTIAL_INPUT = 7
_NO_PORT = "socket://127.0.0.1:0"
_GENERATOR_DRIVERS = {
    "33522B": "keysight-33500",
    "DG1062Z": "rigol-dg1000z",
    "SDG2042X": "siglent-sdg",
    "daq": "ni-daqmx",
}
_NO_CALIBRATION = {"certificate": "none: SIMULATED", "due": "9999-12-31"}


class Relay(IntEnum):
    SHIELD_GROUND = 0
    SHIELD_BIAS = 1
    SHIELD_ACTIVE = 2
    GROUND_1 = 3
    GROUND_2 = 4
    GROUND_3 = 5
    DRL = 6
    MONITOR = 7
    FIRST_TEXTILE = 8
    LOOP_MAINS = 29
    LOOP_PHANTOM = 30
    LOOP_SENSOR = 31


SHIELDS = {
    "none": [],
    "ground": [Relay.SHIELD_GROUND],
    "bias": [Relay.SHIELD_BIAS],
    "active": [Relay.SHIELD_ACTIVE],
}
GROUNDINGS = {
    "floating": [],
    "passive-1": [Relay.GROUND_1],
    "passive-2": [Relay.GROUND_1, Relay.GROUND_2],
    "passive-3": [Relay.GROUND_1, Relay.GROUND_2, Relay.GROUND_3],
    "drl": [Relay.DRL],
}

LOOPBACKS = {
    "mains": [Relay.LOOP_MAINS],
    "phantom": [Relay.LOOP_PHANTOM],
    "sensor": [Relay.LOOP_SENSOR],
}


@dataclass(frozen=True)
class Addresses:
    generator: str = "TCPIP0::127.0.0.1::0::SOCKET"
    daq: str | None = "127.0.0.1:0"
    switch: str | None = _NO_PORT
    lcr: str = "TCPIP0::127.0.0.1::0::SOCKET"
    sensor: str | None = None


def textile_relays(rig: RigModel) -> dict[str, list[int]]:
    if rig.fixed.textile:
        return {rig.fixed.textile: []}
    return {name: [Relay.FIRST_TEXTILE + at] for at, name in enumerate(rig.electrode_kinds)}


def shield_relays(rig: RigModel) -> dict[str, list[Relay]]:
    return {rig.fixed.shield: []} if rig.fixed.shield else SHIELDS


def grounding_relays(rig: RigModel) -> dict[str, list[Relay]]:
    return {rig.fixed.grounding: []} if rig.fixed.grounding else GROUNDINGS


def factor_relays(rig: RigModel) -> dict[str, dict[str, list[int]]]:
    """A relay for each position of a further factor, but for one that changes nothing."""
    free = itertools.count(Relay.FIRST_TEXTILE + len(rig.switched_kinds))
    relays = {
        factor: {value: [next(free)] if change else [] for value, change in values.items()}
        for factor, values in rig.factors.items()
    }
    if rig.channels > 1:
        relays[DRIVEN] = {channel: [next(free)] for channel in rig.channel_names}
    return relays


def relays_on_inputs(rig: RigModel) -> list[int]:
    """For each of the board's inputs, the relay whose second pole is wired to it."""
    first = [
        relay
        for factor, values in factor_relays(rig).items()
        if factor in rig.sensed_factors
        for relays in values.values()
        for relay in relays
    ]
    inputs = 0 if rig.relay_driver == "lcus" else rig.sensed_relays
    return [*first, *range(inputs)][:inputs]


def loopback_relays(rig: RigModel) -> dict[str, list[Relay]]:
    """None at all on a rig whose textiles and factors need those relays."""
    room = _first_line_relay(rig) + rig.slots + rig.power_relay <= Relay.LOOP_MAINS
    return LOOPBACKS if room and rig.relay_board else {}


def _first_line_relay(rig: RigModel) -> int:
    used = sum(len(relays) for values in factor_relays(rig).values() for relays in values.values())
    return Relay.FIRST_TEXTILE + len(rig.switched_kinds) + used


def power_relays(rig: RigModel) -> list[int]:
    return [_first_line_relay(rig) + rig.slots] if rig.power_relay else []


def slot_wiring(rig: RigModel) -> list[tuple[int, int, int]]:
    """Each slot's sensor input, reference input and mute relay. The monitor keeps input 2."""
    first = _first_line_relay(rig)
    return [(2 * at + bool(at), 2 * at + 1 + bool(at), first + at) for at in range(rig.slots)]


def cell_relays(
    rig: RigModel, /, textile: str, shield: str, grounding: str, **factors: str
) -> frozenset[int]:
    """A factor that is fixed needs no relay, whatever value is asked of it."""
    further = [n for name, value in factors.items() for n in factor_relays(rig)[name][value]]
    return frozenset(
        [
            *textile_relays(rig)[rig.fixed.textile or textile],
            *shield_relays(rig)[rig.fixed.shield or shield],
            *grounding_relays(rig)[rig.fixed.grounding or grounding],
            *further,
        ]
    )


def connections(rig: RigModel, closed: frozenset[int]) -> frozenset[int]:
    """The relays' connections that are made. A fixed factor has wires in place of its relays."""
    for value, relays in ((rig.fixed.shield, SHIELDS), (rig.fixed.grounding, GROUNDINGS)):
        if value:
            closed = closed.difference(*relays.values()).union(relays[value])
    return closed


def worn_kinds(rig: RigModel, closed: frozenset[int]) -> list[str]:
    """The kinds of electrode that are on the phantom."""
    return [kind for kind, relays in textile_relays(rig).items() if closed.issuperset(relays)]


def driven_channels(rig: RigModel, closed: frozenset[int]) -> list[str]:
    """The channels whose sites get the phantom's signal."""
    relays = factor_relays(rig)[DRIVEN] if rig.channels > 1 else {}
    return [name for name in relays if closed.issuperset(relays[name])] or rig.channel_names


def as_switched(rig: RigModel, closed: frozenset[int]) -> RigModel:
    """The rig with the parts that these relays bring in."""
    relays = factor_relays(rig)
    return rig.changed(
        change
        for factor, values in rig.factors.items()
        for value, change in values.items()
        if closed.intersection(relays[factor][value])
    )


def channel_node(node: str, channel: str) -> str:
    """A channel's own node. The first channel's are named as on a sensor with only one."""
    return node if channel == FIRST_CHANNEL else f"{node}_{channel}"


def _further_inputs(rig: RigModel) -> dict[str, int]:
    if rig.sensor_output != "analog":
        return {}
    return {channel: number for number, channel in enumerate(rig.channel_names[1:], 3)}


def channel_inputs(rig: RigModel) -> dict[str, str]:
    """The DAQ's input for each of the sensor's channels. Empty if it has only one."""
    further = {channel: f"ai{number}" for channel, number in _further_inputs(rig).items()}
    return {FIRST_CHANNEL: "ai0", **further} if further else {}


def daq_terminals(rig: RigModel) -> Literal["differential", "nrse"]:
    last = max([*_further_inputs(rig).values(), 2 * rig.slots])
    return "differential" if last <= _LAST_DIFFERENTIAL_INPUT else "nrse"


def daq_nodes(rig: RigModel, closed: frozenset[int]) -> dict[int, str]:
    """The circuit node on each analog input."""
    nodes = {1: "reference", 2: "monitor"}
    if rig.daq == "myDAQ":
        nodes = {1: "monitor" if Relay.MONITOR in closed or not rig.wet_reference else "reference"}
    nodes |= {n: channel_node("sensor", channel) for channel, n in _further_inputs(rig).items()}
    if any(closed.intersection(relays) for relays in loopback_relays(rig).values()):
        return {0: "probe", **nodes}
    miswired = [node for node in ("reference", "monitor") if rig.severity(f"{node}-as-sensor")]
    return {0: next(iter(miswired), "sensor"), **nodes} if rig.sensor_output == "analog" else nodes


def _mains_on_phantom(rig: RigModel) -> float:
    """The phantom's potential over the injection plate's, with every relay open."""
    room = rig.room
    if not rig.fixed.cell:
        body_pf = room.body_to_earth_pf + 2 * rig.paths.isolator_pf
        return room.mains_to_body_pf / (room.mains_to_body_pf + body_pf)
    # A fixed sensor stays on the phantom and loads it. The schematic imports this module.
    from humbench_sim.circuit.nodal import Equations
    from humbench_sim.schematic import schematic

    nominal = rig.model_copy(update={"serial": None, "faults": ()})
    transfer = Equations(schematic(nominal, frozenset())).transfer
    body, plate = (transfer("mains", [room.grid_hz], node)[0] for node in ("body", "plate"))
    return float(abs(body / plate))


def station_for(rig: RigModel, addresses: Addresses) -> Station:
    """The station file of this bench. Like a real one, it holds only nominal values."""
    two_channels = rig.daq == "myDAQ"
    range_v = 10 if two_channels else 5
    control_uv_per_v = 1e6 * _mains_on_phantom(rig) * 10 ** (-rig.reference.cmrr_db / 20)
    reference = {
        "reference": {"channel": "ai1", "range_v": range_v},
        "monitor_relay": Relay.MONITOR if two_channels else None,
    }
    reference_paths = {
        "reference_gain": rig.reference.gain,
        "control_uv_per_v": float(f"{max(control_uv_per_v, 1e-9):.3g}"),
    }
    board = {
        "switch": {
            "driver": rig.relay_driver,
            "port": addresses.switch or _NO_PORT,
            "relays": RELAY_COUNT,
            "sense": {relay: pin for pin, relay in enumerate(relays_on_inputs(rig))},
        },
        "power_relays": power_relays(rig),
        "slots": [
            {"sensor": f"ai{sensor}", "reference": f"ai{reference}", "mute_relay": relay}
            for sensor, reference, relay in slot_wiring(rig)
        ],
        "loopback": {"relays": LOOPBACKS} if loopback_relays(rig) else None,
        "known_units": {"good": "known-good", "bad": "known-bad"}
        if "unit" in rig.factors
        else None,
        "factors": {name: {"relays": relays} for name, relays in factor_relays(rig).items()},
    }
    tables: dict[str, Any] = {
        "name": "virtual",
        "max_drive_v": 30,
        "generator": {
            **_NO_CALIBRATION,
            "driver": _GENERATOR_DRIVERS[rig.generator],
            "resource": addresses.generator,
        },
        "lcr": {"resource": addresses.lcr},
        "sensor": sensor_table(rig, addresses.sensor or _NO_PORT),
        "daq": {
            **_NO_CALIBRATION,
            "device": DEVICE,
            "grpc": addresses.daq,
            "sensor": {"channel": "ai0", "range_v": 2 if two_channels else 5},
            "monitor": {"channel": "ai1" if two_channels else "ai2", "range_v": range_v},
            "monitor_on_phantom": rig.paths.direct_drive,
            "channels": channel_inputs(rig),
            "terminals": daq_terminals(rig),
            **(reference if rig.wet_reference else {}),
        },
        "paths": {
            "phantom_gain": rig.paths.phantom_gain,
            "mains_gain": rig.paths.mains_gain,
            "monitor_gain": rig.paths.monitor_gain,
            **(reference_paths if rig.wet_reference else {}),
            "sensor_gain": sensor_path_gain(rig),
            "tolerance_percent": 100 * PATH_TOLERANCE,
        },
        "textile": {"relays": textile_relays(rig)},
        "shield": {"relays": shield_relays(rig)},
        "grounding": {"relays": grounding_relays(rig)},
        **(board if rig.relay_board else {}),
    }
    if rig.daq == SOUND_CARD:
        tables = with_sound_card(tables, rig, addresses.generator)
    return Station.model_validate(tables)
