"""Other programs' recordings. A new format is a file and a line in `FORMATS`."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.errors import InputError, suggest
from humbench_core.recordings import biopac, edf, npy, tdms, wav, wfdb, xdf
from humbench_core.recordings.model import FASTEST_HZ, SLOWEST_HZ, Channel, ReadOptions, Recording
from humbench_core.recordings.size_limits import MAX_BYTES, check_size
from humbench_core.recordings.text import (
    apple_watch,
    biopac_text,
    delimited,
    delsys,
    labchart,
    lvm,
    openbci,
    opensignals,
    serial_log,
    vicon,
)
from humbench_core.recordings.units import normalise_unit

__all__ = ["FORMATS", "Channel", "ReadOptions", "Recording", "read"]

# Each is asked in turn whether it recognises a file, from its path and its first bytes.
FORMATS: tuple[tuple[Callable[[Path, bytes], bool], Callable[[Path, ReadOptions], Recording]], ...]
FORMATS = (
    (edf.recognises, edf.read),
    (tdms.recognises, tdms.read),
    (npy.recognises, npy.read),
    (wfdb.recognises, wfdb.read),
    (biopac.recognises, biopac.read),
    (wav.recognises, wav.read),
    (xdf.recognises, xdf.read),
    (lvm.recognises, lvm.read),
    (openbci.recognises, openbci.read),
    (opensignals.recognises, opensignals.read),
    (biopac_text.recognises, biopac_text.read),
    (labchart.recognises, labchart.read),
    (vicon.recognises, vicon.read),
    (delsys.recognises, delsys.read),
    (apple_watch.recognises, apple_watch.read),
    (serial_log.recognises, serial_log.read),
    (delimited.recognises, delimited.read),
)
# Its square, summed over a whole record, must still be a number.
_LARGEST = 1e30


def read(
    path: Path,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    in_blocks: bool = False,
) -> Recording:
    """The signal channels in file order, without time or counter columns.

    With `in_blocks`, the samples stay in the file if its format allows that.
    """
    try:
        head = _head(path)
        reader = next(reader for recognises, reader in FORMATS if recognises(path, head))
        with np.errstate(all="ignore"):
            return _completed(reader(path, options), options, in_blocks)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory at 8 bytes a sample; split it") from None


def _head(path: Path) -> bytes:
    if not path.exists():
        near = [other.name for other in path.parent.glob("*")]
        hint = suggest(path.name, near)
        raise InputError(f"{path}: no such file" + (f"; {hint}" if hint[:3] == "did" else ""))
    if not path.is_file():
        raise InputError(f"{path}: is not a file; name one recording")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e9:g} GB; split it")
    with path.open("rb") as file:
        return file.read(4096)


def _in_memory(name: str, samples: Floats, notes: list[str]) -> Floats:
    samples = np.require(samples, np.float64, ["C", "W", "E"])
    if (overrange := (samples > _LARGEST) | (samples < -_LARGEST)).any():
        samples[overrange] = np.nan
        notes.append(f"{name}: {overrange.sum()} infinite or overrange samples are taken as gaps")
    return samples


def _completed(found: Recording, options: ReadOptions, in_blocks: bool) -> Recording:
    path, notes = found.path, list(found.warnings)
    channels = [channel for channel in found.channels if len(channel.source)]
    if not channels:
        raise InputError(f"{path}: holds no samples")
    check_size(path, len(channels), sum(len(channel.source) for channel in channels))
    rates = {channel.rate_hz for channel in channels if not math.isnan(channel.rate_hz)}
    if options.rate_hz and len(rates) > 1:
        raise InputError(f"{path}: its channels have rates of their own; leave --rate out")
    if options.rate_hz and rates and not math.isclose(min(rates), options.rate_hz, rel_tol=1e-6):
        notes.append(f"--rate {options.rate_hz:g} replaces the file's own {min(rates):g} S/s")
    given = normalise_unit(options.unit)
    if given and all(normalise_unit(channel.unit) not in (None, given) for channel in channels):
        notes.append("--unit is not used: the file states its units")
    seen: Counter[str] = Counter()
    done = []
    for place, channel in enumerate(channels, 1):
        name = "".join(c if c.isprintable() else " " for c in channel.name).strip()[:200]
        name = name or f"channel {place}"
        seen[name] += 1
        name += f" #{seen[name]}" if seen[name] > 1 else ""
        rate_hz = options.rate_hz or channel.rate_hz
        if math.isnan(rate_hz):
            raise InputError(f"{path}: does not state its sample rate; give it with --rate HZ")
        if not SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
            raise InputError(f"{path}: states a rate of {rate_hz:g} S/s; give it with --rate HZ")
        samples = channel.source
        if not in_blocks or isinstance(samples, np.ndarray):
            samples = _in_memory(name, channel.samples, notes)
        unit = normalise_unit(channel.unit) or given
        unit = unit and "".join(filter(str.isprintable, unit))[:40]
        done.append(Channel(name, unit or None, float(f"{rate_hz:.12g}"), samples))
    lines = dict.fromkeys("".join(c if c.isprintable() else " " for c in s)[:300] for s in notes)
    empty = [channel.name for channel in found.channels if not len(channel.source)]
    return replace(
        found, left_out=(*found.left_out, *empty), channels=tuple(done), warnings=tuple(lines)[:20]
    )
