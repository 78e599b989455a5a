"""Kiesel, Perraudin and Taylor, in Dempster (2002): Moody's transitions of 1970-97 by regime."""

import numpy as np
import pytest

from tailcast.analyses.transitions.analysis import transitions
from tailcast.analyses.transitions.estimates import binomial_std_errors, distance

RATINGS = ["Aaa", "Aa", "A", "Baa", "Ba", "B", "C", "Default"]
# Tables 1 and 2: issuer-years | probabilities in percent | their standard errors.
TABLES = {
    "level_medium": """
         856 | 93.9  6.0  0.1    -    -    -    -    - |  0.8  0.8  0.1    -    -    -    -    -
        2284 |  1.6 87.3 10.4  0.5  0.2  0.0    -    - |  0.3  0.7  0.6  0.1  0.1  0.0    -    -
        4498 |  0.0  2.1 91.6  5.4  0.6  0.3    -    - |  0.0  0.2  0.4  0.3  0.1  0.1    -    -
        3213 |  0.0  0.3  5.0 88.5  4.9  0.9  0.1  0.2 |  0.0  0.1  0.4  0.6  0.4  0.2  0.0  0.1
        2816 |  0.1  0.0  0.4  4.5 86.6  6.4  0.7  1.2 |  0.1  0.0  0.1  0.4  0.6  0.5  0.2  0.2
        1621 |    -    -  0.2  0.6  5.7 84.1  4.9  4.4 |    -    -  0.1  0.2  0.6  0.9  0.5  0.5
         162 |    -    -    -  1.9    -  5.6 86.4  6.2 |    -    -    -  1.1    -  1.8  2.7  1.9
    """,
    "level_high": """
         884 | 88.1  9.7  2.0    -  0.1    -    -    - |  1.1  1.0  0.5    -  0.1    -    -    -
        1732 |  1.2 90.4  8.0  0.3  0.2    -    -    - |  0.3  0.7  0.7  0.1  0.1    -    -    -
        3756 |  0.1  3.6 89.1  6.1  0.9  0.1  0.0  0.0 |  0.0  0.3  0.5  0.4  0.2  0.0  0.0  0.0
        2945 |  0.0  0.3  7.4 84.5  6.7  0.8  0.2  0.1 |  0.0  0.1  0.5  0.7  0.5  0.2  0.1  0.1
        2372 |    -  0.1  0.6  5.3 82.3  9.7  0.5  1.4 |    -  0.1  0.2  0.5  0.8  0.6  0.1  0.2
        1029 |    -  0.2  0.1  0.4  5.5 82.2  3.2  8.4 |    -  0.1  0.1  0.2  0.7  1.2  0.5  0.9
          75 |    -    -    -  1.3  5.3  5.3 61.3 26.7 |    -    -    -  1.3  2.6  2.6  5.6  5.1
    """,
    "level_low": """
         774 | 89.1 10.6  0.3    -    -    -    -    - |  1.1  1.1  0.2    -    -    -    -    -
        2386 |  0.5 90.9  8.3  0.3    -    -    -    - |  0.1  0.6  0.6  0.1    -    -    -    -
        5351 |  0.1  1.5 94.5  3.8  0.1    -    -    - |  0.0  0.2  0.3  0.3  0.0    -    -    -
        4069 |  0.0  0.1  4.3 93.0  2.2  0.3  0.1  0.0 |  0.0  0.0  0.3  0.4  0.2  0.1  0.0  0.0
        2849 |    -    -  0.6  6.3 87.9  4.9  0.2  0.1 |    -    -  0.1  0.5  0.6  0.4  0.1  0.1
        1905 |  0.1  0.1  0.3  0.8  8.4 84.7  5.4  0.3 |  0.1  0.1  0.1  0.2  0.6  0.8  0.5  0.1
         423 |    -    -    -    -  1.4  8.3 88.7  1.7 |    -    -    -    -  0.6  1.3  1.5  0.6
    """,
    "change_medium": """
         898 | 90.9  9.1    -    -    -    -    -    - |  1.0  1.0    -    -    -    -    -    -
        2491 |  0.9 90.1  8.6  0.3  0.0  0.0    -    - |  0.2  0.6  0.6  0.1  0.0  0.0    -    -
        5236 |  0.1  2.1 92.4  4.9  0.4  0.2    -    - |  0.0  0.2  0.4  0.3  0.1  0.1    -    -
        3817 |  0.1  0.3  4.4 91.4  3.2  0.5  0.1  0.0 |  0.0  0.1  0.3  0.5  0.3  0.1  0.1  0.0
        3214 |  0.0  0.0  0.5  5.6 85.7  6.8  0.5  0.8 |  0.0  0.0  0.1  0.4  0.6  0.4  0.1  0.2
        2189 |  0.0  0.1  0.4  1.0  6.9 84.1  4.1  3.3 |  0.0  0.1  0.1  0.2  0.5  0.8  0.4  0.4
         317 |    -    -    -  0.6  0.9  7.9 85.5  5.0 |    -    -    -  0.4  0.5  1.5  2.0  1.2
    """,
    "change_large": """
         809 | 94.7  4.6  0.6    -  0.1    -    -    - |  0.8  0.7  0.3    -  0.1    -    -    -
        1902 |  1.2 92.2  6.3  0.2  0.2    -    -    - |  0.2  0.6  0.6  0.1  0.1    -    -    -
        4415 |  0.0  2.0 93.7  3.8  0.5  0.0  0.0    - |  0.0  0.2  0.4  0.3  0.1  0.0  0.0    -
        3400 |  0.0    -  5.0 90.4  3.7  0.5  0.1  0.1 |  0.0    -  0.4  0.5  0.3  0.1  0.1  0.1
        2497 |    -  0.1  0.6  3.8 88.5  5.8  0.3  0.8 |    -  0.1  0.2  0.4  0.6  0.5  0.1  0.2
        1327 |    -    -  0.1  0.2  6.0 86.1  4.1  3.5 |    -    -  0.1  0.1  0.6  0.9  0.5  0.5
         190 |    -    -    -  0.5  1.1  5.8 87.4  5.3 |    -    -    -  0.5  0.7  1.7  2.4  1.6
    """,
    "change_small": """
         807 | 85.6 12.4  2.0    -    -    -    -    - |  1.2  1.2  0.5    -    -    -    -    -
        2009 |  1.2 86.2 11.8  0.6  0.1    -    -    - |  0.2  0.8  0.7  0.2  0.1    -    -    -
        3954 |  0.0  2.9 89.8  6.4  0.6  0.2    -  0.0 |  0.0  0.3  0.5  0.4  0.1  0.1    -  0.0
        3010 |    -  0.4  7.1 84.8  6.6  0.9  0.0  0.2 |    -  0.1  0.5  0.7  0.5  0.2  0.0  0.1
        2326 |  0.0  0.0  0.4  6.7 82.9  8.0  0.7  1.1 |  0.0  0.0  0.1  0.5  0.8  0.6  0.2  0.2
        1039 |    -    -  0.1  0.5  7.6 80.6  7.0  4.2 |    -    -  0.1  0.2  0.8  1.2  0.8  0.6
         153 |    -    -    -  0.7  3.3  7.8 81.0  7.2 |    -    -    -  0.7  1.4  2.2  3.2  2.1
    """,
}


