import numpy as np

import tailcast
from tests.support.books import loan

METHODS = ["saddlepoint", "fourier", "normal", "granularity", "large_portfolio"]
# A request for a Hessian keeps `saddlepoint` from taking the exact law of a lumpy book.
SMOOTH_LAW = {"hessian": {"by": "position", "keys": ["0"]}}


def run(book, kind, measures, method=None, backend="numpy", **fields):
    """`book` is a list of positions or a whole document."""
    document = book if isinstance(book, dict) else {"positions": book}
    method = {"kind": kind, **(method or {})}
    return tailcast.run({**document, "measures": measures, "method": method, **fields}, backend)


def var_and_es(level):
    return [{"kind": "var", "level": level}, {"kind": "es", "level": level}]


def values(result):
    return np.array([measure.value for measure in result.measures])


def shares(result, by="position"):
    return np.array([measure.contributions[by].values for measure in result.measures])


def codes(result):
    return {warning.code for warning in result.warnings}


def graded_loans(count=90, **fields):
    """Three PDs, three desks, and losses that are multiples of a half."""
    return [
        loan(n, 1 + n * 5 % 8, [0.005, 0.02, 0.05][n % 3], **{"lgd": 0.5, "tags": {"desk": n % 4}, **fields})
        for n in range(count)
    ]


def scaled(positions, factors):
    """Each loan times its desk's factor."""
    return [{**each, "exposure": each["exposure"] * factors[int(each["tags"]["desk"])]} for each in positions]
