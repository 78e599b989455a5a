"""Makes one risk request of a file, its settings and its options."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import Any

from api_schemas.faults import Fault
from api_schemas.model import Model
from service.intake.documents import MODEL_IN_SETTINGS, is_document, read_document, with_settings
from service.intake.files import File
from service.intake.readings import Reading
from service.intake.submissions import Submission
from service.intake.tables import Matrix, read_matrix, read_table
from service.intake.tables.headers import folded
from service.intake.tapes import fields
from service.intake.tapes.models import correlation_among, transitions_of
from service.intake.tapes.positions import cautions, positions_of, respelt
from service.intake.tapes.sheet import Sheet
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits

_POSITION = re.compile(r"#/positions/(\d+)(?:/([^/]+))?(?:/([^/]+))?")


def read_submission(submission: Submission, limits: Limits) -> Reading:
    file, sheet = submission.file, None
    if is_document(file):
        request = read_document(file, limits)
        if not isinstance(request, dict):
            return Reading(request)
    else:
        table = read_table(file, limits, fields.is_known)
        limits.check("max_positions", len(table.rows), "positions", "positions")
        sheet = Sheet(table)
        request = {"allocate_by": [*(["sector"] if "sector" in sheet.tags else []), "position"]}
    request = with_settings(request, submission, limits, ("positions", "portfolio"), "monte_carlo")
    if sheet or "positions" in request:
        _refuse_bare_model(request)
    model = request.get("model", {})
    if not isinstance(model, dict):
        raise InvalidRequest([Fault.at("model", detail="model must be an object")])
    if submission.transitions:
        stated = _names(model.get("ratings")) or None
        model = model | transitions_of(_matrix(submission.transitions, limits, stated or ()), stated)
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
    request |= {"model": model} if model else {}
    if sheet is None:
        return Reading(request, notes=notes)
    return Reading(request, sheet.readings, notes, list(cautions(sheet)), partial(_at_row, sheet))


def _refuse_bare_model(request: dict[str, Any]) -> None:
    """Early, since what the model then lacks would be reported in place of the cause."""
    if misplaced := [name for name in request if name in Model.model_fields]:
        names = ", ".join(map(repr, misplaced))
        detail = f'put {names} inside model, as in {{"model": {{"{misplaced[0]}": ...}}}}'
        raise InvalidRequest([Fault.at(misplaced[0], detail=detail)])


def _matrix(file: File, limits: Limits, labels: Iterable[str]) -> Matrix:
    if file.data.strip() and is_document(file):
        raise file.refusal(
            f"a matrix must be a table, not JSON or YAML; for an estimated model, {MODEL_IN_SETTINGS}"
        )
    return read_matrix(file, limits, labels)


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
    matrix = _matrix(given, limits, factors)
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
