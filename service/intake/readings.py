"""What was read from a submission: a request, and an account of how the file became it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel

from api_schemas.faults import Fault
from api_schemas.files import ColumnReading
from api_schemas.results import ResultWarning
from tailcast.errors import InvalidRequest

_Result = TypeVar("_Result", bound=BaseModel)


@dataclass(frozen=True)
class Reading:
    request: Any
    columns: list[ColumnReading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    at_row: Callable[[Fault], Fault] | None = None  # places a fault of the request in the table

    @contextmanager
    def faults_at_rows(self) -> Iterator[None]:
        """For whatever checks or runs the request."""
        try:
            yield
        except InvalidRequest as error:
            if self.at_row is None:
                raise
            raise type(error)(list(map(self.at_row, error.faults))) from None

    @property
    def warnings(self) -> list[ResultWarning]:
        return [ResultWarning(code="check_file", message=caution) for caution in self.cautions]

    def with_cautions(self, result: _Result) -> _Result:
        return result.model_copy(update={"warnings": [*self.warnings, *vars(result)["warnings"]]})
