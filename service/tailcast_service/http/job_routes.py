"""Routes for jobs."""

import hashlib
from codecs import BOM_UTF8
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal, get_args

import pyarrow as pa
from fastapi import APIRouter, Header, Query, Request, Response
from starlette.responses import StreamingResponse

from tailcast.exports import writers
from tailcast_schemas.jobs import ContributionPage, Job, JobStatus
from tailcast_service.analyses import ANALYSES, RISK
from tailcast_service.errors import (
    IdempotencyKeyReused,
    NoResult,
    NotFound,
    PreconditionFailed,
    QueueFull,
    TooCostly,
)
from tailcast_service.http.parameters import Cursor, PageSize, one_of
from tailcast_service.http.preconditions import IfMatch, check_if_match
from tailcast_service.http.responses import (
    MEDIA_TYPES,
    RETRY_AFTER,
    STORE_ERRORS,
    UPLOAD_ERRORS,
    documented_headers,
    json_body,
    json_content,
    json_response,
    json_stream,
    location,
    problems,
    reference,
)
from tailcast_service.http.uploads import Uploads
from tailcast_service.http.workbooks import Workbooks
from tailcast_service.jobs.results import (
    SUMMARY_ROWS,
    View,
    find_table,
    result_json,
    table_rows,
    warnings_table,
)
from tailcast_service.jobs.service import JobService, Precondition
from tailcast_service.json_writer import json_bytes
from tailcast_service.store.tasks import UNFINISHED

_JSON_ROWS, _MOST_JSON_ROWS = 1000, 50_000
# Bare, or in quotes with any quotes and backslashes escaped.
_KEY = r'^([\x20-\x7e]{1,255}|"([\x20\x21\x23-\x5b\x5d-\x7e]|\\["\\]){1,255}")$'


def _job_content(description: str, *headers: str) -> dict[str, Any]:
    return json_content(description, reference("JobWithResult")) | {
        "headers": documented_headers("ETag", "Retry-After", *headers)
    }


def _tag(job: Job, view: View) -> str:
    return f'"{hashlib.sha256(json_bytes(job) + view.encode()).hexdigest()[:24]}"'


def _matching(if_match: list[str] | None) -> Precondition | None:
    if if_match is None:
        return None
    return lambda job: check_if_match(if_match, [_tag(job, view) for view in get_args(View)])


