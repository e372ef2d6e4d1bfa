"""Mixed 0-1 sequential linear programming.

Each step solves the system linearised within step limits, and counts only if the exact simulation
of its measures is better. The steps are taken in the flows: a valve takes up whatever head is left,
so its equation becomes an inequality and its resistance follows afterwards.
"""

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.model.linear import LinearProgram
from sim4dhs.physics.units import Bools, Floats, Ints
from sim4dhs.retrofitting.system import TRICKLE, HeatingState, System, head, head_slope, settle

PUMP_WORTH_K = 0.005  # a pump that gains less than this is left out
_RESIZING_K = 1e-5  # among ties, the exchanger stays as near its size as it can
_BREACH_PER_BUILDING = 5.0
_STARVED_K = 1e3
_MARGIN_K = 1e-5  # keeps the exact state inside limits that the linear one touches
_STEP_LIMITS = (0.5, 0.2, 0.05)  # as shares of each flow, for the steps that choose pumps
_MOST_STEPS = 60
_MOST_NODES = 200


def objective_k(state: HeatingState) -> float:
    return state.departure_k + PUMP_WORTH_K * int(state.pumps.sum())


def merit_k(system: System, state: HeatingState) -> float:
    return (
        objective_k(state)
        + _RESIZING_K * abs(system.exchanger_w_per_k / state.exchanger_w_per_k - 1)
        + _BREACH_PER_BUILDING * len(state.valves) * state.breach_k
        + _STARVED_K * int(state.starved.sum())
    )


def aimed_at(
    system: System, pumps: Bools, flow: Floats, exchanger_w_per_k: float
) -> HeatingState | None:
    """The exact state with the valves set for these flows, or open where the head falls short."""
    flow = np.maximum(flow, 2 * TRICKLE * system.design_flow_kg_per_s)
    valves = np.maximum(system.spare_head(pumps, flow), 0.0) / flow**2
    size = float(np.clip(exchanger_w_per_k, *system.exchanger_range_w_per_k))
    try:
        return settle(system, pumps, valves, size, flow)
    except NoValidResult:
        return None


def search(system: System, today: HeatingState) -> HeatingState:
    """Choose pumps and tune the rest in turn, until no other choice is better."""
    best, tried = tuned(system, today), {today.pumps.tobytes()}
    while better := _with_other_pumps(system, best, tried):
        best = better
    return best


def _with_other_pumps(system: System, best: HeatingState, tried: set[bytes]) -> HeatingState | None:
    def if_better(start: HeatingState | None) -> HeatingState | None:
        if start is None or start.pumps.tobytes() in tried:
            return None
        tried.add(start.pumps.tobytes())
        found = tuned(system, start)
        return found if merit_k(system, found) < merit_k(system, best) else None

    for limit in _STEP_LIMITS:
        if found := if_better(_step(system, best, limit, choose_pumps=True)[0]):
            return found
    # Doing without a pump can take a longer step than the linear model is good for.
    for branch in np.flatnonzero(best.pumps):
        fewer = best.pumps & (np.arange(len(best.pumps)) != branch)
        if found := if_better(aimed_at(system, fewer, best.flow_kg_per_s, best.exchanger_w_per_k)):
            return found
    return None


def tuned(system: System, state: HeatingState) -> HeatingState:
    """The best valves and exchanger near a state, with its pumps."""
    limit = _STEP_LIMITS[1]
    for _ in range(_MOST_STEPS):
        trial, promised_k = _step(system, state, limit, choose_pumps=False)
        now_k = merit_k(system, state)
        hoped_k = now_k - promised_k
        if limit < 1e-7 or (hoped_k < 1e-6 * (1 + state.departure_k) and state.is_valid):
            break
        gained_k = now_k - merit_k(system, trial) if trial else 0.0
        if trial and gained_k > 0:
            state = trial
        if gained_k <= max(0.25 * hoped_k, 0.0):
            limit /= 3
        elif gained_k > 0.7 * hoped_k:
            limit = min(2 * limit, _STEP_LIMITS[0])
    return state


def _responses(system: System, point: Floats) -> Floats:
    """Indoor temperatures less comfort, then by how much each limit is exceeded; all in K.

    A point holds the flows, then today's exchanger size over the new one.
    """
    flow = point[..., :-1]
    heating = system.heating(flow, system.exchanger_w_per_k / point[..., -1:])
    # Times the total flow, the limits on cooling are all but linear.
    weight = flow.sum(axis=-1, keepdims=True) / flow.real.sum(axis=-1, keepdims=True)
    least_k, most_k = system.cooling_range_k
    limits = [(least_k - heating.cooling_k) * weight, (heating.cooling_k - most_k) * weight]
    if system.max_primary_c is not None:
        limits.append(heating.primary_supply_c - system.max_primary_c)
    return np.concatenate([heating.indoor_c - system.comfort_c, *limits], axis=-1)


