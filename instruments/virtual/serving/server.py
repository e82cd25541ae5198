"""The virtual instruments, served on loopback."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from instruments.virtual.rig import Rig
from instruments.virtual.serving.generators import serving_generator
from instruments.virtual.serving.listening import listening
from instruments.virtual.serving.streaming import streaming
from instruments.virtual.twins.daq_service import DaqService
from instruments.virtual.twins.keysight_e4980 import E4980A
from instruments.virtual.twins.numato import NumatoBoard
from instruments.virtual.wiring import DEVICE, Addresses
from instruments.virtual.world import World


@contextmanager
def serving(bench: Rig | World) -> Iterator[Addresses]:
    world = bench if isinstance(bench, World) else World(bench)
    with ExitStack() as running:
        switch = running.enter_context(listening(world, NumatoBoard(world).receive))
        meter = E4980A(world.probed_ohms, world.spend, world.random)
        lcr = running.enter_context(listening(world, meter.receive))
        service = DaqService(world)
        server, daq = service.serve()
        running.callback(server.stop, None)
        generator = f"127.0.0.1:{daq}/{DEVICE}"
        if world.rig.generator != "daq":
            generator = running.enter_context(serving_generator(world))
        sensor = None
        if world.rig.sensor_output == "cyton":
            sensor = f"socket://127.0.0.1:{running.enter_context(streaming(world, service.in_use))}"
        yield Addresses(
            generator=generator,
            daq=f"127.0.0.1:{daq}",
            switch=f"socket://127.0.0.1:{switch}",
            lcr=f"TCPIP0::127.0.0.1::{lcr}::SOCKET",
            sensor=sensor,
        )
