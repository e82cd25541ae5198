"""The panel's routes."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, FastAPI, HTTPException
from fastapi.responses import FileResponse

from humbench.page_server import Text, page_app
from humbench.panel.production_line import BusyError, ProductionLine
from humbench_core.errors import InputError


def make_app(line: ProductionLine, token: str | None) -> FastAPI:
    app = page_app(Path(__file__).parent, token)

    @app.get("/state")
    def state() -> dict[str, Any]:
        return line.state()

    @app.get("/report")
    def report(slot: int | None = None) -> FileResponse:
        outcome = line.state()["unit"].get("outcome", {})
        if slot is not None:
            outcome = next((unit for unit in outcome.get("units", ()) if unit["slot"] == slot), {})
        folder = outcome.get("path")
        if not folder or not (file := Path(folder) / "report.html").is_file():
            raise HTTPException(404, "the last unit has no report")
        return FileResponse(file, media_type="text/html")

    @app.post("/start")
    def start(
        serial: Text = "",
        serials: Annotated[list[str] | None, Body()] = None,
        operator: Text = "",
        lot: Text = "",
        revision: Text = "",
    ) -> dict[str, Any]:
        try:
            line.start(
                serials or [serial], {"operator": operator, "lot": lot, "revision": revision}
            )
        except InputError as error:
            raise HTTPException(422, str(error).lstrip("-")) from None
        except BusyError as error:
            raise HTTPException(409, str(error)) from None
        return line.state()

    @app.post("/answer")
    def answer(
        answer: Text = "", prompt_number: Annotated[int | None, Body()] = None
    ) -> dict[str, Any]:
        try:
            line.answer(answer, prompt_number)
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        return line.state()

    def acting(action: Callable[[], None]) -> Callable[[], dict[str, Any]]:
        def act() -> dict[str, Any]:
            action()
            return line.state()

        return act

    for route, action in (("/abort", line.abort), ("/shift", line.new_shift)):
        app.post(route)(acting(action))
    return app
