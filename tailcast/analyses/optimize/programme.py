"""The region as a linear programme in HiGHS, which starts each solve from the last one's basis."""

import highspy
import numpy as np
from scipy import sparse

from tailcast.analyses.optimize.region import Limit, Region
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats
from tailcast_schemas.faults import Fault

_MOST_LEVERAGE = 1000.0  # one programme spans returns that differ by this factor; more would cost digits
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class Programme:
    """The linear programme over the sizes.

    The columns are the sizes, a bound on the risk, a unit and, for turnover, amounts bought and sold. The
    unit is 1, unless `at_return` is given. Then the sizes are scaled to that return and the unit with them,
    so that the least risk is the best return on risk (Charnes and Cooper, 1962).
    """

    def __init__(self, region: Region, at_return: float | None = None) -> None:
        count, is_scaled = len(region.lows), at_return is not None
        trades = 2 * count * bool(np.isfinite(region.turnover.high))
        self._count, self._width = count, count + 2 + trades
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        unit = _MOST_LEVERAGE if is_scaled else 1.0
        lows = np.concatenate([np.minimum(region.lows, unit * region.lows), [-np.inf, 1], np.zeros(trades)])
        tops = np.concatenate(
            [np.maximum(region.highs, unit * region.highs), [np.inf, unit], np.full(trades, np.inf)]
        )
        highs.addVars(self._width, lows, tops)

        self._rows_of: list[tuple[Limit, list[int]]] = []
        for limit in region.limits:
            self._add_limit(limit, 0)
        every = sparse.eye_array(count, self._width, format="csr")
        if trades:
            turnover = region.turnover
            self._add_limit(turnover._replace(amounts=np.tile(turnover.amounts, 2)), count + 2)
            bought, sold = (
                sparse.eye_array(count, self._width, k=first) for first in (count + 2, 2 * count + 2)
            )
            self._add(every - bought + sold - self._units(np.ones(count)), 0, 0)
        if at_return is not None:
            assert region.returns is not None
            self._add((every - self._units(region.lows))[region.lows != 0], 0, np.inf)
            self._add((every - self._units(region.highs))[region.highs != 0], -np.inf, 0)
            self._add(self._row(region.returns / at_return), 1, 1)
        self.work = 0  # pivots times entries: a clock that reads the same on every machine
        self._first_cut, self._idle = highs.getNumRow(), np.zeros(0, np.int64)

    def _row(self, values: Floats, first: int = 0) -> Floats:
        row = np.zeros((1, self._width))
        row[0, first : first + len(values)] = values
        return row

    def _units(self, values: Floats) -> sparse.csr_array:
        places = np.arange(len(values)), np.full(len(values), self._count + 1)
        return sparse.csr_array((values, places), (len(values), self._width))

    def _add(self, rows: "Floats | sparse.csr_array", low: float, high: float) -> None:
        matrix = sparse.csr_array(rows)
        lows, highs = (np.full(matrix.shape[0], float(end)) for end in (low, high))
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(lows), lows, highs, matrix.nnz, starts, columns, matrix.data)

    def _add_limit(self, limit: Limit, first: int) -> None:
        checkpoint()
        rows = []
        for end, sign in ((limit.low, -1), (limit.high, 1)):
            if np.isfinite(end):
                row = self._row(limit.amounts / limit.scale, first)
                row[0, self._count + 1] = -np.clip(end / limit.scale, -1e7, 1e7)  # beyond any size's reach
                rows.append(self._highs.getNumRow())
                self._add(sign * row, -np.inf, 0)
        self._rows_of.append((limit, rows))

    def add_cut(self, gradient: Floats) -> None:
        """Adds the constraint that the risk is at least `gradient @ sizes`."""
        self._add(self._row(np.append(gradient, -1.0)), -np.inf, 0)
        self._idle = np.append(self._idle, 0)

    def drop_idle_cuts(self, solves: int) -> None:
        """Drops the cuts that had no part in so many solves, once they are enough to slow the rest."""
        if len(idle := np.flatnonzero(self._idle > solves)) > solves // 4:
            self._highs.deleteRows(len(idle), (self._first_cut + idle).astype(np.int32))
            self._idle = np.delete(self._idle, idle)

    def minimise(self, of_sizes: Floats | None = None) -> Floats | None:
        """Returns the columns that minimise these costs, or else the risk; `None` if there is no solution."""
        costs = self._row(np.ones(1), self._count) if of_sizes is None else self._row(of_sizes)
        self._highs.changeColsCost(self._width, np.arange(self._width, dtype=np.int32), costs[0])
        for _ in range(2):  # a basis that has gone stale is worth one fresh start
            checkpoint()
            self._highs.run()
            self.work += self._highs.getInfo().simplex_iteration_count * self._highs.getNumNz()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                self._idle = np.where(np.array(solution.row_dual)[self._first_cut :] != 0, 0, self._idle + 1)
                return np.array(solution.col_value)[: self._count + 2]
            self._highs.clearSolver()
        return None

    def binding(self) -> list[str]:
        """Returns pointers to the limits that have a price in the last solution."""
        prices = np.abs(self._highs.getSolution().row_dual)
        return [limit.pointer for limit, rows in self._rows_of if prices[rows].max(initial=0) > 1e-9]

    def leaner(self) -> Floats | None:
        """Returns the last solution's sizes, if the cap on the unit held it back from a better ratio."""
        solution, count = self._highs.getSolution(), self._count
        values, prices = (np.array(each)[: count + 2] for each in (solution.col_value, solution.col_dual))
        if not solution.dual_valid or values[-1] < _MOST_LEVERAGE * (1 - 1e-6) or not (values * prices).any():
            return None
        sizes: Floats = values[:count] / values[-1]
        return sizes

    def feasible(self, costs: Floats) -> Floats:
        """Returns the sizes that minimise these costs, or raises with the limits that conflict."""
        found = self.minimise(costs / (np.abs(costs).max() or 1.0))
        if found is not None:
            return found[: self._count]
        conflict = []
        for limit, rows in self._rows_of:  # each is dropped for good if the rest still conflict
            self._set_rows(rows, np.inf)
            if self.minimise(0 * costs) is not None:
                self._set_rows(rows, 0.0)
                conflict.append(limit)
        raise InvalidRequest(_conflict(limit, conflict) for limit in conflict)

    def _set_rows(self, rows: list[int], high: float) -> None:
        for row in rows:
            self._highs.changeRowBounds(row, -np.inf, high)


def _conflict(limit: Limit, conflict: list[Limit]) -> Fault:
    others = [each.pointer for each in conflict if each is not limit][:20]
    beside = f" together with {', '.join(others)}" if others else ""
    default = (
        f" ({limit.low:g}, which is today's unless stated)" if limit.path == ("required_return",) else ""
    )
    return Fault.at(
        *limit.path, detail=f"no sizes within the bounds meet this{default}{beside}; relax it, or the bounds"
    )
