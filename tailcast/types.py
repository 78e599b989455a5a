"""The parts of requests, for editors and type checkers. A plain dict serves wherever one of these does.

>>> import tailcast
>>> from tailcast.types import ExpectedShortfall, Loan
>>> loan = Loan(id="A", exposure=100, pd=0.01, lgd=0.5)
>>> request = tailcast.RiskRequest(positions=[loan], measures=[ExpectedShortfall(level=0.99)])
>>> tailcast.run(request).expected_loss
0.5
"""

from tailcast_schemas.decisions.optimize import ExposureLimit, SizeBounds
from tailcast_schemas.decisions.stress import (
    CorrelationShock,
    CreditShock,
    LadderOptions,
    ReverseOptions,
    SpanOptions,
    StressScenario,
)
from tailcast_schemas.decisions.what_if import Candidate
from tailcast_schemas.measures import (
    AiMax,
    AiMin,
    CustomDistortion,
    ExpectedShortfall,
    ExponentialMeasure,
    GaussianValueAtRisk,
    Mean,
    Measure,
    PowerMeasure,
    Std,
    StepMeasure,
    TailConditionalExpectation,
    ValueAtRisk,
    Wang,
)
from tailcast_schemas.methods import (
    ConditionallyNormal,
    Fourier,
    Granularity,
    HessianOf,
    LargePortfolio,
    Method,
    MonteCarlo,
    Saddlepoint,
)
from tailcast_schemas.model import FactorScenarios, Model
from tailcast_schemas.model.copulas import (
    ClaytonCopula,
    Copula,
    CreditRiskPlus,
    DiscreteStates,
    FrankCopula,
    GaussianCopula,
    GumbelCopula,
    StudentTCopula,
)
from tailcast_schemas.model.ratings import RatingCurves, Regime
from tailcast_schemas.positions import Position
from tailcast_schemas.positions.credit import CreditDefaultSwap, Loan, Migration, RatedBond, ReducedFormBond
from tailcast_schemas.positions.marginals import (
    EmpiricalMarginal,
    GammaMarginal,
    GeneralizedParetoMarginal,
    LognormalMarginal,
    Marginal,
    NormalMarginal,
    StudentTMarginal,
)
from tailcast_schemas.positions.market import (
    DeltaGamma,
    EuropeanOption,
    LinearPosition,
    PolynomialPosition,
    QuadraticPosition,
    TablePosition,
)
from tailcast_schemas.positions.structural import BarrierDebt, BarrierEquity, MertonDebt, MertonEquity
from tailcast_schemas.risk import Tranche

__all__ = [
    "AiMax",
    "AiMin",
    "BarrierDebt",
    "BarrierEquity",
    "Candidate",
    "ClaytonCopula",
    "ConditionallyNormal",
    "Copula",
    "CorrelationShock",
    "CreditDefaultSwap",
    "CreditRiskPlus",
    "CreditShock",
    "CustomDistortion",
    "DeltaGamma",
    "DiscreteStates",
    "EmpiricalMarginal",
    "EuropeanOption",
    "ExpectedShortfall",
    "ExponentialMeasure",
    "ExposureLimit",
    "FactorScenarios",
    "Fourier",
    "FrankCopula",
    "GammaMarginal",
    "GaussianCopula",
    "GaussianValueAtRisk",
    "GeneralizedParetoMarginal",
    "Granularity",
    "GumbelCopula",
    "HessianOf",
    "LadderOptions",
    "LargePortfolio",
    "LinearPosition",
    "Loan",
    "LognormalMarginal",
    "Marginal",
    "Mean",
    "Measure",
    "MertonDebt",
    "MertonEquity",
    "Method",
    "Migration",
    "Model",
    "MonteCarlo",
    "NormalMarginal",
    "PolynomialPosition",
    "Position",
    "PowerMeasure",
    "QuadraticPosition",
    "RatedBond",
    "RatingCurves",
    "ReducedFormBond",
    "Regime",
    "ReverseOptions",
    "Saddlepoint",
    "SizeBounds",
    "SpanOptions",
    "Std",
    "StepMeasure",
    "StressScenario",
    "StudentTCopula",
    "StudentTMarginal",
    "TablePosition",
    "TailConditionalExpectation",
    "Tranche",
    "ValueAtRisk",
    "Wang",
]
