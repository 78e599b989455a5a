"""What a portfolio holds."""

from typing import Annotated

from tailcast_schemas.base import ByKind
from tailcast_schemas.positions.base import BasePosition
from tailcast_schemas.positions.credit import CreditDefaultSwap, Loan, Migration, RatedBond, ReducedFormBond
from tailcast_schemas.positions.market import (
    DeltaGamma,
    EuropeanOption,
    LinearPosition,
    PolynomialPosition,
    QuadraticPosition,
    TablePosition,
)
from tailcast_schemas.positions.structural import BarrierDebt, BarrierEquity, MertonDebt, MertonEquity

Position = Annotated[
    Loan
    | Migration
    | RatedBond
    | ReducedFormBond
    | CreditDefaultSwap
    | MertonDebt
    | MertonEquity
    | BarrierDebt
    | BarrierEquity
    | LinearPosition
    | DeltaGamma
    | PolynomialPosition
    | TablePosition
    | EuropeanOption
    | QuadraticPosition,
    ByKind(default="loan"),
]

__all__ = ["BasePosition", "Loan", "Position"]
