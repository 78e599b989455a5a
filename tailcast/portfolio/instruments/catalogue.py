"""Which function compiles each kind of position."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from tailcast.portfolio.instruments import (
    barrier,
    loans,
    merton,
    migration,
    options,
    polynomials,
    quadratic,
    reduced_form,
)
from tailcast.portfolio.instruments.recovery import Recoveries
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.ratings import rating_scale
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions import credit, market, structural
from tailcast_schemas.results import ResultWarning


def compile_instruments(
    batches: Mapping[type, PositionRows[Any]], builder: TermBuilder, recoveries: Recoveries
) -> None:
    scale = rating_scale(builder.model, builder.warnings)
    compilers: dict[type, Callable[[PositionRows[Any], TermBuilder], None]] = {
        credit.Loan: partial(loans.compile_loans, recoveries=recoveries),
        credit.Migration: partial(migration.compile_migrations, scale=scale),
        credit.RatedBond: partial(migration.compile_rated_bonds, scale=scale, recoveries=recoveries),
        credit.ReducedFormBond: partial(reduced_form.compile_bonds, recoveries=recoveries),
        credit.CreditDefaultSwap: partial(reduced_form.compile_swaps, recoveries=recoveries),
        structural.MertonDebt: merton.compile_debt,
        structural.MertonEquity: merton.compile_equity,
        structural.BarrierDebt: partial(barrier.compile_debt, recoveries=recoveries),
        structural.BarrierEquity: barrier.compile_equity,
        market.LinearPosition: polynomials.compile_linear,
        market.DeltaGamma: polynomials.compile_delta_gamma,
        market.PolynomialPosition: polynomials.compile_polynomials,
        market.TablePosition: polynomials.compile_tables,
        market.EuropeanOption: options.compile_options,
        market.QuadraticPosition: quadratic.compile_quadratics,
    }
    for kind, batch in batches.items():
        compilers[kind](batch, builder)
    _warn_of_several_pds(builder)


def _warn_of_several_pds(builder: TermBuilder) -> None:
    obligors = builder.obligors
    if len(obligors.names) == len(builder.pds):
        return
    highest = np.zeros(len(obligors.names))
    np.fmax.at(highest, obligors.of_position, builder.pds)
    mixed = np.unique(obligors.of_position[builder.pds < highest[obligors.of_position] * (1 - 1e-12)])
    if mixed.size:
        message = (
            f"Obligors with more than one PD: {len(mixed):,}, first {obligors.names[mixed[0]]!r}. The PDs "
            "are nested thresholds: when a position defaults, so does each of the obligor's with a higher PD."
        )
        builder.warnings.append(ResultWarning(code="several_pds", message=message))
