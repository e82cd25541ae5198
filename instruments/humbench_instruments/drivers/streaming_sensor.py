"""The base of a driver for a sensor that streams from when it is opened until it is closed."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from humbench_core.arrays import Floats
from humbench_core.config.instruments import SensorSetup
from humbench_core.errors import BenchError, suggest
from humbench_core.records import Identity
from humbench_instruments.driver_context import DriverContext
from humbench_instruments.drivers.numbering import from_counter, from_stamps
from humbench_instruments.ports import PortError
from humbench_instruments.ports.collector import Collector
from humbench_instruments.roles import Stream

SOURCE_LOST = "source-lost"
# One read that brings samples for this long shows that more are waiting.
_BACKLOG_S = 0.25


@dataclass(frozen=True)
class SourceInfo:
    """What a source states of itself. The station's own unit and counter come first.

    `labels` has one for each column, or none. `volts_per_unit` is for all columns, or for each.
    Beyond ±`clips_at` units its converter clips. `counter` is the place, from 1, of a column that
    counts samples, and `stamps` that of one with their times in seconds.
    """

    maker: str = "unknown"
    model: str = ""
    serial: str = ""
    says_simulated: bool = False
    rate_hz: float | None = None
    labels: Sequence[str] = ()
    volts_per_unit: float | Sequence[float | None] | None = None
    clips_at: float | None = None
    counter: int | None = None
    counter_wraps_at: int | None = None
    stamps: int | None = None


class StreamingSensor:
    """A subclass writes `open`, `read` and `close`, and finds its table in `self.setup`.

    `required` names the keys of that table without which no run starts.
    """

    rate_hz: ClassVar[float] = 0.0
    required: ClassVar[tuple[str, ...]] = ()

    def __init__(self, setup: SensorSetup, context: DriverContext) -> None:
        self.setup, self._context = setup, context
        self._where = " at ".join(filter(None, (f"sensor {setup.driver!r}", setup.port)))
        self._rate_hz = setup.rate_hz or self.rate_hz
        source = _SourcePort(self.open, self.read, self.close, setup.timeout_s, self._rate_hz)
        self._source = context.watch("sensor", source)
        # The reading has to stop before the subclass's own `close`, which a replay must not reach.
        self.close = source.close  # type: ignore[method-assign]
        self._info = SourceInfo()
        self._places: list[int] = []
        self._scales: list[float] = []
        self._counter: int | None = None

    @classmethod
    def check_setup(cls, setup: SensorSetup) -> None:
        """Before any run, raise `SettingError` for a key that this driver cannot use."""

    def open(self) -> SourceInfo | None:
        """Open the link, and start the stream."""
        raise NotImplementedError

    def read(self) -> ArrayLike:
        """The samples that have come: a row for each, with a value for each column.

        It is called over and over in a thread, and should return within some 20 ms, with no rows
        if need be. A damaged value is NaN. Any exception means that the source is lost.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Drop the link. It is also called after an `open` that failed."""

    def connect(self) -> Identity:
        setup = self.setup
        try:
            self._info = info = SourceInfo(**json.loads(self._source.open()))
        except PortError as error:
            raise BenchError(
                f"the {self._where} cannot be opened ({error}). Check that it is on, that no other"
                " program has it, and [sensor] in the station file",
                SOURCE_LOST,
            ) from None
        if info.rate_hz and not math.isclose(info.rate_hz, self._rate_hz, rel_tol=1e-3):
            raise BenchError(
                f"the {self._where} states {info.rate_hz:g} S/s, and the station"
                f" {self._rate_hz:g}. Change sensor.rate_hz, or the device's rate"
            )
        self._places = [self._place(column) for column in setup.columns]
        self._counter = self._place(setup.counter) if setup.counter else info.counter
        if len({*self._places} - {self._counter, info.stamps}) < len(self._places):
            raise BenchError(
                f"a channel of the {self._where} is its counter, its time or another channel too."
                " Change sensor.channel or sensor.channels"
            )
        self._scales = [self._volts_per_unit(place) for place in self._places]
        return Identity(
            role="sensor",
            address=setup.port or "",
            maker=info.maker,
            model=info.model or setup.driver,
            serial=info.serial,
            says_simulated=info.says_simulated,
        )

    def start(self) -> None:
        with self._watching_for_loss():
            self._source.keep()
        self._context.poll_with("sensor", self._check)

    def finish(self, seconds: float) -> Stream:
        self._context.poll_with("sensor", None)
        with self._watching_for_loss():
            table = self._source.collect(max(1, math.ceil(seconds * self._rate_hz)))
        setup, info = self.setup, self._info
        rows = np.array([self._column(table, place) for place in self._places])
        numbers = None
        if self._counter:
            own = info.counter_wraps_at if self._counter == info.counter else None
            counter = self._column(table, self._counter)
            numbers = from_counter(counter, setup.counter_wraps_at or own, rows)
        elif info.stamps:
            numbers = from_stamps(self._column(table, info.stamps), self._rate_hz)
        volts = rows * np.array(self._scales)[:, None]
        reach = max(map(abs, setup.range)) if setup.range else info.clips_at or math.inf
        return Stream(volts if len(volts) > 1 else volts[0], reach * min(self._scales), numbers)

    def make_safe(self) -> None:
        """A source drives nothing, so even a lost one is safe."""
        self._context.poll_with("sensor", None)
        self._source.discard()

    def settings(self) -> dict[str, str]:
        return {
            f"column {place}": f"{self._rate_hz:g} S/s, {scale:.6g} V a unit"
            for place, scale in zip(self._places, self._scales, strict=False)
        }

    def _check(self) -> None:
        with self._watching_for_loss():
            self._source.check()

    def _place(self, column: int | str) -> int:
        labels = list(self._info.labels)
        if isinstance(column, int) and (not labels or column <= len(labels)):
            return column
        if isinstance(column, str) and labels.count(column) == 1:
            return labels.index(column) + 1
        hint = f"give its place, from 1{f' to {len(labels)}' * bool(labels)}"
        if isinstance(column, str) and column not in labels and any(labels):
            hint = suggest(column, filter(None, labels))
        raise BenchError(f"the {self._where} has no single column {column!r}; {hint}")

    def _volts_per_unit(self, place: int) -> float:
        stated = self._info.volts_per_unit
        if isinstance(stated, Sequence):
            stated = stated[place - 1] if place <= len(stated) else None
        if scale := self.setup.volts_per_unit or stated:
            return scale
        raise BenchError(
            f"the {self._where} states no unit of voltage for column {place}. Give sensor.unit in"
            " the station file"
        )

    def _column(self, table: Floats, place: int) -> Floats:
        if place > table.shape[1]:
            raise BenchError(
                f"the {self._where} has no column {place}; its last is {table.shape[1]}. Change"
                " [sensor] in the station file"
            )
        return table[:, place - 1]

    @contextmanager
    def _watching_for_loss(self) -> Iterator[None]:
        try:
            yield
        except PortError as error:
            raise source_lost(self._where, error) from None


def source_lost(where: str, error: PortError) -> BenchError:
    return BenchError(
        f"the {where} stopped streaming ({error}). Check its cable or radio, and its battery",
        SOURCE_LOST,
    )


class _SourcePort:
    """A subclass's three methods as a port: plain data, and the same calls in every run."""

    def __init__(
        self,
        open_: Callable[[], SourceInfo | None],
        read: Callable[[], ArrayLike],
        close: Callable[[], None],
        timeout_s: float,
        rate_hz: float,
    ) -> None:
        self._rate_hz = rate_hz
        self._open, self._read, self._close, self._timeout_s = open_, read, close, timeout_s
        self._opened = False
        self._collector: Collector[Floats] | None = None

    def open(self) -> str:
        self.close()
        self._opened = True
        try:
            info = self._open() or SourceInfo()
        except Exception as error:
            self.close()
            raise PortError(str(error) or type(error).__name__) from None
        self._collector = Collector(self._samples, self._timeout_s)
        return json.dumps(asdict(info), default=lambda value: value.tolist())

    def keep(self) -> None:
        self._running().keep()

    def check(self) -> None:
        self._running().check()

    def collect(self, least: int) -> Floats:
        self._running().wait_for(least)
        self._running().catch_up(_BACKLOG_S * self._rate_hz)
        pieces = self._running().take()
        if len({piece.shape[1] for piece in pieces}) > 1:
            raise PortError("the number of its columns changed")
        return np.concatenate(pieces)

    def discard(self) -> None:
        if self._collector:
            self._collector.take()

    def close(self) -> None:
        if self._collector:
            self._collector.close()
        opened, self._opened, self._collector = self._opened, False, None
        if opened:
            with suppress(Exception):
                self._close()

    def _running(self) -> Collector[Floats]:
        if self._collector is None:
            raise PortError("it is not connected")
        return self._collector

    def _samples(self) -> Floats:
        """A copy, as a library may use its buffer again."""
        table = np.array(self._read(), dtype=np.float64)
        if table.ndim not in (1, 2):
            raise TypeError("its driver's read must return a row for each sample")
        return table[:, None] if table.ndim == 1 else table
