"""Writes a calibration into the user's station file, with its comments and layout kept."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from humbench_core.config.sound_card import SoundCard
from humbench_core.config.station import Calibration, Paths
from humbench_core.config.toml_file import encoding_of, plain_text
from humbench_core.errors import InputError
from humbench_core.files import move_into_place


class StationFile:
    """The constructor reads the file, so one that cannot be edited fails before calibration."""

    def __init__(self, path: Path) -> None:
        self._name, self._path = path, path.resolve()
        if not (os.access(self._path, os.W_OK) and os.access(self._path.parent, os.W_OK)):
            raise InputError(f"{path}: is read-only, so no calibration could be stored; copy it")
        self._read()

    def store(self, calibration: Calibration, card: SoundCard | None = None) -> None:
        # Read again: calibrating by hand takes a while, and the file may have been edited.
        document = self._read()
        paths = document.setdefault("paths", tomlkit.table())
        if card:
            inputs = {name: _inline(each) for name, each in card.model_dump(mode="json").items()}
            _set_table(document, "daq", "sound_card", inputs)
        results = tomlkit.table()
        for name, found in calibration.results.items():
            results[name] = _inline(found.model_dump())
            if name in Paths.model_fields:
                paths[name] = found.value
        table = tomlkit.table()
        table.comment("written by `humbench calibrate`; uncertainties are k = 2")
        table.update(date=calibration.date, simulated=calibration.simulated)
        table.update(serials=_inline(calibration.serials), results=results)
        document.pop("calibration", None)
        document["calibration"] = table
        text = tomlkit.dumps(document).replace("\n", self._newline)
        draft = self._path.with_name(f"{self._path.name}.tmp")
        try:
            draft.write_bytes(text.encode(self._encoding, "surrogateescape"))
            shutil.copymode(self._path, draft)
            move_into_place(draft, self._path)
        except OSError as error:
            raise InputError(f"{self._name}: cannot be written ({error.strerror})") from None

    def _read(self) -> tomlkit.TOMLDocument:
        data = self._path.read_bytes()
        self._encoding = encoding_of(data)
        # A comment in a legacy code page is written back byte for byte.
        text = data.decode(self._encoding, "surrogateescape")
        self._newline = "\r\n" if "\r\n" in text else "\n"
        try:
            return tomlkit.parse(plain_text(text))
        except TOMLKitError as error:
            raise InputError(f"{self._name}: cannot be edited ({error}); fix that line") from None


def _set_table(
    document: tomlkit.TOMLDocument, parent: str, name: str, values: Mapping[str, object]
) -> None:
    """The parent may be missing, as in a file that extends another, or be written inline."""
    above = document.setdefault(parent, tomlkit.table())
    table = tomlkit.inline_table() if isinstance(above, InlineTable) else tomlkit.table()
    table.update(values)
    above[name] = table


def _inline(values: Mapping[str, object]) -> object:
    table = tomlkit.inline_table()
    table.update(values)
    return table
