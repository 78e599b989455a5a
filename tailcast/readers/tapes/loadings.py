"""Spreads each row's one loading over its factors: its sector, or the columns that the user names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailcast.analyses.shared.requests import validated
from tailcast.errors import InvalidRequest, faults_within
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.dependence.correlation import correlation_matrix
from tailcast.portfolio.mappings import Mappings
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import Labels, combinations, respelt
from tailcast.readers.tapes import guesses
from tailcast.readers.tapes.reader import TapeReader
from tailcast_schemas.model import Model
from tailcast_schemas.model.copulas import GaussianCopula, StudentTCopula

COMMON_FACTOR = "common"
_NO_VARIANCE = 1e-12  # as a share of the weights' sum of squares


@dataclass(frozen=True)
class FactorWeights:
    reader: TapeReader
    sizes: Floats | None  # each row's loading, or NaN; None if the weights are the loadings
    columns: list[tuple[Labels, float]]  # each row's factor, and its weight

    @classmethod
    def of(cls, reader: TapeReader, factors: Sequence[str]) -> "FactorWeights | None":
        """Reads the tape's weights on factors, if it has any.

        Names that differ only in case from the model's `factors` take the model's spelling.
        """
        sizes = reader.numbers.get("loading")
        if reader.factors:
            return cls(reader, sizes, _named_apart(reader, factors))
        if sizes is None:
            if not any(path.startswith("loadings.") for path in reader.numbers):
                reader.notes.append(
                    "There is no column loading or asset_correlation, so no obligor depends on a factor."
                )
            return None
        if sectors := reader.sectors:
            reader.notes.append("Each loading is on the factor of its row's sector.")
            return cls(reader, sizes, [(sectors.renamed(respelt(sectors.names, factors)), 1.0)])
        factor = factors[0] if len(factors) == 1 else COMMON_FACTOR
        note = f"There is no column sector, so all loadings are on one factor, {factor!r}."
        for column in guesses.like_sectors(reader.table.columns)[:1]:
            note += f" For one in each sector, give {guesses.mapping('sector', column)}."
        reader.notes.append(note)
        return cls(reader, sizes, [(Labels([factor], np.zeros(reader.count, np.int64)), 1.0)])

    @property
    def names(self) -> set[str]:
        """The factors that some row loads on."""
        rows = slice(None) if self.sizes is None else ~np.isnan(self.sizes)
        return {
            labels.names[code]
            for labels, _ in self.columns
            for code in np.unique(labels.codes[rows]).tolist()
            if code >= 0
        }

    def loadings(self, model: dict[str, Any], factors: Sequence[str]) -> Mappings:
        """Returns each row's loadings. `factors` are all the model's, in its order."""
        groups, examples = combinations([labels for labels, _ in self.columns])
        weights = [
            {
                labels.names[labels.codes[row]]: weight
                for labels, weight in self.columns
                if labels.codes[row] >= 0
            }
            for row in examples.tolist()
        ]
        sizes = np.ones(self.reader.count) if self.sizes is None else self.sizes
        if self.reader.factors:
            sizes = sizes / self._norms(weights, examples, model, factors)[groups]
        found = Mappings.of([*weights, None])[np.where(np.isnan(sizes), len(weights), groups)]
        return replace(found, values=sizes[found.row_of_entries()] * found.values)

    def _norms(
        self,
        weights: list[dict[str, float]],
        rows: np.ndarray,
        stated: dict[str, Any],
        factors: Sequence[str],
    ) -> Floats:
        """Returns the divisor of each set of weights w.

        It is the root of w'Rw, so that c'Rc is the asset correlation. Where loadings are shares of a default
        rate, as in CreditRisk+, it is their sum.
        """
        with faults_within("model"):
            model = validated(Model, stated)
        if not isinstance(model.copula, GaussianCopula | StudentTCopula):
            return np.array([1.0 if self.sizes is None else sum(each.values()) or 1.0 for each in weights])
        if self.sizes is None:
            raise self.reader.refusal(
                "tape.factors spreads each row's asset correlation over its factors, but nothing gives one; "
                "use --map asset_correlation=COLUMN or --set asset_correlation=VALUE"
            )
        place = {name: index for index, name in enumerate(factors)}
        if not self.names <= place.keys() <= set(model.market_loadings or factors):
            return np.ones(len(weights))  # the request's own check names the unknown factor
        matrix = correlation_matrix(model, list(factors), [])
        variances = np.ones(len(weights))
        for index, each in enumerate(weights):
            if each and each.keys() <= place.keys():
                places, vector = [place[name] for name in each], np.array(list(each.values()))
                variances[index] = vector @ matrix[np.ix_(places, places)] @ vector
                if variances[index] <= _NO_VARIANCE * vector @ vector:
                    detail = f"the weights on {', '.join(map(repr, each))} cancel each other; change them"
                    raise InvalidRequest([self.reader.table.fault(int(rows[index]), None, detail)])
        return np.sqrt(variances)


def _named_apart(reader: TapeReader, factors: Sequence[str]) -> list[tuple[Labels, float]]:
    """Names apart the factors that several columns share.

    `Other` among countries is not `Other` among industries, so each is named as in `Country: Other`.
    """
    declared, named = set(map(folded, factors)), []
    values = {column: set(map(folded, labels.names)) for column, (labels, _) in reader.factors.items()}
    for column, (labels, weight) in reader.factors.items():
        elsewhere = set().union(*(names for other, names in values.items() if other is not column))
        full = {name: f"{column.label}: {name}" for name in labels.names}
        names = [
            full[name] if folded(name) in elsewhere or folded(full[name]) in declared else name
            for name in labels.names
        ]
        names = respelt(names, factors)
        reader.sources |= {f"loadings.{name}": column for name in names}
        named.append((labels.renamed(names), weight))
    return named
