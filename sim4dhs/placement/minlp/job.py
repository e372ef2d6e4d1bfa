"""What the MINLP needs, as plain data that can go to the solver's process."""

from dataclasses import dataclass, replace

import numpy as np

from sim4dhs.network.circuit import Circuit, Terminals
from sim4dhs.physics.units import KILO, Bools, Floats
from sim4dhs.placement.costs import PricedSites
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.reduction.reduced import PrimaryState, ReducedNetwork, reduce_network
from sim4dhs.steady.state import are_compliant

MARGIN_PA = 100.0


@dataclass(frozen=True)
class MinlpJob:
    """Terminals are in the primary network's numbers."""

    reduced: ReducedNetwork
    sites: PricedSites
    most_built: int
    counts_compliance: bool
    sink_kw: Floats
    hot_sides: dict[str, list[str]]  # per sink, those of the exchangers that its zone depends on
    points: Terminals
    point_limit_pa: Floats
    site_limit_pa: Floats
    start: PrimaryState  # with a source entry for each site
    start_built: Bools
    start_compliant: Bools
    known_bound: float | None
    margin_pa: float  # by which every pressure limit is eased, to cover the model's error
    compliant_today: Bools
    cutoff: float  # the start's value in the simulator
    budget: float = np.inf


def _hot_sides(circuit: Circuit) -> dict[str, list[str]]:
    sinks, needed = circuit.sinks, dict[str, list[str]]()
    for hot in circuit.exchangers.sink:
        dp_pa = np.where(np.arange(len(sinks)) == hot, -np.inf, np.inf)
        for name in sinks.id[~are_compliant(circuit, dp_pa)]:
            needed.setdefault(name, []).append(sinks.id[hot])
    return needed


def minlp_job(
    problem: SitingProblem,
    shortlist: SiteSet,
    count: int,
    start: Trial,
    known_bound: float | None = None,
    lean: bool = False,
) -> MinlpJob:
    """`shortlist` includes the sites of `start`.

    A `lean` model also cuts off thick branches where they lead to no shortlisted site.
    """
    sites = problem.sites.take(np.array(shortlist, dtype=int))
    built = np.isin(shortlist, start.sites)
    reduced = (
        reduce_network(problem.uncontrolled, np.inf, sites, quick=True) if lean else problem.reduced
    )
    is_primary, points = reduced.parts.is_primary, problem.points
    points = points.take(is_primary[points.supply] & is_primary[points.back])
    state, existing = reduced.restrict(start.state), len(problem.circuit.sources)

    def per_feeder(values: Floats) -> Floats:
        added = np.zeros(len(sites))
        added[built] = values[existing:]
        return np.concatenate([values[:existing], added])

    return MinlpJob(
        reduced,
        reduced.renumbered(sites),
        count,
        problem.counts_compliance,
        start.state.demand_w * ~problem.circuit.sinks.is_cut_off / KILO,
        _hot_sides(problem.circuit),
        reduced.renumbered(points),
        problem.limit_pa(points),
        problem.limit_pa(sites),
        replace(
            state,
            source_flow_kg_per_s=per_feeder(state.source_flow_kg_per_s),
            source_heat_w=per_feeder(state.source_heat_w),
        ),
        built | sites.required,
        start.state.compliant,
        known_bound,
        MARGIN_PA,
        problem.base.compliant,
        start.value,
        problem.budget,
    )
