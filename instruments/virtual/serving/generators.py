"""The virtual generators, each on the link that its real model offers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from instruments.virtual.serving.listening import listening
from instruments.virtual.serving.vxi11 import Vxi11Core
from instruments.virtual.twins.keysight import Keysight33522B
from instruments.virtual.twins.rigol import RigolDG1062Z
from instruments.virtual.twins.scpi_generator import ScpiGenerator
from instruments.virtual.twins.siglent import SiglentSdg2042X
from instruments.virtual.world import World

_ON_A_SOCKET: dict[str, Callable[[World], ScpiGenerator]] = {
    "33522B": Keysight33522B,
    "DG1062Z": RigolDG1062Z,
}


@contextmanager
def serving_generator(world: World) -> Iterator[str]:
    """Serve the rig's generator, and give its VISA resource."""
    if world.rig.generator == "SDG2042X":
        with listening(world, Vxi11Core(SiglentSdg2042X(world).receive).receive) as port:
            yield f"TCPIP0::127.0.0.1,{port}::inst0::INSTR"
    else:
        with listening(world, _ON_A_SOCKET[world.rig.generator](world).receive) as port:
            yield f"TCPIP0::127.0.0.1::{port}::SOCKET"
