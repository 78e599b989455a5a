"""The diversification analysis: a book in; each measure against the number of its replicas out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from tailcast.analyses.diversification.convolution import Lattice
from tailcast.analyses.diversification.replica import Atoms, Replica, ReplicaDistributions
from tailcast.analyses.shared.decisions import parse_decision
from tailcast.analyses.shared.running import Execute, answer
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import faults_within
from tailcast.limits import Limits
from tailcast.measures.levels import about_levels
from tailcast.methods.analytic.work import Work
from tailcast.numerics.arrays import Floats
from tailcast.progress import Progress
from tailcast_schemas import measures
from tailcast_schemas.decisions.diversification import (
    DiversificationCurve,
    DiversificationProperty,
    DiversificationRequest,
    DiversificationResult,
)
from tailcast_schemas.results import ResultWarning

_USUAL_LEVEL = 0.99
_MOST_CELLS = 1.5e9  # a few seconds of convolution; beyond it the lattice is made coarser
_MOST_POINTS = 2**22
_PASSES = 8  # over a sum's points, apart from the convolution and the measures
_ROUNDING = 1e-9
_TABLES = 1e-5  # the relative error of the curves that a law may come from
_COARSE = 0.01


def diversification(
    request: DiversificationRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> DiversificationResult:
    """Computes each measure's capital for growing numbers of replicas of a small portfolio.

    It tests whether the measure rewards diversification, by the properties of Albanese and Lawi, "Spectral
    risk measures for credit portfolios" (2003).

    Args:
        request: A `DiversificationRequest`, or a mapping like the body of `POST /v1/diversification`. `base`
            is a risk request for one replica, and `replicas` is the largest number of them.
        backend, progress, limits: As for `run`.

    Returns:
        For each of the `measures`, its `capitals` at each number in `replicas`, and whether each property
        holds or where it fails.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit.

    Example:
        >>> import tailcast
        >>> loan = {"id": "A", "exposure": 100, "pd": 0.008, "lgd": 1}
        >>> base = {"positions": [loan], "measures": [{"kind": "var", "level": 0.99}]}
        >>> var = tailcast.diversification({"base": base, "replicas": 2}).measures[0]
        >>> [round(capital, 1) for capital in var.capitals]  # VaR overlooks one such loan, but not two.
        [-0.8, 98.4]
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[DiversificationResult]:
    request = parse_decision(DiversificationRequest, document, limits)
    wanted, count = request.base.measures, request.replicas
    with faults_within("base"):
        replica = Replica(request.base, limits)

    def execute(context: RunContext) -> DiversificationResult:
        context.expect(2)
        with context.on_backend("base", "method"):
            with faults_within("base"):
                laws = replica.laws(Work(context.backend.arrays, context.limits, context.stage()))
            unit = _affordable_unit(laws, count, len(wanted))
            rougher = [Lattice.of(*law, unit) for law in laws.rougher]
            is_exact = laws.is_on_lattice and unit == laws.unit
            if not is_exact:
                rougher.append(Lattice.of(*laws.law, 2 * unit))
            stds = [_std(law) for law in (laws.law, *laws.rougher, laws.law)]
            values, *others = (
                _values(lattice, std, wanted, count, context.stage(1 / (1 + len(rougher))))
                for lattice, std in zip([Lattice.of(*laws.law, unit), *rougher], stds, strict=False)
            )
        errors = np.max([0 * values, *(np.abs(other - values) for other in others)], axis=0)
        # Two lattices can agree on a quantile by chance, and each may be a step off.
        jumps = [
            isinstance(each, measures.ValueAtRisk | measures.TailConditionalExpectation) for each in wanted
        ]
        errors += (not is_exact) * (unit * np.array(jumps)[:, None] + _TABLES * np.abs(values))
        curves = [_curve(*each, stds[0]) for each in zip(wanted, values, errors, strict=True)]
        return DiversificationResult(
            expected_loss=replica.portfolio.expected_loss,
            std=stds[0],
            replicas=list(range(1, count + 1)),
            measures=curves,
            run=context.describe("fourier").model_copy(update={"nodes": laws.nodes, "loss_unit": unit}),
            warnings=[
                *replica.warnings,
                *about_levels(each.level for each in curves),
                *_warnings(curves, stds[0]),
            ],
        )

    return execute


def _std(law: Atoms) -> float:
    return math.sqrt(law.masses @ (law.losses - law.masses @ law.losses) ** 2)


def _affordable_unit(laws: ReplicaDistributions, count: int, measure_count: int) -> float:
    """Returns the finest affordable lattice unit.

    The replica's own is best, since the sums are then exact.
    """
    unit = laws.unit
    while True:
        lattice = Lattice.of(*laws.law, unit)
        points = len(lattice.masses) * count
        cells = points * count / 2 * (lattice.cost + _PASSES + measure_count) * (1 + len(laws.rougher))
        if (cells <= _MOST_CELLS and points <= _MOST_POINTS) or len(lattice.masses) <= 8:
            return unit
        unit *= 2


def _values(
    one: Lattice, std: float, wanted: list[measures.Measure], count: int, progress: Progress
) -> Floats:
    """Measures by replicas."""
    rows = []
    for replicas, total in enumerate(one.sums(count), 1):
        progress((replicas / count) ** 2)
        rows.append(total.values(wanted, std * math.sqrt(replicas)))
    return np.array(rows).T


def _curve(measure: measures.Measure, values: Floats, errors: Floats, std: float) -> DiversificationCurve:
    replicas = np.arange(1, len(values) + 1)
    level = measure.level if isinstance(measure, measures.MeasureAtLevel) else None
    gaussian = special.ndtri(level or _USUAL_LEVEL) * std * np.sqrt(replicas)
    slack, has_ratio = errors + _ROUNDING * std * np.sqrt(replicas), gaussian[0] > 0
    return DiversificationCurve(
        name=measure.name,
        kind=measure.kind,
        level=level,
        capitals=values.tolist(),
        errors=errors.tolist(),
        capitals_per_replica=(values / replicas).tolist(),
        relative_to_gaussian=(values / gaussian).tolist() if has_ratio else None,
        positive_marginal_risk=_never_rises(-values, slack),
        monotone_specific_risk=_never_rises(values / replicas, slack / replicas),
        gaussian_diversification=_never_rises(values / gaussian, slack / gaussian) if has_ratio else None,
    )


def _never_rises(values: Floats, errors: Floats) -> DiversificationProperty:
    """Tests that the values never rise by more than their errors can explain."""
    rises = np.flatnonzero(np.diff(values) > errors[:-1] + errors[1:]) + 2
    return DiversificationProperty(holds=not rises.size, fails_at=rises.tolist())


def _warnings(curves: list[DiversificationCurve], std: float) -> Iterator[ResultWarning]:
    for curve in curves:
        if (share := max(curve.errors) / (max(*map(abs, curve.capitals), std) or 1.0)) > _COARSE:
            message = (
                f"{curve.name} has errors of up to {share:.1%} of its largest value, and a property that "
                "fails by less goes unseen. Ask for fewer replicas, or round the positions' amounts."
            )
            yield ResultWarning(code="coarse_lattice", message=message)
