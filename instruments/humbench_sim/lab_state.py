"""The state that the virtual instruments share: the circuit, its noise and the virtual time."""

import hashlib
import math
import secrets
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from humbench_core.arrays import Floats
from humbench_sim.bench_circuit import BenchCircuit
from humbench_sim.channel_output import ChannelOutput
from humbench_sim.circuit.modes import Modes
from humbench_sim.circuit.periodic import Term
from humbench_sim.disturbances.events import random_stream
from humbench_sim.disturbances.outputs import crosstalk_share, ripple_v
from humbench_sim.gain_errors import GENERATOR_TOLERANCE, actual_over_stated
from humbench_sim.lcr_load import probed_ohms
from humbench_sim.rig import RigModel
from humbench_sim.sampled_noise import SampledNoise
from humbench_sim.wiring import daq_nodes, power_relays


class OscillationError(Exception):
    """The circuit is unstable, at a frequency that the simulation cannot follow."""


class StreamingAdc(Protocol):
    """A converter on the sensor's channels that runs by itself, at about `rate_hz`."""

    rate_hz: float

    def instants_s(self, until_s: float) -> Floats:
        """When it samples next, up to that time."""

    def take(self, volts: Floats) -> None:
        """A row for each channel."""


class LabState:
    """One virtual bench's circuit, relays and clock.

    Time passes only when an instrument advances it by the duration of its work. The instruments run
    in several threads, so a caller must hold `lock`.
    """

    def __init__(self, rig: RigModel) -> None:
        self.rig = rig
        self.lock = threading.Lock()
        self.now_s = 0.0
        self.sample_daq: Callable[[], None] = lambda: None
        # Called without the lock: waits until the streaming ADC has read what was sent to it.
        self.wait_for_adc_reader: Callable[[], None] = lambda: None
        # Called without the lock: sends the samples that are due, so that time never outruns them.
        self.deliver_samples: Callable[[], None] = lambda: None
        self.streaming_adc: StreamingAdc | None = None
        unit = int.from_bytes(hashlib.sha256((rig.serial or "").encode()).digest()[:8])
        self.random = np.random.default_rng(None if rig.seed is None else [rig.seed, unit])
        self.closed: frozenset[int] = frozenset()
        self._coils: frozenset[int] = frozenset()
        self._powered_from_s = math.inf
        self._trigger_counts = Counter[str]()
        self._built_from = self._rig_now
        self.seed = seed = (secrets.randbits(53) if rig.seed is None else rig.seed, unit)
        self._circuit = BenchCircuit(self._built_from, seed)
        self._noise = SampledNoise(self.random)
        outputs = (ChannelOutput(n, self._circuit, self._noise, seed) for n in rig.channel_names)
        self._outputs = {output.node: output for output in outputs}
        self._follow_until(0.0)

    def fit(self, rig: RigModel) -> None:
        """Swap the unit for this rig's. The instruments stay as they are."""
        self.rig = rig
        self.refresh(new_unit=True)

    @property
    def _rig_now(self) -> RigModel:
        """The rig with only the faults that are present now. With its power off, a unit is dead."""
        faults = self.rig.faults_at(self.now_s)
        if self.rig.power_relay and self.now_s < self._powered_from_s:
            faults = (*faults, "dead-sensor")
        if faults == self.rig.faults:
            return self.rig
        return self.rig.model_copy(update={"faults": faults})

    @property
    def says_simulated(self) -> bool:
        """Whether the instruments admit to being simulated."""
        return not self._rig_now.severity("unmarked")

    def identity(self, marked: str) -> str:
        """An instrument's reply to *IDN?, given the one that says it is simulated."""
        return marked if self.says_simulated else marked.replace("SIMULATED0", "MY52800001")

    @property
    def switched_rig(self) -> RigModel:
        """The rig with the faults and the switched parts that are in the circuit."""
        return self._circuit.switched_rig

    @property
    def modes(self) -> Modes:
        """Those of the circuit as it is wired now."""
        return self._circuit.modes

    def sensor_volts(self, times_s: Floats, filtered_v: Floats, rate_hz: float) -> Floats:
        """The sensor's output, for an instrument that has solved the circuit by itself."""
        return self._outputs["sensor"].volts(times_s, filtered_v, rate_hz)

    @property
    def daq_crosstalk(self) -> float:
        return crosstalk_share(self._circuit.switched_rig)

    def fault_triggers(self, name: str) -> bool:
        """Whether a counted fault happens now. It does so as many times as its severity says."""
        strikes = self._trigger_counts[name] < self._rig_now.severity(name)
        self._trigger_counts[name] += strikes
        return strikes

    def set_relays(self, coils: frozenset[int]) -> None:
        self._coils = coils
        on = coils.issuperset(power_relays(self.rig))
        ready_s = min(self._powered_from_s, self.now_s + self.rig.start_up_s)
        self._powered_from_s = ready_s if on else math.inf
        self.refresh()

    def refresh(self, new_unit: bool = False) -> None:
        """Bring the circuit up to date with the relays, and with a fault that came or went."""
        rig = self._rig_now
        closed = self._coils - {int(rig.severity("stuck-relay"))}
        if new_unit or closed != self.closed or rig != self._built_from:
            self._before_change()
            self.closed, self._built_from = closed, rig
            self._circuit.rewire(rig, closed, self.now_s)
            self._noise.clear()
            self._follow_until(self.now_s)

    def set_output(self, channel: int, terms: Sequence[Term]) -> None:
        """The open-circuit voltage of a generator channel."""
        self._before_change()
        source = "phantom" if channel == 1 else "mains"
        error = actual_over_stated(self.rig, f"{source} channel", GENERATOR_TOLERANCE)
        actual = [replace(term, scale=term.scale * error) for term in terms]
        self._circuit.drive(source, actual, self.now_s)

    def advance_time(self, seconds: float) -> None:
        self.now_s += seconds

    def probed_ohms(self, frequency_hz: float) -> complex:
        return probed_ohms(self.rig, self.closed, frequency_hz)

    def take_due_samples(self) -> None:
        """Take the samples that are due, before the circuit that they belong to changes."""
        self.sample_daq()
        if self.streaming_adc:
            with suppress(OscillationError):
                self._sample({}, self.now_s)

    def volts(self, instants_s: Mapping[int, Floats], rate_hz: float) -> dict[int, Floats]:
        """What is on each analog input at its instants, which are `rate_hz` apart."""
        rig = self._circuit.switched_rig
        wired = daq_nodes(rig, self.closed)
        inputs_on: dict[str, list[int]] = {}
        for number in instants_s:
            if number in wired:
                inputs_on.setdefault(wired[number], []).append(number)
        # A wrong cable puts one node on two inputs, which differ in time but not in noise.
        interleaved_s = {
            node: np.column_stack([instants_s[number] for number in numbers]).ravel()
            for node, numbers in inputs_on.items()
        }
        until_s = max(times_s[-1] for times_s in instants_s.values())
        clean = self._sample(interleaved_s, until_s)
        volts = {number: np.zeros(len(times_s)) for number, times_s in instants_s.items()}
        for node, numbers in inputs_on.items():
            if output := self._outputs.get(node):
                rows_v = output.volts(interleaved_s[node], clean[node], rate_hz)[None]
            else:
                rows_v = clean[node].reshape(-1, len(numbers)).T
                noise_v = self._noise.take(self._circuit.modes, node, rate_hz, rows_v.shape[1])
                rail_v = self.rig.reference.rail_v if node == "reference" else np.inf
                rows_v = np.clip(rows_v + noise_v, -rail_v, rail_v)
            for number, row_v in zip(numbers, rows_v, strict=True):
                volts[number] = row_v + ripple_v(rig, instants_s[number])
        self._follow_until(until_s)
        return volts

    def idle_volts(self, count: int, rate_hz: float) -> Floats:
        """A row for each channel with only its offset and noise, which takes no solving."""
        rig, noise = self.switched_rig, SampledNoise(random_stream(self.seed, "idle sensor"))
        rows_v = [noise.take(self._circuit.modes, node, rate_hz, count) for node in self._outputs]
        return np.clip(np.array(rows_v) + rig.amplifier.offset_v * rig.supply, *rig.rails_v)

    def _before_change(self) -> None:
        self.take_due_samples()
        self._circuit.apply_dropouts(self.now_s)
        self._follow_until(self.now_s)

    def _follow_until(self, time_s: float) -> None:
        """Let every automatic gain read the circuit's history, before any of that is dropped."""
        for output in self._outputs.values():
            output.follow(time_s, time_s)
        self._circuit.history.forget(time_s)

    def _sample(self, instants_s: Mapping[str, Floats], until_s: float) -> dict[str, Floats]:
        """The noise-free voltages. Any streaming ADC is sampled in the same pass.

        A circuit that is stepped in time cannot go back to serve the ADC later.
        """
        if (frequency_hz := self._circuit.modes.oscillation_hz) is not None:
            raise OscillationError(
                f"the virtual rig oscillates at {frequency_hz:.3g} Hz; lower grounding.drl_gain,"
                " grounding.drl_corner_hz or grounding.series_kohm"
            )
        if self.streaming_adc is None or not len(own_s := self.streaming_adc.instants_s(until_s)):
            return self._sample_present(instants_s) if instants_s else {}
        clean = self._sample_present({**instants_s, **dict.fromkeys(self._outputs, own_s)})
        rate_hz = self.streaming_adc.rate_hz
        rows_v = [each.volts(own_s, clean[node], rate_hz) for node, each in self._outputs.items()]
        self.streaming_adc.take(np.array(rows_v))
        return clean

    def _sample_present(self, instants_s: Mapping[str, Floats]) -> dict[str, Floats]:
        """A delayed output reads the past, and needs only that the circuit is stepped on."""
        delayed = {node for node, output in self._outputs.items() if output.delay_s}
        return self._circuit.sample(
            {node: each[-1:] if node in delayed else each for node, each in instants_s.items()}
        )
