"""Calibrates copulas to one figure, and describes them by all the others."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize, special

from tailcast.analyses.copula.moments import HEAVIEST_TAIL, pearson, spearman
from tailcast.analyses.copula.pairs import EllipticalPair, Pair, archimedean_pair
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.analyses.shared.requests import validated
from tailcast.analyses.shared.running import Execute, answer
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.progress import Progress
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.copula import (
    CopulaFamily,
    CopulaRequest,
    CopulaResult,
    CopulaTail,
    CopulaTarget,
    DescribedCopula,
    GaussianFamily,
    StudentTFamily,
)
from tailcast_schemas.results import ResultWarning

_NEEDS = {"joint_default": "pds", "default_correlation": "pds", "pearson": "risks"}
_THETAS = {"clayton": (1e-6, 100.0), "gumbel": (1.0, 100.0), "frank": (1e-6, 100.0)}  # that a model takes
_ROUNDING = 1e-11
_NEAR_END = 1e-6  # admits a target that is an end of the range, but for rounding or quadrature


def copula(
    request: CopulaRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> CopulaResult:
    """Calibrates copulas of two variables to one figure of dependence, and compares them on the others.

    Copulas that agree on a correlation can differ widely in their tails (Embrechts, McNeil and Straumann,
    "Correlation and dependence in risk management").

    Args:
        request: A `CopulaRequest`, or a mapping like the body of `POST /v1/copula`. Give a `target` for the
            `families` to meet, or give their parameters. Figures of default need the two `pds`, and Pearson's
            correlation needs the two `risks`.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        In `copulas`, each family's parameter, rank correlations, joint default probability and tail
        dependence.

    Raises:
        InvalidRequest: The request is malformed, or the target is out of reach.

    Example:
        >>> import tailcast
        >>> request = {"families": [{"kind": "clayton"}], "target": {"kind": "kendall", "value": 0.5}}
        >>> clayton = tailcast.copula(request).copulas[0]
        >>> round(clayton.copula.theta, 3), round(clayton.lower_tail.dependence, 3)
        (2.0, 0.707)
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[CopulaResult]:
    """Checks that each family can reach the target, and returns the function that calibrates them."""
    request = validated(CopulaRequest, document)
    laws = [NamedDistribution.of_loss(risk.loss_law, risk.pnl_law) for risk in request.risks or []]
    InvalidRequest.raise_if_any(_faults(request, laws))
    figures = _Figures(request.pds or [], laws)
    searches = {
        place: _Search(family, request.target, figures)
        for place, family in enumerate(request.families)
        if request.target is not None and _stated_parameter(family) is None
    }
    InvalidRequest.raise_if_any(fault for place, each in searches.items() for fault in each.faults(place))

    def execute(context: RunContext) -> CopulaResult:
        described = []
        for place, family in enumerate(request.families):
            tick, stated = partial(context.progress, place / len(request.families)), _stated_parameter(family)
            parameter = searches[place].solve(tick) if stated is None else stated
            tick()
            described.append(_describe(family, parameter, figures, request.levels))
        return CopulaResult(
            copulas=described,
            levels=request.levels,
            run=context.describe("quadrature"),
            warnings=list(_warnings(described)),
        )

    return execute


def _stated_parameter(family: CopulaFamily) -> float | None:
    return family.asset_correlation if isinstance(family, GaussianFamily | StudentTFamily) else family.theta


def _parameter_name(family: CopulaFamily) -> str:
    return "theta" if family.kind in _THETAS else "asset_correlation"


def _pair(family: CopulaFamily, parameter: float) -> Pair:
    if family.kind in _THETAS:
        return archimedean_pair(family.kind, parameter)
    # At a correlation of 1 or -1 every elliptical copula is the Gaussian, which is far quicker to integrate.
    dof = family.dof if isinstance(family, StudentTFamily) and abs(parameter) < 1 else None
    return EllipticalPair(parameter, dof)


def _faults(request: CopulaRequest, laws: list[NamedDistribution]) -> Iterator[Fault]:
    unknown = [place for place, family in enumerate(request.families) if _stated_parameter(family) is None]
    if request.target is None:
        for place in unknown:
            family = request.families[place]
            detail = f"give the {family.kind} copula its {_parameter_name(family)}, or give a target for it"
            yield Fault.at("families", place, detail=detail)
    elif not unknown:
        detail = "every family states its parameter, so none can be calibrated; remove one, or the target"
        yield Fault.at("target", detail=detail)
    elif (needed := _NEEDS.get(request.target.kind)) and getattr(request, needed) is None:
        yield Fault.at(needed, detail=f"a {request.target.kind} target needs {needed}; give two")
    for place, law in enumerate(laws):
        if (index := law.tail_index.either) < HEAVIEST_TAIL:
            state = "is infinite, so there is no linear correlation" if index <= 2 else "is barely finite"
            detail = (
                f"with a tail index of {index:.4g} the variance {state}; give a law with an index of "
                f"{HEAVIEST_TAIL} or more, or remove risks and use kendall or spearman"
            )
            yield Fault.at("risks", place, detail=detail)


