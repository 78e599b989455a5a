"""What an instrument compiles to."""

from typing import NamedTuple

from tailcast.arrays import Floats
from tailcast.simulation.book import Terms


class Transfers(NamedTuple):
    """The transfer functions of some positions, in the portfolio's currency."""

    terms: Terms
    term_probabilities: Floats  # that the variable lies within each term's range
    constants: Floats  # this and the following have an entry for each position
    expected_losses: Floats
    exposures: Floats
