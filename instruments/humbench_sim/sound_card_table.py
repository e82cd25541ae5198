"""The table `[sound_card]` of a rig file, and what it makes of the virtual bench's station."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from humbench_core.config.schema import Number, Section, SettingError
from humbench_core.config.sound_card import SOUND_CARD
from humbench_core.dsp.pilot import PILOT_SHARE
from humbench_instruments.roles import PEAK_V
from humbench_sim.faults import FAULTS, SOUND_CARD_FAULTS, name_of
from humbench_sim.rig_tables import Decibels, Ratio, Size, Stray

if TYPE_CHECKING:
    from humbench_sim.rig import RigModel

Corners = Annotated[
    tuple[Annotated[Number, Field(ge=0.01, le=100)], ...], Field(min_length=1, max_length=2)
]
# The board's 1 % capacitor, and the strays of the cable to the sensor beside it.
_COUPLING_TOLERANCE_DB = 0.5
# The bench's faults that the sound card's twin follows. It follows most of the sensor's.
_FOLLOWED = (
    *("open-injection", "open-phantom", "stuck-relay", "ambient-hum", "room-hum", "drift"),
    *("daq-crosstalk", "monitor-as-sensor", "unmarked", *SOUND_CARD_FAULTS),
)


class SoundCard(Section):
    """The audio interface, and the board's paths to and from it. Volts are peaks at full scale.

    `noise_db` is how far each input's noise is under full scale. `filter_hz` is the corner of each
    of the board's low-passes, and `pilot_gain` its gain for the pilot from an output to an input.
    """

    output_v: Size = 1.4
    input_v: tuple[Size, Size] = (1.4, 1.4)
    output_high_pass_hz: Corners = (2.0,)
    input_high_pass_hz: Corners = (3.7, 1.5)
    inverts: bool = False
    latency_ms: Annotated[Stray, Field(le=90)] = 23.0
    noise_db: Decibels = 95.0
    separation_db: Decibels = 85.0
    sensor_gain: Ratio = 0.2
    filter_hz: Size = 2000.0
    pilot_gain: Ratio = 0.025


def check_sound_card(rig: "RigModel") -> None:
    """Refuse what would otherwise be left out of the simulation in silence."""
    names = [name_of(fault) for fault in rig.faults]
    if rig.daq != SOUND_CARD:
        for name in set(names) & set(SOUND_CARD_FAULTS):
            raise SettingError("faults", f"{name} needs a rig with a sound card, like starter")
        return
    for name in names:
        if (FAULTS[name].is_bench_fault and name not in _FOLLOWED) or name == "late-channel":
            raise SettingError("faults", f"{name} is not simulated behind a sound card")
    left_out = {
        "wet_reference": rig.wet_reference,
        "sensor_output": rig.sensor_output != "analog",
        "amplifier.delay_s": rig.amplifier.delay_s,
        "amplifier.agc_target_v": rig.amplifier.agc_target_v,
        "leads.shake_percent": rig.leads.shake_percent,
        "wear.shake_kpa": rig.wear.shake_kpa,
        "room.spikes_per_s": rig.room.spikes_per_s,
        "room.ripple_mv": rig.room.ripple_mv,
        "room.mains_dropouts_per_s": rig.room.mains_dropouts_per_s,
    }
    for key in (key for key, given in left_out.items() if given):
        raise SettingError(key, "is not simulated behind a sound card; leave it out")


def with_sound_card(tables: dict[str, Any], rig: "RigModel", resource: str) -> dict[str, Any]:
    """A station's tables, as they are with this card once it has been calibrated."""
    card, paths = rig.sound_card, rig.paths
    out, (left, right) = card.output_v / PEAK_V, (PEAK_V / volts for volts in card.input_v)
    inputs = {
        name: {
            "high_pass_hz": [*card.output_high_pass_hz, *card.input_high_pass_hz],
            "low_pass_hz": card.filter_hz,
            "inverts": card.inverts,
            "pilot": PILOT_SHARE * card.output_v * card.pilot_gain / volts,
        }
        for name, volts in zip(("sensor", "monitor"), card.input_v, strict=True)
    }
    gains = {
        "phantom_gain": paths.phantom_gain * out,
        "mains_gain": paths.mains_gain * out,
        "monitor_gain": paths.monitor_gain * right,
        "sensor_gain": card.sensor_gain * left,
    }
    return tables | {
        "max_drive_v": 3,
        "generator": {**tables["generator"], "driver": SOUND_CARD, "resource": resource},
        "daq": {
            **{key: tables["daq"][key] for key in ("certificate", "due")},
            "driver": SOUND_CARD,
            "sensor": {"channel": "ai0"},
            "monitor": {"channel": "ai1"},
            "monitor_on_phantom": tables["daq"]["monitor_on_phantom"],
            "crosstalk_db": -70,
            "sound_card": inputs,
        },
        "paths": {
            **tables["paths"],
            **{name: float(f"{gain:.5g}") for name, gain in gains.items()},
            "pad_gain": paths.pad_gain,
            "control_tolerance_db": _COUPLING_TOLERANCE_DB,
        },
    }
