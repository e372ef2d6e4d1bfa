"""The hydraulics of many site sets, one after the other: compiled projected Newton.

The unknowns are the flows of loops, further plants and added sources. Each flows along a path, and
only the pipes on some path are touched. Behind the real pipes comes one for each zone that stands
for its main plant's non-return valve.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim4dhs.compiled import kernel
from sim4dhs.physics.units import Floats, Ints

EXPONENT = 1.5  # of the lesser term of the friction curves; it costs one square root
_MOST_STEPS = 60
_MOST_HALVINGS = 30
_MOST_CUTS = 4
_WATCHED_SLACK_PA = 100.0

# These allocate nothing, and counting references to all their arrays would take most of the time.
_helper = register_jitable(error_model="numpy", _nrt=False)


class Network(NamedTuple):
    """Paths are rows of a sparse matrix: first the loops and further plants, which all sets
    share, then the existing sources whose pressure is watched."""

    square: Floats  # per pipe
    lesser: Floats
    lift_pa: Floats
    valve_pa_s_per_kg: Floats  # per zone; 0 lets water flow back into the plant
    order: Ints  # the vertices below a root, from the top down
    parent: Ints  # per vertex
    pipe_above: Ints
    downward: Floats
    zone: Ints
    path_start: Ints
    path_pipe: Ints
    path_sign: Floats
    path_head_pa: Floats
    loops: int
    shared: int
    most_paths: int  # of the shared ones, on any one pipe
    site_supply: Ints
    site_back: Ints
    site_head_pa: Floats
    offtake_supply: Ints
    offtake_back: Ints
    offtake_level_pa: Floats  # its Δp without any friction
    offtake_of_sink: Ints
    sink_need_pa: Floats
    sink_kw: Floats
    tolerance_pa: float


class _Work(NamedTuple):
    """The state of one set."""

    live: Ints  # the pipes on some path
    users: Ints  # per pipe: how many paths use it,
    member: Ints  # which,
    sign: Floats  # and in which direction
    flow: Floats
    loss_pa: Floats
    slope: Floats
    x: Floats  # per unknown
    least: Floats
    most: Floats
    head_pa: Floats
    excess_pa: Floats
    step: Floats
    before: Floats
    free: Ints
    hessian: Floats
    factor: Floats


@kernel
def settle_sets(
    net: Network,
    sets: Ints,
    most: Floats,
    without: Floats,
    inner_pa: Floats,
    x: Floats,
    is_started: bool,
    cuts_back: bool,
    flows: Floats,
    dp_pa: Floats,
) -> Floats:
    """For each set: compliant kW, Σ Δp·Q in Pa·kW, and 1 if it converged.

    `without` has the pipe flows if all unknowns are 0, and `inner_pa` the losses from each offtake
    to its sinks; either has a row for each set or one for all. Unless `x` `is_started`, each of its
    rows starts from the one before. `flows` and `dp_pa` are filled if they have rows.
    """
    pipes, size = without.shape[1], x.shape[1]
    width = net.most_paths + sets.shape[1]
    vectors, by_pipe = np.zeros((7, size)), np.zeros((3, pipes))
    work = _Work(
        np.zeros(pipes + 1, np.int64),
        np.zeros(pipes, np.int64),
        np.zeros((pipes, width), np.int64),
        np.zeros((pipes, width)),
        by_pipe[0],
        by_pipe[1],
        by_pipe[2],
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
        vectors[5],
        vectors[6],
        np.zeros(size, np.int64),
        np.zeros((size, size)),
        np.zeros((size, size)),
    )
    results, potential_pa = np.zeros((len(sets), 3)), np.zeros(len(net.parent))
    offtake_pa, resting_pa = np.zeros(len(net.offtake_supply)), np.zeros(pipes)
    live, count, member, sign = work.live, work.users, work.member, work.sign
    shared_live: Any = np.int64(0)  # a plain 0 would compile its takers twice
    for path in range(net.shared):
        work.least[path], work.most[path] = -np.inf if path < net.loops else 0.0, np.inf
        work.head_pa[path] = net.path_head_pa[path]
        for at in range(net.path_start[path], net.path_start[path + 1]):
            pipe = net.path_pipe[at]
            live[shared_live], shared_live = pipe, shared_live + (count[pipe] == 0)
            member[pipe, count[pipe]], sign[pipe, count[pipe]] = path, net.path_sign[at]
            count[pipe] += 1
    shared_count = count.copy()

    for row in range(len(sets)):
        base = without[min(row, len(without) - 1)]
        if row < len(without):
            for pipe in range(pipes):
                if pipe < len(net.square):
                    curve = net.square[pipe], net.lesser[pipe], net.lift_pa[pipe]
                    resting_pa[pipe] = _law(*curve, base[pipe])[0]
                work.flow[pipe], work.loss_pa[pipe] = base[pipe], resting_pa[pipe]
        used = shared_live
        for unknown in range(net.shared, size):
            site = sets[row, unknown - net.shared]
            work.head_pa[unknown] = net.site_head_pa[site]
            work.most[unknown] = most[row, unknown - net.shared]
            used = _add_site(net, work, used, site, unknown)
        for unknown in range(size):
            start = x[row if is_started else max(row - 1, 0), unknown]
            work.x[unknown] = min(start, work.most[unknown])

        for turn in range(_MOST_CUTS + 1):
            results[row, 2] = _settle(net, work, used, base)
            if not cuts_back or turn == _MOST_CUTS or not _cut_back(net, work, used):
                break
        for unknown in range(size):
            x[row, unknown] = work.x[unknown]
        for pipe in range(pipes if len(flows) else 0):
            flows[row, pipe] = work.flow[pipe]

        _offtake_pressures(net, work.loss_pa, potential_pa, offtake_pa)
        inner, compliant_kw, dp_heat = inner_pa[min(row, len(inner_pa) - 1)], 0.0, 0.0
        for sink in range(len(inner)):
            own_pa = offtake_pa[net.offtake_of_sink[sink]] - inner[sink]
            compliant_kw += net.sink_kw[sink] * (own_pa >= net.sink_need_pa[sink])
            dp_heat += net.sink_kw[sink] * own_pa
        results[row, 0], results[row, 1] = compliant_kw, dp_heat
        for sink in range(len(inner) if len(dp_pa) else 0):
            dp_pa[row, sink] = offtake_pa[net.offtake_of_sink[sink]] - inner[sink]
        for at in range(used):
            pipe = live[at]
            count[pipe] = shared_count[pipe]
            work.flow[pipe], work.loss_pa[pipe] = base[pipe], resting_pa[pipe]
    return results


@_helper
def _add_site(net: Network, work: _Work, used: int, site: int, unknown: int) -> int:
    """Its path runs from both its sides to the main plant, and through that plant's valve.
    Returns the new number of live pipes."""
    for side in range(2):
        vertex = net.site_back[site] if side else net.site_supply[site]
        while vertex >= 0:
            pipe, along = net.pipe_above[vertex], (2 * side - 1) * net.downward[vertex]
            if net.parent[vertex] < 0 and side == 0:
                pipe, along = len(net.square) + net.zone[vertex], -1.0
            if pipe >= 0:
                slot = work.users[pipe]
                work.live[used], used = pipe, used + (slot == 0)
                work.member[pipe, slot], work.sign[pipe, slot] = unknown, along
                work.users[pipe] = slot + 1
            vertex = net.parent[vertex]
    return used


@_helper
def _law(square: float, lesser: float, lift_pa: float, flow: float) -> tuple[float, float, float]:
    """A pipe's loss, its slope, and its integral over the flow."""
    speed = abs(flow) + 1e-9
    square, lesser = square * speed, lesser * math.sqrt(speed)
    return (
        (square + lesser) * flow - lift_pa,
        2 * square + EXPONENT * lesser,
        ((square * (1 / 3) + lesser * (1 / (1 + EXPONENT))) * flow - lift_pa) * flow,
    )


