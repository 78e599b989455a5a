"""Dependence models, each as a law of the factors and a law of the obligors' variables (Martin, 2 and 4)."""

import numpy as np

from tailcast.portfolio.checks import refuse_model
from tailcast.portfolio.dependence.archimedean import Archimedean
from tailcast.portfolio.dependence.base import Dependence
from tailcast.portfolio.dependence.default_rates import GammaSectors, States
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.dependence.supplied import Supplied
from tailcast.portfolio.obligors import Obligors
from tailcast_schemas.model import Model
from tailcast_schemas.model.copulas import (
    ClaytonCopula,
    CreditRiskPlus,
    DiscreteStates,
    FrankCopula,
    GaussianCopula,
    GumbelCopula,
)
from tailcast_schemas.positions.market import QuadraticPosition
from tailcast_schemas.results import ResultWarning


def compile_dependence(
    model: Model, factors: list[str], obligors: Obligors, seed: int, warnings: list[ResultWarning]
) -> Dependence:
    copula = model.copula
    if isinstance(copula, ClaytonCopula | GumbelCopula | FrankCopula):
        return Archimedean(copula, obligors, seed)
    dependence: Dependence
    if isinstance(copula, CreditRiskPlus):
        dependence = GammaSectors(copula, factors, obligors, seed)
    elif isinstance(copula, DiscreteStates):
        dependence = States(copula, factors, obligors, seed)
    elif model.factor_scenarios is not None:
        dependence = Supplied(
            model=model,
            stated=model.factor_scenarios,
            factors=factors,
            obligors=obligors,
            seed=seed,
            warnings=warnings,
        )
    else:
        dependence = Elliptical(model, factors, obligors, seed, warnings)
    _warn_of_missing_loadings(obligors, warnings)
    return dependence


def refuse_idle_fields(model: Model) -> None:
    """Refuses a field that the copula would ignore, since stating it shows a misunderstanding."""
    idle = [] if isinstance(model.copula, GaussianCopula) else ["factor_scenarios"]
    if isinstance(model.copula, CreditRiskPlus | DiscreteStates):
        idle += ["correlation", "market_loadings"]
    if isinstance(model.copula, ClaytonCopula | GumbelCopula | FrankCopula):
        idle += ["correlation", "market_loadings", "factors"]
    for field in idle:
        if getattr(model, field) not in (None, [], {}):
            detail = f"the {model.copula.kind} copula takes no {field}; remove it, or use the gaussian copula"
            refuse_model(field, detail=detail)


def _warn_of_missing_loadings(obligors: Obligors, warnings: list[ResultWarning]) -> None:
    has_none = (obligors.stated_loadings.sizes == 0)[obligors.of_position]
    lacking = obligors.of_position[has_none & ~obligors.batch.positions.is_of(QuadraticPosition)]
    if lacking.size:
        message = (
            f"Obligors without loadings depend on no factor, which understates the tail if they should: "
            f"{np.count_nonzero(np.bincount(lacking)):,} of {len(obligors.names):,}, first "
            f"{obligors.names[lacking[0]]!r}. State a loading of 0 if it is meant."
        )
        warnings.append(ResultWarning(code="no_loadings", message=message))
