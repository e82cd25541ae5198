"""One channel of the sensor as a circuit: its electrodes, leads, buffers and amplifier."""

import math
from collections.abc import Mapping, Sequence

from humbench_sim.circuit.netlist import EARTH, Circuit, Inputs
from humbench_sim.filter_stages import FilterStages, differential
from humbench_sim.gain_errors import actual_over_stated
from humbench_sim.parts import LEADS, UnitParts
from humbench_sim.rig import RigModel
from humbench_sim.wiring import Relay, channel_node

PICO = 1e-12
_BUFFER_OHMS = 100.0
# Two leads are never shaken in step.
_SHAKE_RATES = (1.0, 1.37)
# What is left of the gain of a dead or stuck sensor. Zero would leave its ratios undefined.
_FEEDTHROUGH = 1e-6


def couple_to_mains(circuit: Circuit, rig: RigModel, node: str, picofarads: float) -> None:
    """To the injection plate, and to the room as far as its screening lets through."""
    screening = 10 ** (-rig.room.screening_db / 20)
    screening += rig.severity("ambient-hum") * rig.drive_v / (rig.room.grid_v or math.inf)
    circuit.capacitor("plate", node, picofarads * PICO)
    circuit.capacitor("room", node, picofarads * PICO * screening)


def common_mode(gain: float, leads: Sequence[str]) -> Inputs:
    return tuple((gain / len(leads), lead, "common") for lead in leads)


