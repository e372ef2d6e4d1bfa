"""The boosting problem: measures, their costs, the pressure limits, and what makes a plan valid."""

from dataclasses import dataclass, replace

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.network import catalogue
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import ATMOSPHERE_PA, BAR, KILO, MILLI, Bools, Floats, Ints
from sim4dhs.placement.costs import Costs
from sim4dhs.steady.audit import audit_state
from sim4dhs.steady.believable import refuse_impossible
from sim4dhs.steady.frozen import frozen
from sim4dhs.steady.pressures import gauge_pressure_pa
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA, State

SIDES = {"supply": (1.0, 0.0), "return": (0.0, 1.0), "both": (0.5, 0.5)}
MARGIN_PA = 2.0  # aim inside each limit, clear of rounding
_PRESSURE_BREACHES = ("max_dp", "rating", "boiling")


@dataclass(frozen=True)
class Measures:
    """Per row of the pipe table."""

    lift_pa: Floats  # positive where the pump stands at `to`, negative at `from`
    size: Ints  # the new catalogue row, or -1

    @property
    def pumps(self) -> Ints:
        return np.flatnonzero(self.lift_pa)

    @property
    def upgrades(self) -> Ints:
        return np.flatnonzero(self.size >= 0)


@dataclass(frozen=True)
class Attempt:
    """Measures, simulated on the full network."""

    measures: Measures
    state: State
    is_valid: bool
    power_kw: Floats  # per pump
    cost: float

    @property
    def merit(self) -> tuple[float, float]:
        """Lower is better."""
        return round(self.cost, 6), float(self.power_kw.sum())


def state_at(circuit: Circuit, load: float = 1.0) -> State | None:
    """With every demand times `load`; None if there is no steady state."""
    sinks = circuit.sinks
    factor = np.where(sinks.is_bypass, 1.0, load)
    sinks = replace(sinks, heat_w=sinks.heat_w * factor, flow_kg_per_s=sinks.flow_kg_per_s * factor)
    try:
        state = solve(replace(circuit, sinks=sinks))
        refuse_impossible(state)
    except NoValidResult:
        return None
    return state


