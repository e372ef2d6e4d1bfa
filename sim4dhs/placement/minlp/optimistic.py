"""What the model's ranges decide before the solver starts.

Each pipe loses between what its least and its most flow would, each plant lifts its set point, and
no Δp is above its limit. All of these bound a difference of two pressures, so the tightest bound on
any other difference is a shortest path. That holds with loops and unlike sides too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import NegativeCycleError, johnson

from sim4dhs.model.network import NetworkModel
from sim4dhs.network.circuit import Terminals
from sim4dhs.physics.units import Floats
from sim4dhs.reduction.equivalents import polynomial

_SLACK_PA = 0.1  # per step of a path, against rounding
_MOST_CELLS = 2e7  # of the table of paths


@dataclass(frozen=True)
class PressureRanges:
    """Each array has two rows: least and most."""

    vertex_pa: Floats
    sink_dp_pa: Floats


def pressure_ranges(
    network: NetworkModel, points: Terminals, limit_pa: Floats
) -> PressureRanges | None:
    """None if the network is too large, or the limits contradict each other."""
    primary, offtakes = network.primary, network.reduced.offtakes
    if primary.vertex_count**2 > _MOST_CELLS:
        return None
    try:
        most_rise_pa = johnson(_rises(network, points, limit_pa))
    except NegativeCycleError:
        return None
    every = np.arange(primary.vertex_count)
    zero = primary.sources.back[primary.main_plants][primary.zone]
    supply, back = offtakes.supply, offtakes.back
    dp_pa = np.array([-most_rise_pa[supply, back], most_rise_pa[back, supply]])
    dp_pa -= offtakes.dp_pa(primary.static_pa)
    return PressureRanges(
        np.array([-most_rise_pa[every, zero], most_rise_pa[zero, every]]),
        dp_pa[:, network.reduced.parts.offtake_of_sink] - _inner_loss_pa(network)[::-1],
    )


def _rises(network: NetworkModel, points: Terminals, limit_pa: Floats) -> csr_array:
    """An edge says by how much the pressure at its end can exceed that at its start."""
    primary, pipes = network.primary, network.primary.pipes
    least_pa, most_pa = network.curves.loss_pa(network.ranges.pipe_kg_per_s) - pipes.lift_pa
    plants = primary.sources.take(primary.sources.plants)
    set_pa, zones = plants.set_dp_pa + plants.dp_pa(primary.static_pa), primary.zone[plants.supply]
    is_alone = np.bincount(zones)[zones] == 1  # the others may be shut
    edges = [
        (pipes.tail, pipes.head, -least_pa),
        (pipes.head, pipes.tail, most_pa),
        (points.back, points.supply, limit_pa + points.dp_pa(primary.static_pa)),
        (plants.supply, plants.back, -set_pa),
        (plants.back[is_alone], plants.supply[is_alone], set_pa[is_alone]),
    ]
    start, end, rise_pa = (np.concatenate(column) for column in zip(*edges, strict=True))
    order = np.argsort(rise_pa)  # of parallel edges, the tightest counts
    ends, first = np.unique(np.array([start, end])[:, order], axis=1, return_index=True)
    shape = (primary.vertex_count,) * 2
    return csr_array((rise_pa[order][first] + _SLACK_PA, tuple(ends.astype(np.int32))), shape=shape)


def _inner_loss_pa(network: NetworkModel) -> Floats:
    """Least and most: a parabola has them at the ends of a range or at its apex."""
    loss = network.reduced.inner_loss_pa
    least, most = network.ranges.offtake_kg_per_s[:, network.reduced.parts.offtake_of_sink]
    apex = np.divide(-loss[:, 1], 2 * loss[:, 2], out=least.copy(), where=loss[:, 2] != 0)
    at = polynomial(loss, np.array([least, most, np.clip(apex, least, most)]))
    return np.array([at.min(axis=0), at.max(axis=0)])
