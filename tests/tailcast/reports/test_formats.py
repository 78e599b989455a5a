import math

import pytest

from tailcast.reports.formats import COMPACT, PROBABILITY, amount_format, distinct, fixed


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([1234567890123.4, 12.3], ["1,234,567,890,123", "12"]),
        ([570.123, 0.5, 0.0012, 0, None], ["570.12", "0.50", "0.0012", "0", "-"]),
        ([0.00123456, -0.0000456], ["0.0012346", "-0.0000456"]),
        ([1.23456e-12], ["1.2346e-12"]),
        ([1e30], ["1e+30"]),
        ([math.inf, 2], ["infinite", "2.0000"]),
    ],
)
def test_amounts_keep_their_digits_at_any_scale(values, shown):
    assert list(map(amount_format(values), values)) == shown


@pytest.mark.parametrize(
    ("format", "value", "shown"),
    [
        (COMPACT, -1_234_567, "-1.235 m"),
        (COMPACT.signed, 9999, "+9,999"),
        (PROBABILITY, 0.0012345, "0.123%"),
        (fixed(2), 0.125, "0.13"),
        (fixed(2), -0.001, "0.00"),
        (fixed(0), (None, 12), "12 or less"),
        (fixed(0), (12, None), "12 or more"),
        (fixed(0), (None, None), "unbounded"),
    ],
)
def test_numbers_and_intervals(format, value, shown):
    assert format(value) == shown


def test_equal_names_are_told_apart():
    assert distinct("abaa") == ["a", "b", "a #2", "a #3"]
