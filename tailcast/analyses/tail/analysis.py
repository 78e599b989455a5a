"""The tail analysis: losses in; a law for the largest of them, its measures and its diagnostics out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tailcast.analyses.shared.requests import validated
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.shared.steps import check_data_sizes
from tailcast.analyses.tail import diagnostics
from tailcast.analyses.tail import warnings as tail_warnings
from tailcast.analyses.tail.blocks import Blocks
from tailcast.analyses.tail.maxima import MaximaFit
from tailcast.analyses.tail.parameters import ParameterUncertainty
from tailcast.analyses.tail.posterior import Draws, sample
from tailcast.analyses.tail.profile import NoMaximum
from tailcast.analyses.tail.readings import Readings, described
from tailcast.analyses.tail.records import Record, Series, refusal
from tailcast.analyses.tail.thresholds import check_exceedances, stated_by_group, usual_threshold
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.progress import Progress
from tailcast_schemas.from_data.tail import (
    BayesianTail,
    BlockMaxima,
    ChainConvergence,
    FittedEs,
    GroupTailFit,
    ReturnLevel,
    TailDiagnostics,
    TailFit,
    TailMeasure,
    TailRequest,
    TailResult,
)
from tailcast_schemas.results import ResultWarning


def tail(
    request: TailRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> TailResult:
    """Fits an extreme value distribution to the largest losses, and reads measures off the fit.

    Excesses over a threshold get a generalised Pareto distribution, by maximum likelihood or a Bayesian fit.
    Block maxima get a generalised extreme value distribution. See Smith, in Dempster, Risk Management: Value
    at Risk and Beyond, chapter 8.

    Args:
        request: A `TailRequest`, or a mapping like the body of `POST /v1/tail`. Give `losses` or `pnl`. A
            `threshold` is chosen if none is given. Annual figures need `dates` or `observed_years`.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        The `shape`, `scale` and `measures` with their intervals, the `diagnostics` by which to judge the
        threshold, and each group's fit in `by_group`.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit, or too few losses lie in the tail.

    Example:
        >>> import tailcast
        >>> losses = [((rank + 0.5) / 2000) ** -0.3 for rank in range(2000)]  # A Pareto tail of shape 0.3.
        >>> result = tailcast.tail({"losses": losses, "threshold": 1.5})
        >>> round(result.shape.value, 1)
        0.3
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[TailResult]:
    """Chooses the thresholds and checks that they leave enough to fit, and returns the fit to run."""
    check_data_sizes(document, limits, "losses", "pnl", "dates", "groups")
    request = validated(TailRequest, document)
    record, method = Record.of(request), request.method
    fitter = _Fitter(request, record)
    with np.errstate(all="ignore"):  # what is infinite or outside a law's support is dealt with by value
        fitter.check()

    def execute(context: RunContext) -> TailResult:
        context.expect((1 + len(record.groups)) * (1 + isinstance(method, BayesianTail)))
        convergence = None
        with np.errstate(all="ignore"):
            if isinstance(method, BayesianTail):
                fits, convergence = fitter.by_posterior(method.seed, context)
            elif isinstance(method, BlockMaxima):
                fits = fitter.each_alone(
                    lambda series, step: fitter.of_maxima(series, method.block, step), context
                )
            else:
                fits = fitter.each_alone(fitter.by_likelihood, context)
        return TailResult(
            **dict(fits[None]),
            observed_years=record.years,
            by_group=[GroupTailFit(key=key, **dict(fit)) for key, fit in fits.items() if key is not None],
            convergence=convergence,
            run=context.describe(
                method.kind, convergence.draws if convergence else None, getattr(method, "seed", None)
            ),
            warnings=fitter.warnings,
        )

    return execute


_Fits = dict[str | None, TailFit]  # by group, with the whole under `None`


