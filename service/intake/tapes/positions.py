"""Writes a sheet's rows out as positions, and says what in them deserves a second look."""

import gc
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from service.intake.tables.headers import folded, key_of
from service.intake.tables.labels import Labels, matches
from service.intake.tables.notation import PLACEHOLDERS
from service.intake.tables.totals import last_is_sum, named_as_total
from service.intake.tapes.sheet import Sheet
from tailcast.arrays import Floats

COMMON_FACTOR = "common"
_HIGH_PD = 0.2  # for the middle loan of a book
_DEPENDENCE = (
    "rho",
    "\u03c1",
    "correlation",
    "corr",
    "korrelation",
    "corrélation",
    "beta",
    "r2",
    "rsq",
    "rsquared",
)
_ROUNDED_NUMBER = r"^\d[.,]\d+E\+\d\d$"  # what a spreadsheet makes of a long id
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
    sheet: Sheet, factors: Sequence[str], ratings: Sequence[str], notes: list[str]
) -> list[dict[str, Any]]:
    """Names that differ only in case from the model's `factors` and `ratings` take the model's spelling."""
    sectors = _sectors(sheet, notes)
    texts = {path: labels for path, labels in sheet.texts.items() if path != "sector"}
    if "rating" in texts:
        texts["rating"] = texts["rating"].renamed(respelt(texts["rating"].names, ratings))
    tags = sheet.tags | ({"sector": sectors} if sectors else {})
    paths = {
        **({} if "id" in texts else {"id": ([f"#{row + 1}" for row in range(sheet.count)], False)}),
        **{path: _texts(labels) for path, labels in texts.items()},
        **{path: _numbers(values) for path, values in sheet.numbers.items() if path != "loading"},
    }
    fields, objects = dict[str, _Entries](), dict[str, dict[str, _Entries]]()
    for path, entries in paths.items():
        name, _, member = path.partition(".")
        if member:
            known = {"values": ratings, "marginal": ()}.get(name, factors)
            objects.setdefault(name, {})[respelt([member], known)[0]] = entries
        else:
            fields[name] = entries
    if "loading" in sheet.numbers:
        fields["loadings"] = _loadings(sheet, sectors, factors, notes)
    elif "loadings" not in objects:
        notes.append("There is no column loading or asset_correlation, so no obligor depends on a factor.")
    for name, members in objects.items():
        rows = _objects(members)
        fields[name] = ([row or None for row in rows], True) if not all(rows) else (rows, False)
    if tags:
        fields["tags"] = _tags(tags)
    if "id" not in texts:
        notes.append("There is no column id, so the positions are numbered from #1.")
    return _objects(fields)


def respelt(names: Sequence[str], known: Sequence[str]) -> list[str]:
    spelling, exact = {folded(name): name for name in known}, set(known)
    return [name if name in exact else spelling.get(folded(name), name) for name in names]


def _sectors(sheet: Sheet, notes: list[str]) -> Labels | None:
    """Banks and BANKS are one sector: as two factors, they would diversify each other."""
    sectors = sheet.texts.get("sector")
    if sectors is None or not sectors.names:
        return None
    counts = np.bincount(sectors.codes + 1, minlength=len(sectors.names) + 1)[1:]
    commonest = {
        folded(sectors.names[code]): sectors.names[code] for code in np.argsort(-counts, kind="stable")[::-1]
    }
    names = [commonest[folded(name)] for name in sectors.names]
    if changed := [
        f"{old!r} as {new!r}" for old, new in zip(sectors.names, names, strict=True) if old != new
    ]:
        notes.append(f"Sectors that differ only in case or spacing are one: {', '.join(changed[:5])}.")
    return sectors.renamed(names)


def _loadings(sheet: Sheet, sectors: Labels | None, factors: Sequence[str], notes: list[str]) -> _Entries:
    loadings, has_gaps = _numbers(sheet.numbers["loading"])
    if sectors is None:
        factor = factors[0] if len(factors) == 1 else COMMON_FACTOR
        notes.append(f"There is no column sector, so all loadings are on one factor, {factor!r}.")
        return [None if loading is None else {factor: loading} for loading in loadings], has_gaps
    notes.append("Each loading is on the factor of its row's sector.")
    names = sectors.renamed(respelt(sectors.names, factors)).listed()
    pairs = zip(names, loadings, strict=True)
    rows = [None if name is None or loading is None else {name: loading} for name, loading in pairs]
    return rows, has_gaps or bool((sectors.codes < 0).any())


