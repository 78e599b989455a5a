"""A loan loses its exposure times the LGD when its obligor's variable is below the threshold of its PD."""

from tailcast.portfolio.instruments.recovery import Recoveries
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions.credit import Loan


def compile_loans(loans: PositionRows[Loan], builder: TermBuilder, recoveries: Recoveries) -> None:
    exposures = builder.exposures[loans.indices] = loans.column("exposure")
    recoveries.add_defaults(loans, builder, loans.column("pd"), exposures)
