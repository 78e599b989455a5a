"""Checks documents against the service's own schemas, in the words that the library uses."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from api_schemas.explain import explain
from tailcast.errors import InvalidRequest

_Model = TypeVar("_Model", bound=BaseModel)


def validated(schema: type[_Model], document: object) -> _Model:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise InvalidRequest(explain(error, schema, document)) from None


@contextmanager
def faults_within(field: str) -> Iterator[None]:
    """For a document that stands in this field of another."""
    try:
        yield
    except InvalidRequest as error:
        moved = (each.model_copy(update={"pointer": f"#/{field}{each.pointer[1:]}"}) for each in error.faults)
        raise type(error)(moved) from None
