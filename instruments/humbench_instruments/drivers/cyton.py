"""An OpenBCI Cyton (ADS1299) over its USB dongle, as a sensor with a digital output."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats
from humbench_core.config.instruments import SensorSetup
from humbench_core.errors import BenchError
from humbench_core.records import Identity
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.drivers.no_answer import expecting_an_answer
from humbench_instruments.drivers.numbering import from_counter
from humbench_instruments.drivers.streaming_sensor import source_lost
from humbench_instruments.ports import PortError
from humbench_instruments.ports.serial_line import SerialPort
from humbench_instruments.roles import Stream
from humbench_instruments.timing import EXCHANGE_S

_NO_ANSWER_ADVICE = (
    "Check that the board is switched to PC, that no other program has the port, and sensor.port"
)
GAINS = (1, 2, 4, 6, 8, 12, 24)
# Powered down, shorted, and out of the bias drive and SRB2. After a reset it is in both, and its
# open inputs would steer the drive whose rejection is being measured.
UNUSED_CHANNEL = "161000"
_CHANNELS = 8
_REFERENCE_V = 4.5
_PACKET = 33
# An FTDI FT231X, which other devices have too. Unverified.
_DONGLE = (0x0403, 0x6015)
_RESET_S = 0.5
_LONGEST_REPLY = 1 << 16


def _is_framed(data: bytes, at: int) -> bool:
    return at + _PACKET <= len(data) and data[at] == 0xA0 and data[at + _PACKET - 1] >> 4 == 0xC


def _is_in_sequence(data: bytes, at: int) -> bool:
    """Whether a packet is here, and any that follows has the next number."""
    following = data[at + _PACKET : at + _PACKET + 2]
    return _is_framed(data, at) and bytes([0xA0, (data[at + 1] + 1) % 256]).startswith(following)


def _whole_packets(data: bytes) -> NDArray[np.uint8]:
    """There is no checksum, and data may look like a frame, so the neighbours must bear it out."""
    whole, at, in_step = bytearray(), 0, True
    while at + _PACKET <= len(data):
        in_step = _is_in_sequence(data, at) or (
            in_step
            and _is_framed(data, at)
            and data[at + _PACKET] == 0xA0
            and not any(_is_in_sequence(data, inside) for inside in range(at + 1, at + _PACKET))
        )
        if in_step:
            whole += data[at : at + _PACKET]
        at += _PACKET if in_step else 1
    return np.frombuffer(whole, np.uint8).reshape(-1, _PACKET)


def _counts(packets: NDArray[np.uint8], channel: int) -> Floats:
    high, middle, low = packets[:, 3 * channel - 1 :].T[:3]
    return np.asarray(high.view(np.int8) * 65536.0 + middle * 256.0 + low)


class Cyton:
    # The board can sample faster, but the dongle's radio carries no more.
    rate_hz: ClassVar[float] = 250.0

    def __init__(self, setup: SensorSetup, context: DriverContext) -> None:
        self._setup, self._context, self._where = setup, context, f"Cyton at {setup.port}"
        self._address = setup.port or "usb"
        self._channels = [n for n in setup.columns if isinstance(n, int) and n <= _CHANNELS]
        self._port = context.watch(
            "sensor", SerialPort(self._address, 115200, setup.timeout_s, _DONGLE)
        )

    def connect(self) -> Identity:
        setup = self._setup
        if setup.gain not in GAINS or self._channels != setup.columns:
            raise BenchError(
                f"the {self._where} has channels 1 to {_CHANNELS}, and gains of"
                f" {', '.join(map(str, GAINS))}. Change sensor.channel or sensor.gain"
            )
        # Opening the port resets nothing, so the board may still be streaming for somebody else.
        with self._exchanging():
            self._port.write(b"sv")
            self._read_to(b"OpenBCI")
            banner = self._read_to(b"$$$")
        self._context.spend(_RESET_S)
        firmware = re.search(r"Firmware: (v[2-9]\S*)", banner)
        if "0x3E" not in banner or not firmware or "Daisy" in banner:
            raise BenchError(
                f"the {self._where} greets with {' '.join(banner.split())[:160]!r}. It needs an"
                " ADS1299 (ID 0x3E), firmware 2 or later, and no Daisy module to halve its rate"
            )
        if not firmware[1].startswith("v2"):
            with self._exchanging():
                self._port.write(b"~6")
                self._read_to(b"is 250Hz$$$")
        return Identity(
            role="sensor",
            address=self._address,
            maker="OpenBCI",
            model="Cyton",
            serial="",
            firmware=firmware[1],
            says_simulated="SIMULATED" in banner,
        )

    def start(self) -> None:
        """Set the channels each time: packets do not say what gain they were taken at."""
        gain = GAINS.index(int(self._setup.gain))
        with self._watching_for_loss():
            self._port.heard(0)
            for channel in range(1, _CHANNELS + 1):
                # Powered, a normal input between its own two pins, and a part of the bias drive.
                setting = f"0{gain}0100" if channel in self._channels else UNUSED_CHANNEL
                self._port.write(f"sx{channel}{setting}X".encode())
                self._read_to(f"Success: Channel set for {channel}$$$".encode())
            self._port.listen()
            self._port.write(b"b")
        self._context.spend(EXCHANGE_S * (1 + _CHANNELS))
        self._context.poll_with("sensor", self._check)

    def finish(self, seconds: float) -> Stream:
        self._context.poll_with("sensor", None)
        count, data = math.ceil(seconds * self.rate_hz), b""
        with self._watching_for_loss():
            while len(packets := _whole_packets(data)) < count:
                if data:
                    self._port.listen()
                data += (more := self._port.heard(wanted := (count - len(packets)) * _PACKET))
                if len(more) < wanted:
                    raise PortError(f"it sent {len(data) // _PACKET} of {count} packets")
            self._port.write(b"s")
        self._context.spend(EXCHANGE_S)
        counts = np.array([_counts(packets, channel) for channel in self._channels])
        full_scale_v = _REFERENCE_V / self._setup.gain
        volts = counts * full_scale_v / (2**23 - 1)
        # A gap of exactly 256 packets, a second, does not show in the counter.
        numbers = from_counter(packets[:, 1].astype(np.float64), 256, counts)
        return Stream(volts if len(volts) > 1 else volts[0], full_scale_v, numbers)

    def make_safe(self) -> None:
        """Stop the stream. A source drives nothing, so even a lost one is safe."""
        self._context.poll_with("sensor", None)
        with suppress(PortError):
            self._port.heard(0)
            self._port.write(b"s")

    def settings(self) -> dict[str, str]:
        return {f"channel {n}": f"gain {self._setup.gain:g}, 250 S/s" for n in self._channels}

    def close(self) -> None:
        self._port.close()

    def _read_to(self, end: bytes) -> str:
        """Whatever is left of an earlier stream comes first, and is passed over."""
        reply = self._port.read_until(end, _LONGEST_REPLY)
        if not reply.endswith(end):
            failure = re.search(rb"Failure[ -#%-~]*", reply)
            raise PortError(failure[0].decode() if failure else "timed out")
        return reply.decode("latin-1")

    def _check(self) -> None:
        with self._watching_for_loss():
            self._port.check()

    @contextmanager
    def _watching_for_loss(self) -> Iterator[None]:
        try:
            yield
        except PortError as error:
            raise source_lost(self._where, error) from None

    @contextmanager
    def _exchanging(self) -> Iterator[None]:
        with expecting_an_answer(self._where, _NO_ANSWER_ADVICE):
            yield
        self._context.spend(EXCHANGE_S)
