"""Under `fourier`, every figure is within its stated errors of the exact one."""

import numpy as np
import pytest
from scipy import signal, stats

from tailcast.errors import InvalidRequest
from tests.support import awkward
from tests.support.books import loan
from tests.tailcast.methods.analytic.helpers import codes, run, values, var_and_es

MEASURES = [
    *({"kind": kind, "level": level} for kind in ("var", "es", "tce") for level in (0.9, 0.99, 0.999)),
    {"kind": "power", "level": 0.99, "degree": 4},
    {"kind": "wang", "shift": 1},
    {"kind": "std"},
]


def misses(result, law, thresholds=()):
    """The figures that are further from the exact law than their errors say."""
    floor = law.resolution + 1e-6 * law.value({"kind": "std"})
    rows = [
        (found, found.value, exact := law.value(measure), floor + 1e-6 * abs(exact))
        for measure, found in zip(MEASURES, result.measures, strict=True)
    ]
    for loss, found, tranche in zip(thresholds, result.exceedances, result.tranches, strict=True):
        unresolved = law.exceedance(loss - law.resolution) - law.exceedance(loss + law.resolution)
        rows.append((found, found.probability, law.exceedance(loss), unresolved + 1e-9))
        rows.append((tranche, tranche.expected_loss, law.masses @ np.clip(law.losses - loss, 0, loss), floor))
    return [
        (
            getattr(found, "name", type(found).__name__),
            value,
            exact,
            found.integration_error,
            found.lattice_error,
        )
        for found, value, exact, allowed in rows
        if abs(value - exact) > found.integration_error + found.lattice_error + allowed
    ]


def checked(book, law, method, record_property):
    thresholds = [abs(law.value({"kind": "var", "level": level})) + 0.25 for level in (0.9, 0.995)]
    tranches = [{"attachment": loss, "detachment": 2 * loss} for loss in thresholds]
    result = run(book, "fourier", MEASURES, method, exceedance_at=thresholds, tranches=tranches)
    missed = misses(result, law, thresholds)
    record_property("outcome", "wrong" if missed else "right, warned" if result.warnings else "right")
    assert not missed, missed
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", awkward.seeds(2))
@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize("family", awkward.FAMILIES)
def test_awkward_books(family, is_rounded, seed, record_property):
    case = awkward.draw(family, seed)
    method = {"loss_unit": float(np.exp(np.random.default_rng(seed).uniform(-3, 3)))} if is_rounded else {}
    if case.positions[0]["loadings"]["f"] == 1:
        record_property("outcome", "refused")
        with pytest.raises(InvalidRequest, match="loading of 1"):
            run(case.request, "fourier", MEASURES, method)
        return
    result = checked(case.request, case.law, method, record_property)
    assert is_rounded or "coarse_lattice" not in codes(result)


@pytest.mark.parametrize("seed", awkward.seeds(3))
def test_poisson_defaults_on_a_coarse_lattice(seed, record_property):
    random = np.random.default_rng(seed)
    sizes, pds = random.integers(1, [3, 10, 60]), np.exp(random.uniform(-8, -1, 3))
    copula = {"kind": "creditrisk_plus", "relative_stds": dict.fromkeys("abc", 1)}
    book = [loan(n, int(size), pd, loadings={n: 1}) for n, size, pd in zip("abc", sizes, pds, strict=True)]
    # With a sector of variance 1 to itself, a loan's number of defaults is geometric.
    masses = np.ones(1)
    for size, pd in zip(sizes, pds, strict=True):
        masses = np.convolve(masses, np.kron(stats.nbinom.pmf(range(40), 1, 1 / (1 + pd)), np.eye(size)[0]))
    law = awkward.Law(np.flatnonzero(masses).astype(float), masses[masses > 0], 0.0)
    method = {"loss_unit": float(np.exp(random.uniform(-3, 3))), "defaults": "poisson"}
    checked({"model": {"copula": copula}, "positions": book}, law, method, record_property)