class SensorChannel:
    """Adds its parts to a circuit.

    `sites` are the nodes that its electrodes lie on, by side. `leads` are its buffers' outputs, and
    `cores` their inputs, which exist only while a sensor is on the phantom.
    """

    def __init__(
        self,
        circuit: Circuit,
        rig: RigModel,
        name: str,
        sites: Mapping[str, str],
        connected: frozenset[int],
        network_is_switched: bool,
    ) -> None:
        self.circuit, self.rig, self._name = circuit, rig.for_channel(name), name
        self.parts = UnitParts(self.rig, name)
        self.leads = [self._node(f"lead_{side}") for side in LEADS]
        self.cores = [self._node(f"core_{side}") for side in LEADS]
        self.output = self._node("sensor")
        self._sites, self._connected = sites, connected
        self._network_is_switched = network_is_switched
        self._skins: dict[str, str] = {}

    def add_electrodes(self, kinds: Sequence[str]) -> None:
        for lead, side in enumerate(LEADS):
            self.circuit.resistor(self.leads[lead], "common", 1e6)
            for slot, kind in enumerate(kinds):
                self._electrode(kind, lead, f"{side}{slot or ''}")

    def add_amplifier(self, neighbours: Sequence["SensorChannel"]) -> None:
        """The fault `crosstalk` comes from the first of the neighbours."""
        rig, setup = self.rig, self.rig.amplifier
        gain = self.parts.spread("amplifier/gain", rig.tolerance.gain_percent)
        leak = self.parts.spread("amplifier/cmrr", rig.tolerance.cmrr_percent)
        inputs = differential(setup, self.leads[0], self.leads[1], "common", leak)
        if setup.reads == "common-mode":
            inputs = common_mode(1.0, self.leads)
        elif setup.reads == "single-ended":
            inputs = common_mode(1.0, self.leads[:1])
        for place, neighbour in enumerate(neighbours):
            share = 0.0 if setup.crosstalk_db is None else 10 ** (setup.crosstalk_db / 20)
            if share := share + (0.0 if place else rig.severity("crosstalk")):
                inputs += ((share, neighbour.leads[0], neighbour.leads[1]),)
        gain *= 1 - rig.severity("low-gain")
        if not rig.supply or rig.has_fault("stuck-output"):
            gain *= _FEEDTHROUGH
        gain = setup.gain * gain * actual_over_stated(rig, "sensor path")
        FilterStages(
            self.circuit, self.output, setup, self.parts, rig.tolerance.gain_percent
        ).build(
            inputs,
            -gain if setup.inverted else gain,
            noise_factor=rig.severity("noisy-amplifier"),
            narrowing=rig.severity("narrow-band"),
        )

    def _node(self, name: str) -> str:
        return channel_node(name, self._name)

    def _electrode(self, textile: str, lead: int, tag: str) -> None:
        rig, circuit, tolerance = self.rig, self.circuit, self.rig.tolerance
        setup, side, core = rig.electrodes, LEADS[lead], self._node(f"core_{tag}")
        part = f"{textile}/{side}"
        swapped = rig.severity("swapped-leads")
        for site, share in ((side, 1 - swapped), (LEADS[1 - lead], swapped)):
            self.parts.couple(circuit, textile, lead, self._through_network(site), core, worn=share)
        circuit.capacitor(core, "common", self.parts.fold_farads(textile, lead))
        bias_gohm = setup.bias_gohm * self.parts.spread(f"{part}/bias", tolerance.bias_percent)
        circuit.resistor(core, "common", bias_gohm * 1e9 / rig.severity("leaky-bias"))
        input_pf = setup.input_pf * self.parts.spread(f"{part}/input", tolerance.capacitor_percent)
        circuit.capacitor(core, "common", input_pf * PICO)
        offset = self.parts.draw(f"{part}/offset") if rig.serial else 1.0 - lead
        circuit.amplifier(
            self.leads[lead],
            "common",
            (1.0, core, "common"),
            ohms=_BUFFER_OHMS,
            noise_v=setup.noise_nv * 1e-9 * rig.severity("noisy-amplifier"),
            offset_v=setup.offset_uv * 1e-6 * offset,
            rail_v=(setup.rail_v or 0.0) * rig.supply or None,
            flicker_hz=rig.amplifier.flicker_corner_hz,
        )
        pole_s = 1 / (2 * math.pi * 1000 * setup.bandwidth_khz)
        circuit.capacitor(self.leads[lead], "common", pole_s / _BUFFER_OHMS)
        self._cable(part, lead, core, self._node(f"shield_{tag}"))

    def _through_network(self, side: str) -> str:
        """The node that an electrode on this site couples to. The network is built on first use."""
        if side in self._skins:
            return self._skins[side]
        network, lead, node = self.rig.network, LEADS.index(side), self._sites[side]
        battery = self._node("battery")
        if network.offset_mv and not lead:
            self.circuit.amplifier(battery, node, offset_v=network.offset_mv / 1000)
            node = battery
        skin = self._node(f"skin_{side}")
        # With no network it is a plain wire, so that the node keeps its charge as one is switched.
        if self._network_is_switched or node == battery or network.series_kohm[lead]:
            self.circuit.resistor(node, skin, 1000 * network.series_kohm[lead] or 1.0)
            self.circuit.capacitor(node, skin, network.series_nf[lead] * 1e-9)
            node = skin
        return self._skins.setdefault(side, node)

    def _cable(self, part: str, lead: int, core: str, shield: str) -> None:
        rig, circuit, leads = self.rig, self.circuit, self.rig.leads
        spread = self.parts.spread(f"{part}/cable", rig.tolerance.capacitor_percent)
        stray = self.parts.spread(f"{part}/stray", rig.tolerance.stray_percent)
        shake = leads.shake_percent / 100, leads.shake_hz * _SHAKE_RATES[lead]
        surroundings = "charged" if rig.room.static_v else EARTH
        cut = 0.0 if lead else rig.severity("open-shield")
        for braid, length in ((shield, 1 - cut), (f"{shield}_cut", cut)):
            circuit.capacitor(core, braid, length * leads.cable_pf * spread * PICO, *shake)
            circuit.capacitor(braid, surroundings, length * leads.shield_to_earth_pf * PICO, *shake)
            circuit.capacitor(braid, "common", length * leads.shield_to_common_pf * spread * PICO)
            room_pf = length * rig.room.grid_to_shield_pf[lead]
            self._couple_lead(braid, length * leads.mains_to_shield_pf[lead] * stray, room_pf)
        self._couple_lead(
            core, leads.mains_to_core_pf[lead] * stray, rig.room.grid_to_core_pf[lead]
        )
        if leads.core_to_earth_pf:
            circuit.capacitor(core, EARTH, leads.core_to_earth_pf * stray * PICO)
        if Relay.SHIELD_GROUND in self._connected:
            circuit.resistor(shield, "common", 100)
        if Relay.SHIELD_BIAS in self._connected and rig.supply:
            circuit.amplifier(shield, "common", *common_mode(leads.bias_fraction, self.leads))
        if Relay.SHIELD_ACTIVE in self._connected and rig.supply:
            gain = leads.guard_gain * (1 - rig.severity("dead-guard"))
            circuit.amplifier(shield, "common", (gain, self.leads[lead], "common"))

    def _couple_lead(self, node: str, plate_pf: float, room_pf: float) -> None:
        """A part of a lead, which the room also reaches by a path that misses the phantom."""
        rig = self.rig
        couple_to_mains(self.circuit, rig, node, plate_pf)
        room_pf += plate_pf * rig.severity("room-hum") * rig.drive_v / (rig.room.grid_v or math.inf)
        self.circuit.capacitor("room", node, room_pf * PICO)
