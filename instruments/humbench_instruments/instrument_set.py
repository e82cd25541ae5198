"""A station's instruments, connected and made safe together."""

import threading
import time
from contextlib import suppress

from humbench_core.config.station import Station
from humbench_core.errors import BenchError, GlitchError
from humbench_core.records import Identity
from humbench_instruments.cut_off import CutOff
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.registry import driver_for
from humbench_instruments.roles import (
    Daq,
    Generator,
    Instrument,
    Lcr,
    ReservedError,
    Sensor,
    Switch,
)

_DRIVING_ROLES = ("generator", "switch", "lcr")
# Of the 5 s that Windows gives a closing console, this much goes to waiting for each instrument.
_SHUT_DOWN_S = 1.5


class NoSwitch:
    """Stands in on a station with no relay board. Such a station names no relay."""

    def connect(self) -> Identity:
        raise BenchError("the station has no relay board. Add [switch] to the station file")

    def set_closed(self, relays: frozenset[int]) -> None:
        if relays:
            self.connect()

    def make_safe(self) -> None:
        pass

    def settings(self) -> dict[str, str]:
        return {}

    def close(self) -> None:
        pass


class InstrumentSet:
    def __init__(self, station: Station, wires: DriverContext, with_lcr: bool = False) -> None:
        self.wires, self.replayed = wires, wires.replayed
        self._began_s = time.monotonic()
        # The generator comes first, so that no relay moves under power.
        drivers = {
            role: driver_for(role, setup, wires)
            for role, setup in station.instruments.items()
            if role != "lcr" or with_lcr
        }
        self._cut_offs = {role: CutOff(drivers[role]) for role in _DRIVING_ROLES if role in drivers}
        drivers |= self._cut_offs
        self.generator: Generator = drivers["generator"]
        self.switch: Switch = drivers.get("switch", NoSwitch())
        self.daq: Daq = drivers["daq"]
        self.sensor: Sensor | None = drivers.get("sensor")
        self.lcr: Lcr | None = drivers.get("lcr")
        self.identities: list[Identity] = []
        self._all: dict[str, Instrument] = drivers
        self._connected: dict[str, Instrument] = {}

    @property
    def bench_seconds(self) -> float:
        """By the clock. A simulated instrument takes no real time, so then it is as counted."""
        if self.replayed or any(found.simulated for found in self.identities):
            return self.wires.seconds
        return time.monotonic() - self._began_s

    def connect(self, take_over: bool = False) -> None:
        """Connect to each and make it safe. One that is missing does not leave the others live.

        With `take_over`, an instrument that another program has reserved is taken from it.
        """
        # Whatever the traced instruments said they were, nothing is being measured.
        stamp = {"says_simulated": True} if self.replayed else {}
        problems = []
        for role, instrument in self._all.items():
            try:
                found = instrument.connect()
                self.identities.append(found.model_copy(update={"role": role, **stamp}))
                self._connected[role] = instrument
                try:
                    instrument.make_safe()
                except ReservedError as reserved:
                    if not take_over:
                        raise
                    reserved.take_over()
                    instrument.make_safe()
            except Exception as error:
                problems.append(_as_bench_error(role, error))
        if problems:
            # One device in two roles, like a sound card, fails twice in the same words.
            messages = dict.fromkeys(map(str, problems))
            raise BenchError("; also, ".join(messages), problems[0].cause)

    def settings(self) -> dict[str, dict[str, str]]:
        return {
            role: values for role, each in self._connected.items() if (values := each.settings())
        }

    def make_safe(self) -> list[str]:
        """Try every instrument, each twice at most, and return what went wrong."""
        found = (_make_safe(role, instrument) for role, instrument in self._connected.items())
        return [problem for problem in found if problem]

    def shut_down(self) -> None:
        """Switch off for good, from another thread, as the process is about to be ended.

        The run's own thread may be deep in a capture. An instrument that is slow to answer does not
        hold up the next.
        """
        for cut_off in self._cut_offs.values():
            cut_off.refuse_more()
        threads = [
            threading.Thread(target=_make_safe, args=(role, instrument), daemon=True)
            for role in self._cut_offs
            if (instrument := self._connected.get(role))
        ]
        for thread in threads:
            thread.start()
            thread.join(_SHUT_DOWN_S)
        for thread in threads:
            thread.join()

    def close(self) -> None:
        """For good: a driver would reconnect on its next call, with the station's lock gone."""
        for cut_off in self._cut_offs.values():
            cut_off.refuse_more(lambda: BenchError("the bench has been closed. Open it again"))
        self._connected.clear()
        for instrument in self._all.values():
            with suppress(Exception):  # It is safe by now, and the others must be closed too.
                instrument.close()


def _make_safe(role: str, instrument: Instrument) -> str | None:
    try:
        try:
            instrument.make_safe()
        except GlitchError:
            instrument.make_safe()
    except Exception as error:
        return f"NOT SAFE, switch it off by hand: {_as_bench_error(role, error)}"
    return None


def _as_bench_error(role: str, error: Exception) -> BenchError:
    """Another package's driver may raise anything, and the rest must still be made safe."""
    if isinstance(error, BenchError):
        return error
    return BenchError(
        f"the {role}'s driver raised {type(error).__name__}: {error}. Tell its author"
    )
