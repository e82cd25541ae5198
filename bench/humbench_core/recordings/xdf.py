"""Lab Streaming Layer's XDF files, through pyxdf. Each stream keeps its own rate."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import Channel, ReadOptions, Recording
from humbench_core.recordings.third_party import library
from humbench_core.recordings.timing import timed


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"XDF:") or path.suffix.lower() == ".xdf"


def read(path: Path, options: ReadOptions) -> Recording:
    channels: list[Channel] = []
    with library("pyxdf", path, "XDF file") as (pyxdf, notes), path.open("rb") as file:
        # Smoothing the time stamps would hide the samples that were lost.
        streams, _ = pyxdf.load_xdf(file, synchronize_clocks=False, dejitter_timestamps=False)
        if not all("footer" in stream for stream in streams):
            notes.append("it is truncated, or its recorder never closed it; its end may be missing")
        signals = [stream for stream in streams if _is_sampled(stream["info"])]
        labels = Counter(label for stream in signals for label, _ in _described(stream))
        for stream in signals:
            name, table = _text(stream["info"], "name"), np.asarray(stream["time_series"])
            columns = [
                Column(f"{name}/{label}" if labels[label] > 1 else label, unit, values, signal=True)
                for (label, unit), values in zip(
                    _described(stream), table.T.astype(np.float64), strict=True
                )
            ]
            time = Column(f"the time of {name}", "s", stream["time_stamps"], clock=True)
            rate_hz = float(_text(stream["info"], "nominal_srate"))
            channels += timed(path, [time, *columns], rate_hz, options, notes)
        left = tuple(
            _text(info, "name")
            for info in (stream["info"] for stream in streams)
            if not _is_sampled(info) and _text(info, "channel_format") != "string"
        )
        notes += [f"{name} has no steady rate, and is left out" for name in left]
    return Recording(path, "XDF", tuple(channels), tuple(notes), left_out=left)


def _is_sampled(info: Any) -> bool:
    return _text(info, "channel_format") != "string" and float(_text(info, "nominal_srate")) > 0


def _described(stream: Any) -> list[tuple[str, str]]:
    """Each channel's label and unit. A stream need not describe its channels."""
    info = stream["info"]
    count, name = int(_text(info, "channel_count")), _text(info, "name")
    listed = (_child(_child(info, "desc"), "channels") or {}).get("channel", [])
    listed = listed if len(listed) == count else [None] * count
    return [
        (_text(each, "label") or (f"{name} {place}" if count > 1 else name), _text(each, "unit"))
        for place, each in enumerate(listed, 1)
    ]


def _child(element: Any, key: str) -> Any:
    """pyxdf gives each XML element as a dict of lists, or as None if it is empty."""
    return (element.get(key) or [None])[0] if isinstance(element, dict) else None


def _text(element: Any, key: str) -> str:
    return str(_child(element, key) or "")
