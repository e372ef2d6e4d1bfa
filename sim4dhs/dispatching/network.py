"""One step in the steady simulator, as a function of what dispatch may set.

A *setting* lists the feed-in of each feeder and each store in kW, then each main plant's lift in
bar. *Responses* list by how much each limit is exceeded, in bar, K or kg/s, then each main plant's
heat and the pump power in kW.
"""

from dataclasses import dataclass, replace

import numpy as np

from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.replay import circuit_at
from sim4dhs.errors import NoValidResult
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.physics.units import ATMOSPHERE_PA, BAR, KILO, Bools, Floats
from sim4dhs.steady.pressures import Boosters, gauge_pressure_pa, source_power_w
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State
from sim4dhs.timeseries.stores import circuit_with

_NO_LIMIT = -1e3
_TRIAL_ITERATIONS = 60
_CLEARANCE_BAR = 1e-7  # so that rounding breaks no limit
_RESERVE_BAR, _RESERVE_SHARE = 0.01, 0.02


@dataclass(frozen=True)
class Point:
    step: int
    setting: Floats
    shed_kw: Floats  # per sink
    state: State
    responses: Floats


def _solved_from(near: State, circuit: Circuit) -> State:
    """A trial gives up early: the search can step back, which is quicker than to insist."""
    try:
        return solve(circuit, near, _TRIAL_ITERATIONS)
    except NoValidResult:
        return solve(circuit, None, 2 * _TRIAL_ITERATIONS)


