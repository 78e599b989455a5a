"""The state of the whole queue, read from the database whenever metrics are asked for."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from tailcast_schemas.jobs import JobStatus
from tailcast_service.errors import DatabaseUnavailable
from tailcast_service.problems import problem_of
from tailcast_service.store import jobs, shards, workers
from tailcast_service.store.database import FULL_SECONDS, Database
from tailcast_service.store.space import storage_full


class QueueCollector(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with self._database.transaction() as connection:
                counts, wait = jobs.count_by_status(connection), jobs.longest_wait(connection)
                alive, open_shards = len(workers.alive(connection)), shards.count_unfinished(connection)
                # A worker's refused write shows in a replica only as the end of its job.
                has_refused = jobs.latest_problem(connection, FULL_SECONDS) == problem_of(storage_full()).type
        except DatabaseUnavailable:
            is_up, is_full = False, self._database.is_full
        else:
            is_full = has_refused or self._database.is_full
            is_up = not is_full
            by_status = GaugeMetricFamily("tailcast_jobs", "Jobs that are kept.", labels=["status"])
            for status in get_args(JobStatus):
                by_status.add_metric([status], counts.get(status, 0))
            yield by_status
            yield GaugeMetricFamily("tailcast_queue_wait_seconds", "The age of the oldest queued job.", wait)
            yield GaugeMetricFamily("tailcast_shards_unfinished", "Shards waiting or running.", open_shards)
            yield GaugeMetricFamily("tailcast_workers", "Workers with a fresh heartbeat.", alive)
        yield GaugeMetricFamily("tailcast_database_up", "Whether it answers, and has room.", is_up)
        yield GaugeMetricFamily("tailcast_database_full", "Whether the database's disk is full.", is_full)
