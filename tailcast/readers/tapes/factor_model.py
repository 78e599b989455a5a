"""Puts together a book's model from its settings, and from the matrices and estimates given beside it."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.portfolio.table import PositionTable
from tailcast.readers.documents import is_document, is_result, read_settings
from tailcast.readers.files import File
from tailcast.readers.submissions import Submission
from tailcast.readers.tables import Matrix, read_matrix
from tailcast.readers.tapes.guesses import FactorClues
from tailcast.readers.tapes.models import correlation_among, transitions_of
from tailcast_schemas.faults import Fault
from tailcast_schemas.model import Model

_ON_FACTORS = {"loadings", "recovery_loadings", "deltas", "gammas"}
_OF_CORRELATION = ("correlation", "market_loadings")
_OF_TRANSITIONS = ("transitions", "transition_regimes")


def as_settings(file: File, limits: Limits, warnings: list[str]) -> dict[str, Any]:
    """Reads a file as settings.

    An estimated model is taken as it was downloaded: bare, in its result, or in its job.
    """
    settings = read_settings(file, limits, ("positions", "portfolio"))
    if is_result(settings.get("result")):
        settings = settings["result"]
    if is_result(settings):
        if "model" not in settings:
            raise file.refusal("this is a result, not settings, and it holds no model")
        stated = settings["warnings"] if isinstance(settings["warnings"], list) else []
        warnings += [
            f"When the model was estimated: {each.get('message')}"
            for each in stated
            if isinstance(each, dict) and each.get("code") == "check_file"
        ]
        return {"model": settings["model"]}
    model = {name: value for name, value in settings.items() if name != "tape"}
    if model and model.keys() <= Model.model_fields.keys():
        return {"model": model, "tape": settings.get("tape")}
    return settings


def names_in(value: object) -> list[str]:
    """Returns the names in a list, or nothing for another value, which the request's check then refuses."""
    is_listed = isinstance(value, list | dict) and all(type(each) in (str, int) for each in value)
    return [str(each) for each in value] if is_listed and isinstance(value, list | dict) else []


def declared_factors(model: dict[str, Any]) -> list[str]:
    def member(name: str, inner: str) -> object:
        return model[name].get(inner) if isinstance(model.get(name), dict) else None

    homes = (
        model.get("factors"),
        model.get("market_loadings"),
        member("copula", "relative_stds"),
        member("copula", "default_rates"),
        member("factor_scenarios", "values"),
    )
    return next(filter(None, map(names_in, homes)), [])


def used_factors(positions: object) -> list[str]:
    if isinstance(positions, PositionTable):
        return sorted({name for field in _ON_FACTORS for name in positions.mappings(field).used_names()})
    listed = [each for each in positions if type(each) is dict] if isinstance(positions, list) else []
    used = set[str]()
    for name in _ON_FACTORS & set(chain.from_iterable(listed)):
        used.update(chain.from_iterable(each[name] for each in listed if type(each.get(name)) is dict))
    return sorted(used)


def _has_ratings(positions: Sequence[object]) -> bool:
    if isinstance(positions, PositionTable):
        return bool(positions.states("rating").any())
    return any(type(each) is dict and "rating" in each for each in positions)


