"""A synchronous route for each analysis."""

import threading
from collections.abc import Awaitable, Callable
from pkgutil import resolve_name

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from service.analyses import ANALYSES, FROM_DATA, Analysis
from service.analyses.mix_ups import naming_the_right_analysis
from service.backends import WarmBackend
from service.errors import NotReady, TooCostly
from service.http.budget import Budget
from service.http.file_uploads import file_bodies, file_query, holds_file, refuse_file_options, submission_of
from service.http.responses import STORE_ERRORS, UPLOAD_ERRORS, json_body, json_response, problems, reference
from service.http.uploads import Uploads
from service.portfolios import Portfolios
from service.settings import Settings


def analysis_routes(
    settings: Settings, warm: WarmBackend, uploads: Uploads, portfolios: Portfolios
) -> APIRouter:
    def endpoint(analysis: Analysis) -> Callable[..., Awaitable[Response]]:
        def run(document: object, abandoned: threading.Event) -> BaseModel:
            request = portfolios.for_running(analysis, document)
            budget = Budget(settings, abandoned)
            backend = budget.backend(warm) if analysis.needs_backend else budget.backend_on_demand(warm)
            with naming_the_right_analysis(analysis, request, lambda each: f"/v1/{each.name}"):
                return analysis.run(request, backend, budget.progress, settings.limits)

        async def answer(request: Request) -> Response:
            return await uploads.answer(
                request,
                lambda document, gone: json_response(run(document, gone)),
                takes_tables=bool(analysis.table),
            )

        async def answer_file(request: Request, query: BaseModel) -> Response:
            def work(body: bytearray, abandoned: threading.Event) -> Response:
                reading = analysis.read(submission_of(analysis, request, query, body), settings.limits)
                with reading.faults_at_rows():
                    return json_response(run(reading.request, abandoned))

            if holds_file(request):
                return await uploads.answer_bytes(request, work)
            refuse_file_options(query)
            return await answer(request)

        answer_file.__annotations__["query"] = file_query(analysis)
        return answer_file if analysis.reader else answer

    router = APIRouter(prefix="/v1")
    for analysis in ANALYSES.values():
        body = json_body(reference(resolve_name(analysis.request_schema).__name__), analysis.example)
        body["requestBody"]["content"] |= file_bodies(analysis) if analysis.reader else {}
        router.add_api_route(
            f"/{analysis.name}",
            endpoint(analysis),
            methods=["POST"],
            name=analysis.name,
            tags=["From data" if analysis in FROM_DATA else "Analyses"],
            description=analysis.summary,
            response_model=resolve_name(analysis.result_schema),
            responses=problems(*UPLOAD_ERRORS, *STORE_ERRORS, TooCostly, NotReady),
            openapi_extra=body,
        )
    return router