@dataclass(frozen=True)
class _Figures:
    """The figures of dependence that a target may name. Each rises with every family's parameter."""

    pds: list[float]
    laws: list[NamedDistribution]

    def of(self, kind: str, pair: Pair) -> float:
        checkpoint()
        if kind == "kendall":
            return pair.kendall()
        if kind == "spearman":
            return spearman(pair)
        if kind == "pearson":
            return pearson(pair, *self.laws)
        u, v = self.pds
        joint = pair.both_below(u, v)
        if kind == "joint_default":
            return joint
        return min(max((joint - u * v) / math.sqrt(u * (1 - u) * v * (1 - v)), -1.0), 1.0)


class _Search:
    def __init__(self, family: CopulaFamily, target: CopulaTarget, figures: _Figures) -> None:
        self._family, self._target = family, target
        self._ends = _THETAS.get(family.kind, (-1.0, 1.0))
        self._figure = cache(lambda parameter: figures.of(target.kind, _pair(family, parameter)))
        # A joint probability is known to a share of itself, and a correlation to a share of its range.
        is_probability = target.kind == "joint_default"
        self._slack = _ROUNDING * abs(target.value if is_probability else self._figure(self._ends[1]))

    def _allowance(self, end: float) -> float:
        return self._slack + _NEAR_END * abs(end)

    def faults(self, place: int) -> Iterator[Fault]:
        target, (least, most) = self._target, map(self._figure, self._ends)
        if not least - self._allowance(least) <= target.value <= most + self._allowance(most):
            least = 0.0 if abs(least) < self._slack and target.kind != "joint_default" else least
            detail = (
                f"the {self._family.kind} copula cannot reach a {target.kind} of {target.value:.9g}: as its "
                f"{_parameter_name(self._family)} goes from {self._ends[0]:g} to {self._ends[1]:g}, it "
                f"attains {least:.7g} to {most:.7g}; change the target, or remove this family"
            )
            yield Fault.at("families", place, detail=detail)

    def solve(self, tick: Callable[[], None]) -> float:
        def miss(parameter: float) -> float:
            tick()
            return self._figure(parameter) - self._target.value

        low, high = self._ends
        # Independence and the ends are answered exactly. Independence comes first, since for rare defaults
        # the lowest correlation is 0 too, but for rounding. The middle also halves the search.
        middle = 0.0 if low < 0 else 3.0
        if abs(miss(middle)) <= self._slack:
            return middle
        if miss(low) >= -self._slack:
            return low
        if miss(high) <= self._slack:
            return high
        low, high = (low, middle) if miss(middle) > 0 else (middle, high)
        return float(optimize.brentq(miss, low, high, xtol=1e-15, rtol=1e-13, maxiter=500))


def _describe(
    family: CopulaFamily, parameter: float, figures: _Figures, levels: list[float]
) -> DescribedCopula:
    pair, is_elliptical = _pair(family, parameter), family.kind not in _THETAS
    fields = family.model_dump(exclude={"asset_correlation"}) | (
        {} if is_elliptical else {"theta": parameter}
    )
    lower, upper = pair.tail_dependence()
    tails, scores = [1 - level for level in levels], special.ndtri(np.array(levels, float))
    return DescribedCopula(
        name=f"Student-t({family.dof:g})" if isinstance(family, StudentTFamily) else family.kind.capitalize(),
        copula=fields,
        asset_correlation=parameter if is_elliptical else None,
        loading=math.sqrt(parameter) if is_elliptical and parameter >= 0 else None,
        kendall=pair.kendall(),
        spearman=spearman(pair),
        pearson=figures.of("pearson", pair) if figures.laws else None,
        joint_default=figures.of("joint_default", pair) if figures.pds else None,
        default_correlation=figures.of("default_correlation", pair) if figures.pds else None,
        lower_tail=CopulaTail(
            dependence=lower,
            joint_exceedances=[pair.both_below(tail, tail) / tail for tail in tails],
            conditional_exceedances=special.ndtr(pair.rank_given(-scores, -scores)).tolist(),
        ),
        upper_tail=CopulaTail(
            dependence=upper,
            joint_exceedances=[pair.both_above(tail) / tail for tail in tails],
            conditional_exceedances=special.ndtr(-pair.rank_given(scores, scores)).tolist(),
        ),
    )


def _warnings(described: list[DescribedCopula]) -> Iterator[ResultWarning]:
    for each in described:
        if each.asset_correlation is not None and each.asset_correlation < 0:
            size = math.sqrt(-each.asset_correlation)
            message = (
                f"{each.name} has a negative asset correlation, {each.asset_correlation:.6g}, which no "
                f"common loading gives. Two obligors have it with loadings of {size:.6g} and {-size:.6g}."
            )
            yield ResultWarning(code="negative_correlation", message=message)