def table(name):
    """A dash is NaN."""
    lines = TABLES[name].replace("|", "").replace("-", "nan").strip().splitlines()
    numbers = np.array([line.split() for line in lines], float)
    return numbers[:, 0].astype(int), numbers[:, 1:9] / 100, numbers[:, 9:] / 100


def test_the_248_printed_standard_errors():
    gaps = [
        binomial_std_errors(row, count) - printed
        for name in TABLES
        for count, row, printed in zip(*table(name), strict=True)
    ]
    assert np.isfinite(gaps).sum() == 248
    assert np.nanmax(np.abs(gaps)) < 0.0006


@pytest.mark.parametrize(
    ("first", "second", "cells", "printed"),
    [
        ("level_high", "level_low", 45, (2.74, 0.77, 0.25, 0.03)),
        ("level_high", "level_medium", 46, (2.18, 0.28, 0.52, 0.00)),
        ("level_low", "level_medium", 44, (1.34, 0.63, 0.25, 0.01)),
        ("change_large", "change_small", 44, (1.93, 0.59, -0.77, -0.19)),
        ("change_large", "change_medium", 46, (0.74, 0.19, -0.31, -0.07)),
        ("change_small", "change_medium", 45, (1.36, 0.43, 0.38, 0.01)),
    ],
)
def test_the_distances_of_table_3(first, second, cells, printed):
    # A cell printed as 0.0 was seen. The tolerances are those of tables rounded to 0.1 points.
    found = distance(*(np.nan_to_num(table(name)[1] + 1e-12) for name in (first, second)))
    assert found.cells == cells
    assert (np.abs(100 * np.array(found[1:]) - printed) <= (0.015, 0.05, 0.025, 0.1)).all()


@pytest.mark.parametrize("variable", ["level", "change"])
def test_histories_rebuilt_from_the_tables_hold_46000_issuer_years_and_not_50831(variable):
    names, entries = [name for name in TABLES if name.startswith(variable)], []
    for year, name in zip((1980, 1982, 1984), names, strict=True):
        for start, (count, row, _) in enumerate(zip(*table(name), strict=True)):
            counts = np.rint(count * np.nan_to_num(row)).astype(int)
            counts[start] += count - counts.sum()
            for end in np.repeat(RATINGS, counts).tolist():
                obligor = str(len(entries))
                entries += [(obligor, f"{year}-12-31", RATINGS[start]), (obligor, f"{year + 1}-12-31", end)]
    result = transitions(
        {
            "histories": dict(zip(("obligors", "dates", "ratings"), zip(*entries, strict=True), strict=True)),
            "ratings": RATINGS,
            "regimes": {"dates": ["1981-06-30", "1983-06-30", "1985-06-30"], "labels": names},
        }
    )
    assert [row.observations for row in result.rows] == [2514, 6402, 13605, 10227, 8037, 4555, 660]
    assert sum(result.periods.observations) == 46_000
    for regime in result.regimes:
        errors = np.array([row.binomial_std_errors for row in regime.rows])
        assert np.nanmax(np.abs(errors - table(regime.name)[2])) < 0.001  # the last printed digit
