"""Bounds on the model's variables, derived from the network. They are also its Big-M values."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sim4dhs.network.circuit import Circuit, Sites
from sim4dhs.physics import water
from sim4dhs.physics.units import Floats
from sim4dhs.reduction.equivalents import polynomial, to_theta_k
from sim4dhs.reduction.friction_curves import FrictionCurves
from sim4dhs.reduction.reduced import ReducedNetwork

_SLACK = 1e-3  # a start that touches a bound within rounding must not be lost


@dataclass(frozen=True)
class Ranges:
    """Each array has two rows: least and most. Feeders are the sources, then the sites."""

    pipe_kg_per_s: Floats
    offtake_kg_per_s: Floats
    feeder_kg_per_s: Floats
    offtake_theta_k: Floats
    supply_theta_k: tuple[float, float]
    return_theta_k: tuple[float, float]


def derive_ranges(reduced: ReducedNetwork, sites: Sites, most_built: int) -> Ranges:
    primary, offtakes, sources = reduced.primary, reduced.offtakes, reduced.primary.sources
    feeder_k = to_theta_k(primary, np.concatenate([sources.supply_c, sites.supply_c]))
    hottest_k, coolest_k = feeder_k.max(), feeder_k.min()
    is_steady = ~np.isnan(offtakes.steady_flow_kg_per_s)
    inlet_k = np.linspace(np.where(is_steady, 0.0, offtakes.pole_k), hottest_k, 33)
    outlet_k = polynomial(offtakes.outlet, inlet_k)
    return_k = min(outlet_k.min() - 0.1, 0.0), max(outlet_k.max() + 0.1, 0.0)

    # Water reaches the offtakes cooler than the coolest source only by what the supply pipes lose.
    # So any group of offtakes takes at most its heat plus that loss, over its spread.
    lost = primary.leak_kg_per_s[primary.pipes.tail < primary.node_count].sum() * hottest_k
    heat = polynomial(offtakes.heat, inlet_k)
    spread_k = np.maximum(coolest_k - offtakes.pole_k, 0.1)
    own = np.where(is_steady, offtakes.steady_flow_kg_per_s, heat.max(axis=0) / spread_k) * (
        1 + _SLACK
    )
    extra = np.where(is_steady, 0.0, lost / spread_k)
    least = offtakes.flow_kg_per_s(inlet_k).min(axis=0) * (1 - _SLACK)
    coldest_k = offtakes.pole_k + np.maximum(heat.min(axis=0), 0.0) / (own + extra + 1e-12)
    total = own.sum() + extra.max()

    heat_w = np.concatenate([sources.heat_w, sites.capacity_w]) / primary.heat_capacity_j_per_kgk
    most_fed = np.fmin(heat_w / np.maximum(feeder_k - return_k[1], 1e-6), total)
    fed = np.array([np.nan_to_num(heat_w / (feeder_k - return_k[0])), most_fed])
    fed[0, len(sources) :] = 0.0
    by_flow = np.flatnonzero(~np.isnan(sources.flow_kg_per_s))
    fed[:, by_flow] = sources.flow_kg_per_s[by_flow]

    pipe = _pipe_flows(reduced, sites, most_built, np.array([least, own]), extra, fed)
    circling = _most_circling_kg_per_s(primary)
    return Ranges(
        np.clip(pipe, -total - circling, total + circling),
        np.array([least, own + extra]),
        fed,
        np.array([np.where(is_steady, 0.0, coldest_k), np.full(len(offtakes), hottest_k)]),
        (0.0, float(hottest_k)),
        return_k,
    )


def _most_circling_kg_per_s(primary: Circuit) -> Floats:
    """Pumps on loops can drive water round them, until friction in their own pipe stops it."""
    on_loops = primary.forest.on_loops()
    pumped = primary.pipes.take(on_loops & (primary.pipes.lift_pa != 0))
    flows = np.geomspace(1e-3, 1e6, 200)[:, None]
    loss_pa = pumped.bores.pressure_loss(flows, water.MAX_TEMP_C)[0]
    enough = loss_pa > 2 * np.abs(pumped.lift_pa).sum()
    return on_loops * flows[np.minimum((~enough).sum(axis=0), len(flows) - 1)].sum()


def _pipe_flows(
    reduced: ReducedNetwork,
    sites: Sites,
    most_built: int,
    taken: Floats,
    extra: Floats,
    fed: Floats,
) -> Floats:
    """A pipe outside loops carries what is taken beyond it, less what is fed there."""
    primary, offtakes, sources = reduced.primary, reduced.offtakes, reduced.primary.sources
    forest = primary.forest
    fed = fed.copy()
    fed[:, primary.main_plants] = 0.0

    def beyond(supply: np.ndarray, back: np.ndarray, values: Floats) -> Floats:
        at_both = forest.gather(np.concatenate([supply, back]), np.concatenate([values, values]))
        return forest.subtree_sums(at_both)

    least, most = (beyond(offtakes.supply, offtakes.back, flow) for flow in taken)
    most += np.minimum(beyond(offtakes.supply, offtakes.back, extra), extra.max())
    most -= beyond(sources.supply, sources.back, fed[0, : len(sources)])
    least -= beyond(sources.supply, sources.back, fed[1, : len(sources)])
    added = fed[1, len(sources) :]
    least -= np.minimum(
        beyond(sites.supply, sites.back, added), np.sort(added)[::-1][:most_built].sum()
    )

    flows = np.full((2, len(primary.pipes)), [[-np.inf], [np.inf]])
    child = forest.children
    outward = (primary.pipes.head[forest.edges] == child) == (child < primary.node_count)
    flows[:, forest.edges] = np.sort(np.where(outward, 1, -1) * [least[child], most[child]], axis=0)
    flows[:, forest.on_loops()] = [[-np.inf], [np.inf]]
    return np.where(np.abs(flows) < 1e-9, 0.0, flows)


def pressure_ranges_pa(primary: Circuit, pipe_kg_per_s: Floats, curves: FrictionCurves) -> Floats:
    """Least and most pressure at each vertex: no path loses more than its pipes can."""
    pipes, plants = primary.pipes, primary.sources.take(primary.sources.plants)
    main = primary.sources.take(primary.main_plants)
    most_rise, most_fall = np.maximum(
        (curves.loss_pa(pipe_kg_per_s) - pipes.lift_pa) * [[-1], [1]], 1e-3
    )
    edges = np.array([[*pipes.tail, *pipes.head], [*pipes.head, *pipes.tail]], dtype=int)
    falls = np.concatenate([most_fall, most_rise])
    by_fall = np.argsort(falls)  # of parallel pipes, the tighter one counts
    edges, first = np.unique(edges[:, by_fall], axis=1, return_index=True)
    graph = csr_array((falls[by_fall][first], tuple(edges)), shape=(primary.vertex_count,) * 2)
    roots = np.concatenate([main.supply, main.back])
    below, above = (
        np.nan_to_num(dijkstra(g, indices=roots, min_only=True), posinf=0.0)
        for g in (graph, graph.T)
    )
    # The supply side starts at the main plant's set point, or higher if another plant shuts it.
    set_pa = plants.set_dp_pa + plants.dp_pa(primary.static_pa)
    lowest = (main.set_dp_pa + main.dp_pa(primary.static_pa))[primary.zone]
    highest = np.full(primary.zone_count, -np.inf)
    reach_pa = set_pa + below[plants.supply] + above[plants.back]
    np.maximum.at(highest, primary.zone[plants.supply], reach_pa)
    on_supply = np.arange(primary.vertex_count) < primary.node_count
    return np.array([lowest * on_supply - below, highest[primary.zone] * on_supply + above])
