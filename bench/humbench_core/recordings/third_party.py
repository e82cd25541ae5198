"""Calls a third-party reader, and turns its errors and warnings into humbench's own."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from humbench_core.errors import InputError
from humbench_core.extras import missing_extra


class _LogCollector(logging.Handler):
    def __init__(self, notes: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._notes = notes

    def emit(self, record: logging.LogRecord) -> None:
        self._notes.append(record.getMessage())


@contextmanager
def library(name: str, path: Path, what: str) -> Iterator[tuple[Any, list[str]]]:
    """The module, and a list that gathers its warnings. Whatever it raises becomes one line."""
    try:
        with warnings.catch_warnings(action="ignore"):
            module = importlib.import_module(name)
    except ImportError:
        raise missing_extra("recordings", f"{path}: this {what}") from None
    notes: list[str] = []
    # They print through handlers of their own, which would break a one-line message.
    names = [each for each in logging.root.manager.loggerDict if each.split(".")[0] == name]
    kept = [(log, log.handlers, log.propagate) for log in map(logging.getLogger, names)]
    for log, _, _ in kept:
        log.handlers, log.propagate = [_LogCollector(notes)], False
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield module, notes
        notes += [str(each.message) for each in caught if each.category is UserWarning]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # They raise plain Exception, among many others.
        raise InputError(
            f"{path}: not a whole {what} ({error!s:.150}); it is truncated or damaged,"
            " so copy or export it again"
        ) from None
    finally:
        for log, handlers, propagate in kept:
            log.handlers, log.propagate = handlers, propagate
