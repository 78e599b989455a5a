"""Bounds on the correlations of risks, and on the VaR of their sum, when only their own laws are known."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from functools import partial
from typing import Any

import numpy as np

from tailcast.analyses.bounds.correlations import attainable_correlations, worst_var_correlation
from tailcast.analyses.bounds.margins import Continuous, Discrete, Margin, has_correlation
from tailcast.analyses.bounds.outer_bound import quantile_bound
from tailcast.analyses.bounds.rearrangement import rearranged_quantile
from tailcast.analyses.bounds.stated import StatedCorrelations, stated_matrix
from tailcast.analyses.bounds.two_risks import highest_quantile, independent_var
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.analyses.shared.probabilities import check_probabilities, rescaling_warnings
from tailcast.analyses.shared.requests import member, validated
from tailcast.analyses.shared.running import Execute, answer
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest, faults_within
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.measures.levels import about_levels
from tailcast.numerics.arrays import Floats
from tailcast.progress import Progress
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.bounds import (
    MOST_RISK_LEVELS,
    BoundsRequest,
    BoundsResult,
    BoundsRisk,
    ExtremeVar,
    SumBounds,
)
from tailcast_schemas.results import ResultWarning

_LOOSE = 0.02  # of the range from the best VaR to the worst
_NEGLIGIBLE = 0.001  # of the VaR itself


def bounds(
    request: BoundsRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> BoundsResult:
    """Bounds the correlations of risks, and the VaR of their sum, over every possible dependence.

    Only each risk's own distribution is given. The bounds on VaR are Makarov's (1981) for two risks, and come
    from the rearrangement algorithm for more (Embrechts, Puccetti and Rueschendorf, 2013).

    Args:
        request: A `BoundsRequest`, or a mapping like the body of `POST /v1/bounds`. Each of `risks` has a
            name, and a sample or a named distribution. `levels` are the confidence levels.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        The matrices `lowest_correlation` and `highest_correlation` in the order of `keys`, and in `sums` the
        best, worst and comonotonic VaR at each level.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit.

    Example:
        >>> import tailcast
        >>> risks = [{"name": name, "loss_law": {"kind": "normal", "mean": 0, "std": 1}} for name in "AB"]
        >>> total = tailcast.bounds({"risks": risks, "levels": [0.95]}).sums[0]
        >>> round(total.comonotonic_var, 2), round(total.worst_var.estimate, 2)
        (3.29, 3.92)
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[BoundsResult]:
    _check_sizes(document, limits)
    request = validated(BoundsRequest, document)
    InvalidRequest.raise_if_any(_faults(request))
    names, margins = [risk.name for risk in request.risks], _margins(request.risks)
    matrix = None if request.correlation is None else stated_matrix(request.correlation, names, margins)

    def execute(context: RunContext) -> BoundsResult:
        steps = len(request.levels) + 1
        tick = partial(context.progress, 0.0)
        warnings = list(_moment_warnings(names, margins, bool(request.levels)))
        for risk in request.risks:
            if risk.probabilities is not None:
                warnings += rescaling_warnings(np.array(risk.probabilities), f" of {risk.name!r}")
        lowest, highest = attainable_correlations(margins, tick)
        gaussian = None
        if matrix is not None:
            stated = StatedCorrelations(matrix, names, margins, lowest, highest)
            InvalidRequest.raise_if_any(stated.faults())
            gaussian = stated.gaussian(warnings, tick)
        gains = [margin.negated() for margin in margins]
        sums = [
            _sum_bounds(margins, gains, level, request.seed, partial(context.progress, step / steps))
            for step, level in enumerate(request.levels, 1)
        ]
        is_exact = len(margins) == 2
        return BoundsResult(
            keys=names,
            lowest_correlation=_with_nulls(lowest),
            highest_correlation=_with_nulls(highest),
            gaussian_correlation=None if gaussian is None else gaussian.tolist(),
            sums=sums,
            run=context.describe("exact")
            if is_exact
            else context.describe("rearrangement", seed=request.seed),
            warnings=[*warnings, *about_levels(request.levels), *_loose_bounds(sums)],
        )

    return execute


def _check_sizes(document: object, limits: Limits) -> None:
    if isinstance(risks := member(document, "risks"), list | tuple):
        held = (member(risk, field) for risk in risks for field in ("losses", "pnl"))
        size = sum(len(each) for each in held if isinstance(each, Sized) and getattr(each, "ndim", 1) > 0)
        limits.check("max_observations", size, "observations", "risks")


