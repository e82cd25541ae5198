"""A run folder as Python objects, to study in a script or a notebook."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from humbench_core.errors import InputError
from humbench_core.evidence.seal import check_journal, digest, is_sealed, read_manifest
from humbench_core.extras import missing_extra
from humbench_core.measurements.capture import Capture
from humbench_core.records import CaptureInfo, Judged, RunVerdict
from humbench_core.run_folder.folder import RunFolder

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("name", "value", "unit", "uncertainty", "bound", "low", "high", "verdict")
_NUMBERS = ("value", "uncertainty", "low", "high")


class _Captures(Mapping[str, Capture]):
    """Each is read when it is asked for, as a matrix has hundreds."""

    def __init__(self, folder: RunFolder, infos: Mapping[str, CaptureInfo]) -> None:
        self._folder, self._infos = folder, infos
        self._sealed = read_manifest(folder.path) if is_sealed(folder.path) else None

    def __getitem__(self, name: str) -> Capture:
        capture, file = self._folder.load_capture(self._infos[name]), f"captures/{name}.npz"
        path = self._folder.path / "captures" / Path(file).name
        if capture is None or (self._sealed and self._sealed.get(file) != digest(path)):
            raise InputError(f"{path}: is missing or altered; see `humbench verify`")
        return capture

    def __contains__(self, name: object) -> bool:
        return name in self._infos

    def __iter__(self) -> Iterator[str]:
        return iter(self._infos)

    def __len__(self) -> int:
        return len(self._infos)


class StoredRun:
    """What `load_run` returns. `captures` are by the names that each measurement lists."""

    def __init__(self, folder: RunFolder) -> None:
        check_journal(folder.path)
        self._record = record = folder.record()
        self.path, self.id, self.reason = folder.path, record.id, record.reason
        self.serial, self.simulated, self.labels = record.serial, record.simulated, record.labels
        self.verdict: RunVerdict = record.verdict
        self.measurements: list[Judged] = record.measurements
        self.captures: Mapping[str, Capture] = _Captures(
            folder, {info.name: info for info in record.captures}
        )

    def __repr__(self) -> str:
        return f"<run {self.id}: {self.verdict}{', SIMULATED' * self.simulated}>"

    def to_frame(self) -> "pd.DataFrame":
        """A row for each measurement, with a column for each condition and each label."""
        try:
            import pandas as pd
        except ImportError:
            raise missing_extra("pandas", "to_frame") from None
        record = self._record
        about: dict[str, Any] = {"run": record.id, "run_verdict": record.verdict}
        for name in ("simulated", "plan", "serial", "revision", "lot", "started"):
            about[name] = getattr(record, name)
        conditions = dict.fromkeys(key for m in self.measurements for key in m.conditions)
        columns: dict[str, Any] = {k: [getattr(m, k) for m in self.measurements] for k in _COLUMNS}

        def add(kind: str, name: str, values: object) -> None:
            columns[f"{kind} {name}" if name in columns or name in about else name] = values

        for name in conditions:
            add("condition", name, [m.conditions.get(name) for m in self.measurements])
        for name, value in record.labels.items():
            add("label", name, value)
        return pd.DataFrame(columns | about).astype(dict.fromkeys(_NUMBERS, float))


def load_run(path: str | Path) -> StoredRun:
    """Read a run folder. Raises `InputError` if it is none, or if it no longer fits its seal."""
    return StoredRun(RunFolder.open(Path(path)))
