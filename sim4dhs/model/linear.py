"""Linear programmes, mixed-integer or not, with named variables and named families of rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csc_array

from sim4dhs.model import gateway
from sim4dhs.physics.units import Floats, Ints

Named = dict[str, Floats]


class LinearProgram:
    """A minimisation. Columns and rows reach the solver in the order in which they are added."""

    def __init__(self) -> None:
        self._columns: dict[str, Ints] = {}
        self._cost, self._integer, self._bounds = np.zeros(0), np.zeros(0), np.zeros((2, 0))
        self._rows: dict[str, list[int]] = {}
        self._limits = np.zeros(0)
        self._entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]  # row, column, value

    def variables(
        self,
        name: str,
        count: int,
        least: ArrayLike = 0.0,
        most: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> None:
        self._columns[name] = len(self._cost) + np.arange(count)
        self._cost = np.append(self._cost, np.full(count, cost))
        self._integer = np.append(self._integer, np.full(count, integer))
        self._bounds = np.hstack([self._bounds, np.zeros((2, count))])
        self.bound(name, least, most)

    def bound(self, name: str, least: ArrayLike, most: ArrayLike) -> None:
        columns = self._columns[name]
        self._bounds[0, columns], self._bounds[1, columns] = least, most

    def at_most(self, family: str, limits: ArrayLike, /, **terms: Any) -> None:
        """Add a row per limit to a family: the sum of the terms is at most the limit.

        A term is named after its variables. It is a matrix, dense or sparse, or else a number or
        vector that multiplies them one by one.
        """
        rows = len(self._limits) + np.arange(np.size(limits))
        for name, term in terms.items():
            columns, is_matrix = self._columns[name], np.ndim(term) == 2
            if (term.shape if is_matrix else (len(columns),) * 2) != (len(rows), len(columns)):
                raise ValueError(f"The term '{name}' does not fit the rows '{family}'.")
            if is_matrix:
                block = coo_array(term)
                self._entries.append((rows[block.row], columns[block.col], block.data))
            else:
                self._entries.append((rows, columns, np.full(len(rows), term)))
        self._rows.setdefault(family, []).extend(rows.tolist())
        self._limits = np.append(self._limits, limits)

    def solve(self, **highs_options: float) -> Named | None:
        """The best values found, if any. Under a node limit or a gap they need not be optimal."""
        x = gateway.solve_milp(*self._arrays(), self._integer, highs_options)
        return None if x is None else _by_name(x, self._columns)

    def solve_with_duals(self) -> tuple[Named, Named] | None:
        """The optimal values, and by family what a unit more of each limit would save."""
        if self._integer.any():
            raise ValueError("A programme with integer variables has no duals.")
        found = gateway.solve_lp(*self._arrays())
        return found and (_by_name(found[0], self._columns), _by_name(found[1], self._rows))

    def cost_of(self, values: Named) -> float:
        return float(sum(self._cost[at] @ values[name] for name, at in self._columns.items()))

    def _arrays(self) -> tuple[Floats, csc_array, Floats, Floats]:
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        shape = len(self._limits), len(self._cost)
        matrix = csc_array((value, (row.astype(np.int32), column.astype(np.int32))), shape=shape)
        matrix.eliminate_zeros()
        return self._cost, matrix, self._limits, self._bounds


def _by_name(values: Floats, places: dict[str, Any]) -> Named:
    return {name: values[at] for name, at in places.items()}
