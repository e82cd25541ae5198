"""Channels as EDF or BDF: in a copy of the file that they came from, or in a new file."""

import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from humbench_core.errors import InputError
from humbench_core.progress import report_progress
from humbench_core.recordings import Channel
from humbench_core.recordings.edf import EdfSamples
from humbench_core.recordings.third_party import library

_BLOCK = 1 << 17
_LABEL_LENGTH, _UNIT_LENGTH = 16, 8
_LONGEST_RECORD_MS = 30_000


def write_into_copy(source: Path, path: Path, replaced: Mapping[Channel, Channel]) -> list[str]:
    """Every byte stays, header and annotations too, but for the samples of these channels."""
    shutil.copyfile(source, path)
    notes = []
    for place, (old, new) in enumerate(replaced.items()):
        assert isinstance(old.source, EdfSamples)
        target, count, outside = old.source.in_copy(path), len(new.source), 0
        for start in range(0, count if new.source is not old.source else 0, _BLOCK):
            outside += target.write(start, new.source[start : start + _BLOCK])
            report_progress((place + start / count) / len(replaced))
        if outside:
            notes.append(f"{new.name}: {outside} samples left the header's range, and are clipped")
    return notes


def check_edf(channels: Sequence[Channel]) -> list[str]:
    """Refuse what a new file cannot hold, and say what it will lose."""
    for channel in channels:
        if np.isnan(channel.samples).any():
            raise InputError(f"{channel.name} has gaps, which EDF cannot hold; write .csv or .npy")
    _record_s(channels)
    return [
        f"{channel.name} is labelled {label!r}, as EDF allows {_LABEL_LENGTH} ASCII characters"
        for channel, label in zip(channels, _labels(channels), strict=True)
        if label != channel.name
    ]


def write_edf(path: Path, channels: Sequence[Channel], as_bdf: bool = False) -> list[str]:
    """Each channel is scaled to its own range, in 16 bits for EDF and in 24 for BDF."""
    record_s = _record_s(channels)
    lengths = [round(channel.rate_hz * record_s) for channel in channels]
    records = max(math.ceil(len(c.source) / n) for c, n in zip(channels, lengths, strict=True))
    with library("edfio", path, "EDF file") as (edfio, _):
        make_file, make_signal = (
            (edfio.Bdf, edfio.BdfSignal) if as_bdf else (edfio.Edf, edfio.EdfSignal)
        )
    signals, notes = [], []
    for channel, label, length in zip(channels, _labels(channels), lengths, strict=True):
        if padding := records * length - len(channel.source):
            notes.append(f"{channel.name}: {padding} copies of its last sample fill the record")
        samples = np.pad(channel.samples, (0, padding), "edge")
        unit = _ascii(channel.unit or "")[:_UNIT_LENGTH]
        try:
            signals.append(
                make_signal(samples, length / record_s, label=label, physical_dimension=unit)
            )
        except ValueError as error:
            raise InputError(f"{channel.name} does not fit EDF ({error}); write .csv") from None
    make_file(signals, data_record_duration=record_s).write(path)
    return notes


def _record_s(channels: Sequence[Channel]) -> float:
    """A duration near 1 s that holds whole samples of each channel, with no padding if it can."""
    durations_s = np.arange(1, _LONGEST_RECORD_MS + 1) / 1000
    lengths = np.outer([channel.rate_hz for channel in channels], durations_s)
    whole = (np.abs(lengths - np.rint(lengths)) < 1e-6 * lengths).all(axis=0)
    if not whole.any():
        raise InputError("no EDF record holds whole samples at these rates; write .csv or .npy")
    counts = np.array([len(channel.source) for channel in channels])[:, None]
    padded = (counts % np.rint(lengths).clip(1)).any(axis=0)
    return float(durations_s[np.lexsort((np.abs(np.log(durations_s)), padded, ~whole))[0]])


def _labels(channels: Sequence[Channel]) -> list[str]:
    labels = [_ascii(channel.name)[:_LABEL_LENGTH].strip() for channel in channels]
    return [
        f"{label[: _LABEL_LENGTH - 4]} {place}" if labels.count(label) > 1 else label
        for place, label in enumerate(labels, 1)
    ]


def _ascii(text: str) -> str:
    return text.replace("µ", "u").encode("ascii", "replace").decode()
