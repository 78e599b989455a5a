"""Assembles the web application."""

from functools import cache
from http import HTTPMethod

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.routing import Match

import tailcast
from service.backends import WarmBackend
from service.errors import Forbidden, KeyRequired
from service.http.access import Access
from service.http.analysis_routes import analysis_routes
from service.http.observation import Observation
from service.http.openapi import openapi_document
from service.http.probe_routes import probe_routes
from service.http.responses import problem_response, problems
from service.http.uploads import Uploads
from service.metrics import Metrics
from service.problems import problem_of_status
from service.settings import Settings


def create_api(settings: Settings, access: Access, warm: WarmBackend, metrics: Metrics) -> FastAPI:
    app = FastAPIOffline(
        title="Tailcast",
        version=tailcast.__version__,
        summary="Scenario simulation for portfolio risk.",
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},  # or the page would call an outside validator
    )
    uploads = Uploads(settings)
    metrics.admitted.set_function(lambda: uploads.admitted)

    async def check_access(request: Request) -> None:
        access.check(request.method, request.headers)

    for router in [analysis_routes(settings, warm, uploads)]:
        app.include_router(
            router,
            dependencies=[Depends(check_access)],
            responses=problems(KeyRequired, Forbidden),
        )
    app.openapi = cache(lambda: openapi_document(app, bool(access.keys)))  # type: ignore[method-assign]
    return _with_probes(app, warm, metrics)


def _with_probes(app: FastAPI, warm: WarmBackend, metrics: Metrics) -> FastAPI:
    app.include_router(probe_routes(warm, metrics))
    app.add_middleware(Observation, metrics=metrics)
    app.exception_handler(HTTPException)(_no_such_route)
    app.exception_handler(RequestValidationError)(_bad_parameter)
    return app


async def _no_such_route(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        return problem_response(problem_of_status(error.status_code, "no such route; /docs lists them all"))
    # The router names only the methods of the first route with this path.
    allowed = ", ".join(
        method
        for method in HTTPMethod
        if any(
            route.matches({**request.scope, "method": method})[0] is Match.FULL
            for route in request.app.routes
        )
    )
    return problem_response(problem_of_status(405, f"this route takes {allowed}"), {"Allow": allowed})


async def _bad_parameter(request: Request, error: RequestValidationError) -> Response:
    detail = "; ".join(
        f"{' '.join(map(str, each['loc'][:2]))[:100]}: {each['msg']}" for each in error.errors()
    )
    return problem_response(problem_of_status(400, detail))
