"""Where else a step's search should start: beside a like step, and with other sources running."""

from collections.abc import Iterator

import numpy as np

from sim4dhs.dispatching.network import Point, StepNetwork
from sim4dhs.dispatching.proposal import Proposer, Task
from sim4dhs.physics.units import KILO, Floats

_TWIN_LOAD = 0.015  # steps count as twins within this share of the load
_IDLE = 0.005  # of the load
_TAKEN_OVER = 0.8  # of what dearer sources feed


def kind_of_step(net: StepNetwork, proposer: Proposer, task: Task) -> int:
    """The same for steps that differ so little that their best settings lie side by side."""
    step, period = task.step, net.period
    price, demand_kw = proposer.price[step], net.demand_kw[step]
    rounded = [
        np.log([net.scale_kw[step]]) / _TWIN_LOAD,
        100 * len(demand_kw) * demand_kw / max(demand_kw.sum(), 1e-9),
        2 * period.source_supply_c[step],
        2 * period.return_c[step],
        10 * np.arcsinh(price),
        3 * np.log(proposer.electricity[[step]]),
    ]
    merit = np.sign(price[:, None] - price).ravel()
    exact = [merit, task.least_kw, task.most_kw, task.store_kw]
    return hash(np.concatenate([np.concatenate(rounded).round(), *exact]).tobytes())


def with_others_running(
    net: StepNetwork, proposer: Proposer, task: Task, point: Point
) -> Iterator[Floats]:
    """Settings in which one source starts or stops, where that could pay.

    A pipe loses the first heat that enters it, and next to nothing of the rest. So slopes neither
    start a source behind a standing pipe, nor stop one that is not worth its pipe's loss.
    """
    price, fed_kw = proposer.price[task.step] / proposer.efficiency, proposer.fed_kw(point)
    idle_kw, feeders = _IDLE * net.scale_kw[task.step], len(net.feeders)
    free_kw = np.maximum(fed_kw - task.least_kw, 0.0)
    room_kw = task.most_kw * proposer.efficiency - fed_kw
    loss_kw = point.state.heat_out_w[: len(net.circuit.pipes)].sum() / KILO
    for own in range(len(fed_kw)):
        wanted_kw = fed_kw.copy()
        if fed_kw[own] < idle_kw:
            is_dearer = price > price[own]
            more_kw = min(room_kw[own], _TAKEN_OVER * free_kw @ is_dearer)
            if more_kw < idle_kw:
                continue
            wanted_kw -= free_kw * is_dearer * more_kw / (free_kw @ is_dearer)
            wanted_kw[own] += more_kw
        else:
            # The others take over, the cheapest first.
            order = np.array([j for j in np.argsort(price, kind="stable") if j != own], dtype=int)
            covered_kw = np.minimum(np.cumsum(room_kw[order].clip(0)), fed_kw[own])
            wanted_kw[order] += np.diff(covered_kw, prepend=0.0)
            wanted_kw[own] = 0.0
            is_covered = wanted_kw.sum() > fed_kw.sum() - loss_kw and feeders > 0
            pays = (wanted_kw - fed_kw) @ price < loss_kw * price[own]
            is_level = (wanted_kw > fed_kw) @ (price <= price[own])  # left to the slopes
            if task.least_kw[own] or is_level or not (is_covered and pays):
                continue
        yield np.concatenate([wanted_kw[:feeders], point.setting[feeders:]])
