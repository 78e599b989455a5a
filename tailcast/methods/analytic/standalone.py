"""Each group's measures on its own, by the same method."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tailcast.methods.analytic.pools import pool_book
from tailcast.methods.analytic.solver import Solver, values_of
from tailcast.methods.analytic.warnings import measure_warnings
from tailcast.methods.analytic.work import Work
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast_schemas.measures import Measure
from tailcast_schemas.methods import Analytic
from tailcast_schemas.results import ResultWarning

ADVICE = "each group takes a law of its own"


def standalone(
    method: Analytic, measures: Sequence[Measure], portfolio: CompiledPortfolio, by: str, work: Work
) -> tuple[Floats, list[ResultWarning]]:
    """Measures by groups, before normalising, and one warning of each kind that the groups drew."""
    grouping, cells = portfolio.groupings[by], 0.0
    found, counts, first = np.zeros((len(measures), len(grouping.keys))), Counter[str](), dict[str, str]()
    for group, members in enumerate(grouping.members()):
        part = portfolio.select(members)
        solved = Solver(method, measures, pool_book(part), work).solve()
        work.allow(cells := cells + solved.cells, ADVICE, "standalone_by")
        found[:, group] = [values_of(solved.solution, each, part.expected_loss)[0] for each in measures]
        drawn = [
            warning
            for each in measures
            for warning in measure_warnings(method, solved, each, part.expected_loss)
        ]
        counts.update({warning.code for warning in drawn})
        for warning in drawn:
            first.setdefault(warning.code, f"{grouping.keys[group]!r}: {warning.message}")
    return found, [
        ResultWarning(
            code=code,
            message=f"This concerns the stand-alone values of {counts[code]:,} of the {len(grouping.keys):,} "
            f"groups of {by!r}. For {example}",
        )
        for code, example in first.items()
    ]
