"""A result's whole report. The warnings and the run's facts are added here, so no analysis omits them."""

import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from tailcast.reports.formats import counted, listed, words
from tailcast.reports.parts import Part, Warned
from tailcast_schemas.results import ResultWarning, Run

_MOST_NAMES = 4
_METHODS = {"monte_carlo": "Monte Carlo", "student_t": "Student-t", "normal": "Conditionally normal"}


class ReportWarning(NamedTuple):
    code: str
    message: str
    runs: str  # The names of the runs that give it, where a result has several.


class Report(NamedTuple):
    parts: list[Part]
    warnings: list[ReportWarning]
    facts: list[str]


def describe(result: Any) -> Report:
    """Describes the result of any analysis, by the module of `analyses` that is named after its class."""
    package = Run.__module__.partition(".")[0]  # A user's subclass is described as the class that it extends.
    schema = next(each for each in type(result).__mro__ if each.__module__.startswith(f"{package}."))
    name = re.sub(r"\B(?=[A-Z])", "_", schema.__name__.removesuffix("Result")).lower()
    parts = import_module(f"tailcast.reports.analyses.{name}").parts(result)
    return report_of(parts, result.warnings, run_facts(result.run))


def report_of(
    parts: Iterable[Part | None], warnings: Sequence[ResultWarning] = (), facts: Sequence[str] = ()
) -> Report:
    givers: dict[ResultWarning, list[str]] = {warning: [] for warning in warnings}
    shown: list[Part] = []
    for part in parts:
        if isinstance(part, Warned):
            for warning in dict.fromkeys(part.warnings):
                givers.setdefault(warning, []).append(part.name)
        elif part is not None:
            shown.append(part)
    merged = [
        ReportWarning(each.code, each.message, listed(names, _MOST_NAMES)) for each, names in givers.items()
    ]
    return Report(shown, merged, list(facts))


def run_facts(run: Run) -> list[str]:
    facts = [f"Backend {run.backend}", _METHODS.get(run.method, words(run.method))]
    if run.scenarios is not None:
        facts.append(counted(run.scenarios, "draw" if run.method == "bayesian" else "scenario"))
    if run.seed is not None:
        facts.append(f"seed {run.seed}")
    if run.nodes is not None:
        facts.append(counted(run.nodes, "node"))
    if run.loss_unit is not None:
        facts.append(f"loss unit {run.loss_unit:g}")
    return [*facts, f"{run.seconds:.2f} s"]
