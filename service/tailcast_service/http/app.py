"""Assembles the web application."""

from collections.abc import AsyncIterator
from functools import cache
from http import HTTPMethod

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.routing import Match

import tailcast
from tailcast.errors import DeviceLost
from tailcast_service.backends import WarmBackend
from tailcast_service.dashboard.report_routes import report_routes
from tailcast_service.dashboard.routes import dashboard_routes
from tailcast_service.errors import BadParameter, NotReady, Overloaded
from tailcast_service.http.access import Access
from tailcast_service.http.analysis_routes import analysis_routes
from tailcast_service.http.job_routes import job_routes
from tailcast_service.http.middleware import RequestMiddleware
from tailcast_service.http.openapi import openapi_document
from tailcast_service.http.parameters import describe_fault, refuse_unknown_parameters
from tailcast_service.http.portfolio_routes import portfolio_routes
from tailcast_service.http.probe_routes import probe_routes
from tailcast_service.http.problem_routes import problem_routes
from tailcast_service.http.responses import problem_response
from tailcast_service.http.root_path import RootPath, checked_root_path
from tailcast_service.http.tape_routes import tape_routes
from tailcast_service.http.uploads import Uploads
from tailcast_service.http.workbooks import Workbooks
from tailcast_service.jobs.queue_metrics import QueueCollector
from tailcast_service.jobs.service import JobService
from tailcast_service.metrics import Metrics
from tailcast_service.problems import problem_of, problem_of_status
from tailcast_service.settings import Settings


def create_api(
    settings: Settings, access: Access, warm: WarmBackend, metrics: Metrics, job_service: JobService
) -> FastAPI:
    app = FastAPIOffline(
        title="Tailcast",
        version=tailcast.__version__,
        summary="Scenario simulation for portfolio risk, and estimation from data.",
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name.replace("-", "_"),
        swagger_ui_parameters={"validatorUrl": None},  # or the page would call an outside validator
    )
    uploads = Uploads(settings)
    metrics.admitted.set_function(lambda: uploads.admitted)

    metrics.registry.register(QueueCollector(job_service.database))
    open_requests = 0

    async def admit(request: Request) -> AsyncIterator[None]:
        nonlocal open_requests
        access.check(request.method, request.headers)
        refuse_unknown_parameters(request)
        if open_requests >= settings.max_open_requests:
            raise Overloaded(f"{open_requests} requests are open; try again shortly")
        open_requests += 1
        try:
            yield
        finally:
            open_requests -= 1

    for router in (
        analysis_routes(settings, warm, uploads, job_service.portfolios),
        tape_routes(settings, uploads),
        job_routes(job_service, uploads, Workbooks(settings.max_xlsx_cells)),
        report_routes(job_service),
        portfolio_routes(job_service.portfolios, uploads),
    ):
        app.include_router(router, dependencies=[Depends(admit)])
    app.include_router(dashboard_routes())
    app.include_router(problem_routes())
    app.openapi = cache(lambda: openapi_document(app, bool(access.keys)))  # type: ignore[method-assign]
    _with_probes(app, warm, metrics)
    if prefix := checked_root_path(settings.root_path):
        app.add_middleware(RootPath, prefix=prefix)
    return app


def create_probes(warm: WarmBackend, metrics: Metrics) -> FastAPI:
    return _with_probes(FastAPI(openapi_url=None, redirect_slashes=False), warm, metrics)


def _with_probes(app: FastAPI, warm: WarmBackend, metrics: Metrics) -> FastAPI:
    app.include_router(probe_routes(warm, metrics))
    app.add_middleware(RequestMiddleware, metrics=metrics)
    app.exception_handler(HTTPException)(_no_such_route)
    app.exception_handler(RequestValidationError)(_bad_parameter)

    @app.exception_handler(DeviceLost)
    async def stop_being_ready(request: Request, error: DeviceLost) -> Response:
        warm.lose(error)
        return problem_response(problem_of(NotReady(str(error))))

    return app


async def _no_such_route(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        return problem_response(problem_of_status(error.status_code, "no such route; /docs lists them all"))
    # The router names only the methods of the first route with this path.
    allowed = ", ".join(
        method
        for method in HTTPMethod
        if any(
            route.matches({**request.scope, "method": "GET" if method == "HEAD" else method})[0] is Match.FULL
            for route in request.app.routes
        )
    )
    return problem_response(problem_of_status(405, f"this route takes {allowed}"), {"Allow": allowed})


async def _bad_parameter(request: Request, error: RequestValidationError) -> Response:
    detail = "; ".join(map(describe_fault, error.errors()))
    return problem_response(problem_of(BadParameter(detail)))
