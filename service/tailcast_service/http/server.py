"""Listens, and serves an application on a thread of its own, so that signals stay with the process."""

import logging
import socket
import threading

import uvicorn
from starlette.types import ASGIApp

from tailcast.errors import TailcastError

_log = logging.getLogger(__name__)
_KEEP_ALIVE_SECONDS = 75  # above the usual 60 of a load balancer, which should be the one to close


class HttpServer:
    def __init__(self, app: ASGIApp, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = (error.strerror or "").partition(" (")[0]
            raise TailcastError(f"cannot listen on {host}, port {port}: {cause}; choose another") from None
        # Connections inherit it. Without it, a body waits some 40 ms for its headers to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)

    def start(self) -> None:
        self._thread.start()
        _log.info("Listening on %s", self.url, extra={"fields": {"url": self.url}})

    def stop_taking_work(self) -> None:
        self._server.should_exit = True

    @property
    def has_requests(self) -> bool:
        return bool(self._server.server_state.tasks)

    @property
    def is_busy(self) -> bool:
        """Is true until the server has been told to stop, and has answered every request in hand."""
        return self._thread.is_alive()
