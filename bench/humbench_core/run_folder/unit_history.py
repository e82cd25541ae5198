"""Finds a unit's earlier runs in a folder of runs, with no store."""

import os
from pathlib import Path

from humbench_core.errors import InputError
from humbench_core.records import Header
from humbench_core.run_folder.folder import JOURNAL, RunFolder, in_folder_name
from humbench_core.run_folder.journal import read_header


def runs_of(serial: str, out: Path) -> list[tuple[RunFolder, Header]]:
    """Whatever the case of its letters. Only folders with the serial in their name are opened."""
    word, found = in_folder_name(serial).lower(), []
    try:
        names = os.listdir(out)  # noqa: PTH208  A Path for each would take ten times as long.
    except (OSError, ValueError):
        return []
    for path in (out / name for name in names if not word or f"-{word}-" in name.lower()):
        try:
            header = read_header(path / JOURNAL)
        except (OSError, InputError):
            continue
        if (header.serial or "").casefold() == serial.casefold():
            found.append((RunFolder(path.absolute()), header))
    return found


def latest_run_id(serial: str, out: Path) -> str | None:
    """That of the run which no other follows."""
    headers = [header for _, header in runs_of(serial, out)]
    followed = {header.follows for header in headers}
    last = [header for header in headers if header.id not in followed]
    return max(last, key=lambda header: header.started).id if last else None
