"""The risk measures that can be asked for. `s` is a tail probability and `g` its distortion."""

from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tailcast_schemas.base import ByKind, Flag, Fraction, Schema

Level = Annotated[float, Field(strict=True, gt=0, lt=1, description="A confidence, such as 0.999.")]
LevelFromZero = Annotated[float, Field(strict=True, ge=0, lt=1)]
Stress = Annotated[float, Field(strict=True, ge=0, le=30)]
_MAX_PIECES = 1000
_SMALLEST_TAIL = 1e-100  # keeps slopes, and their squares, finite


def _percent(level: float) -> str:
    return f"{(Decimal(repr(level)) * 100).normalize():f}%"


class Mean(Schema):
    """The simulated mean loss."""

    kind: Literal["mean"] = "mean"

    @property
    def name(self) -> str:
        return "Mean"


class Std(Schema):
    """The standard deviation of the loss."""

    kind: Literal["std"] = "std"

    @property
    def name(self) -> str:
        return "Std"


class MeasureAtLevel(Schema):
    level: Level
    normalized: Flag = Field(
        default=False,
        description="Scale the excess over expected loss, so that the measure equals VaR on a normal law.",
    )

    def _name(self, title: str, detail: str = "") -> str:
        return f"{title} {_percent(self.level)}{detail}{' normalized' if self.normalized else ''}"


class ValueAtRisk(MeasureAtLevel):
    """The lower quantile of the loss."""

    kind: Literal["var"] = "var"

    @property
    def name(self) -> str:
        return self._name("VaR")


class ExpectedShortfall(MeasureAtLevel):
    """`g = min(s / (1 - level), 1)`."""

    kind: Literal["es"] = "es"

    @property
    def name(self) -> str:
        return self._name("ES")


class TailConditionalExpectation(MeasureAtLevel):
    """The mean loss given that it is at least VaR. Not coherent."""

    kind: Literal["tce"] = "tce"

    @property
    def name(self) -> str:
        return self._name("TCE")


class GaussianValueAtRisk(MeasureAtLevel):
    """The mean plus the normal quantile times the standard deviation. Not coherent."""

    kind: Literal["gaussian_var"] = "gaussian_var"

    @property
    def name(self) -> str:
        return self._name("Gaussian VaR")


class PowerMeasure(MeasureAtLevel):
    """`g = min(s / (1 - level), 1) ^ ((degree - 2) / (degree - 1))`."""

    kind: Literal["power"] = "power"
    degree: float = Field(strict=True, gt=2)

    @property
    def name(self) -> str:
        return self._name("Power", f" (degree {self.degree:g})")


class StepMeasure(Schema):
    """Relative weight `weights[k]` from `levels[k]` to the next level, and none below the first."""

    kind: Literal["step"] = "step"
    levels: list[LevelFromZero] = Field(min_length=1, max_length=_MAX_PIECES)
    weights: list[Annotated[float, Field(strict=True, ge=0)]] = Field(min_length=1, max_length=_MAX_PIECES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.levels) != len(self.weights):
            raise ValueError(
                f"give one weight for each of the {len(self.levels)} levels, not {len(self.weights)}"
            )
        if any(low >= high for low, high in pairwise(self.levels)):
            raise ValueError("levels must rise strictly; sort them and drop repeats")
        if any(low > high for low, high in pairwise(self.weights)):
            raise ValueError("weights must not fall as the level rises, or the measure is not coherent")
        if not self.weights[-1]:
            raise ValueError("weights are all 0; make at least the last one positive")
        return self

    @property
    def name(self) -> str:
        return f"Step from {_percent(self.levels[0])}"


class ExponentialMeasure(Schema):
    """Weight `exp(kappa u)` on each level `u` above `start`."""

    kind: Literal["exponential"] = "exponential"
    kappa: float = Field(strict=True, ge=0, le=1e12)
    start: LevelFromZero = 0.0

    @property
    def name(self) -> str:
        start = f" from {_percent(self.start)}" if self.start > 0 else ""
        return f"Exponential{start} (kappa {self.kappa:g})"


class AiMin(Schema):
    """`g = 1 - (1 - s) ^ exp(t)`."""

    kind: Literal["aimin"] = "aimin"
    t: Stress

    @property
    def name(self) -> str:
        return f"AIMIN (t {self.t:g})"


class AiMax(Schema):
    """`g = s ^ exp(-t)`."""

    kind: Literal["aimax"] = "aimax"
    t: Stress

    @property
    def name(self) -> str:
        return f"AIMAX (t {self.t:g})"


class Wang(Schema):
    """`g = Phi(Phi^-1(s) + shift)`."""

    kind: Literal["wang"] = "wang"
    shift: Stress

    @property
    def name(self) -> str:
        return f"Wang (shift {self.shift:g})"


class CustomDistortion(Schema):
    """A concave `g`, linear between `points`."""

    kind: Literal["distortion"] = "distortion"
    points: list[tuple[Fraction, Fraction]] = Field(
        min_length=1,
        max_length=_MAX_PIECES,
        description="Pairs `[s, g]` in rising order of `s`. `[0, 0]` and `[1, 1]` may be left out.",
    )

    @property
    def corners(self) -> list[tuple[float, float]]:
        first, last = (0.0, 0.0), (1.0, 1.0)
        return (
            ([first] if self.points[0] != first else [])
            + self.points
            + ([last] if self.points[-1] != last else [])
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(0 < s < _SMALLEST_TAIL for s, _ in self.points):
            raise ValueError(f"a point's tail probability must be 0 or at least {_SMALLEST_TAIL:g}")
        previous = float("inf")
        for (left, low), (right, high) in pairwise(self.corners):
            if right <= left or high < low:
                raise ValueError(
                    f"points must rise from [0, 0] to [1, 1], but [{right:g}, {high:g}] follows [{left:g}, "
                    f"{low:g}]"
                )
            slope = (high - low) / (right - left)
            if slope > previous * (1 + 1e-9):
                raise ValueError(f"points must be concave, but the slope rises at [{left:g}, {low:g}]")
            previous = slope
        return self

    @property
    def name(self) -> str:
        return "Distortion"


Measure = Annotated[
    Mean
    | Std
    | ValueAtRisk
    | ExpectedShortfall
    | TailConditionalExpectation
    | GaussianValueAtRisk
    | StepMeasure
    | ExponentialMeasure
    | PowerMeasure
    | AiMin
    | AiMax
    | Wang
    | CustomDistortion,
    ByKind(),
]