class ModelBuilder:
    """The transitions come at once. The correlation waits until the tape has said which factors there are."""

    def __init__(self, stated: object, submission: Submission, limits: Limits) -> None:
        if not isinstance(stated, dict):
            raise InvalidRequest([Fault.at("model", detail="model must be an object")])
        self.model: dict[str, Any] = stated
        self.notes, self.warnings = list[str](), list[str]()
        self._submission, self._limits, self._correlation = submission, limits, submission.correlation
        if file := submission.transitions:
            self._give_way("transitions", _OF_TRANSITIONS)
            if not self._take_estimate(file, _OF_TRANSITIONS):
                ratings = self.ratings or None
                matrix = read_matrix(file, limits, ratings or ())
                self.model = self.model | transitions_of(matrix, ratings)
                self._heed(matrix)
        if self._correlation is not None:
            self._give_way("correlation", _OF_CORRELATION)
        if isinstance(self._correlation, File) and self._take_estimate(self._correlation, _OF_CORRELATION):
            self._correlation = None

    @property
    def ratings(self) -> list[str]:
        return names_in(self.model.get("ratings"))

    @property
    def clues(self) -> FactorClues:
        return FactorClues(
            declared=declared_factors(self.model),
            is_correlated=self._correlation is not None or self.model.get("correlation") is not None,
            matrix_labels=self._matrix_labels if isinstance(self._correlation, File) else None,
        )

    def correlate(self, used: Sequence[str], is_tape: bool) -> list[str]:
        """Joins the factors, and returns them in the model's order. `used` are those of the positions."""
        given, factors = self._correlation, declared_factors(self.model) or list(used)
        self._limits.check("max_factors", len(factors), "factors", "model", "factors")
        if len(factors) < 2:
            if given is not None or (is_tape and self.model.get("correlation") not in (None, [[1]])):
                self.warnings.append(
                    "The correlation is not used: it joins factors, not obligors, and there are not several. "
                    "Name the column of each obligor's factor with --map sector=COLUMN, or give the "
                    "obligors' own correlation with --set asset_correlation=VALUE."
                )
        elif isinstance(given, File):
            matrix = read_matrix(given, self._limits, factors)
            self.model = self.model | {"factors": factors, "correlation": correlation_among(matrix, factors)}
            self._heed(matrix)
        elif given is not None:
            self.model = self.model | {"correlation": given}
        elif is_tape:
            self._refuse_unjoined(factors)
        return factors

    def warn_of_idle_transitions(self, *books: Sequence[object]) -> None:
        if self._submission.transitions and not any(map(_has_ratings, books)):
            self.warnings.append(
                "The transitions are not used: they move only positions of the kinds migration and "
                "rated_bond, and there are none. To give loans a PD by rating, use tape.lookups."
            )

    def _give_way(self, option: str, names: Sequence[str]) -> None:
        if replaced := [name for name in names if self.model.get(name) is not None]:
            self.warnings.append(f"The option {option} replaces model.{replaced[0]}, which was also given.")
            self.model = {name: value for name, value in self.model.items() if name not in names}

    def _take_estimate(self, file: File, names: Sequence[str]) -> bool:
        """Takes the file's model, unless the file is a table."""
        if not file.data.strip() or not is_document(file):
            return False
        is_object = b":" in file.data  # rather than a bare list of rows
        model = as_settings(file, self._limits, self.warnings).get("model") if is_object else None
        if not isinstance(model, dict) or model.keys().isdisjoint(names):
            raise file.refusal(f"this is neither a matrix in a table, nor a model with {' or '.join(names)}")
        if self._submission.options.get("model", {}).get("copula"):  # an option has the last word
            model.pop("copula", None)
        for name in model.keys() & self.model.keys():
            if model[name] != self.model[name]:
                self.warnings.append(f"The estimated model replaces model.{name}, which was also given.")
        self.model = self.model | model
        return True

    def _matrix_labels(self, expected: Collection[str]) -> list[str]:
        assert isinstance(self._correlation, File)
        return read_matrix(self._correlation, self._limits, expected).column_labels

    def _heed(self, matrix: Matrix) -> None:
        self.notes += matrix.notes
        self.warnings += matrix.warnings

    def _refuse_unjoined(self, factors: Sequence[str]) -> None:
        copula = self.model.get("copula")
        is_elliptical = not isinstance(copula, dict) or copula.get("kind") in (None, "gaussian", "student_t")
        if not is_elliptical or any(
            self.model.get(name) is not None for name in (*_OF_CORRELATION, "factor_scenarios")
        ):
            return
        listed = ", ".join(repr(name[:40]) for name in factors[:5]) + (", ..." if len(factors) > 5 else "")
        detail = (
            f"the loadings are on {len(factors)} factors ({listed}), so say how those are correlated: give "
            "correlation (--correlation) as one number for every pair, such as 0.5, or as a matrix in a file"
        )
        fault = (self._submission.base or self._submission.file).fault(detail)
        raise InvalidRequest([fault.model_copy(update={"pointer": "#/model/correlation"})])
