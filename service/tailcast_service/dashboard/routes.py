"""Serves the dashboard's files. They need no key, and hold no portfolio data but the examples."""

import hashlib
from functools import cache
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Request, Response

from tailcast_service.dashboard.files import EXAMPLES, STATIC

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"  # no text can be parsed as markup
)
# Not from `mimetypes`, whose answer for scripts depends on the machine.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}


@cache
def _files() -> dict[str, bytes]:
    """By address. A request is looked up here, and so never names a path on the disk."""
    files = {
        path.relative_to(STATIC).as_posix(): path.read_bytes() for path in STATIC.rglob("*") if path.is_file()
    }
    examples = (path for path in EXAMPLES.rglob("*") if path.suffix in (".json", ".csv"))
    return files | {
        f"examples/{path.relative_to(EXAMPLES).as_posix()}": path.read_bytes() for path in examples
    }


def _respond(name: str, request: Request) -> Response:
    content = _files().get(name)
    if content is None:
        raise HTTPException(404)
    headers = {
        "Cache-Control": "no-cache",
        "Content-Security-Policy": _POLICY,
        "ETag": f'"{hashlib.sha256(content).hexdigest()[:24]}"',
        "Referrer-Policy": "same-origin",
    }
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(
        content, headers=headers, media_type=_MEDIA_TYPES.get(PurePath(name).suffix, "text/plain")
    )


def dashboard_routes() -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def get_dashboard(request: Request) -> Response:
        return _respond("index.html", request)

    @router.get("/dashboard/{name:path}")
    def get_dashboard_file(name: str, request: Request) -> Response:
        return _respond(name, request)

    return router
