"""How obligors depend on each other."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from api_schemas.base import ByKind, Flag, Name, Schema


class GaussianCopula(Schema):
    kind: Literal["gaussian"] = "gaussian"


class StudentTCopula(Schema):
    kind: Literal["student_t"] = "student_t"
    dof: float = Field(strict=True, ge=0.5, le=1e9, description="Degrees of freedom.")


Copula = Annotated[GaussianCopula | StudentTCopula, ByKind(default="gaussian")]

# The slack admits the rounding of a computed matrix, such as 1.0000000000000002 on its diagonal.
Coefficient = Annotated[float, Field(strict=True, ge=-1 - 1e-9, le=1 + 1e-9)]
Correlation = Annotated[
    Annotated[Coefficient, Tag("number")]
    | Annotated[
        list[Annotated[list[Coefficient], Field(fail_fast=True)]], Field(fail_fast=True), Tag("matrix")
    ],
    Discriminator(
        lambda value: "matrix" if getattr(value, "ndim", isinstance(value, list | tuple)) else "number"
    ),
]


class Model(Schema):
    factors: Annotated[list[Name], Field(fail_fast=True)] | None = Field(
        default=None, description="Defaults to the factors that the loadings name, sorted."
    )
    correlation: Correlation | None = Field(
        default=None,
        description="One number for every pair of factors, or a matrix in the order of `factors`. "
        "Required when there are several factors.",
    )
    repair_correlation: Flag = Field(
        default=False, description="Mend an indefinite matrix, with a warning, rather than refuse it."
    )
    copula: Copula = GaussianCopula()