def _tags(tags: Mapping[str, Labels]) -> _Entries:
    """Rows with equal tags share one object."""
    codes = np.zeros(1, np.int64)
    for labels in tags.values():
        combined = pa.array(codes * (len(labels.names) + 1) + labels.codes + 1).dictionary_encode()
        codes = combined.indices.to_numpy().astype(np.int64)
    examples = np.empty(codes.max() + 1, np.int64)
    examples[codes] = np.arange(len(codes))
    distinct = _objects(
        {name: _texts(Labels(each.names, each.codes[examples])) for name, each in tags.items()}
    )
    return np.array([each or None for each in distinct], object)[codes].tolist(), not all(distinct)


def _texts(labels: Labels) -> _Entries:
    return labels.listed(), bool((labels.codes < 0).any())


def _numbers(values: Floats) -> _Entries:
    is_empty = np.isnan(values)
    if is_empty.any():
        return np.where(is_empty, np.array(None), values).tolist(), True
    return values.tolist(), False


def _objects(members: Mapping[str, _Entries]) -> list[dict[str, Any]]:
    rows = zip(*(values for values, _ in members.values()), strict=True)
    objects: list[dict[str, Any]] = list(map(dict, map(zip, repeat(tuple(members)), rows)))
    for name, (values, has_gaps) in members.items():
        for row, value in zip(objects, values, strict=True) if has_gaps else ():
            if value is None:
                del row[name]
    return objects


def cautions(sheet: Sheet) -> Iterator[str]:
    """What may well be meant, but is more often a slip."""
    pds = sheet.numbers.get("pd", np.zeros(0))
    if (pds := pds[~np.isnan(pds)]).size > 2 and np.median(pds) > _HIGH_PD:
        yield f"Half the PDs are {np.median(pds):.0%} or more. If 0.5 means 0.5%, head the column 'pd (%)'."
    if sheet.count > 4 and "exposure" in sheet.numbers and last_is_sum(sheet.numbers["exposure"]):
        yield f"The exposure in row {sheet.table.rows[-1]} is the sum of those above; is it a total?"
    elif "exposure" in sheet.numbers and "id" in sheet.sources:
        sizes = sheet.numbers["exposure"]
        for index in np.flatnonzero(named_as_total(sheet.table, sheet.naming) & (sizes == np.nanmax(sizes)))[
            :1
        ]:
            name, row = sheet.naming[0].cells.at(index), sheet.table.rows[index]
            yield f"The largest exposure, in row {row}, is named {name!r}; is it a total?"
    if not any(path.startswith("loading") for path in sheet.numbers):
        for name in [name for name in sheet.tags if key_of(name) in _DEPENDENCE]:
            yield (
                f"The column {name!r} is only a tag, so no obligor depends on a factor. "
                "To use it, head it 'asset_correlation' or 'loading'."
            )
    for name in ("currency", "ccy", "currency code", "währung", "devise"):
        if name in sheet.tags and len(found := set(map(folded, sheet.tags[name].names))) > 1:
            yield f"The column {name!r} has {len(found)} currencies, but amounts are added as they stand."
    if obligors := sheet.texts.get("obligor"):
        if (is_rounded := matches(sheet.sources["obligor"], _ROUNDED_NUMBER)).any():
            name = sheet.sources["obligor"].cells.at(int(is_rounded.argmax()))
            yield f"Obligors such as {name[:100]!r} look rounded by a spreadsheet, so several may be one."
        lowered = pc.value_counts(pc.utf8_lower(sheet.sources["obligor"].shown.drop_null().unique()))
        if len(lowered) < len(obligors.names):
            name = Counter(map(str.lower, obligors.names)).most_common(1)[0][0]
            yield f"Obligors that differ only in case, such as {name[:100]!r}, are taken as different ones."
        for name in [
            name for name in obligors.names if len(name) < 8 and name.lower() in (*PLACEHOLDERS, "unknown")
        ]:
            if (count := obligors.where([name]).sum()) > 1:
                yield f"{count:,} positions share the obligor {name!r}, and so default together."
