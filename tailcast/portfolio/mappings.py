"""A column that holds a small dict in each row, such as loadings by factor or tags by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np

from tailcast.numerics.arrays import Array, Ints, starts_of, take_runs


def array_of(values: Sequence[Any], is_numeric: bool) -> Array:
    """Returns floats with NaN for None, or else the objects themselves, even if they are lists."""
    return np.array(values, np.float64) if is_numeric else np.fromiter(values, object, len(values))


@dataclass(frozen=True, eq=False)
class Mappings:
    """A mapping of names to values for each row, in compressed form.

    Row `r` holds the entries from `starts[r]` to `starts[r + 1]`, in their stated order.
    """

    names: list[str]  # No row need use them all.
    starts: Ints
    keys: Ints  # Each entry's place among the names.
    values: Array  # Floats, or objects.

    @classmethod
    def empty(cls, count: int) -> "Mappings":
        return cls([], np.zeros(count + 1, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any] | None]) -> "Mappings":
        stated = [row or {} for row in rows]
        keys = list(chain.from_iterable(stated))
        values = list(chain.from_iterable(row.values() for row in stated))
        place = {name: index for index, name in enumerate(dict.fromkeys(keys))}
        return cls(
            list(place),
            starts_of(np.fromiter(map(len, stated), np.int64, len(stated))),
            np.fromiter(map(place.__getitem__, keys), np.int64, len(keys)),
            array_of(values, not values or isinstance(values[0], float | int)),
        )

    @classmethod
    def of_columns(cls, names: list[str], columns: Sequence[tuple[Ints, Array]]) -> "Mappings":
        """Builds the mappings from columns that each give every row one entry.

        An entry is a place among the names, or -1 for none, and a value.
        """
        keys, values = (np.column_stack(each) for each in zip(*columns, strict=True))
        is_stated = keys >= 0
        return cls(names, starts_of(is_stated.sum(axis=1)), keys[is_stated], values[is_stated])

    @classmethod
    def joined(cls, parts: Sequence["Mappings"]) -> "Mappings":
        names = list(dict.fromkeys(chain.from_iterable(part.names for part in parts)))
        return cls(
            names,
            starts_of(np.concatenate([part.sizes for part in parts])),
            np.concatenate(cls._places(parts, names)),
            np.concatenate([part.values for part in parts]),
        )

    @staticmethod
    def _places(parts: Sequence["Mappings"], names: Sequence[str]) -> list[Ints]:
        place = {name: index for index, name in enumerate(names)}
        return [np.array([place.get(name, -1) for name in part.names], np.int64)[part.keys] for part in parts]

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: Ints) -> "Mappings":
        starts, entries = take_runs(self.starts, rows)
        return Mappings(self.names, starts, self.keys[entries], self.values[entries])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mappings)
            and np.array_equal(self.starts, other.starts)
            and np.array_equal(self.keys, other.places(self.names))
            and np.array_equal(self.values, other.values)
        )

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def nbytes(self) -> int:
        return int(self.starts.nbytes + self.keys.nbytes + self.values.nbytes)

    def row_of_entries(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.sizes)

    def used_names(self) -> list[str]:
        return [self.names[key] for key in np.flatnonzero(np.bincount(self.keys)).tolist()]

    def places(self, names: Sequence[str]) -> Ints:
        """Returns the place of each entry's name among these, or -1."""
        return self._places([self], names)[0]

    def column(self, name: str) -> Array:
        """Returns each row's value under the name as an object, or None."""
        values, is_named = np.full(len(self), None), self.places([name]) == 0
        values[self.row_of_entries()[is_named]] = self.values[is_named]
        return values

    def canonical(self, names: Sequence[str]) -> "Mappings":
        """Returns the rows without zeros and in the order of `names`, which must hold all that they use."""
        rows, keys = self.row_of_entries(), self.places(names)
        kept = np.argsort(rows * len(names) + keys, kind="stable")
        kept = kept[self.values[kept] != 0]
        starts = starts_of(np.bincount(rows[kept], minlength=len(self)))
        return Mappings(list(names), starts, keys[kept], self.values[kept])

    def tolist(self) -> list[dict[str, Any] | None]:
        """Returns a dict for each row, or None for an empty one."""
        entries = list(
            zip(map(self.names.__getitem__, self.keys.tolist()), self.values.tolist(), strict=True)
        )
        return [dict(entries[start:stop]) or None for start, stop in pairwise(self.starts.tolist())]
