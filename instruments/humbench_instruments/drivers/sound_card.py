"""A two-in, two-out audio interface as the generator and the DAQ of the starter rig.

It knows no volts: its full scale counts as `PEAK_V`, out and in, and the station's paths hold the
rest. The phantom's output also carries a pilot tone, which the board returns to both inputs. Its
level shows a knob that has moved, and its phase any samples that were lost.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.config.instruments import DaqSetup, GeneratorSetup, Input
from humbench_core.config.sound_card import CardInput
from humbench_core.dsp.ac_coupling import SETTLING_S, LoopResponse, corrected
from humbench_core.dsp.pilot import PILOT_HZ, PILOT_SHARE, Pilot
from humbench_core.errors import BenchError, GlitchError
from humbench_core.measurements.measurement import decibels
from humbench_core.records import Identity
from humbench_core.signals.waveform import Waveform
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.ports import PortError
from humbench_instruments.ports.audio import (
    DROPOUT,
    RATE_HZ,
    SOCKET,
    PortAudioPort,
    SocketAudioPort,
)
from humbench_instruments.roles import PEAK_V, Acquisition

KNOB_TOLERANCE = 0.01
_INPUTS = {"ai0": 0, "ai1": 1}
# Calibration measures the response up to half of this.
_MOST_RATE_HZ = 4000.0
_TAIL_S = 0.1
_CLIPPED = 0.99
_MOST_PILOT_NOISE = 0.03
_PILOT = PILOT_SHARE * np.sin(2 * np.pi * np.arange(64) / 64)


class SoundCardOutputs:
    """Channel 1 is the left output and 2 the right. It owns the stream, which the inputs share."""

    def __init__(self, setup: GeneratorSetup, context: DriverContext) -> None:
        self._setup, self.latency_s = setup, 0.0
        kind = SocketAudioPort if setup.resource.startswith(SOCKET) else PortAudioPort
        self._port = context.watch("generator", kind(setup.resource, setup.timeout_s))
        self._identity: Identity | None = None
        self._read_back: dict[str, str] = {}
        context.shared[SoundCardOutputs] = self

    def connect(self) -> Identity:
        if self._identity is None:
            with self.port() as port:
                name, system, self.latency_s = port.open()
                port.play("pilot", self._setup.phantom_channel - 1, _PILOT, PILOT_HZ)
            self._read_back = {"stream": f"{RATE_HZ} S/s through {system}"}
            # An audio system tells no serial number, so the name has to stand for it.
            self._identity = Identity(
                role="generator",
                address=self._setup.resource,
                maker=system,
                model="sound card",
                serial=name,
            )
        return self._identity

    def load(self, channel: int, waveforms: Sequence[Waveform]) -> None:
        """The card keeps no waveform. Each is streamed from the computer as it plays."""

    def play(self, channel: int, waveform: Waveform, scale: float) -> None:
        shares = scale * waveform.volts / PEAK_V
        if not (peak := float(np.abs(shares).max())) <= 1 - PILOT_SHARE:
            self.stop(channel)
            raise BenchError(
                f"{waveform.name} needs {peak:.0%} of the sound card's full scale. Lower its"
                " level, or turn the output up and run `humbench calibrate` again"
            )
        with self.port() as port:
            port.play(str(channel), channel - 1, shares, waveform.repeat_hz)
        self._read_back[f"output {channel} {waveform.name}, last"] = (
            f"{peak:.1%} of full scale, {waveform.repeat_hz:.7g} Hz"
        )

    def stop(self, channel: int) -> None:
        with self.port() as port:
            port.stop(str(channel))

    def make_safe(self) -> None:
        """Only the pilot goes on. A card falls silent by itself when its program ends."""
        for channel in (1, 2):
            self.stop(channel)

    def settings(self) -> dict[str, str]:
        return dict(self._read_back)

    def close(self) -> None:
        self._identity = None
        self._port.close()

    @contextmanager
    def port(self) -> Iterator[PortAudioPort | SocketAudioPort]:
        """Its errors become the bench's, each with what to do about it."""
        try:
            yield self._port
        except PortError as error:
            if error.code == DROPOUT:
                raise _dropout(str(error)) from None
            raise BenchError(
                f"the sound card {self._setup.resource!r} cannot be used: {error}. Check its cable,"
                " its name under [generator], and that no other program has it"
            ) from None