def _step(
    system: System, state: HeatingState, limit: float, choose_pumps: bool
) -> tuple[HeatingState | None, float]:
    """The exact state after one linear step, and the merit that the linear model promised."""
    flow, count = state.flow_kg_per_s, len(state.valves)
    point = np.append(flow, system.exchanger_w_per_k / state.exchanger_w_per_k)
    smallest, largest = system.exchanger_w_per_k / np.array(system.exchanger_range_w_per_k)
    scale = np.append(np.maximum(flow, 0.1 * system.design_flow_kg_per_s), max(4 * point[-1], 2))
    floor = np.append(np.maximum(flow / 3, 2 * TRICKLE * system.design_flow_kg_per_s), largest)
    low = np.clip((floor - point) / scale, -limit, 0.0)
    high = np.append(np.full(count, limit), np.clip((smallest - point[-1]) / scale[-1], 0, limit))

    lp = LinearProgram()
    lp.variables("step", count + 1, low, high)
    _add_temperatures(lp, system, point, scale)
    kept = np.zeros_like(state.pumps) if choose_pumps else state.pumps
    lp.variables("missing_head", count, cost=_STARVED_K / PUMP_WORTH_K)
    lp.variables("resizing", 1, cost=_RESIZING_K / PUMP_WORTH_K)
    sites, lift, lift_slopes, reach = _pump_sites(system, flow, scale, limit, choose_pumps)
    lp.variables("pump_head", len(sites), least=-np.inf)
    lp.variables("built", len(sites), most=1, cost=1.0, integer=True)
    _add_heads(lp, system, kept, flow, scale, sites)
    resize = scale[-1] * np.eye(1, count + 1, count)
    lp.at_most("smaller exchanger", 1 - point[-1], step=resize, resizing=-1)
    lp.at_most("larger exchanger", point[-1] - 1, step=-resize, resizing=-1)
    idle = np.maximum(reach - lift, 0.0)  # frees the curve of a pump that is not built
    lp.at_most("pump curves", lift + idle, step=-_of_flows(lift_slopes), pump_head=1, built=idle)
    lp.at_most("head if built", np.zeros(len(sites)), pump_head=1, built=-(lift + reach))

    if not (found := lp.solve(node_limit=_MOST_NODES)):
        return None, np.inf
    pumps, point = kept.copy(), point + scale * found["step"]
    pumps[sites] = found["built"] > 0.5
    trial = aimed_at(system, pumps, point[:-1], system.exchanger_w_per_k / point[-1])
    return trial, PUMP_WORTH_K * (lp.cost_of(found) + int(kept.sum()))


def _add_temperatures(lp: LinearProgram, system: System, point: Floats, scale: Floats) -> None:
    """Price each building's departure from comfort, and each breach of a limit."""
    nudged = _responses(system, point + 1e-20j * np.diag(scale))  # complex steps: exact slopes
    values, slopes, count = nudged[0].real, nudged.imag.T * 1e20, len(point) - 1
    lp.variables("departure", count, cost=1 / PUMP_WORTH_K)
    lp.variables("breach", len(values) - count, cost=_BREACH_PER_BUILDING * count / PUMP_WORTH_K)
    lp.at_most("too warm", -values[:count], step=slopes[:count], departure=-1)
    lp.at_most("too cold", values[:count], step=-slopes[:count], departure=-1)
    lp.at_most("limits", -values[count:] - _MARGIN_K, step=slopes[count:], breach=-1)


def _pump_sites(
    system: System, flow: Floats, scale: Floats, limit: float, choose_pumps: bool
) -> tuple[Ints, Floats, Floats, Floats]:
    """Where a new pump could lift; its lift, the slopes of that, and how far a step can move it."""
    branch_flow, unit = system.feeds @ flow, system.pump_curve[0]
    lift = head(system.pump_curve, branch_flow) / unit
    slopes = head_slope(system.pump_curve, branch_flow)[:, None] * system.feeds * scale[:-1]
    reach = np.abs(slopes).sum(axis=1) * limit / unit
    sites = np.flatnonzero(system.pump_allowed & (lift + reach > 0) & choose_pumps)
    return sites, lift[sites], slopes[sites] / unit, reach[sites]


def _add_heads(
    lp: LinearProgram, system: System, kept: Bools, flow: Floats, scale: Floats, sites: Ints
) -> None:
    """More flow takes no more head than is spare or comes from new pumps."""
    slopes, unit = head_slope(system.curves(kept), system.feeds @ flow), system.pump_curve[0]
    stiffness = _of_flows(system.stiffness(slopes, system.own_resistance, flow) * scale[:-1] / unit)
    spare = system.spare_head(kept, flow) / unit
    lp.at_most("heads", spare, step=stiffness, missing_head=-1, pump_head=-system.feeds[sites].T)


def _of_flows(slopes: Floats) -> Floats:
    return np.pad(slopes, ((0, 0), (0, 1)))  # the exchanger's step moves no head
