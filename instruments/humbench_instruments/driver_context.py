"""The context that every driver receives: the bench's clock, and tracing for its port."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

Port = TypeVar("Port")
# Is given the role, the call's name and arguments, and the call itself to make or leave unmade.
Tap = Callable[[str, str, Sequence[object], Callable[[], object]], object]


class DriverContext:
    """Counts bench time, and wraps a driver's port so that its calls can be traced or replayed.

    Drivers add to `seconds` as they work, so that on a simulated bench the time does not depend on
    the host's speed. `replayed` says that the tap answers in the instruments' place.
    """

    def __init__(self, tap: Tap | None = None, replayed: bool = False) -> None:
        self.seconds, self._tap, self.replayed = 0.0, tap, replayed
        self.head_start_s = 0.0
        # For the drivers of one device that has several roles, to find each other by their class.
        self.shared: dict[type, Any] = {}
        self._checks: dict[str, Callable[[], None]] = {}

    def spend(self, seconds: float) -> None:
        """Count what a piece of work takes on the real instrument."""
        self.seconds += seconds

    def wait(self, seconds: float, simulated: bool = False) -> None:
        """Give the instrument this long, and count it. A `simulated` one keeps its own time."""
        self.spend(seconds)
        if not (simulated or self.replayed):
            time.sleep(seconds)

    def declare_head_start(self, seconds: float) -> None:
        """A generator's output is on for this long before its `play` returns."""
        self.head_start_s = seconds

    def poll_with(self, role: str, check: Callable[[], None] | None) -> None:
        """Have `poll` call this, until None is given. It raises `BenchError` to end a capture."""
        if check:
            self._checks[role] = check
        else:
            self._checks.pop(role, None)

    @property
    def is_polled(self) -> bool:
        return bool(self._checks)

    def poll(self) -> None:
        """A DAQ calls this between its reads, so that a lost source ends a long capture."""
        for check in list(self._checks.values()):
            check()

    def watch(self, role: str, port: Port) -> Port:
        """The port, such that `--trace` logs its calls and `--replay` answers them.

        Its methods take their arguments by position. Those and their results are text, bytes,
        numbers, arrays or lists of them. `close` is not watched.
        """
        return cast("Port", _TracedPort(role, port, self._tap)) if self._tap else port


class _TracedPort:
    def __init__(self, role: str, port: object, tap: Tap) -> None:
        self._role, self._port, self._tap = role, port, tap

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._port, name)
        if name == "close":
            return method
        return lambda *sent: self._tap(self._role, name, sent, partial(method, *sent))
