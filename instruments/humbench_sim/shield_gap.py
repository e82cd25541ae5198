"""The fault `more-hum`: a gap in one lead's shield, sized to multiply the channel's hum.

Scaling the room's capacitances would raise the hum on the phantom too, which is trouble with the
bench. A gap lets the mains reach the core of one lead, and so belongs to the unit alone.
"""

import math
from collections.abc import Sequence

import numpy as np

from humbench_sim.circuit.netlist import EARTH, Circuit
from humbench_sim.circuit.nodal import Equations
from humbench_sim.filter_stages import unfiltered_node
from humbench_sim.sensor_channel import PICO, SensorChannel, couple_to_mains

_WIDEST_PF = 1000.0


def add_shield_gaps(circuit: Circuit, channels: Sequence[SensorChannel]) -> None:
    faulty = [channel for channel in channels if channel.rig.severity("more-hum") > 1]
    if not faulty:
        return
    equations = Equations(circuit)
    for channel in faulty:
        gaps_pf = {core: _gap_pf(equations, channel, core) for core in channel.cores}
        core = min(gaps_pf, key=gaps_pf.__getitem__)
        if channel.rig.paths.direct_drive:
            circuit.capacitor(EARTH, core, gaps_pf[core] * PICO)
        else:
            couple_to_mains(circuit, channel.rig, core, gaps_pf[core])


def _gap_pf(equations: Equations, channel: SensorChannel, core: str) -> float:
    """The capacitance from outside the shield to this core that gives the fault's severity."""
    s = 2j * math.pi * channel.rig.room.grid_hz
    admittance = equations.conductance + s * equations.capacitance
    # Where the plate is the phantom's own tin, the hum beyond a gap is that of earth.
    outside = EARTH if channel.rig.paths.direct_drive else "plate"
    gap, probe = equations.across(outside, core), equations.across(unfiltered_node(channel.output))
    currents = np.column_stack([equations.inputs["mains"], gap])
    hum, per_amp = np.linalg.solve(admittance, currents).T
    # By Thévenin's theorem, c picofarads change the hum by c × slope / (1 + c × loading).
    before = complex(probe @ hum)
    slope = complex(-s * PICO * (gap @ hum) * (probe @ per_amp))
    loading = complex(s * PICO * (gap @ per_amp))
    # So |before + c × (before × loading + slope)| = wanted × |1 + c × loading|: a quadratic in c.
    wanted, rise = channel.rig.severity("more-hum") * abs(before), before * loading + slope
    roots = np.roots(
        [
            abs(rise) ** 2 - abs(wanted * loading) ** 2,
            2 * ((before * rise.conjugate()).real - wanted**2 * loading.real),
            abs(before) ** 2 - wanted**2,
        ]
    )
    return float(min([_WIDEST_PF, *roots.real[(roots.imag == 0) & (roots.real >= 0)]]))
