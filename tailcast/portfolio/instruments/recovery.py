"""Loss given default: fixed, or beta-distributed as a function of the obligor's second, normal variable."""

from typing import Any

import numpy as np
from scipy import special

from tailcast.backend.loss_terms import Variables
from tailcast.errors import LimitExceeded
from tailcast.numerics.arrays import Array, Floats, Ints, SparseRows
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.dependence.base import Dependence
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.obligors import Obligors, gather_obligors
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.tabulation import Shapes
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.faults import Fault
from tailcast_schemas.positions.base import PositionWithRecovery

MAX_BETA_LAWS = 100_000  # each takes a few hundred slow quantiles
_NEARLY_NORMAL = 1e6  # where both beta parameters are larger, the quantile is slow and the law is normal


def recovery_obligors(book: PositionRows[Any]) -> Obligors | None:
    """Returns the obligors of the positions with a random LGD, and their recovery loadings."""
    positions, is_tied = book.positions, book.positions.states("recovery_loadings")
    is_stated, is_varied = positions.states("lgd_std"), is_tied | (book.column("lgd_std") > 0)
    book.refuse(
        is_tied & ~is_stated,
        "recovery_loadings",
        detail="a fixed LGD cannot depend on the factors; give lgd_std too, or remove recovery_loadings",
    )
    for rows in positions.rows_by_kind.values():
        is_stated[rows] &= is_varied[rows].any()
    return (
        gather_obligors(book.take(np.flatnonzero(is_stated)), "recovery_loadings")
        if is_stated.any()
        else None
    )


class Recoveries:
    def __init__(self, holders: Obligors | None, obligors: Obligors, dependence: Dependence) -> None:
        self.variables: Variables | None = None
        self.of_obligor: Ints = np.zeros(0, np.int64)  # its place among `variables`
        if holders is None:
            return
        owners = obligors.of_position[holders.batch.indices[holders.source]]
        keys = dependence.variables.keys[owners]  # the stream tells the two draws apart
        if isinstance(dependence, Elliptical):
            self.variables = dependence.normal_variables(holders, keys)
        else:
            holders.refuse_loadings(
                "recovery_loadings need normal factors; remove them, or use the gaussian or student_t copula"
            )
            self.variables = Variables(
                keys, np.ones(len(keys)), SparseRows.from_dense(np.zeros((len(keys), 0)))
            )
        self.of_obligor = np.zeros(len(obligors.names), np.int64)
        self.of_obligor[owners] = np.arange(len(owners))

    def add_defaults(
        self,
        batch: PositionRows[PositionWithRecovery],
        builder: TermBuilder,
        pds: Floats,
        sizes: Floats,
        rest: Array = 0.0,
    ) -> None:
        """Adds the terms by which each position loses `sizes * lgd + rest` on default."""
        builder.pds[batch.indices] = pds
        lgds = fixed = batch.column("lgd")
        if self.variables is not None:
            stds = _feasible_stds(batch, lgds)
            rows, fixed = np.flatnonzero(stds), np.where(stds > 0, 0.0, lgds)
            positions = batch.indices[rows]
            seconds = self.variables.take(self.of_obligor[builder.obligors.of_position[positions]])
            shapes = Shapes(_beta_lgd, (lgds[rows], stds[rows]), tolerance=1e-5)
            builder.add_recoveries(positions, pds[rows], sizes[rows], shapes, lgds[rows], seconds)
        builder.add_steps(batch.indices, np.zeros(len(pds)), pds, sizes * fixed + rest)


def _feasible_stds(batch: PositionRows[PositionWithRecovery], lgds: Floats) -> Floats:
    stds, most = batch.column("lgd_std", 0.0), np.sqrt(lgds * (1 - lgds))
    batch.refuse(
        (stds > 0) & (stds >= most * (1 - 1e-12)),
        "lgd_std",
        detail=lambda row: (
            f"no beta law has a mean of {lgds[row]:g} and a standard deviation of {stds[row]:g}; lgd_std "
            f"must be 0 or below sqrt(lgd * (1 - lgd)), which is {most[row]:.6g}"
        ),
    )
    count = len(distinct_rows(lgds[stds > 0], stds[stds > 0])[0])
    if count > MAX_BETA_LAWS:
        detail = (
            f"{count:,} distinct pairs of lgd and lgd_std exceed the limit of {MAX_BETA_LAWS:,}; round them "
            "to fewer digits"
        )
        raise LimitExceeded([Fault.at("positions", detail=detail)])
    return stds


def _beta_lgd(z: Floats, mean: Floats, std: Floats) -> Floats:
    """Returns the beta LGD at each score, which falls as the recovery variable rises.

    Each half is found from its own tail, to keep the digits.
    """
    count = mean * (1 - mean) / std**2 - 1
    a, b = mean * count, (1 - mean) * count
    is_normal = np.minimum(a, b) > _NEARLY_NORMAL
    a, b = np.where(is_normal, 1.0, a), np.where(is_normal, 1.0, b)
    a, b, tail = np.where(z > 0, a, b), np.where(z > 0, b, a), special.ndtr(-np.abs(z))
    near = special.betaincinv(a, b, tail)
    if np.isnan(near).any():
        # SciPy gives up on some far tails, where the first term of the series is exact to rounding.
        near = np.where(np.isnan(near), np.exp((np.log(tail * a) + special.betaln(a, b)) / a), near)
    return np.where(is_normal, mean - std * z, np.where(z > 0, near, 1 - near))
