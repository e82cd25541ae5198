"""One unit's parts: the rig's nominal values, spread by its serial and changed by its faults."""

import math
import random
from functools import lru_cache

from humbench_sim.circuit.netlist import Circuit
from humbench_sim.rig import FIRST_CHANNEL, FOLDED, RigModel

LEADS = ("p", "n")


@lru_cache(maxsize=1024)
def _draw(serial: str, part: str) -> float:
    # Seeded by name, so a part keeps its value whatever else is in the circuit.
    return random.Random(f"{serial}/{part}").gauss()


class UnitParts:
    """Draws each part's value from the rig's tolerances, seeded by the unit's serial."""

    def __init__(self, rig: RigModel, channel: str = FIRST_CHANNEL) -> None:
        self._rig = rig
        self._prefix = "" if channel == FIRST_CHANNEL else f"{channel}/"

    def draw(self, part: str) -> float:
        """How many standard deviations this unit's part is from nominal."""
        return _draw(self._rig.serial, self._prefix + part) if self._rig.serial else 0.0

    def spread(self, part: str, percent: float) -> float:
        """This unit's part over the nominal one."""
        return math.exp(percent / 100 * self.draw(part))

    def couple(
        self, circuit: Circuit, kind: str, lead: int, skin: str, plate: str, worn: float | None
    ) -> None:
        """Join an electrode to the skin.

        `worn` is the share of the electrode that lies on this site, before the rig's imperfect
        contact. With None the whole electrode is pressed flat, as on the LCR meter.
        """
        rig, side = self._rig, LEADS[lead]
        share = self.spread(f"{kind}/{side}/textile", rig.tolerance.textile_percent)
        if worn is not None:
            share *= worn * rig.electrodes.contact[lead] * (1 - rig.severity("uncoupled"))
        share *= 1 / rig.severity("thick-insulator") if lead else 1 - rig.severity("open-lead")
        if not share:
            return
        kind = rig.fitted(kind)
        if contact := rig.contacts.get(str(rig.fold.behind) if self._folded(kind) else kind):
            circuit.resistor(skin, plate, contact.skin_kohm * 1e3 / share)
            circuit.capacitor(skin, plate, contact.skin_nf * 1e-9 * share)
            return
        textile = rig.textiles[kind]
        if worn is not None and lead:
            share *= 1 - textile.mismatch_percent / 100
        area_mm2, wear = rig.electrodes.area_mm2 * share, rig.wear
        if worn is None:
            circuit.capacitor(skin, plate, textile.capacitance_pf(area_mm2) * 1e-12)
            return
        if wear.damp_mohm:
            circuit.resistor(skin, plate, wear.damp_mohm * 1e6 / share)
        if volts := wear.rubbing_mv[lead] / 1000:
            circuit.amplifier(charged := f"{plate}_on_{skin}", skin, offset_v=volts, ohms=1.0)
            skin = charged
        gaps_mm = wear.gaps_mm(lead, 0.0 if lead else rig.severity("loose-electrode"))
        most, least = (textile.capacitance_pf(area_mm2, mm) * 1e-12 for mm in gaps_mm)
        swing = (most - least) / (most + least)
        circuit.capacitor(skin, plate, (most + least) / 2, swing, wear.shake_hz if swing else 0.0)

    def fold_farads(self, kind: str, lead: int) -> float:
        """The capacitor folded into an electrode, which most kinds do not have."""
        rig = self._rig
        if not self._folded(rig.fitted(kind)):
            return 0.0
        spread = self.spread(f"{kind}/{LEADS[lead]}/fold", rig.tolerance.textile_percent)
        return rig.fold.capacitance_pf(lead) * 1e-12 * spread * (1 - rig.severity("open-fold"))

    def _folded(self, kind: str) -> bool:
        return kind == FOLDED and self._rig.fold.behind is not None
