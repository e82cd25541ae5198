"""The rig as a circuit, for one unit and one state of the relays.

The sources are the generator's two channels, `phantom` and `mains`, the room's `grid`, and
`lead_emf` in series with the electrodes. The DAQ reads the nodes `sensor`, `reference` and
`monitor`. Only the sensors whose relay is closed are in the circuit. Channels after the first add
their name to their nodes, as in `sensor_ch2`.
"""

import itertools
import math

from humbench_sim.circuit.netlist import EARTH, Circuit, Inputs, Source, scaled
from humbench_sim.filter_stages import FilterStages, differential
from humbench_sim.gain_errors import actual_over_stated
from humbench_sim.parts import LEADS, UnitParts
from humbench_sim.rig import RigModel
from humbench_sim.sensor_channel import PICO, SensorChannel, common_mode, couple_to_mains
from humbench_sim.shield_gap import add_shield_gaps
from humbench_sim.wiring import (
    SHIELDS,
    Relay,
    as_switched,
    connections,
    driven_channels,
    loopback_relays,
    worn_kinds,
)

INJECTION_LEAD_OHMS = 1000
ROOM_WIRING_OHMS = 1000
_GENERATOR_OHMS = 50.0
_TERMINATOR_OHMS = 50.0
_SENSE_OHMS = 10e6


def schematic(rig: RigModel, closed: frozenset[int], with_notch: bool = True) -> Circuit:
    """Without the sensor's notch, the circuit shows the band that its other filters give."""
    switchable = {
        key for values in rig.factors.values() for change in values.values() for key in change
    }
    switched = as_switched(rig, closed)
    if not with_notch:
        switched = switched.changed([{"amplifier": {"notch_hz": None}}])
    builder = _CircuitBuilder(switched, connections(rig, closed))
    return builder.build(driven_channels(rig, closed), "network" in switchable)


