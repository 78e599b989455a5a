"""Bounds the temporary disk space of the workbooks that are being downloaded."""

from collections.abc import Generator, Mapping
from inspect import GEN_SUSPENDED, getgeneratorstate

from starlette.concurrency import run_in_threadpool
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from tailcast_service.errors import Overloaded, TooCostly
from tailcast_service.http.responses import MEDIA_TYPES


class Workbooks:
    """Builds workbooks within a shared limit.

    The limit is on all of them together, so large ones go one at a time, and small ones side by side.
    """

    def __init__(self, most_cells: int) -> None:
        self.most_cells = most_cells
        self.cells_in_hand = 0  # changes only on the event loop

    def response(
        self, file: Generator[bytes, None, None], cells: int, headers: Mapping[str, str]
    ) -> Response:
        if cells > self.most_cells:
            raise TooCostly(
                f"this workbook would have {cells:,} cells, and one may have {self.most_cells:,} "
                "(TAILCAST_MAX_XLSX_CELLS); ask for csv or parquet, or for a part with offset and limit"
            )
        return _Download(self, file, cells, headers)


class _Download(StreamingResponse):
    def __init__(
        self, workbooks: Workbooks, file: Generator[bytes, None, None], cells: int, headers: Mapping[str, str]
    ) -> None:
        super().__init__(file, 200, headers, MEDIA_TYPES["xlsx"])
        self._workbooks, self._file, self._cells = workbooks, file, cells

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        workbooks = self._workbooks
        if workbooks.cells_in_hand + self._cells > workbooks.most_cells:
            raise Overloaded(
                "other workbooks are being written; try again shortly, or ask for csv or parquet"
            )
        workbooks.cells_in_hand += self._cells
        try:
            await super().__call__(scope, receive, send)
        finally:
            try:
                # The files of a download that was given up would otherwise wait for a garbage collection.
                if getgeneratorstate(self._file) == GEN_SUSPENDED:
                    await run_in_threadpool(self._file.close)
            finally:
                workbooks.cells_in_hand -= self._cells
