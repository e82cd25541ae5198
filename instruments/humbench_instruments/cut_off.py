"""Lets a second thread switch an instrument off for good, while the first may be using it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

# What a run still calls on its way out. None of them switches anything on.
_HARMLESS = ("make_safe", "stop", "settings", "close")


class CutOff:
    """Stands in for a driver, and lets one thread at a time call it."""

    def __init__(self, driver: object) -> None:
        self._driver, self._turn = driver, threading.RLock()
        self._refusal: Callable[[], BaseException] | None = None

    def refuse_more(self, refusal: Callable[[], BaseException] = KeyboardInterrupt) -> None:
        """From now on, a call that could switch something on raises that."""
        self._refusal = self._refusal or refusal

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._driver, name)
        return partial(self._call, name, found) if callable(found) else found

    def _call(self, name: str, method: Callable[..., object], *given: Any, **named: Any) -> object:
        with self._turn:
            if self._refusal and name not in _HARMLESS:
                raise self._refusal()
            return method(*given, **named)
