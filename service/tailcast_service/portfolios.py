"""Stores portfolios, and puts their positions into the requests that name them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import sqlalchemy as sa

from tailcast.analyses.shared.requests import validated
from tailcast.errors import InvalidRequest
from tailcast.portfolio.groups import check_labels
from tailcast.portfolio.table import PositionTable
from tailcast.readers.json_documents import read_stored_json
from tailcast.readers.parsed_input import with_input_warnings
from tailcast_schemas.faults import Fault
from tailcast_schemas.portfolios import NewPortfolio, PortfolioPage, StoredPortfolio
from tailcast_service.analyses import RISK, Analysis
from tailcast_service.errors import NotFound, StoredByNewerRelease
from tailcast_service.json_writer import fingerprint, json_bytes
from tailcast_service.settings import Settings
from tailcast_service.store import blobs, jobs, portfolios
from tailcast_service.store.blobs import REQUEST_BLOB, Blob, Format
from tailcast_service.store.database import Database
from tailcast_service.store.position_tables import pack_table, unpack_table

_BLOB = "positions"  # the JSON as it was sent
_TABLE_BLOB = "table"  # A portfolio that 0.1.0 stored has none.
_WARNINGS_BLOB = "warnings"  # only of a portfolio that has some


class Portfolios:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._validated: OrderedDict[str, Sequence[Any]] = OrderedDict()  # the latest used comes last
        self._lock = threading.Lock()

    def store(self, document: Any) -> tuple[StoredPortfolio, bool]:
        """Stores a portfolio, and returns it with whether it is new.

        Faults that depend on a model show when it is used.
        """
        if isinstance(document, dict) and isinstance(listed := document.get("positions"), list):
            self._settings.limits.check("max_positions", len(listed), "positions", "positions")
        new = validated(NewPortfolio, document)
        check_labels(table := PositionTable.of(new.positions))
        content = {"name": new.name, "positions": document["positions"]}
        kept = [
            Blob.of(_BLOB, Format.POSITIONS, json_bytes(document["positions"])),
            Blob.of(_TABLE_BLOB, Format.POSITION_TABLE, pack_table(table)),
        ]
        if new.input_warnings:
            content["input_warnings"] = new.input_warnings
            kept.append(Blob.of(_WARNINGS_BLOB, Format.WARNINGS, json_bytes(new.input_warnings)))
        portfolio_id = "p_" + fingerprint(content)[:32]
        try:
            with self._database.transaction() as connection:
                portfolios.insert(connection, portfolio_id, new.name, len(new.positions))
                for blob in kept:
                    blobs.put(connection, portfolio_id, blob)
                stored = portfolios.get(connection, portfolio_id)
        except sa.exc.IntegrityError:
            return self.get(portfolio_id), False
        self._remember(portfolio_id, table)
        return stored, True

    def get(self, portfolio_id: str) -> StoredPortfolio:
        with self._database.transaction() as connection:
            return portfolios.get(connection, portfolio_id)

    def page(self, limit: int, cursor: str | None) -> PortfolioPage:
        with self._database.transaction() as connection:
            return portfolios.page(connection, limit, cursor)

    def delete(self, portfolio_id: str) -> None:
        with self._database.transaction() as connection:
            portfolios.delete(connection, portfolios.get(connection, portfolio_id).id)
        with self._lock:
            self._validated.pop(portfolio_id, None)

    def positions_json(self, portfolio_id: str) -> Iterator[bytes]:
        return blobs.stream(self._database, self.get(portfolio_id).id, _BLOB, Format.POSITIONS)

    def for_running(self, analysis: Analysis, request: object) -> object:
        """Returns the request with validated positions, which are not read or checked again."""
        request = self._with_job(request, analysis, self._validated_job)
        return self._filled(request, analysis.portfolio_path, self._validated_positions)

    def for_keeping(self, analysis: Analysis, request: object) -> object:
        """Returns the request as plain JSON that stands alone."""
        request = self._with_job(request, analysis, self._job_request)
        return self._filled(request, analysis.portfolio_path, self._plain_positions)

    def _with_job(self, request: object, analysis: Analysis, load: Callable[[str], dict[str, Any]]) -> object:
        """Replaces a `base` that names a job with that job's request.

        Its other fields replace the job's, except that the job's warnings stay with the job's positions.
        """
        if analysis.portfolio_path != ("base",) or not isinstance(request, dict):
            return request
        if not isinstance(base := request.get("base"), dict) or "job" not in base:
            return request
        own = dict(base)
        job_id = own.pop("job")
        if "positions" in own or "portfolio" in own:
            detail = "give only one of positions, portfolio and job"
        elif not isinstance(job_id, str):
            detail = "job must be the id of a risk job that has succeeded"
        else:
            try:
                with self._database.transaction() as connection:
                    job = jobs.get(connection, job_id)
                if (job.analysis, job.status) == (RISK.name, "succeeded"):
                    stored = load(job.id)
                    base = with_input_warnings(stored | own, stored.get("input_warnings", []))
                    return request | {"base": base}
                detail = (
                    f"only a risk job that has succeeded can be a base; this is {job.analysis}, {job.status}"
                )
            except NotFound as error:
                detail = str(error)
        raise InvalidRequest([Fault.at("base", "job", detail=detail)])

    def _filled(
        self, request: object, path: tuple[str, ...] | None, load: Callable[[str], object], depth: int = 0
    ) -> object:
        if path is None or not isinstance(request, dict):
            return request
        if depth < len(path):
            step = path[depth]
            if step not in request:
                return request
            return request | {step: self._filled(request[step], path, load, depth + 1)}
        if "portfolio" not in request:
            return request
        filled = dict(request)
        portfolio_id = filled.pop("portfolio")
        if "positions" in filled:
            detail = "give either positions or portfolio, not both"
        elif not isinstance(portfolio_id, str):
            detail = "portfolio must be the id of a stored portfolio"
        else:
            try:
                # The warnings are read first, so that a deletion in between is a refusal, not their loss.
                filled = with_input_warnings(filled, self._warnings(portfolio_id))
                return filled | {"positions": load(portfolio_id)}
            except NotFound as error:
                detail = str(error)
        raise InvalidRequest([Fault.at(*path, "portfolio", detail=detail)])

    def _warnings(self, portfolio_id: str) -> list[str]:
        with self._database.transaction() as connection:
            if not blobs.exists(connection, portfolios.get(connection, portfolio_id).id, _WARNINGS_BLOB):
                return []
        warnings = read_stored_json(blobs.read(self._database, portfolio_id, _WARNINGS_BLOB, Format.WARNINGS))
        assert isinstance(warnings, list)
        return warnings

    def _job_request(self, job_id: str) -> dict[str, Any]:
        request = read_stored_json(blobs.read(self._database, job_id, REQUEST_BLOB, Format.REQUEST))
        assert isinstance(request, dict)
        return request

    def _validated_job(self, job_id: str) -> dict[str, Any]:
        request, positions = self._job_request(job_id), self._validated.get(job_id)
        if positions is None:
            positions = validated(NewPortfolio, {"positions": request["positions"]}).positions
        self._remember(job_id, positions)
        return request | {"positions": positions}

    def _plain_positions(self, portfolio_id: str) -> object:
        return read_stored_json(b"".join(self.positions_json(portfolio_id)))

    def _validated_positions(self, portfolio_id: str) -> object:
        self.get(portfolio_id)  # another replica may have deleted it
        positions = self._validated.get(portfolio_id)
        if positions is None:
            positions = self._stored_table(portfolio_id)
        self._remember(portfolio_id, positions)
        return positions

    def _stored_table(self, portfolio_id: str) -> Sequence[Any]:
        with suppress(NotFound, StoredByNewerRelease):
            return unpack_table(blobs.read(self._database, portfolio_id, _TABLE_BLOB, Format.POSITION_TABLE))
        return validated(NewPortfolio, {"positions": self._plain_positions(portfolio_id)}).positions

    def _remember(self, portfolio_id: str, positions: Sequence[Any]) -> None:
        room = self._settings.max_cached_positions
        if len(positions) > room:
            return
        with self._lock:
            self._validated[portfolio_id] = positions
            self._validated.move_to_end(portfolio_id)
            held = sum(map(len, self._validated.values()))
            while held > room:
                held -= len(self._validated.popitem(last=False)[1])
