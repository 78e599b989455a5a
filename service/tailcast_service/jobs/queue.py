"""The durable queues. No other module knows that they are DBOS Transact's.

A task is a name and JSON arguments. It is run at least once, until a run of it returns or raises.
"""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions, error

from tailcast_service.store.database import Database, postgresql_engine

_APPLICATION = "tailcast"
# DBOS leaves the tasks of any other version untouched for ever. A task here is a single step, so no
# release needs to change this.
_VERSION = "1"
_WORKFLOW = "task"
_WAKE_DELAYS = (0.0, 0.02, 0.04, 0.1, 0.3)  # a slot is freed only some time after its task returns

# With a handler of its own, DBOS leaves its records to ours.
logging.getLogger("dbos").addHandler(logging.NullHandler())


class Consumer(NamedTuple):
    run: Callable[..., None]
    slots: int


class Raised(NamedTuple):
    """A task that ended in an exception. The engine does not run it again."""

    id: str
    queue: str
    arguments: dict[str, Any]


class TaskQueue:
    def __init__(self, database: Database, direct: Database | None = None) -> None:
        """Migrates the queue's tables and connects.

        DBOS migrates under a session's lock, so behind a pooler it needs a `direct` connection.
        """
        self._database = database
        DBOS.migrate((direct or database).url.render_as_string(hide_password=False))
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=_APPLICATION,
            retry_connection_errors=False,
        )
        self._consumers: Mapping[str, Consumer] = {}

    def enqueue(self, connection: sa.Connection, queue: str, **arguments: object) -> None:
        """Queues a task in the caller's transaction, so that it exists only together with its record."""
        options: EnqueueOptions = {"queue_name": queue, "workflow_name": _WORKFLOW, "app_version": _VERSION}
        self._client.enqueue_in_transaction(connection, options, queue, arguments)

    def wake(self, queue: str) -> None:
        """Spares this process, if it consumes the queue, the wait for its next poll."""

        def wake_repeatedly() -> None:
            with suppress(error.DBOSException):  # it is shutting down
                for delay in _WAKE_DELAYS:
                    time.sleep(delay)
                    DBOS.wake_queue(queue)

        if queue in self._consumers:
            threading.Thread(target=wake_repeatedly, daemon=True).start()

    def consume(self, worker_id: str, consumers: Mapping[str, Consumer], poll_seconds: float) -> None:
        """Starts to run tasks, including those that an earlier process of this id left.

        One queue per process may consume.
        """

        @DBOS.step(name="run")
        def run(queue: str, arguments: dict[str, Any]) -> None:
            consumers[queue].run(**arguments)

        # Attempts are counted in our own tables, where an orderly shutdown does not use one up.
        @DBOS.workflow(name=_WORKFLOW, max_recovery_attempts=None)
        def task(queue: str, arguments: dict[str, Any]) -> None:
            run(queue, arguments)
            self.wake(queue)

        url = self._database.url
        pool = None if self._database.is_embedded else postgresql_engine(url, max_overflow=0)
        DBOS(
            config={
                "name": _APPLICATION,
                "system_database_url": url.render_as_string(hide_password=False),
                "system_database_engine": pool,
                "application_version": _VERSION,
                "executor_id": worker_id,
                "serializer": DBOSPortableJSONSerializer(),
                "run_migrations": False,
                "use_listen_notify": False,
                "sys_db_pool_size": 4,
                "log_level": "WARNING",
            }
        )
        DBOS.listen_queues(list(consumers))
        for queue, consumer in consumers.items():
            self._client.register_queue(
                queue,
                worker_concurrency=consumer.slots,
                polling_interval_sec=poll_seconds,
                on_conflict="always_update",
            )
        DBOS.launch()
        self._consumers = consumers
        for queue in consumers:
            self.wake(queue)

    def stop_consuming(self, seconds: int) -> None:
        """Takes no more tasks from now on, and waits this long for those in hand."""
        self._consumers = {}
        DBOS.destroy(destroy_registry=True, workflow_completion_timeout_sec=seconds)

    def busy_workers(self) -> set[str]:
        tasks = self._client.list_workflows(status="PENDING", load_input=False, load_output=False)
        return {task.executor_id for task in tasks if task.executor_id}

    def requeue(self, worker_ids: set[str]) -> int:
        count = len(DBOS.recover_workflows(sorted(worker_ids)))
        for queue in self._consumers:
            self.wake(queue)
        return count

    def raised(self, limit: int) -> list[Raised]:
        tasks = self._client.list_workflows(status="ERROR", limit=limit, load_output=False)
        return [Raised(task.workflow_id, *task.input["args"]) for task in tasks if task.input]

    def forget(self, task: Raised) -> None:
        self._client.delete_workflows([task.id])

    def forget_finished(self, limit: int) -> None:
        tasks = self._client.list_workflows(
            status="SUCCESS", limit=limit, load_input=False, load_output=False
        )
        if tasks:
            self._client.delete_workflows([task.workflow_id for task in tasks])
