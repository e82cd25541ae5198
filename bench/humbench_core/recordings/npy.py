"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from humbench_core.errors import InputError
from humbench_core.recordings.columns import Column
from humbench_core.recordings.model import UNSTATED, ReadOptions, Recording
from humbench_core.recordings.size_limits import MAX_BYTES, check_held, check_size
from humbench_core.recordings.third_party import library
from humbench_core.recordings.timing import timed
from humbench_core.recordings.units import unit_in_name

_CAPTURE_CHANNELS, _CAPTURE_STRETCHES = {"sensor", "reference"}, {"before", "mains_alone", "after"}
_RATE = re.compile(r"(?i)fs|sr|sfreq|srate|(sampl(e|ing)_?)?(rate|freq(uency)?)(_hz)?")


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY") or path.suffix.lower() in (".npy", ".npz")


def read(path: Path, options: ReadOptions) -> Recording:
    with library("numpy", path, "NumPy file") as (_, notes), path.open("rb") as file:
        zipped = file.read(2) == b"PK"
        file.seek(0)
        arrays = _archive(path) if zipped else {"": _array(path, file, path.stat().st_size)}
        if arrays.keys() >= _CAPTURE_CHANNELS:
            # A run's capture also holds the short stretches that show whether it is valid.
            arrays = {name: arrays[name] for name in arrays if name not in _CAPTURE_STRETCHES}
        single = {name: array.item() for name, array in arrays.items() if array.size == 1}
        rate_hz = next((float(single[name]) for name in single if _RATE.fullmatch(name)), UNSTATED)
        unit = single.get("unit", single.get("units"))
        columns = [
            Column(name, unit_in_name(name) or unit, values.astype(np.float64))
            for key, array in arrays.items()
            if key not in single
            for name, values in _columns(path, key, array)
            if values.dtype.kind in "iuf"
        ]
        if not columns:
            raise InputError(f"{path}: holds no array of real numbers")
        if len({len(column.values) for column in columns}) > 1:
            raise InputError(f"{path}: its arrays differ in length; save the signals on their own")
        channels = timed(path, columns, rate_hz, options, notes)
    return Recording(path, "NumPy", channels, tuple(notes))


def _archive(path: Path) -> dict[str, NDArray[Any]]:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        check_size(path, len(members))
        if sum(member.file_size for member in members) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to over the limit of {MAX_BYTES / 1e9:g} GB")
        return {
            member.filename.removesuffix(".npy"): _array(
                path, archive.open(member), member.file_size
            )
            for member in members
        }


def _array(path: Path, file: IO[bytes], size: int) -> NDArray[Any]:
    form = np.lib.format
    first = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if first else form.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(f"{path}: holds pickled objects, which could run code; save plain numbers")
    check_held(path, file.tell() + math.prod(shape) * dtype.itemsize, size)
    check_size(path, 1, math.prod(shape))
    file.seek(0)
    return form.read_array(file, allow_pickle=False)


def _columns(path: Path, key: str, array: NDArray[Any]) -> list[tuple[str, NDArray[Any]]]:
    """Time runs along the longer axis."""
    if array.dtype.names:
        return [pair for name in array.dtype.names for pair in _columns(path, name, array[name])]
    array = array.squeeze()
    if array.ndim not in (1, 2):
        raise InputError(f"{path}: has shape {array.shape}; save samples by channels")
    if array.ndim == 1:
        return [(key or "column 0", array)]
    rows = array.T if array.shape[0] >= array.shape[1] else array
    check_size(path, len(rows))
    return [(f"{key or 'column'} {place}", row) for place, row in enumerate(rows)]
