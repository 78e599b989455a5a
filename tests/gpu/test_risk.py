"""Whole requests on the `gpu` backend give the NumPy backend's answers, and break none of CuPy's rules."""

from typing import get_args

import pytest

import tailcast
from tailcast_gpu.self_test import check_alike, small_request
from tailcast_schemas.measures import Measure
from tests.gpu import emulated_backend
from tests.gpu.agreement import REFERENCE

MEASURES = small_request("auto")["measures"]


def loans(count):
    return [
        {
            "id": f"L{n}",
            "obligor": f"O{n % 23}",
            "exposure": (n + 1) ** 0.7 * (-1 if n % 9 == 8 else 1),
            "pd": 0.01 * (1 + n % 23 % 8),
            "lgd": 0.45,
            "loadings": {"ab"[n % 23 % 2]: 1.0 if n % 23 == 0 else 0.5},
            "tags": {"desk": "xyz"[n % 3]},
        }
        for n in range(count)
    ]


def assert_same_answer(request):
    found = tailcast.run(request, backend=emulated_backend(batch_scenarios=1000, inexact=True))
    expected = tailcast.run(request, backend=REFERENCE)
    assert (found.run.backend, found.run.scenarios) == ("gpu", expected.run.scenarios)
    assert found.distribution == expected.distribution
    check_alike(found, expected)


def test_the_self_test_asks_for_every_kind_of_measure():
    kinds = {schema.model_fields["kind"].default for schema in get_args(get_args(Measure)[0])}
    assert {measure["kind"] for measure in MEASURES} == kinds


@pytest.mark.parametrize(
    ("sampling", "copula"), [("plain", {"kind": "gaussian"}), ("auto", {"kind": "student_t", "dof": 5})]
)
def test_every_measure_and_allocation(sampling, copula):
    assert_same_answer(
        {
            "model": {"correlation": 0.4, "copula": copula},
            "positions": loans(30),
            "measures": [*MEASURES, {"kind": "es", "level": 0.99, "normalized": True}],
            "allocate_by": ["position", "obligor"],
            "standalone_by": ["desk"],
            "method": {"scenarios": 3001, "sampling": sampling},
        }
    )


@pytest.mark.parametrize("pd", [0, 0.07, 1])
def test_laws_of_one_or_two_atoms(pd):
    loan = {"id": "L", "exposure": 10, "pd": pd, "lgd": 0.5, "loadings": {"market": 0.4}}
    method = {"scenarios": 501}
    assert_same_answer(
        {"positions": [loan], "measures": MEASURES, "allocate_by": ["position"], "method": method}
    )


def test_rounds_under_a_target_error():
    method = {"scenarios": 36_000, "target_error": 1e-4}
    assert_same_answer({"model": {"correlation": 0.4}, "positions": loans(4), "method": method})
