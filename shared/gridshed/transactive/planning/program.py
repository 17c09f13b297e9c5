"""A linear program whose variables and constraints come in rows of one for each step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from gridshed.errors import GridshedError
from gridshed.tariffs.schedule.highs import silenced
from gridshed.transactive.devices import Leeway, Room
from gridshed.transactive.planning.horizon import Floats, Horizon

Columns = NDArray[np.intp]
Value = NDArray[np.floating] | float
Term = tuple[Value, Columns]

_TIME_LIMIT_S = 10
_TINY = 1e-7
# In dearest kWh for each kWh of heat. A limit outweighs the usual course, and that any saving.
_PAST_A_LIMIT, _OFF_THE_USUAL = 1000, 50


@dataclass(frozen=True)
class _Flow:
    columns: Columns
    sign: int
    high: Floats


class Program:
    def __init__(self, horizon: Horizon) -> None:
        self.horizon, self._count = horizon, len(horizon.steps)
        self._variables: list[Floats] = []  # rows of lows, highs and costs
        self._width = 0
        self._rows: dict[bool, list[tuple[tuple[Term, ...], Value]]] = {True: [], False: []}
        self._flows: list[_Flow] = []
        self._breaches: list[Columns] = []

    def variables(self, low: Value = 0, high: Value = np.inf, cost: Value = 0, count: int = 0) -> Columns:
        count = count or self._count
        self._variables.append(np.array([np.broadcast_to(each, count) for each in (low, high, cost)], float))
        self._width += count
        return np.arange(self._width - count, self._width)

    def power(self, high: Value, sign: int = 1, extra_per_kwh: float = 0) -> Columns:
        """kW that the site buys, or with a `sign` of -1 sells."""
        columns = self.variables(0, high, (sign * self.horizon.prices + extra_per_kwh) * self.horizon.hours)
        self._flows.append(_Flow(columns, sign, np.broadcast_to(high, self._count)))
        return columns

    def level(self, now: float) -> tuple[Columns, Columns]:
        """A quantity at the start of each step, and at its end."""
        first, ends = self.variables(now, now, count=1), self.variables(-np.inf)
        return np.concatenate((first, ends[:-1])), ends

    def temperature(self, room: Room, kwh_per_f: float) -> tuple[Columns, Columns]:
        """Limits are penalties, so that a room which is beyond one is brought back as fast as it can be."""
        starts, ends = self.level(room.now_f)
        unit = self.horizon.price_scale * kwh_per_f
        self._breaches.append(self.keep(ends, room.min_f, room.max_f, _PAST_A_LIMIT * unit))
        if not self.horizon.free.all():
            self.keep(ends, room.usual_f, room.usual_f, _OFF_THE_USUAL * unit * ~self.horizon.free)
        return starts, ends

    def keep(self, level: Columns, low: Value, high: Value, penalty: Value) -> Columns:
        """Gives how far it strays."""
        stray = self.variables(cost=penalty)
        self.at_most((1, level), (-1, stray), limit=high)
        self.at_most((-1, level), (-1, stray), limit=-np.asarray(low, float))
        return stray

    def equal(self, *terms: Term, to: Value = 0) -> None:
        self._rows[True].append((terms, to))

    def at_most(self, *terms: Term, limit: Value = 0) -> None:
        self._rows[False].append((terms, limit))

    def solve(self) -> "Solved":
        lows, highs, costs = np.concatenate(self._variables, axis=1)
        (equalities, targets), (inequalities, limits) = self._matrix(True), self._matrix(False)
        with silenced():
            result = linprog(  # type: ignore[call-overload]  # its stubs know no sparse matrix
                costs,
                inequalities,
                limits,
                equalities,
                targets,
                np.column_stack((lows, highs)),
                options={"time_limit": _TIME_LIMIT_S},
            )
        if not result.success or result.x is None:
            raise GridshedError(f"the solver found no plan: {result.message}")
        values, reduced = result.x, result["lower"].marginals + result["upper"].marginals
        return Solved(
            values,
            (sum(each.sign * values[each.columns] for each in self._flows) + np.zeros(self._count)).tolist(),
            [self._leeways(each, values, reduced) for each in self._flows],
            max((float(values[each].max()) for each in self._breaches), default=0),
        )

    def _matrix(self, equal: bool) -> tuple[sparse.csr_array, Floats]:
        rows, count = self._rows[equal], self._count
        entries = [
            np.array([np.broadcast_to(weight, count), place * count + np.arange(count), columns])
            for place, (terms, _) in enumerate(rows)
            for weight, columns in terms
        ]
        weights, *places = np.concatenate(entries, axis=1)
        row, column = (each.astype(int) for each in places)
        matrix = sparse.csr_array((weights, (row, column)), shape=(len(rows) * count, self._width))
        return matrix, np.concatenate([np.broadcast_to(side, count) for _, side in rows])

    def _leeways(self, flow: _Flow, values: Floats, reduced: Floats) -> list[Leeway | None]:
        """A flow at a bound leaves it once the price has moved by its reduced cost."""
        cost = reduced[flow.columns] / self.horizon.hours
        room = np.where(cost > 0, flow.high, 0) - values[flow.columns]
        return [
            Leeway(flow.sign * kw, -flow.sign * each) if free and min(abs(each), abs(kw)) > _TINY else None
            for kw, each, free in zip(room.tolist(), cost.tolist(), self.horizon.free, strict=True)
        ]


@dataclass(frozen=True)
class Solved:
    values: Floats
    kw: list[float]
    leeways: list[list[Leeway | None]]
    breach_f: float

    def __getitem__(self, columns: Columns) -> list[float]:
        found: list[float] = self.values[columns].tolist()
        return found

    @property
    def remark(self) -> str | None:
        return f"it will be up to {self.breach_f:.1f} °F beyond its limits" if self.breach_f >= 0.1 else None
