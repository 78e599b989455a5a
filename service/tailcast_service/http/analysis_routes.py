"""A synchronous route for each analysis."""

from collections.abc import Awaitable, Callable
from functools import partial
from pkgutil import resolve_name

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from tailcast.interruption import watched
from tailcast.readers.json_documents import read_json
from tailcast.readers.parsed_input import ParsedInput
from tailcast_service.analyses import ANALYSES, FROM_DATA, Analysis
from tailcast_service.analyses.wrong_analysis import naming_the_right_analysis
from tailcast_service.backends import WarmBackend
from tailcast_service.errors import NotReady, TooCostly
from tailcast_service.http.budget import Budget
from tailcast_service.http.file_uploads import (
    file_bodies,
    file_query,
    holds_file,
    refuse_file_options,
    submission_of,
)
from tailcast_service.http.responses import (
    STORE_ERRORS,
    UPLOAD_ERRORS,
    json_body,
    json_response,
    problems,
    reference,
)
from tailcast_service.http.uploads import Uploads, check_json_type
from tailcast_service.portfolios import Portfolios
from tailcast_service.settings import Settings


def analysis_routes(
    settings: Settings, warm: WarmBackend, uploads: Uploads, portfolios: Portfolios
) -> APIRouter:
    def endpoint(analysis: Analysis) -> Callable[..., Awaitable[Response]]:
        def run(read: Callable[[], ParsedInput]) -> BaseModel:
            budget = Budget(settings)
            with watched(budget.check_time):
                parsed = read()
                with parsed.faults_at_rows():
                    request = portfolios.for_running(analysis, parsed.request)
                    backend = partial(budget.backend, warm)  # Work on the host need not wait for warm-up.
                    with naming_the_right_analysis(analysis, request, lambda each: f"/v1/{each.name}"):
                        return analysis.run(request, backend, budget.progress, settings.limits)

        async def respond(request: Request, read: Callable[[bytearray], ParsedInput]) -> Response:
            # An answer that was found in time is written out off the clock.
            return await uploads.answer_bytes(request, lambda body: json_response(run(partial(read, body))))

        async def answer(request: Request) -> Response:
            check_json_type(request, takes_tables=bool(analysis.table))
            return await respond(request, lambda body: ParsedInput(read_json(body, settings.limits)))

        async def answer_file(request: Request, query: BaseModel) -> Response:
            def read(body: bytearray) -> ParsedInput:
                return analysis.read(submission_of(analysis, request, query, body), settings.limits)

            if holds_file(request):
                return await respond(request, read)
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
