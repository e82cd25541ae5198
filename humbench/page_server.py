"""What the panel and the scope share: serving a page, and deciding who may use its routes."""

import hmac
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Body, FastAPI, Request, Response
from fastapi.responses import FileResponse, PlainTextResponse, RedirectResponse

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


def page_app(folder: Path, token: str | None = None) -> FastAPI:
    """Serves the page in `folder`, to localhost alone or else to whoever has the `token`."""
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
        file = folder / _FILES[request.url.path]
        return FileResponse(file, media_type=_TYPES[file.suffix])

    for route in _FILES:
        app.get(route)(page)
    return app
