"""The ways in which the virtual bench can be broken.

A fault is written NAME or NAME=SEVERITY, and with @CHANNEL after that it breaks one channel alone.
"""

import math
import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

from humbench_core.errors import suggest


@dataclass(frozen=True)
class FaultType:
    """One kind of fault. `meaning` explains its severity, and at `neutral` it changes nothing."""

    meaning: str
    default: float
    neutral: float = 0.0
    minimum: float = 0.0
    maximum: float = 1.0
    is_bench_fault: bool = False
    whole: bool = False
    shared_by_channels: bool = False


def _multiplier(meaning: str, default: float) -> FaultType:
    return FaultType(meaning, default, neutral=1.0, minimum=1.0, maximum=1000.0)


def _counted() -> FaultType:
    return FaultType(
        "how many times it happens", math.inf, maximum=math.inf, is_bench_fault=True, whole=True
    )


def _bench_fault(meaning: str, default: float, maximum: float) -> FaultType:
    return FaultType(meaning, default, maximum=maximum, is_bench_fault=True)


def _on_or_off() -> FaultType:
    return FaultType("whether it is present", 1, is_bench_fault=True, whole=True)


def _turned(what: str) -> FaultType:
    return FaultType(f"the dB added to {what}", -1, minimum=-60, maximum=20, is_bench_fault=True)


def _link_events(meaning: str) -> FaultType:
    return FaultType(meaning, 1, maximum=MAX_EVENTS_PER_S, shared_by_channels=True)


def _link_end() -> FaultType:
    meaning = "the virtual seconds until it happens"
    return FaultType(meaning, 10, neutral=math.inf, maximum=1e6, shared_by_channels=True)


MAX_EVENTS_PER_S = 100
# Only a sensor with a digital output can have these.
LINK_FAULTS = {
    "lost-samples": _link_events("the bursts that are lost in a second"),
    "repeated-samples": _link_events("the bursts that are sent again in a second"),
    "source-stalls": _link_end(),
    "source-unplugged": _link_end(),
}
# Only a bench with a sound card can have these.
SOUND_CARD_FAULTS = {
    "moved-knob": _turned("the sensor's input"),
    "moved-monitor-knob": _turned("the monitor's input"),
    "moved-volume": _turned("both outputs"),
    "audio-dropout": _bench_fault("the repeated buffers in a second", 1, MAX_EVENTS_PER_S),
    "audio-limiter": _bench_fault("the share of full scale that the system limits to", 0.1, 1),
    "audio-mono": _on_or_off(),
    "unplugged-sensor": _on_or_off(),
}
WRONG_TEXTILE = "wrong-textile"
FAULTS = {
    "open-shield": FaultType("the share of one lead's shield that is cut off", 1),
    "dead-guard": FaultType("the share of the guards' gain that is lost", 1),
    "open-drl": FaultType(
        "the share of the DRL's electrode that is cut off", 1, shared_by_channels=True
    ),
    "thick-insulator": _multiplier("how many times thicker one electrode's textile is", 2),
    WRONG_TEXTILE: FaultType("the textile that is fitted instead", 1),
    "leaky-bias": _multiplier("how many times smaller the bias resistors are", 10),
    "noisy-amplifier": _multiplier("how many times noisier the amplifiers are", 3),
    "low-gain": FaultType("the share of the gain that is lost", 0.15, maximum=0.999),
    "swapped-leads": FaultType("the share of each electrode that lies on the other's site", 1),
    "open-lead": FaultType("the share of one electrode that is off the skin", 1),
    "loose-electrode": FaultType("the µm that one electrode lifts while shaken", 50, maximum=5000),
    "open-fold": FaultType("the share of the fold that is cut off", 1),
    "dead-sensor": FaultType("the share of the supply that is lost", 1),
    "stuck-output": FaultType("the share of the rail at which the output stays", 0.3, minimum=-1),
    "uncoupled": FaultType("the share of both electrodes that is off the skin", 1),
    "output-dropout": FaultType("the drop-outs in a second", 2, maximum=MAX_EVENTS_PER_S),
    "narrow-band": _multiplier("how many times lower the low-pass corner is", 2),
    "more-hum": _multiplier("how many times more hum the unit picks up", 10),
    "crosstalk": FaultType("the share of its neighbour's signal that a channel picks up", 0.1),
    "late-channel": FaultType("the channel's extra delay in ms", 5, maximum=1000),
    **LINK_FAULTS,
    "open-injection": FaultType("the share of the mains that is lost", 1, is_bench_fault=True),
    "open-phantom": FaultType("the share of the signal that is lost", 1, is_bench_fault=True),
    "stuck-relay": FaultType(
        "the relay that stays open", 6, neutral=-1, maximum=31, is_bench_fault=True, whole=True
    ),
    "ambient-hum": FaultType(
        "the room's hum over the injected", 1, maximum=1000, is_bench_fault=True
    ),
    "room-hum": _bench_fault("the room's hum on the leads over the injected", 1, 1000),
    "spikes": _bench_fault("the spikes' peak over the injected mains", 10, 1000),
    "drift": _bench_fault("the drift in mV rms", 1, 1000),
    "ripple": _bench_fault("the ripple in mV rms", 5, 1000),
    "mains-dropout": _bench_fault("the drop-outs in a second", 2, MAX_EVENTS_PER_S),
    "daq-crosstalk": _bench_fault("the share of the previous input that is left", 0.01, 1),
    "reference-as-sensor": _on_or_off(),
    "monitor-as-sensor": _on_or_off(),
    **SOUND_CARD_FAULTS,
    "swapped-slots": _on_or_off(),
    "slot-crosstalk": _bench_fault("the share of the next slot's output that is picked up", 0.1, 1),
    "unmarked": _on_or_off(),
    "daq-overrun": _counted(),
    "daq-timeout": _counted(),
    "daq-underflow": _counted(),
    "generator-lost": _counted(),
    "late-reply": _counted(),
    "lost-packet": _counted(),
}
# Faults of the bench that one slot of a fixture can have alone.
FAULTS_OF_A_SLOT = (
    *("open-injection", "open-phantom", "ambient-hum", "room-hum"),
    *("swapped-slots", "slot-crosstalk"),
)


