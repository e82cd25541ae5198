"""A rig: the physical parameters of the virtual bench and the sensor on it."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from humbench_core.config.catalog import Catalog
from humbench_core.config.layers import Layer, merged, validate
from humbench_core.config.plan import DRIVEN
from humbench_core.config.schema import (
    FactorName,
    Name,
    Number,
    OneOrMore,
    Section,
    SettingError,
    Whole,
)
from humbench_core.config.station import MAX_SLOTS
from humbench_core.errors import InputError, suggest
from humbench_sim.converter_table import CYTON_CHANNELS, CYTON_RATE_HZ, Converter
from humbench_sim.faults import (
    FAULTS,
    LINK_FAULTS,
    WRONG_TEXTILE,
    Fault,
    channel_of,
    check_channel,
    name_of,
    without_channel,
)
from humbench_sim.rig_tables import (
    Amplifier,
    Contact,
    Electrodes,
    Fixed,
    Fold,
    Grounding,
    Leads,
    Meter,
    Network,
    Paths,
    Room,
    SensorAmplifier,
    Size,
    Stray,
    Textile,
    Tolerance,
    Wear,
)
from humbench_sim.sound_card_table import SoundCard, check_sound_card

RIGS = Catalog(Path(__file__).parent / "rigs", "rig.toml")
FREE_RELAYS = 24
FOLDED = "folded"
FIRST_CHANNEL = "ch1"
# What each DAQ's inputs leave for the sensor, beside the reference and the monitor.
_MOST_CHANNELS = {"myDAQ": 1, "USB-6212": 14, "USB-6218": 30, "sound-card": 1}
# What a relay can change: parts of the circuit, and not the instruments or their calibration.
_SWITCHABLE = (
    *("room", "electrodes", "leads", "amplifier", "grounding"),
    *("textiles", "contacts", "wear", "fold", "meter", "network", "serial", "faults"),
)


class SlotUnit(Section):
    """What is in one slot of a fixture, in place of the rig's own `serial` and `faults`."""

    serial: Name | None = None
    faults: Annotated[tuple[Fault, ...], OneOrMore] = ()


