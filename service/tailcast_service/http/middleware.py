"""Gives each request an id, a log line and its place in the metrics, and turns errors into problems.

A HEAD is answered as its GET would be.
"""

import logging
import re
import secrets
from http import HTTPMethod
from time import perf_counter

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailcast_service.http.responses import problem_response
from tailcast_service.logs import log_context
from tailcast_service.metrics import Metrics
from tailcast_service.problems import INTERNAL_ERROR, problem_of

_log = logging.getLogger(__name__)
_REQUEST_ID = re.compile(r"[\w.:=/+-]{1,128}", re.ASCII)
_PROBES = ("/healthz", "/readyz", "/metrics")


class RequestMiddleware:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        began, status = perf_counter(), 0

        async def send_labelled(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                labels = {"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"}
                MutableHeaders(scope=message).update({**labels, "X-Frame-Options": "DENY"})
            await send(message)

        # The server keeps its own scope, by which it knows to send no body.
        method = scope["method"]
        scope = {**scope, "method": "GET" if method == "HEAD" else method}
        with log_context(request_id=request_id):
            try:
                await self._app(scope, receive, send_labelled)
            except Exception as error:
                if status:  # too late for a problem: the server drops the connection, so that it shows
                    raise
                problem = problem_of(error)
                if problem.status == INTERNAL_ERROR.status:
                    _log.exception("The request failed")
                await problem_response(problem)(scope, receive, send_labelled)
            finally:
                self._record({**scope, "method": method}, status, perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from fixed sets, so that no caller can make the metrics grow.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.request_seconds.labels(route).observe(seconds)
        fields = {
            "method": method,
            "path": scope["path"][:200],
            "status": status,
            "seconds": round(seconds, 4),
        }
        _log.log(logging.DEBUG if route in _PROBES else logging.INFO, "Request", extra={"fields": fields})
