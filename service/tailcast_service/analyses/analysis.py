"""What the service knows of one analysis.

Code is named rather than imported, so that `tailcast --help` loads no numerical library.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from tailcast.readers.options import FOR_ANY_TABLE

if TYPE_CHECKING:
    from pydantic import BaseModel

    from tailcast.context import WantedBackend
    from tailcast.limits import Limits
    from tailcast.progress import Progress
    from tailcast.readers.parsed_input import ParsedInput
    from tailcast.readers.submissions import Submission


@dataclass(frozen=True, kw_only=True)
class Analysis:
    name: str  # of its route, and in a job
    command: str
    summary: str
    prepare: str  # as `tailcast.analyses.shared.running` describes it
    request_schema: str
    result_schema: str
    example: dict[str, Any]
    portfolio_path: tuple[str, ...] | None  # to the object that may name a stored `portfolio`, if one may
    reader: str | None = None  # (submission, limits) -> reading; None if it takes no table
    table: str | None = None  # what a table holds, if one may stand in place of the request
    file_options: tuple[str, ...] = ()  # those that go with its table, besides the ones that any table takes

    @property
    def options(self) -> tuple[str, ...]:
        """The names of all the options that may go with its file."""
        return (*FOR_ANY_TABLE, *self.file_options) if self.reader else ()

    def read(self, submission: "Submission", limits: "Limits") -> "ParsedInput":
        reader = self.reader or "tailcast.readers.documents:read_request"
        parsed: ParsedInput = resolve_name(reader)(submission, limits)
        return parsed

    def run(
        self, document: object, backend: "WantedBackend", progress: "Progress", limits: "Limits"
    ) -> "BaseModel":
        from tailcast.analyses.shared.running import answer

        result: BaseModel = answer(resolve_name(self.prepare), document, backend, progress, limits)
        return result

    def check(self, document: object, limits: "Limits") -> None:
        """Raises `InvalidRequest` for all that can be known to be wrong without computing."""
        from tailcast.analyses.shared.running import prepared

        prepared(resolve_name(self.prepare), document, limits)
