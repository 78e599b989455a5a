"""Market moves as rising functions of the normal score: `location + scale * standard(z, shape)`."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.numerics.distributions import (
    depth_of_pareto,
    gamma_of_score,
    pareto_of_depth,
    score_of_gamma,
    score_of_student,
    student_of_score,
)
from tailcast.portfolio.dependence.base import SCORE_REACH
from tailcast.portfolio.dependence.supplied import Supplied
from tailcast.portfolio.power_tails import PowerTails
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions import marginals
from tailcast_schemas.results import ResultWarning

_HEAVIEST_TAIL = 1.05  # nearer to 1, most of the mean lies at probabilities that a double cannot hold
_LARGEST_MOVE = 1e290
_WIDEST_SPAN = 1e10  # of a heavy tail's curve, so that whole units of money still resolve its usual values


class MarginalFamily(NamedTuple):
    """A family of standard laws, each of about size 1 and with 0 in its range."""

    standard: Callable[[Floats, Floats], Floats]  # of a score and a shape
    score: Callable[[Floats, Floats], Floats]  # the inverse; infinite outside the range
    tail_indices: Callable[[Floats], tuple[Array, Array]] = lambda _: (np.inf, np.inf)  # below and above


def _pareto(z: Floats, shape: Floats) -> Floats:
    return np.minimum(pareto_of_depth(shape, -special.log_ndtr(-z)), _LARGEST_MOVE)


def _pareto_score(x: Floats, shape: Floats) -> Floats:
    return -special.ndtri_exp(-depth_of_pareto(shape, x))


NORMAL = MarginalFamily(lambda z, _: z, lambda x, _: x)
STUDENT_T = MarginalFamily(
    lambda z, dof: np.clip(student_of_score(dof, z), -_LARGEST_MOVE, _LARGEST_MOVE),
    lambda x, dof: score_of_student(dof, x),
    lambda dof: (dof, dof),
)
_LOGNORMAL = MarginalFamily(
    lambda z, deviation: np.minimum(np.expm1(deviation * z) / deviation, _LARGEST_MOVE),
    lambda x, deviation: np.log1p(np.maximum(deviation * x, -1)) / deviation,
)
_GAMMA = MarginalFamily(
    lambda z, shape: (gamma_of_score(shape, z) - shape) / np.sqrt(shape),
    lambda x, shape: score_of_gamma(shape, np.maximum(shape + x * np.sqrt(shape), 0)),
)
_PARETO = MarginalFamily(
    _pareto, _pareto_score, lambda shape: (np.inf, np.where(shape > 0, 1 / shape, np.inf))
)


class Moves(NamedTuple):
    law: MarginalFamily
    location: Floats
    scale: Floats
    shape: Floats

    @classmethod
    def lognormal(cls, volatility: Floats, drift: Floats, years: float) -> "Moves":
        median, deviation = (drift - volatility**2 / 2) * years, volatility * math.sqrt(years)
        return cls(_LOGNORMAL, np.expm1(median), np.exp(median) * deviation, deviation)

    def score_of(self, moves: Array) -> Floats:
        checkpoint()
        return self.law.score((moves - self.location) / self.scale, self.shape)


def continuous_moves(stated: Sequence[Any], builder: TermBuilder) -> Iterator[tuple[Ints, Moves | None]]:
    """Yields the rows with each kind of marginal, and their moves.

    The moves are `None` where no marginal is stated.
    """
    kinds = np.fromiter((each and each.kind for each in stated), object, len(stated))
    for kind in dict.fromkeys(kinds.tolist()):
        if kind != "empirical":
            rows = np.flatnonzero(kinds == kind)
            yield rows, _moves([stated[row] for row in rows.tolist()], builder)


def _moves(alike: list[Any], builder: TermBuilder) -> Moves | None:
    def column(field: str) -> Floats:
        return np.array([getattr(marginal, field) for marginal in alike], np.float64)

    match alike[0]:
        case marginals.NormalMarginal():
            return Moves(NORMAL, column("mean"), column("std"), np.zeros(len(alike)))
        case marginals.LognormalMarginal():
            drift = np.nan_to_num(column("annual_drift"), nan=builder.model.annual_interest_rate)
            return Moves.lognormal(column("annual_volatility"), drift, builder.model.horizon_years)
        case marginals.StudentTMarginal():
            return Moves(STUDENT_T, column("location"), column("scale"), column("dof"))
        case marginals.GammaMarginal():
            scale, shape = column("scale"), column("shape")
            return Moves(_GAMMA, column("location") + scale * shape, scale * np.sqrt(shape), shape)
        case marginals.GeneralizedParetoMarginal():
            return Moves(_PARETO, column("location"), column("scale"), column("shape"))
    return None


def add_empirical(
    positions: Ints, stated: Sequence[Any], builder: TermBuilder, loss: Callable[[int, Floats], Floats]
) -> None:
    """Adds a step for each move of the rows with an empirical marginal. `loss` takes a row and its moves."""
    for row, marginal in enumerate(stated):
        if type(marginal) is marginals.EmpiricalMarginal:
            checkpoint()
            moves, counts = np.unique(marginal.moves, return_counts=True)
            edges = np.append(0, np.cumsum(counts)) / counts.sum()
            builder.add_steps(np.full(len(moves), positions[row]), edges[:-1], edges[1:], loss(row, moves))


def admit_tails(
    positions: Ints, variables: Ints, moves: Moves, powers: Sequence[Array], builder: TermBuilder
) -> Floats:
    """Notes heavy tails, refuses those without a mean, and says how far in `z` each curve may reach.

    `powers` say how the loss grows as the move falls, and as it rises: 0 if it is bounded, `k` if it is
    like the move's size to the power `k`, and `-k` if the gain is.
    """
    builder.reads_raw_move[positions] = moves.law is NORMAL
    reach: Floats = np.full(len(positions), builder.reach)
    # Supplied factors are bounded, so only the residual's share of the variance makes a tail.
    is_supplied = isinstance(builder.dependence, Supplied)
    variances = builder.variables.residuals[variables] ** 2 if is_supplied else np.ones(len(positions))
    for side, (of_move, power) in enumerate(zip(moves.law.tail_indices(moves.shape), powers, strict=True)):
        checkpoint()
        indices = of_move / (np.abs(power) * variances)
        builder.obligors.batch.refuse(
            np.bincount(positions[indices <= _HEAVIEST_TAIL]),
            detail=f"the expected loss is infinite or out of reach: the position's value has a power tail "
            f"whose index is not above {_HEAVIEST_TAIL}; raise dof, lower the Pareto shape, or bound the "
            "payoff",
        )
        columns = np.broadcast_arrays(positions, variables, side, indices, np.sign(power) * 1.0)
        builder.power_tails.append(PowerTails._make(column[np.isfinite(indices)] for column in columns))
        reach = np.minimum(reach, -special.ndtri(_WIDEST_SPAN**-indices))
    if (reach < SCORE_REACH).any() and all(warning.code != "tail_cut" for warning in builder.warnings):
        worst = int(reach.argmin())
        message = (
            f"Position {builder.obligors.batch.positions.ids[positions[worst]]!r} has so heavy a tail that "
            f"it is simulated as flat beyond a probability of {special.ndtr(-reach[worst]):.1g}. Its "
            "expected loss counts the whole tail, but measures other than VaR may be too low."
        )
        builder.warnings.append(ResultWarning(code="tail_cut", message=message))
    return reach
