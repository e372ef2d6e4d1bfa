"""Solving the hydraulic model in passes, for the conditions that one LP cannot hold."""

from collections.abc import Callable

import numpy as np

from sim4dhs.dispatching import curves
from sim4dhs.dispatching.base import Values
from sim4dhs.dispatching.hydraulic import HydraulicModel
from sim4dhs.errors import Interrupted
from sim4dhs.physics.units import BAR, KILO, Floats, Ints

_HONESTY_ROUNDS = 4
_FIRST_PRICE = 0.01
_NEGLIGIBLE_BAR = 0.01
_NEGLIGIBLE_KG_PER_S = 1e-6


class HydraulicDispatch(HydraulicModel):
    def solve(self, progress: Callable[[str], None]) -> Values:
        """A second plant's dp_bar limits it only while it runs, which no LP can say. So it starts
        without the limit; where it then breaks it, it keeps it or is shut, whichever is cheaper."""
        sources, steps = self.period.circuit.sources, np.arange(self.period.steps)
        nodes = sources.supply[self.second_plants]
        set_bar = sources.set_dp_pa[self.second_plants] / BAR
        most_bar, most_flow = self.parameters["plant_bar"], self.parameters["plant_kg_per_s"]
        most_bar[:] = most_flow[:] = np.inf
        values = self._solve_with_bypasses(steps, progress)
        for _ in self.second_plants:
            is_running = values["fed"][:, self.second_plants] > _NEGLIGIBLE_KG_PER_S
            is_above = self._dp_bar(values)[:, nodes] > set_bar + _NEGLIGIBLE_BAR
            breaks = is_running & is_above & np.isinf(most_bar)
            if not len(steps := np.flatnonzero(breaks.any(axis=1))):
                break
            progress(f"Solving {len(steps):,} steps again to keep the second plants' dp_bar")
            try:
                most_flow[breaks] = 0.0
                shut = self._solve_with_bypasses(steps, progress)
                most_flow[breaks], most_bar[:] = np.inf, np.where(breaks, set_bar, most_bar)
                limited = self._solve_with_bypasses(steps, progress)
            except KeyboardInterrupt:
                settled = {name: array[: steps[0]] for name, array in values.items()}
                raise Interrupted(settled) from None
            shuts = self.heat_cost(shut, steps) < self.heat_cost(limited, steps)
            for name, array in values.items():
                array[steps] = np.where(shuts[:, None], shut[name], limited[name])
            breaks[steps[~shuts]] = False
            most_flow[breaks], most_bar[breaks] = 0.0, np.inf
        return values

    def _solve_with_bypasses(self, steps: Ints, progress: Callable[[str], None]) -> Values:
        """A booster that would lift against the flow is bypassed, and its step solved again."""
        most_bar = self.parameters["most_lift_bar"]
        most_bar[steps] = self.curve_bar[steps]
        values = self._solve_on_curves(steps, progress)
        for _ in self.pressures.booster_pipe:
            flow = self.pressures.through_boosters(self.along_pipes(values["carried"]))
            is_backwards = (flow < -_NEGLIGIBLE_KG_PER_S) & (values["lift_bar"] > 1e-6)
            if not len(rows := np.flatnonzero(is_backwards.any(axis=1))):
                break
            progress(f"Solving {len(rows):,} steps again with boosters bypassed")
            most_bar[steps] *= ~is_backwards
            try:
                for name, solved in self._solve_on_curves(steps[rows], progress).items():
                    values[name][rows] = solved
            except Interrupted:
                raise Interrupted({name: v[: rows[0]] for name, v in values.items()}) from None
        return values

    def _solve_on_curves(self, steps: Ints, progress: Callable[[str], None]) -> Values:
        """Steps that keep the limits only by an overstated drop are solved again, at a rising
        price for it."""
        period, limits, price = self.period, self.limits, self.parameters["overstated_bar_price"]
        price[steps] = 0.0
        values = self.solve_steps(steps, progress)
        pipe, way = np.array([self.arcs[at] for at in self.two_way], dtype=int).reshape(-1, 2).T
        lines = limits.drop_lines[..., pipe]
        # About what a bar is worth when it saves load from being shed.
        plant_bar = max(np.nanmax(period.circuit.sources.set_dp_pa) / BAR, 1.0)
        worth = period.penalty / KILO * period.demand_kw.sum(axis=1) / plant_bar
        for turn in range(_HONESTY_ROUNDS):
            flow = np.maximum(way * self.along_pipes(values["carried"])[:, pipe], 0.0)
            share = flow / limits.flow_kg_per_s[pipe]
            above_curve = values["drop"][:, self.two_way] - curves.on_curve(lines, share)
            overstated_bar = above_curve @ limits.drop_pa[pipe] / BAR
            gained_bar = np.minimum(overstated_bar, self._over_limit_bar(values, steps))
            if not len(rows := np.flatnonzero(gained_bar > _NEGLIGIBLE_BAR)):
                break
            progress(f"Solving {len(rows):,} steps again to keep pressure drops on their curves")
            again = steps[rows]
            self.parameters["piece_slope"][again] = curves.slope_at(lines, share[rows])
            price[again] = worth[again] * _FIRST_PRICE * 10.0**turn
            try:
                for name, solved in self.solve_steps(again, progress).items():
                    values[name][rows] = solved
            except Interrupted:
                raise Interrupted(values) from None
        return values

    def _dp_bar(self, values: Values) -> Floats:
        return self.pressures.dp_bar(self.along_pipes(values["carried"]), values["lift_bar"])

    def _over_limit_bar(self, values: Values, steps: Ints) -> Floats:
        dp_bar, nodes = self._dp_bar(values), self.period.circuit.sources.supply[self.second_plants]
        at_second_plants = dp_bar[:, nodes] - self.parameters["plant_bar"][steps]
        return np.hstack([dp_bar - self.most_bar, at_second_plants]).max(axis=1)
