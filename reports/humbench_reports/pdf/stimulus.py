"""What was applied for a result, and through which network, in an assessor's words."""

from collections.abc import Iterator

from humbench_core.config.plan import CHANNEL, DRIVEN, SWITCHED
from humbench_core.measurements.capture import Capture
from humbench_core.records import Judged
from humbench_reports import formatting

# The factors of the plans iec-60601 and motion. An empty text is a position that adds nothing.
_NETWORKS = {
    ("source", "iec"): "source through 100 pF, 100 pF to earth",
    ("network", "none"): "",
    ("network", "imbalance-p"): "51 kΩ ∥ 47 nF in the + lead",
    ("network", "imbalance-n"): "51 kΩ ∥ 47 nF in the − lead",
    ("network", "noise"): "51 kΩ ∥ 47 nF in both leads",
    ("network", "impedance"): "620 kΩ ∥ 4.7 nF in one lead",
    ("offset", "none"): "",
    ("offset", "plus"): "+300 mV offset",
    ("offset", "minus"): "−300 mV offset",
    ("balance", "equal"): "",
    ("balance", "unequal"): "one electrode half coupled",
    ("shaker", "off"): "",
    ("shaker", "on"): "shaken",
}
_SHAPES = {"tone": "sine", "triangle": "triangle", "impulse": "pulse of 100 ms"}
_OF_THE_STIMULUS = ("signal", "frequency_hz", "level_mv", "multiple", "part")


def said_here(m: Judged) -> set[str]:
    """The conditions that the two columns state, so that the result's name need not."""
    known = {key for key, value in m.conditions.items() if (key, value) in _NETWORKS}
    stimulus = _OF_THE_STIMULUS if "part" in m.conditions else ("level_mv",)
    return {*known, *stimulus, *SWITCHED} - {CHANNEL, DRIVEN}


def network_words(m: Judged) -> str:
    found = (_NETWORKS.get((key, str(value))) for key, value in m.conditions.items())
    return "; ".join(filter(None, found)) or "none"


def stimulus_words(m: Judged, capture: Capture | None) -> str:
    """The mains is as the monitor read it, and the phantom's signal as the generator was set."""
    if capture is None:
        return ""
    return "; ".join([*_played(capture), *_mains(m, capture)]) or "none"


def _played(capture: Capture) -> Iterator[str]:
    given = capture.conditions
    if capture.playing:
        signal = str(given.get("signal", capture.playing))
        words = [_SHAPES.get(signal, "ECG, EMG and tones" if capture.separable else signal.upper())]
        if "level_mv" in given:
            words.insert(0, f"{float(given['level_mv']):.3g} mV p-v")
        if "frequency_hz" in given and signal in ("tone", "triangle"):
            words.append(f"at {formatting.factor_value('frequency_hz', given['frequency_hz'])}")
        yield " ".join(words)


def _mains(m: Judged, capture: Capture) -> Iterator[str]:
    if capture.drive and capture.monitor is not None:
        volts = capture.injected.rms_v
        halved = f", {volts / 2:.3g} V at the common point" * (m.conditions.get("source") == "iec")
        yield f"{volts:.3g} V rms at {capture.drive.frequency_hz:g} Hz{halved}"
