"""Columns of text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.numerics.arrays import Array, Ints
from tailcast.readers.tables.cells import TEXT, Mask, mask_of
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.layout import Column


@dataclass(frozen=True)
class Labels:
    """A column of text, in which equal cells share one string."""

    names: list[str]
    codes: Ints  # -1 where the cell is empty

    @classmethod
    def of(cls, text: pa.Array) -> "Labels":
        coded = text.dictionary_encode()
        return cls(coded.dictionary.to_pylist(), coded.indices.fill_null(-1).to_numpy().astype(np.int64))

    def renamed(self, names: list[str]) -> "Labels":
        merged = Labels.of(pa.array(names, TEXT))
        return Labels(merged.names, np.append(merged.codes, -1)[self.codes])

    def without_case(self) -> "Labels":
        """Makes one name of those that differ only in case or spacing, in its commonest spelling."""
        counts = np.bincount(self.codes + 1, minlength=len(self.names) + 1)[1:]
        rarest_first = np.argsort(-counts, kind="stable")[::-1]
        commonest = {folded(self.names[code]): self.names[code] for code in rarest_first}
        return self.renamed([commonest[folded(name)] for name in self.names])

    def objects(self) -> Array:
        """Returns an array of the texts, with None for an empty cell."""
        return np.array([*self.names, None], object)[self.codes]

    def listed(self) -> list[str | None]:
        listed: list[str | None] = self.objects().tolist()
        return listed

    def where(self, names: list[str]) -> Mask:
        wanted = set(names)
        return np.array([*(name in wanted for name in self.names), False])[self.codes]


def matches(column: Column, pattern: str) -> Mask:
    return mask_of(pc.match_substring_regex(column.cells.text, pattern))


def respelt(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Gives each name the spelling of the known one that differs from it only in case or spacing."""
    spelling, exact = {folded(name): name for name in known}, set(known)
    return [name if name in exact else spelling.get(folded(name), name) for name in names]


def combinations(columns: Iterable[Labels]) -> tuple[Ints, Ints]:
    """Numbers the distinct rows of these columns, and returns each row's number and a row for each."""
    codes = np.zeros(1, np.int64)
    for labels in columns:
        combined = pa.array(codes * (len(labels.names) + 1) + labels.codes + 1).dictionary_encode()
        codes = combined.indices.to_numpy().astype(np.int64)
    examples = np.empty(codes.max() + 1, np.int64)
    examples[codes] = np.arange(len(codes))
    return codes, examples
