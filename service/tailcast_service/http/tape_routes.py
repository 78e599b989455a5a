"""The route that turns a table into a request."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from tailcast.interruption import within
from tailcast_schemas.files import Tape
from tailcast_service.analyses import ANALYSES, RISK
from tailcast_service.http.file_uploads import file_bodies, file_query, submission_of
from tailcast_service.http.parameters import one_of
from tailcast_service.http.responses import UPLOAD_ERRORS, json_response, problems
from tailcast_service.http.uploads import Uploads
from tailcast_service.settings import Settings

_READERS = {name: analysis for name, analysis in ANALYSES.items() if analysis.reader}
_ANALYSIS = (Annotated[str, one_of(_READERS)], Field(RISK.name, description="That the table is for."))
_Query = file_query(*_READERS.values(), analysis=_ANALYSIS)
_UNCHECKED = (
    "Checking the request took longer than TAILCAST_MAX_SYNC_SECONDS, and was given up. Send it as a job, "
    "which finds any faults that are left."
)


def tape_routes(settings: Settings, uploads: Uploads) -> APIRouter:
    router = APIRouter(prefix="/v1/tapes", tags=["Files"])

    @router.post(
        "",
        response_model=Tape,
        responses=problems(*UPLOAD_ERRORS),
        openapi_extra={"requestBody": {"required": True, "content": file_bodies(*_READERS.values())}},
    )
    async def read_tape(request: Request, query: _Query) -> Response:  # type: ignore[valid-type]
        """Reads a table in CSV, TSV, xlsx or Parquet, and checks it. Nothing is stored."""

        def work(body: bytearray) -> Response:
            analysis = _READERS[vars(query)["analysis"]]
            parsed = analysis.read(submission_of(analysis, request, query, body), settings.limits)
            with parsed.faults_at_rows():
                is_checked = within(
                    settings.max_sync_seconds, lambda: analysis.check(parsed.request, settings.limits)
                )
            tape = Tape(
                request=parsed.request,
                columns=parsed.columns,
                notes=parsed.notes if is_checked else [*parsed.notes, _UNCHECKED],
                warnings=parsed.result_warnings,
            )
            return json_response(tape)

        return await uploads.answer_bytes(request, work)

    return router
