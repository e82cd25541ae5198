"""The tables of a station file that say where each instrument is and how it is set up."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from humbench_core.config.schema import (
    Name,
    Number,
    Positive,
    Section,
    SettingError,
    Whole,
    matching,
)
from humbench_core.config.sensor import MAX_CHANNELS, MIN_RATE_HZ
from humbench_core.config.sound_card import SOUND_CARD, SoundCard

Relay = Annotated[Whole, Field(ge=0, le=31)]
Timeout = Annotated[Number, Field(ge=0.1, le=600)]
Resource = Annotated[Name, matching(r"[ -~]+", "TCPIP0::generator::5025::SOCKET")]


class InstrumentSetup(Section):
    """With `serial`, any other instrument at the address is refused.

    `certificate` is that of its calibration, which holds up to and including the day `due`.
    `options` are for a driver from another package, which gives them their meaning.
    """

    driver: Name
    options: dict[Name, bool | int | float | str] = {}
    serial: Name | None = None
    certificate: Name | None = None
    due: date | None = None


class GeneratorSetup(InstrumentSetup):
    """`pause_s` follows each setting, on a generator that needs it."""

    driver: Name = "keysight-33500"
    resource: Resource
    visa_library: str = "@py"
    phantom_channel: Literal[1, 2] = 1
    mains_channel: Literal[1, 2] = 2
    pause_s: Annotated[Number, Field(ge=0, le=2)] | None = None
    timeout_s: Timeout = 5.0

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if self.phantom_channel == self.mains_channel:
            other = 3 - self.phantom_channel
            raise SettingError("mains_channel", f"is the phantom's channel too; use {other}")
        return self

    @model_validator(mode="after")
    def _pause_is_used(self) -> Self:
        if self.pause_s and self.driver in ("keysight-33500", "siglent-sdg", "ni-daqmx"):
            raise SettingError("pause_s", f"means nothing to driver {self.driver!r}; remove it")
        return self


InputName = Annotated[str, matching(r"ai\d{1,3}", "ai0")]


class Input(Section):
    channel: InputName
    range_v: Annotated[Number, Field(ge=0.01, le=100)] = 10.0


class DaqSetup(InstrumentSetup):
    """`channels` gives the input of each channel of a sensor that has several.

    The first is on `sensor.channel`, and all have `sensor.range_v`. `monitor_on_phantom` says that
    the mains drives the phantom directly, and that the monitor has a lead of its own from there.
    """

    driver: Name = "ni-daqmx"
    device: Annotated[str, matching(r"[\w-]{1,255}", "Dev1")] = "Dev1"
    grpc: (
        Annotated[str, matching(r"([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}", "localhost:31763")] | None
    ) = None
    terminals: Literal["differential", "rse", "nrse"] = "differential"
    timeout_s: Timeout = 5.0
    sensor: Input
    reference: Input | None = None
    monitor: Input
    monitor_relay: Relay | None = None
    monitor_on_phantom: bool = False
    sound_card: SoundCard | None = None
    channels: Annotated[dict[Name, InputName], Field(max_length=MAX_CHANNELS)] = {}
    # Between inputs. It is used where the self-check cannot switch the sensor out to measure it.
    crosstalk_db: Annotated[Number, Field(ge=-200, le=-40)] = -80.0

    @property
    def is_sound_card(self) -> bool:
        return self.driver == SOUND_CARD

    @property
    def inputs(self) -> list[Input]:
        """Sensor, reference and monitor; the last two are one where a relay chooses.

        With no reference, they are sensor and monitor.
        """
        if self.reference is None:
            return [self.sensor, self.monitor]
        if self.monitor_relay is None:
            return [self.sensor, self.reference, self.monitor]
        range_v = max(self.reference.range_v, self.monitor.range_v)
        return [self.sensor, Input(channel=self.reference.channel, range_v=range_v)]

    @property
    def further_inputs(self) -> dict[str, Input]:
        """By name, those of the sensor's channels after the first. They are scanned last."""
        wired = list(self.channels.items())[1:]
        return {name: Input(channel=ai, range_v=self.sensor.range_v) for name, ai in wired}

    @model_validator(mode="after")
    def _each_channel_has_its_input(self) -> Self:
        taken = {each.channel: "is the reference's or the monitor's" for each in self.inputs[1:]}
        for place, (name, ai) in enumerate(self.channels.items()):
            if not place and ai != self.sensor.channel:
                message = f"the first channel is on daq.sensor.channel; use {self.sensor.channel!r}"
                raise SettingError(f"channels.{name}", message)
            if ai in taken:
                raise SettingError(f"channels.{name}", f"{ai} {taken[ai]} input too; use another")
            taken[ai] = f"is {name}'s"
        return self

    @model_validator(mode="after")
    def _fits_a_sound_card(self) -> Self:
        if not self.is_sound_card:
            if self.sound_card:
                raise SettingError("sound_card", f"is only for driver {SOUND_CARD!r}; remove it")
            return self
        for key in ("reference", "channels"):
            if getattr(self, key):
                raise SettingError(key, "a sound card's two inputs are the sensor and the monitor")
        for key, wired in (("sensor", self.sensor), ("monitor", self.monitor)):
            if wired.channel not in ("ai0", "ai1"):
                raise SettingError(f"{key}.channel", 'use "ai0" for left, or "ai1" for right')
            if wired.range_v != Input(channel="ai0").range_v:
                raise SettingError(f"{key}.range_v", "a sound card has only its knob; remove it")
        return self

    @model_validator(mode="after")
    def _wired(self) -> Self:
        for name in ("reference", "monitor"):
            if (wired := getattr(self, name)) and wired.channel == self.sensor.channel:
                raise SettingError(f"{name}.channel", "is the sensor's channel too; use another")
        shared = self.reference is not None and self.monitor.channel == self.reference.channel
        if shared and self.monitor_relay is None:
            raise SettingError(
                "monitor_relay", "is missing: a relay must choose between reference and monitor"
            )
        if not shared and self.monitor_relay is not None:
            raise SettingError("monitor_relay", "is only for a monitor on the reference's channel")
        return self


