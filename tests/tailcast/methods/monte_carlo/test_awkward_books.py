"""On awkward books, a figure is within its error or is warned of. `pytest -s` shows the counts."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import stats

import tailcast
from tests.support.awkward import FAMILIES, draw, seeds

LEVELS = {"plain": [0.99, 0.999], "auto": [0.999, 0.9999, 0.99, 0.99999]}
DOUBTS = {"few_tail_scenarios", "unsampled_loss", "heavy_tail"}
FAR = 4  # standard errors


def measures_at(level):
    spectral = {"kind": "exponential", "kappa": round(2 / (1 - level)), "start": round(10 * level - 9, 9)}
    return [*({"kind": kind, "level": level} for kind in ("var", "es", "tce")), spectral]


@cache
def laws(family, seed):
    case = draw(family, seed)
    return case, case.law, case.base.law


def risk(family, seed, fields):
    case, law, _ = laws(family, seed)
    result = tailcast.run(case.request | fields)
    return result.measures, result.warnings, list(map(law.value, fields["measures"])), law.resolution


def what_if(family, seed, fields):
    case, after, before = laws(family, seed)
    result = tailcast.what_if({"base": case.base.request | fields, "add": case.positions[-1:]})
    exact = [after.value(measure) - before.value(measure) for measure in fields["measures"]]
    return result.change.measures, result.warnings, exact, after.resolution + before.resolution


@pytest.mark.slow
@pytest.mark.parametrize("sampling", LEVELS)
@pytest.mark.parametrize("analysis", [risk, what_if])
def test_no_figure_is_silently_wrong(analysis, sampling):
    counts, covered, wrong = Counter(), [], []
    for family in FAMILIES:
        for seed in seeds(2):
            measures = measures_at(LEVELS[sampling][seed % len(LEVELS[sampling])])
            fields = {"measures": measures, "method": {"seed": seed, "sampling": sampling}}
            figures, warnings, values, resolution = analysis(family, seed, fields)
            for found, exact in zip(figures, values, strict=True):
                slack = resolution + 1e-7 * (1 + abs(exact))  # the exact law's own error
                covered.append(found.interval[0] - slack <= exact <= found.interval[1] + slack)
                is_right = covered[-1] or abs(found.value - exact) <= FAR * found.std_error + slack
                is_warned = any(each.code in DOUBTS and found.name in each.message for each in warnings)
                counts["warned" if is_warned else "right" if is_right else "silently wrong"] += 1
                if not is_right and not is_warned:
                    wrong.append((family, seed, found.name, found.value, found.std_error, exact))
    by_measure = np.reshape(covered, (-1, 4))
    print(analysis.__name__, sampling, dict(counts), "coverage", by_measure.mean(axis=0).round(3))
    assert wrong == []
    assert (by_measure.sum(axis=0) >= stats.binom.ppf(0.001, len(by_measure), 0.95)).all()
    assert counts["warned"] < counts["right"]  # or warning of everything would pass


def test_a_trade_whose_few_losses_weigh_little_allows_for_one_that_weighs_much():
    fields = {"measures": measures_at(0.999)[-1:], "method": {"seed": 29, "sampling": "plain"}}
    (found,), _, (exact,), _ = what_if("tiny PDs", 29, fields)
    assert found.value < exact / 10
    assert found.interval[0] < exact < found.interval[1]
