"""The service inside the test's own process, and what tests ask of it."""

import threading
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory

from tailcast.backend.selection import BackendChoice
from tailcast_service.backends import WarmBackend
from tailcast_service.http.access import Access
from tailcast_service.http.app import create_api
from tailcast_service.http.server import HttpServer
from tailcast_service.jobs.queue import TaskQueue
from tailcast_service.jobs.service import JobService
from tailcast_service.jobs.worker import Worker
from tailcast_service.jobs.worker_context import WorkerContext
from tailcast_service.metrics import Metrics
from tailcast_service.settings import Settings
from tailcast_service.store.database import Database
from tests.service.processes import client_of, wait_for
from tests.support.backends import BackendProxy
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
def serving(backend, access=None, *, database_url=None, with_worker=False, **settings):
    """A client of a server with this backend, or with this `WarmBackend`."""
    warm, settings, metrics = backend, Settings(**settings), Metrics()
    if not isinstance(backend, WarmBackend):
        warm = WarmBackend()
        warm.set(BackendChoice(backend, "the test chose it"))
    with ExitStack() as stack:
        database = Database(database_url or f"sqlite:///{stack.enter_context(TemporaryDirectory())}/test.db")
        stack.callback(database.engine.dispose)
        database.migrate()
        task_queue, worker = TaskQueue(database), None
        if with_worker:
            worker = Worker(WorkerContext(database, task_queue, settings, backend), metrics)
            worker.start()
            stack.callback(worker.leave)
            stack.callback(lambda: worker.stop_taking_work().join())
        app = create_api(
            settings, access or Access(), warm, metrics, JobService(database, task_queue, settings)
        )
        server = HttpServer(app, "127.0.0.1", 0)
        server.start()
        stack.callback(wait_for, lambda: not server.is_busy)
        stack.callback(server.stop_taking_work)
        client = stack.enter_context(client_of(server.url))
        client.database, client.server, client.worker = database, server, worker
        yield client


def submit(client, request, **options):
    response = client.post("/v1/jobs", json={"analysis": "risk", "request": request}, **options)
    assert response.status_code == 202, response.text
    return response.headers["location"]


def ended(client, location):
    def job():
        found = client.get(location).json()
        return found["status"] in ("succeeded", "failed", "cancelled") and found

    return wait_for(job)


def metric(client, name):
    lines = client.get("/metrics").text.splitlines()
    return next((float(line.split()[-1]) for line in lines if line.startswith(f"{name} ")), 0.0)
