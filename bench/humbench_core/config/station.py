"""A station: its instruments, their wiring and the gains of its paths."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from humbench_core.config.instruments import (
    DaqSetup,
    GeneratorSetup,
    InputName,
    InstrumentSetup,
    LcrSetup,
    Relay,
    SensorSetup,
    SwitchSetup,
)
from humbench_core.config.schema import (
    FactorName,
    Name,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    SettingError,
)
from humbench_core.config.sound_card import SOUND_CARD
from humbench_core.errors import suggest

# Each role, and the key that says where its instrument is.
ADDRESS_KEYS = {
    "generator": "resource",
    "switch": "port",
    "daq": "grpc",
    "sensor": "port",
    "lcr": "resource",
}
MAX_SLOTS = 8
_PATHS_OF_A_SLOT = ("sensor_gain", "reference_gain", "control_uv_per_v")
# Where calibration puts the DAQ's sensor input, as the operator is asked if no relay does it.
LOOPBACKS = {
    "mains": "Move the DAQ's sensor input to the mains amplifier's output",
    "phantom": "Move the DAQ's sensor input across the phantom's two electrode sites",
    "sensor": "Put the DAQ's sensor input back, and feed its isolator from the mains monitor",
}

Gain = Annotated[Positive, Field(ge=1e-9)]


class Paths(Section):
    """Volts out for each volt in.

    `tolerance_percent` bounds the error of each, or `drift_percent` its change since calibration.
    `reference_gain` and `control_uv_per_v` are needed only with a wet reference. `pad_gain` is the
    part of `phantom_gain` that lies beyond the starter board's loop-back.
    """

    phantom_gain: Gain
    mains_gain: Gain
    monitor_gain: Gain
    reference_gain: Gain | None = None
    sensor_gain: Gain = 1.0
    pad_gain: Gain = 0.001
    control_uv_per_v: Gain | None = None
    control_tolerance_db: Annotated[Number, Field(ge=0.1, le=10)] = 2.0
    tolerance_percent: Annotated[Number, Field(ge=0, le=20)] = 1.0
    drift_percent: Annotated[Number, Field(ge=0, le=20)] = 0.2


class Calibrated(Section):
    """`uncertainty` is expanded (k = 2), and in the value's own unit."""

    value: Number
    uncertainty: NonNegative


class Calibration(Section):
    """What `humbench calibrate` measured, and the serials of the instruments that it used."""

    date: date
    simulated: bool
    serials: dict[Name, str]
    results: dict[Name, Calibrated]


class Switching(Section):
    """How one factor is changed: the relays closed for each value, or the words to ask with."""

    relays: dict[Name, Annotated[tuple[Relay, ...], OneOrMore]] = {}
    prompts: dict[Name, Name] = {}

    @property
    def values(self) -> list[str]:
        return list({**self.relays, **self.prompts})

    @property
    def is_fixed(self) -> bool:
        """Whether it is wired in, so that neither a relay nor the operator can take it away."""
        return not (self.prompts or any(self.relays.values()))

    @classmethod
    def fixed_at(cls, value: str) -> Self:
        return cls(relays={value: ()})

    @model_validator(mode="after")
    def _distinguishable(self) -> Self:
        if not self.values:
            raise SettingError("relays", "is missing; give relays or prompts for each value")
        if self.prompts and (silent := [name for name in self.relays if name not in self.prompts]):
            raise SettingError(
                f"prompts.{silent[0]}", "is missing; a factor with prompts needs one for each value"
            )
        seen: dict[frozenset[int], str] = {}
        for name, relays in self.relays.items():
            twin = seen.setdefault(frozenset(relays), name)
            if twin != name and not self.prompts:
                raise SettingError(f"relays.{name}", f"closes the same relays as {twin!r}")
        return self


# Stands for a table that the station file leaves out. A run gives it the plan's value as its label.
UNLABELLED = Switching.fixed_at("fixed")


class Accessory(Switching):
    """A further factor. A test that does not name it gets `normal`, or else its relays open."""

    normal: Name | None = None

    @model_validator(mode="after")
    def _normal_exists(self) -> Self:
        if self.normal is not None and self.normal not in self.values:
            raise SettingError("normal", f"is not a value; {suggest(self.normal, self.values)}")
        return self


