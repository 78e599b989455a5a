"""A file with its settings and options, for the command and the service alike."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tailcast.errors import InvalidRequest
from tailcast.readers.files import File
from tailcast.readers.options import ATTRIBUTES, OPTIONS, Options
from tailcast_schemas.faults import Fault

NO_REQUEST = File(b"{}")  # stands for the file where the options give all that the analysis needs
_RATIO = re.compile(r"\s*([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+))(?:[eE]([-+]?[0-9]{1,3}))?\s*(%?)\s*")


@dataclass(frozen=True)
class Submission(Options):
    file: File  # a table, or a whole request
    options: Mapping[str, Any] = field(default_factory=dict)  # parts of a request, which have the last word
    # Only the command has this, since the service must never open a path that a caller names.
    open_beside_settings: Callable[[str], File] | None = None

    def refuse_options(self, names: Iterable[str], reason: str) -> None:
        """Refuses the first of these options that was given, since it would go unused."""
        for name in [name for name in names if name in self.given()][:1]:
            raise self.file.refusal(f"the option {name} {reason}")


def submitted(
    file: File,
    given: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    open_beside_settings: Callable[[str], File] | None = None,
) -> Submission:
    """Makes a submission of the options' values, by their names, and tells each file how it is to be read."""
    values: dict[str, Any] = {}
    for name, value in given.items():
        if value not in (None, "", [], ()):
            values[ATTRIBUTES[name]] = _pairs(name, value) if OPTIONS[name].form == "pairs" else value
    files = {name: value for name, value in values.items() if isinstance(value, File)} | {"file": file}
    files = {name: replace(each, encoding=values.get("encoding")) for name, each in files.items()}
    table = "base" if "base" in files else "add" if "add" in files and not file.is_workbook else "file"
    for name in {table, "add"} & files.keys():
        files[name] = replace(files[name], decimal=values.get("decimal"), date_order=values.get("date_order"))
    _choose_sheets(files, table, values.get("sheet"), values.get("matrix_sheet"))
    values["lookups"] = [replace(each, encoding=values.get("encoding")) for each in values.get("lookups", ())]
    values |= files
    return Submission(**values, options=changes or {}, open_beside_settings=open_beside_settings)


def _choose_sheets(files: dict[str, File], table: str, sheet: str | None, matrix_sheet: str | None) -> None:
    """Gives each file the sheet that was chosen for it.

    `sheet` is of the main table's workbook. If that is no workbook, it is of those beside it.
    """
    workbooks = [name for name, each in files.items() if each.is_workbook]
    for name in [table] if table in workbooks or not workbooks else workbooks:
        files[name] = replace(files[name], sheet=sheet)
    if matrix_sheet:
        if not (matrices := [name for name in workbooks if name in ("correlation", "transitions")]):
            raise files[table].refusal(
                "the option matrix_sheet goes with a matrix in a workbook, and there is none; leave it out"
            )
        files |= {name: replace(files[name], sheet=matrix_sheet) for name in matrices}


def _pairs(option: str, texts: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, sign, value = (part.strip() for part in text.partition("="))
        detail = None
        if not name or not sign:
            detail = f"the option {option} takes {OPTIONS[option].metavar}, got {text[:100]!r}"
        elif pairs.setdefault(name, value) != value:
            detail = f"the option {option} gives {name[:100]!r} twice; keep one"
        if detail:
            raise InvalidRequest([Fault.at(detail=detail)])
    return pairs


def parse_ratio(text: str) -> float | None:
    """Parses an option's value such as 0.5, 0,5 or 50%."""
    if not (found := _RATIO.fullmatch(text)):
        return None
    return float(f"{found[1].replace(',', '.')}e{int(found[2] or 0) - 2 * len(found[3])}")
