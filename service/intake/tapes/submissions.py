"""Makes one request of a file, its settings and its options, for the command and the service alike."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeVar

from pydantic import BaseModel

from api_schemas.faults import Fault
from api_schemas.files import ColumnReading
from api_schemas.results import ResultWarning, RiskResult
from service.intake.files import File
from service.intake.json_documents import read_json
from service.intake.tables import read_matrix, read_table
from service.intake.tables.headers import folded
from service.intake.tapes import fields
from service.intake.tapes.models import correlation_among, transitions_of
from service.intake.tapes.positions import cautions, positions_of, respelt
from service.intake.tapes.sheet import Sheet
from service.intake.yaml_documents import read_yaml
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits

_Result = TypeVar("_Result", bound=BaseModel)
_JSON_START = re.compile(r"\s*(\{|\[\s*([\[\]{\"\d-]|$)|/[/*]|$)")
_RATIO = re.compile(r"\s*([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+))(?:[eE]([-+]?[0-9]{1,3}))?\s*(%?)\s*")
_POSITION = re.compile(r"#/positions/(\d+)(?:/([^/]+))?(?:/([^/]+))?")


@dataclass(frozen=True)
class Submission:
    file: File  # a table of positions, or a whole request
    settings: File | None = None  # a request without its positions
    correlation: float | File | None = None
    transitions: File | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # parts of a request, which have the last word


@dataclass(frozen=True)
class Reading:
    request: Any
    sheet: Sheet | None = None
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[ColumnReading]:
        return self.sheet.readings if self.sheet else []

    @contextmanager
    def faults_at_rows(self) -> Iterator[None]:
        """For whatever checks or runs the request."""
        try:
            yield
        except InvalidRequest as error:
            if self.sheet is None:
                raise
            raise type(error)([_at_row(self.sheet, fault) for fault in error.faults]) from None

    def with_cautions(self, result: _Result) -> _Result:
        if not isinstance(result, RiskResult) or not self.cautions:
            return result
        warnings = [ResultWarning(code="check_file", message=caution) for caution in self.cautions]
        return result.model_copy(update={"warnings": [*warnings, *result.warnings]})


def parse_ratio(text: str) -> float | None:
    """An option's value such as 0.5, 0,5 or 50%."""
    if not (found := _RATIO.fullmatch(text)):
        return None
    return float(f"{found[1].replace(',', '.')}e{int(found[2] or 0) - 2 * len(found[3])}")


def read_document(file: File, limits: Limits) -> Any:
    """YAML if it is named so, and otherwise JSON."""
    return read_yaml(file, limits) if _is_named(file, ".yaml", ".yml") else read_json(file.data, limits)


def read_submission(submission: Submission, limits: Limits) -> Reading:
    file, sheet = submission.file, None
    if _is_json(file) or _is_named(file, ".yaml", ".yml"):
        request = read_document(file, limits)
        if not isinstance(request, dict):
            return Reading(request)
    else:
        table = read_table(file, limits, fields.is_known)
        limits.check("max_positions", len(table.rows), "positions", "positions")
        sheet = Sheet(table)
        request = {"allocate_by": [*(["sector"] if "sector" in sheet.tags else []), "position"]}
    request = _overlaid(_overlaid(request, _read_settings(submission.settings, limits)), submission.options)
    model = request.get("model", {})
    if not isinstance(model, dict):
        raise InvalidRequest([Fault.at("model", detail="model must be an object")])
    if submission.transitions:
        stated = _names(model.get("ratings")) or None
        model = model | transitions_of(read_matrix(submission.transitions, limits, stated or ()), stated)
    notes = []
    if sheet:
        notes += sheet.table.notes
        request["positions"] = positions_of(
            sheet, _declared_factors(model), _names(model.get("ratings")), notes
        )
        for name in ("allocate_by", "standalone_by"):
            if names := _names(request.get(name)):
                request[name] = _groupings(sheet, names)
    if submission.correlation is not None or sheet:
        model = _with_correlation(model, request.get("positions"), submission, limits, notes)
    return Reading(
        request | ({"model": model} if model else {}), sheet, notes, list(cautions(sheet)) if sheet else []
    )


def _is_named(file: File, *suffixes: str) -> bool:
    return (file.name or "").lower().endswith(suffixes)


def _is_json(file: File) -> bool:
    start = file.data[:1000].decode(json.detect_encoding(file.data[:4]), "replace")
    if start.isspace() or not start:
        return not _is_named(file, ".csv", ".tsv", ".txt", ".xlsx", ".parquet")
    return _is_named(file, ".json") or bool(_JSON_START.match(start))


