"""How much each source of a site set should feed: sequential linear programming on the simulator.

Usually every sink gains from every source, so the best feed-in is simply the most that the limits
allow. Only when sources compete for one limit is there a choice of which sinks to serve.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from sim4dhs.model.linear import LinearProgram
from sim4dhs.physics.units import BAR, KILO, Floats
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.placement.search.scanning import HEAT_ROUNDS, Batch
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.spending import best_splits
from sim4dhs.steady.linearised import Linearised

_MARGIN_BAR = 1e-4  # aim inside each limit, as a linear step lands a little off
_ROUNDING_W = 10.0
_MAX_STEPS = 12
_MOST_BINARIES = 60
_HALVINGS = 7
_CORRECTIONS = 4
_CUTS = (0.2, 0.4, 0.6, 0.8)  # of a source's heat
_SMALL_ERROR = 0.02  # of today's span of pressures


@dataclass(frozen=True)
class _Local:
    """The problem near one trial. A step is in shares of each source's capacity."""

    least: Floats
    most: Floats
    limit_slopes: Floats  # limit_slopes @ step <= limit_room
    limit_room: Floats
    sink_slopes_bar: Floats
    sink_surplus_bar: Floats
    sink_kw: Floats
    capacity_kw: Floats


Rule = Callable[[_Local], Floats | None]


def best_feed_in(problem: SitingProblem, sites: SiteSet, guess_w: Floats) -> Trial | None:
    """The best valid trial found for these sites."""
    if problem.circuit.pipes.one_way.any():
        return _highest_set_points(problem, sites)
    trials, local = _iterate(problem, sites, guess_w, _most_pressure)
    has_choice = bool(trials) and not _each_at_own_limit(problem, trials[-1])
    if problem.counts_compliance and has_choice:
        starts_w = [trials[-1].heat_w] if local and _could_serve_more(local) else []
        if problem.shares_money and len(sites) > 1:
            # The most pressure for the money may lie far from the split that serves most.
            starts_w = [guess_w, *starts_w[: len(problem.circuit.sinks) <= _MOST_BINARIES]]
        for start_w in starts_w:
            trials += _iterate(problem, sites, start_w, _most_compliant)[0]
    return max((t for t in trials if t.is_valid), key=lambda t: t.score, default=None)


def feed_in_on(screen: Screen, sites: SiteSet) -> Trial | None:
    """`best_feed_in` from the screen's guess. Where each source just meets its own limit, the
    screen corrects its error in Δp, which is far cheaper than linearising the full network."""
    problem, chosen = screen.problem, screen.problem.sites.take(np.array(sites))
    head_pa = screen.network.site_head_pa.copy()
    is_simple = not (problem.circuit.pipes.one_way.any() or screen.mixes_temperatures)
    bought_w = best_splits(screen, np.array([sites]))[1] if problem.shares_money else np.inf
    for _ in range(_CORRECTIONS):
        batch = Batch(screen, np.array([sites]))
        batch.limit_to(np.asarray(bought_w))
        batch.network = batch.network._replace(site_head_pa=head_pa, tolerance_pa=1.0)
        batch.run(HEAT_ROUNDS)
        heat_w = _rounded(batch.heat_w[0], chosen.capacity_w)
        if not is_simple or not (trial := problem.simulate(sites, heat_w)):
            break
        if _each_at_own_limit(problem, trial):
            return trial
        room_pa = problem.limit_pa(chosen) - chosen.dp_pa(trial.state.pressure_pa)
        error_pa = (room_pa - _MARGIN_BAR * BAR) * ((heat_w < chosen.capacity_w) | (room_pa < 0))
        if not _MARGIN_BAR * BAR < np.abs(error_pa).max() < _SMALL_ERROR * problem.span_pa:
            break
        head_pa[list(sites)] += error_pa
    return best_feed_in(problem, sites, heat_w)


def with_less_feed_in(problem: SitingProblem, trial: Trial) -> Iterator[Trial]:
    """Valid trials with one source turned down. A cool source that displaces hot
    water makes the sinks draw more, so its best feed-in may lie far below its limit."""
    for lowered, cut in product(np.eye(len(trial.sites)), _CUTS):
        other = problem.simulate(trial.sites, trial.heat_w * (1 - cut * lowered))
        if other:  # hotter water raises the other sources' Δp, perhaps beyond the limit
            yield from [other] if other.is_valid else _scaled_back(problem, other)[-1:]


def _rounded(heat_w: Floats, capacity_w: Floats) -> Floats:
    heat_w = np.clip(np.floor(heat_w / _ROUNDING_W + 1e-6) * _ROUNDING_W, 0.0, None)
    return np.where(heat_w > capacity_w - _ROUNDING_W, capacity_w, heat_w)


