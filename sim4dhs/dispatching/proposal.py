"""The linear programme that proposes a step's next setting from the slopes at the present one.

Its aims have ranks: keep the limits, serve the customers, follow the stores' plan, and save cost.
"""

from dataclasses import dataclass

import numpy as np

from sim4dhs.dispatching.base import dump_price
from sim4dhs.dispatching.network import Point, StepNetwork
from sim4dhs.model.gateway.repeated_lp import RankedLp
from sim4dhs.physics.units import KILO, Bools, Floats

MARGIN = 5e-4  # inside each limit, in its unit, since the true responses are curved
_LEAST_ELECTRICITY = 1.0  # per MWh: free pumping would leave the lift undecided
_FAR = 0.6  # from a limit, in its unit
_FIRST_ROWS = 40
_HEAT_WEIGHT = 100.0  # a breach of the heat balance, as a share of the load, against one in bar


@dataclass(frozen=True)
class Task:
    """What one step may do. Outputs are per producer, before the loss of its connection."""

    step: int
    least_kw: Floats
    most_kw: Floats
    store_kw: Floats  # as planned; a store does less where the network cannot follow
    is_dropped: Bools  # per sink: it cannot be served at all
    applies: Bools  # per limit


@dataclass(frozen=True)
class Proposal:
    choice: Floats  # the setting, followed by the load that is shed
    cost: float  # per hour
    excess: float  # what is left of the breaches


class Proposer:
    def __init__(self, network: StepNetwork, electricity: Floats) -> None:
        self._net, self._lp, period = network, RankedLp(), network.period
        self.electricity = np.maximum(electricity, _LEAST_ELECTRICITY)
        self.efficiency = period.connection_efficiency[network.producers]
        self.price = period.price[:, network.producers]
        self.dump_price = dump_price(period)[:, network.producers]

    def box(self, task: Task) -> Floats:
        """The least and the most of each choice."""
        net, demand_kw = self._net, self._net.demand_kw[task.step]
        useful_kw = 2 * net.scale_kw[task.step] + np.abs(task.store_kw).sum()
        fed_kw = np.minimum(task.most_kw * self.efficiency, useful_kw)[net.fed]
        least = 0 * fed_kw, task.store_kw.clip(max=0), 0 * net.main, demand_kw * task.is_dropped
        most = fed_kw, task.store_kw.clip(min=0), net.most_lift_bar, demand_kw
        return np.array([np.concatenate(least), np.concatenate(most)])

    def units(self, step: int) -> Floats:
        """Of each choice, so that all are about 1."""
        units = np.full(self._net.lifts.stop + len(self._net.has_demand), self._net.scale_kw[step])
        units[self._net.lifts] = 1.0
        return units

    def fed_kw(self, point: Point) -> Floats:
        return np.concatenate([point.setting[self._net.fed], point.responses[self._net.plant_heat]])

    def cost(self, task: Task, fed_kw: Floats, pump_kw: float) -> float:
        made_kw, step = np.maximum(fed_kw / self.efficiency, task.least_kw), task.step
        dumped_kw = made_kw * self.efficiency - fed_kw
        heat = self.price[step] @ made_kw + self.dump_price[step] @ dumped_kw
        return float(heat + self.electricity[step] * pump_kw) / KILO

    def propose(
        self, task: Task, point: Point, slopes: Floats, box: Floats, shedding: Floats | None = None
    ) -> Proposal | None:
        """Without the slopes of `shedding`, the answer keeps every limit, serves all and follows
        the stores' plan, or is None."""
        net, step, may_fail = self._net, task.step, shedding is not None
        count = slopes.shape[1] + may_fail * len(point.shed_kw)
        scale_kw, units = net.scale_kw[step], self.units(step)[:count]
        choice = np.concatenate([point.setting, point.shed_kw])
        moves = (box - choice)[:, :count] / units
        if not may_fail:
            moves[:, net.stored] = (task.store_kw - choice[net.stored]) / scale_kw
        excess = point.responses[net.limits]
        margin = MARGIN * (4 if point.shed_kw.any() else 1)  # the slopes of shedding are rough
        aimed = np.where(excess > 0, -margin, np.maximum(excess, -margin))
        reach = np.abs(moves).max(axis=0) * units
        rise = np.abs(slopes[net.limits]) @ reach[: net.lifts.stop]
        if may_fail:  # such programmes are large, so far limits wait for the next round
            rise = np.maximum(np.minimum(rise, _FAR), _FAR / 2)
        near = np.flatnonzero(task.applies & (excess + rise > aimed))
        near = near[np.argsort(-excess[near], kind="stable")]
        binding = min(int((excess[near] > -3 * margin).sum()), _FIRST_ROWS)
        wanted = np.concatenate([near, np.arange(net.limits.stop, len(slopes))])
        slopes = (
            slopes[wanted] if shedding is None else np.hstack([slopes[wanted], shedding[wanted]])
        )

        # Columns: moves, outputs, then a breach per kind of limit and two per main plant.
        producers, plants, kinds = len(net.producers), len(net.main), len(net.rows)
        feeding = (
            np.vstack([np.eye(net.fed.stop, count), slopes[len(near) : -1]]) * units / scale_kw
        )
        fed, first = self.fed_kw(point) / scale_kw, producers + plants
        made, breach = slice(count, count + producers), count + producers
        rows = np.zeros((first + len(near), breach + 2 * plants + kinds))
        rows[:producers, :count], rows[:producers, made] = feeding, -np.diag(self.efficiency)
        rows[producers:first, :count] = -feeding[-plants:]
        rows[producers - plants : first, breach : breach + 2 * plants] = -np.eye(2 * plants)
        rows[first:, :count] = slopes[: len(near)] * units
        kind = np.searchsorted([part.stop for part in net.rows.values()], near, side="right")
        rows[first + np.arange(len(near)), breach + 2 * plants + kind] = -1.0
        limits = np.concatenate([-fed, fed[-plants:], (aimed - excess)[near]])
        outputs = np.array(
            [task.least_kw, np.minimum(task.most_kw, 1e3 * scale_kw + task.least_kw)]
        )
        breaches = np.outer([0.0, np.inf if may_fail else 0.0], np.ones(2 * plants + kinds))
        bounds = np.hstack([moves, outputs / scale_kw, breaches])

        keep, serve, follow, save = np.zeros((4, rows.shape[1]))
        keep[breach:], keep[breach : breach + 2 * plants] = 1.0, _HEAT_WEIGHT
        serve[net.lifts.stop : count] = 1.0
        follow[net.stored] = -np.sign(task.store_kw)
        save[made] = self.price[step] + self.dump_price[step] * self.efficiency
        save[:count] = self.electricity[step] * slopes[-1] * units / scale_kw
        save[:count] -= self.dump_price[step] @ feeding
        # Among equals, shed the same sinks each time.
        save[net.lifts.stop : count] += 1e-3 * np.linspace(1, 0, count - net.lifts.stop)
        aims = [keep, serve, *[follow] * bool(follow.any()), save] if may_fail else [save]
        if (found := self._lp.solve(aims, rows, limits, bounds, first + binding)) is None:
            return None
        move = found[:count] * units
        choice[:count] += move
        pump_kw = point.responses[-1] + slopes[-1] @ move
        cost = self.cost(task, (fed + feeding @ found[:count]) * scale_kw, pump_kw)
        return Proposal(np.clip(choice, *box), cost, float(keep @ found))
