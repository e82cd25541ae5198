"""A fixture with several slots: a circuit for each, behind one generator, DAQ and relay board.

Each slot has its own phantom, coupling and reference. Slots meet only in the DAQ's multiplexer, and
through the faults `swapped-slots` and `slot-crosstalk`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from humbench_core.arrays import Floats
from humbench_sim.circuit.periodic import Term
from humbench_sim.faults import FAULTS, FAULTS_OF_A_SLOT, name_of
from humbench_sim.lab_state import LabState
from humbench_sim.rig import RigModel, SlotUnit
from humbench_sim.wiring import slot_wiring

_NO_UNIT = ("uncoupled", "dead-sensor")
_PHANTOM_CHANNEL, _SENSOR, _REFERENCE, _MONITOR = 1, 0, 1, 2


def loaded_fixture(rigs: Mapping[int, RigModel]) -> RigModel:
    """One rig for the whole fixture, from that of the unit in each slot that is not empty."""
    first = next(iter(rigs.values()))
    of_the_bench = [f for f in first.faults if FAULTS[name_of(f)].is_bench_fault]
    shared = [fault for fault in of_the_bench if name_of(fault) not in FAULTS_OF_A_SLOT]
    units = [
        SlotUnit(serial=rigs[number].serial, faults=rigs[number].faults)
        if number in rigs
        else SlotUnit(faults=(*shared, *_NO_UNIT))
        for number in range(1, first.slots + 1)
    ]
    return first.model_copy(update={"in_slots": tuple(units)})


def lab_for(rig: RigModel) -> LabState:
    return SlottedLab(rig) if rig.slots else LabState(rig)


def _in_slot(rig: RigModel, at: int) -> RigModel:
    """A slot that `in_slots` leaves out holds a copy of the rig's own unit."""
    return rig.model_copy(update=dict(rig.in_slots[at])) if at < len(rig.in_slots) else rig


class SlottedLab(LabState):
    """It is itself the first slot, and keeps the clock for the others."""

    def __init__(self, rig: RigModel) -> None:
        super().__init__(_in_slot(rig, 0))
        self._wiring = slot_wiring(rig)
        self._others = [
            # Or two units with no serial would have the same noise.
            LabState(_in_slot(rig, at).model_copy(update={"seed": self.seed[0] + at}))
            for at in range(1, rig.slots)
        ]
        self._phantom_terms: Sequence[Term] = ()
        self._muted = [False] * rig.slots

    def fit(self, rig: RigModel) -> None:
        super().fit(_in_slot(rig, 0))
        for at, other in enumerate(self._others, 1):
            other.fit(_in_slot(rig, at))

    def set_relays(self, coils: frozenset[int]) -> None:
        self.take_due_samples()
        for other in self._up_to_date():
            other.set_relays(coils)
        super().set_relays(coils)

    def refresh(self, new_unit: bool = False) -> None:
        super().refresh(new_unit)
        for other in self._up_to_date():
            other.refresh()
        for at, (_, _, relay) in enumerate(self._wiring):
            if self._muted[at] != (relay in self.closed):
                self._muted[at] = relay in self.closed
                self._drive(at, _PHANTOM_CHANNEL, self._phantom_terms)

    def set_output(self, channel: int, terms: Sequence[Term]) -> None:
        if channel == _PHANTOM_CHANNEL:
            self._phantom_terms = terms
        for at in range(len(self._wiring)):
            self._drive(at, channel, terms)

    def volts(self, instants_s: Mapping[int, Floats], rate_hz: float) -> dict[int, Floats]:
        labs: list[LabState] = [self, *self._up_to_date()]
        rigs, count = [lab.switched_rig for lab in labs], len(labs)
        sensors = [sensor for sensor, _, _ in self._wiring]
        # A set, since two slots that each name the other are one exchange, and must not cancel.
        exchanges = {
            tuple(sorted((at, (at + 1) % count)))
            for at, rig in enumerate(rigs)
            if rig.severity("swapped-slots")
        }
        for one, other in sorted(exchanges):
            sensors[one], sensors[other] = sensors[other], sensors[one]
        first_s = next(iter(instants_s.values()))
        volts = {number: np.zeros(len(first_s)) for number in instants_s}
        outputs = []
        for at, lab in enumerate(labs):
            wired = {_SENSOR: sensors[at], _REFERENCE: self._wiring[at][1]}
            wired |= {} if at else {_MONITOR: _MONITOR}
            own_s = {node: instants_s.get(number, first_s) for node, number in wired.items()}
            found = LabState.volts(lab, own_s, rate_hz)
            volts |= {number: found[node] for node, number in wired.items() if number in volts}
            outputs.append(found[_SENSOR])
        for at, rig in enumerate(rigs):
            if (share := rig.severity("slot-crosstalk")) and sensors[at] in volts:
                volts[sensors[at]] = outputs[at] + share * outputs[(at + 1) % count]
        return volts

    def _drive(self, at: int, channel: int, terms: Sequence[Term]) -> None:
        self.take_due_samples()
        muted = channel == _PHANTOM_CHANNEL and self._muted[at]
        LabState.set_output([self, *self._up_to_date()][at], channel, () if muted else terms)

    def _up_to_date(self) -> list[LabState]:
        for other in self._others:
            other.now_s = self.now_s
        return self._others
