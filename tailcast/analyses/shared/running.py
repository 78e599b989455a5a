"""The one way to run an analysis: prepare it, and then execute it.

An analysis's `prepare(document, limits)` validates the request and raises `InvalidRequest` for all that can
be known to be wrong with it. It has no backend and no progress, so the service can call it alone to check a
job. It returns `execute(context)`, which computes the result, once.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any, TypeAlias, TypeVar

from pydantic import BaseModel

from tailcast.analyses.shared.requests import member, validated
from tailcast.analyses.shared.tabular import faults_at_rows, needs_reading
from tailcast.context import RunContext, WantedBackend
from tailcast.errors import faults_within
from tailcast.interruption import is_watched, watched
from tailcast.limits import Limits
from tailcast.progress import Progress
from tailcast_schemas.base import AnalysisRequest
from tailcast_schemas.results import ResultWarning

_Result = TypeVar("_Result")
Execute: TypeAlias = Callable[[RunContext], _Result]
Prepare: TypeAlias = Callable[[object, Limits], Execute[_Result]]

_FIELD = "input_warnings"


def answer(
    prepare: Prepare[_Result],
    document: object,
    backend: WantedBackend,
    progress: Progress | None,
    limits: Limits | None,
) -> _Result:
    """Prepares and executes an analysis.

    Unless the call is watched already, checkpoints repeat the latest report to `progress`, so that what it
    raises stops any part of the work.
    """
    latest = 0.0

    def report(fraction: float) -> None:
        nonlocal latest
        latest = fraction
        if progress:
            progress(fraction)

    context = RunContext(backend, report, limits or Limits.from_environment())
    with watched(lambda: report(latest)) if progress and not is_watched() else nullcontext():
        if needs_reading(document):
            # The readers of tables load Arrow, which other requests do without.
            from tailcast.readers.library.framed_requests import with_frames_read

            document = with_frames_read(document, context.limits)
        with faults_at_rows(document):
            execute = prepared(prepare, document, context.limits)
            report(0.0)
            result = execute(context)
        report(1.0)
    return result


def prepared(prepare: Prepare[_Result], document: object, limits: Limits) -> Execute[_Result]:
    """Prepares an analysis so that its result's `warnings` start with the request's `input_warnings`.

    Those of the request's `base` come first. The analysis is given the request without them, so they cannot
    affect its figures, its caches or the runs that are nested in its result.
    """
    document, own = _split(document)
    with faults_within("base"):
        base, inherited = _split(member(document, "base"))
    execute = prepare(_with_field(document, "base", base) if inherited else document, limits)

    def execute_and_warn(context: RunContext) -> _Result:
        result, first = execute(context), as_result_warnings([*inherited, *own])
        if not first or not isinstance(result, BaseModel):  # A table of scenarios has no warnings.
            return result
        return result.model_copy(update={"warnings": [*first, *vars(result)["warnings"]]})

    return execute_and_warn


def as_result_warnings(messages: Iterable[str]) -> list[ResultWarning]:
    return [ResultWarning(code="check_file", message=message) for message in dict.fromkeys(messages)]


def _split(request: Any) -> tuple[Any, list[str]]:
    """Returns the request without its input warnings, and those warnings."""
    if not isinstance(request, Mapping | AnalysisRequest) or (stated := member(request, _FIELD)) is None:
        return request, []
    messages = validated(AnalysisRequest, {_FIELD: stated}).input_warnings
    return _with_field(request, _FIELD, []) if messages else request, messages


def _with_field(request: Any, name: str, value: object) -> Any:
    if isinstance(request, BaseModel):
        return request.model_copy(update={name: value})
    return {**request, name: value}
