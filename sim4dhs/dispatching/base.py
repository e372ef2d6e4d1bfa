"""What the two dispatch models share: sources, deficits, and the way they are solved."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sim4dhs.dispatching.inputs import Period
from sim4dhs.errors import Interrupted, NoValidResult
from sim4dhs.model.gateway.repeated_lp import InfeasibleStep, RepeatedLp
from sim4dhs.physics.units import KILO, Floats, Ints
from sim4dhs.timeseries.stepwise import report_step

# Per MWh. The report's −0.0001 would reward dumping, and per kWh is within the solver's tolerance.
_DUMP_COST = 0.01

Values = dict[str, Floats]  # by a variable's name; steps on the first axis


def dump_price(period: Period) -> Floats:
    """A negative price is paid for heat that is used, so dumping forfeits it."""
    return _DUMP_COST + np.maximum(-period.price, 0.0) / period.connection_efficiency


@dataclass(frozen=True)
class Pumping:
    """By step, recomputed from the flows. NaN in a model without water."""

    pump_kw: Floats
    plant_dp_bar: Floats


class DispatchModel:
    """A Pyomo model of one step; `parameters` holds its mutable parameters for all steps.

    The objective is in money per hour. Each pipe is two arcs, along it and against it.
    """

    def __init__(self, period: Period, loss_kw: Floats) -> None:
        self.period, self.model = period, pyo.ConcreteModel()
        self.parameters: dict[str, Floats] = {}
        m, circuit, pipes = self.model, period.circuit, period.pipes
        self.sources, self.sinks = range(len(circuit.sources)), range(len(circuit.sinks))
        self.pipes = range(len(pipes))
        self.arcs = [(e, way) for e in self.pipes for way in (1, -1) if period.outward[e] != -way]
        self.ends = {(e, way): (pipes.tail[e], pipes.head[e])[::way] for e, way in self.arcs}
        self.parameter("demand_kw", period.demand_kw)
        self.parameter("loss_kw", loss_kw)
        self.parameter("price", period.price)
        self.parameter("dump_price", dump_price(period))
        least = self.parameter("must_run_kw", period.must_run_kw)
        most = self.parameter("capacity_kw", period.capacity_kw)
        m.produced_kw = pyo.Var(self.sources, bounds=lambda _, j: (least[j], most[j]))
        m.dumped_kw = pyo.Var(self.sources, within=pyo.NonNegativeReals)
        m.source_deficit_kw = pyo.Var(self.sources, within=pyo.NonNegativeReals)
        m.deficit_kw = pyo.Var(self.sinks, bounds=lambda m, i: (0, m.demand_kw[i]))
        # What an exchanger does not pass on is no deficit; that shows at the sinks behind it.
        m.exchangers = pyo.ConstraintList()
        for hot, cold in zip(circuit.exchangers.sink, circuit.exchangers.source, strict=True):
            m.exchangers.add(m.produced_kw[cold] == m.demand_kw[hot] - m.deficit_kw[hot])
        customers = np.flatnonzero(circuit.is_customer).tolist()
        # A source's deficit only covers losses that nothing else can, so sinks are shed first.
        self.cost = sum(
            m.price[j] * m.produced_kw[j]
            + m.dump_price[j] * m.dumped_kw[j]
            + 2 * period.penalty * m.source_deficit_kw[j]
            for j in self.sources
        ) / KILO + period.penalty / KILO * sum(m.deficit_kw[i] for i in customers)

    def heat_cost(self, values: Values, steps: Ints) -> Floats:
        """Per hour of each of these steps, with the penalty for deficits."""
        lacking_kw = values["deficit_kw"] @ self.period.circuit.is_customer
        lacking_kw += 2 * values["source_deficit_kw"].sum(axis=1)
        paid = self.period.price[steps] * values["produced_kw"]
        paid += self.parameters["dump_price"][steps] * values["dumped_kw"]
        return (paid.sum(axis=1) + self.period.penalty * lacking_kw) / KILO

    def parameter(self, name: str, values: Floats) -> Any:
        index = [range(values.shape[1])] if values.ndim > 1 else []
        self.model.add_component(name, pyo.Param(*index, mutable=True, initialize=1.0))
        self.parameters[name] = values
        return self.model.component(name)

    def fed_kw(self, source: int) -> Any:
        m, efficiency = self.model, float(self.period.connection_efficiency[source])
        return (
            efficiency * m.produced_kw[source] - m.dumped_kw[source] + m.source_deficit_kw[source]
        )

    def balance(self, name: str, arriving: list[tuple[int, Any]]) -> None:
        """At each node, the terms listed for it sum to zero."""
        terms = defaultdict(list)
        for node, term in arriving:
            terms[int(node)].append(term)
        self.model.add_component(
            name, pyo.Constraint(list(terms), rule=lambda _, n: sum(terms[n]) == 0)
        )

    def along_pipes(self, by_arc: Floats) -> Floats:
        """Net values per pipe, positive from its tail to its head."""
        net = np.zeros((len(by_arc), len(self.pipes)))
        for at, (pipe, way) in enumerate(self.arcs):
            net[:, pipe] += way * by_arc[:, at]
        return net

    def solve(self, progress: Callable[[str], None]) -> Values:
        """Ctrl-C raises `Interrupted` with the values of the steps that were done."""
        return self.solve_steps(np.arange(self.period.steps), progress)

    @cached_property
    def _lp(self) -> RepeatedLp:
        return RepeatedLp(self.model)

    def solve_steps(self, which: Ints, progress: Callable[[str], None]) -> Values:
        lp, steps = self._lp, len(which)
        parameters = {name: values[which] for name, values in self.parameters.items()}
        kept = {name: lp.columns(self.model.component(name)) for name in self.reported()}
        values, done = {name: np.empty((steps, len(at))) for name, at in kept.items()}, 0
        try:
            for solution in lp.solutions(parameters, steps):
                for name, at in kept.items():
                    values[name][done] = solution[at]
                done += 1
                report_step(progress, done, steps)
        except KeyboardInterrupt:
            raise Interrupted({name: array[:done] for name, array in values.items()}) from None
        except InfeasibleStep as error:
            when = self.period.inputs.series.times[which[error.step]]
            raise NoValidResult(
                f"No dispatch exists at {when}, even with all load shed. {self.why_infeasible()}"
            ) from error
        return values

    def reported(self) -> tuple[str, ...]:
        return "produced_kw", "dumped_kw", "source_deficit_kw", "deficit_kw", "carried"

    def why_infeasible(self) -> str:
        return "Check that each pipe's capacity covers the losses beyond it."

    def hydraulics(self, values: Values) -> Pumping:
        unknown = np.full(len(values["carried"]), np.nan)
        return Pumping(unknown, unknown)
