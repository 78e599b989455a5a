"""The operational risk analysis: large losses in; each group's and the firm's capital out."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from tailcast.analyses.operational_risk.compound import Compound, Sources, Wanted, most_points
from tailcast.analyses.operational_risk.likelihood import Likelihood
from tailcast.analyses.operational_risk.uncertainty import Members, Posterior, SeverityUncertainty, Stated
from tailcast.analyses.shared.requests import validated
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.shared.steps import check_data_sizes
from tailcast.analyses.tail import warnings as tail_warnings
from tailcast.analyses.tail.parameters import ParameterUncertainty, Summary, Tails, finite
from tailcast.analyses.tail.posterior import sample
from tailcast.analyses.tail.records import Record, Series, refusal
from tailcast.analyses.tail.thresholds import check_exceedances, stated_by_group, usual_threshold
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import LimitExceeded
from tailcast.limits import Limits
from tailcast.measures.levels import about_levels
from tailcast.progress import Progress
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.operational_risk import (
    FirmLossMeasure,
    GroupOperationalLoss,
    OperationalLoss,
    OperationalRiskRequest,
    OperationalRiskResult,
    TotalLossMeasure,
)
from tailcast_schemas.from_data.tail import BayesianTail, ChainConvergence, FittedVar
from tailcast_schemas.results import ResultWarning

_HIGHEST_LEVEL = 0.9999999  # the transform's rounding is far below its tail probability
_MOST_LOSSES = 20_000  # expected by the horizon; the lattice needs several points for each
_COARSE = 1e-3
_INFINITE = "the expected loss, the provision and ES are"


class _Firm(NamedTuple):
    groups: list[Series]  # without losses if the parameters are stated
    thresholds: list[float]
    years: float | None
    warnings: list[ResultWarning]

    def exceedances(self) -> list[int]:
        return [len(series.above(each)) for series, each in zip(self.groups, self.thresholds, strict=True)]


def operational_risk(
    request: OperationalRiskRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> OperationalRiskResult:
    """Computes the distribution of a firm's total operational loss over a horizon.

    In each group, losses above a threshold arrive as a Poisson process and have generalised Pareto excesses
    (Medova and Kyriacou, "Extremes in operational risk management"). The groups are independent given their
    parameters.

    Args:
        request: An `OperationalRiskRequest`, or a mapping like the body of `POST /v1/operational-risk`. Give
            the events as `losses` or `pnl`, with `dates` or `observed_years`; or state each group's
            `parameters`.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        The firm's `expected_loss`, `measures` and loss `distribution`, and each group's figures in
        `by_group`.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit, or too few losses exceed the threshold.

    Example:
        >>> import tailcast
        >>> fraud = {"annual_rate": 2, "shape": 0.2, "scale": 40}
        >>> result = tailcast.operational_risk({"parameters": {"fraud": fraud}, "threshold": 100})
        >>> round(result.expected_loss.value, 6)  # 2 * (100 + 40 / (1 - 0.2))
        300.0
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[OperationalRiskResult]:
    check_data_sizes(document, limits, "losses", "pnl", "dates", "groups")
    request = validated(OperationalRiskRequest, document)
    firm = _checked(request)
    size = len(firm.groups)

    def execute(context: RunContext) -> OperationalRiskResult:
        context.expect(3 * size + 1)
        with np.errstate(all="ignore"):  # what is infinite or outside a law's support is dealt with by value
            uncertainty, convergence = _learn(request, firm, context.stage(size))
            reader = _Reader(request, firm, uncertainty)
            groups = [reader.group(group, context.stage()) for group in range(size)]
            whole = reader.expectations(everyone := list(range(size)))
            measures = (
                reader.measures(everyone, whole, context.stage(size)) if size > 1 else groups[0].measures
            )
            drawing, farthest = (
                context.stage(),
                FittedVar(level=max(0.999, *(each.level for each in measures))),
            )
            distribution = uncertainty.distribution(
                Compound(farthest, lambda: drawing(0.0), most=most_points(size, 1))
            )
        sums = ([group.measures[place].value for group in groups] for place in range(len(measures)))
        return OperationalRiskResult(
            **dict(whole),
            measures=[
                FirmLossMeasure(
                    **dict(each), sum_of_groups=None if None in parts else sum(filter(None, parts))
                )
                for each, parts in zip(measures, sums, strict=True)
            ],
            threshold=firm.thresholds[0] if len(set(firm.thresholds)) == 1 else None,
            observed_years=firm.years,
            horizon_years=request.horizon_years,
            by_group=groups,
            distribution=distribution,
            convergence=convergence,
            run=context.describe(
                "stated" if request.parameters else request.method.kind,
                convergence.draws if convergence else None,
                getattr(request.method, "seed", None),
            ),
            warnings=[
                *firm.warnings,
                *about_levels(each.level for each in measures),
                *_about_lattices([*measures, *(m for g in groups for m in g.measures)]),
            ],
        )

    return execute


