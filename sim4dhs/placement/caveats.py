"""What a planner must know to read a placement: what held plans back, and what was simplified."""

from collections.abc import Iterator

import numpy as np

from sim4dhs.errors import name_some
from sim4dhs.network.case import Case
from sim4dhs.physics.units import BAR
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA

_FEW_CANDIDATES = 0.05


def caveats(problem: SitingProblem) -> list[str]:
    found = [*about_aggregation(problem.case), *_obstacles(problem)]
    if problem.cut_off_sites:
        found.append(f"Candidate {name_some(problem.cut_off_sites)} is cut off, and is left out.")
    if problem.budget < np.inf and not len(problem.sites):
        found.append(f"The budget of {problem.budget:,.2f} buys no source at any candidate.")
    if problem.refused_for:
        found.append(
            "Some feed-in was cut back or refused, as it would cause a breach of the kind "
            f"{' or '.join(sorted(problem.refused_for))}. The choice of sites, the bound and the "
            "MINLP do not foresee such limits, so better plans may exist."
        )
    if controls := problem.circuit.controls:
        found.append(
            f"The screening of sites and the MINLP cannot represent {', '.join(controls)}: they "
            "keep these at their settings without added sources, so the solver gives no bound. "
            "Every plan is simulated with its controls at work, and a bound is given only as far "
            "as it holds with them."
        )
    return found


def about_aggregation(case: Case) -> Iterator[str]:
    if ", aggregated (" in case.name:
        yield (
            "This case is aggregated, so its sites, compliant heat and gap are not the real "
            "network's: its nodes and sinks stand for many real ones. Run `place` on the full case."
        )


def _obstacles(problem: SitingProblem) -> Iterator[str]:
    """Why plans may do less than a planner expects."""
    circuit, case, points = problem.circuit, problem.case, problem.points
    if problem.today.serves_all:
        return
    few, count = max(2, _FEW_CANDIDATES * circuit.node_count), len(problem.sites)
    if case.candidates is None and problem.budget == np.inf and count <= few < circuit.node_count:
        yield (
            f"Only {count} of {circuit.node_count} nodes are candidates, as the rest lie behind "
            f"pipes below DN{case.placement.primary_min_dn:g}. For more, lower primary_min_dn in "
            "case.toml or list them in candidates.csv."
        )
    if problem.has_curtailed_sites:
        yield "No source is added where existing feed-in is curtailed already."
    plants = circuit.sources.take(circuit.sources.plants)
    for zone, limit_pa in enumerate(problem.zone_limit_pa):
        base_pa = points.dp_pa(problem.base.pressure_pa)
        highest = int(np.where(circuit.zone[points.supply] == zone, base_pa, -np.inf).argmax())
        set_pa = plants.set_dp_pa[circuit.zone[plants.supply] == zone].max()
        is_over = base_pa[highest] > limit_pa + COMPLIANCE_TOLERANCE_PA
        if is_over or (base_pa[highest] > set_pa + 0.1 * BAR and case.placement.max_dp_bar is None):
            yield (
                f"Node '{circuit.node_of(points.supply)[highest]}' has "
                f"{base_pa[highest] / BAR:.2f} bar already, and no plan may raise that. If it can "
                "take more, set a higher max_dp_bar in case.toml."
            )