def job_routes(job_service: JobService, uploads: Uploads, workbooks: Workbooks) -> APIRouter:
    router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], default_response_class=Response)
    by_id = problems(*STORE_ERRORS, NotFound)
    conditional = by_id | problems(*STORE_ERRORS, PreconditionFailed)

    def respond(job: Job, status: int = 200, view: View = "full", known: str = "") -> Response:
        state, tag = json_bytes(job), _tag(job, view)
        headers = {
            "ETag": tag,
            "Cache-Control": "private, no-cache",
            **(RETRY_AFTER if job.status in UNFINISHED else {}),
        }
        if tag in known or known == "*":
            return Response(status_code=304, headers=headers)
        if job.status != "succeeded":
            return Response(state[:-1] + b',"result":null}', status, headers, "application/json")
        # The stored text goes out as it is, so a large result costs neither parsing nor much memory.
        parts: Iterator[bytes] = chain(
            [state[:-1] + b',"result":'], result_json(job_service.database, job, view), [b"}"]
        )
        return json_stream(parts, status, headers)

    @router.post(
        "",
        status_code=202,
        responses={
            202: _job_content("Accepted, now or earlier under the same key.", "Location"),
            **problems(*UPLOAD_ERRORS, *STORE_ERRORS, IdempotencyKeyReused, QueueFull),
        },
        openapi_extra=json_body(reference("NewJob"), {"analysis": RISK.name, "request": RISK.example}),
    )
    async def submit_job(
        request: Request,
        key: Annotated[str | None, Header(alias="Idempotency-Key", pattern=_KEY)] = None,
    ) -> Response:
        """Checks the request, and queues it. The same key with the same body returns the same job."""

        def work(document: object) -> Response:
            job = job_service.submit(document, key)
            response = respond(job, 202)
            response.headers.update(location(request, f"/v1/jobs/{job.id}"))
            return response

        return await uploads.answer(request, work)

    @router.get("", responses={200: json_content("A page.", reference("JobPage")), **problems(*STORE_ERRORS)})
    def list_jobs(
        limit: PageSize = 100,
        cursor: Cursor = None,
        status: JobStatus | None = None,
        analysis: Annotated[str, one_of(ANALYSES)] | None = None,
    ) -> Response:
        """Lists jobs, newest first."""
        return json_response(job_service.page(limit, cursor, status, analysis))

    @router.get(
        "/{id}", responses={200: _job_content("The job."), 304: {"description": "Unchanged."}, **by_id}
    )
    def get_job(
        id: str,
        view: Annotated[
            View, Query(description=f"`summary` leaves out tables of over {SUMMARY_ROWS:,} rows.")
        ] = "full",
        known: Annotated[str, Header(alias="If-None-Match")] = "",
    ) -> Response:
        """A job's state and, at its end, its result or its error."""
        return respond(job_service.get(id), view=view, known=known)

    @router.post("/{id}/cancel", responses={200: _job_content("The job."), **conditional})
    def cancel_job(id: str, if_match: IfMatch = None) -> Response:
        """Stops a job. One that has ended stays as it is."""
        return respond(job_service.cancel(id, _matching(if_match)))

    @router.delete("/{id}", status_code=204, responses=conditional)
    def delete_job(id: str, if_match: IfMatch = None) -> None:
        """Stops a job if need be, and deletes all that is kept of it."""
        job_service.delete(id, _matching(if_match))

    @router.get("/{id}/request", responses={200: json_content("The request.", {"type": "object"}), **by_id})
    def get_job_request(id: str) -> Response:
        """The request that reproduces a job, with the positions of any stored portfolio written out."""
        return json_stream(job_service.request_json(id))

    table_content = json_content("Rows of the table.", reference("ContributionPage"))
    table_content["content"] |= {media_type: {} for media_type in MEDIA_TYPES.values()}

    @router.get(
        "/{id}/contributions",
        responses={200: table_content, **problems(*STORE_ERRORS, NotFound, NoResult, TooCostly)},
    )
    def get_contributions(
        id: str,
        by: Annotated[str | None, Query(max_length=1000, description="Defaults to the first table.")] = None,
        format: Literal["json", "csv", "parquet", "xlsx"] = "json",
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[
            int | None,
            Query(
                ge=1,
                le=_MOST_JSON_ROWS,
                description=f"Defaults to {_JSON_ROWS:,} for JSON, and to all for a file.",
            ),
        ] = None,
        bom: Annotated[bool, Query(description="Begins a CSV with a byte-order mark, for Excel.")] = False,
    ) -> Response:
        """A table of contributions, in pages or as a file."""
        job = job_service.get(id)
        table = find_table(job, by)
        if format == "json":
            rows = pa.concat_tables(table_rows(job_service.database, job, table, offset, limit or _JSON_ROWS))
            return json_response(
                ContributionPage(by=table.by, offset=offset, total=table.rows, columns=rows.to_pydict())
            )
        write, media_type = writers.FORMATS[format], MEDIA_TYPES[format]
        headers = {"Content-Disposition": f'attachment; filename="{job.id}-contributions.{format}"'}
        pieces = table_rows(job_service.database, job, table, offset, limit)
        if format == "xlsx":  # the only format with a place for warnings
            first = next(pieces)
            cells = first.num_columns * len(range(table.rows)[offset:][:limit])
            file = writers.xlsx_file(chain([first], pieces), warnings_table(job_service.database, job))
            return workbooks.response(file, cells, headers)
        mark = [BOM_UTF8] if bom and format == "csv" else []
        return StreamingResponse(chain(mark, write(pieces)), 200, headers, media_type)

    return router
