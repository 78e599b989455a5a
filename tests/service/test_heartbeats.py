"""When a worker takes another for dead, on a clock that the test moves."""

from unittest.mock import Mock

from tailcast_service.jobs import worker
from tailcast_service.jobs.worker_context import WorkerContext
from tailcast_service.metrics import Metrics
from tailcast_service.settings import Settings
from tailcast_service.store import workers
from tailcast_service.store.database import Database


def test_after_an_outage_the_others_get_a_whole_timeout_to_beat_again(new_database, backend, monkeypatch):
    database, task_queue, now = Database(new_database()), Mock(busy_workers=lambda: {"other"}), 0
    database.migrate()
    monkeypatch.setattr(worker, "monotonic", lambda: now)
    watcher = worker.Worker(
        WorkerContext(database, task_queue, Settings(worker_timeout_seconds=300), backend), Metrics()
    )
    with database.transaction() as connection:
        workers.beat(connection, "other", "1", timeout_seconds=-1)
    task_queue.requeue.return_value, task_queue.raised.return_value = 1, []

    for now in (1000, 1100, 1200, 1290, 1310):  # the first beat ends an outage
        watcher._beat()
        watcher._sweep()
        assert task_queue.requeue.called == (now > 1300)
    task_queue.requeue.assert_called_once_with({"other"})
    watcher.leave()
