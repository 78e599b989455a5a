"""Carries the warnings about a request's input into its result."""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from api_schemas.base import AnalysisRequest
from api_schemas.results import ResultWarning
from tailcast.errors import faults_within
from tailcast.interruption import interruptible
from tailcast.requests import member, validated

_Analysis = TypeVar("_Analysis", bound=Callable[..., BaseModel])
_FIELD = "input_warnings"


def repeats_input_warnings(analysis: _Analysis) -> _Analysis:
    """Starts the result's `warnings` with the `input_warnings` of the request's `base`, then with its own.

    The analysis is given the request without them, so they cannot affect its figures, its caches or the
    runs that are nested in its result. Every analysis enters through here, so this also makes it
    `interruptible`.
    """

    @wraps(analysis)
    def answer(request: object, *arguments: Any, **options: Any) -> BaseModel:
        request, own = _split(request)
        with faults_within("base"):
            base, inherited = _split(member(request, "base"))
        if inherited:
            request = _with_field(request, "base", base)
        result = analysis(request, *arguments, **options)
        if first := as_result_warnings([*inherited, *own]):
            return result.model_copy(update={"warnings": [*first, *vars(result)["warnings"]]})
        return result

    return cast(_Analysis, interruptible(answer))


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
