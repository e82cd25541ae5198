"""The virtual generators, each on the link that its real model offers."""

from collections.abc import Iterator
from contextlib import contextmanager

from instruments.virtual.listening import listening
from instruments.virtual.twins.keysight import Keysight33522B
from instruments.virtual.world import World


@contextmanager
def serving_generator(world: World) -> Iterator[str]:
    """Serve the rig's generator, and give its VISA resource."""
    with listening(world, Keysight33522B(world).receive) as port:
        yield f"TCPIP0::127.0.0.1::{port}::SOCKET"
