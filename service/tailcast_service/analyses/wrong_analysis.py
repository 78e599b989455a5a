"""Recognises a request that was given to the wrong analysis."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pkgutil import resolve_name

from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast_schemas.faults import Fault
from tailcast_service.analyses import ANALYSES, RISK, Analysis


@contextmanager
def naming_the_right_analysis(
    analysis: Analysis, request: object, name_of: Callable[[Analysis], str], added: Collection[str] = ()
) -> Iterator[None]:
    """Puts one fault in place of many that would mislead. `added` are the fields that came from options."""
    try:
        yield
    except LimitExceeded:
        raise
    except InvalidRequest:
        given = [name for name in request if name not in added] if isinstance(request, dict) else []
        unknown = [name for name in given if name not in _fields(analysis)]
        if not unknown or not (others := _fitting(set(given))):
            raise
        detail = (
            f"this looks like a request for {' or '.join(map(name_of, others))}; "
            f"{name_of(analysis)} takes no {', '.join(map(repr, unknown))}"
        )
        if RISK in others and "base" in _fields(analysis):
            detail += " outside its 'base'"
        raise InvalidRequest([Fault.at(unknown[0], detail=detail)]) from None


def _fields(analysis: Analysis) -> dict[str, bool]:
    """Returns the request's fields, each with whether it is required."""
    fields = resolve_name(analysis.request_schema).model_fields
    return {name: field.is_required() for name, field in fields.items()}


def _fitting(given: set[str]) -> list[Analysis]:
    """Returns the analyses that the given fields fit.

    An analysis whose required fields are there is likelier than one that requires none.
    """
    required = {
        each.name: {name for name, is_required in fields.items() if is_required}
        for each in ANALYSES.values()
        if given <= (fields := _fields(each)).keys()
    }
    fitting = [name for name in required if required[name] <= given]
    return [ANALYSES[name] for name in [name for name in fitting if required[name]] or fitting]
