"""Keeps a long channel on disk, so that the memory in use does not grow with its length."""

from typing import IO

import numpy as np

from humbench_core.arrays import Floats

_SAMPLE_BYTES = 8


class ScratchSamples:
    """Samples at the end of a temporary file. Channels that share the file are written in turn."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._first_byte, self._count = file, file.seek(0, 2), 0

    def append(self, samples: Floats) -> None:
        self._file.seek(self._first_byte + self._count * _SAMPLE_BYTES)
        self._file.write(np.ascontiguousarray(samples, np.float64).data)
        self._count += len(samples)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, wanted: slice) -> Floats:
        start, stop, _ = wanted.indices(self._count)
        self._file.seek(self._first_byte + start * _SAMPLE_BYTES)
        return np.frombuffer(self._file.read(max(0, stop - start) * _SAMPLE_BYTES), np.float64)
