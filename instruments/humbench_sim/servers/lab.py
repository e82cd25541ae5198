"""The virtual instruments, served on loopback."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from humbench_core.config.sound_card import SOUND_CARD
from humbench_sim.lab_state import LabState
from humbench_sim.rig import RigModel
from humbench_sim.servers.generators import serving_generator
from humbench_sim.servers.listening import listening
from humbench_sim.servers.sensors import serving_sensor
from humbench_sim.servers.switches import serving_switch
from humbench_sim.slots import lab_for
from humbench_sim.twins.daq_service import DaqService
from humbench_sim.twins.keysight_e4980 import E4980A
from humbench_sim.wiring import DEVICE, Addresses


@contextmanager
def serving(bench: RigModel | LabState) -> Iterator[Addresses]:
    lab = bench if isinstance(bench, LabState) else lab_for(bench)
    with ExitStack() as running:
        switch = running.enter_context(serving_switch(lab)) if lab.rig.relay_board else None
        meter = E4980A(lab.probed_ohms, lab.advance_time, lab.random, lab.identity)
        lcr = running.enter_context(listening(lab, meter.receive))
        lcr_resource = f"TCPIP0::127.0.0.1::{lcr}::SOCKET"
        if lab.rig.daq == SOUND_CARD:
            from humbench_sim.twins.sound_card import SoundCardTwin  # It brings in scipy.signal.

            card = running.enter_context(listening(lab, SoundCardTwin(lab).receive))
            yield Addresses(f"socket://127.0.0.1:{card}", None, switch, lcr_resource)
            return
        service = DaqService(lab)
        server, daq = service.serve()
        running.callback(server.stop, None)
        generator = f"127.0.0.1:{daq}/{DEVICE}"
        if lab.rig.generator != "daq":
            generator = running.enter_context(serving_generator(lab))
        sensor = running.enter_context(serving_sensor(lab, service.in_use))
        yield Addresses(
            generator=generator,
            daq=f"127.0.0.1:{daq}",
            switch=switch,
            lcr=lcr_resource,
            sensor=sensor,
        )
