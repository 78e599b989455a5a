"""The life of a server: start, warm up, wait for a signal, drain."""

import gc
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import NoReturn

from service.backends import WarmBackend
from service.http.access import Access, keys_from_environment
from service.http.app import create_api
from service.http.server import HttpServer
from service.logs import configure_logs
from service.metrics import Metrics
from service.settings import Settings
from tailcast.backends import select_backend
from tailcast.errors import TailcastError

_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.05


def serve(host: str, port: int, allow_anonymous: bool) -> NoReturn:
    configure_logs()
    settings, access = Settings.from_environment(), Access(keys_from_environment(), allow_anonymous)
    access.check_address(host)
    warm, metrics = WarmBackend(), Metrics()
    server = HttpServer(create_api(settings, access, warm, metrics), host, port)

    def warm_up() -> None:
        choice = select_backend()
        metrics.backend.labels(choice.backend.name).set(1)
        warm.set(choice)

    _live(settings, server, warm_up)


def _live(settings: Settings, server: HttpServer, warm_up: Callable[[], None]) -> NoReturn:
    signals: list[int] = []
    failed = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))

    def start() -> None:
        try:
            warm_up()
        except Exception as error:
            _log.error("Cannot start: %s", error, exc_info=not isinstance(error, TailcastError))
            failed.set()
            return
        # A full collection stops every thread, and a large request makes millions of objects.
        gc.freeze()
        gc.set_threshold(20_000, 20, 1000)
        _log.info("Ready")

    server.start()
    threading.Thread(target=start, daemon=True).start()
    while not signals and not failed.wait(_TICK_SECONDS):
        if not server.is_busy:
            failed.set()

    if not failed.is_set():
        _log.info("Draining")
        deadline = time.monotonic() + settings.drain_seconds
        server.stop_taking_work()
        while server.is_busy and signal.SIGINT not in signals and time.monotonic() < deadline:
            time.sleep(_TICK_SECONDS)
        _log.info("Stopped")
    logging.shutdown()
    os._exit(int(failed.is_set()))  # a normal exit would wait for threads that compile or compute
