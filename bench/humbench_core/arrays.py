"""Names for the array types used throughout."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


class Samples(Protocol):
    """One channel's samples, which may stay on disk until a slice of them is asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, wanted: slice, /) -> Floats: ...