def _faults(request: BoundsRequest) -> Iterator[Fault]:
    risks = request.risks
    for place, risk in enumerate(risks):
        if any(risk.name == other.name for other in risks[:place]):
            yield Fault.at("risks", place, "name", detail=f"two risks are named {risk.name!r}; rename one")
    if len(request.levels) > (most := MOST_RISK_LEVELS // len(risks)):
        detail = (
            f"{len(risks)} risks may have up to {most} levels, not {len(request.levels)}, since each level "
            "is a search of its own; ask for the others in another request"
        )
        yield Fault.at("levels", detail=detail)


def _margins(risks: list[BoundsRisk]) -> list[Margin]:
    """Returns each risk's margin. Risks with one named distribution share a margin, and so the work on it."""
    margins: list[Margin] = []
    named: dict[object, Continuous] = {}
    for place, risk in enumerate(risks):
        checkpoint()
        if risk.losses is None and risk.pnl is None:
            laws = risk.loss_law, risk.pnl_law
            margins.append(named.setdefault(laws, Continuous(NamedDistribution.of_loss(*laws))))
            continue
        losses = np.array(risk.losses) if risk.pnl is None else 0.0 - np.array(risk.pnl)
        probabilities = None if risk.probabilities is None else np.array(risk.probabilities)
        if probabilities is not None:
            with faults_within(f"risks/{place}"):
                check_probabilities(probabilities, len(losses))
        margins.append(Discrete.of(losses, probabilities))
    return margins


def _sum_bounds(
    margins: Sequence[Margin], gains: Sequence[Margin], level: float, seed: int, tick: Callable[[], None]
) -> SumBounds:
    tail = 1 - level
    comonotonic = math.fsum(float(margin.var(tail)) for margin in margins)
    worst = _highest(margins, tail, True, comonotonic, seed, tick)
    # The lower quantile of the loss is minus the upper quantile of the gain.
    best = [0.0 - figure for figure in _highest(gains, level, False, -comonotonic, seed, tick)]
    shortfall = math.fsum(margin.mean_between(0, tail) for margin in margins)
    independent = correlation = None
    if len(margins) == 2:
        independent = independent_var(margins[0], margins[1], tail, best[0], worst[0], tick)
        correlation = worst_var_correlation(margins[0], margins[1], tail)
    return SumBounds(
        level=level,
        best_var=ExtremeVar(attained=best[0], estimate=best[1], bound=best[2]),
        worst_var=ExtremeVar(attained=worst[0], estimate=worst[1], bound=worst[2]),
        comonotonic_var=comonotonic,
        worst_es=shortfall if math.isfinite(shortfall) else None,
        independent_var=independent,
        worst_var_correlation=correlation,
    )


def _highest(
    margins: Sequence[Margin],
    tail: float,
    is_var: bool,
    comonotonic: float,
    seed: int,
    tick: Callable[[], None],
) -> list[float]:
    """Returns the highest quantile of the sum: attained, estimated and bounded.

    `is_var` asks for the lower one.
    """
    if len(margins) == 2:
        return [max(highest_quantile(margins[0], margins[1], tail, is_var), comonotonic)] * 3
    bound = max(quantile_bound(margins, tail, is_var, tick), comonotonic)
    attained, estimate = rearranged_quantile(margins, tail, is_var, bound, seed, tick)
    attained = min(max(attained, comonotonic), bound)
    return [attained, min(max(estimate, attained), bound), bound]


def _with_nulls(matrix: Floats) -> list[list[float | None]]:
    return [[None if math.isnan(entry) else entry for entry in row] for row in matrix.tolist()]


def _moment_warnings(
    names: list[str], margins: Sequence[Margin], has_levels: bool
) -> Iterator[ResultWarning]:
    def listed(is_meant: Callable[[Margin], bool]) -> str:
        meant = [repr(name) for name, margin in zip(names, margins, strict=True) if is_meant(margin)]
        return ", ".join(meant[:5]) + (f" and {len(meant) - 5} more" if len(meant) > 5 else "")

    if meant := listed(lambda margin: not has_correlation(margin)):
        message = f"A risk whose variance is infinite or zero has no linear correlation: {meant}."
        yield ResultWarning(code="correlation_undefined", message=message)
    if has_levels and (
        meant := listed(lambda each: isinstance(each, Continuous) and each.law.upper_index <= 1)
    ):
        message = f"The worst ES is infinite, since a tail of losses has no mean: {meant}."
        yield ResultWarning(code="infinite_measure", message=message)


def _loose_bounds(sums: list[SumBounds]) -> Iterator[ResultWarning]:
    for each in sums:
        for side, found in (("best", each.best_var), ("worst", each.worst_var)):
            gap, width = abs(found.bound - found.attained), each.worst_var.bound - each.best_var.bound
            if gap > max(_LOOSE * width, _NEGLIGIBLE * abs(found.attained)):
                message = (
                    f"The {side} VaR at level {each.level:g} is known only to lie between the attained "
                    f"{found.attained:.6g} and the bound {found.bound:.6g}."
                )
                yield ResultWarning(code="loose_bound", message=message)
