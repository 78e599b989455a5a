"""Writes a sheet's rows out as positions."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np

from api_schemas.model.ratings import is_withdrawn
from service.intake.tables.labels import Labels, combinations, respelt
from service.intake.tapes.sheet import TapeSheet
from tailcast.arrays import Floats
from tailcast.interruption import checked, checkpoint

_Entries = tuple[Sequence[Any], bool]  # a value for each row, and whether some are None


@contextmanager
def _without_collection() -> Iterator[None]:
    """Millions of new objects set off the search for cycles again and again, and these form none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def positions_of(
    sheet: TapeSheet,
    loadings: list[dict[str, float] | None] | None,
    factors: Sequence[str],
    ratings: Sequence[str],
    id_prefix: str = "#",
) -> list[dict[str, Any]]:
    """Names that differ only in case from the model's `factors` and `ratings` take the model's spelling."""
    texts = {path: labels for path, labels in sheet.texts.items() if path != "sector"}
    if "rating" in texts:
        texts["rating"] = texts["rating"].renamed(respelt(texts["rating"].names, ratings))
    paths = {
        **({} if "id" in texts else {"id": ([f"{id_prefix}{row + 1}" for row in range(sheet.count)], False)}),
        **{path: _texts(labels) for path, labels in texts.items()},
        **{path: _numbers(values) for path, values in sheet.numbers.items() if path != "loading"},
    }
    fields, objects = dict[str, _Entries](), dict[str, dict[str, _Entries]]()
    for path, entries in paths.items():
        name, _, member = path.partition(".")
        if name == "values" and is_withdrawn(member) and respelt([member], ratings)[0] not in ratings:
            sheet.cautions.append(
                f"The values for {member!r} are not used, since that is no rating of the model."
            )
        elif member:
            known = {"values": ratings, "marginal": ()}.get(name, factors)
            objects.setdefault(name, {})[respelt([member], known)[0]] = entries
        else:
            fields[name] = entries
    if loadings is not None:
        fields["loadings"] = (loadings, not all(loadings))
    for name, members in objects.items():
        rows = _objects(members)
        fields[name] = ([row or None for row in rows], True) if not all(rows) else (rows, False)
    if sheet.tags:
        fields["tags"] = _tags(sheet.tags)
    if "id" not in texts:
        sheet.notes.append(f"There is no column id, so the positions are numbered from {id_prefix}1.")
    return _objects(fields)


def _tags(tags: Mapping[str, Labels]) -> _Entries:
    """Rows with equal tags share one object."""
    codes, examples = combinations(tags.values())
    distinct = _objects(
        {name: _texts(Labels(each.names, each.codes[examples])) for name, each in tags.items()}
    )
    return np.array([each or None for each in distinct], object)[codes].tolist(), not all(distinct)


def _texts(labels: Labels) -> _Entries:
    checkpoint()
    return labels.listed(), bool((labels.codes < 0).any())


def _numbers(values: Floats) -> _Entries:
    checkpoint()
    is_empty = np.isnan(values)
    if is_empty.any():
        return np.where(is_empty, np.array(None), values).tolist(), True
    return values.tolist(), False


def _objects(members: Mapping[str, _Entries]) -> list[dict[str, Any]]:
    rows = zip(*(values for values, _ in members.values()), strict=True)
    objects: list[dict[str, Any]] = list(map(dict, map(zip, repeat(tuple(members)), checked(rows))))
    for name, (values, has_gaps) in members.items():
        for row, value in zip(checked(objects), values, strict=True) if has_gaps else ():
            if value is None:
                del row[name]
    return objects