class StepNetwork:
    """Feeders are the sources that are neither a main plant nor a heat exchanger."""

    def __init__(self, period: Period) -> None:
        self.period, base, stores = period, period.full_circuit, period.stores
        self.main, self.feeders = base.main_plants, period.feeders
        self.producers = np.concatenate([self.feeders, self.main])
        self.fed = slice(len(self.feeders))
        self.stored = slice(self.fed.stop, self.fed.stop + len(stores))
        self.lifts = slice(self.stored.stop, self.stored.stop + len(self.main))
        self.most_lift_bar = base.sources.set_dp_pa[self.main] / BAR
        self.has_demand = base.is_customer & ~base.sinks.is_bypass
        self.demand_kw = period.demand_kw * self.has_demand
        # The size of each step, for tolerances.
        self.scale_kw = np.maximum(self.demand_kw.sum(axis=1) + period.supply_loss_kw.sum(1), 1.0)
        sinks, sources = len(base.sinks), len(base.sources)
        self._stores = replace(
            stores, sink=sinks + np.arange(len(stores)), source=sources + np.arange(len(stores))
        )
        self._feeding = np.concatenate([self.feeders, self._stores.source]).astype(int)
        self.circuit = self._circuit_at(0, np.ones(self.lifts.stop), np.zeros(sinks))
        self.boosters = Boosters(period.case, self.circuit)
        self._lay_out_limits()
        # By step: bar above the sinks' need and below max_dp_bar, then kW below each capacity.
        self.margins = np.zeros((period.steps, 2 + len(self.producers)))
        self.lift_moves_no_water = not len(base.regulators) and (
            len(self.circuit.sources.plants) == len(self.main)
        )
        is_supply = np.arange(base.vertex_count) < base.node_count
        self._raised_pa = BAR * ((base.zone == np.arange(len(self.main))[:, None]) & is_supply)
        self.by_lift = self.by_pressure(self._raised_pa)

    def _lay_out_limits(self) -> None:
        period, base, case = self.period, self.period.full_circuit, self.period.case
        most_bar, set_bar = case.placement.max_dp_bar or np.inf, base.sources.set_dp_pa / BAR
        self.second_plants = np.flatnonzero(set_bar[self.feeders] < most_bar)  # among the feeders
        self._plants = base.sources.take(self.feeders[self.second_plants])
        points = self.circuit.dp_points()
        self._points = points.take(np.full(len(points), np.isfinite(most_bar)))
        self._wet = np.flatnonzero(base.zone >= 0)
        self._most_bar = most_bar
        self.needs_warmth = np.flatnonzero(np.isfinite(period.min_supply_c))
        sizes = {
            "sink": len(base.sinks),
            "plant": len(self._plants),
            "max_dp": len(self._points),
            "rating": len(self._wet),
            "boiling": len(self._wet),
            "warmth": len(self.needs_warmth),
            "pump": 4 * len(self.boosters.id),
        }
        stops = np.cumsum(list(sizes.values())).tolist()
        self.rows = {k: slice(s - n, s) for (k, n), s in zip(sizes.items(), stops, strict=True)}
        self.limits, self.plant_heat = slice(stops[-1]), slice(stops[-1], -1)

    def limits_of(self, step: int, is_dropped: Bools) -> Bools:
        """Those that apply: a sink that takes nothing needs nothing."""
        sinks, applies = self.period.full_circuit.sinks, np.ones(self.limits.stop, dtype=bool)
        takes = (self.period.demand_kw[step] > 0) & ~is_dropped
        applies[self.rows["sink"]] = (takes | sinks.is_bypass) & ~sinks.is_cut_off
        applies[self.rows["warmth"]] = takes[self.needs_warmth]
        return applies

    def by_pressure(self, change_pa: Floats) -> Floats:
        """By limit and case, how the excess grows; `change_pa` is by case and vertex."""
        base = self.period.full_circuit
        reference = base.pressure_references.back[base.zone[self._wet]]
        gauge_pa = change_pa[:, self._wet] - change_pa[:, reference]
        parts = [-base.sinks.dp_pa(change_pa), self._plants.dp_pa(change_pa)]
        parts += [self._points.dp_pa(change_pa), gauge_pa, -gauge_pa]
        parts.append(np.zeros((len(change_pa), self.limits.stop - self.rows["boiling"].stop)))
        return np.hstack(parts).T / BAR

    def _circuit_at(self, step: int, setting: Floats, shed_kw: Floats) -> Circuit:
        period, base = self.period, self.period.full_circuit
        source_kw, set_pa = np.zeros(len(base.sources)), np.full(len(base.sources), np.nan)
        source_kw[self.feeders], set_pa[self.main] = setting[self.fed], setting[self.lifts] * BAR
        served_kw = np.maximum(self.demand_kw[step] - shed_kw, 0.0)
        circuit = circuit_at(period, base, step, served_kw, source_kw)
        sources = circuit.sources
        exchanges = ~base.is_producer & np.isnan(set_pa)  # these keep their own control
        sources = replace(
            sources,
            set_dp_pa=np.where(exchanges, base.sources.set_dp_pa, set_pa),
            heat_w=np.where(exchanges, base.sources.heat_w, sources.heat_w),
            flow_kg_per_s=np.where(exchanges, base.sources.flow_kg_per_s, np.nan),
            capacity_w=np.where(exchanges, base.sources.capacity_w, sources.capacity_w),
            is_limited=base.sources.is_limited & exchanges,
            is_critical=np.zeros(len(sources), dtype=bool),
        )
        circuit = replace(circuit, sources=sources)
        if len(self._stores):
            circuit = circuit_with(circuit, self._stores, period.case.operation.return_temp_c)
            given_w = setting[self.stored] * KILO
            circuit.sinks.heat_w[self._stores.sink] = np.maximum(-given_w, 0.0)
            circuit.sources.heat_w[self._stores.source] = np.maximum(given_w, 0.0)
        vars(circuit)["forest"] = base.forest  # the same at every step, and slow to build
        return circuit

    def simulate(self, step: int, setting: Floats, shed_kw: Floats, near: Point | None) -> Point:
        """Raises `NoValidResult` where there is no steady state."""
        circuit = self._circuit_at(step, setting, shed_kw)
        state = solve(circuit) if near is None else _solved_from(near.state, circuit)
        if (state.accepted_share < 1).any():  # the setting is what the sinks take of the feed-in
            setting, taken_kw = setting.copy(), state.source_heat_w[self._feeding] / KILO
            setting[: self.lifts.start] = np.minimum(setting[: self.lifts.start], taken_kw.clip(0))
        return Point(step, setting, shed_kw, state, self._responses(step, state))

    def _responses(self, step: int, state: State) -> Floats:
        circuit, base, case = state.circuit, self.period.full_circuit, self.period.case
        pressure_pa, temp_c, pumps = state.pressure_pa, state.temp_c, self.boosters
        gauge_pa, rating_pa = (
            gauge_pressure_pa(circuit, state.flows),
            case.operation.rating_bar * BAR,
        )
        boiling_pa = water.vapour_pressure_pa(temp_c) - ATMOSPHERE_PA
        cold, (above_bar, below_bar) = self.needs_warmth, self.margins[step, :2]
        parts = [
            (base.sinks.min_dp_pa - base.sinks.dp_pa(pressure_pa)) / BAR + above_bar,
            (self._plants.dp_pa(pressure_pa) - self._plants.set_dp_pa) / BAR,
            self._points.dp_pa(pressure_pa) / BAR - self._most_bar + below_bar,
            (gauge_pa - rating_pa)[self._wet] / BAR,
            (boiling_pa - gauge_pa)[self._wet] / BAR,
            self.period.min_supply_c[cold] - temp_c[base.sinks.supply[cold]],
        ]
        pump_w = source_power_w(state, case.operation.pump_efficiency).sum()
        if len(pumps.id):
            duty, is_fixed = pumps.duty(state.flows), ~pumps.fitted.is_controlled
            inlet_pa, outlet_pa = pumps.end_pressures_pa(duty, gauge_pa)
            parts += [
                np.where(is_fixed, -duty.flow_kg_per_s, _NO_LIMIT),
                np.where(is_fixed, -duty.curve_pa / BAR, _NO_LIMIT),
                (boiling_pa[pumps.vertex] - inlet_pa) / BAR,
                (outlet_pa - rating_pa) / BAR,
            ]
            pump_w += pumps.power_w(state.flows, state.pipe_temp_c).sum()
        plant_w = state.source_heat_w[self.main]
        excess = np.nan_to_num(np.concatenate(parts), nan=_NO_LIMIT, neginf=_NO_LIMIT)
        return np.concatenate([excess, plant_w / KILO, [pump_w / KILO]])

    def at_least_lift(self, point: Point, applies: Bools) -> Point:
        """Where the lift moves no water, the least that is enough needs no further run."""
        if not self.lift_moves_no_water:
            return point
        helps = (self.by_lift < 0) & applies[:, None]
        lacking_bar = np.where(helps, point.responses[self.limits, None], -np.inf).max(axis=0)
        return self._lifted(point, lacking_bar + _CLEARANCE_BAR)

    def with_reserve(self, point: Point, applies: Bools) -> Point:
        """A little more lift where the limits leave room, as flows are never quite steady."""
        lift_bar, excess = point.setting[self.lifts], point.responses[self.limits]
        harms = (self.by_lift > 0) & applies[:, None]
        room_bar = np.where(harms, -excess[:, None] - _CLEARANCE_BAR, np.inf).min(axis=0)
        more_bar = np.clip(room_bar, 0.0, _RESERVE_BAR + _RESERVE_SHARE * lift_bar)
        try:
            lifted = self._lifted(point, more_bar)
        except NoValidResult:
            return point
        is_worse = lifted.responses[self.limits] > np.maximum(excess, 0.0) + 1e-9
        moved_kw = np.abs(lifted.responses - point.responses)[self.plant_heat].max()
        is_same = moved_kw < 1e-5 * self.scale_kw[point.step]
        return lifted if is_same and not (is_worse & applies).any() else point

    def _lifted(self, point: Point, more_bar: Floats) -> Point:
        setting, state = point.setting.copy(), point.state
        setting[self.lifts] = np.clip(setting[self.lifts] + more_bar, 0.0, self.most_lift_bar)
        if not (change_bar := (setting - point.setting)[self.lifts]).any():
            return point
        if not self.lift_moves_no_water:
            return self.simulate(point.step, setting, point.shed_kw, point)
        pressure_pa = state.flows.pressure_pa + change_bar @ self._raised_pa
        lifted = replace(state, flows=replace(state.flows, pressure_pa=pressure_pa))
        vars(lifted).update(temp_c=state.temp_c, heat_out_w=state.heat_out_w)  # as they were
        return replace(
            point, setting=setting, state=lifted, responses=self._responses(point.step, lifted)
        )
