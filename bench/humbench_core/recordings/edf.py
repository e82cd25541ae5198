"""EDF, EDF+ and BDF. Samples stay in the file until they are asked for, a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from humbench_core.arrays import Floats
from humbench_core.errors import InputError
from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_gaps, check_held, check_size
from humbench_core.recordings.text.decoding import decoded

_BLOCK = 256
# The header lists each of these fields, of so many bytes, for every signal in turn.
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8}
_FIELDS |= {"digital_min": 8, "digital_max": 8, "filters": 80, "length": 8}
_MAPPED_BYTES = 1 << 24


@dataclass(frozen=True, eq=False)
class EdfSamples:
    """One signal's samples in a file of records, in its physical unit, with NaN between records.

    Each record has `length` of them, of `width` bytes each, at `offset` bytes from its start.
    `starts` gives each record's first sample.
    """

    path: Path
    header_bytes: int
    record_bytes: int
    offset: int
    width: int
    length: int
    starts: NDArray[np.int64]
    digital_range: tuple[int, int]
    gain: float
    zero: float

    def __len__(self) -> int:
        return int(self.starts[-1]) + self.length if len(self.starts) else 0

    def __getitem__(self, wanted: slice) -> Floats:
        start, stop, _ = wanted.indices(len(self))
        samples = np.full(max(0, stop - start), np.nan)
        for stored, places, inside in self._records(start, stop, "r"):
            samples[places[inside]] = (self._decoded(stored)[inside] + self.zero) * self.gain
        return samples

    def in_copy(self, path: Path) -> "EdfSamples":
        return replace(self, path=path)

    def write(self, start: int, samples: Floats) -> int:
        """Replace the samples from `start` on. Returns how many were outside the signal's range."""
        outside = 0
        for stored, places, inside in self._records(start, start + len(samples), "r+"):
            counts, new = (
                self._decoded(stored),
                np.rint(samples[places[inside]] / self.gain - self.zero),
            )
            # A recorder may have written beyond the range that it states, and that is kept.
            low, high = (
                min(counts.min(), *self.digital_range),
                max(counts.max(), *self.digital_range),
            )
            top = 1 << (8 * self.width - 1)
            counts[inside] = kept = new.clip(max(low, -top), min(high, top - 1))
            outside += int(np.count_nonzero(kept != new))
            stored[:] = (
                counts.astype("<i4").view(np.uint8).reshape(*counts.shape, 4)[..., : self.width]
            )
        return outside

    def _records(
        self, start: int, stop: int, mode: Literal["r", "r+"]
    ) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.bool_]]]:
        """A few records at a time: their bytes, each sample's place, and whether it is wanted."""
        first, last = np.searchsorted(self.starts, [start - self.length + 1, stop]).tolist()
        most = _MAPPED_BYTES // self.record_bytes + 1
        for record in range(first, last, most):
            starts = self.starts[record : min(last, record + most)]
            at, shape = (
                self.header_bytes + record * self.record_bytes,
                (len(starts), self.record_bytes),
            )
            mapped = np.asarray(np.memmap(self.path, np.uint8, mode, at, shape))
            stored = mapped[:, self.offset : self.offset + self.length * self.width]
            places = (starts - start)[:, None] + np.arange(self.length)
            inside = (places >= 0) & (places < stop - start)
            yield stored.reshape(len(starts), self.length, self.width), places, inside

    def _decoded(self, stored: NDArray[np.uint8]) -> NDArray[np.int32]:
        """Each number is little-endian, in two's complement."""
        counts = stored[..., -1].view(np.int8).astype(np.int32)
        for byte in reversed(range(self.width - 1)):
            counts = counts << 8 | stored[..., byte]
        return counts


def recognises(path: Path, head: bytes) -> bool:
    dated = head.startswith(b"0       ") and re.fullmatch(
        rb"(\d\d[.:]\d\d[.:]\d\d){2}", head[168:184]
    )
    return bool(dated) or head[:8] == b"\xffBIOSEMI" or path.suffix.lower() in (".edf", ".bdf")