def _read_settings(file: File | None, limits: Limits) -> dict[str, Any]:
    if file is None:
        return {}
    is_json = _is_json(file) and file.data.strip() and not _is_named(file, ".yaml", ".yml")
    try:
        settings = read_json(file.data, limits) if is_json else read_yaml(file, limits)
    except InvalidRequest as error:
        raise type(error)(
            file.fault(fault.detail).model_copy(update={"pointer": fault.pointer}) for fault in error.faults
        ) from None
    if not isinstance(settings, dict):
        raise file.refusal("the settings must be an object, with fields such as model and measures")
    for name in ("positions", "portfolio"):
        if name in settings:
            raise file.refusal(f"the settings may not hold {name}, since the file gives them; take that out")
    return settings


def _overlaid(request: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`model` and `method` change field by field, unless the method is of another kind."""
    merged = request | dict(changes)
    for name in ("model", "method"):
        old, new = request.get(name), changes.get(name)
        if isinstance(old, dict) and isinstance(new, dict):
            kind = old.get("kind", "monte_carlo")
            merged[name] = old | new if new.get("kind", kind) == kind else new
    return merged


def _names(value: object) -> list[str]:
    """Nothing for what is no list of names, which the request's own check then refuses."""
    is_listed = isinstance(value, list | dict) and all(type(each) in (str, int) for each in value)
    return [str(each) for each in value] if is_listed and isinstance(value, list | dict) else []


def _declared_factors(model: dict[str, Any]) -> list[str]:
    def member(name: str, inner: str) -> object:
        return model[name].get(inner) if isinstance(model.get(name), dict) else None

    homes = (
        model.get("factors"),
        model.get("market_loadings"),
        member("copula", "relative_stds"),
        member("copula", "default_rates"),
        member("factor_scenarios", "values"),
    )
    return next(filter(None, map(_names, homes)), [])


def _groupings(sheet: Sheet, names: list[str]) -> list[str]:
    """A grouping may be named by its column's header, in any case."""
    by_header = {folded(sheet.sources[f"tags.{tag}"].header): tag for tag in sheet.tags}
    for path, grouping in (("id", "position"), ("obligor", "obligor")):
        by_header |= {grouping: grouping} | (
            {folded(sheet.sources[path].header): grouping} if path in sheet.sources else {}
        )
    return [
        name if name in sheet.tags else by_header.get(folded(name), name)
        for name in respelt(names, list(sheet.tags))
    ]


def _used_factors(positions: object) -> list[str]:
    listed = [each for each in positions if type(each) is dict] if isinstance(positions, list) else []
    used = set[str]()
    for name in {"loadings", "recovery_loadings", "deltas", "gammas"} & set(chain.from_iterable(listed)):
        used.update(chain.from_iterable(each[name] for each in listed if type(each.get(name)) is dict))
    return sorted(used)


def _with_correlation(
    model: dict[str, Any], positions: object, submission: Submission, limits: Limits, notes: list[str]
) -> dict[str, Any]:
    given, factors = submission.correlation, _declared_factors(model) or _used_factors(positions)
    limits.check("max_factors", len(factors), "factors", "model", "factors")
    if given is None:
        copula = model.get("copula")
        is_elliptical = not isinstance(copula, dict) or copula.get("kind") in (None, "gaussian", "student_t")
        is_stated = any(
            model.get(name) is not None for name in ("correlation", "market_loadings", "factor_scenarios")
        )
        if len(factors) > 1 and is_elliptical and not is_stated:
            listed = ", ".join(repr(name[:40]) for name in factors[:5]) + ", ..." * (len(factors) > 5)
            detail = (
                f"the loadings are on {len(factors)} factors ({listed}), so say how those are "
                "correlated: give correlation (--correlation) as one number for every pair, such as 0.5, "
                "or as a file with a matrix"
            )
            raise InvalidRequest(
                [submission.file.fault(detail).model_copy(update={"pointer": "#/model/correlation"})]
            )
        return model
    if len(factors) < 2:
        notes.append(
            "The correlation is not used: it joins factors, not obligors, and there are not several."
        )
        return model
    if not isinstance(given, File):
        return model | {"correlation": given}
    matrix = read_matrix(given, limits, factors)
    return model | {"factors": factors, "correlation": correlation_among(matrix, factors)}


def _at_row(sheet: Sheet, fault: Fault) -> Fault:
    if not (found := _POSITION.match(fault.pointer)):
        return fault
    name, member = found[2] or "", (found[3] or "").replace("~1", "/").replace("~0", "~")
    paths = [f"{name}.{member}", name, "loading" if name == "loadings" else ""]
    paths += [path for path in sheet.sources if path.startswith(f"{name}.")]
    column = next((sheet.sources[path] for path in paths if path in sheet.sources), None)
    placed = sheet.table.fault(int(found[1]), column, fault.detail)
    return placed.model_copy(update={"pointer": fault.pointer, "position_id": fault.position_id})