class SoundCardInputs:
    """ai0 is the left input and ai1 the right."""

    def __init__(self, setup: DaqSetup, context: DriverContext) -> None:
        self._setup, self._context = setup, context
        self._outputs: SoundCardOutputs = context.shared[SoundCardOutputs]
        self._names = {setup.sensor.channel: "sensor", setup.monitor.channel: "monitor"}
        self._scanned: list[str] = []
        self._every = 1
        self._read_back: dict[str, str] = {}

    def connect(self) -> Identity:
        return self._outputs.connect().model_copy(update={"role": "daq"})

    def configure(self, inputs: Sequence[Input], rate_hz: float) -> None:
        if rate_hz > _MOST_RATE_HZ:
            raise BenchError(
                f"the sound card is calibrated for {_MOST_RATE_HZ:g} S/s at most. Lower"
                " capture.rate_hz"
            )
        self._scanned = [self._names[each.channel] for each in inputs]
        self._every = math.floor(RATE_HZ / rate_hz)

    def acquire(self, seconds: float, discard_s: float) -> Acquisition:
        if (card := self._setup.sound_card) is None:
            raise BenchError(
                "the sound card has no calibration yet. Run `humbench calibrate --station FILE`"
            )
        rate_hz = RATE_HZ / self._every
        first, count = round(max(discard_s, SETTLING_S) * rate_hz), round(seconds * rate_hz)
        recorded, rows = self.record((first + count) / rate_hz + _TAIL_S), []
        for name in self._scanned:
            known: CardInput = getattr(card, name)
            samples, pilot = recorded[name]
            self._check_knobs(name, pilot.level / known.pilot)
            response = LoopResponse(known.high_pass_hz, known.low_pass_hz)
            shares = corrected(samples, RATE_HZ, response, self._every)[first : first + count]
            rows.append(shares * (-PEAK_V if known.inverts else PEAK_V))
        return Acquisition(np.array(rows), rate_hz, KNOB_TOLERANCE)

    def record(self, seconds: float) -> dict[str, tuple[Floats, Pilot]]:
        """Each input as the card gives it, from when the outputs' last change has reached it."""
        late, count = round(self._outputs.latency_s * RATE_HZ), round(seconds * RATE_HZ)
        self._context.spend((late + count) / RATE_HZ)
        with self._outputs.port() as port:
            frames = port.record(late + count)[:, late:]
        rows = {name: frames[_INPUTS[channel]] for channel, name in self._names.items()}
        return {name: (row, _whole_pilot(name, row)) for name, row in rows.items()}

    def make_safe(self) -> None:
        """Inputs drive nothing."""

    def settings(self) -> dict[str, str]:
        return {**self._read_back, "rate": f"{RATE_HZ / self._every:.9g} S/s"}

    def close(self) -> None:
        """The outputs own the stream."""

    def _check_knobs(self, name: str, times: float) -> None:
        self._read_back[f"{name} pilot, last"] = f"{decibels(times):+z.3f} dB from its calibration"
        if abs(times - 1) > KNOB_TOLERANCE:
            # At PHANTOM, a little more pilot comes by way of the loop.
            switch = "See that the board's switch is at TEST. " * (name == "sensor")
            raise BenchError(
                f"the gain from the sound card's output to its {name} input has moved by"
                f" {decibels(times):+.2f} dB since calibration. {switch}Tape the knobs, leave the"
                " system's volume alone, and run `humbench calibrate` again",
                cause="moved-knob",
            )


def _whole_pilot(name: str, samples: Floats) -> Pilot:
    """Raises unless the record is unclipped and has the pilot from end to end."""
    if np.abs(samples).max() >= _CLIPPED:
        raise BenchError(
            f"the sound card's {name} input is clipped. Turn its knob down, and run"
            " `humbench calibrate` again"
        )
    pilot = Pilot.in_record(samples, RATE_HZ)
    if not pilot.noise <= _MOST_PILOT_NOISE:
        raise BenchError(
            f"the pilot tone does not come back on the sound card's {name} input. Check the four"
            " cables, turn its knob up, and switch off the system's noise suppression"
        )
    if pilot.slipped:
        raise _dropout(f"the pilot tone jumps on the {name} input")
    if pilot.wavered:
        raise GlitchError(
            f"the gain of the sound card's {name} input changed by {pilot.unsteady:.0%} during a"
            " capture. Leave the knobs alone, and switch off the system's sound effects, limiter"
            " and automatic gain",
            "audio-unsteady",
        )
    return pilot


def _dropout(evidence: str) -> GlitchError:
    return GlitchError(
        f"the sound card dropped out: {evidence}. Close other programs, and give it a USB port of"
        " its own",
        "audio-dropout",
    )