@_helper
def _evaluate(net: Network, work: _Work, used: int, base: Floats) -> float:
    """Flows, losses and gradient at `work.x`. Returns the convex function to be minimised."""
    content = 0.0
    for unknown in range(len(work.x)):
        work.excess_pa[unknown] = -work.head_pa[unknown]
        content -= work.head_pa[unknown] * work.x[unknown]
    for at in range(used):
        pipe = work.live[at]
        flow = base[pipe]
        for slot in range(work.users[pipe]):
            flow += work.sign[pipe, slot] * work.x[work.member[pipe, slot]]
        if pipe < len(net.square):
            curve = net.square[pipe], net.lesser[pipe], net.lift_pa[pipe]
            loss_pa, slope, integral = _law(*curve, flow)
        else:
            slope = net.valve_pa_s_per_kg[pipe - len(net.square)] * (flow < 0)
            loss_pa, integral = slope * flow, slope * flow * flow / 2
        work.flow[pipe], work.loss_pa[pipe], work.slope[pipe] = flow, loss_pa, slope
        content += integral
        for slot in range(work.users[pipe]):
            work.excess_pa[work.member[pipe, slot]] += work.sign[pipe, slot] * loss_pa
    return content


@_helper
def _settle(net: Network, work: _Work, used: int, base: Floats) -> bool:
    x, content = work.x, _evaluate(net, work, used, base)
    for _ in range(_MOST_STEPS):
        free: Any = np.int64(0)
        worst_pa = 0.0
        for unknown in range(len(x)):
            excess_pa = work.excess_pa[unknown]
            work.before[unknown], work.step[unknown] = x[unknown], -excess_pa
            if (
                x[unknown] > work.least[unknown]
                if excess_pa > 0
                else x[unknown] < work.most[unknown]
            ):
                work.free[free], free = unknown, free + 1
                worst_pa = max(worst_pa, abs(excess_pa))
        if worst_pa <= net.tolerance_pa:
            return True
        _fill_hessian(work, used)
        _solve_free(work, free)
        # The whole step is tried, cut off at the limits. If that fails, it stops at the first.
        length, reach = 1.0, 1.0
        for at in range(free):
            unknown = work.free[at]
            step = work.step[unknown]
            room = (work.most[unknown] if step > 0 else work.least[unknown]) - x[unknown]
            if room != 0 and abs(room) < reach * abs(step):
                reach = room / step * (1 + 1e-9)
        previous = content
        for _ in range(_MOST_HALVINGS):
            for at in range(free):
                unknown = work.free[at]
                moved = work.before[unknown] + length * work.step[unknown]
                x[unknown] = min(max(moved, work.least[unknown]), work.most[unknown])
            content = _evaluate(net, work, used, base)
            if content <= previous + 1e-13 * abs(previous):
                break
            length = reach if length > reach else length / 3
    return False


