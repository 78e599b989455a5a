"""Applies a trade to a book."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from tailcast.analyses.shared.position_edits import resized
from tailcast.errors import InvalidRequest, faults_within
from tailcast.interruption import checked, checkpoint
from tailcast.limits import Limits
from tailcast.numerics.arrays import Ints
from tailcast.portfolio.compile import CompiledPortfolio, compile_with_draft, finish
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.draft import Draft, draft_portfolio
from tailcast.portfolio.factors import quadratic_factors
from tailcast.portfolio.groups import Grouping, check_labels, groupings_of
from tailcast.portfolio.similar_names import plain_spelling, similar_names
from tailcast.portfolio.splice import can_splice, spliced
from tailcast.portfolio.table import PositionTable, detached, request_of, tabulated
from tailcast_schemas.decisions.what_if import Trade
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.model import Model
from tailcast_schemas.positions.market import QuadraticPosition
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

Path = tuple[str | int, ...]


class Base:
    """Today's book, compiled and indexed."""

    def __init__(self, request: RiskRequest, limits: Limits) -> None:
        self.request: RiskRequest = detached(tabulated(request))  # It outlives the call, in the cache.
        self.positions = PositionTable.of(self.request.positions)
        with faults_within("base"):
            self.portfolio, self.draft = compile_with_draft(self.request, limits)
        self.row_of = Grouping.of(self.positions.labels("position")).place_of_key()
        self.obligors = Grouping.of(self.positions.labels("obligor"))
        self.obligor_of = self.obligors.place_of_key()

    @cached_property
    def spellings(self) -> set[str]:
        """The obligors' names, as far as they are told apart at a glance."""
        return set(map(plain_spelling, checked(filter(None, self.obligors.keys))))