class _CircuitBuilder:
    def __init__(self, rig: RigModel, closed: frozenset[int]) -> None:
        self.rig, self.closed, self.circuit = rig, closed, Circuit()
        self.parts = UnitParts(rig)
        self._lead_emf: Inputs = ()

    def build(self, driven: list[str], network_is_switched: bool) -> Circuit:
        rig, circuit = self.rig, self.circuit
        if rig.room.loop_uv or rig.drift_v:
            circuit.sources.append(Source("lead_emf", "emf", 1.0))
            self._lead_emf = ((1.0, "emf", EARTH),)
        self._injection()
        shared_sites = self._phantom()
        channels, kinds = [], worn_kinds(rig, self.closed)
        for name in rig.channel_names:
            sites = self._sites(f"_{name}", name in driven) if rig.channels > 1 else shared_sites
            channels.append(
                SensorChannel(circuit, rig, name, sites, self.closed, network_is_switched)
            )
            channels[-1].add_electrodes(kinds)
        sensed = [*channels, *self._other_shields(shared_sites, kinds)]
        self._grounding([lead for channel in sensed for lead in channel.leads])
        for at, channel in enumerate(channels):
            channel.add_amplifier([*channels[:at][-1:], *channels[at + 1 : at + 2]])
        self._reference()
        self._loopback()
        if kinds:
            # The leads lie side by side, so each negative one is next to the following positive.
            for left, right in itertools.pairwise(channels):
                circuit.capacitor(left.cores[1], right.cores[0], rig.leads.lead_to_lead_pf * PICO)
            add_shield_gaps(circuit, channels)
        return circuit

    def _other_shields(self, sites: dict[str, str], kinds: list[str]) -> list[SensorChannel]:
        """A pair of leads for each shield mode but the chosen one. They share the DRL, unread."""
        if not self.rig.leads.other_shields_at_once:
            return []
        chosen, others = self.closed.intersection(itertools.chain(*SHIELDS.values())), []
        for mode, relays in SHIELDS.items():
            if chosen != set(relays):
                closed = self.closed.difference(chosen).union(relays)
                others.append(SensorChannel(self.circuit, self.rig, mode, sites, closed, False))
                others[-1].add_electrodes(kinds)
        return others

    def _injection(self) -> None:
        rig, circuit = self.rig, self.circuit
        circuit.sources += [
            Source("mains", "ch2", _GENERATOR_OHMS),
            Source("grid", "room", ROOM_WIRING_OHMS),
        ]
        circuit.capacitor("room", EARTH, 100 * PICO)
        if rig.room.static_v:
            self.circuit.amplifier("charged", EARTH, offset_v=rig.room.static_v)
        gain = rig.paths.mains_gain * actual_over_stated(rig, "mains path")
        self.circuit.amplifier("tap", EARTH, (gain, "ch2", EARTH), ohms=1.0)
        share = rig.paths.monitor_gain * actual_over_stated(rig, "monitor path")
        sensed = "tap"
        if rig.paths.direct_drive:
            # The box is the plate, and is joined to the phantom. A buffer senses them.
            circuit.resistor("plate", "body", 1.0)
            circuit.resistor("body", EARTH, _SENSE_OHMS)
            circuit.amplifier(sensed := "sense", EARTH, (1.0, "body", EARTH), ohms=1.0)
        circuit.resistor(sensed, "monitor", 10e3 * (1 - share))
        circuit.resistor("monitor", EARTH, 10e3 * share)
        circuit.capacitor("plate", EARTH, 20 * PICO)
        # A lead that is partly broken through divides the mains between itself and a leak.
        lost = rig.severity("open-injection")
        if lost < 1:
            circuit.resistor("tap", "plate", INJECTION_LEAD_OHMS / (1 - lost))
        if 0 < lost < 1:
            circuit.resistor("plate", EARTH, INJECTION_LEAD_OHMS / lost)

    def _phantom(self) -> dict[str, str]:
        """Returns the sites that always have the signal, which the reference reads."""
        rig, circuit = self.rig, self.circuit
        circuit.sources.append(Source("phantom", "ch1", _GENERATOR_OHMS))
        sites = self._sites("", driven=True)
        couple_to_mains(circuit, rig, "body", rig.room.mains_to_body_pf)
        # The phantom has the signal's isolator and any reference's; the sensor has one.
        isolator_pf = rig.paths.isolator_pf
        body_pf = rig.room.body_to_earth_pf + (1 + rig.wet_reference) * isolator_pf
        circuit.capacitor("body", EARTH, body_pf * PICO)
        circuit.capacitor("common", EARTH, (rig.room.common_to_earth_pf + isolator_pf) * PICO)
        if rig.room.body_to_common_pf:
            circuit.capacitor("body", "common", rig.room.body_to_common_pf * PICO)
        if rig.room.common_to_earth_mohm:
            circuit.resistor("common", EARTH, rig.room.common_to_earth_mohm * 1e6)
        return sites

    def _sites(self, suffix: str, driven: bool) -> dict[str, str]:
        """A pair of electrode sites, by side. Those that are not driven follow the body."""
        rig, sites = self.rig, {side: f"site_{side}{suffix}" for side in LEADS}
        half = rig.paths.phantom_gain * actual_over_stated(rig, "phantom path") / 2
        half *= driven * (1 - rig.severity("open-phantom"))
        # The leads' EMF is added to the sites, and taken off again by all that reads them but the
        # sensor. That equals a source in each lead, with no new node to charge when it appears.
        for site, sign in zip(sites.values(), (1, -1), strict=True):
            inputs = (sign * half, "ch1", EARTH), *scaled(self._lead_emf, sign / 2)
            self.circuit.amplifier(site, "body", *inputs, ohms=rig.paths.phantom_ohms / 2)
        return sites

    def _reference(self) -> None:
        rig, setup = self.rig, self.rig.reference
        if not rig.wet_reference:
            self.circuit.resistor("reference", EARTH, _TERMINATOR_OHMS)
            return
        inputs = differential(setup, "site_p", "site_n", EARTH) + scaled(self._lead_emf, -1)
        stages = FilterStages(
            self.circuit, "reference", setup, self.parts, rig.tolerance.gain_percent
        )
        stages.build(inputs, setup.gain * actual_over_stated(rig, "reference path"))

    def _loopback(self) -> None:
        """What a loop-back relay puts on the DAQ's first input, in place of the sensor."""
        seen = {
            Relay.LOOP_MAINS: (1.0, "tap", EARTH),
            Relay.LOOP_PHANTOM: (1.0, "site_p", "site_n"),
            Relay.LOOP_SENSOR: (actual_over_stated(self.rig, "sensor path"), "monitor", EARTH),
        }
        inputs = [what for relay, what in seen.items() if relay in self.closed]
        if Relay.LOOP_PHANTOM in self.closed:
            inputs += scaled(self._lead_emf, -1)
        if inputs and loopback_relays(self.rig):
            self.circuit.amplifier("probe", EARTH, *inputs)

    def _grounding(self, leads: list[str]) -> None:
        """The one DRL senses the mean of all these leads."""
        rig, circuit, setup = self.rig, self.circuit, self.rig.grounding
        driven = Relay.DRL in self.closed and rig.severity("open-drl") < 1 and rig.supply > 0
        for number, relay in enumerate((Relay.GROUND_1, Relay.GROUND_2, Relay.GROUND_3), 1):
            if relay in self.closed or (driven and number == 1):
                spread = self.parts.spread(f"ground/{number}", rig.tolerance.stray_percent)
                if driven and number == 1:
                    spread *= 1 - rig.severity("open-drl")
                circuit.capacitor("body", f"ground_{number}", setup.electrode_pf * spread * PICO)
                if setup.electrode_kohm:
                    circuit.resistor(
                        "body", f"ground_{number}", setup.electrode_kohm * 1e3 / spread
                    )
            if relay in self.closed:
                circuit.resistor(f"ground_{number}", "common", setup.series_kohm * 1000)
        if driven:
            gain = setup.drl_gain * self.parts.spread("drl", rig.tolerance.gain_percent)
            wanted = []
            if setup.drl_reference_v:
                self.circuit.amplifier("mid_supply", "common", offset_v=setup.drl_reference_v)
                wanted.append((1 + gain, "mid_supply", "common"))
            rail_v = setup.drl_rail_v * rig.supply
            self.circuit.amplifier(
                "drl", "common", *common_mode(-gain, leads), *wanted, ohms=1000, rail_v=rail_v
            )
            circuit.capacitor("drl", "common", 1 / (2 * math.pi * 1000 * setup.drl_corner_hz))
            self.circuit.amplifier(
                "ground_1", "common", (1, "drl", "common"), ohms=setup.series_kohm * 1e3
            )