class BoostProblem:
    """`may_pump` says which rows of the pipes can take a pump; a search may narrow it.

    `max_dp_pa` is given per vertex, as zones may differ in it.
    """

    def __init__(
        self, case: Case, side: str, target_share: float, costs: Costs, max_dp_pa: Floats
    ) -> None:
        self.case, self.costs, self.side, self.circuit = case, costs, side, build_circuit(case)
        circuit, pipes = self.circuit, self.circuit.pipes
        self.base = solve(circuit)
        refuse_impossible(self.base)
        self.target_share, self.row_count = target_share, len(case.pipes)
        self.may_pump: Bools = case.pipes["pump_allowed"].to_numpy(bool)
        self._known_breaches = self._other_breaches(self.base)
        self.is_supply = pipes.tail < circuit.node_count
        paired = np.bincount(pipes.row)[pipes.row] == 2
        self.lift_share = np.where(paired, np.where(self.is_supply, *SIDES[side]), 1.0)

        # A limit that is broken today need not be mended, but must not be broken further.
        self.points, gauge_pa = circuit.dp_points(), self.gauge_pa(self.base)
        self.most_dp_pa = np.maximum(
            max_dp_pa[self.points.supply], self.points.dp_pa(self.base.pressure_pa)
        )
        self.rating_pa = case.operation.rating_bar * BAR
        hottest_c = np.where(
            np.arange(len(gauge_pa)) < circuit.node_count,
            circuit.sources.supply_c.max(),
            self.base.temp_c + 1,
        )
        self.boiling_pa = water.vapour_pressure_pa(hottest_c) - ATMOSPHERE_PA
        self.most_pa = np.fmax(self.rating_pa, gauge_pa)
        self.least_pa = np.fmin(self.boiling_pa, gauge_pa)
        self.nothing = Measures(np.zeros(self.row_count), np.full(self.row_count, -1))

    @property
    def without_controls(self) -> Circuit:
        """Each control stays as it is set, and a limited source keeps its feed-in."""
        circuit, real = frozen(self.base), self.circuit
        feeds = real.sources.is_limited.copy()
        feeds[real.main_plants] = False
        sources = replace(
            circuit.sources,
            set_dp_pa=np.where(feeds, np.nan, real.sources.set_dp_pa),
            heat_w=np.where(feeds, self.base.source_heat_w, real.sources.heat_w),
        )
        return replace(circuit, sources=sources)

    def gauge_pa(self, state: State) -> Floats:
        return gauge_pressure_pa(state.circuit, state.flows)

    def circuit_with(self, measures: Measures) -> Circuit:
        pipes = self.circuit.pipes
        size = measures.size[pipes.row]
        new = size >= 0
        # The new pipe is of series 1, as a row without a heat loss of its own is.
        ua_w_per_k = catalogue.u_w_per_mk(size, np.ones_like(size)) * pipes.bores.length_m
        diameter_m = np.where(
            new, catalogue.INNER_DIAMETER_MM[size] * MILLI, pipes.bores.diameter_m
        )
        changed = replace(
            pipes,
            bores=replace(pipes.bores, diameter_m=diameter_m),
            ua_w_per_k=np.where(new, ua_w_per_k, pipes.ua_w_per_k),
            lift_pa=pipes.lift_pa + self.lift_share * measures.lift_pa[pipes.row],
        )
        return replace(self.circuit, pipes=changed)

    def kw_per_pa(self, state: State) -> Floats:
        """Per row, the power of a pump that works along the flow."""
        speed = np.abs(state.flows.pipe_kg_per_s)
        power_w = pump_power_w(
            self.lift_share, speed, state.pipe_temp_c, self.case.operation.pump_efficiency
        )
        return np.bincount(self.circuit.pipes.row, power_w, self.row_count) / KILO

    def pump_vertices(self, pipes: Ints, direction: Floats) -> Ints:
        """The vertex that each pump delivers into (supply) or draws from (return)."""
        ends = self.circuit.pipes
        return np.where(
            (direction > 0) == self.is_supply[pipes], ends.head[pipes], ends.tail[pipes]
        )

    def attempt(self, measures: Measures) -> Attempt | None:
        """None if the network has no steady state with these measures."""
        if (state := state_at(self.circuit_with(measures))) is None:
            return None
        power_kw = (self.kw_per_pa(state) * np.abs(measures.lift_pa))[measures.pumps]
        length_m = self.case.pipes["length_m"].to_numpy()[measures.upgrades]
        upgrades = self.costs.of_upgrades(length_m, catalogue.DN[measures.size[measures.upgrades]])
        cost = self.costs.of_pumps(power_kw).sum() + upgrades.sum()
        is_valid = self._reaches_target(state) and self._keeps_limits(measures, state)
        is_valid = is_valid and self._other_breaches(state) <= self._known_breaches
        return Attempt(measures, state, is_valid, power_kw, float(cost))

    def _other_breaches(self, state: State) -> set[tuple[str, str]]:
        """Those that no row of the search's models keeps, by kind and element."""
        breaches = audit_state(self.case, state)["breaches"]
        return {
            (breach["kind"], name)
            for breach in breaches
            if breach["kind"] not in _PRESSURE_BREACHES or breach["element"] == "pump"
            for name in breach["where"]
        }

    def _reaches_target(self, state: State) -> bool:
        """No measure helps a sink that is cut off, so the target is of the others."""
        is_connected = ~self.circuit.sinks.is_cut_off
        if self.target_share == 1:
            return bool(state.compliant[is_connected].all())
        heat_w = state.demand_w * is_connected
        return bool(heat_w[state.compliant].sum() >= self.target_share * heat_w.sum() * (1 - 1e-12))

    def _keeps_limits(self, measures: Measures, state: State) -> bool:
        gauge_pa = self.gauge_pa(state)
        lift_pa = self.lift_share * measures.lift_pa[self.circuit.pipes.row]
        pumped = np.flatnonzero(lift_pa)
        vertex = self.pump_vertices(pumped, lift_pa[pumped])
        across_pa = np.where(self.is_supply[pumped], -1, 1) * np.abs(lift_pa[pumped])
        far_side_pa = gauge_pa[vertex] + across_pa
        excesses_pa = (
            self.points.dp_pa(state.pressure_pa) - self.most_dp_pa,
            gauge_pa - self.most_pa,
            self.least_pa - gauge_pa,
            far_side_pa - self.rating_pa,
            self.boiling_pa[vertex] - far_side_pa,
        )
        backward = state.flows.pipe_kg_per_s[pumped] * lift_pa[pumped] < 0
        return (
            not (np.concatenate(excesses_pa) > COMPLIANCE_TOLERANCE_PA).any() and not backward.any()
        )