def read(path: Path, options: ReadOptions) -> Recording:
    try:
        return _read(path)
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"{path}: not a whole EDF or BDF file ({error!s:.150}); it is truncated or damaged,"
            " so copy or export it again"
        ) from None


def _read(path: Path) -> Recording:
    size = path.stat().st_size
    check_held(path, _BLOCK, size)
    with path.open("rb") as file:
        head = file.read(_BLOCK)
        name, width = ("BDF", 3) if head[0] == 0xFF else ("EDF", 2)
        promised, record_s, count = int(head[236:244]), float(head[244:252]), int(head[252:256])
        check_size(path, count)
        header_bytes = _BLOCK * (count + 1)
        check_held(path, header_bytes, size)
        signals = _fields(file.read(_BLOCK * max(count, 0)), count)
    lengths = [int(signal["length"]) for signal in signals]
    if min(lengths) < 0 or int(head[184:192]) != header_bytes:
        raise ValueError("the sizes in its header disagree")
    *offsets, record_bytes = accumulate((width * length for length in lengths), initial=0)
    check_held(path, header_bytes + promised * record_bytes, size)
    records, spare = divmod(size - header_bytes, record_bytes)
    check_size(path, count, records * sum(lengths))
    notes = ["its last record is truncated, and is left out"] * bool(spare)
    if promised != records:
        notes.append(f"its header counts {promised} records, and it holds {records}")
    annotations = [n for n in range(count) if signals[n]["label"][1:] == "DF Annotations"]
    onsets = np.arange(records, dtype=np.float64)
    if head[193:197] == b"DF+D" and records:
        if not annotations:
            raise ValueError("it has breaks, and no annotations that say where")
        first = header_bytes + offsets[annotations[0]]
        onsets = (
            _onsets_s(path, range(first, first + records * record_bytes, record_bytes)) / record_s
        )
    channels = []
    for place, (signal, length) in enumerate(zip(signals, lengths, strict=True)):
        if place in annotations:
            continue
        starts = np.rint(onsets[: records * bool(length)] * length)
        if not (np.diff(starts) >= length - 1).all():
            raise ValueError("its records overlap in time")
        check_gaps(path, starts.max(initial=0), records * length)
        low, high = int(float(signal["digital_min"])), int(float(signal["digital_max"]))
        least, most = float(signal["physical_min"]), float(signal["physical_max"])
        scaled = low != high and abs(most - least) > 1e-30 and abs(most) + abs(least) < 1e20
        gain = (most - least) / (high - low) if scaled else 1.0
        if not scaled:
            notes.append(f"{signal['label']} has no scale, and is read in counts")
        samples = EdfSamples(
            *(path, header_bytes, record_bytes, offsets[place], width, length),
            starts.astype(np.int64),
            (low, high),
            gain,
            most / gain - high if scaled else 0.0,
        )
        unit = signal["unit"] if scaled else None
        channels.append(Channel(signal["label"], unit, length / record_s, samples))
    return Recording(path, name, tuple(channels), tuple(notes))


def _fields(header: bytes, count: int) -> list[dict[str, str]]:
    starts = accumulate((size * count for size in _FIELDS.values()), initial=0)
    columns = {
        key: [header[start + size * n :][:size].rstrip(b"\0 ") for n in range(count)]
        for (key, size), start in zip(_FIELDS.items(), starts, strict=False)
    }
    return [{key: decoded(texts[n]) for key, texts in columns.items()} for n in range(count)]


def _onsets_s(path: Path, positions: range) -> Floats:
    """From the first record's. Each record's first annotation gives its time."""
    onsets_s = []
    with path.open("rb") as file:
        for position in positions:
            file.seek(position)
            onsets_s.append(float(file.read(64).partition(b"\x14")[0]))
    return np.asarray(np.array(onsets_s) - onsets_s[0])
