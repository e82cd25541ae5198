"""Whether a slot's two inputs carry that slot's signal, and no neighbour's.

All phantoms of a fixture play the same, so a unit's own captures cannot tell. A tone is therefore
put on one phantom at a time. This is a pure function of those captures, so `verify` calls it too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from humbench_core.arrays import Floats
from humbench_core.config.station import Station
from humbench_core.dsp.lines import SpectralLine, fit_lines
from humbench_core.errors import BenchError
from humbench_core.measurements.capture import Capture
from humbench_core.measurements.measurement import decibels

DRIVEN_SLOT = "driven_slot"
"""The condition of such a capture, and the name of the stretch with that slot's own sensor."""

_MOST_LEAK = 0.01
# The unit's own tone must be this far above any neighbour's that the noise could hide.
_CLEARLY = 10.0


@dataclass(frozen=True)
class Isolation:
    """`shares` is, by slot, how much of that unit's output reaches this one's input.

    `phantom_crosstalk` is what all add at the sensor's output, for each volt on the phantoms.
    `doubt` says why the unit cannot pass, if its own tone was too weak to prove anything.
    """

    shares: Mapping[int, float]
    phantom_crosstalk: float
    summary: str
    doubt: str


def slot_isolation(captures: Sequence[Capture], slot: int, station: Station) -> Isolation:
    """Raises `BenchError` if a neighbour's signal is on either input."""
    by_slot = {int(capture.conditions[DRIVEN_SLOT]): capture for capture in captures}
    if slot not in by_slot or len(by_slot) != len(station.slots):
        raise BenchError(f"slot {slot} was not told from each of its neighbours")
    own = by_slot.pop(slot)
    got, sent = _tone(own, own.sensor), _tone(own, own.reference)
    wired, stated = station.slots[slot - 1], 10 ** (station.daq.crosstalk_db / 20)
    shares, leaks = {}, []
    for other, capture in by_slot.items():
        if _exceeds(_tone(capture, capture.reference), sent.rms_v):
            raise BenchError(
                f"the reference of slot {slot}, on {wired.reference}, shows the tone that only slot"
                f" {other} should have. Check the references' leads, and relay {wired.mute_relay}",
                cause="slot-crosstalk",
            )
        leak, source = (
            _tone(capture, capture.sensor),
            _tone(capture, capture.stretches[DRIVEN_SLOT]),
        )
        if _exceeds(leak, max(got.rms_v, source.rms_v)):
            swapped = leak.rms_v > max(got.rms_v, source.rms_v)
            raise BenchError(
                f"the input of slot {slot}, {wired.sensor}, carries"
                f" {'the' if swapped else 'part of the'} signal of slot {other}. Check that each"
                " unit's output lead and electrodes go to its own slot, and touch no other",
                cause="swapped-slots" if swapped else "slot-crosstalk",
            )
        measured = leak.rms_v / source.rms_v if leak.detected and source.detected else 0.0
        shares[other] = min(1.0, max(stated, measured))
        leaks.append(leak)
    if not sent.detected:
        raise BenchError(
            f"the reference of slot {slot}, on {wired.reference}, shows no tone. Check that"
            " phantom's lead and its reference",
            cause="open-phantom",
        )
    leaked_v = sum(leak.rms_v for leak in leaks if leak.detected)
    hidden_v = max((leak.level_v for leak in leaks), default=0.0)
    if not (got.detected and got.rms_v > _CLEARLY * hidden_v):
        doubt = f"the unit in slot {slot} does not clearly follow that slot's own phantom"
        return Isolation(shares, leaked_v / sent.rms_v, "no neighbour's signal, nor its own", doubt)
    summary = "it has no neighbour"
    if hidden_v:
        summary = f"each neighbour is {decibels(got.rms_v / hidden_v):.0f} dB or more below its own"
    return Isolation(shares, leaked_v / sent.rms_v, summary, "")


def _tone(capture: Capture, volts: Floats) -> SpectralLine:
    tone_hz = float(capture.conditions["frequency_hz"])
    return fit_lines(volts, capture.rate_hz, [tone_hz, capture.mains_hz])[0]


def _exceeds(leak: SpectralLine, wanted_v: float) -> bool:
    return leak.detected and leak.rms_v > _MOST_LEAK * wanted_v
