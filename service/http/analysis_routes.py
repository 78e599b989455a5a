"""A synchronous route for each analysis."""

import threading
from collections.abc import Awaitable, Callable
from pkgutil import resolve_name

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from service.analyses import ANALYSES, RISK, Analysis
from service.backends import WarmBackend
from service.errors import BadParameter, NotReady, TooCostly
from service.http.budget import Budget
from service.http.file_uploads import FILE_BODIES, FileQuery, holds_file, submission_of
from service.http.responses import STORE_ERRORS, UPLOAD_ERRORS, json_body, json_response, problems, reference
from service.http.uploads import Uploads
from service.intake.tapes.submissions import read_submission
from service.portfolios import Portfolios
from service.settings import Settings


def analysis_routes(
    settings: Settings, warm: WarmBackend, uploads: Uploads, portfolios: Portfolios
) -> APIRouter:
    def endpoint(analysis: Analysis) -> Callable[..., Awaitable[Response]]:
        def run(document: object, abandoned: threading.Event) -> BaseModel:
            request = portfolios.for_running(analysis, document)
            budget = Budget(settings, abandoned)
            return analysis.run(request, budget.backend(warm), budget.progress, settings.limits)

        async def answer(request: Request) -> Response:
            return await uploads.answer(request, lambda document, gone: json_response(run(document, gone)))

        async def answer_file(request: Request, query: FileQuery) -> Response:
            def work(body: bytearray, abandoned: threading.Event) -> Response:
                reading = read_submission(submission_of(request, query, body), settings.limits)
                with reading.faults_at_rows():
                    return json_response(reading.with_cautions(run(reading.request, abandoned)))

            if holds_file(request):
                return await uploads.answer_bytes(request, work)
            if query.correlation is not None:  # or it would be dropped in silence
                raise BadParameter("query correlation goes with a file; in JSON, set model.correlation")
            return await answer(request)

        return answer_file if analysis is RISK else answer

    router = APIRouter(prefix="/v1", tags=["Analyses"])
    for analysis in ANALYSES.values():
        body = json_body(reference(resolve_name(analysis.request_schema).__name__), analysis.example)
        body["requestBody"]["content"] |= FILE_BODIES if analysis is RISK else {}
        router.add_api_route(
            f"/{analysis.name}",
            endpoint(analysis),
            methods=["POST"],
            name=analysis.name,
            description=analysis.summary,
            response_model=resolve_name(analysis.result_schema),
            responses=problems(*UPLOAD_ERRORS, *STORE_ERRORS, TooCostly, NotReady),
            openapi_extra=body,
        )
    return router
