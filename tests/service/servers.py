"""The service inside the test's own process, and what tests ask of it."""

import threading
from contextlib import contextmanager

from service.backends import BackendProxy, WarmBackend
from service.http.access import Access
from service.http.app import create_api
from service.http.server import HttpServer
from service.metrics import Metrics
from service.settings import Settings
from tailcast.backends import BackendChoice
from tests.service.processes import client_of, wait_for
from tests.support.books import TABLE_13_1, random_book

SMALL = {"positions": TABLE_13_1, "allocate_by": ["position"], "method": {"scenarios": 2000}}
VARIED = random_book(1) | {
    "allocate_by": ["position", "desk"],
    "standalone_by": ["desk"],
    "method": {"scenarios": 5000, "seed": 3},
}


def numbers(result):
    """A result without what differs from run to run."""
    result = result if isinstance(result, dict) else result.model_dump(mode="json")
    return result | {"run": result["run"] | {"seconds": None, "backend": None}}


def problem(response, status, name):
    body = response.json()
    assert (response.status_code, body.get("type")) == (status, f"/problems/{name}"), body
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status
    return body


class Gated(BackendProxy):
    """Holds every simulation until it is opened."""

    def __init__(self, backend):
        super().__init__(backend)
        self.entered, self.opened, self.stopped = threading.Event(), threading.Event(), threading.Event()

    def simulate(self, sampler, book, start, stop, progress):
        self.entered.set()
        try:
            while not self.opened.wait(0.01):
                progress(0.5)
        except BaseException:
            self.stopped.set()
            raise
        return self._backend.simulate(sampler, book, start, stop, progress)


@contextmanager
def serving(backend, access=None, **settings):
    """A client of a server with this backend, or with this `WarmBackend`."""
    warm = backend
    if not isinstance(backend, WarmBackend):
        warm = WarmBackend()
        warm.set(BackendChoice(backend, "the test chose it"))
    server = HttpServer(create_api(Settings(**settings), access or Access(), warm, Metrics()), "127.0.0.1", 0)
    server.start()
    try:
        with client_of(server.url) as client:
            yield client
    finally:
        server.stop_taking_work()
        wait_for(lambda: not server.is_busy)
