"""An audio interface with the starter board and the lab's circuit between its outputs and inputs.

It takes and gives samples, so it serves a socket on the virtual clock or an audio server in real
time. Of the circuit's rails it follows only those of the sensor's output.
"""

import struct

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.dsp.pilot import PILOT_HZ
from humbench_instruments.ports.audio import RATE_HZ
from humbench_sim.circuit.modes import Modes
from humbench_sim.circuit.sampled import FirstOrder, SampledCircuit, through
from humbench_sim.disturbances.events import PoissonProcess
from humbench_sim.disturbances.sources import room_sources
from humbench_sim.gain_errors import actual_over_stated
from humbench_sim.lab_state import LabState
from humbench_sim.rig import RigModel
from humbench_sim.wiring import Relay

# A DAC that is starved repeats this many frames.
_REPEATED_FRAMES = 256
_LIMITER_S = 0.01


class SoundCardTwin:
    def __init__(self, lab: LabState) -> None:
        self._lab, card = lab, lab.rig.sound_card

        def high_passes(corners_hz: tuple[float, ...]) -> list[FirstOrder]:
            return [FirstOrder.high_pass(hz, RATE_HZ) for hz in corners_hz]

        def low_passes(count: int) -> list[FirstOrder]:
            return [FirstOrder.low_pass(card.filter_hz, RATE_HZ) for _ in range(count)]

        self._output_couplings = [high_passes(card.output_high_pass_hz) for _ in range(2)]
        self._input_couplings = [high_passes(card.input_high_pass_hz) for _ in range(2)]
        self._to_circuit = [low_passes(2) for _ in range(2)]
        self._from_circuit = [low_passes(1) for _ in range(2)]
        # With the bilinear transform's warping allowed for, each is 3 dB down at the pilot.
        warped_hz = RATE_HZ / np.pi * np.tan(np.pi * PILOT_HZ / RATE_HZ)
        self._pilot_path = high_passes((warped_hz, warped_hz))
        self._loudness = FirstOrder.low_pass(1 / (2 * np.pi * _LIMITER_S), RATE_HZ)
        self._queued = np.zeros((2, round(card.latency_ms * RATE_HZ / 1000)))
        self._circuit: tuple[Modes, SampledCircuit] | None = None

    @property
    def name(self) -> str:
        return "SIMULATED-card" if self._lab.says_simulated else "USB Audio CODEC"

    def receive(self, buffer: bytearray) -> bytes:
        """The other end of `SocketAudioPort`."""
        if len(buffer) < 4 or len(buffer) < (size := 4 + 8 * struct.unpack_from("<I", buffer)[0]):
            return b""
        frames = np.frombuffer(bytes(buffer[4:size]), "<f4").reshape(-1, 2)
        del buffer[:size]
        if not len(frames):
            return f"{self.name}\n".encode()
        return self.exchange(frames.T.astype(np.float64)).T.astype("<f4").tobytes()

    def exchange(self, played: Floats) -> Floats:
        """The inputs while the outputs play these, in shares of full scale: a row for each."""
        lab = self._lab
        lab.refresh()
        rig, times_s = lab.switched_rig, lab.now_s + np.arange(played.shape[1]) / RATE_HZ
        lab.advance_time(len(times_s) / RATE_HZ)
        outputs_v = self._outputs_v(rig, self._through_the_system(rig, played, times_s))
        return self._heard(rig, self._board_v(rig, outputs_v, times_s))

    def _through_the_system(self, rig: RigModel, played: Floats, times_s: Floats) -> Floats:
        """What the operating system makes of the sound, and its latency."""
        if rig.severity("audio-mono"):
            played = np.tile(played.mean(axis=0), (2, 1))
        if threshold := rig.severity("audio-limiter"):
            loudness = self._loudness(np.abs(played).max(axis=0))
            played = played * threshold / np.maximum(loudness, threshold)
        count, waiting = played.shape[1], self._queued.shape[1]
        queued = np.hstack([self._queued, played])
        starved = PoissonProcess(self._lab.seed, "audio", rig.severity("audio-dropout"))
        for time_s in starved.between(times_s[0], times_s[-1])[0]:
            at = int(times_s.searchsorted(time_s))
            queued = np.hstack([queued[:, : at + _REPEATED_FRAMES], queued[:, at:]])
        self._queued = queued[:, queued.shape[1] - waiting :]
        return queued[:, :count]

    def _outputs_v(self, rig: RigModel, played: Floats) -> list[Floats]:
        volts = np.clip(played, -1, 1) * rig.sound_card.output_v
        volts *= 10 ** (rig.severity("moved-volume") / 20)
        return [through(*each) for each in zip(self._output_couplings, volts, strict=True)]

    def _board_v(self, rig: RigModel, outputs_v: list[Floats], times_s: Floats) -> Floats:
        """At the card's two inputs."""
        lab, card = self._lab, rig.sound_card
        phantom_v, mains_v = (through(*x) for x in zip(self._to_circuit, outputs_v, strict=True))
        sources_v = {"phantom": phantom_v, "mains": mains_v}
        for source, terms in room_sources(rig, lab.seed).items():
            for term in terms:
                volts = term.sample(term.series.tabulate(term.series.phasors), times_s)
                sources_v[source] = sources_v.get(source, 0.0) + volts
        if self._circuit is None or self._circuit[0] is not lab.modes:
            self._circuit = lab.modes, SampledCircuit(lab.modes, ("sensor", "monitor"), RATE_HZ)
        nodes_v = self._circuit[1].volts(sources_v)
        sensor_v = lab.sensor_volts(times_s, nodes_v["sensor"], RATE_HZ)
        sensor_v *= 1 - rig.severity("unplugged-sensor")
        # The board's switch puts the sensor's input on the phantom, or before the phantom's pad.
        if Relay.LOOP_MAINS in lab.closed or rig.severity("monitor-as-sensor"):
            sensor_v = nodes_v["monitor"] / rig.paths.monitor_gain
        elif Relay.LOOP_PHANTOM in lab.closed:
            sensor_v = phantom_v * rig.paths.phantom_gain / rig.paths.pad_gain
        sensor_v = sensor_v * card.sensor_gain * actual_over_stated(rig, "sensor path")
        pilot_v = 2 * card.pilot_gain * through(self._pilot_path, outputs_v[0])
        paths = zip(self._from_circuit, (sensor_v, nodes_v["monitor"]), strict=True)
        return np.array([through(*each) + pilot_v for each in paths])

    def _heard(self, rig: RigModel, inputs_v: Floats) -> Floats:
        card = rig.sound_card
        leak = 10 ** (-card.separation_db / 20) + rig.severity("daq-crosstalk")
        inputs_v = inputs_v + leak * inputs_v[::-1]
        shares = np.array([through(*x) for x in zip(self._input_couplings, inputs_v, strict=True)])
        shares /= np.array(card.input_v)[:, None] * (-1 if card.inverts else 1)
        shares[0] *= 10 ** (rig.severity("moved-knob") / 20)
        shares[1] *= 10 ** (rig.severity("moved-monitor-knob") / 20)
        noise = 10 ** (-card.noise_db / 20) / np.sqrt(2)
        return np.asarray(np.clip(shares + self._lab.random.normal(0, noise, shares.shape), -1, 1))