class RigModel(Section):
    format: Literal[1] = 1
    name: Name
    generator: Literal["33522B", "DG1062Z", "SDG2042X", "daq"] = "33522B"
    daq: Literal["USB-6212", "USB-6218", "myDAQ", "sound-card"] = "USB-6212"
    clock_ppm: Annotated[Number, Field(ge=-5000, le=5000)] = 0.0
    daq_crosstalk_db: Annotated[Number, Field(ge=-200, le=0)] | None = None
    sensor_output: Literal["analog", "cyton", "serial-text", "lsl", "brainflow", "file"] = "analog"
    sensor_clock_ppm: Annotated[Number, Field(ge=-100_000, le=100_000)] = 0.0
    serial: Name | None = None
    seed: Annotated[Whole, Field(ge=0, le=2**53)] | None = None
    bench_serial: Name | None = None
    faults: Annotated[tuple[Fault, ...], OneOrMore] = ()
    faults_from_s: Stray = 0.0
    faults_until_s: Stray | None = None
    sensor_faults_from_s: Stray = 0.0
    sensor_faults_until_s: Stray | None = None
    drive_v: Size = 10.0
    sensed_relays: Annotated[Whole, Field(ge=0, le=8)] = 8
    sensed_factors: tuple[str, ...] = ()
    relay_board: bool = True
    relay_driver: Literal["numato", "modbus-rtu", "lcus"] = "numato"
    wet_reference: bool = True
    channels: Annotated[Whole, Field(ge=1, le=16)] = 1
    channel_skew_us: Annotated[Number, Field(ge=0, le=10_000)] = 0.0
    slots: Annotated[Whole, Field(ge=0, le=MAX_SLOTS)] = 0
    in_slots: tuple[SlotUnit, ...] = ()
    power_relay: bool = False
    start_up_s: Stray = 0.0
    fixed: Fixed = Fixed()
    room: Room
    paths: Paths
    electrodes: Electrodes
    leads: Leads
    amplifier: SensorAmplifier
    reference: Amplifier
    grounding: Grounding
    tolerance: Tolerance
    converter: Converter = Converter()
    sound_card: SoundCard = SoundCard()
    textiles: dict[Name, Textile] = {}
    contacts: dict[Name, Contact] = {}
    wear: Wear = Wear()
    fold: Fold = Fold()
    meter: Meter = Meter()
    network: Network = Network()
    factors: dict[FactorName, Annotated[dict[Name, dict[str, Any]], Field(min_length=1)]] = {}

    @property
    def electrode_kinds(self) -> list[str]:
        """The values of the factor `textile`."""
        return [self.fixed.textile] if self.fixed.textile else self._defined_kinds

    @property
    def _defined_kinds(self) -> list[str]:
        return [*self.textiles, *self.contacts, *[FOLDED] * bool(self.fold.behind)]

    @property
    def switched_kinds(self) -> list[str]:
        """The kinds of electrode that have a relay."""
        return [] if self.fixed.textile else self._defined_kinds

    @property
    def channel_names(self) -> list[str]:
        return [f"ch{number}" for number in range(1, self.channels + 1)]

    def for_channel(self, channel: str) -> "RigModel":
        """The rig with the faults that this channel has. `severity` sees no other's."""
        if not self.faults:
            return self
        # All channels late would be a delay and no skew, so that fault needs one of them.
        unnamed = {"late-channel": self.channel_names[-1]}
        faults = tuple(
            without_channel(fault)
            for fault in self.faults
            if (channel_of(fault) or unnamed.get(name_of(fault), channel)) == channel
        )
        return self if faults == self.faults else self.model_copy(update={"faults": faults})

    def delay_s(self, channel: str) -> float:
        """The pure delay of a channel's output."""
        skew_s = self.channel_names.index(channel) * self.channel_skew_us * 1e-6
        late_s = self.for_channel(channel).severity("late-channel") / 1000
        return self.amplifier.delay_s + skew_s + late_s

    @property
    def rails_v(self) -> tuple[float, float]:
        """The sensor's lowest and highest output, on the supply that it has."""
        low_v, high_v = self.amplifier.limits_v
        return low_v * self.supply, high_v * self.supply

    @property
    def fitted_converter(self) -> Converter:
        """The table with its range spelt out, and with what a Cyton leaves no choice in."""
        fixed: dict[str, object] = {"range_v": self.converter.range_v or self.amplifier.limits_v}
        if self.sensor_output in ("cyton", "brainflow"):
            fixed["rate_hz"] = CYTON_RATE_HZ
        if self.sensor_output == "cyton":
            fixed["anti_alias"] = "sinc3"
        return self.converter.model_copy(update=fixed)

    def changed(self, changes: Iterable[dict[str, Any]]) -> "RigModel":
        """The rig with the parts that these positions of its factors swap in."""
        if not (layers := [Layer("", change) for change in changes]):
            return self
        tables = merged([self._as_layer(), *layers])
        # Another unit brings its own faults, and the bench keeps its.
        tables["faults"] = [*tables["faults"], *self._faults(is_bench_fault=True)]
        return RigModel.model_validate(tables)

    @property
    def supply(self) -> float:
        """The sensor's supply voltage over the nominal one."""
        return 1 - self.severity("dead-sensor")

    @property
    def drift_v(self) -> float:
        """The rms drift between the electrodes, from the room and the fault together."""
        return self.room.drift_uv * 1e-6 + self.severity("drift") * 1e-3

    def faults_at(self, time_s: float) -> tuple[str, ...]:
        """The faults that are present at this virtual time."""
        windows_s = {
            True: (self.faults_from_s, self.faults_until_s),
            False: (self.sensor_faults_from_s, self.sensor_faults_until_s),
        }
        present = {
            is_bench_fault: from_s <= time_s < (math.inf if until_s is None else until_s)
            for is_bench_fault, (from_s, until_s) in windows_s.items()
        }
        return tuple(f for f in self.faults if present[FAULTS[name_of(f)].is_bench_fault])

    def has_fault(self, name: str) -> bool:
        return self._severity_text(name) is not None

    def severity(self, name: str) -> float:
        """The severity of the last fault of this name, or its neutral value if there is none."""
        given = self._severity_text(name)
        return FAULTS[name].neutral if given is None else float(given or FAULTS[name].default)

    def fitted(self, textile: str) -> str:
        """The textile that the sensor for this one really has."""
        given = self._severity_text(WRONG_TEXTILE)
        return textile if given is None else given or "nylon"

    def _severity_text(self, name: str) -> str | None:
        named = (fault for fault in self.faults if name_of(fault) == name)
        found = [fault.partition("=")[2] for fault in named if not channel_of(fault)]
        return found[-1] if found else None

    def _faults(self, is_bench_fault: bool) -> tuple[str, ...]:
        return tuple(f for f in self.faults if FAULTS[name_of(f)].is_bench_fault == is_bench_fault)

    def _as_layer(self) -> Layer:
        return Layer("", self.model_dump(exclude={"factors"}))

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        for fault in self.faults:
            try:
                check_channel(fault, self.channel_names)
            except ValueError as error:
                raise SettingError("faults", str(error)) from None
        if self.sensor_output == "analog" and self.channels > (most := _MOST_CHANNELS[self.daq]):
            message = f'the {self.daq} has inputs for {most}; use fewer, or daq = "USB-6218"'
            raise SettingError("channels", message)
        if self.channels > CYTON_CHANNELS and self.sensor_output in ("cyton", "brainflow"):
            raise SettingError("channels", f"the simulated Cyton has {CYTON_CHANNELS}; use fewer")
        if self.channels > 1 and DRIVEN in self.factors:
            message = "is built into a rig with several channels; give the factor another name"
            raise SettingError(f"factors.{DRIVEN}", message)
        return self

    @model_validator(mode="after")
    def _check_slots(self) -> Self:
        for name in ("swapped-slots", "slot-crosstalk") if self.slots < 2 else ():
            if self.has_fault(name):
                raise SettingError("faults", f"{name} needs two slots or more; give --slot twice")
        if len(self.in_slots) > self.slots:
            raise SettingError("in_slots", f"has more units than the rig's {self.slots} slots")
        if self.power_relay and not (self.relay_board and self.sensor_output == "analog"):
            raise SettingError("power_relay", "needs a relay board and an analogue sensor")
        simple = self.channels == 1 and self.sensor_output == "analog"
        if self.slots and not (simple and self.relay_board and self.wet_reference):
            message = "need an analogue sensor with one channel, a wet reference and a relay board"
            raise SettingError("slots", message)
        if self.slots and 2 * self.slots - 1 > _MOST_CHANNELS[self.daq] - (self.daq == "myDAQ"):
            raise SettingError("slots", f'the {self.daq} has too few inputs; set daq = "USB-6218"')
        return self

    @model_validator(mode="after")
    def _check_output(self) -> Self:
        check_sound_card(self)
        for fault in self.faults if self.sensor_output == "analog" else ():
            if name_of(fault) in LINK_FAULTS:
                message = f"{name_of(fault)} needs a rig with a digital output, like streaming"
                raise SettingError("faults", message)
        if self.sensor_output == "file" and self.converter.is_edf:
            if self.converter.bits > 16:
                raise SettingError("converter.bits", "EDF holds 16; use fewer, or a .csv file")
            if not self.converter.rate_hz.is_integer():
                raise SettingError("converter.rate_hz", "give a whole number, or a .csv file")
        return self

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        if not (kinds := self._defined_kinds):
            raise SettingError("textiles", "is missing; give at least one textile or contact")
        for name in self.contacts:
            if kinds.count(name) > 1:
                raise SettingError(f"contacts.{name}", "is a textile too; give it another name")
        for channel in self.channel_names:
            if (wrong := self.for_channel(channel).fitted("")) and wrong not in kinds:
                hint = suggest(wrong, kinds)
                raise SettingError("faults", f"{WRONG_TEXTILE}: no textile {wrong!r}; {hint}")
        if (fixed := self.fixed.textile) and fixed not in kinds:
            raise SettingError(
                "fixed.textile", f"is no textile or contact; {suggest(fixed, kinds)}"
            )
        if not self.relay_board and (loose := [key for key, value in self.fixed if not value]):
            raise SettingError(
                "relay_board",
                f"with no board, nothing connects the {loose[0]}; set fixed.{loose[0]}",
            )
        if not self.relay_board and self.daq == "myDAQ" and self.wet_reference:
            raise SettingError(
                "relay_board", "a myDAQ needs a relay for its monitor; choose another daq"
            )
        if (behind := self.fold.behind) and behind not in self.contacts:
            raise SettingError("fold.behind", f"is no contact; {suggest(behind, self.contacts)}")
        positions = {
            f"factors.{factor}.{value}": change
            for factor, values in self.factors.items()
            for value, change in values.items()
            if change
        }
        driven_relays = self.channels if self.channels > 1 else 0
        line_relays = self.slots + self.power_relay
        if len(self.switched_kinds) + len(positions) + driven_relays + line_relays > FREE_RELAYS:
            if driven_relays:
                message = f"with textiles and factors, need more than the {FREE_RELAYS} relays"
                raise SettingError("channels", f"{message}; set fixed.textile to free some")
            raise SettingError(
                "textiles", f"with contacts and factors, need more than the {FREE_RELAYS} relays"
            )
        for key, change in positions.items():
            for table in change.keys() - _SWITCHABLE:
                message = f"cannot be switched; {suggest(table, _SWITCHABLE)}"
                raise SettingError(f"{key}.{table}", message)
            try:
                validate(RigModel, [self._as_layer(), Layer("", change)])
            except InputError as error:
                _, below, message = str(error).split(": ", 2)
                raise SettingError(f"{key}.{below}", message) from None
        return self
