"""Routes for orchestrators and monitors. They need no key, and show no portfolio data."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.responses import PlainTextResponse

import tailcast
from tailcast_schemas.health import Health, Readiness
from tailcast_service.backends import WarmBackend
from tailcast_service.errors import NotReady
from tailcast_service.http.responses import only_problems
from tailcast_service.metrics import Metrics


def probe_routes(warm: WarmBackend, metrics: Metrics) -> APIRouter:
    router = APIRouter(tags=["Probes"])

    @router.get("/healthz")
    async def get_health() -> Health:
        """Answers as long as the process does."""
        return Health(status="ok", version=tailcast.__version__)

    @router.get("/readyz", responses=only_problems(NotReady))
    async def get_readiness() -> Readiness:
        """Answers once the backend is warm, and says which it is and why."""
        backend, reason = warm.get()
        return Readiness(status="ready", backend=backend.name, description=backend.description, reason=reason)

    @router.get("/metrics", response_class=PlainTextResponse)
    def get_metrics() -> Response:
        """Metrics in Prometheus's text format."""
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