def _highest_set_points(problem: SitingProblem, sites: SiteSet) -> Trial | None:
    """Behind a one-way valve, a set heat may have no way out. So these sources hold a pressure:
    the limit, or the largest share of it that is valid."""
    limit_pa = problem.limit_pa(problem.sites.take(np.array(sites)))
    limit_pa = np.where(problem.can_hold(sites), limit_pa, np.nan)

    def at(share: float) -> Trial | None:
        return problem.simulate(sites, np.zeros(len(sites)), share * limit_pa)

    if (full := at(1.0)) and full.is_valid:
        return full
    if full and full.score <= problem.today.score:
        return None
    return max(_valid_shares(at), key=lambda trial: trial.score, default=None)


def least_feed_in(problem: SitingProblem, start: Trial, target_kw: float) -> Trial:
    """The trial with least added heat that still reaches the target, as `start` does."""
    # A source that has shut a valve must let it open again before it can feed a set heat.
    heat_w = start.heat_w * (1.0 if start.set_pa is None else 0.98)
    trials, _ = _iterate(problem, start.sites, heat_w, lambda at: _choose(at, target_kw))
    reaching = [t for t in trials if t.is_valid and t.compliant_kw >= target_kw]
    return min([start, *reaching], key=lambda t: t.heat_w.sum())


def _iterate(
    problem: SitingProblem, sites: SiteSet, heat_w: Floats, rule: Rule
) -> tuple[list[Trial], _Local | None]:
    capacity_w = problem.sites.capacity_w[list(sites)]
    trials: list[Trial] = []
    local, radius, last_step = None, 1.0, np.zeros(len(sites))
    for attempt in range(2 * _MAX_STEPS):
        heat_w = _rounded(heat_w, capacity_w)
        trial = problem.simulate(sites, heat_w)
        if trial is None or (trial.state.accepted_share < problem.base.accepted_share).any():
            heat_w = heat_w * (0.5 if trial is None else 0.999 * trial.state.accepted_share.min())
            continue
        trials.append(trial)
        if trial.breaks_other_limit:
            return trials + _scaled_back(problem, trial), None
        if rule is _most_pressure and _each_at_own_limit(problem, trial):
            break
        local = _linearise(problem, trial, radius)
        step = rule(local) if attempt < _MAX_STEPS else np.zeros(len(sites))
        if trial.is_valid and (step is None or _is_settled(local, step)):
            break
        if step is None or attempt >= _MAX_STEPS:
            step = (
                -heat_w
                / capacity_w
                * (0.3 if step is None else 2.0 ** (attempt - 2 * _MAX_STEPS + 1))
            )
        elif step @ last_step < -0.3 * last_step @ last_step:
            radius = np.abs(step).max() / 2
        heat_w, last_step = heat_w + step * capacity_w, step
    return trials, local


def _valid_shares(at: Callable[[float], Trial | None]) -> list[Trial]:
    """The valid trials of a bisection for the largest valid share."""
    valid, low, high = [], 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (low + high) / 2
        if (trial := at(share)) and trial.is_valid:
            valid.append(trial)
            low = share
        else:
            high = share
    return valid


def _scaled_back(problem: SitingProblem, trial: Trial) -> list[Trial]:
    """The linear model knows no limit of the audit but Δp, so the others are met by bisection."""
    return _valid_shares(lambda share: problem.simulate(trial.sites, share * trial.heat_w))


def _is_settled(local: _Local, step: Floats) -> bool:
    moved_bar = np.abs(local.sink_slopes_bar @ step).max()
    gained = (local.sink_surplus_bar < 0) & (
        local.sink_surplus_bar + local.sink_slopes_bar @ step > 0
    )
    return bool(moved_bar < 5 * _MARGIN_BAR and np.abs(step).max() < 1e-2 and not gained.any())


