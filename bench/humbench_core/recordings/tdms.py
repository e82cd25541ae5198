"""NI's TDMS, through npTDMS."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import UNSTATED, Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import check_held, check_size
from humbench_core.recordings.third_party import library
from humbench_core.recordings.timing import timed
from humbench_core.recordings.units import SECONDS, unit_in_name

_LEAD_IN, _BIG_ENDIAN, _UNFINISHED = 28, 1 << 6, 2**64 - 1


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"TDSm") or path.suffix.lower() == ".tdms"


def read(path: Path, options: ReadOptions) -> Recording:
    with library("nptdms", path, "TDMS file") as (nptdms, notes), path.open("rb") as stream:
        if not _finished(path):
            notes.append("its writer never closed it, so its end may be missing")
        # Given a stream, it does not trust an index file that may be stale.
        file = nptdms.TdmsFile.open(stream)
        every = [channel for group in file.groups() for channel in group.channels()]
        promised = sum(map(len, every))
        check_held(path, promised, path.stat().st_size, "samples or more bytes")
        check_size(path, len(every), promised)
        names = [channel.name for channel in every]
        channels: list[Channel] = []
        for group in file.groups():
            untimed = []
            for channel in group.channels():
                if not len(channel) or channel.dtype.kind not in "iufM":
                    continue
                clash = names.count(channel.name) > 1
                column = _column(channel, f"{group.name}/{channel.name}" if clash else channel.name)
                step = channel.properties.get("wf_increment")
                per = SECONDS.get(str(channel.properties.get("wf_xunit_string", "s")).lower(), 1.0)
                # LabVIEW writes an increment of 1 where it was given none.
                if step and step != 1 and not column.clock:
                    channels.append(
                        Channel(column.name, column.unit, 1 / step / per, column.values)
                    )
                else:
                    untimed.append(column)
            if len({len(column.values) for column in untimed}) == 1:
                channels += timed(path, untimed, UNSTATED, options, notes)
            elif not channels:
                channels += [Channel(c.name, c.unit, UNSTATED, c.values) for c in untimed]
        left: tuple[str, ...] = ()
        if any(c.rate_hz > 0 for c in channels) and not options.rate_hz:
            left = tuple(c.name for c in channels if np.isnan(c.rate_hz))
            notes += [f"{name} has no rate, and is left out" for name in left]
            channels = [c for c in channels if not np.isnan(c.rate_hz)]
    return Recording(path, "TDMS", tuple(channels), tuple(notes), left_out=left)


def _column(channel: Any, name: str) -> Column:
    values = channel[:]
    if values.dtype.kind == "M":
        return Column(name, "s", (values - values[0]) / np.timedelta64(1, "s"), clock=True)
    stated = (channel.properties.get(key) for key in ("unit_string", "NI_UnitDescription"))
    return Column(name, next(filter(None, stated), unit_in_name(name)), values.astype(np.float64))


def _finished(path: Path) -> bool:
    """Walk the segments: npTDMS would read a file that is cut short as if it were whole."""
    size, start = path.stat().st_size, 0
    with path.open("rb") as file:
        while start < size:
            check_held(path, start + _LEAD_IN, size)
            file.seek(start)
            tag, flags, rest = struct.unpack("<4sI20s", file.read(_LEAD_IN))
            if tag != b"TDSm":
                raise ValueError(f"no segment starts at byte {start}")
            length, described = struct.unpack(">4xQQ" if flags & _BIG_ENDIAN else "<4xQQ", rest)
            check_held(path, start + _LEAD_IN + described, size)
            if length == _UNFINISHED:
                return False
            start += _LEAD_IN + length
            check_held(path, start, size)
    return True
