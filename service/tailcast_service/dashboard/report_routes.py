"""The route that gives the dashboard a job's report. It is no part of the public contract."""

from collections.abc import Iterator
from itertools import chain
from typing import Annotated

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Query, Response
from starlette.responses import StreamingResponse

from tailcast.exports.result_tables import Allocated
from tailcast.reports.comparison import comparison
from tailcast.reports.report import describe, report_of
from tailcast_service.dashboard.documents import report_json
from tailcast_service.errors import BadParameter
from tailcast_service.jobs.service import JobService
from tailcast_service.jobs.stored_results import stored_result

_AT_ONCE = 2  # A report on a decision holds the whole result in memory.
_Address = Annotated[str, Query(pattern=r"^([0-9]{1,4}\.[0-9]{1,4}(\.[0-9]{1,4}\.[0-9]{1,4}){0,4})?$")]


def report_routes(job_service: JobService) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    limiter = CapacityLimiter(_AT_ONCE)

    def members(ids: list[str], address: list[int]) -> Iterator[bytes]:
        results = [stored_result(job_service.database, job_service.get(id)) for id in ids]
        if len(results) == 1:
            return report_json(describe(results[0]), address=address)
        if not all(isinstance(result, Allocated) for result in results):
            raise BadParameter("only risk and measure jobs can be set beside each other in one report")
        return report_json(report_of(comparison(dict(zip("AB", results, strict=True)))), address=address)

    @router.get("/dashboard/reports/{id}")
    async def get_report(id: str, beside: str | None = None, part: _Address = "") -> Response:
        ids = [id] if beside is None else [id, beside]
        address = [int(step) for step in part.split(".") if step]
        pieces = await to_thread.run_sync(members, ids, address, limiter=limiter)
        return StreamingResponse(chain([b"{"], pieces, [b"}"]), media_type="application/json")

    return router