def name_of(fault: str) -> str:
    return without_channel(fault).partition("=")[0]


def channel_of(fault: str) -> str:
    """The one channel that the fault breaks, or "" if it names none."""
    return fault.partition("@")[2]


def without_channel(fault: str) -> str:
    return fault.partition("@")[0]


def check_channel(fault: str, channels: list[str]) -> None:
    """Raise `ValueError` if a sensor with these channels cannot have the fault."""
    if (channel := channel_of(fault)) and channel not in channels:
        known = f"ch1 to {channels[-1]}" if len(channels) > 1 else "only ch1"
        raise ValueError(f"{fault}: the rig has no channel {channel!r}; it has {known}")
    if name_of(fault) == "crosstalk" and len(channels) == 1:
        raise ValueError("crosstalk needs a rig with several channels, like eight-channel")


def _validated(text: str) -> str:
    head, at, channel = (part.strip() for part in text.partition("@"))
    fault = _validated_severity(head)
    if not at:
        return fault
    kind = FAULTS[name := name_of(fault)]
    if kind.is_bench_fault or kind.shared_by_channels:
        raise ValueError(f"{name} acts on all channels at once; leave out '@{channel}'")
    if not re.fullmatch(r"ch\d+", channel):
        raise ValueError(
            f"{name}: {channel!r} is no channel; write it like {fault}@ch3."
            " A serial may follow '@' only in a run with slots"
        )
    return f"{fault}@{channel}"


def _validated_severity(fault: str) -> str:
    name, equals, text = (part.strip() for part in fault.partition("="))
    if name not in FAULTS:
        raise ValueError(f"no fault {name!r}; {suggest(name, FAULTS)}")
    if not equals:
        return name
    kind = FAULTS[name]
    if name == WRONG_TEXTILE:
        return f"{name}={text}"
    try:
        severity = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        severity = math.nan
    if not kind.minimum <= severity <= kind.maximum or (kind.whole and not severity.is_integer()):
        span = f"from {kind.minimum:g}" + f" to {kind.maximum:g}" * math.isfinite(kind.maximum)
        raise ValueError(
            f"{name} takes {kind.meaning}, a {'whole ' * kind.whole}number {span}, and not {text!r}"
        )
    return f"{name}={severity:g}"


Fault = Annotated[str, AfterValidator(_validated)]
