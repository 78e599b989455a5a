"""A small problem that reaches every branch of the kernels, and digests of the NumPy backend's answers to it.

Its inputs come from exactly rounded operations alone, so they have the same bits on every host. That rules
out the true normal quantiles, and a rough likeness takes their place.
"""

from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailcast.backend import tables
from tailcast.backend.factor_model import FactorModel, Mixture, SuppliedScenarios
from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.backend.protocol import Backend, ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.numerics.arrays import Floats, SparseRows, starts_of
from tailcast.progress import ignore_progress

# `tests/gpu/test_self_test.py` computes these again, and prints them if they have changed.
KNOWN_DIGESTS = {
    "drawn factors": "818c21b60d63bbe1",
    "supplied factors": "87d161b628c00339",
    "losses": "6cd9f1cc63178dce",
    "weighted sums": "a498f4d4cff21abb",
}

_FACTORS, _VARIABLES, _COLUMNS = 2, 48, 3
_GROUPS = range(2**28 - 70, 2**28 + 70)  # more than one block, on both sides of scenario 2^32


def _spread(*shape: int) -> Floats:
    """Returns numbers scattered over (-1, 1) that use all their bits, so that any new rounding shows."""
    numbers: Floats = (np.arange(1.0, np.prod(shape) + 1) * np.sqrt(2.0)) % 2 - 1
    return numbers.reshape(shape)


def rough_quantiles() -> Floats:
    segments = np.arange(tables.FIRST_QUANTILE_SEGMENT, tables.segment_of(0.5) + 2)
    tails = (segments << tables.SEGMENT_SHIFT).view(np.float64)
    values = 2 * (tails - 0.5) / np.sqrt(np.sqrt(tails))
    below = np.diff(values)[:, None] * np.array([0, 0.8, 0.1, 0.1])
    below[:, 0] = values[:-1]
    return np.stack([below, -below])


def _sampler() -> FactorModel:
    rows = _FACTORS + 1
    log_scale = tables.Spline(np.array([-2.0, 0.0, 1.0]), _spread(3, 4) / 9)
    log_scale.cubics[-1, 1:] = 0
    return FactorModel(
        seed=np.uint64(0xFEDCBA9876543210),
        factor_count=_FACTORS,
        driver_count=rows,
        root=SparseRows.from_dense(np.tril(_spread(rows, rows))),
        splines=tables.Splines.pack([None] * _FACTORS + [log_scale]),
        mixture=Mixture(
            np.array([0, 0.3, 1]), _spread(2, rows), _spread(rows, 2).T / 2, np.array([-1.2, -0.7])
        ),
    )


def _book() -> LossTerms:
    shapes = [  # lower, upper, curve, recovery
        (-np.inf, -2.1, ABSENT, ABSENT),
        (-np.inf, -1.3, 0, _VARIABLES - 1),
        (1.2, 2.4, ABSENT, ABSENT),
        (-np.inf, np.inf, 0, ABSENT),
        (-np.inf, -0.9, ABSENT, ABSENT),
    ]
    count = _VARIABLES + 12
    index = np.arange(count)
    lower, upper, curve, recovery = (
        np.array(column)[index % len(shapes)] for column in zip(*shapes, strict=True)
    )
    amounts = np.floor(_spread(count) * 2**55)
    return LossTerms(
        variables=Variables(
            np.arange(_VARIABLES, dtype=np.uint64) * np.uint64(0x0123456789ABCDEF),
            0.8 + _spread(_VARIABLES) / 9,
            SparseRows.from_dense(0.2 + _spread(_VARIABLES, _FACTORS) / 3),
        ),
        terms=Terms(
            position=index // 2,
            variable=index % _VARIABLES,
            lower=lower,
            upper=upper,
            amount=amounts,
            curve=curve,
            recovery=recovery,
        ),
        constants=index[: count // 2],
        curves=tables.Curves(np.array([0, 12]), np.array([-2.0]), np.array([2.1]), _spread(12)),
        residual_quantiles=rough_quantiles(),
        scores=_spread(2, 2 * tables.SEGMENTS_PER_OCTAVE, 4),
    )


def _weights(xp: Any) -> ScenarioWeights:
    starts = starts_of(np.arange(len(_GROUPS) * GROUP) % 5 // 2)
    entries = int(starts[-1])
    columns = np.arange(entries, dtype=np.int32) % _COLUMNS
    arrays = np.array(_GROUPS, np.int64), starts, columns, _spread(entries) / entries
    return ScenarioWeights._make([*map(xp.asarray, arrays), _COLUMNS])


def _digest(*arrays: NDArray[Any]) -> str:
    return blake2b(b"".join(array.tobytes() for array in arrays), digest_size=8).hexdigest()


def digests(backend: Backend) -> dict[str, str]:
    """Returns digests of the answers of a backend that reads `rough_quantiles` for the normal ones."""
    sampler, book = _sampler(), _book()
    supplied = sampler._replace(supplied=SuppliedScenarios(_spread(_FACTORS, 7), 1 + _spread(7)))
    start, stop = _GROUPS.start * GROUP + 3, _GROUPS.stop * GROUP - 5
    with backend.session():
        scenarios = backend.simulate(sampler, book, start, stop, ignore_progress)
        sums = backend.weighted_sums(sampler, book, _weights(backend.arrays.xp), ignore_progress)
        return {
            "drawn factors": _digest(*backend.draw(sampler, start, stop)),
            "supplied factors": _digest(*backend.draw(supplied, start, stop)),
            "losses": _digest(*map(backend.arrays.to_host, scenarios)),
            "weighted sums": _digest(sums),
        }