def _checked(request: OperationalRiskRequest) -> _Firm:
    for place, wanted in enumerate(request.measures):
        if wanted.level > _HIGHEST_LEVEL:
            detail = f"the total loss is resolved up to the level {_HIGHEST_LEVEL}; ask for no more"
            raise refusal("measures", place, "level", detail=detail)
    if request.parameters is None:
        firm = _observed(request)
        assert firm.years is not None
        rate = sum(firm.exceedances()) / firm.years
    else:
        groups = [Series(key, np.zeros(0), None) for key in request.parameters]
        stated = stated_by_group(groups, request.group_thresholds)
        firm = _Firm(
            groups, [(request.threshold or 0.0) if each is None else each for each in stated], None, []
        )
        rate = sum(each.annual_rate for each in request.parameters.values())
    if (count := rate * request.horizon_years) > _MOST_LOSSES:
        detail = (
            f"{count:,.0f} losses above the threshold are expected by the horizon, and the limit is "
            f"{_MOST_LOSSES:,}; raise the threshold, or shorten the horizon"
        )
        raise LimitExceeded([Fault.at("threshold", detail=detail)])
    return firm


def _observed(request: OperationalRiskRequest) -> _Firm:
    record, threshold, warnings = Record.of(request), request.threshold, []
    if record.years is None:
        raise refusal("observed_years", detail="the dates are all one day, so they give no rate; state it")
    groups, is_bayesian = record.groups or [record.whole], isinstance(request.method, BayesianTail)
    stated = stated_by_group(groups, request.group_thresholds)
    others = [series for series, each in zip(groups, stated, strict=True) if each is None]
    if threshold is None and others:
        threshold = usual_threshold(record, others, is_bayesian, least=0.0)
        message = (
            f"No threshold was stated, so only the losses above {threshold:g} count towards capital. "
            "expected_loss_below_threshold says what the others add."
        )
        warnings.append(ResultWarning(code="default_threshold", message=message))
    thresholds = [(threshold or 0.0) if each is None else each for each in stated]
    check_exceedances(record, groups, thresholds, is_bayesian)
    if not record.is_duration_stated:
        warnings.append(tail_warnings.duration_from_dates(record.years))
    return _Firm(groups, thresholds, record.years, warnings)


def _learn(
    request: OperationalRiskRequest, firm: _Firm, progress: Progress
) -> tuple[SeverityUncertainty, ChainConvergence | None]:
    """Adds to the firm's warnings."""
    uncertainty: SeverityUncertainty
    of_parameters: list[ParameterUncertainty] = []
    convergence, exposure = None, request.horizon_years / (firm.years or 1.0)
    if request.parameters is not None:
        stated = [(each.annual_rate, each.shape, each.scale) for each in request.parameters.values()]
        rates, shapes, scales = np.transpose(stated)[:, None]
        uncertainty = Stated(Sources(Tails(np.array(firm.thresholds), shapes, scales), rates * exposure))
    elif isinstance(request.method, BayesianTail):
        random = np.random.default_rng(request.method.seed)
        draws, convergence = sample(firm.groups, firm.thresholds, random, progress)
        uncertainty = Posterior(draws, firm.exceedances(), exposure, random)
        of_parameters += draws
    else:
        fits, regions = [], []
        for group, series in enumerate(firm.groups):
            progress(group / len(firm.groups))
            fits.append(fit := tail_warnings.fit_or_refuse(series, firm.thresholds[group]))
            regions.append(region := fit.region(len(series.losses)))
            firm.warnings.extend(tail_warnings.about_likelihood(series, region, fit.count, "exceedances"))
        uncertainty = Likelihood(fits, regions, exposure)
        of_parameters += regions
    for group, series in enumerate(firm.groups):
        firm.warnings.extend(tail_warnings.about_mean(series, uncertainty.shape(group), _INFINITE))
        if of_parameters:
            firm.warnings.extend(tail_warnings.about_exceedances(series, of_parameters[group]))
    if len(firm.groups) > 1 and not any(
        each.code in ("heavy_tail", "infinite_measure") for each in firm.warnings
    ):
        firm.warnings.extend(
            _about_any_mean(uncertainty.infinite_mean_probability(list(range(len(firm.groups)))))
        )
    return uncertainty, convergence