@dataclass(frozen=True)
class AppliedTrade:
    """A trade applied to its base.

    All positions on an obligor count as changed, since any of them may state its loadings.
    """

    base: Base
    trade: Trade
    added: PositionTable[Any]
    path: Path  # to the trade, in the request
    model: Model  # with the base's factors, and any that the trade brings
    has_new_factors: bool
    changed: Ints  # rows of the base
    removed: Ints

    @classmethod
    def of(cls, base: Base, trade: Trade, *path: str | int) -> "AppliedTrade":
        checkpoint()
        added = PositionTable.of(trade.add)
        InvalidRequest.raise_if_any(_id_faults(base, trade, added, path))
        if len(set(trade.remove)) == len(base.row_of) and not trade.add:  # a book needs a position
            trade = trade.model_copy(update={"remove": [], "resize": dict.fromkeys(trade.remove, 0.0)})
        removed = np.array(sorted({base.row_of[name] for name in trade.remove}), np.int64)
        touched = [
            *base.obligors.of_position[[base.row_of[name] for name in (*trade.remove, *trade.resize)]],
            *(base.obligor_of.get(name, -1) for name in added.labels("obligor")),
        ]
        changed = np.flatnonzero(np.isin(base.obligors.of_position, touched))
        model, has_new_factors = _model(base, added)
        return cls(
            base=base,
            trade=trade,
            added=added,
            path=path,
            model=model,
            has_new_factors=has_new_factors,
            changed=changed,
            removed=removed,
        )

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
        gone = self.base.positions.take(self.removed)
        left = self._positions(np.setdiff1d(self.changed, self.removed))
        for field, is_user in (
            ("loadings", np.ones(len(left), bool)),
            ("recovery_loadings", left.numbers("lgd_std") > 0),
        ):
            had, has = (set(compress(side.labels("obligor"), side.states(field))) for side in (gone, left))
            if lost := sorted((had - has) & set(compress(left.labels("obligor"), is_user))):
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
                check_labels(positions)
                self._draft(positions, limits)

    def request(self, is_detailed: bool) -> RiskRequest:
        """Returns the request for the book after the trade. Without detail it asks for the measures alone."""
        checkpoint()
        base = self.base.request
        positions = self._positions(self._kept)
        update: dict[str, Any] = {"model": self.model, "positions": positions}
        # The trade may remove the last position with a tag.
        known = {"position", "obligor", *positions.mappings("tags").used_names()}
        for field in ("allocate_by", "standalone_by"):
            update[field] = [name for name in getattr(base, field) if is_detailed and name in known]
        if not is_detailed:
            update |= {"tranches": [], "exceedance_at": []}
        return base.model_copy(update=update)

    def compile(self, request: RiskRequest, limits: Limits) -> CompiledPortfolio:
        """Compiles what the method `request` returned: only the changed obligors, if that gives the same."""
        with self.faults_in_place():
            positions = PositionTable.of(request.positions)
            draft = self._spliced(positions, limits) or draft_portfolio(request, limits)
            return finish(draft, positions, groupings_of(request))

    def _spliced(self, after: PositionTable[Any], limits: Limits) -> Draft | None:
        """Returns None where the trade changes the factors, or may change a warning on the whole book."""
        base, whole = self.base, self.base.draft
        is_changed = np.zeros(len(base.positions), bool)
        is_changed[self.changed] = True
        if self.has_new_factors or not can_splice(whole) or is_changed.all():
            return None
        # One unchanged obligor joins both sides, so that a warning on the book as a whole shows on each.
        is_changed |= base.obligors.of_position == base.obligors.of_position[is_changed.argmin()]
        old, rows_after = np.flatnonzero(is_changed), np.full(len(is_changed), -1)
        rows_after[self._kept] = np.arange(len(self._kept))
        new = np.append(rows_after[np.setdiff1d(old, self.removed)], np.arange(len(self._kept), len(after)))
        part = self._draft(after.take(new), limits)
        if part.warnings != (
            self._draft(base.positions.take(old), limits).warnings if whole.warnings else []
        ):
            return None
        newcomers = [
            name for name in dict.fromkeys(self.added.labels("obligor")) if name not in base.obligor_of
        ]
        has_other_obligors = bool(newcomers or self.removed.size)
        if has_other_obligors and any(each.code == "no_loadings" for each in whole.warnings):
            return None  # That warning counts all obligors.
        draft = spliced(whole, part, np.where(is_changed, -1, rows_after), new)
        return replace(draft, similar_obligors=self._similar_obligors(after, newcomers))

    def _similar_obligors(self, after: PositionTable[Any], newcomers: list[str]) -> list[ResultWarning]:
        if not after.states("obligor").any():
            return []
        known, new = self.base.spellings, set(map(plain_spelling, newcomers))
        if len(known) + len(new - known) == len(self.base.obligor_of) + len(newcomers):
            return []
        return list(similar_names("obligors", Grouping.of(after.labels("obligor")).keys))

    def _draft(self, positions: PositionTable[Any], limits: Limits) -> Draft:
        return draft_portfolio(request_of(self.model, positions), limits)

    def faults_in_place(self) -> Any:
        """Returns a context that points faults in the traded book at their places in the request."""
        return self._faults_in_place(self._kept)

    @cached_property
    def _kept(self) -> Ints:
        return np.delete(np.arange(len(self.base.row_of)), self.removed)

    def _positions(self, rows: Ints) -> PositionTable[Any]:
        """Returns these rows of the base at their new sizes, and then the new positions."""
        positions = (
            self.base.positions if len(rows) == len(self.base.positions) else self.base.positions.take(rows)
        )
        if resize := self.trade.resize:
            sizes = np.ones(len(rows))
            sizes[np.searchsorted(rows, [self.base.row_of[name] for name in resize])] = list(resize.values())
            positions = resized(positions, sizes)
        return PositionTable.joined([positions, self.added])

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


def _id_faults(base: Base, trade: Trade, new: PositionTable[Any], path: Path) -> Iterator[Fault]:
    def unknown(name: str) -> str:
        return f"the base has no position {name!r}; {suggestion(name, base.positions.ids[:2000])}"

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
    for index, name in enumerate(checked(new.ids)):
        if name in added or (name in base.row_of and name not in removed):
            detail = "duplicate id; give the position its own, or remove the old one to replace it"
            yield Fault.at(*path, "add", index, "id", detail=detail, position_id=name)
        added.add(name)


def _model(base: Base, added: PositionTable[Any]) -> tuple[Model, bool]:
    model, dependence = base.request.model, base.portfolio.dependence
    if not isinstance(dependence, Elliptical) or any(
        each is not None for each in (model.factors, model.market_loadings, model.factor_scenarios)
    ):
        return model, False
    named = set(dependence.factors)
    named.update(*(added.mappings(field).used_names() for field in ("loadings", "recovery_loadings")))
    for position in added.take(np.flatnonzero(added.is_of(QuadraticPosition))):
        named.update(name for name, _ in quadratic_factors(position))
    return model.model_copy(update={"factors": sorted(named)}), len(named) > len(dependence.factors)