class KnownUnits(Section):
    """The serials of a unit that must pass the plan, and of one that must fail it."""

    good: Name
    bad: Name


class Slot(Section):
    """One place in a fixture for several units, with a phantom and a wet reference of its own.

    Closing `mute_relay` takes the signal off this phantom alone. A gain that is given here stands
    in for the one in `[paths]`.
    """

    sensor: InputName
    reference: InputName
    mute_relay: Relay
    sensor_gain: Gain | None = None
    reference_gain: Gain | None = None
    control_uv_per_v: Gain | None = None


@dataclass(frozen=True)
class WetReference:
    """All that the station file says of it."""

    range_v: float
    gain: float
    control_uv_per_v: float

    @property
    def reach_v(self) -> float:
        """The most that the DAQ reads of the phantom."""
        return self.range_v / self.gain


class Station(Section):
    format: Literal[1] = 1
    name: Name
    max_drive_v: Positive
    generator: GeneratorSetup
    daq: DaqSetup
    switch: SwitchSetup | None = None
    sensor: SensorSetup | None = None
    lcr: LcrSetup | None = None
    paths: Paths
    textile: Switching = UNLABELLED
    shield: Switching = UNLABELLED
    grounding: Switching = UNLABELLED
    factors: dict[FactorName, Accessory] = {}
    power_relays: Annotated[tuple[Relay, ...], OneOrMore] = ()
    slots: Annotated[tuple[Slot, ...], Field(max_length=MAX_SLOTS)] = ()
    known_units: KnownUnits | None = None
    loopback: Switching | None = None
    calibration: Calibration | None = None

    @property
    def instruments(self) -> dict[str, InstrumentSetup]:
        """By role, in the order in which they are made safe."""
        return {role: setup for role in ADDRESS_KEYS if (setup := getattr(self, role))}

    @property
    def channel_names(self) -> list[str]:
        """Those of a sensor with several channels."""
        return list(self.sensor.channels if self.sensor else self.daq.channels)

    @property
    def switchable(self) -> dict[str, Switching]:
        """How each factor is changed."""
        always = {"textile": self.textile, "shield": self.shield, "grounding": self.grounding}
        return {**always, **self.factors}

    @property
    def has_reference(self) -> bool:
        return self.daq.reference is not None

    @property
    def proves_injection(self) -> bool:
        """Whether each capture shows that the mains reached the phantom."""
        return self.has_reference or self.daq.monitor_on_phantom

    @property
    def reference(self) -> WetReference:
        """Only where it `has_reference`."""
        wired, gain, control = (
            self.daq.reference,
            self.paths.reference_gain,
            self.paths.control_uv_per_v,
        )
        if wired is None or gain is None or control is None:
            raise ValueError(f"station {self.name!r} has no wet reference")
        return WetReference(wired.range_v, gain, control)

    @property
    def sensed_relays(self) -> list[int]:
        return sorted(self.switch.sense) if self.switch else []

    def path_uncertainty(self, name: str) -> float:
        """The relative standard uncertainty of a gain. One changed by hand is not calibrated."""
        gain, paths = getattr(self.paths, name), self.paths
        found = self.calibration.results.get(name) if self.calibration else None
        if found is None or found.value != gain:
            return paths.tolerance_percent / 100 / math.sqrt(3)
        return math.hypot(found.uncertainty / 2 / gain, paths.drift_percent / 100 / math.sqrt(3))

    def switching(self, factor: str) -> Switching:
        return self.switchable[factor]

    def for_slot(self, number: int) -> Self:
        """The station as the unit in this slot has it. Slots count from 1."""
        slot, daq, calibration = self.slots[number - 1], self.daq, self.calibration
        assert daq.reference is not None
        if calibration and slot.sensor != daq.sensor.channel:
            kept = {k: v for k, v in calibration.results.items() if k not in _PATHS_OF_A_SLOT}
            calibration = calibration.model_copy(update={"results": kept})
        inputs = {
            "sensor": daq.sensor.model_copy(update={"channel": slot.sensor}),
            "reference": daq.reference.model_copy(update={"channel": slot.reference}),
        }
        gains = slot.model_dump(include=set(_PATHS_OF_A_SLOT), exclude_none=True)
        return self.model_copy(
            update={
                "daq": daq.model_copy(update=inputs),
                "paths": self.paths.model_copy(update=gains),
                "calibration": calibration,
            }
        )

    @model_validator(mode="after")
    def _can_power_the_unit(self) -> Self:
        if self.power_relays and self.sensor:
            message = "a digital sensor must be on before a run connects to it; leave this out"
            raise SettingError("power_relays", message)
        return self

    @model_validator(mode="after")
    def _each_slot_has_its_own(self) -> Self:
        needs = {
            "an analogue sensor with one channel": not (self.sensor or self.daq.channels),
            "a wet reference, daq.reference": self.has_reference,
            "a monitor with an input of its own": self.daq.monitor_relay is None,
            "every factor to be switched by relay": not any(
                way.prompts for way in self.switchable.values()
            ),
        }
        if self.slots and (unmet := [need for need, met in needs.items() if not met]):
            raise SettingError("slots", f"need {unmet[0]}")
        taken = {self.daq.monitor.channel: "the monitor's input"}
        for number, slot in enumerate(self.slots, 1):
            for role, ai in (("sensor", slot.sensor), ("reference", slot.reference)):
                if ai in taken:
                    message = f"{ai} is {taken[ai]} too; use another"
                    raise SettingError(f"slots[{number}].{role}", message)
                taken[ai] = f"the {role}'s input of slot {number}"
        return self

    @model_validator(mode="after")
    def _sound_card_stands_alone(self) -> Self:
        if self.daq.is_sound_card != (self.generator.driver == SOUND_CARD):
            other = "generator" if self.daq.is_sound_card else "daq"
            message = f"a sound card is the generator and the DAQ at once; use {SOUND_CARD!r} here"
            raise SettingError(f"{other}.driver", message)
        if self.daq.is_sound_card and self.sensor:
            message = "a sound card is calibrated only as a loop, so it needs an analogue output"
            raise SettingError("sensor", message)
        return self

    @model_validator(mode="after")
    def _reference_has_its_paths(self) -> Self:
        for key in ("reference_gain", "control_uv_per_v") if self.has_reference else ():
            if getattr(self.paths, key) is None:
                raise SettingError(f"paths.{key}", "is missing; daq.reference needs it")
        return self

    @model_validator(mode="after")
    def _relays_exist_and_serve_one_factor(self) -> Self:
        ways = self.switchable | ({"loopback": self.loopback} if self.loopback else {})
        uses = [
            (factor, f"{'factors.' * (factor in self.factors)}{factor}.relays.{value}", relay)
            for factor, way in ways.items()
            for value, relays in way.relays.items()
            for relay in relays
        ]
        if self.loopback and set(self.loopback.values) != set(LOOPBACKS):
            raise SettingError("loopback", f"needs exactly the values {', '.join(LOOPBACKS)}")
        if self.daq.monitor_relay is not None:
            uses.append(("monitor", "daq.monitor_relay", self.daq.monitor_relay))
        uses += [("unit's power", "power_relays", relay) for relay in self.power_relays]
        uses += [
            (f"phantom of slot {number}", f"slots[{number}].mute_relay", slot.mute_relay)
            for number, slot in enumerate(self.slots, 1)
        ]
        uses += [("", f"switch.sense.{relay}", relay) for relay in self.sensed_relays]
        owners: dict[int, str] = {}
        for owner, key, relay in uses:
            if self.switch is None:
                raise SettingError(
                    key, f"names relay {relay}, and there is no relay board; add [switch]"
                )
            if relay >= self.switch.relays:
                last = self.switch.relays - 1
                raise SettingError(key, f"the board has no relay {relay}; its last is {last}")
            if owner and owners.setdefault(relay, owner) != owner:
                raise SettingError(key, f"relay {relay} already switches the {owners[relay]}")
        return self
