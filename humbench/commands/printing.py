"""Putting a report's lines on the terminal."""

from collections.abc import Callable, Iterable

from rich.console import Console, RenderableType
from rich.text import Text

_TABLES_IN_A_FILE, _LINES_IN_A_FILE = 100, 200


def show(pieces: Iterable[RenderableType], stderr: bool = False) -> None:
    """Tables wrap to the terminal. Plain text stays as it is, and is never read as markup."""
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = _TABLES_IN_A_FILE
    for piece in pieces:
        console.print(
            Text(piece) if isinstance(piece, str) else piece, soft_wrap=isinstance(piece, str)
        )


def show_fitted(lines: Callable[[int], Iterable[Text]], stderr: bool = False) -> None:
    """For lines that lay themselves out, given the width."""
    console = Console(stderr=stderr)
    for line in lines(console.width if console.is_terminal else _LINES_IN_A_FILE):
        console.print(line, soft_wrap=True)
