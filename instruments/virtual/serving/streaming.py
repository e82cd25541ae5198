"""The virtual Cyton on a TCP port. Unlike the other instruments, it sends without being asked."""

import select
import socket
import socketserver
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from instruments.virtual.serving.listening import serving_on_loopback
from instruments.virtual.twins.cyton import CytonBoard
from instruments.virtual.world import World

_POLL_S = 0.005


@contextmanager
def streaming(world: World, daq_in_use: Callable[[], bool]) -> Iterator[int]:
    """While somebody uses the DAQ, its captures move the lab's time. Else the wall clock does."""
    board = CytonBoard(world)

    class Client(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            buffer, last_s = bytearray(), time.monotonic()
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(OSError):
                while True:
                    wait_s = _POLL_S if board.streaming else None
                    if select.select([self.request], [], [], wait_s)[0]:
                        if not (data := self.request.recv(4096)):
                            return
                        buffer += data
                    with world.lock:
                        if board.streaming and not daq_in_use():
                            world.spend(time.monotonic() - last_s)
                        last_s = time.monotonic()
                        out = board.receive(buffer)
                    self.request.sendall(out)

    with serving_on_loopback(Client) as port:
        yield port
