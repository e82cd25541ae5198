"""Reads a source in a thread, as the system's own buffer holds only some kilobytes."""

import threading
import time
from collections.abc import Callable, Sized
from typing import Generic, TypeVar

from humbench_instruments.ports import PortError

Piece = TypeVar("Piece", bound=Sized)

_REST_S = 0.002
_QUIET_S, _LINGER_S = 0.03, 0.1
# On a busy computer, what has come may not have been read yet.
_GRACE_S, _SLOWEST_READ_S = 0.25, 1.0


class SilenceError(PortError):
    """Nothing has come for the whole of the timeout."""


class Collector(Generic[Piece]):
    """Calls `read` until it is closed. A source that fails, or is silent too long, is lost."""

    def __init__(self, read: Callable[[], Piece], timeout_s: float, keeping: bool = False) -> None:
        self._read, self._timeout_s, self._keeping = read, timeout_s, keeping
        self._pieces: list[Piece] = []
        self._count = self._reads = self._latest_size = 0
        self._heard_s = self._empty_s = time.monotonic()
        self._error: PortError | None = None
        self._changed, self._closed = threading.Condition(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def keep(self) -> None:
        """Keep all that comes from now on, and nothing earlier."""
        with self._changed:
            # The read that is under way, and the next, may bring what came before.
            reads = self._reads + 2
            self._changed.wait_for(lambda: self._error or self._reads >= reads, _GRACE_S)
            self._pieces, self._count, self._keeping = [], 0, True
            self._heard_s = time.monotonic()
            self.check()

    def check(self) -> None:
        """Raise `PortError` if the source is lost."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._error or not self._is_silent(), _GRACE_S):
                self._error = SilenceError(f"nothing came for {self._timeout_s:g} s")
            if self._error:
                raise self._error

    def wait_for(self, least: int) -> None:
        """Until that many items are kept, and then briefly for any that are on their way."""
        with self._changed:
            while self._count < least:
                self.check()
                self._changed.wait(_LINGER_S)
            self._changed.wait_for(self._is_quiet, _LINGER_S)

    def catch_up(self, backlog: float) -> None:
        """Wait while reads bring over `backlog` items each, as when the reading has lagged."""
        until_s = time.monotonic() + self._timeout_s
        with self._changed:
            while not self._is_quiet() and time.monotonic() < until_s:
                if not self._changed.wait(_SLOWEST_READ_S) or self._latest_size <= backlog:
                    return

    def take(self) -> list[Piece]:
        """What was kept. No more is."""
        with self._changed:
            pieces, self._pieces, self._count, self._keeping = self._pieces, [], 0, False
            return pieces

    def close(self) -> None:
        self._closed.set()
        self._thread.join(self._timeout_s)

    def _is_quiet(self) -> bool:
        return self._empty_s - self._heard_s >= _QUIET_S

    def _is_silent(self) -> bool:
        return time.monotonic() - self._heard_s > self._timeout_s

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                size = len(piece := self._read())
            except Exception as error:
                with self._changed:
                    self._error = PortError(str(error) or type(error).__name__)
                    self._changed.notify_all()
                return
            with self._changed:
                self._reads, self._latest_size = self._reads + 1, size
                if not size:
                    self._empty_s = time.monotonic()
                else:
                    self._heard_s = time.monotonic()
                    if self._keeping:
                        self._pieces.append(piece)
                        self._count += size
                self._changed.notify_all()
            if not size:
                self._closed.wait(_REST_S)
