"""The state of the whole queue, read from the database whenever metrics are asked for."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from api_schemas.jobs import JobStatus
from service.errors import DatabaseUnavailable
from service.store import jobs, shards, workers
from service.store.database import Database


class Census(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with self._database.transaction() as connection:
                counts, wait = jobs.count_by_status(connection), jobs.longest_wait(connection)
                alive, open_shards = len(workers.alive(connection)), shards.count_unfinished(connection)
        except DatabaseUnavailable:
            is_up = False
        else:
            is_up = True
            by_status = GaugeMetricFamily("tailcast_jobs", "Jobs that are kept.", labels=["status"])
            for status in get_args(JobStatus):
                by_status.add_metric([status], counts.get(status, 0))
            yield by_status
            yield GaugeMetricFamily("tailcast_queue_wait_seconds", "The age of the oldest queued job.", wait)
            yield GaugeMetricFamily("tailcast_shards_unfinished", "Shards waiting or running.", open_shards)
            yield GaugeMetricFamily("tailcast_workers", "Workers with a fresh heartbeat.", alive)
        yield GaugeMetricFamily("tailcast_database_up", "Whether the database answers.", is_up)
