"""The siting problem: candidates, limits and objective, and what makes a plan valid."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sim4dhs.errors import InputError, NoValidResult, name_some
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Sources, Terminals
from sim4dhs.physics.units import BAR, KILO, Bools, Floats
from sim4dhs.placement.candidates import candidate_sites
from sim4dhs.reduction.reduced import ReducedNetwork, reduce_network
from sim4dhs.steady.believable import refuse_impossible
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA, State

OBJECTIVES = ("compliant-heat", "dp-heat")
_FEW_CANDIDATES = 0.05
_TIE_BREAK = 1e-10  # kW per bar·kW: too little to outweigh any sink

SiteSet = tuple[int, ...]  # sorted positions in `SitingProblem.sites`


def check_objective(objective: str) -> str:
    if objective not in OBJECTIVES:
        raise InputError(f"Unknown objective '{objective}'; choose {' or '.join(OBJECTIVES)}.")
    return objective


@dataclass(frozen=True)
class Trial:
    """Sources at some sites, simulated on the full network."""

    sites: SiteSet
    heat_w: Floats
    state: State
    is_valid: bool
    value: float  # the objective, in kW or bar·kW
    score: float  # the objective with its tie-break

    @property
    def compliant_kw(self) -> float:
        return float(self.state.sink_heat_w[self.state.compliant].sum() / KILO)


class SitingProblem:
    def __init__(
        self,
        case: Case,
        objective: str = OBJECTIVES[0],
        require: Collection[str] = (),
        exclude: Collection[str] = (),
    ) -> None:
        self.case, self.objective = case, check_objective(objective)
        self.circuit = build_circuit(case)
        sites = candidate_sites(case, self.circuit, require, exclude)
        self.base = solve(self.circuit)
        refuse_impossible(self.base)
        # Where feed-in is curtailed already, there is no room for more.
        has_room = self.base.accepted_share[self.circuit.zone[sites.supply]] == 1.0
        usable = has_room & (sites.capacity_w > 0)
        if lost := sites.id[sites.required & ~usable].tolist():
            raise InputError(
                f"The required site {name_some(lost)} cannot feed in: its capacity is 0, or "
                "existing feed-in is curtailed there already."
            )
        self.sites = sites.take(usable)

        self.points = self.circuit.dp_points()
        today_pa = self.points.dp_pa(self.base.pressure_pa)
        limit_bar = case.placement.max_dp_bar
        self.max_dp_pa = float(today_pa.max()) if limit_bar is None else limit_bar * BAR
        self.today = self._judge((), np.zeros(0), self.base)
        self.warnings = list(self._obstacles(has_room, today_pa))

    def _obstacles(self, has_room: Bools, today_pa: Floats) -> Iterator[str]:
        """Why plans may do less than a planner expects."""
        circuit, settings = self.circuit, self.case.placement
        if self.base.compliant.all():
            return
        few = max(2, _FEW_CANDIDATES * circuit.node_count)
        if self.case.candidates is None and len(self.sites) <= few < circuit.node_count:
            yield (
                f"Only {len(self.sites)} of {circuit.node_count} nodes are candidates, as the rest "
                f"lie behind pipes below DN{settings.primary_min_dn:g}. For more, lower "
                "primary_min_dn in case.toml or list them in candidates.csv."
            )
        if not has_room.all():
            yield "No source is added where existing feed-in is curtailed already."
        plants = circuit.sources.take(circuit.sources.plants)
        highest = int(today_pa.argmax())
        is_above_plants = today_pa[highest] > plants.set_dp_pa.max() + 0.1 * BAR
        is_over = today_pa[highest] > self.max_dp_pa + COMPLIANCE_TOLERANCE_PA
        if is_over or (is_above_plants and settings.max_dp_bar is None):
            yield (
                f"Node '{circuit.node_of(self.points.supply)[highest]}' has "
                f"{today_pa[highest] / BAR:.2f} bar today, and no plan may raise that. If it can "
                "take more, set a higher max_dp_bar in case.toml."
            )

    def keep_sites(self, which: Bools) -> None:
        """Narrow the candidates, before any site set is formed."""
        self.sites = self.sites.take(which)

    @property
    def required(self) -> SiteSet:
        return tuple(np.flatnonzero(self.sites.required).tolist())

    @cached_property
    def reduced(self) -> ReducedNetwork:
        return reduce_network(self.circuit, self.case.placement.primary_min_dn, self.sites)

    @property
    def counts_compliance(self) -> bool:
        return self.objective == "compliant-heat"

    def limit_pa(self, points: Terminals) -> Floats:
        """`max_dp_bar`; a place that is above it today must not rise further."""
        return np.maximum(self.max_dp_pa, points.dp_pa(self.base.pressure_pa))

    def limited_points(self, sites: SiteSet) -> Terminals:
        return self.points.joined(self.sites.take(np.array(sites, dtype=int)))

    def score(self, compliant_kw: Floats, dp_heat_bar_kw: Floats) -> Floats:
        if self.counts_compliance:
            return compliant_kw + _TIE_BREAK * dp_heat_bar_kw
        return dp_heat_bar_kw

    def circuit_with(self, sites: SiteSet, heat_w: Floats) -> Circuit:
        chosen, unset = self.sites.take(np.array(sites, dtype=int)), np.full(len(sites), np.nan)
        added = Sources(
            chosen.supply, chosen.back, chosen.id, unset, heat_w, unset, chosen.supply_c
        )
        return replace(self.circuit, sources=self.circuit.sources.joined(added))

    def simulate(self, sites: SiteSet, heat_w: Floats) -> Trial | None:
        """None if these sources have no steady state.

        Never from a warm start: a nearly idle loop can have two steady states, and a plan must hold
        in the one that a plain simulation finds.
        """
        try:
            state = solve(self.circuit_with(sites, heat_w))
            refuse_impossible(state)
        except NoValidResult:
            return None
        return self._judge(sites, heat_w, state)

    def _judge(self, sites: SiteSet, heat_w: Floats, state: State) -> Trial:
        points = self.limited_points(sites)
        excess_pa = points.dp_pa(state.pressure_pa) - self.limit_pa(points)
        is_valid = (
            excess_pa.max() <= COMPLIANCE_TOLERANCE_PA
            and (state.accepted_share >= self.base.accepted_share * (1 - 1e-7)).all()
        )
        compliant_kw = state.sink_heat_w[state.compliant].sum() / KILO
        dp_heat = state.sink_dp_pa @ state.sink_heat_w / BAR / KILO
        value = compliant_kw if self.counts_compliance else dp_heat
        score = self.score(compliant_kw, dp_heat)
        return Trial(sites, heat_w, state, bool(is_valid), float(value), float(score))
