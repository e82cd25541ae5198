"""File operations that need care on Windows."""

import time
from collections.abc import Sequence
from pathlib import Path, PurePath

_PATIENCE_S, _PAUSE_S = 2.0, 0.05


def move_into_place(draft: Path, path: Path) -> None:
    """On Windows this fails while a virus scanner, an indexer or a reader has either file open."""
    until_s = time.monotonic() + _PATIENCE_S
    while True:
        try:
            draft.replace(path)
            return
        except PermissionError as error:
            if time.monotonic() > until_s:
                reason = f"{path.name} is read-only or open in another program; close it there"
                raise PermissionError(error.errno, reason, str(path)) from None
            time.sleep(_PAUSE_S)


def common_folder(paths: Sequence[PurePath]) -> PurePath:
    """The deepest folder above the first file and all the others that are on its drive."""
    on_its_drive = [path for path in paths if paths[0].parents[-1] in path.parents]
    return next(
        folder
        for folder in paths[0].parents
        if all(folder in path.parents for path in on_its_drive)
    )
