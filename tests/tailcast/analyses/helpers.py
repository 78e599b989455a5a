import json
from pathlib import Path

import pytest

import tailcast

ES = {"kind": "es", "level": 0.99}


def example(name, **fields):
    return json.loads((Path(__file__).parents[3] / "examples" / f"{name}.json").read_text()) | fields


def linear(name, delta, factor, **fields):
    return {"id": name, "kind": "linear", "delta": delta, "loadings": {factor: 1}, **fields}


def flattened(value, path=""):
    """Every figure of a result by its path, without what describes the run."""
    if hasattr(value, "model_dump"):
        value = value.model_dump()
    if not isinstance(value, dict | list | tuple):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    kept = (flattened(part, f"{path}/{name}") for name, part in parts if name not in ("run", "base_cached"))
    return {name: figure for each in kept for name, figure in each.items()}


def assert_same(found, expected, rel=1e-9):
    assert flattened(found) == {
        path: pytest.approx(figure, rel=rel, abs=1e-9) if isinstance(figure, float) else figure
        for path, figure in flattened(expected).items()
    }


def faults_of(analysis, request, **options):
    """With a backend that fails if it is touched."""
    with pytest.raises(tailcast.InvalidRequest) as caught:
        analysis(request, object(), **options)
    return {fault.pointer: fault.detail for fault in caught.value.faults}


def codes(result):
    """Of a decision's own warnings, without those of the risk results within it."""
    runs = [getattr(result, name, None) for name in ("before", "after", "unstressed")]
    runs += [scenario.stressed for scenario in getattr(result, "scenarios", ())]
    nested = {warning for run in runs if run for warning in run.warnings}
    return [warning.code for warning in result.warnings if warning not in nested]
