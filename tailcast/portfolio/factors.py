"""Which factors there are."""

from collections.abc import Collection, Iterator, Sequence

from tailcast.errors import InvalidRequest
from tailcast.portfolio.checks import refuse_model, refuse_repeats
from tailcast.portfolio.obligors import Obligors
from tailcast.portfolio.position_rows import PositionRows
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.model import Model
from tailcast_schemas.model.copulas import CreditRiskPlus, DiscreteStates
from tailcast_schemas.positions.market import QuadraticPosition


def factor_names(
    model: Model, holders: Sequence[Obligors], quadratics: PositionRows[QuadraticPosition]
) -> list[str]:
    named = {name for position in quadratics.positions for name, _ in quadratic_factors(position)}
    named = named.union(*(holder.factor_names() for holder in holders))
    declared, home = model.factors, "factors"
    if declared is not None:
        refuse_repeats(declared, "factor", "factors")
    for field, described in _descriptions(model):
        if declared is None:
            declared, home = sorted(described), field
        for name in declared:
            if name not in described:
                refuse_model(
                    *field.split("."), detail=f"factor {name!r} is in model.{home} but not here; add it"
                )
    if declared is None:
        return sorted(named)
    if unknown := named.difference(declared):
        raise InvalidRequest(_unknown_factors(unknown, declared, home, holders, quadratics))
    return declared


def quadratic_factors(position: QuadraticPosition) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yields each factor that the position names, with the path to that mention."""
    for name in position.deltas:
        yield name, ("deltas", name)
    for name, row in position.gammas.items():
        yield name, ("gammas", name)
        for other in row:
            yield other, ("gammas", name, other)


def _descriptions(model: Model) -> Iterator[tuple[str, Collection[str]]]:
    """Yields the model's fields that have an entry for each factor, with the factors that they name."""
    if isinstance(model.copula, CreditRiskPlus):
        yield "copula.relative_stds", model.copula.relative_stds
    if isinstance(model.copula, DiscreteStates):
        yield "copula.default_rates", model.copula.default_rates
    if model.factor_scenarios is not None:
        yield "factor_scenarios.values", model.factor_scenarios.values
    if model.market_loadings is not None:
        yield "market_loadings", model.market_loadings


def _unknown_factors(
    unknown: set[str],
    declared: list[str],
    home: str,
    holders: Sequence[Obligors],
    quadratics: PositionRows[QuadraticPosition],
) -> Iterator[Fault]:
    def detail(name: str) -> str:
        return f"unknown factor {name!r}; add it to model.{home}, or {suggestion(name, declared)}"

    for holder in holders:
        stated = holder.stated_loadings
        is_unknown = stated.places(declared) < 0
        for obligor, key in zip(stated.row_of_entries()[is_unknown], stated.keys[is_unknown], strict=True):
            yield holder.fault(obligor, stated.names[key], detail=detail(stated.names[key]))
    for row, position in enumerate(quadratics.positions):
        for name, path in quadratic_factors(position):
            if name in unknown:
                yield quadratics.fault(row, *path, detail=detail(name))
