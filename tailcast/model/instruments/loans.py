"""A loan loses a fixed amount when its obligor's variable is below the threshold of its PD."""

from collections.abc import Sequence

import numpy as np

from api_schemas.positions import Loan
from api_schemas.results import ResultWarning
from tailcast.arrays import Floats
from tailcast.model.dependence import Dependence
from tailcast.model.instruments.transfer import Transfers
from tailcast.model.obligors import Obligors
from tailcast.simulation.book import ABSENT, Terms


def compile_loans(
    loans: Sequence[Loan], obligors: Obligors, dependence: Dependence, warnings: list[ResultWarning]
) -> Transfers:
    exposures = np.array([loan.exposure for loan in loans])
    pds = np.array([loan.pd for loan in loans])
    amounts = exposures * np.array([loan.lgd for loan in loans])
    _warn_of_several_pds(pds, obligors, warnings)

    uncertain = np.flatnonzero((pds > 0) & (pds < 1) & (amounts != 0))
    absent = np.full(len(uncertain), ABSENT)
    terms = Terms(
        position=uncertain,
        variable=obligors.of_position[uncertain],
        lower=np.full(len(uncertain), -np.inf),
        upper=dependence.threshold(pds[uncertain]),
        amount=amounts[uncertain],
        curve=absent,
        recovery=absent,
    )
    return Transfers(terms, pds[uncertain], np.where(pds == 1, amounts, 0.0), amounts * pds, exposures)


def _warn_of_several_pds(pds: Floats, obligors: Obligors, warnings: list[ResultWarning]) -> None:
    mixed = np.unique(obligors.of_position[pds != pds[obligors.source[obligors.of_position]]])
    if mixed.size:
        message = (
            f"Obligors with more than one PD: {len(mixed):,}, first {obligors.names[mixed[0]]!r}. The PDs "
            "are nested thresholds: when a position defaults, so does each of the obligor's with a higher PD."
        )
        warnings.append(ResultWarning(code="several_pds", message=message))
