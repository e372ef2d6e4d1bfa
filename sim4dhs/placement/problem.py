"""The siting problem: candidates, limits and objective, and what makes a plan valid."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sim4dhs.errors import InputError, NoValidResult, name_some
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Sources, Terminals
from sim4dhs.physics.units import BAR, KILO, Bools, Floats
from sim4dhs.placement.candidates import NO_TERMS, Terms, candidate_sites
from sim4dhs.placement.costs import ROUNDING, PricedSites
from sim4dhs.reduction.reduced import ReducedNetwork, reduce_network
from sim4dhs.steady.audit import Audit, Reading
from sim4dhs.steady.believable import refuse_impossible
from sim4dhs.steady.frozen import frozen
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA, State

OBJECTIVES = ("compliant-heat", "dp-heat")
_CONTROL_SLACK_PA = 5e-3
_HUGE_PIPES = 50_000
_NOTABLY_WORSE = 1.01
_TIE_BREAK = 1e-10  # kW per bar·kW: too little to outweigh any sink
_COST_TIE_BREAK_KW = 1e-3  # for the dearest site: more than that tie-break, less than a sink

SiteSet = tuple[int, ...]  # sorted positions in `SitingProblem.sites`


def check_objective(objective: str) -> str:
    if objective not in OBJECTIVES:
        raise InputError(f"Unknown objective '{objective}'; choose {' or '.join(OBJECTIVES)}.")
    return objective


def at_load(circuit: Circuit, factor: float) -> Circuit:
    """`Case.with_load_factor` for a circuit that is built already."""
    sinks = circuit.sinks
    scale = np.where(sinks.is_bypass, 1.0, factor)
    scaled = {name: getattr(sinks, name) * scale for name in ("heat_w", "flow_kg_per_s", "lost_w")}
    return replace(circuit, sinks=replace(sinks, **scaled))


def steady_state(circuit: Circuit, known: State | None = None) -> State | None:
    """None if there is no valid one.

    Never from the state of another circuit: a nearly idle loop can have two steady states, and a
    plan must hold in the one that a plain simulation finds. `known` is that of an equal circuit.
    """
    try:
        state = solve(circuit, known)
        refuse_impossible(state)
    except NoValidResult:
        return None
    return state


def compliant_share(state: State) -> float:
    demand_w = state.demand_w
    return float(demand_w[state.compliant].sum() / demand_w.sum()) if demand_w.any() else 1.0


@dataclass(frozen=True)
class Trial:
    """Sources at some sites, simulated on the full network."""

    sites: SiteSet
    heat_w: Floats
    state: State
    is_valid: bool
    value: float  # the objective, in kW or bar·kW
    score: float  # the objective with its tie-break
    breaks_other_limit: bool = False  # it keeps the Δp limit, but fails the audit
    set_pa: Floats | None = None  # if the sources were run by these, and not by their heat

    @property
    def compliant_kw(self) -> float:
        return float(self.state.demand_w[self.state.compliant].sum() / KILO)

    @property
    def serves_all(self) -> bool:
        """All but the sinks that are cut off, which no source can reach."""
        return bool((self.state.compliant | self.state.circuit.sinks.is_cut_off).all())


def zone_limits_pa(case: Case, today: State) -> Floats:
    """Per zone: `max_dp_bar`, or else the highest Δp that it has today."""
    circuit, points = today.circuit, today.circuit.dp_points()
    if (limit_bar := case.placement.max_dp_bar) is not None:
        return np.full(circuit.zone_count, limit_bar * BAR)
    highest_pa = np.full(circuit.zone_count, -np.inf)
    np.maximum.at(highest_pa, circuit.zone[points.supply], points.dp_pa(today.pressure_pa))
    return highest_pa


def _affordable(sites: PricedSites, budget: float) -> PricedSites:
    """Each with no more capacity than the budget buys beside the required sites."""
    if (needed := sites.costs(np.flatnonzero(sites.required), np.zeros(1)).sum()) > budget:
        raise InputError(
            f"The required sites cost at least {needed:,.2f}, but the budget is {budget:,.2f}."
        )
    every = np.arange(len(sites))
    left = budget - sites.fixed_cost[sites.required].sum() - sites.fixed_cost * ~sites.required
    sites = replace(sites, capacity_w=sites.bought_w(every, left))
    return sites.take((left >= -ROUNDING * budget) & (sites.capacity_w > 0))


class SitingProblem:
    """With `design`, this is that problem at `load_factor` times its load, under its limits."""

    def __init__(
        self,
        case: Case,
        objective: str = OBJECTIVES[0],
        require: Collection[str] = (),
        exclude: Collection[str] = (),
        design: "SitingProblem | None" = None,
        load_factor: float = 1.0,
        terms: Terms = NO_TERMS,
    ) -> None:
        self.terms, self.budget = terms, terms.budget
        self.case = case if load_factor == 1 else case.with_load_factor(load_factor)
        self.objective, self.design = check_objective(objective), design or self
        self.circuit, self.load_factor = build_circuit(self.case), load_factor
        sites = candidate_sites(self.case, self.circuit, require, exclude, terms)
        self.base = solve(self.circuit)
        refuse_impossible(self.base)
        zone = self.circuit.zone[sites.supply]
        is_live = (zone >= 0) & (self.circuit.zone[sites.back] == zone)
        # Where feed-in is curtailed already, there is no room for more.
        has_room = self.base.accepted_share[zone] == 1.0
        usable = is_live & has_room & (sites.capacity_w > 0)
        if lost := sites.id[sites.required & ~usable].tolist():
            raise InputError(
                f"The required site {name_some(lost)} cannot feed in: its capacity is 0, it is "
                "cut off, or existing feed-in is curtailed there already."
            )
        self.sites, self.cut_off_sites = sites.take(usable), sites.id[~is_live].tolist()
        if self.budget < np.inf:
            self.sites = _affordable(self.sites, self.budget)
        self.has_curtailed_sites = bool((is_live & ~has_room).any())

        self.points = self.circuit.dp_points()
        self.zone_limit_pa: Floats = (
            design.zone_limit_pa if design else zone_limits_pa(case, self.base)
        )
        self.refused_for: set[str] = set()  # the kinds of breach that have ruled out a trial
        self._bases: dict[float, State | None] = {1.0: self.base}
        self._base_excesses: dict[float, dict[tuple[str, str, int], float]] = {}
        self.today = self._judge((), np.zeros(0), self.base)

    def base_at(self, factor: float) -> State | None:
        """Without added sources, at this multiple of the problem's load."""
        if factor not in self._bases:
            self._bases[factor] = steady_state(at_load(self.circuit, factor))
        return self._bases[factor]

    def new_breaches(self, state: State, factor: float = 1.0) -> set[str]:
        """The kinds of limit, Δp aside, that the added sources break, or break by more."""
        if factor not in self._base_excesses:
            self._base_excesses[factor] = self._excesses(self.base_at(factor) or self.base)
        before = self._base_excesses[factor]
        now = self._excesses(state).items()
        return {key[0] for key, excess in now if excess > _NOTABLY_WORSE * before.get(key, 0.0)}

    def _excesses(self, state: State) -> dict[tuple[str, str, int], float]:
        return Audit(self.case, state.circuit, np.inf).excesses(Reading.of(state))

    def keep_sites(self, which: Bools) -> None:
        """Narrow the candidates, before any site set is formed."""
        self.sites = self.sites.take(which)

    def with_sites(self, **columns: Floats) -> "SitingProblem":
        """The same problem with other values in some columns of its sites."""
        other = copy(self)
        other.sites = replace(self.sites, **columns)
        return other

    def with_budget(self, budget: float) -> "SitingProblem":
        """The same sites, for a budget that is no larger."""
        other = copy(self)
        other.budget = budget
        return other

    @cached_property
    def is_restricted(self) -> bool:
        """Whether some sets of sites cannot be built."""
        return self.budget < np.inf or self.sites.has_rivals

    @property
    def shares_money(self) -> bool:
        """Whether the sources of a plan compete for what their capacities cost."""
        return self.budget < np.inf and bool(self.sites.cost_per_kw.any())

    @property
    def is_priced(self) -> bool:
        return self.budget < np.inf or bool((self.sites.fixed_cost + self.sites.cost_per_kw).any())

    def allows(self, sites: SiteSet) -> bool:
        return not self.is_restricted or bool(self.sites.allows(np.array(sites, int), self.budget))

    def cost(self, sites: SiteSet, heat_w: Floats) -> float:
        return float(self.sites.costs(np.array(sites, int), heat_w).sum())

    @property
    def required(self) -> SiteSet:
        return tuple(np.flatnonzero(self.sites.required).tolist())

    @cached_property
    def reduced(self) -> ReducedNetwork:
        least_dn = self.case.placement.primary_min_dn
        return reduce_network(self.uncontrolled, least_dn, self.sites, quick=self.is_huge)

    @property
    def is_huge(self) -> bool:
        """One simulation takes a good part of a second, so fewer are made."""
        return len(self.circuit.pipes) > _HUGE_PIPES

    @cached_property
    def uncontrolled(self) -> Circuit:
        """For the screening and the MINLP: each control stays as it is without added sources."""
        return frozen(self.base)

    @cached_property
    def span_pa(self) -> float:
        """From today's lowest Δp to its highest: the scale of what friction takes."""
        return float(np.ptp(self.points.dp_pa(self.base.pressure_pa)))

    @property
    def counts_compliance(self) -> bool:
        return self.objective == "compliant-heat"

    def limit_pa(self, points: Terminals, factor: float = 1.0) -> Floats:
        """`max_dp_bar`; a place that is above it without added sources must not rise further."""
        base_pa = points.dp_pa((self.base_at(factor) or self.base).pressure_pa)
        return np.maximum(self.zone_limit_pa[self.circuit.zone[points.supply]], base_pa)

    def limited_points(self, sites: SiteSet) -> Terminals:
        return self.points.joined(self.sites.take(np.array(sites, dtype=int)))

    def score(self, compliant_kw: Floats, dp_heat_bar_kw: Floats) -> Floats:
        if self.counts_compliance:
            return compliant_kw + _TIE_BREAK * dp_heat_bar_kw
        return dp_heat_bar_kw

    def circuit_with(self, sites: SiteSet, heat_w: Floats, set_pa: Floats | None = None) -> Circuit:
        """A source with a set point has `limited` control; the others feed their heat."""
        chosen, unset = self.sites.take(np.array(sites, dtype=int)), np.full(len(sites), np.nan)
        set_pa = unset if set_pa is None else set_pa
        is_limited = ~np.isnan(set_pa)
        added = Sources(
            chosen.supply,
            chosen.back,
            chosen.id,
            set_pa,
            np.where(is_limited, np.nan, heat_w),
            unset,
            chosen.supply_c,
            capacity_w=np.where(is_limited, chosen.capacity_w, np.nan),
            is_limited=is_limited,
        )
        return replace(self.circuit, sources=self.circuit.sources.joined(added))

    def simulate(
        self, sites: SiteSet, heat_w: Floats, set_pa: Floats | None = None
    ) -> Trial | None:
        """None if these sources have no steady state."""
        state = steady_state(self.circuit_with(sites, heat_w, set_pa))
        if state is None or set_pa is None:
            return self._judge(sites, heat_w, state) if state else None
        capacity_w, fed_w = self.sites.capacity_w[list(sites)], state.source_heat_w
        fed_w = np.maximum(fed_w[len(self.circuit.sources) :], 0.0)
        fed_w = np.where(fed_w > capacity_w * (1 - 1e-6), capacity_w, fed_w)
        return replace(self._judge(sites, fed_w, state), set_pa=set_pa)

    def can_hold(self, sites: SiteSet) -> Bools:
        """Beside a plant, a set point says nothing of how the two share the load."""
        sources = self.circuit.sources
        return ~np.isin(self.sites.supply[list(sites)], sources.supply[sources.plants])

    def _judge(self, sites: SiteSet, heat_w: Floats, state: State) -> Trial:
        points = self.limited_points(sites)
        excess_pa = points.dp_pa(state.pressure_pa) - self.limit_pa(points)
        # Controls settle less exactly than a set heat does.
        slack_pa = _CONTROL_SLACK_PA if state.circuit.controls else COMPLIANCE_TOLERANCE_PA
        fits = bool(
            excess_pa.max() <= slack_pa
            and (state.accepted_share >= self.base.accepted_share * (1 - 1e-7)).all()
        )
        if self.is_restricted:
            fits &= self.allows(sites) and self.cost(sites, heat_w) <= self.budget * (1 + ROUNDING)
        caused = self.new_breaches(state) if fits and sites else set()
        self.refused_for |= caused
        connected_w = state.demand_w * ~state.circuit.sinks.is_cut_off
        compliant_kw = connected_w[state.compliant].sum() / KILO
        dp_heat = state.sink_dp_pa @ connected_w / BAR / KILO
        value = compliant_kw if self.counts_compliance else dp_heat
        score = self.score(compliant_kw, dp_heat)
        if self.counts_compliance and sites and (dearest := self.sites.fixed_cost.max()):
            score -= _COST_TIE_BREAK_KW * self.sites.fixed_cost[list(sites)].sum() / dearest
        is_valid = fits and not caused
        return Trial(sites, heat_w, state, is_valid, float(value), float(score), bool(caused))
