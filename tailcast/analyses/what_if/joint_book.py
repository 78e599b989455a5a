"""One book that holds the positions from before a trade and those from after it.

Each side is that book with the other side's positions scaled to almost nothing. So both have the same
factors, pools and states, and an analytic method's choices do not jump between them. A position of almost
no size moves no figure, yet its contribution over its size is the derivative that a sale needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np

from tailcast.analyses.what_if.trades import AppliedTrade
from tailcast.interruption import checked
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.compile import CompiledPortfolio, compile_portfolio
from tailcast.portfolio.mappings import array_of
from tailcast.portfolio.table import PositionTable, request_of
from tailcast_schemas.risk import RiskRequest

_ALMOST_NOTHING = 2.0**-100  # of the largest possible position, far less than a unit of money


@dataclass(frozen=True)
class JointBook:
    portfolio: CompiledPortfolio
    rows: tuple[Ints, Ints]  # of the positions before the trade, and after it

    @classmethod
    def of(cls, traded: AppliedTrade, after: RiskRequest, limits: Limits) -> "JointBook":
        before, changed = traded.base.positions, traded.changed_after
        old, new = before.take(traded.changed), PositionTable.of(after.positions).take(changed)
        had, has = _loadings(old), _loadings(new)
        names = _unused_names({*traded.base.row_of, *traded.base.obligor_of, *(name for name, _ in has)})
        # An obligor has one set of loadings, so one whose loadings change becomes two.
        moved = {name for name, field in had.keys() & has.keys() if had[name, field] != has[name, field]}
        obligors = {name: next(names) for name in sorted(moved)}
        rows = np.append(np.delete(np.arange(len(before)), traded.removed), np.full(len(traded.added), -1))
        is_resized = np.array([traded.trade.resize.get(name, 1) != 1 for name in new.ids], bool)
        is_moved = np.array([name in moved for name in new.labels("obligor")], bool)
        is_other = (rows[changed] < 0) | is_resized | is_moved
        others = new.take(np.flatnonzero(is_other))
        rows[changed[is_other]] = len(before) + np.arange(len(others))
        others = others.with_columns(
            id=array_of(list(islice(names, len(others))), is_numeric=False),
            obligor=array_of(
                [obligors.get(name, name) for name in others.labels("obligor")], is_numeric=False
            ),
        )
        with traded.faults_in_place():
            portfolio = compile_portfolio(
                request_of(traded.model, PositionTable.joined([before, others])), limits
            )
        return cls(portfolio, (np.arange(len(before)), rows))

    @property
    def trade(self) -> Floats:
        """The trade as weights: 1 on each position that it brings, -1 on each it takes away, else 0."""
        before, after = (
            np.bincount(rows, minlength=self.portfolio.book.position_count) for rows in self.rows
        )
        return (after - before).astype(np.float64)

    def sizes(self, side: int) -> Floats:
        sizes = np.full(self.portfolio.book.position_count, _ALMOST_NOTHING)
        sizes[self.rows[side]] = 1
        return sizes

    def sized(self, sizes: Floats) -> CompiledPortfolio:
        book, expected_losses = self.portfolio.book, self.portfolio.expected_losses * sizes
        terms = book.terms._replace(amount=book.terms.amount * sizes[book.terms.position])
        constants: Any = book.constants * sizes  # no longer whole units, which only a simulation needs
        return replace(
            self.portfolio,
            book=replace(book, terms=terms, constants=constants),
            expected_losses=expected_losses,
        )

    @property
    def largest_trade_loss(self) -> float:
        """The trade neither loses nor gains more."""
        book = self.portfolio.book
        return float(
            self.portfolio.money.to_currency(
                (book.position_bounds + np.abs(book.constants)) @ np.abs(self.trade)
            )
        )


def _loadings(positions: PositionTable[Any]) -> dict[tuple[str, str], dict[str, float]]:
    """Returns the stated loadings by obligor and field.

    Recovery loadings count only where an LGD is random.
    """
    found: dict[tuple[str, str], dict[str, float]] = {}
    is_random = positions.states("lgd_std")
    for field, users in (
        ("loadings", positions),
        ("recovery_loadings", positions.take(np.flatnonzero(is_random))),
    ):
        for obligor, stated in zip(
            checked(users.labels("obligor")), users.mappings(field).tolist(), strict=True
        ):
            found.setdefault((obligor, field), {}).update(
                {name: each for name, each in (stated or {}).items() if each}
            )
    return found


def _unused_names(taken: set[str | None]) -> Iterator[str]:
    return (name for number in count() if (name := f"traded {number}") not in taken)
