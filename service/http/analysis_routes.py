"""A synchronous route for each analysis."""

import threading
from collections.abc import Awaitable, Callable
from pkgutil import resolve_name

from fastapi import APIRouter, Request, Response

from service.analyses import ANALYSES, Analysis
from service.backends import WarmBackend
from service.errors import NotReady, TooCostly
from service.http.budget import Budget
from service.http.responses import STORE_ERRORS, UPLOAD_ERRORS, json_body, json_response, problems, reference
from service.http.uploads import Uploads
from service.portfolios import Portfolios
from service.settings import Settings


def analysis_routes(
    settings: Settings, warm: WarmBackend, uploads: Uploads, portfolios: Portfolios
) -> APIRouter:
    def endpoint(analysis: Analysis) -> Callable[[Request], Awaitable[Response]]:
        def work(document: object, abandoned: threading.Event) -> Response:
            request = portfolios.for_running(analysis, document)
            budget = Budget(settings, abandoned)
            return json_response(
                analysis.run(request, budget.backend(warm), budget.progress, settings.limits)
            )

        async def answer(request: Request) -> Response:
            return await uploads.answer(request, work)

        return answer

    router = APIRouter(prefix="/v1", tags=["Analyses"])
    for analysis in ANALYSES.values():
        router.add_api_route(
            f"/{analysis.name}",
            endpoint(analysis),
            methods=["POST"],
            name=analysis.name,
            description=analysis.summary,
            response_model=resolve_name(analysis.result_schema),
            responses=problems(*UPLOAD_ERRORS, *STORE_ERRORS, TooCostly, NotReady),
            openapi_extra=json_body(
                reference(resolve_name(analysis.request_schema).__name__), analysis.example
            ),
        )
    return router
