"""What one process counts, for Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.backend = Gauge("tailcast_backend_info", "The backend in use.", ["backend"], registry=registry)
        self.requests = Counter(
            "tailcast_requests", "HTTP requests answered.", ["method", "route", "status"], registry=registry
        )
        self.request_seconds = Histogram(
            "tailcast_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=registry
        )
        self.admitted = Gauge(
            "tailcast_requests_admitted", "Requests with a body, running or waiting.", registry=registry
        )
        self.tasks = Counter(
            "tailcast_tasks", "Jobs and shards that this worker ran.", ["kind", "outcome"], registry=registry
        )
