"""The scope's routes. They answer only this computer, under the same rules as the panel's."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import Body, FastAPI, HTTPException

from humbench.page_server import Text, page_app
from humbench.scope.controls import Change
from humbench.scope.live_view import LiveView
from humbench_core.errors import InputError


def make_app(view: LiveView) -> FastAPI:
    app = page_app(Path(__file__).parent)

    # It keeps the outputs on, so it is no GET, which any other site could send.
    @app.post("/state")
    def state(page: Text, frames: Annotated[int, Body()] = -1) -> dict[str, Any]:
        return view.state(page, frames)

    @app.post("/change")
    def change(page: Text, change: Change) -> None:
        try:
            view.change(page, change)
        except InputError as error:
            raise HTTPException(422, str(error)) from None

    @app.post("/answer")
    def answer(prompt: Text) -> None:
        view.answer(prompt)

    @app.post("/leave")
    def leave(page: Text) -> None:
        view.leave(page)

    return app


@contextmanager
def serving(view: LiveView, listener: socket.socket) -> Iterator[None]:
    """In a thread, which leaves the signals and the instruments to the main one."""
    server = uvicorn.Server(uvicorn.Config(make_app(view), log_level="warning", access_log=False))
    threading.Thread(target=server.run, args=([listener],), daemon=True).start()
    try:
        yield
    finally:
        # Not joined: switching the bench off must not wait for a browser.
        server.should_exit = True
