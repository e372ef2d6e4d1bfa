"""Estimate many site sets at once, on the reduced network. Estimates rank; they are never reported.

With the sinks' flows fixed, more feed-in raises every pressure. So each added source runs at its
capacity or holds its node at the pressure limit, and that state minimises a convex function of the
loop and feed-in flows. A scan solves it for one set of fixed sites plus each of many others.
"""

import numpy as np

from sim4dhs.network.circuit import Terminals
from sim4dhs.physics.units import KILO, Floats
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.reduction.equivalents import to_theta_k
from sim4dhs.reduction.friction_curves import fit_friction


class Screen:
    """Flows and friction are taken at the `reference` plan, so estimates are best near it."""

    def __init__(
        self, problem: SitingProblem, reference: Trial, capacity_share: float = 1.0
    ) -> None:
        self.problem, self.reduced = problem, problem.reduced
        self.primary = primary = self.reduced.primary
        self.forest, self.at = primary.forest, self.reduced.restrict(reference.state)
        self.sites = self.reduced.renumbered(problem.sites)
        self.capacity = self.sites.capacity_w * capacity_share / primary.heat_capacity_j_per_kgk
        self.site_k = to_theta_k(primary, self.sites.supply_c)
        self.source_k = to_theta_k(primary, primary.sources.supply_c)
        self.mixes_temperatures = np.ptp(np.concatenate([self.site_k, self.source_k])) > 0.5
        self.sink_kw = reference.state.sink_heat_w / KILO
        self.total_kg_per_s = self.at.offtake_flow_kg_per_s.sum()

        # Flows are counted against each zone's busiest plant; other plants are unknowns.
        sources, plants = primary.sources, primary.sources.plants
        busiest = plants[np.argsort(-self.at.source_flow_kg_per_s[plants], kind="stable")]
        self.lead = busiest[np.unique(primary.zone[sources.supply[busiest]], return_index=True)[1]]
        self.others = np.setdiff1d(plants, self.lead)
        self.feeding = np.setdiff1d(np.arange(len(sources)), plants)
        self.lead_pa = (sources.set_dp_pa + sources.dp_pa(primary.static_pa))[self.lead]
        loops = len(self.forest.chords)
        self.shared_paths = np.vstack(
            [
                self.forest.flows(np.zeros((loops, primary.vertex_count)), np.eye(loops)),
                self._paths(sources.take(self.others)),
            ]
        )
        self.site_paths = self._paths(self.sites)
        self.site_head_pa = self._head_pa(self.sites, problem.limit_pa(problem.sites))
        self.watched = sources.take(self.feeding)
        self.watched_paths = self._paths(self.watched)
        watched_limit_pa = problem.limit_pa(problem.circuit.sources.take(self.feeding))
        self.watched_head_pa = self._head_pa(self.watched, watched_limit_pa)

        flow = self.at.pipe_flow_kg_per_s
        reach = np.maximum(
            np.abs(problem.base.flows.pipe_kg_per_s[self.reduced.full_pipe]), np.abs(flow)
        )
        reach = np.maximum(reach, self.total_kg_per_s * (self.forest.on_loops() | (reach == 0)))
        self.curves = fit_friction(
            primary.pipes.bores, self.at.pipe_temp_c, 2 * np.array([-reach, reach]), (1.0,), flow
        )

    @property
    def cost_per_site(self) -> float:
        """Relative work for each site of a scan, for budgets that do not depend on the clock."""
        unknowns = len(self.shared_paths) + 4
        work = len(self.primary.pipes) * (1 + unknowns**2 / 150) + unknowns**3 / 300
        return work * (6 if self.mixes_temperatures else 1)

    def flows_for(self, terminals: Terminals, fed: Floats) -> Floats:
        """Tree flows when the terminals feed `fed`, and each zone's lead plant that much less."""
        lead = self.primary.sources.take(self.lead[self.primary.zone[terminals.supply]])
        vertices = np.concatenate([terminals.back, terminals.supply, lead.supply, lead.back])
        return self.forest.flows(self.forest.gather(vertices, np.hstack([fed, -fed, fed, -fed])))

    def _paths(self, terminals: Terminals) -> Floats:
        """Per terminal, the pipe flows that a unit of its feed-in adds."""
        lead = self.primary.sources.take(self.lead[self.primary.zone[terminals.supply]])
        drawn = (terminals.back, 1), (terminals.supply, -1), (lead.supply, 1), (lead.back, -1)
        paths = [sign * self.forest.unit_flows(vertices) for vertices, sign in drawn]
        return paths[0] + paths[1] + paths[2] + paths[3]

    def _head_pa(self, terminals: Terminals, dp_pa: Floats) -> Floats:
        """What friction may add along a terminal's path before it has this pressure."""
        zone = self.primary.zone[terminals.supply]
        return dp_pa + terminals.dp_pa(self.primary.static_pa) - self.lead_pa[zone]

    def other_plants_head_pa(self) -> Floats:
        plants = self.primary.sources.take(self.others)
        return self._head_pa(plants, plants.set_dp_pa)
