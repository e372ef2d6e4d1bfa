"""Solve one Pyomo LP for many values of its parameters.

Pyomo's own interfaces need tens of milliseconds to pass on changed parameters. Here the model is
compiled once, its coefficients are evaluated for many steps at a time with NumPy, and HiGHS starts
each step from the last one's basis.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csc_array

from sim4dhs.errors import NoValidResult
from sim4dhs.physics.units import Floats, Ints

_CHUNK = 250


class InfeasibleStep(NoValidResult):
    def __init__(self, step: int, status: str) -> None:
        super().__init__(f"HiGHS found no solution for step {step + 1}: {status}.")
        self.step = step


class RepeatedLp:
    """A minimisation whose mutable parameters are indexed from 0, or not at all."""

    def __init__(self, model: Any) -> None:
        variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): at for at, variable in enumerate(variables)}
        self._column_bounds = [[v.lower for v in variables], [v.upper for v in variables]]
        self._costs: list[Any] = [0.0] * len(variables)
        for column, coefficient in self._terms(model.objective.expr)[0]:
            self._costs[column] = coefficient
        self._entries: list[tuple[int, int, Any]] = []
        self._row_bounds: list[list[Any]] = [[], []]
        for row, constraint in enumerate(model.component_data_objects(pyo.Constraint, active=True)):
            terms, constant = self._terms(constraint.body)
            self._entries += [(row, column, coefficient) for column, coefficient in terms]
            for bounds, bound in zip(
                self._row_bounds, (constraint.lower, constraint.upper), strict=True
            ):
                bounds.append(None if bound is None else bound - constant)

    def _terms(self, expression: Any) -> tuple[list[tuple[int, Any]], Any]:
        linear = generate_standard_repn(expression, compute_values=False)
        columns = (self._column[id(variable)] for variable in linear.linear_vars)
        return list(zip(columns, linear.linear_coefs, strict=True)), linear.constant

    def columns(self, variable: Any) -> Ints:
        return np.array([self._column[id(entry)] for entry in variable.values()], dtype=int)

    def solutions(self, parameters: Mapping[str, Floats], steps: int) -> Iterator[Floats]:
        """All variables, step by step. `parameters` have the steps on their first axis."""
        highs = None
        varying = [e for e in self._entries if not pyo.is_constant(e[2])]
        last = np.full(len(varying), np.nan)
        columns, rows = (
            np.arange(len(x), dtype=np.int32) for x in (self._costs, self._row_bounds[0])
        )
        for first in range(0, steps, _CHUNK):
            chunk = _Chunk(parameters, first, min(_CHUNK, steps - first))
            costs, coefficients = chunk.values(self._costs), chunk.values([e[2] for e in varying])
            lower, upper = chunk.bounds(self._column_bounds)
            least, most = chunk.bounds(self._row_bounds)
            highs = highs or self._passed_to_highs(chunk)
            for at in range(chunk.count):
                highs.changeColsCost(len(columns), columns, costs[at])
                highs.changeColsBounds(len(columns), columns, lower[at], upper[at])
                highs.changeRowsBounds(len(rows), rows, least[at], most[at])
                for changed in np.flatnonzero(coefficients[at] != last).tolist():
                    highs.changeCoeff(*varying[changed][:2], coefficients[at, changed])
                last = coefficients[at]
                yield _solved(highs, first + at)

    def _passed_to_highs(self, chunk: "_Chunk") -> Any:
        rows, columns, coefficients = zip(*self._entries, strict=True)
        shape = len(self._row_bounds[0]), len(self._costs)
        matrix = csc_array((chunk.values(list(coefficients))[0], (rows, columns)), shape=shape)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = shape
        lp.row_lower_ = lp.row_upper_ = np.zeros(shape[0])
        lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(shape[1])
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.passModel(lp)
        return highs


def _solved(highs: Any, step: int) -> Floats:
    for _ in range(2):
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        status = highs.modelStatusToString(highs.getModelStatus())
        highs.clearSolver()  # an old basis can be ill-conditioned for the new coefficients
    raise InfeasibleStep(step, status.lower())


class _Chunk:
    """Evaluates expressions of parameters for a run of steps."""

    def __init__(self, parameters: Mapping[str, Floats], first: int, count: int) -> None:
        self.count = count
        self._parameters = {
            name: values[first : first + count] for name, values in parameters.items()
        }

    def values(self, expressions: list[Any], absent: float = 0.0) -> Floats:
        table = np.empty((self.count, len(expressions)))
        for at, expression in enumerate(expressions):
            table[:, at] = absent if expression is None else self._value(expression)
        return table

    def bounds(self, sides: list[list[Any]]) -> tuple[Floats, Floats]:
        return self.values(sides[0], -np.inf), self.values(sides[1], np.inf)

    def _value(self, node: Any) -> Any:
        if pyo.is_constant(node):
            return pyo.value(node)
        if node.is_expression_type():
            return node._apply_operation([self._value(argument) for argument in node.args])
        values = self._parameters[node.parent_component().name]
        return values if node.index() is None else values[:, node.index()]


class RankedLp:
    """Small, dense LPs with aims in order of rank, thousands of times over.

    Most rows never bind, so a row reaches HiGHS only once a solution breaks it.
    """

    _ROWS_AT_ONCE = 12
    _TOLERANCE = 1e-7
    _MOST_ITERATIONS = 3000

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_iteration_limit", self._MOST_ITERATIONS)

    def solve(
        self, aims: list[Floats], rows: Floats, limits: Floats, bounds: Floats, first_rows: int
    ) -> Floats | None:
        """The x with rows @ x <= limits that minimises each aim in turn, or None if none exists."""
        highs, count = self._highs, rows.shape[1]
        highs.clearModel()
        highs.addVars(count, bounds[0], bounds[1])
        is_left_out = np.arange(len(rows)) >= first_rows
        self._add(rows[:first_rows], limits[:first_rows])
        best = None
        for rank, aim in enumerate(aims):
            if best is not None:
                reached = aims[rank - 1] @ best
                self._add(aims[rank - 1][None], np.array([reached + self._TOLERANCE]))
            highs.changeColsCost(count, np.arange(count, dtype=np.int32), aim)
            while True:
                highs.run()
                if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                    return best
                x = np.array(highs.getSolution().col_value)
                excess = (rows @ x - limits) * is_left_out
                if not len(broken := np.flatnonzero(excess > self._TOLERANCE)):
                    break
                # Neighbouring rows are alike, so take the worst and a spread of the others.
                broken = broken[np.argsort(-excess[broken], kind="stable")]
                broken = broken[:: 1 + len(broken) // self._ROWS_AT_ONCE]
                is_left_out[broken] = False
                self._add(rows[broken], limits[broken])
            best = x
        return best

    def _add(self, rows: Floats, limits: Floats) -> None:
        row, column = np.nonzero(np.abs(rows) > 1e-9)
        starts = np.searchsorted(row, np.arange(len(rows))).astype(np.int32)
        least, values = np.full(len(rows), -np.inf), rows[row, column]
        self._highs.addRows(
            len(rows), least, limits, len(values), starts, column.astype(np.int32), values
        )
