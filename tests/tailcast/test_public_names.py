"""The package's names, which load at their first use."""

import pkgutil

import pytest

import tailcast


def test_every_public_name_loads_and_is_listed():
    assert [getattr(tailcast, name).__name__ for name in tailcast.__all__] == tailcast.__all__
    assert set(tailcast.__all__) <= set(dir(tailcast))
    with pytest.raises(AttributeError, match="has no attribute 'runn'"):
        _ = tailcast.runn


def test_no_module_shares_a_public_name():
    """Importing such a module would put it in the function's place."""
    assert not {module.name for module in pkgutil.iter_modules(tailcast.__path__)} & set(tailcast.__all__)


def test_types_holds_every_part_of_a_risk_request_or_a_decision():
    requests = ["Risk", "WhatIf", "Stress", "Optimize", "Diversification"]
    parts = {
        name for each in requests for name in getattr(tailcast, f"{each}Request").model_json_schema()["$defs"]
    }
    assert set(tailcast.types.__all__) ^ parts == {
        "RiskRequest",
        "Copula",
        "Marginal",
        "Measure",
        "Method",
        "Position",
    }
    assert all(hasattr(tailcast.types, name) for name in tailcast.types.__all__)
