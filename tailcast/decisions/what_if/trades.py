"""From a trade to the book after it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from api_schemas.decisions.what_if import Trade
from api_schemas.explain import suggestion
from api_schemas.faults import Fault
from api_schemas.model import Model
from api_schemas.positions import BasePosition
from api_schemas.positions.market import QuadraticPosition
from api_schemas.results import ResultWarning
from api_schemas.risk import RiskRequest
from tailcast.arrays import Ints
from tailcast.decisions.books import resized
from tailcast.errors import InvalidRequest, faults_within
from tailcast.interruption import checked, checkpoint
from tailcast.limits import Limits
from tailcast.model.dependence.elliptical import Elliptical
from tailcast.model.factors import quadratic_factors
from tailcast.model.groups import Grouping, labels_of
from tailcast.model.portfolio import Portfolio, compile_portfolio

Path = tuple[str | int, ...]


class Base:
    """Today's book, compiled and indexed."""

    def __init__(self, request: RiskRequest, limits: Limits) -> None:
        # With a list of its own, which a caller who goes on to change theirs cannot reach.
        self.request = request.model_copy(update={"positions": list(request.positions)})
        with faults_within("base"):
            self.portfolio = compile_portfolio(request, limits)
        self.row_of = {position.id: row for row, position in enumerate(checked(request.positions))}
        self.obligors = Grouping.of(labels_of(request.positions, "obligor"))
        self.obligor_of = {name: place for place, name in enumerate(checked(self.obligors.keys))}


@dataclass(frozen=True)
class Traded:
    """All positions on an obligor count as changed, since any of them may state its loadings."""

    base: Base
    trade: Trade
    path: Path  # to the trade, in the request
    model: Model  # with the base's factors, and any that the trade brings
    has_new_factors: bool
    changed: Ints  # rows of the base
    removed: Ints

    @classmethod
    def of(cls, base: Base, trade: Trade, *path: str | int) -> "Traded":
        checkpoint()
        InvalidRequest.raise_if_any(_id_faults(base, trade, path))
        if len(set(trade.remove)) == len(base.row_of) and not trade.add:  # a book needs a position
            trade = trade.model_copy(update={"remove": [], "resize": dict.fromkeys(trade.remove, 0.0)})
        removed = np.array(sorted({base.row_of[name] for name in trade.remove}), np.int64)
        touched = [
            *base.obligors.of_position[[base.row_of[name] for name in (*trade.remove, *trade.resize)]],
            *(base.obligor_of.get(position.obligor or position.id, -1) for position in trade.add),
        ]
        changed = np.flatnonzero(np.isin(base.obligors.of_position, touched))
        return cls(base, trade, path, *_model(base, trade.add), changed, removed)

    @property
    def is_empty(self) -> bool:
        return not (self.changed.size or self.trade.add)

    @property
    def changed_after(self) -> Ints:
        kept, count = np.setdiff1d(self.changed, self.removed), len(self.base.row_of) - len(self.removed)
        return np.append(kept - np.searchsorted(self.removed, kept), count + np.arange(len(self.trade.add)))

    @property
    def warnings(self) -> Iterator[ResultWarning]:
        """A sale that takes an obligor's loadings with it makes what is left look safer than it is."""
        if not self.removed.size:
            return
        gone = [self.base.request.positions[row] for row in self.removed]
        left = self._positions(np.setdiff1d(self.changed, self.removed))
        holders = [each for each in left if getattr(each, "lgd_std", None)]
        for field, users in (("loadings", left), ("recovery_loadings", holders)):
            had, has = (
                {each.obligor or each.id for each in side if getattr(each, field, None)}
                for side in (gone, left)
            )
            if lost := sorted((had - has) & {each.obligor or each.id for each in users}):
                message = (
                    f"The trade removes the only statement of {field} for obligors that stay in the book, "
                    f"so they lose them: {len(lost):,}, first {lost[0]!r}. To keep them, resize to 0 instead."
                )
                yield ResultWarning(code="loadings_removed", message=message)

    def check(self, limits: Limits) -> None:
        """Compiles the changed positions alone, which is quick."""
        checkpoint()
        count = len(self.base.row_of) - len(self.removed) + len(self.trade.add)
        limits.check("max_positions", count, "positions", *self.path, "add")
        rows = np.setdiff1d(self.changed, self.removed)
        if positions := self._positions(rows):
            with self._faults_in_place(rows):
                compile_portfolio(RiskRequest.model_construct(model=self.model, positions=positions), limits)

    def request(self, is_detailed: bool) -> RiskRequest:
        """The book after the trade. Without detail it asks for the measures alone."""
        checkpoint()
        base = self.base.request
        positions = self._positions(self._kept)
        update: dict[str, Any] = {"model": self.model, "positions": positions}
        for field in ("allocate_by", "standalone_by"):  # the trade may remove the last position with a tag
            update[field] = [
                name
                for name in getattr(base, field) * is_detailed
                if name in ("position", "obligor") or any(name in (each.tags or ()) for each in positions)
            ]
        if not is_detailed:
            update |= {"tranches": [], "exceedance_at": []}
        return base.model_copy(update=update)

    def compile(self, request: RiskRequest, limits: Limits) -> Portfolio:
        with self.faults_in_place():
            return compile_portfolio(request, limits)

    def faults_in_place(self) -> Any:
        """For faults that are found in the book after the trade."""
        return self._faults_in_place(self._kept)

    @property
    def _kept(self) -> Ints:
        return np.delete(np.arange(len(self.base.row_of)), self.removed)

    def _positions(self, rows: Ints) -> list[Any]:
        positions = list(map(self.base.request.positions.__getitem__, rows.tolist()))
        for name, size in self.trade.resize.items():
            checkpoint()
            place = int(np.searchsorted(rows, self.base.row_of[name]))
            positions[place] = resized(positions[place], size)
        return positions + self.trade.add

    @contextmanager
    def _faults_in_place(self, rows: Ints) -> Iterator[None]:
        def moved(fault: Fault) -> Fault:
            steps = fault.pointer.split("/")[1:]
            if steps[0] != "positions" or len(steps) < 2:
                steps = ["base", *steps]
            elif (row := int(steps[1])) < len(rows):
                steps = ["base", "positions", str(rows[row]), *steps[2:]]
            else:
                steps = [*map(str, self.path), "add", str(row - len(rows)), *steps[2:]]
            return fault.model_copy(update={"pointer": "/".join(["#", *steps])})

        try:
            yield
        except InvalidRequest as error:
            raise type(error)(map(moved, error.faults)) from None


