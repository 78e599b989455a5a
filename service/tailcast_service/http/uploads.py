"""Admits a bounded number of request bodies, and works on them off the event loop."""

import asyncio
import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request

from tailcast.interruption import watched
from tailcast.readers.json_documents import check_size, read_json
from tailcast_service.errors import ClientGone, Overloaded, UnsupportedMediaType, UploadStalled
from tailcast_service.settings import Settings

_Answer = TypeVar("_Answer")
_LARGEST_BODIES_HELD = 2


def check_json_type(request: Request, takes_tables: bool = False) -> None:
    media_type = request.headers.get("content-type", "application/json").partition(";")[0].strip().lower()
    if media_type != "application/json" and not media_type.endswith("+json"):
        tables = (
            "; for a table, send its own type, such as text/csv, or a multipart form" if takes_tables else ""
        )
        raise UnsupportedMediaType(f"send Content-Type: application/json, not {media_type[:100]!r}{tables}")


class Uploads:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pool = ThreadPoolExecutor(settings.max_running_requests, "tailcast-request")
        self.admitted = 0  # the counts change only on the event loop
        self._held_bytes = 0

    async def answer(self, request: Request, work: Callable[[Any], _Answer]) -> _Answer:
        """Calls `work` with the JSON document. If the client goes away, it stops at a checkpoint."""
        check_json_type(request)
        return await self.answer_bytes(request, lambda body: work(read_json(body, self._settings.limits)))

    async def answer_bytes(self, request: Request, work: Callable[[bytearray], _Answer]) -> _Answer:
        """Does what `answer` does, for a body of any type."""
        self._check_headers(request)
        if self.admitted >= self._settings.max_running_requests + self._settings.max_waiting_requests:
            raise Overloaded(f"{self.admitted} requests are running or waiting; try again shortly")
        body, abandoned = bytearray(), threading.Event()

        def check_client() -> None:
            if abandoned.is_set():
                raise ClientGone("the client disconnected")

        def read_and_work() -> _Answer:
            check_client()
            with watched(check_client):
                return work(body)

        self.admitted += 1
        try:
            await self._receive(request, body)
            # With the body read, the only message left to come is the disconnection.
            watcher = asyncio.ensure_future(request.receive())
            watcher.add_done_callback(lambda _: abandoned.set())
            try:
                in_context = contextvars.copy_context().run
                return await asyncio.wrap_future(self._pool.submit(lambda: in_context(read_and_work)))
            finally:
                watcher.cancel()
        finally:
            self.admitted -= 1
            self._held_bytes -= len(body)

    def _check_headers(self, request: Request) -> None:
        if request.headers.get("content-encoding", "identity").lower() != "identity":
            raise UnsupportedMediaType("send the body uncompressed, without a Content-Encoding")
        check_size(int(request.headers.get("content-length", 0)), self._settings.limits)

    async def _receive(self, request: Request, body: bytearray) -> None:
        limits, patience = self._settings.limits, self._settings.upload_timeout_seconds
        try:
            async with asyncio.timeout(patience) as timeout:
                async for chunk in request.stream():
                    body += chunk
                    self._held_bytes += len(chunk)
                    check_size(len(body), limits)
                    if self._held_bytes > _LARGEST_BODIES_HELD * limits.max_body_bytes:
                        raise Overloaded("too many large requests are in hand; try again shortly")
                    timeout.reschedule(asyncio.get_running_loop().time() + patience)
        except TimeoutError:
            raise UploadStalled(f"no more of the body came for {patience} s; send it again") from None
        except ClientDisconnect:
            raise ClientGone("the client disconnected") from None
