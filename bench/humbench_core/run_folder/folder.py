"""A run's folder on disk."""

import errno
import io
import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import astuple, fields
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np
import tomli_w
from pydantic import BaseModel

from humbench_core.errors import InputError
from humbench_core.files import move_into_place
from humbench_core.measurements.capture import Capture, Drive, Gain
from humbench_core.records import CaptureInfo, End, Entry, Header, Record
from humbench_core.run_folder.journal import assemble, journal_line, read_events, read_journal

JOURNAL = "journal.jsonl"
_CHANNELS = ("sensor", "reference", "monitor")


def replace_file(path: Path, content: str | bytes, durably: bool = False) -> None:
    """A reader or a crash finds the old file or the whole new one; `durably`, a power cut too."""
    draft = path.with_name(f"{path.name}.tmp")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    if durably:
        flush_to_disk(draft)
    move_into_place(draft, path)
    if durably:
        flush_to_disk(path.parent)


def flush_to_disk(path: Path) -> None:
    """A file's content, or the names in a folder. Windows cannot open a folder, and needs not."""
    folder = path.is_dir()
    if folder and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if folder else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some network and shared file systems have no such call.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def in_folder_name(label: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:40]


def settings_toml(settings: BaseModel, exclude: set[str] | None = None) -> str:
    return tomli_w.dumps(settings.model_dump(mode="json", exclude=exclude, exclude_none=True))


class RunFolder:
    """With several stations, each appends to a `part` of its own until the run is joined."""

    def __init__(self, path: Path, part_number: int | None = None) -> None:
        self.path, self.part_number = path, part_number

    @classmethod
    def create(
        cls, out: Path, started: datetime, *labels: str | None, token: str | None = None
    ) -> Self:
        """A new folder in `out`. Its name keeps only the harmless characters of the labels.

        Workers that give the same `token` get the same folder.
        """
        words = [in_folder_name(label or "") for label in labels]
        name = "-".join(
            [f"{started:%Y%m%d-%H%M%S}", *filter(None, words), token or secrets.token_hex(3)]
        )
        path = (out / name).absolute()
        try:
            (path / "captures").mkdir(parents=True, exist_ok=token is not None)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"--out: cannot make a folder in {out} ({cause})") from None
        return cls(path)

    @classmethod
    def open(cls, path: Path) -> Self:
        folder = path.parent if path.is_file() else path
        if not (folder / JOURNAL).is_file():
            inside = sorted(run.parent.name for run in folder.glob(f"*/{JOURNAL}"))
            hint = f"did you mean {folder / inside[-1]}?" if inside else f"it has no {JOURNAL}"
            raise InputError(f"{path}: not a run folder; {hint}")
        return cls(folder.absolute())

    @classmethod
    def find(cls, path: Path) -> list[Self]:
        """The run at `path`, or every run directly in it."""
        inside = sorted(path.glob(f"*/{JOURNAL}"))
        return [cls(journal.parent.absolute()) for journal in inside] or [cls.open(path)]

    def begin(self, header: Header) -> None:
        replace_file(self.path / JOURNAL, journal_line(header), durably=True)

    def part(self, number: int) -> "RunFolder":
        return RunFolder(self.path, number)

    def append(self, entry: Entry) -> None:
        name = JOURNAL if self.part_number is None else f"journal-{self.part_number}.jsonl"
        with (self.path / name).open("ab", buffering=0) as journal:
            journal.write(journal_line(entry))

    def flush(self, *patterns: str) -> None:
        """Have the disk hold these files and their names, so that they outlast a power cut."""
        files = [path for pattern in patterns for path in self.path.glob(pattern) if path.is_file()]
        for path in (*files, *{file.parent for file in files}, self.path.parent):
            flush_to_disk(path)

    def reopen(self) -> None:
        """Drop a last line that a crash cut short, so that the journal can go on."""
        with (self.path / JOURNAL).open("rb+") as journal:
            journal.truncate(journal.read().rfind(b"\n") + 1)
        self.join_parts()

    def join_parts(self) -> dict[int, End]:
        """Move the parts into the journal, and return how each of them ended."""
        parts = self._parts()
        if parts:
            whole = b"".join(map(journal_line, self._entries(parts)))
            replace_file(self.path / JOURNAL, whole, durably=True)
        for number in parts:
            (self.path / f"journal-{number}.jsonl").unlink()
        return {n: e for n, entries in parts.items() for e in entries if isinstance(e, End)}

    def record(self) -> Record:
        return assemble(self._entries(self._parts()))

    def _parts(self) -> dict[int, list[Entry]]:
        files = sorted(self.path.glob("journal-[0-9]*.jsonl"))
        return {int(file.stem.partition("-")[2]): read_events(file) for file in files}

    def _entries(self, parts: Mapping[int, list[Entry]]) -> list[Entry]:
        """A part's end is not the run's."""
        more = [e for entries in parts.values() for e in entries if not isinstance(e, End)]
        return read_journal(self.path / JOURNAL) + more

    def write_record(self) -> Record:
        """Bring `run.json` up to date with the journal."""
        record = self.record()
        replace_file(self.path / "run.json", record.model_dump_json(indent=1))
        return record

    def save_capture(self, capture: Capture) -> CaptureInfo:
        channels = {name: getattr(capture, name) for name in _CHANNELS} | {**capture.stretches}
        arrays = {name: np.float32(volts) for name, volts in channels.items() if volts is not None}
        # Built in memory, as a zip file seeks back for each of its members.
        np.savez(archive := io.BytesIO(), allow_pickle=False, **arrays)
        self._capture_path(capture.name).write_bytes(archive.getbuffer())
        about = {field.name: getattr(capture, field.name) for field in fields(capture)}
        about |= {key: astuple(about[key]) for key in ("drive", "gain") if about[key]}
        info = CaptureInfo.model_validate(about)
        self.append(info)
        return info

    def load_capture(self, info: CaptureInfo) -> Capture | None:
        """The capture, or None if its file is gone or damaged."""
        try:
            path = self._capture_path(info.name)
            with np.load(path) as file:
                # Ours are not compressed, so one that would swell is somebody's trick.
                if sum(member.file_size for member in file.zip.infolist()) > path.stat().st_size:
                    return None
                channels = {name: file[name].astype(float) for name in file.files}
        except Exception:  # zipfile, zlib and numpy each have their own errors.
            return None
        capture = Capture(
            **{
                **dict(info),
                **{name: channels.get(name) for name in _CHANNELS},
                "stretches": {name: v for name, v in channels.items() if name not in _CHANNELS},
                "drive": info.drive and Drive(*info.drive),
                "gain": info.gain and Gain(*info.gain),
            }
        )
        return capture.as_stored()

    def _capture_path(self, name: str) -> Path:
        return self.path / "captures" / f"{Path(name).name}.npz"