def _id_faults(base: Base, trade: Trade, path: Path) -> Iterator[Fault]:
    def unknown(name: str) -> str:
        return f"the base has no position {name!r}; {suggestion(name, list(base.row_of)[:2000])}"

    removed, added = set(trade.remove), set[str]()
    for index, name in enumerate(trade.remove):
        if name not in base.row_of:
            yield Fault.at(*path, "remove", index, detail=unknown(name), position_id=name)
    for name in trade.resize:
        if name not in base.row_of or name in removed:
            detail = (
                "the position is removed too; do one or the other" if name in base.row_of else unknown(name)
            )
            yield Fault.at(*path, "resize", name, detail=detail, position_id=name)
    for index, position in enumerate(checked(trade.add)):
        if position.id in added or (position.id in base.row_of and position.id not in removed):
            detail = "duplicate id; give the position its own, or remove the old one to replace it"
            yield Fault.at(*path, "add", index, "id", detail=detail, position_id=position.id)
        added.add(position.id)


def _model(base: Base, added: Sequence[BasePosition]) -> tuple[Model, bool]:
    model, dependence = base.request.model, base.portfolio.dependence
    if not isinstance(dependence, Elliptical) or any(
        each is not None for each in (model.factors, model.market_loadings, model.factor_scenarios)
    ):
        return model, False
    named = set(dependence.factors)
    for position in checked(added):
        named.update(position.loadings or (), getattr(position, "recovery_loadings", None) or ())
        if isinstance(position, QuadraticPosition):
            named.update(name for name, _ in quadratic_factors(position))
    return model.model_copy(update={"factors": sorted(named)}), len(named) > len(dependence.factors)
