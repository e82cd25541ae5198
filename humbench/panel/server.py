"""The panel's routes, and who may use them."""

import hmac
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import Body, FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse, PlainTextResponse, RedirectResponse

from humbench.panel.production_line import BusyError, ProductionLine
from humbench_core.errors import InputError

LOOPBACK = ("localhost", "127.0.0.1", "::1")
_FILES = {"/": "page.html", "/page.css": "page.css", "/page.js": "page.js"}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_COOKIE = "humbench-token"
_LARGEST_BODY = 10_000
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_POLICY = "default-src 'self'; frame-ancestors 'none'"
Text = Annotated[str, Body(embed=True)]


def _refusal(request: Request, token: str | None) -> str | None:
    """Another site's page can reach loopback too: by a name that it points there, or by a form."""
    host = request.headers.get("host", "")
    try:
        name = urlsplit(f"//{host}").hostname
    except ValueError:
        name = None
    if token is None and name not in LOOPBACK:
        return "this panel answers only to localhost"
    given = request.query_params.get("token") or request.cookies.get(_COOKIE, "")
    if token is not None and not hmac.compare_digest(given.encode(), token.encode()):
        return "open the address that `humbench panel` printed, with its token"
    if request.headers.get("origin", f"http://{host}") != f"http://{host}":
        return "that request came from another site"
    if request.method != "GET":
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            return "send JSON"
        size = request.headers.get("content-length", "")
        if not (size.isdecimal() and int(size) <= _LARGEST_BODY):
            return f"send at most {_LARGEST_BODY} bytes, and say how many"
    return None


def make_app(line: ProductionLine, token: str | None) -> FastAPI:
    # FastAPI's own pages load scripts from outside.
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)

    @app.middleware("http")
    async def guard(request: Request, go_on: Callable[[Request], Awaitable[Response]]) -> Response:
        response: Response
        if refusal := _refusal(request, token):
            response = PlainTextResponse(refusal, 403)
        elif token and request.url.path == "/" and "token" in request.query_params:
            response = RedirectResponse("/")
            response.set_cookie(_COOKIE, token, httponly=True, samesite="lax")
        else:
            response = await go_on(request)
        response.headers.update(_HEADERS)
        if request.url.path != "/report":  # That page has a stricter one of its own.
            response.headers["Content-Security-Policy"] = _POLICY
        return response

    def page(request: Request) -> FileResponse:
        file = Path(__file__).with_name(_FILES[request.url.path])
        return FileResponse(file, media_type=_TYPES[file.suffix])

    for route in _FILES:
        app.get(route)(page)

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
