"""Serves the application under a path prefix, whether or not the proxy in front strips it."""

import re

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from tailcast.errors import InvalidSetting

_PATH = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)
# With a prefix that began like a route, a path could be read both with it and without.
_OWN_NAMES = {"v1", "docs", "dashboard", "problems", "healthz", "readyz", "metrics"}
_OWN_NAMES |= {"openapi.json", "static-offline-docs"}


def checked_root_path(text: str) -> str:
    """Returns the validated path without a final slash, and so empty for the root."""
    path = text.rstrip("/")
    if path and not _PATH.fullmatch(path):
        raise InvalidSetting(f"TAILCAST_ROOT_PATH must be a path such as /risk, got {text!r}")
    if path and (first := path.split("/")[1]) in _OWN_NAMES:
        raise InvalidSetting(f"TAILCAST_ROOT_PATH cannot begin with /{first}, which is one of the routes")
    return path


class RootPath:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path, prefix = scope["path"], self._prefix
        if path == prefix:  # the dashboard's relative addresses need the slash
            await RedirectResponse(f"{prefix}/")(scope, receive, send)
            return
        whole = path if path.startswith(f"{prefix}/") else prefix + path
        await self._app({**scope, "root_path": prefix, "path": whole}, receive, send)