@_helper
def _fill_hessian(work: _Work, used: int) -> None:
    """The lower triangle; the paths on a pipe are in rising order."""
    for i in range(len(work.x)):
        for j in range(i + 1):
            work.hessian[i, j] = 0.0
    for at in range(used):
        pipe = work.live[at]
        for slot in range(work.users[pipe]):
            i, slope = work.member[pipe, slot], work.slope[pipe] * work.sign[pipe, slot]
            for other in range(slot + 1):
                work.hessian[i, work.member[pipe, other]] += slope * work.sign[pipe, other]


@_helper
def _solve_free(work: _Work, count: int) -> None:
    """Divide `work.step` by the Hessian of the first `count` free unknowns, by Cholesky."""
    free, factor, step = work.free, work.factor, work.step
    for i in range(count):
        for j in range(i + 1):
            entry = work.hessian[free[i], free[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry * factor[j, j]
                step[free[i]] -= factor[i, j] * step[free[j]]
            else:  # the diagonal holds reciprocals
                factor[i, i] = 1 / math.sqrt(max(entry, 0.0) + 1e-6)
        step[free[i]] *= factor[i, i]
    for i in range(count - 1, -1, -1):
        step[free[i]] *= factor[i, i]
        for j in range(i):
            step[free[j]] -= factor[i, j] * step[free[i]]


@_helper
def _cut_back(net: Network, work: _Work, used: int) -> bool:
    """Cut feed-in where it drives a lone plant backwards or an existing source over the limit."""
    slopes = work.before
    for zone in range(len(net.valve_pa_s_per_kg)):
        valve = len(net.square) + zone
        if net.valve_pa_s_per_kg[zone] == 0 and work.flow[valve] < -1e-6:
            slopes.fill(0.0)
            for slot in range(work.users[valve]):
                slopes[work.member[valve, slot]] = 1.0
            if _cut(net, work, -work.flow[valve]):
                return True
    worst, worst_pa = -1, _WATCHED_SLACK_PA
    for path in range(net.shared, len(net.path_head_pa)):
        excess_pa = -net.path_head_pa[path]
        for at in range(net.path_start[path], net.path_start[path + 1]):
            excess_pa += net.path_sign[at] * work.loss_pa[net.path_pipe[at]]
        if excess_pa > worst_pa:
            worst, worst_pa = path, excess_pa
    if worst < 0:
        return False
    slopes.fill(0.0)
    for at in range(net.path_start[worst], net.path_start[worst + 1]):
        pipe = net.path_pipe[at]
        for slot in range(work.users[pipe]):
            along = net.path_sign[at] * work.sign[pipe, slot]
            slopes[work.member[pipe, slot]] += along * work.slope[pipe]
    # Loops and plants give way, which takes some of each source's effect.
    free: Any = np.int64(0)
    for unknown in range(net.shared):
        if work.x[unknown] > work.least[unknown]:
            work.free[free], work.step[unknown], free = unknown, slopes[unknown], free + 1
    _fill_hessian(work, used)
    _solve_free(work, free)
    for unknown in range(net.shared, len(slopes)):
        for at in range(free):
            slopes[unknown] -= work.hessian[unknown, work.free[at]] * work.step[work.free[at]]
    return _cut(net, work, worst_pa)


@_helper
def _cut(net: Network, work: _Work, excess: float) -> bool:
    """Remove the excess; each source gives way in proportion to its slope, in `work.before`."""
    total, is_cut = 1e-30, False
    for unknown in range(net.shared, len(work.x)):
        total += max(work.before[unknown], 0.0) ** 2 * work.x[unknown]
    for unknown in range(net.shared, len(work.x)):
        if work.before[unknown] > 0 and work.x[unknown] > 0:
            work.x[unknown] *= max(1 - excess / total * work.before[unknown], 0.0)
            work.most[unknown], is_cut = work.x[unknown], True
    return is_cut


@_helper
def _offtake_pressures(net: Network, loss_pa: Floats, potential_pa: Floats, dp_pa: Floats) -> None:
    for vertex in net.order:
        drop_pa = net.downward[vertex] * loss_pa[net.pipe_above[vertex]]
        potential_pa[vertex] = potential_pa[net.parent[vertex]] - drop_pa
    for offtake in range(len(dp_pa)):
        supply, back = net.offtake_supply[offtake], net.offtake_back[offtake]
        level_pa = net.offtake_level_pa[offtake] - loss_pa[len(net.square) + net.zone[supply]]
        dp_pa[offtake] = level_pa + potential_pa[supply] - potential_pa[back]
