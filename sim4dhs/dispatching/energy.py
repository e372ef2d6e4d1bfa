"""DHPipe of EnergyModelsHeat: heat flows only, with a loss that does not depend on them."""

import numpy as np
import pyomo.environ as pyo

from sim4dhs.dispatching.base import DispatchModel
from sim4dhs.dispatching.inputs import Period
from sim4dhs.physics.units import Floats

_CARRYING_COST = 1e-7  # per kWh; without it, heat could circle in a loop at no cost
_LOCAL_BELOW_M = 15_000.0
_USUAL_LOSS = {"local": (0.03, 0.05), "city-wide": (0.10, 0.20)}


class EnergyModel(DispatchModel):
    """`carried` is the heat that enters each arc, in kW."""

    def __init__(self, period: Period, loss_kw: Floats) -> None:
        super().__init__(period, loss_kw)
        m, circuit, table = self.model, period.circuit, period.case.pipes.iloc[period.pipes.row]
        listed_kw = table["capacity_kw"].fillna(np.inf).to_numpy()
        most = self.parameter(
            "pipe_kw", period.inputs.each("pipes", "capacity_kw", table["id"].to_numpy(), listed_kw)
        )
        barred = (-period.one_way).tolist()
        m.carried = pyo.Var(self.arcs, bounds=lambda _, e, w: (0, 0 if w == barred[e] else most[e]))
        m.lost_kw = pyo.Var(self.arcs, within=pyo.NonNegativeReals)
        m.loss = pyo.Constraint(
            self.pipes,
            rule=lambda m, e: (
                sum(m.lost_kw[e, w] for w in (1, -1) if (e, w) in self.ends) == m.loss_kw[e]
            ),
        )
        m.inflow_covers_loss = pyo.Constraint(
            self.arcs, rule=lambda m, *arc: m.carried[arc] >= m.lost_kw[arc]
        )
        m.feeds_in = pyo.Constraint(self.sources, rule=lambda _, j: self.fed_kw(j) >= 0)
        terms = [(circuit.sources.supply[j], self.fed_kw(j)) for j in self.sources]
        terms += [(circuit.sinks.supply[i], m.deficit_kw[i] - m.demand_kw[i]) for i in self.sinks]
        for arc, (start, end) in self.ends.items():
            terms += [(start, -m.carried[arc]), (end, m.carried[arc] - m.lost_kw[arc])]
        self.balance("heat_balance", terms)
        m.objective = pyo.Objective(expr=self.cost + _CARRYING_COST * sum(m.carried.values()))


def loss_hint(loss_share: float, route_m: float) -> list[str]:
    """The usual ranges are those of DHPipe's documentation."""
    kind = "local" if route_m < _LOCAL_BELOW_M else "city-wide"
    least, most = _USUAL_LOSS[kind]
    if least <= loss_share <= most:
        return []
    return [
        f"The pipes lose {loss_share:.1%} of the demand; over a year, {least:.0%} to {most:.0%} is "
        f"usual for a {kind} network. If this period is typical, check u_w_per_mk."
    ]