class _Fitter:
    """Describes one series at a time, and gathers the warnings."""

    def __init__(self, request: TailRequest, record: Record) -> None:
        self._request, self._record = request, record
        self._wanted, self._years = request.measures, record.years
        self._is_bayesian = isinstance(request.method, BayesianTail)
        stated = stated_by_group(record.groups, request.group_thresholds)
        self._thresholds = {series.key: each for series, each in zip(record.groups, stated, strict=True)}
        self.warnings: list[ResultWarning] = []
        if any(isinstance(each, ReturnLevel) for each in self._wanted):
            if record.years is None:
                detail = "a return level needs the time that the data cover; give observed_years, or dates"
                raise refusal("observed_years", detail=detail)
            is_by_calendar = isinstance(request.method, BlockMaxima) and isinstance(request.method.block, str)
            if not (record.is_duration_stated or is_by_calendar):
                self.warnings.append(tail_warnings.duration_from_dates(record.years))

    def check(self) -> None:
        """Raises for whatever would refuse the whole request and is quick to see."""
        record, method = self._record, self._request.method
        if isinstance(method, BlockMaxima):
            Blocks.of(record.whole, method.block, record)
            return
        for members in self._pools() if self._is_bayesian else [[record.whole]]:
            check_exceedances(record, members, list(map(self._threshold, members)), self._is_bayesian)

    def _pools(self) -> list[Sequence[Series]]:
        return [each for each in ([self._record.whole], self._record.groups) if each]

    def _threshold(self, series: Series) -> float:
        """Returns the series' threshold.

        Unless one is stated, a group fitted alone has its own, since groups may differ in scale.
        """
        threshold = self._thresholds.get(series.key)
        if threshold is None:
            threshold = self._request.threshold
        if threshold is None and self._is_bayesian and series.key is not None:
            threshold = self._threshold(self._record.whole)
        if threshold is None:
            levels = [each.level for each in self._wanted if not isinstance(each, ReturnLevel)]
            threshold = usual_threshold(self._record, [series], self._is_bayesian, 1 - min(levels, default=1))
        self._thresholds[series.key] = threshold
        return threshold

    def each_alone(self, fit: Callable[[Series, Progress], TailFit], context: RunContext) -> _Fits:
        fits: _Fits = {None: fit(self._record.whole, context.stage())}
        for series in self._record.groups:
            try:
                fits[series.key] = fit(series, context.stage())
            except InvalidRequest as cause:
                self.warnings.append(tail_warnings.group_not_fitted(series, cause))
        return fits

    def by_posterior(self, seed: int, context: RunContext) -> tuple[_Fits, ChainConvergence]:
        random, fits, checks = np.random.default_rng(seed), {}, []
        for members in self._pools():
            thresholds = list(map(self._threshold, members))
            draws, check = sample(members, thresholds, random, context.stage(len(members)))
            for series, own in zip(members, draws, strict=True):
                fits[series.key] = self.of_peaks(series, own, None, context.stage())
            checks.append(check)
        worst = {
            "r_hat": max(each.r_hat for each in checks),
            "effective_draws": min(each.effective_draws for each in checks),
        }
        return fits, checks[-1].model_copy(update=worst)

    def by_likelihood(self, series: Series, progress: Progress) -> TailFit:
        threshold = self._threshold(series)
        check_exceedances(self._record, [series], [threshold], is_bayesian=False)
        fit = tail_warnings.fit_or_refuse(series, threshold)
        region = fit.region(len(series.losses))
        self.warnings += tail_warnings.about_likelihood(series, region, fit.count, "exceedances")
        return self.of_peaks(series, region, fit.log_likelihood, progress)

    def of_peaks(
        self,
        series: Series,
        uncertainty: ParameterUncertainty,
        log_likelihood: float | None,
        progress: Progress,
    ) -> TailFit:
        readings, centre = (
            Readings(uncertainty, self._years, is_of_maxima=False),
            tail_warnings.central_tail(uncertainty),
        )
        exceedances, count = series.above(centre.threshold), len(series.losses)
        measures = self._measures(series, readings, "the threshold; lower it, or ask for a rarer loss")
        self.warnings += tail_warnings.about_exceedances(series, uncertainty)
        losses = diagnostics.curve_losses(centre, exceedances, _farthest(measures))
        return TailFit(
            threshold=centre.threshold,
            observations=count,
            exceedance_count=len(exceedances),
            blocks=None,
            shape=uncertainty.shape_summary().estimated(),
            scale=uncertainty.summary(uncertainty.tails.scale).estimated(),
            location=None,
            exceedance_probability=uncertainty.summary(uncertainty.shares).estimated(),
            annual_rate=None
            if self._years is None
            else uncertainty.summary(uncertainty.counts / self._years).estimated(),
            annual_maximum=readings.annual_maximum(),
            log_likelihood=log_likelihood,
            infinite_mean_probability=(uncertainty.tails.shape >= 1).mean()
            if isinstance(uncertainty, Draws)
            else None,
            measures=measures,
            diagnostics=TailDiagnostics(
                tail=diagnostics.tail_curve(
                    uncertainty, losses, lambda each: uncertainty.shares * each, exceedances, count
                ),
                mean_excess=diagnostics.mean_excess_plot(series, centre),
                stability=diagnostics.stability_plot(series, centre.threshold, progress),
                z=diagnostics.exponential_plot(diagnostics.z_values(series, centre.threshold)),
                w=diagnostics.exponential_plot(diagnostics.w_values(centre, exceedances)),
            ),
        )

    def of_maxima(self, series: Series, block: int | str, progress: Progress) -> TailFit:
        blocks = Blocks.of(series, block, self._record)
        maxima = blocks.maxima
        try:
            fit = MaximaFit(maxima, progress)
        except NoMaximum as cause:
            raise tail_warnings.no_fit(
                series, cause, "method", "block", remedy="try other blocks, or a threshold"
            ) from None
        region = fit.region(blocks.observations)
        readings, centre = (
            Readings(region, blocks.years, is_of_maxima=True),
            tail_warnings.central_tail(region),
        )
        rates = region.counts / len(maxima)
        depths = -np.log(-np.expm1(-rates[0] * centre.survival(maxima)))
        self.warnings += tail_warnings.about_likelihood(series, region, len(maxima), "blocks")
        measures = self._measures(series, readings, "every block's maximum; use shorter blocks")
        self.warnings += tail_warnings.about_sizes(series, maxima, depths, "maxima")
        self.warnings += tail_warnings.about_blocks(series, blocks)
        losses = diagnostics.curve_losses(centre, maxima, _farthest(measures))
        curve = diagnostics.tail_curve(
            region, losses, lambda each: -np.expm1(-rates * each), maxima, len(maxima)
        )
        return TailFit(
            threshold=None,
            observations=blocks.observations,
            exceedance_count=None,
            blocks=len(maxima),
            shape=region.shape_summary().estimated(),
            scale=region.summary(region.tails.scale_at(rates, 1.0)).estimated(),
            location=region.summary(region.tails.loss_at(rates, 1.0)).estimated(),
            exceedance_probability=None,
            annual_rate=None,
            annual_maximum=readings.annual_maximum(),
            log_likelihood=fit.log_likelihood,
            infinite_mean_probability=None,
            measures=measures,
            diagnostics=TailDiagnostics(
                tail=curve, mean_excess=None, stability=None, z=None, w=diagnostics.exponential_plot(depths)
            ),
        )

    def _measures(self, series: Series, readings: Readings, floor: str) -> list[TailMeasure]:
        pairs = [(wanted, readings.measure(wanted)) for wanted in self._wanted]
        if missed := [wanted.name for wanted, found in pairs if found is None]:
            message = f"The fit{series.whose} gives no {' or '.join(missed)}, which would lie below {floor}."
            self.warnings.append(ResultWarning(code="below_threshold", message=message))
        if any(isinstance(wanted, FittedEs) and found for wanted, found in pairs):
            self.warnings += tail_warnings.about_mean(series, readings.uncertainty.shape_summary(), "ES is")
        return [found or described(wanted, None) for wanted, found in pairs]


def _farthest(measures: list[TailMeasure]) -> float:
    return max((each.value for each in measures if each.value is not None), default=-np.inf)