@pytest.mark.parametrize("seed", awkward.seeds(3))
def test_random_lgds(seed, record_property):
    random, masses, book = np.random.default_rng(seed), np.ones(1), []
    for n in range(1 + seed % 3):
        size, pd, mean, std = random.uniform([1, 0.005, 0.3, 0.05], [4, 0.2, 0.7, 0.3]).round(3).tolist()
        book.append(loan(n, size, pd, lgd=mean, lgd_std=std, loadings={"V": 0}))
        count = mean * (1 - mean) / std**2 - 1
        edges = (np.arange(size * 1e4 + 2) - 0.5) / (size * 1e4)
        own = pd * np.diff(stats.beta.cdf(edges, mean * count, (1 - mean) * count))
        own[0] += 1 - pd
        masses = signal.fftconvolve(masses, own)
    law = awkward.Law(np.flatnonzero(masses > 1e-15) / 1e4, masses[masses > 1e-15], 2e-4)
    checked(book, law, {}, record_property)


@pytest.mark.parametrize("seed", awkward.seeds(3))
def test_several_smooth_obligors(seed, record_property):
    random, count = np.random.default_rng(seed), [2, 4, 12][seed % 3]
    deltas, loadings = random.lognormal(0, 2, count), random.uniform(-0.9, 0.9, count)
    book = [
        {"id": str(n), "kind": "linear", "delta": deltas[n], "loadings": {"V": loadings[n]}}
        for n in range(count)
    ]
    std, edges = (
        np.sqrt((deltas @ loadings) ** 2 + deltas**2 @ (1 - loadings**2)),
        np.linspace(-8, 8, 160_001),
    )
    law = awkward.Law(std * (edges[1:] + edges[:-1]) / 2, -np.diff(stats.norm.sf(edges)), 1e-4 * std)
    assert not checked(book, law, {}, record_property).warnings


def test_a_giant_does_not_merge_the_atoms_of_small_loans():
    rows = [
        (1e6, 0.000852, 0.31),
        (2, 0.00199, 0.61),
        (1, 0.037, 0.34),
        (4, 0.0325, 0.46),
        (5, 0.00261, 0.61),
    ]
    book = [loan(n, size, pd, loadings={"V": loading}) for n, (size, pd, loading) in enumerate(rows)]
    # VaR is 4, so the giant's size enters TCE linearly, and two small giants give its line.
    tce = {"kind": "tce", "level": 0.99}
    low, high = (
        awkward.Case([{**each, "loadings": {"f": each["loadings"]["V"]}} for each in sized]).law.value(tce)
        for sized in ([book[0] | {"exposure": size}, *book[1:]] for size in (100, 200))
    )
    exact = low + (high - low) * (1e6 - 100) / 100
    result = run(book, "fourier", [tce], allocate_by=["position"])
    assert (values(result), result.warnings) == (pytest.approx([exact], rel=1e-8), [])
    (merged,) = run(book, "fourier", [tce], {"loss_unit": 100}).measures
    assert 2e4 < abs(merged.value - exact) <= merged.lattice_error


def test_a_few_loans_of_any_sizes_are_exact():
    book = [loan(n, size, 0.05, loadings={"V": 0}) for n, size in enumerate([np.pi, np.e, np.e, 1e-3])]
    result = run(book, "fourier", var_and_es(0.999), allocate_by=["position"])
    assert result.measures[0].value == pytest.approx(np.pi + np.e, rel=1e-13)
    assert result.measures[0].contributions["position"].values == pytest.approx(
        [np.pi, np.e / 2, np.e / 2, 0]
    )
    assert [each.lattice_error for each in result.measures] == [0, 0]


def test_the_var_of_merton_debt_is_its_loss_at_the_quantile_of_the_assets():
    terms = {"leverage": 0.6, "annual_asset_volatility": 0.3, "maturity_years": 5, "annual_asset_drift": 0.08}
    debt = {"id": "d", "kind": "merton_debt", "face": 100, **terms}
    model = {"horizon_years": 1, "annual_interest_rate": 0.04}
    found, exact = (
        run([debt | {"loadings": {"V": loading}}], kind, var_and_es(0.99)[:1], model=model).measures[0]
        for kind, loading in (("fourier", 0.5), ("monte_carlo", 1))
    )
    assert abs(found.value - 14.520) < found.lattice_error < 0.03
    assert abs(exact.value - 14.520) < 4 * exact.std_error


def test_a_beta_law_whose_far_quantiles_defeat_scipy():
    mean, std = 0.34, 0.297
    count = mean * (1 - mean) / std**2 - 1
    book = [loan("a", pd=0.02, lgd=mean, lgd_std=std, loadings={"V": 0})]
    (found,) = run(book, "fourier", var_and_es(0.99)[:1]).measures
    assert (
        abs(found.value - stats.beta.median(mean * count, (1 - mean) * count)) < found.lattice_error < 0.003
    )
