"""Makes a submission of a program's values, as the command makes one of its flags."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any, TypeGuard

from pydantic import BaseModel

from tailcast.analyses.shared.tabular import MATRICES
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.readers.files import File
from tailcast.readers.json_documents import check_size, read_stream
from tailcast.readers.options import OPTIONS, Option
from tailcast.readers.submissions import Submission, parse_ratio, submitted
from tailcast.readers.tables.frames import frame_file
from tailcast_schemas.base import is_frame
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.model import Model
from tailcast_schemas.results import Result

_NESTED = (BaseModel, Mapping, list, tuple)


def submission_of(
    file: File, options: Mapping[str, Any], fields: Mapping[str, Any], limits: Limits
) -> Submission:
    """Turns a library call's arguments into a submission.

    `fields` are parts of a request. A frame in their model is read as the option of its name would be.
    """
    options = {name: value for name, value in options.items() if value is not None}
    fields = {name: plain(value) for name, value in fields.items()}
    model = fields.get("model")
    for name in MATRICES if isinstance(model, dict) else ():
        if is_frame(fields["model"].get(name)) and name not in options:
            options[name] = fields["model"].pop(name)
    given = {name: _value_of(OPTIONS[name], value, limits) for name, value in options.items()}
    settings = options.get("settings")
    folder = os.path.dirname(os.path.abspath(settings)) if _is_path(settings) else ""
    return submitted(file, given, fields, partial(_beside, folder, limits))


def table_file(source: Any, what: str, limits: Limits) -> File:
    """Returns the file at a path, or a frame under the name `what`."""
    if is_frame(source):
        return frame_file(source, what)
    if not _is_path(source):
        raise _refusal(f"{what} must be a path, or a frame of pandas, Polars or Arrow", source)
    with open(os.path.expanduser(source), "rb") as stream:
        check_size(os.fstat(stream.fileno()).st_size, limits)
        return File(bytes(read_stream(stream, limits)), os.fspath(source))


def plain(value: Any) -> Any:
    """Returns models as dicts and arrays as lists, which is how the readers expect a request's parts."""
    if isinstance(value, Result):
        return value.model_dump()
    if isinstance(value, BaseModel):
        stated = value.model_fields_set | {"kind"}  # A default must not override the settings.
        return {name: plain(each) for name, each in value if name in stated}
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) if isinstance(each, _NESTED) else each for each in value]
    return value.tolist() if hasattr(type(value), "tolist") else value


def refuse_unknown(function: str, names: Iterable[str], known: list[str]) -> None:
    """Refuses keywords that the function does not take, and says where a field of a part belongs."""

    def fault(name: str) -> Fault:
        homes = [
            home for home, part in (("method", MonteCarlo), ("model", Model)) if name in part.model_fields
        ]
        remedy = f"give it as {homes[0]}={{{name!r}: ...}}" if homes else suggestion(name, known)
        return Fault.at(name, detail=f"{function} has no option {name!r}; {remedy}")

    InvalidRequest.raise_if_any(fault(name) for name in names if name not in known)


def _value_of(option: Option, value: Any, limits: Limits) -> object:
    name = option.name
    if option.form == "pairs":
        if not isinstance(value, Mapping):
            field, example = ("pd", "'PD_1Y'") if name == "map" else ("lgd", "0.45")
            raise _refusal(f"the option {name} takes a dict, such as {{{field!r}: {example}}}", value)
        return [f"{field}={'' if each is None else each}" for field, each in value.items()]
    if option.form == "texts":
        is_single = isinstance(value, str) or not isinstance(value, Iterable)
        return list(map(str, [value] if is_single else value))
    if option.form == "files":
        listed = value if isinstance(value, list | tuple) else [value]
        named = value.items() if isinstance(value, Mapping) else [(None, each) for each in listed]
        return [_lookup_file(each, table, limits) for table, each in named]
    if option.takes_file:
        return _file_or_number(option, value, limits)
    if not isinstance(value, str) or (option.choices and value not in option.choices):
        wanted = " or ".join(map(repr, option.choices)) or "a name"
        raise InvalidRequest([Fault.at(detail=f"the option {name} takes {wanted}, got {str(value)[:40]!r}")])
    return value


def _lookup_file(source: Any, name: object, limits: Limits) -> File:
    if hasattr(type(source), "reset_index") and not is_frame(source):
        source = source.reset_index(name=source.name or "value")  # A series of pandas has keys as its index.
    file = table_file(source, "the lookup's table", limits)
    return file if name is None else File(file.data, str(name), grid=file.grid)


def _file_or_number(option: Option, value: Any, limits: Limits) -> object:
    if option.form == "number_or_file":
        if isinstance(value, str) and (number := parse_ratio(value)) is not None:
            return number
        if isinstance(value, Real):
            return plain(value)  # The request's own check bounds it.
    if isinstance(value, Mapping | BaseModel):
        text = json.dumps(plain(value), default=partial(_as_json, option))
        return File(text.encode(), f"the option {option.name}")
    if option.name == "settings" and not _is_path(value):
        raise _refusal("the option settings takes a path, a dict or an estimated model", value)
    if not _is_path(value) and not is_frame(value):
        raise _refusal(
            f"the option {option.name} matches a matrix by its labels, so give a frame or a path, or "
            f"else put bare numbers in model.{option.name} and their order in "
            f"model.{'factors' if option.name == 'correlation' else 'ratings'}",
            value,
        )
    return table_file(value, f"the frame of {option.name}", limits)


def _as_json(option: Option, value: Any) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(type(value), "tolist"):
        return value.tolist()
    remedy = "; give a frame as the option lookup, correlation or transitions" if is_frame(value) else ""
    detail = f"the option {option.name} cannot hold a {type(value).__name__}{remedy}"
    raise InvalidRequest([Fault.at(detail=detail)])


def _beside(folder: str, limits: Limits, name: str) -> File:
    return table_file(os.path.join(folder, name), name, limits)


def _is_path(value: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(value, str | os.PathLike)


def _refusal(detail: str, value: object) -> InvalidRequest:
    return InvalidRequest([Fault.at(detail=f"{detail}; got {type(value).__name__}")])