def _about_any_mean(chance: float | None) -> Iterator[ResultWarning]:
    """Warns where the firm's mean may be infinite.

    No group's own interval reaches a shape of 1, but the chances add up.
    """
    if chance is not None and chance >= 0.025:
        message = f"With probability {chance:.0%} some shape is 1 or more, at which {_INFINITE} infinite."
        yield ResultWarning(code="heavy_tail" if chance < 0.5 else "infinite_measure", message=message)


class _Reader(NamedTuple):
    request: OperationalRiskRequest
    firm: _Firm
    uncertainty: SeverityUncertainty

    def expectations(self, members: Members) -> OperationalLoss:
        uncertainty, firm, horizon = self.uncertainty, self.firm, self.request.horizon_years
        above, below = 0, 0.0
        for group in members:
            losses, threshold = firm.groups[group].losses, firm.thresholds[group]
            above += int(np.count_nonzero(losses > threshold))
            below += losses[(losses > 0) & (losses <= threshold)].sum()
        return OperationalLoss(
            exceedance_count=None if firm.years is None else above,
            annual_rate=Summary(*(each / horizon for each in uncertainty.count(members))).estimated(),
            expected_loss=uncertainty.total(Sources.expected_losses, members).estimated(),
            provision=uncertainty.total(Sources.provisions, members).estimated(),
            expected_loss_below_threshold=None if firm.years is None else below * horizon / firm.years,
            infinite_mean_probability=uncertainty.infinite_mean_probability(members),
        )

    def group(self, group: int, progress: Progress) -> GroupOperationalLoss:
        expectations = self.expectations([group])
        return GroupOperationalLoss(
            **dict(expectations),
            key=self.firm.groups[group].key,
            threshold=self.firm.thresholds[group],
            shape=self.uncertainty.shape(group).estimated(),
            scale=self.uncertainty.total(lambda each: each.tails.scale, [group]).estimated(),
            mean_excess=self.uncertainty.total(lambda each: each.tails.mean_excess(), [group]).estimated(),
            measures=self.measures([group], expectations, progress),
        )

    def measures(
        self, members: Members, expected: OperationalLoss, progress: Progress
    ) -> list[TotalLossMeasure]:
        def one(place: int, wanted: Wanted) -> TotalLossMeasure:
            count = len(self.request.measures)
            most = most_points(len(self.firm.groups), count)
            compound = Compound(wanted, lambda: progress(place / count), most=most)
            reading = self.uncertainty.measure(compound, members)
            found, mean = reading.summary.estimated(), expected.expected_loss.value
            return TotalLossMeasure(
                **dict(found),
                name=wanted.name,
                kind=wanted.kind,
                level=wanted.level,
                capital=None if found.value is None or mean is None else found.value - mean,
                lattice_error=finite(reading.lattice_error),
                predictive_quantile=reading.predictive_quantile and finite(reading.predictive_quantile),
            )

        return [one(*pair) for pair in enumerate(self.request.measures)]


def _about_lattices(measures: list[TotalLossMeasure]) -> Iterator[ResultWarning]:
    worst = max(((each.lattice_error or 0.0) / each.value for each in measures if each.value), default=0.0)
    if worst > _COARSE:
        message = f"Even the finest lattice leaves an error of {worst:.1%} in a measure; see lattice_error."
        yield ResultWarning(code="coarse_lattice", message=message)
