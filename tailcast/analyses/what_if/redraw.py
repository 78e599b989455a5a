"""The scenarios of a book after a trade, on the random numbers of the book before it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailcast.analyses.risk.comparison import RunSummary, summarise_run
from tailcast.analyses.shared.requests import most_scenarios
from tailcast.analyses.what_if.cache import CachedBase
from tailcast.analyses.what_if.effects import ComputedEffect, Effect, Leg, effects_of
from tailcast.analyses.what_if.tail_sample import tail_sample
from tailcast.analyses.what_if.trades import AppliedTrade, Base
from tailcast.backend.factor_model import SuppliedScenarios
from tailcast.backend.loss_terms import ABSENT, LossTerms
from tailcast.backend.protocol import Backend, Scenarios
from tailcast.context import RunContext
from tailcast.errors import faults_within
from tailcast.measures.sample import standard_error
from tailcast.methods.monte_carlo.few_events import few_events_error
from tailcast.methods.monte_carlo.importance import rungs_for
from tailcast.methods.monte_carlo.missed_tails import missed_tails
from tailcast.methods.monte_carlo.run import MonteCarloRun, measured, sample_of, simulate_keeping
from tailcast.methods.monte_carlo.warnings import FEW_TAIL_SCENARIOS
from tailcast.numerics.arrays import Array, Ints
from tailcast.portfolio.compile import CompiledPortfolio, compile_portfolio
from tailcast.portfolio.dependence.base import sampler_of
from tailcast.portfolio.groups import Grouping
from tailcast.portfolio.table import PositionTable
from tailcast.progress import Progress, part_of
from tailcast_schemas.measures import Measure
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

_POORER_PLAN = 4  # times fewer scenarios in the tail, which doubles an error
_MOST_KEPT_FACTORS = 4  # of one trade; with more, drawing them again costs little more than reading them
_DRAWN_CELLS = 2**21
_SMALL_TRADE = 0.25  # its largest loss, over the book's capital
_UNSEEN = 1e-4  # scenarios expected in a tail, below which even a shifted run's error hides it


class Compared(NamedTuple):
    before: RunSummary
    after: RunSummary
    effects: list[Effect] | list[ComputedEffect]
    warnings: list[ResultWarning]


def _run(
    request: RiskRequest,
    portfolio: CompiledPortfolio,
    most: int,
    backend: Backend,
    progress: Progress,
    twin: CompiledPortfolio | None = None,
) -> tuple[RunSummary, MonteCarloRun, Scenarios]:
    kept = []

    def draw(measures: Sequence[Measure], watch: Progress) -> MonteCarloRun:
        assert isinstance(request.method, MonteCarlo)
        simulation, scenarios = simulate_keeping(
            portfolio, measures, request.method, most, backend, watch, twin
        )
        kept.append(scenarios)
        return simulation

    return *summarise_run(request, portfolio, backend, draw, progress), kept[0]


def draw_base(base: Base, most: int, backend: Backend, progress: Progress) -> CachedBase:
    side, simulation, scenarios = _run(base.request, base.portfolio, most, backend, progress)
    to_host = backend.arrays.to_host
    kept = Scenarios._make(None if each is None else to_host(each) for each in scenarios)
    return CachedBase(
        base=base,
        most=most,
        side=side,
        sampler=simulation.sampler,
        scenarios=kept,
        order=to_host(simulation.sample.order),
    )


def compare(drawn: CachedBase, traded: AppliedTrade, is_detailed: bool, context: RunContext) -> Compared:
    request, progress = traded.request(is_detailed), context.stage()
    assert isinstance(request.method, MonteCarlo)
    before, after = drawn.base.portfolio, traded.compile(request, context.limits)
    with traded.faults_in_place():
        most = most_scenarios(request, request.method, after, context.limits)
    if traded.has_new_factors:
        cause = "brings a new factor"
    elif after.money.decimals != before.money.decimals:
        cause = "changes the scale on which money is counted"
    elif most != drawn.most and after.sampler.supplied.weights.size:
        cause = "changes the number of passes over the supplied scenarios"
    elif compared := _by_difference(drawn, traded, request, after, context, progress):
        return compared
    else:
        cause, progress = (
            "opens a way to lose that the base's scenarios seldom reach",
            part_of(progress, 1, 1),
        )
    message = f"The trade {cause}, so both sides were drawn in full, on common random numbers."
    compared = _in_full(traded, request, after, most, context, progress)
    return compared._replace(warnings=[ResultWarning(code="full_rerun", message=message)])


def _legs(
    traded: AppliedTrade, before: CompiledPortfolio, request: RiskRequest, after: CompiledPortfolio
) -> tuple[Leg, Leg]:
    old, new = traded.changed, traded.changed_after
    sides = traded.base.positions.take(old), PositionTable.of(request.positions).take(new)
    obligors = Grouping.of([name for side in sides for name in side.labels("obligor")]).of_position
    return Leg(before.select(old), obligors[: len(old)]), Leg(after.select(new), obligors[len(old) :])


def _by_difference(
    drawn: CachedBase,
    traded: AppliedTrade,
    request: RiskRequest,
    after: CompiledPortfolio,
    context: RunContext,
    progress: Progress,
) -> Compared | None:
    """Compares by drawing only the changed positions, or returns `None` if the base cannot serve."""
    backend, legs = context.backend, _legs(traded, drawn.base.portfolio, request, after)
    upload, room = backend.arrays.xp.asarray, context.limits.max_cache_bytes
    old, new = (
        _losses(drawn, leg.portfolio.book, backend, room, part_of(progress, start, start + 0.2))
        for leg, start in zip(legs, (0, 0.2), strict=True)
    )
    own, (losses, weights) = new - old if traded.changed.size else new, drawn.scenarios
    if isinstance(own, int):
        own = backend.arrays.xp.full(len(losses), own, dtype=np.int64)
    scenarios = Scenarios(upload(losses) + own, None if weights is None else upload(weights))

    def draw(measures: Sequence[Measure], _: Progress) -> MonteCarloRun:
        sample = tail_sample(scenarios, request, after, drawn.side.result.distribution)
        sample = sample or sample_of(scenarios, after, backend, drawn.order)
        return measured(after, measures, backend, drawn.sampler, sample)

    side, simulation = summarise_run(request, after, backend, draw, part_of(progress, 0.4, 1))
    if _misses_a_tail(simulation, legs, part_of(progress, 1, 1)):
        return None
    own = after.money.to_currency(own)
    effects = _widened(effects_of(simulation, own, legs), drawn.side, side, _range(own))
    return Compared(drawn.side, side, effects, _poor_plan(drawn, side))


def _misses_a_tail(after: MonteCarloRun, legs: tuple[Leg, Leg], progress: Progress) -> bool:
    """Returns whether the base's sampling plan misses a tail that the trade brings.

    The search draws the whole book, so it is spared where the trade is too small to matter.
    """
    portfolio, sample, plan = after.portfolio, after.sample, after.sampler.mixture
    if not plan.offsets.size or not after.measures:
        return False
    tails = list(rungs_for(after.measures, portfolio.tail_index.loss))
    size = portfolio.money.to_currency(sum(leg.portfolio.book.position_bounds.sum() for leg in legs))
    if size < _SMALL_TRADE * (float(sample.losses[sample.atom_at(tails[0])]) - portfolio.expected_loss):
        return False
    missed = missed_tails(portfolio, plan, sample, tails, after.backend, progress)
    # Where the run has many scenarios in a direction, its errors show how poorly that is sampled.
    counts: dict[int, float] = defaultdict(float)
    for each in missed:
        counts[each.direction] += each.probability * sample.scenario_count
    return any(_UNSEEN < count < FEW_TAIL_SCENARIOS for count in counts.values())


def _losses(
    drawn: CachedBase, book: LossTerms, backend: Backend, room: int, progress: Progress
) -> Array | int:
    """Returns these positions' losses in the base's scenarios.

    For a few positions the factors are most of the work, so those that they need are kept.
    """
    sampler, count, terms = drawn.sampler, len(drawn.scenarios.losses), book.terms
    if not len(terms.amount):
        return int(book.constants.sum())
    used = np.union1d(terms.variable, terms.recovery[terms.recovery != ABSENT])
    variables = book.variables.take(used)
    needed, columns = np.unique(variables.loadings.columns, return_inverse=True)
    if (
        not sampler.driver_count
        or sampler.has_scale
        or len(needed) > _MOST_KEPT_FACTORS
        or drawn.size + 8 * count * len(needed) > room
    ):
        return backend.simulate(sampler, book, 0, count, progress).losses
    _keep_factors(drawn, needed, backend, progress)
    rows = [drawn.factors[factor] for factor in needed.tolist()]
    values = rows[0][None] if len(rows) == 1 else np.reshape(rows, (len(rows), count))
    none_drawn = sampler_of(int(sampler.seed), len(rows), np.zeros((len(rows), 0)), [None] * len(rows))
    alone = replace(
        book,
        variables=variables._replace(loadings=variables.loadings._replace(columns=columns)),
        terms=terms._replace(
            variable=np.searchsorted(used, terms.variable),
            recovery=np.where(terms.recovery == ABSENT, ABSENT, np.searchsorted(used, terms.recovery)),
        ),
    )
    supplied = none_drawn._replace(supplied=SuppliedScenarios(values, np.ones(count)))
    return backend.simulate(supplied, alone, 0, count, progress).losses


def _keep_factors(drawn: CachedBase, needed: Ints, backend: Backend, progress: Progress) -> None:
    missing, sampler = [each for each in needed.tolist() if each not in drawn.factors], drawn.sampler
    if missing:
        count, step = len(drawn.scenarios.losses), max(_DRAWN_CELLS // sampler.driver_count, 1)
        values = np.empty((len(missing), count))
        for start in range(0, count, step):
            progress(0.0)
            drawn_part = backend.draw(sampler, start, min(start + step, count))
            values[:, start : start + step] = drawn_part.factors[missing]
        drawn.factors.update(zip(missing, values, strict=True))


def _in_full(
    traded: AppliedTrade,
    request: RiskRequest,
    after: CompiledPortfolio,
    most: int,
    context: RunContext,
    progress: Progress,
) -> Compared:
    backend, base = context.backend, traded.base.request
    earlier = request.model_copy(
        update={"positions": base.positions}
        | {field: [] if traded.path else getattr(base, field) for field in ("allocate_by", "standalone_by")}
    )
    with faults_within("base"):
        before = compile_portfolio(earlier, context.limits)
    side, simulation, new = _run(request, after, most, backend, part_of(progress, 0, 0.5), before)
    old = backend.simulate(simulation.sampler, before.book, 0, len(new.losses), part_of(progress, 0.5, 0.9))
    own = after.money.to_currency(new.losses) - before.money.to_currency(old.losses)
    effects, sampler = effects_of(simulation, own, _legs(traded, before, request, after)), simulation.sampler
    reach = _range(own)
    del simulation, new, own

    def draw(measures: Sequence[Measure], _: Progress) -> MonteCarloRun:
        return measured(before, measures, backend, sampler, sample_of(old, before, backend))

    first = summarise_run(earlier, before, backend, draw, part_of(progress, 0.9, 1))[0]
    return Compared(first, side, _widened(effects, first, side, reach), [])


def _range(losses: Array) -> float:
    return float(losses.max()) - float(losses.min())


def _widened(effects: list[Effect], before: RunSummary, after: RunSummary, reach: float) -> list[Effect]:
    """Raises the least error of each change.

    A change may rest on the few tail scenarios in which the trade loses, by up to `reach` in each.
    """
    sides = zip(after.result.measures, before.deviations, after.deviations, strict=True)
    finite = [(measure, first, second) for measure, first, second in sides if second is not None]
    widened = []
    for effect, (measure, first, second) in zip(effects, finite, strict=True):
        least = effect.least_change_error
        if first is not None and measure.std_error is not None and (count := measure.tail_scenarios):
            paired = second - first
            if measure.kind == "var":
                # A scenario that crosses VaR moves it by one gap, and a small trade seldom carries one over.
                gap = measure.std_error / math.sqrt(count)
                extra = gap * reach / (max(reach, abs(measure.capital or 0.0)) or 1.0)
            else:
                extra = few_events_error(paired, reach / count)
            least = max(least, math.hypot(float(standard_error(paired)), extra))
        widened.append(effect._replace(least_change_error=least))
    return widened


def _poor_plan(drawn: CachedBase, after: RunSummary) -> list[ResultWarning]:
    for old, new in zip(drawn.side.result.measures, after.result.measures, strict=True):
        had, has = old.tail_scenarios, new.tail_scenarios
        if drawn.sampler.mixture.offsets.size and had and has is not None and has * _POORER_PLAN < had:
            message = (
                f"The trade moves the tail away from where the base's scenarios were aimed: {new.name} rests "
                f"on about {has:,.0f} of them, down from {had:,.0f}. A run of the new book would be sharper."
            )
            return [ResultWarning(code="poor_sampling_plan", message=message)]
    return []
