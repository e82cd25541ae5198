"""The relays of a simulated board, whichever protocol drives them."""

import time

from humbench_instruments.timing import RELAY_CHANGE_S
from humbench_sim.lab_state import LabState
from humbench_sim.wiring import relays_on_inputs

# How long after its coil a contact moves, by the wall clock.
OPERATE_S = 0.010


class Relays:
    """A driver really waits only for a board that does not say that it is simulated. So only on
    such a board do the contacts, as its inputs show them, move late by the wall clock.
    """

    def __init__(self, lab: LabState, count: int) -> None:
        self._lab, self.count = lab, count
        self.coils: frozenset[int] = frozenset()
        self._contacts_before, self._moved_at_s = lab.closed, 0.0

    def set(self, coils: frozenset[int], takes_s: float = RELAY_CHANGE_S) -> None:
        self._contacts_before, self._moved_at_s = self._contacts, time.monotonic() + OPERATE_S
        self.coils = coils
        self._lab.set_relays(coils)
        self._lab.advance_time(takes_s)

    def set_one(self, relay: int, on: bool, takes_s: float = RELAY_CHANGE_S) -> None:
        self.set(self.coils | {relay} if on else self.coils - {relay}, takes_s)

    def input_is_high(self, pin: int) -> bool:
        wired = relays_on_inputs(self._lab.rig)
        return pin < len(wired) and wired[pin] in self._contacts

    @property
    def _contacts(self) -> frozenset[int]:
        moving = not self._lab.says_simulated and time.monotonic() < self._moved_at_s
        return self._contacts_before if moving else self._lab.closed
