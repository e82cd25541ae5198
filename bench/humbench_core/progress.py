"""Lets long work say how far it has come, to whoever is showing that."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


def report_progress(share: float) -> None:
    """`share` of the present step is done, from 0 to 1."""
    if listener := _listener.get():
        listener(share)


@contextmanager
def progress_to(listener: Callable[[float], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
