"""Writes commands for this system's shell, and expands what a Windows shell leaves as it is."""

import glob
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

# What neither cmd nor PowerShell gives a meaning inside a word.
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\~-]+")


def quoted(word: str) -> str:
    """Windows has no quoting that stops cmd from expanding %NAME%, or PowerShell $NAME."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # list2cmdline quotes only a word with a space in it, so lend it one.
    return '"' + subprocess.list2cmdline([f" {word}"]).removeprefix('" ')


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))


def with_home_expanded(word: str) -> str:
    """On Windows, a leading `~` as the home folder. `~5 mV` is text, and stays."""
    if sys.platform == "win32" and word[:2] in ("~", "~/", "~\\"):
        return os.path.expanduser("~") + word[1:]  # noqa: PTH111  Path.home() can raise.
    return word


def wildcard_matches(path: Path) -> list[Path]:
    """On Windows, the files that `*` and `?` match, or the path itself if there are none.

    A name there can hold neither of the two. It can hold brackets, so those are no wildcards.
    """
    if sys.platform != "win32" or not {"*", "?"} & set(str(path)):
        return [path]
    pattern = str(path).replace("[", "[[]")
    return sorted(map(Path, glob.glob(pattern, recursive=True))) or [path]  # noqa: PTH207
