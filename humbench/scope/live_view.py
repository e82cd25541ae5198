"""What the pages ask for and are shown, and the loop that makes the bench follow them.

Only the thread that calls `follow` touches an instrument. The server's threads call the rest.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from humbench.scope.bench import FRAME_S, ScopeBench
from humbench.scope.controls import OFF, Change, Controls
from humbench.scope.frame import Frame
from humbench_core.errors import BenchError, InputError

PAGE_TIMEOUT_S = 3.0
# On Windows, Ctrl-C does not interrupt a wait, so none is longer than this.
_TICK_S = 0.1


class _PageGoneError(Exception):
    """The page left while it was being asked to change something by hand."""


class LiveView:
    """The outputs belong to the page that last moved a switch, and go off when it falls silent.

    `open_bench` is given the function with which to ask for a change by hand.
    """

    def __init__(
        self,
        open_bench: Callable[[Callable[[str], None]], ScopeBench],
        about: Mapping[str, object],
    ) -> None:
        self._bench, self._about = open_bench(self._ask), about
        self._changed = threading.Condition()
        self._wanted = self._bench.first_controls()
        self._applied: Controls | None = None
        self._owner: str | None = None
        self._heard_s = 0.0
        self._frame: Frame | None = None
        self._frames = 0
        self._prompt = self._trouble = ""

    def state(self, page: str, frames_seen: int = -1) -> dict[str, Any]:
        """Also a sign of life from that page. A frame that it has seen is not sent again."""
        with self._changed:
            if not self._is_watched() or page == self._owner:
                self._hear(page)
            applied, frame = self._applied, self._frame
            return {
                "about": self._about,
                "choices": asdict(self._bench.choices),
                "controls": asdict(self._wanted),
                "driving": bool(applied and (applied.mains or applied.signal != OFF)),
                "prompt": self._prompt,
                "trouble": self._trouble,
                "live": frame is not None,
                "frames": self._frames,
                "frame": asdict(frame) if frame and frames_seen != self._frames else None,
            }

    def change(self, page: str, change: Change) -> None:
        """Any change, even an empty one, also starts again after trouble."""
        with self._changed:
            self._is_watched()
            if self._prompt and change.factors:
                raise InputError("first make the change that is asked for, and press Done")
            self._want(self._bench.choices.apply(change, self._wanted))
            self._trouble = ""
            self._hear(page)

    def answer(self, prompt: str) -> None:
        """The change by hand is made. A second click cannot answer the next prompt unseen."""
        with self._changed:
            if prompt == self._prompt:
                self._prompt = ""
                self._changed.notify_all()

    def leave(self, page: str) -> None:
        with self._changed:
            if page == self._owner:
                self._lose_page()

    def follow(self) -> None:
        """Until interrupted. Raises `BenchError` only if the bench cannot be made safe."""
        while True:
            with self._changed:
                while not self._is_watched() or self._trouble:
                    self._changed.wait(_TICK_S)
            try:
                while self._show_next_frame():
                    pass
            except _PageGoneError:
                pass
            except BenchError as error:
                with self._changed:
                    self._want(self._wanted.switched_off())
                    self._trouble = str(error)
            finally:
                self._bench.stop_playing()
            self._bench.make_safe()
            self._applied = self._frame = None

    def _show_next_frame(self) -> bool:
        """Returns False once no page is watching."""
        with self._changed:
            if not self._is_watched():
                return False
            wanted, due_s = self._wanted, time.monotonic() + FRAME_S
        if wanted != self._applied:
            self._bench.select(wanted)
            with self._changed:
                self._applied = wanted.switched_off()
                # A change by hand takes long enough for the switches to have moved again.
                if not self._is_still(wanted):
                    return True
                self._applied = wanted
            self._bench.play(wanted)
        frame = self._bench.read()
        with self._changed:
            if self._is_still(wanted):
                self._frame, self._frames = frame, self._frames + 1
            # A simulated bench delivers its samples at once.
            while self._is_still(wanted) and time.monotonic() < due_s:
                self._changed.wait(_TICK_S)
        return True

    def _ask(self, message: str) -> None:
        with self._changed:
            self._prompt, self._applied = message, None
            while self._prompt:
                if not self._is_watched():
                    self._prompt = ""
                    raise _PageGoneError
                self._changed.wait(_TICK_S)

    def _is_still(self, wanted: Controls) -> bool:
        return self._is_watched() and wanted == self._wanted

    def _is_watched(self) -> bool:
        if self._owner is not None and time.monotonic() - self._heard_s > PAGE_TIMEOUT_S:
            self._lose_page()
        return self._owner is not None

    def _hear(self, page: str) -> None:
        self._owner, self._heard_s = page, time.monotonic()

    def _lose_page(self) -> None:
        self._owner = None
        self._want(self._wanted.switched_off())

    def _want(self, controls: Controls) -> None:
        if controls != self._wanted:
            self._wanted, self._frame = controls, None
        self._changed.notify_all()