# The inputs of each Numato board, by its count of relays.
_NUMATO_GPIOS = {8: 0, 16: 10, 32: 8}
# The keys that mean nothing to each built-in driver.
_UNUSED_SWITCH_KEYS = {
    "numato": ("baud", "parity", "address"),
    "lcus": ("parity", "address", "sense"),
}


class SwitchSetup(InstrumentSetup):
    """`sense` gives, for a relay, the board's input that shows its contact.

    `settle_s` is the time that a contact takes to move. `address` is a Modbus device's.
    """

    driver: Name = "numato"
    port: Name
    relays: Literal[1, 2, 4, 8, 16, 32] = 32
    sense: dict[Relay, Annotated[Whole, Field(ge=0, le=31)]] = {}
    settle_s: Annotated[Number, Field(ge=0.001, le=1)] | None = None
    baud: Annotated[Whole, Field(ge=300, le=1_000_000)] | None = None
    parity: Literal["none", "even", "odd"] | None = None
    address: Annotated[Whole, Field(ge=1, le=255)] | None = None
    timeout_s: Timeout = 2.0

    @property
    def reads_back(self) -> bool:
        """Whether the board reports the state of its coils."""
        return self.driver != "lcus"

    @model_validator(mode="after")
    def _suits_its_driver(self) -> Self:
        for key in _UNUSED_SWITCH_KEYS.get(self.driver, ()):
            if getattr(self, key):
                raise SettingError(key, f"means nothing to driver {self.driver!r}; remove it")
        if self.driver in ("modbus-rtu", "lcus") and self.port in ("usb", "usb:"):
            raise SettingError(
                "port", "such a board looks like any USB serial device; name its port, like 'COM5'"
            )
        return self

    @model_validator(mode="after")
    def _is_a_numato_board(self) -> Self:
        if self.driver != "numato":
            return self
        if self.relays not in _NUMATO_GPIOS:
            raise SettingError("relays", "driver 'numato' knows boards of 8, 16 and 32 relays")
        pins = _NUMATO_GPIOS[self.relays]
        for relay, pin in self.sense.items():
            if pin >= pins:
                has = (
                    f"only GPIO 0 to {pins - 1}; use one of those" if pins else "no GPIO; remove it"
                )
                raise SettingError(f"sense.{relay}", f"the {self.relays}-relay board has {has}")
        return self


def _place_in_quotes(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


Column = Annotated[Annotated[Whole, Field(ge=1, le=1024)] | Name, BeforeValidator(_place_in_quotes)]
FILE = "file"
_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
# Counts of unknown size are scaled so that the converter's range spans this.
_NOTIONAL_SPAN_V = 4.0


class SensorSetup(InstrumentSetup):
    """A sensor with a digital output, which is read instead of the DAQ's sensor input.

    A column is its place from 1, or its label. `channels` names one for each of several channels.
    `counter` is a column that counts samples, and returns to 0 at `counter_wraps_at`. `range` is
    where the converter clips, in `unit`.
    """

    driver: Name = "openbci-cyton"
    port: Name | None = None
    channel: Column = 1
    channels: Annotated[dict[Name, Column], Field(max_length=MAX_CHANNELS)] = {}
    rate_hz: Annotated[Number, Field(ge=MIN_RATE_HZ, le=50_000)] | None = None
    unit: Literal["V", "mV", "uV", "counts"] | None = None
    volts_per_count: Positive | None = None
    range: tuple[Number, Number] | None = None
    counter: Column | None = None
    counter_wraps_at: Annotated[Whole, Field(ge=2)] | None = None
    baud: Annotated[Whole, Field(ge=300, le=12_000_000)] = 115_200
    board: Name | None = None
    gain: Positive = 24
    timeout_s: Timeout = 3.0

    @property
    def columns(self) -> list[int | str]:
        """That of each channel, in order."""
        return list(self.channels.values()) or [self.channel]

    @property
    def volts_per_unit(self) -> float | None:
        """None if the station leaves the unit to the source."""
        if self.unit != "counts":
            return self.unit and _VOLTS[self.unit]
        assert self.range is not None
        return self.volts_per_count or _NOTIONAL_SPAN_V / (self.range[1] - self.range[0])

    @property
    def range_v(self) -> tuple[float, float]:
        """Where the converter clips, as far as the station says."""
        if self.range is None or (scale := self.volts_per_unit) is None:
            return -math.inf, math.inf
        return self.range[0] * scale, self.range[1] * scale

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if self.unit == "counts" and self.range is None:
            raise SettingError(
                "range", "is missing; give the least and most counts, like [0, 1023]"
            )
        if self.range and self.range[0] >= self.range[1]:
            raise SettingError("range", "give the lower end first, like [0, 1023]")
        if self.volts_per_count and self.unit != "counts":
            raise SettingError("volts_per_count", 'is only for unit = "counts"')
        if len(set(self.columns)) < len(self.columns):
            raise SettingError("channels", "names a column twice")
        return self


class LcrSetup(InstrumentSetup):
    driver: Name = "keysight-e4980"
    resource: Resource
    visa_library: str = "@py"
    timeout_s: Timeout = 30.0
