"""What requests and results do in a notebook. Their classes call these functions."""

from typing import TYPE_CHECKING, Any

from tailcast.errors import NotInResult
from tailcast.limits import Limits
from tailcast.reports.formats import distinct
from tailcast.reports.report import describe
from tailcast.reports.summary import summary_html, summary_text
from tailcast_schemas.results import AnalysisResult, MeasureEstimate

if TYPE_CHECKING:
    import pyarrow as pa


def read_frames(request: dict[str, Any]) -> dict[str, Any]:
    from tailcast.readers.library.framed_requests import with_frames_read

    return with_frames_read(request, Limits.from_environment())


def text(result: AnalysisResult) -> str:
    return summary_text(describe(result))


def html(result: AnalysisResult) -> str:
    return summary_html(describe(result))


def measure(measures: list[MeasureEstimate], name: str) -> MeasureEstimate:
    names = distinct(each.name for each in measures)
    for known, each in zip(names, measures, strict=True):
        if _is_same(known, name):
            return each
    raise NotInResult(f"this result has no measure {name!r}; it has {', '.join(map(repr, names))}")


def table(result: Any, name: str | None, by: str | None) -> "pa.Table":
    # Arrow is slow to import, and a summary does not need it.
    from tailcast.exports.report_tables import titled_tables
    from tailcast.exports.result_tables import Allocated, contribution_table

    if name is not None and by is not None:
        raise TypeError("give a table's name or `by`, not both")
    groupings = list(result.groups) if isinstance(result, Allocated) else []
    if (grouping := name if by is None else by) in groupings:
        return contribution_table(result, str(grouping))
    if by is not None:
        raise NotInResult(f"this result has no contributions by {by!r}; {_where_to_find(result, groupings)}")
    titles = []
    for title, found in titled_tables(describe(result).parts):
        if name is None or _is_same(title, name):
            return found
        titles.append(title)
    raise NotInResult(f"this result has no table {name!r}; it has {', '.join(map(repr, titles + groupings))}")


def _where_to_find(result: AnalysisResult, groupings: list[str]) -> str:
    if groupings:
        return f"it has them by {', '.join(map(repr, groupings))}, and allocate_by asks for more"
    if hasattr(result, "groups"):
        return "ask for them with allocate_by"
    inner = [
        f"result.{field}.table(by=...)" for field, each in vars(result).items() if hasattr(each, "groups")
    ]
    return f"try {' or '.join(inner) or 'result.table()'}"


def _is_same(known: str, given: object) -> bool:
    """Compares names without regard to case or spaces."""
    return known.replace(" ", "").lower() == str(given).replace(" ", "").lower()
