"""What each plot does alone, and why, if it does nothing."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.search.scanning import scan
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.sizing import best_feed_in, feed_in_on, with_less_feed_in

PLOT_COLUMNS = [
    *("id", "capacity_kw", "supply_temp_c", "fixed_cost", "cost_per_kw", "connections"),
    *("best_alone", "gain_alone_kw", "in_plans", "verdict", "reason", "x", "y", "geometry"),
]
HELPFUL = ("chosen", "helps", "not needed", "not tried")
_SIMULATED = 3  # of a plot's connections


def best_alone(screen: Screen, plot: str) -> tuple[int, Trial] | None:
    """The best connection of a plot, and its plan. None if the plot has no usable one."""
    problem = screen.problem
    own = np.flatnonzero(pd.Series(problem.sites.id).map(problem.terms.plot_of) == plot)
    if not len(own):
        return None
    ranked = own[np.argsort(-scan(screen, (), own, with_heat=True).score, kind="stable")].tolist()
    best = ranked[0], problem.today
    for site in ranked[: 1 if problem.is_huge else _SIMULATED]:
        if trial := _best_of(problem, feed_in_on(screen, (site,))):
            best = max(best, (site, trial), key=lambda pair: pair[1].score)
    return best


def _best_of(problem: SitingProblem, trial: Trial | None) -> Trial | None:
    """A cool source that gains nothing at its limit may still gain below it."""
    if trial is None or _gain_kw(problem, trial) > 0:
        return trial
    return max([trial, *with_less_feed_in(problem, trial)], key=lambda other: other.score)


def _gain_kw(problem: SitingProblem, trial: Trial | None) -> float:
    return round(trial.compliant_kw - problem.today.compliant_kw, 6) if trial else 0.0


def plot_findings(
    problem: SitingProblem, plots: pd.DataFrame, sites: pd.DataFrame, is_late: Callable[[], bool]
) -> pd.DataFrame:
    """`plots` has the reasons that were known before the search, and `sites` are the plans'."""
    screen = Screen(problem, problem.today) if len(problem.sites) else None
    rows, counts = [], pd.Series(problem.terms.plot_of, dtype=object).value_counts()
    for plot in plots.to_dict("records"):
        plans = sites["sources"][sites["plot"] == plot["id"]].tolist()
        plot |= {"connections": counts.get(plot["id"], 0), "gain_alone_kw": np.nan}
        plot |= {"best_alone": None, "in_plans": " ".join(map(str, plans)) or None}
        if not plot["verdict"]:
            plot |= _finding(problem, screen, plot, is_late)
        if plans:
            plot |= {"verdict": "chosen", "reason": None}
        rows.append(plot)
    return pd.DataFrame(rows, columns=PLOT_COLUMNS)


def _finding(
    problem: SitingProblem, screen: Screen | None, plot: dict, is_late: Callable[[], bool]
) -> dict[str, object]:
    if problem.today.serves_all:
        return {"verdict": "not needed", "reason": "Every sink has enough pressure without it."}
    if is_late():
        return {"verdict": "not tried", "reason": "No time was left to try it alone."}
    if not screen or not (alone := best_alone(screen, plot["id"])):
        return _why_unusable(problem, plot["id"])
    site, trial = alone
    found = {"best_alone": problem.sites.id[site], "gain_alone_kw": _gain_kw(problem, trial)}
    if _gain_kw(problem, trial) > 0:
        return found | {"verdict": "helps", "reason": None}
    verdict, reason = _why_no_gain(problem, site)
    return found | {"verdict": verdict, "reason": f"Alone, it makes no sink compliant{reason}"}


def _why_unusable(problem: SitingProblem, plot: str) -> dict[str, object]:
    options = problem.terms.connections
    assert options is not None
    options = options[options["plot"] == plot]
    ids = problem.circuit.node_ids
    zone = problem.circuit.zone[ids.get_indexer(options["connects_to"])]
    if (problem.base.accepted_share[zone] < 1).all():
        return {"verdict": "no room", "reason": "Existing feed-in is curtailed there already."}
    least = (options["fixed_cost"].fillna(0.0) + options["connection_cost"]).min()
    reason = f"With its connection it costs {least:,.0f} before any capacity; the budget is short."
    return {"verdict": "too dear", "reason": reason}


def _why_no_gain(problem: SitingProblem, site: int) -> tuple[str, str]:
    """Try the source again as warm as the network, and then right on the main."""
    sites, options = problem.sites, problem.terms.connections
    assert options is not None
    option, circuit = options.loc[sites.id[site]], problem.circuit
    main = circuit.node_ids.get_loc(option["connects_to"])
    network_c = circuit.sources.supply_c[circuit.main_plants[circuit.zone[main]]]

    def gain_kw(**changes: float) -> float:
        is_it = np.arange(len(sites)) == site
        other = problem.with_sites(
            **{
                name: np.where(is_it, value, getattr(sites, name))
                for name, value in changes.items()
            }
        )
        return _gain_kw(problem, best_feed_in(other, (site,), sites.capacity_w[[site]] / 2))

    warmer = {"supply_c": network_c} if sites.supply_c[site] < network_c else {}
    if warmer and (kw := gain_kw(**warmer)) > 0:
        at = f"at {network_c:g} °C instead of {sites.supply_c[site]:g} °C"
        return "too cold", f"; {at} it would gain {kw:,.0f} kW."
    if (kw := gain_kw(supply=main, back=main + circuit.node_count, **warmer)) > 0:
        without = f"without the losses of its {option['connection_m']:,.0f} m connection"
        without += f", and at {network_c:g} °C," * bool(warmer)
        return "too far", f"; {without} it would gain {kw:,.0f} kW."
    return "no gain alone", ": it feeds too little, or too far from the sinks that lack pressure."
