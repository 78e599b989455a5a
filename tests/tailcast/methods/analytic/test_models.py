"""Every copula and instrument, against exact laws and simulation."""

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.books import bespoke_book, rated_book
from benchmarks.instruments import merton_book, migration_book
from tests.gpu import emulated_backend
from tests.support.books import ALL_MEASURES, TABLE_13_1, loan
from tests.support.exact import ExactBook
from tests.tailcast.methods.analytic.helpers import METHODS, graded_loans, run, shares, values, var_and_es
from tests.tailcast.methods.analytic.test_published_values import CREDITRISK_PLUS

LONG_SHORT = [
    loan(n, exposure, pd, loadings={"V": loading})
    for n, (exposure, pd, loading) in enumerate(
        [(5, 0.01, 0.6), (3, 0.04, 0.5), (-4, 0.02, 0.7), (2, 0.1, -0.3), (9, 0.002, 0.4), (1, 0.5, 0)]
    )
]


def under(copula, **fields):
    return {"model": {"copula": copula}, "positions": graded_loans(**fields)}


def on_one_factor(document):
    model = {key: value for key, value in document["model"].items() if key not in ("factors", "correlation")}
    positions = [
        {**each, "loadings": {"V": 0.45}, "tags": {"desk": n % 4}}
        for n, each in enumerate(document["positions"])
    ]
    return {"model": model, "positions": positions}


STATES = {
    "kind": "discrete_states",
    "probabilities": [0.7, 0.25, 0.05],
    "default_rates": {"c": [0.01, 0.02, 0.06]},
}
SECTORS = {"kind": "creditrisk_plus", "relative_stds": {"a": 0.5, "b": 1.2}}
NESTED = [loan(f"x{n}", -1, 0.004, obligor=str(n), tags={"desk": 0}) for n in range(30)]
BOOKS = {
    "student_t": under({"kind": "student_t", "dof": 4}, count=60, loadings={"V": 0.4}),
    "clayton": under({"kind": "clayton", "theta": 0.3}),
    "gumbel": under({"kind": "gumbel", "theta": 1.4}),
    "frank": under({"kind": "frank", "theta": 3}),
    "states": under(STATES, loadings={"c": 0.9}),
    "sectors": {
        "model": {"copula": SECTORS},
        "positions": graded_loans(loadings={"a": 0.4, "b": 0.4}) + NESTED,
    },
    "supplied": {
        "model": {"factor_scenarios": {"values": {"V": [-2.5, -1, 0, 1]}, "weights": [1, 2, 3, 4]}},
        "positions": graded_loans(loadings={"V": 0.4}),
    },
    "nested": {"positions": graded_loans(loadings={"V": 0.4}) + NESTED},
    "random_lgd": {"positions": graded_loans(loadings={"V": 0.4}, lgd_std=0.25)},
    "tied_lgd": {
        "positions": graded_loans(45, loadings={"V": 0.4}, lgd_std=0.25, recovery_loadings={"V": 0.5})
    },
    "migration": on_one_factor(migration_book(100)),
    "merton": on_one_factor(merton_book(20)),
}


def assert_agrees_with_simulation(result, simulated, by, allowed):
    """Within four standard errors and the method's own allowance."""
    for found, drawn in zip(result.measures, simulated.measures, strict=True):
        assert abs(found.value - drawn.value) < 4 * drawn.std_error + allowed * drawn.value
        if by:
            ours, theirs = found.contributions[by], drawn.contributions[by]
            gaps = np.abs(np.subtract(ours.values, theirs.values))
            np.testing.assert_array_less(gaps, 4 * np.array(theirs.std_errors) + allowed * drawn.value)


@pytest.mark.parametrize("dof", [None, 4])
def test_fourier_matches_the_exact_law_of_a_long_short_book(dof):
    model = {"copula": {"kind": "student_t", "dof": dof}} if dof else {}
    measures, book = ALL_MEASURES[:-1], ExactBook(LONG_SHORT, 1, dof)
    result = run(LONG_SHORT, "fourier", measures, model=model, allocate_by=["position"])
    assert values(result) == pytest.approx([book.value(measure) for measure in measures], abs=1e-5)
    assert shares(result) == pytest.approx(book.contributions(measures, range(6)), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_fourier_and_saddlepoint_agree_with_simulation(name):
    measures, fields = [{"kind": "es", "level": 0.99}, {"kind": "std"}], {"allocate_by": ["desk"]}
    simulated = run(BOOKS[name], "monte_carlo", measures, {"scenarios": 100_000}, "cpu", **fields)
    unit = {"loss_unit": 0.02 if name in ("merton", "migration") else 0.25}
    lattice = run(BOOKS[name], "fourier", measures, {"defaults": "bernoulli", **unit}, **fields)
    assert_agrees_with_simulation(lattice, simulated, "desk", 0.002)
    assert_agrees_with_simulation(
        run(BOOKS[name], "saddlepoint", measures, **fields), simulated, "desk", 0.005
    )


@pytest.mark.parametrize("kind", ["saddlepoint", "normal", "granularity", "large_portfolio"])
def test_positions_on_the_factor_itself_are_exact(kind):
    book = [{"id": "index", "kind": "linear", "delta": 100, "loadings": {"V": 1}}]
    z = stats.norm.ppf(0.99)
    result = run(book, kind, [*var_and_es(0.99), {"kind": "std"}])
    assert values(result) == pytest.approx([100 * z, 1e4 * stats.norm.pdf(z), 100], rel=1e-5)


@pytest.mark.parametrize("kind", ["saddlepoint", "normal"])
def test_a_hedged_normal_book_has_its_closed_form(kind):
    book = [{"id": str(n), "kind": "linear", "delta": 10, "loadings": {"V": 0.6}} for n in range(4)]
    book.append({"id": "hedge", "kind": "linear", "delta": -12, "loadings": {"V": 1}})
    result = run(book, kind, var_and_es(0.99), allocate_by=["position"])
    # The systematic std is 24 - 12 and the unsystematic 16, so the whole is 20.
    z = stats.norm.ppf(0.99)
    per_variance = np.array([z, 100 * stats.norm.pdf(z)]) / 20
    assert shares(result) == pytest.approx(np.outer(per_variance, [136] * 4 + [-144]), rel=0.004)
    assert [each.systematic for each in result.measures] == pytest.approx(144 * per_variance, rel=0.004)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("document", "kinds"),
    [
        (rated_book(), ["saddlepoint", "normal", "granularity"]),
        (rated_book(2000, dof=5), ["saddlepoint", "granularity"]),
        (bespoke_book(1000), ["saddlepoint"]),
    ],
    ids=["rated", "student_t", "bespoke"],
)
def test_ten_factors_are_within_one_percent_of_simulation(document, kinds):
    simulated = values(run(document, "monte_carlo", var_and_es(0.999), {"scenarios": 100_000}, "cpu"))
    for kind in kinds:
        assert values(run(document, kind, var_and_es(0.999))) == pytest.approx(simulated, rel=0.01)


