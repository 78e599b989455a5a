"""The building blocks of every request."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)
from pydantic_core import CoreSchema, core_schema

LARGEST_AMOUNT = 1e30  # far above any book in any currency, and far below overflow
DEFAULT_KIND = "x-default-kind"  # of a union, in its JSON schema
MAX_TEXT_LENGTH = 1000
MAX_INPUT_WARNINGS = 100
BETWEEN_CHUNKS, GATHER = "between_chunks", "gather"  # keys of the context of a validation
_CHUNK = 1000
_OF_FRAMES = ("__arrow_c_stream__", "iloc", "collect")
_Item_co = TypeVar("_Item_co", covariant=True)


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def is_frame(value: object) -> bool:
    """Returns whether this is a table of pandas, Polars or Arrow, without importing any. A series is none."""
    return hasattr(type(value), "columns") and any(hasattr(type(value), name) for name in _OF_FRAMES)


def _no_frame(matrix: object) -> object:
    if is_frame(matrix):
        raise ValueError(
            "a frame cannot be read here; give it to tailcast.read_tape as the option correlation or "
            "transitions, or in a model that is a plain dict, or else give its numbers as lists"
        )
    return matrix


def _whole(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


# Strict, so that `true` or "5%" is never taken for a number.
Number = Annotated[float, Field(strict=True)]
Numbers = Annotated[list[Number], Field(fail_fast=True)]
Amount = Annotated[float, Field(strict=True, ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1, max_length=1000, coerce_numbers_to_str=True)]
Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH, coerce_numbers_to_str=True)]
WHOLE = BeforeValidator(_whole)  # lets 1e6, or a NumPy integer, stand for 1000000
NO_FRAME = BeforeValidator(_no_frame)  # The library reads a frame by its labels, before this check.
InputWarnings = Annotated[
    list[Annotated[str, Field(max_length=MAX_TEXT_LENGTH)]],
    Field(max_length=MAX_INPUT_WARNINGS, fail_fast=True),
]


class AnalysisRequest(Schema):
    """What the request of every analysis may hold."""

    input_warnings: InputWarnings = Field(
        default=[],
        description="Warnings about the file that the request was read from. They change no figure. The "
        "result's `warnings` start with them, under the code `check_file`.",
    )


def kinds_of(union: Any) -> dict[str, type[BaseModel]]:
    return {member.model_fields["kind"].default: member for member in get_args(union) or (union,)}


@dataclass(frozen=True)
class ByKind:
    """Marks a union whose members are told apart by `kind`, which may have a default."""

    default: str | None = None

    def __get_pydantic_core_schema__(self, union: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        default = self.default

        def kind(value: Any) -> Any:
            found = value.get("kind", default) if isinstance(value, dict) else getattr(value, "kind", default)
            return found if isinstance(found, str) else None

        choices = {name: handler.generate_schema(member) for name, member in kinds_of(union).items()}
        return core_schema.tagged_union_schema(choices, kind)

    def __get_pydantic_json_schema__(
        self, union: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return handler(union) | {DEFAULT_KIND: self.default}


class ValidatedList(Sequence[_Item_co]):
    """Stands for a list of models that have been validated, and holds them in some more compact form."""

    @abstractmethod
    def documents(self, start: int = 0, stop: int | None = None) -> list[dict[str, Any]]:
        """Returns these items as JSON would give them."""


def _chunks(items: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Iterator[Any]:
    """Validates a long list so that other threads get their turn, and a million faults are not collected.

    A function under `BETWEEN_CHUNKS` in the context may stop the validation by raising.
    """
    pause = _from_context(info, BETWEEN_CHUNKS, _go_on)
    pause()
    is_array = hasattr(items, "__array_interface__") and getattr(items, "ndim", 0) > 0
    if not (is_array or isinstance(items, list | tuple)) or len(items) <= _CHUNK:
        yield validate(items)
        return
    for start in range(0, len(items), _CHUNK):
        pause()
        try:
            yield validate(items[start : start + _CHUNK])
        except ValidationError as error:
            faults: list[Any] = [
                {**each, "loc": (start + int(each["loc"][0]), *each["loc"][1:])} for each in error.errors()
            ]
            raise ValidationError.from_exception_data(error.title, faults) from None


def _in_chunks(items: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    return _as_list(_chunks(items, validate, info))


def _gathered(items: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """Lets a function under `GATHER` in the context make a `ValidatedList` of the chunks, as they come."""
    if isinstance(items, ValidatedList) and len(items):
        return items
    if is_frame(items):
        raise ValueError(
            "a frame of new positions is read with its base, so give the request as a plain dict, as "
            'in tailcast.what_if({"base": base, "add": frame})'
        )
    if isinstance(items, AnalysisRequest):
        raise ValueError("this is a whole request; give its positions, as in request.positions")
    return _from_context(info, GATHER, _as_list)(_chunks(items, validate, info))


def _as_list(chunks: Iterator[Any]) -> list[Any]:
    return list(chain.from_iterable(chunks))


def _serialised(items: Any, serialise: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
    # With a return type, the field's schema would become that type's.
    return serialise(list(items))


def _from_context(info: ValidationInfo, key: str, default: Any) -> Any:
    return info.context.get(key, default) if isinstance(info.context, dict) else default


def _go_on() -> None:
    pass


IN_CHUNKS = WrapValidator(_in_chunks)
GATHERED, AS_LIST = WrapValidator(_gathered), WrapSerializer(_serialised)  # for lists of positions
