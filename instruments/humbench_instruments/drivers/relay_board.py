"""What the drivers of all relay boards share: the order of switching, the waits and the checks."""

from abc import ABC, abstractmethod

from humbench_core.config.instruments import SwitchSetup
from humbench_core.errors import BenchError
from humbench_core.records import Identity
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.drivers.no_answer import expecting_an_answer
from humbench_instruments.ports.serial_line import SerialPort
from humbench_instruments.timing import RELAY_CHANGE_S

# A sensed contact counts as stuck once it has had this many settling times more.
_CONTACT_POLLS = 10


class RelayBoard(ABC):
    """A subclass speaks one board's protocol through `_port`, and may let `PortError` through."""

    _advice = "Check its cable, that no other program has the port, and switch.port"

    def __init__(self, setup: SwitchSetup, context: DriverContext, port: SerialPort) -> None:
        self._setup, self._context = setup, context
        self._where = f"relay board at {setup.port}"
        self._port = context.watch("switch", port)
        self._simulated = False
        # None while it is not known.
        self._closed: frozenset[int] | None = None

    @abstractmethod
    def _identify(self) -> Identity: ...

    @abstractmethod
    def _set_coils(self, relays: frozenset[int], before: frozenset[int] | None) -> None:
        """Energise these and release the others. `before` is their last state, if that is known."""

    @abstractmethod
    def _read_coils(self) -> frozenset[int] | None:
        """Those that are energised, or None for a board that cannot say."""

    def _read_input(self, pin: int) -> bool:
        raise BenchError(f"the {self._where} has no inputs. Remove switch.sense")

    def connect(self) -> Identity:
        with expecting_an_answer(self._where, self._advice):
            found = self._identify()
            self._simulated = found.simulated
            self._read_coils()
        return found

    def set_closed(self, relays: frozenset[int]) -> None:
        if relays == self._closed:
            return
        with expecting_an_answer(self._where, self._advice):
            before = self._read_coils() if self._closed is None else self._closed
            if before is None:
                self._switch(frozenset())
            elif before - relays and relays - before:
                self._switch(before & relays)
            self._switch(relays)

    def make_safe(self) -> None:
        """Every relay is told, whatever it is thought to be doing."""
        with expecting_an_answer(self._where, self._advice):
            self._switch(frozenset(), every_coil=True)

    def settings(self) -> dict[str, str]:
        """Its relays change with each cell, and are read back each time."""
        return {}

    def close(self) -> None:
        self._port.close()
        self._closed = None

    def _switch(self, relays: frozenset[int], every_coil: bool = False) -> None:
        before, self._closed = self._closed, None
        self._set_coils(relays, None if every_coil else before)
        self._settle()
        if (found := self._read_coils()) is not None and found != relays:
            raise BenchError(
                f"the {self._where} has relays {sorted(found)} closed instead of {sorted(relays)}."
                " Check its power, and that nothing else drives it"
            )
        for relay, pin in self._setup.sense.items():
            if before is None or relay in before ^ relays:
                self._await_contact(relay, pin, relay in relays)
        self._closed = relays

    def _await_contact(self, relay: int, pin: int, closed: bool) -> None:
        """A board reports only its coils. A second pole on one of its inputs shows the contact."""
        for polls_left in range(_CONTACT_POLLS, -1, -1):
            if self._read_input(pin) == closed:
                return
            if polls_left:
                self._settle()
        raise BenchError(
            f"relay {relay} of the {self._where} does not {'close' if closed else 'open'}."
            f" Check the board's power, the relay, and its wire to input {pin}",
            cause="stuck-relay",
        )

    def _settle(self) -> None:
        self._wait(self._setup.settle_s or RELAY_CHANGE_S)

    def _wait(self, seconds: float) -> None:
        self._context.wait(seconds, self._simulated)