def test_the_multi_factor_adjustment_is_pykhtins_closed_form():
    book = [loan(name, 1, 0.01, loadings={name: 0.5}) for name in "abc"]
    effective, z = 0.5 * (2 / 3) ** 0.5, stats.norm.ppf(0.999)  # the loading on the one effective factor

    def mean_and_variance(z):
        threshold = (stats.norm.ppf(0.01) + effective * z) / (1 - effective**2) ** 0.5
        correlations = (np.array([0.25, 0.125]) - effective**2) / (1 - effective**2)
        pd = stats.norm.cdf(threshold)
        same, other = pd - 2 * special.owens_t(threshold, np.sqrt((1 - correlations) / (1 + correlations)))
        return 3 * pd, 3 * same + 6 * other - 9 * pd**2

    means, variances = np.transpose([mean_and_variance(z + step) for step in (-1e-3, 0, 1e-3)])
    slope, bend, growth = (
        np.gradient(means, 1e-3)[1],
        np.diff(means, 2)[0] / 1e-6,
        np.gradient(variances, 1e-3)[1],
    )
    pykhtin = means[1] - (growth - variances[1] * (z + bend / slope)) / (2 * slope)
    result = run(book, "granularity", var_and_es(0.999), {"tolerance": 3e-4}, model={"correlation": 0.5})
    assert result.measures[0].systematic == pytest.approx(pykhtin, rel=1e-3)


def test_the_error_of_many_factors_covers_the_truth_and_meets_a_tolerance():
    # Equal loadings on four factors are one factor in disguise, unless a tiny loan tells them apart.
    book = graded_loans(30, loadings=dict.fromkeys("abcd", 0.2))
    book += [loan(name, 1e-6, loadings={name: 0.3}) for name in "abc"]
    exact = values(
        run(graded_loans(30, loadings={"V": 0.4}), "normal", var_and_es(0.999), {"tolerance": 1e-4})
    )
    result = run(book, "normal", var_and_es(0.999), {"tolerance": 1e-3}, model={"correlation": 0})
    assert result.run.nodes >= 1024
    for found, truth in zip(result.measures, exact, strict=True):
        assert abs(found.value - truth) < found.integration_error + 2e-4 * truth
        assert found.integration_error < 1e-3 * truth


def test_the_lattices_error_covers_the_truth():
    result = run(TABLE_13_1, "fourier", var_and_es(0.995), {"loss_unit": 0.45}, allocate_by=["position"])
    for found, exact in zip(result.measures, [20.2, 28.2323], strict=True):
        assert 0 < abs(found.value - exact) < found.lattice_error


@pytest.mark.parametrize("kind", [*METHODS, "poisson"])
def test_a_device_gives_the_hosts_numbers(kind):
    book, method = (
        {"positions": graded_loans(12, loadings={"V": 0.4}) + BOOKS["tied_lgd"]["positions"][12:14]},
        {},
    )
    if kind in ("fourier", "poisson"):
        book, method = (
            (book, {"loss_unit": 0.3}) if kind == "fourier" else (CREDITRISK_PLUS, {"loss_unit": 1e5})
        )
        kind = "fourier"
    measures = [{"kind": "es", "level": 0.99}, {"kind": "std"}]
    host, device = (
        run(book, kind, measures, method, backend, allocate_by=["position"])
        for backend in ("numpy", emulated_backend())
    )
    assert device.run.backend == "gpu"
    assert shares(device) == pytest.approx(shares(host), rel=1e-7)


def test_the_device_keeps_the_digits_of_a_far_poisson_tail():
    # The transform's own rounding is about 2e-16 over the tail's probability, and varies with the processor.
    measures = [{"kind": "es", "level": 1 - 1e-6}]
    host, device = (
        run(CREDITRISK_PLUS, "fourier", measures, {"loss_unit": 1e4}, backend)
        for backend in ("numpy", emulated_backend())
    )
    assert values(device) == pytest.approx(values(host), rel=3e-9)
