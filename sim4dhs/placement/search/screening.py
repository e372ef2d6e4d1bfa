"""The reduced network as the scan sees it. Its estimates rank site sets; they are never reported.

With the sinks' flows fixed, more feed-in raises every pressure. So each added source runs at its
capacity or holds its node at the pressure limit, and that state minimises a convex function of the
loop and feed-in flows.
"""

import numpy as np
from scipy.sparse import csr_array, hstack, vstack
from scipy.sparse.csgraph import dijkstra

from sim4dhs.compiled import floats
from sim4dhs.network.circuit import Terminals
from sim4dhs.physics.units import KILO, Floats
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.placement.search.settling import EXPONENT, Network
from sim4dhs.reduction.equivalents import to_theta_k
from sim4dhs.reduction.friction_curves import fit_friction

_ALIKE = 0.15  # sources differ in temperature by at most this share of the spread
_FOLLOWED = 8
_TOLERANCE = 2e-5  # of today's span of pressures
_VALVE_LEAK = 1e-4  # of the total flow, if a shut plant holds back that whole span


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
        supply_k = np.concatenate([self.site_k, self.source_k])
        self.mixes_temperatures = np.ptp(supply_k) > 0.5
        spread_k = supply_k.min() - self.reduced.offtakes.pole_k.mean()
        self.has_like_sources = bool(np.ptp(supply_k) <= _ALIKE * spread_k)
        self.most_followed = _FOLLOWED if self.has_like_sources else len(self.sites)
        self.total_kg_per_s = self.at.offtake_flow_kg_per_s.sum()

        # Flows are counted against each zone's main plant; other plants are unknowns.
        sources, self.lead = primary.sources, primary.main_plants
        self.others = np.setdiff1d(sources.plants, self.lead)
        self.feeding = np.setdiff1d(np.arange(len(sources)), sources.plants)
        self.lead_pa = (sources.set_dp_pa + sources.dp_pa(primary.static_pa))[self.lead]
        self.watched = sources.take(self.feeding)
        self.network = self._network(reference.state.sink_heat_w / KILO)

    def _network(self, sink_kw: Floats) -> Network:
        problem, primary, forest, reduced = self.problem, self.primary, self.forest, self.reduced
        plants, loops, zones = primary.sources.take(self.others), forest.loops(), len(self.lead)
        watched_limit_pa = problem.limit_pa(problem.circuit.sources.take(self.feeding))
        paths = vstack(
            [
                hstack([loops, csr_array((loops.shape[0], zones))]),
                self._paths(plants.joined(self.watched)),
            ],
            format="csr",
        )
        shared = loops.shape[0] + len(plants)
        head_pa = [
            np.zeros(loops.shape[0]),
            self._head_pa(plants, plants.set_dp_pa),
            self._head_pa(self.watched, watched_limit_pa),
        ]

        flow = self.at.pipe_flow_kg_per_s
        reach = np.maximum(
            np.abs(problem.base.flows.pipe_kg_per_s[reduced.full_pipe]), np.abs(flow)
        )
        is_open = np.bincount(paths[:shared].indices, minlength=len(flow))[: len(flow)] > 0
        reach = np.maximum(reach, self.total_kg_per_s * (is_open | (reach == 0)))
        curves = fit_friction(
            primary.pipes.bores,
            self.at.pipe_temp_c,
            2 * np.array([-reach, reach]),
            (EXPONENT,),
            flow,
        )
        has_company = np.bincount(primary.zone[plants.supply], minlength=zones) > 0
        stiffness = problem.span_pa / (_VALVE_LEAK * self.total_kg_per_s + 1e-9)
        return Network(
            floats(curves.square),
            floats(curves.lesser),
            floats(primary.pipes.lift_pa),
            floats(has_company * stiffness),
            forest.order[forest.parent[forest.order] >= 0],
            forest.parent,
            forest.edge_above,
            forest.downward,
            primary.zone.astype(int),
            paths.indptr.astype(int),
            paths.indices.astype(int),
            floats(paths.data),
            np.concatenate(head_pa),
            len(forest.chords),
            int(shared),
            int(np.bincount(paths[:shared].indices).max(initial=0)),
            self.sites.supply,
            self.sites.back,
            self._head_pa(self.sites, problem.limit_pa(problem.sites)),
            reduced.offtakes.supply,
            reduced.offtakes.back,
            -self._head_pa(reduced.offtakes, np.zeros(len(reduced.offtakes))),
            reduced.parts.offtake_of_sink,
            floats(reduced.sinks.min_dp_pa),
            floats(sink_kw),
            _TOLERANCE * problem.span_pa + 1e-3,
        )

    @property
    def cost_per_site(self) -> float:
        """Relative work for each site of a scan, for budgets that do not depend on the clock."""
        followed = self.mixes_temperatures * min(self.most_followed / max(len(self.sites), 1), 1.0)
        return self.cost_per_set(4) + followed * self.cost_with_heat

    @property
    def cost_with_heat(self) -> float:
        return 3 * self.cost_per_set(4) + 200.0 * len(self.primary.pipes)

    def cost_per_set(self, count: int) -> float:
        """About the nanoseconds that the hydraulics of one set take."""
        net = self.network
        on_pipes = np.bincount(net.path_pipe[: net.path_start[net.shared]])
        depth = self.forest.path_sums(np.ones(self.forest.vertex_count))[net.site_supply]
        own = 2 * count * depth.sum() / max(len(depth), 1)
        newton = 25 * (on_pipes.sum() + own) + 2 * on_pipes @ on_pipes + (net.shared + count) ** 3
        return float(newton + 2 * (len(net.order) + len(net.sink_kw)))

    def pipes_away(self, sites: SiteSet) -> Floats:
        """For each site, how many pipes lie between it and the nearest of these."""
        pipes, size = self.primary.pipes, self.primary.vertex_count
        ends = pipes.tail.astype(np.int32), pipes.head.astype(np.int32)
        graph = csr_array((np.ones(len(pipes)), ends), shape=(size, size))
        starts = self.sites.supply[list(sites)]
        return dijkstra(graph, False, starts, unweighted=True, min_only=True)[self.sites.supply]

    def flows_for(self, terminals: Terminals, fed: Floats) -> Floats:
        """Flows of the tree and the main plants if the terminals feed `fed`, and these less."""
        zone = self.primary.zone[terminals.supply]
        vertices = np.concatenate([terminals.back, terminals.supply])
        in_pipes = self.forest.flows(self.forest.gather(vertices, np.hstack([fed, -fed])))
        return np.hstack([in_pipes, -fed @ (zone[:, None] == np.arange(len(self.lead)))])

    def _paths(self, terminals: Terminals) -> csr_array:
        """Per terminal, the flows that a unit of its feed-in adds."""
        count, zone = len(terminals), self.primary.zone[terminals.supply]
        plant = csr_array((-np.ones(count), (np.arange(count), zone)), (count, len(self.lead)))
        pipes = self.forest.paths(terminals.back) - self.forest.paths(terminals.supply)
        return hstack([pipes, plant], format="csr")

    def _head_pa(self, terminals: Terminals, dp_pa: Floats) -> Floats:
        """What friction may add along a terminal's path before it has this pressure."""
        zone = self.primary.zone[terminals.supply]
        return dp_pa + terminals.dp_pa(self.primary.static_pa) - self.lead_pa[zone]
