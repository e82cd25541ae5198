"""The times of a recording's heartbeats, from a WFDB annotation file or a list of seconds."""

from pathlib import Path

import numpy as np

from humbench_core.arrays import Floats
from humbench_core.config.csv_file import read_csv
from humbench_core.errors import InputError
from humbench_core.extras import missing_extra

_LISTS = (".csv", ".tsv", ".txt")
_COLUMN = "time_s"
# WFDB's codes of a beat. The others mark a rhythm, noise, a wave or a comment.
_BEATS = set("NLRBAaJSVrFejnE/fQ?")


def read_beats_s(path: Path, rate_hz: float) -> Floats:
    """In order. `rate_hz` is the recording's, by which a WFDB file counts unless it states one."""
    if path.suffix.lower() in _LISTS:
        times_s = [float(cells[_COLUMN]) for _, cells in read_csv(path, (_COLUMN,), (_COLUMN,))]
    else:
        times_s = _from_wfdb(path, rate_hz)
    return np.unique(np.array(times_s, dtype=np.float64))


def _from_wfdb(path: Path, rate_hz: float) -> list[float]:
    try:
        import wfdb  # type: ignore[import-untyped, unused-ignore]
    except ImportError:
        raise missing_extra("recordings", "a WFDB annotation file") from None
    try:
        read = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    except Exception as error:  # It fails in many ways on a file of another kind.
        raise InputError(
            f"{path}: is no WFDB annotation file ({error}); give one, or a CSV file with the"
            f" column {_COLUMN}"
        ) from None
    marks = zip(read.sample, read.symbol, strict=True)
    return [sample / (read.fs or rate_hz) for sample, symbol in marks if symbol in _BEATS]