def _linearise(problem: SitingProblem, trial: Trial, radius: float) -> _Local:
    state, circuit, count = trial.state, trial.state.circuit, len(trial.sites)
    capacity_w = problem.sites.capacity_w[list(trial.sites)]
    heat_w = np.zeros((count, len(circuit.sinks) + len(circuit.sources)))
    heat_w[:, -count:] = np.diag(capacity_w)
    flow, pressure_pa, _ = Linearised(state).response(heat_w)

    points = problem.limited_points(trial.sites)
    room_bar = (problem.limit_pa(points) - points.dp_pa(state.pressure_pa)) / BAR
    plants = circuit.sources.plants
    in_zone = circuit.zone[circuit.sources.supply[plants]] == np.arange(circuit.zone_count)[:, None]
    slopes = np.vstack(
        [points.dp_pa(pressure_pa).T / BAR, in_zone @ -flow[:, len(circuit.sinks) + plants].T]
    )
    room = np.concatenate([room_bar, in_zone @ state.source_flow_kg_per_s[plants]])
    sink_slopes_bar = circuit.sinks.dp_pa(pressure_pa).T / BAR
    surplus_bar = (state.sink_dp_pa - circuit.sinks.min_dp_pa) / BAR
    if problem.shares_money:
        # A split of the money ends right at some sink's limit, and rounding must not lose that one.
        surplus_bar -= np.abs(sink_slopes_bar) @ (_ROUNDING_W / capacity_w)
        price = problem.sites.cost_per_kw[list(trial.sites)]
        unit = price.max() or 1.0  # the row is in kW, of which the margin is nothing to speak of
        slopes = np.vstack([slopes, price * capacity_w / KILO / unit])
        room = np.append(room, (problem.budget - problem.cost(trial.sites, trial.heat_w)) / unit)
    # A limit that is met, however narrowly, is not tightened: some can never be moved away from.
    room = np.where(room > -1e-8, np.maximum(room - _MARGIN_BAR, 0.0), room - _MARGIN_BAR)
    slopes[np.abs(slopes) < 1e-9] = 0.0
    reachable = np.abs(slopes).sum(axis=1) > room
    share = trial.heat_w / capacity_w
    return _Local(
        np.maximum(-share, -radius),
        np.minimum(1.0 - share, radius),
        slopes[reachable],
        room[reachable],
        sink_slopes_bar,
        surplus_bar,
        state.sink_heat_w / KILO,
        capacity_w / KILO,
    )


def _within_limits(local: _Local, cost: Floats) -> LinearProgram:
    lp = LinearProgram()
    lp.variables("step", len(cost), local.least, local.most, cost)
    lp.at_most("limits", local.limit_room, step=local.limit_slopes)
    return lp


def _most_pressure(local: _Local) -> Floats | None:
    gains = local.sink_kw @ local.sink_slopes_bar / (local.sink_kw.sum() + 1.0)
    corner = np.where(gains > 0, local.most, local.least)
    if not (local.limit_slopes @ corner > local.limit_room).any():
        return corner
    found = _within_limits(local, -gains).solve()
    return found["step"] if found else None


def _each_at_own_limit(problem: SitingProblem, trial: Trial) -> bool:
    """Then no other feed-in gives any sink more pressure, unless it changes their temperature."""
    sites = problem.sites.take(np.array(trial.sites, dtype=int))
    room_bar = (problem.limit_pa(sites) - sites.dp_pa(trial.state.pressure_pa)) / BAR
    at_limit = (trial.heat_w == sites.capacity_w) | (room_bar < 3 * _MARGIN_BAR)
    return trial.is_valid and at_limit.all() and not np.ptp(trial.state.circuit.sources.supply_c)


def _could_serve_more(local: _Local) -> bool:
    """Whether a sink that is short now could be served by another split of the feed-in."""
    short = np.flatnonzero(local.sink_surplus_bar < 0)
    slopes = local.sink_slopes_bar[short]
    at_best = np.maximum(slopes * local.least, slopes * local.most).sum(axis=1)
    return bool((local.sink_surplus_bar[short] + at_best > 0).any())


def _most_compliant(local: _Local) -> Floats | None:
    return _choose(local, None)


def _choose(local: _Local, target_kw: float | None) -> Floats | None:
    """With a binary per sink in doubt: most compliant heat, or least feed-in for a target."""
    slopes, sink_kw = local.sink_slopes_bar, local.sink_kw
    surplus = local.sink_surplus_bar - np.where(local.sink_surplus_bar < 0, _MARGIN_BAR, 0.0)
    surplus = np.where(surplus > 0, np.maximum(surplus - _MARGIN_BAR, 0.0), surplus)
    worst = surplus + np.minimum(slopes * local.least, slopes * local.most).sum(axis=1)
    best = surplus + np.maximum(slopes * local.least, slopes * local.most).sum(axis=1)
    doubt = np.flatnonzero((worst < 0) & (best >= 0))
    doubt = doubt[np.argsort(np.abs(surplus[doubt]), kind="stable")]
    # Only the sinks nearest their limit get a choice; the others keep their state.
    doubt, kept = doubt[:_MOST_BINARIES], doubt[_MOST_BINARIES:]
    kept = kept[surplus[kept] >= 0]

    serves_most = target_kw is None
    lp = _within_limits(local, -1e-5 * sink_kw @ slopes if serves_most else local.capacity_kw)
    lp.variables("served", len(doubt), most=1, cost=-sink_kw[doubt] * serves_most, integer=True)
    lp.at_most("stay served", surplus[kept], step=-slopes[kept])
    lp.at_most("served if", (surplus - worst)[doubt], step=-slopes[doubt], served=-worst[doubt])
    if target_kw is not None:
        sure_kw = sink_kw[worst >= 0].sum() + sink_kw[kept].sum()
        lp.at_most("target", sure_kw - target_kw + 1e-6, served=-sink_kw[None, doubt])
    found = lp.solve(node_limit=200)
    return found["step"] if found else None
