"""A model with a factor for each sector, from the sign estimator."""

from functools import partial
from typing import Any

import numpy as np

from tailcast.analyses.correlation.faults import check_work, listed, refuse
from tailcast.analyses.correlation.jackknife import Estimates
from tailcast.analyses.correlation.laplace import NoMode
from tailcast.analyses.correlation.moves import Moves
from tailcast.analyses.correlation.prior_pull import pulls
from tailcast.analyses.correlation.signs import Market, Sector
from tailcast.analyses.correlation.tables import series_table
from tailcast.portfolio.similar_names import similar_names
from tailcast.progress import Progress
from tailcast_schemas.explain import suggestion
from tailcast_schemas.from_data.correlation import EstimatedModel, SignEstimator
from tailcast_schemas.results import ResultWarning

_ONLY_SECTOR = "market"
_MOST_SECTORS = 100
_MOST_IN_SECTOR = 2000
_MOST_SECTOR_MOVES = 100_000
_FEW_SIGNS = 5  # that do not overlap
_NO_MODE = "do not converge; narrow the prior, or look for series that are upside down or wrongly placed"


class SectorModel:
    """Estimates loadings on sectors. It checks the data when it is made, and does the work in `fit`."""

    def __init__(
        self,
        method: SignEstimator,
        sectors: dict[str, str] | None,
        moves: Moves,
        warnings: list[ResultWarning],
    ) -> None:
        self._method, self._moves, self._warnings = method, moves, warnings
        self._members = _members(
            dict.fromkeys(moves.names, _ONLY_SECTOR) if sectors is None else sectors, moves
        )
        count, largest = len(self._members), max(map(len, self._members.values()))
        check_work(count, _MOST_SECTORS, "sectors", "sectors", "merge some")
        check_work(largest, _MOST_IN_SECTOR, "issuers in one sector", "sectors", "split it")
        remedy = "send weekly quotes, or a shorter history"
        check_work(count * len(moves.values), _MOST_SECTOR_MOVES, "sectors times moves", moves.field, remedy)
        self._signed = np.nan_to_num(moves.values) != 0
        warnings += similar_names("sectors", list(self._members))
        warnings += [
            ResultWarning(code="prior_decides", message=message)
            for message in self._where_the_prior_decides()
        ]

    def _where_the_prior_decides(self) -> list[str]:
        messages = []
        if lone := [name for name, columns in self._members.items() if len(columns) == 1]:
            messages.append(
                f"Sectors with one issuer: {listed(lone)}. Nothing tells the issuer from its sector, so its "
                "loading is the prior's. Merge such a sector with another."
            )
        if pairs := [name for name, columns in self._members.items() if len(columns) == 2]:
            messages.append(
                f"Sectors with two issuers: {listed(pairs)}. The data give the product of their loadings, "
                "and the prior splits it."
            )
        if len(self._members) == 2:
            messages.append(
                "With two sectors the data give the product of their market loadings, and the prior "
                "splits it."
            )
        if (thin := np.flatnonzero(self._signed.sum(axis=0) < _FEW_SIGNS * self._moves.window)).size:
            messages.append(
                f"Issuers with fewer than {_FEW_SIGNS} independent moves up or down: "
                f"{listed([self._moves.names[column] for column in thin])}. Their loadings are mostly the "
                "prior's."
            )
        return messages

    def fit(self, progress: Progress) -> dict[str, Any]:
        """Estimates the loadings on sectors and on the market, and returns the result's fields."""
        moves, names, power = self._moves, list(self._members), 1 / self._moves.window
        found, fits = np.zeros((4, len(moves.names))), []
        loadings: dict[str, dict[str, float]] = {issuer: {} for issuer in moves.names}
        for done, (name, columns) in enumerate(self._members.items()):
            tick = partial(progress, done / len(names) / 2)
            try:
                fits.append(Sector(moves.values[:, columns], power, self._method.issuer_prior, tick))
            except NoMode:
                refuse("method", "issuer_prior", detail=f"the loadings in sector {name!r} {_NO_MODE}")
            found[:, columns] = fits[-1].posterior.loadings()
            for column in columns:
                loadings[moves.names[column]][name] = float(found[0, column])
        fields: dict[str, Any] = {
            "model": EstimatedModel(factors=names),
            "loadings": loadings,
            "issuer_loadings": series_table(moves.names, Estimates(*found), self._signed.sum(axis=0)),
        }
        on_market = None
        if len(names) > 1:
            try:
                market = Market(fits, power, self._method.sector_prior, partial(progress, 0.5))
            except NoMode:
                refuse("method", "sector_prior", detail=f"the sectors' loadings on the market {_NO_MODE}")
            counts = np.array([self._signed[:, each].any(axis=1).sum() for each in self._members.values()])
            table = fields["market_loadings"] = series_table(names, market.posterior.loadings(), counts)
            fields["model"]["market_loadings"] = dict(zip(names, table.values, strict=True))
            on_market = np.array(table.values)
        for message in pulls(moves, self._members, found[0], on_market):
            self._warnings.append(ResultWarning(code="prior_decides", message=message))
        return fields


def _members(sectors: dict[str, str], moves: Moves) -> dict[str, list[int]]:
    """Returns the columns of each sector, in order of first appearance.

    `sectors` may name further issuers.
    """
    members: dict[str, list[int]] = {}
    for column, name in enumerate(moves.names):
        if name not in sectors:
            spare = sorted(sectors.keys() - set(moves.names))
            hint = f", or of the names there without a series, {suggestion(name, spare)}" if spare else ""
            refuse("sectors", detail=f"{name!r} has no sector; add it{hint}")
        members.setdefault(sectors[name], []).append(column)
    return members
