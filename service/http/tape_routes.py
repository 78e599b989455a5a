"""The route that turns a table of positions into a request."""

from fastapi import APIRouter, Request, Response

from api_schemas.files import Tape
from service.analyses import RISK
from service.http.file_uploads import FILE_BODIES, FileQuery, submission_of
from service.http.responses import UPLOAD_ERRORS, json_response, problems
from service.http.uploads import Uploads
from service.intake.tapes.submissions import read_submission
from service.settings import Settings


def tape_routes(settings: Settings, uploads: Uploads) -> APIRouter:
    router = APIRouter(prefix="/v1/tapes", tags=["Files"])

    @router.post(
        "",
        response_model=Tape,
        responses=problems(*UPLOAD_ERRORS),
        openapi_extra={"requestBody": {"required": True, "content": FILE_BODIES}},
    )
    async def read_tape(request: Request, query: FileQuery) -> Response:
        """Reads a table of positions in CSV, TSV, xlsx or Parquet, and checks it. Nothing is stored."""

        def work(body: bytearray, abandoned: object) -> Response:
            reading = read_submission(submission_of(request, query, body), settings.limits)
            with reading.faults_at_rows():
                RISK.check(reading.request, settings.limits)
            notes = [*reading.notes, *reading.cautions]
            return json_response(Tape(request=reading.request, columns=reading.columns, notes=notes))

        return await uploads.answer_bytes(request, work)

    return router
