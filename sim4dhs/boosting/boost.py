"""`boost`: the fewest booster pumps, or the cheapest mix of sources, pumps and upgrades."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sim4dhs import display
from sim4dhs.boosting.linear import best_by_milp, possible_levers
from sim4dhs.boosting.problem import SIDES, Attempt, BoostProblem, Costs, Measures
from sim4dhs.boosting.tree import plans_on_tree
from sim4dhs.errors import InputError, Interrupted, NoValidResult
from sim4dhs.network import catalogue
from sim4dhs.network.case import Case, with_rows
from sim4dhs.physics.units import BAR
from sim4dhs.placement.place import check_share, place, source_counts, with_capacity
from sim4dhs.placement.results import SITE_COLUMNS, with_added_sources
from sim4dhs.placement.sweep import Progress
from sim4dhs.steady.hydraulics import Hydraulics
from sim4dhs.steady.results import Simulation, simulate

_FEWEST_PUMPS = Costs(pump=1.0)
_SMALL_PIPES = 40
_MOST_SETS = 150


@dataclass(frozen=True)
class Boost:
    """`plan` is the simulation with all measures, and `plan.case` that plan as a case.

    `mixes` has the best pumps and upgrades for each choice of sources that was tried.
    """

    case: Case
    sites: pd.DataFrame = field(repr=False)
    boosters: pd.DataFrame = field(repr=False)
    upgrades: pd.DataFrame = field(repr=False)
    mixes: pd.DataFrame = field(repr=False)
    today: Simulation = field(repr=False)
    plan: Simulation = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        form = "{undersupplied_sinks:,} of {sinks:,} sinks undersupplied"
        facts = {
            "Today": form.format_map(self.today.summary),
            "With the plan": form.format_map(self.plan.summary),
            "Status": self.summary["status"],
        }
        if self.summary["cost"] is not None:
            facts["Cost"] = f"{self.summary['cost']:,.0f}"
        tables = {"Boosters": self.boosters, "Upgrades": self.upgrades, "Sites": self.sites}
        return display.card(f"Boost: {self.case.name}", facts, tables, self.summary["warnings"])


@dataclass(frozen=True)
class _Mix:
    sites: pd.DataFrame
    problem: BoostProblem
    attempt: Attempt
    is_proven: bool
    cost: float


def boost(
    case: Case,
    sources: int = 0,
    *,
    target_share: float = 1.0,
    costs: Mapping[str, float] | None = None,
    side: str = "supply",
    capacity_kw: float | None = None,
    progress: Progress | None = None,
) -> Boost:
    """Find the fewest booster pumps, and then the least pump power, that reach the target.

    sources: first place this many sources. If sources have a cost, at most this many.
    costs: find the cheapest mix instead. Keys are source, source_kw, pump, pump_kw, upgrade,
        upgrade_m and upgrade_m_dn; a measure without any of its costs is not used.
    side: where the pumps sit: "supply", "return" or "both".
    capacity_kw: of each added source, in place of the case's.

    Raises `NoValidResult` if nothing reaches the target within the pressure limits.
    """
    case = case if capacity_kw is None else with_capacity(case, capacity_kw)
    progress = progress or (lambda _: None)
    prices = Costs.checked(costs) if costs else _FEWEST_PUMPS
    check_share(target_share)
    if side not in SIDES:
        raise InputError(f"Unknown side '{side}'; choose from {', '.join(SIDES)}.")
    if prices.allows("source") and not source_counts(sources)[-1]:
        raise InputError("Sources have a cost, but none may be built: say how many with --sources.")
    today = simulate(case)
    limit_bar = case.placement.max_dp_bar
    max_dp_pa = BAR * (today.summary["max_dp_bar"] if limit_bar is None else limit_bar)
    mixes: list[_Mix] = []
    try:
        for sites in _source_choices(
            case, source_counts(sources)[-1], prices, target_share, progress
        ):
            spent = float(prices.of_sources(sites["heat_kw"].to_numpy(float)).sum())
            cutoff = min((mix.cost for mix in mixes), default=np.inf) - spent
            if cutoff > 0:
                progress(f"Choosing pumps and upgrades after {len(sites)} source(s)")
                problem = BoostProblem(
                    with_added_sources(case, sites), side, target_share, prices, max_dp_pa
                )
                if found := _best_measures(problem, cutoff):
                    attempt, is_proven = found
                    mixes.append(_Mix(sites, problem, attempt, is_proven, spent + attempt.cost))
    except KeyboardInterrupt:
        if not mixes:
            raise KeyboardInterrupt from None
        raise Interrupted(_result(case, today, mixes, bool(costs), "interrupted")) from None
    if not mixes:
        raise NoValidResult(
            f"No measures were found that make {target_share:.0%} of the heat compliant within "
            f"max_dp_bar ({max_dp_pa / BAR:.3g}), rating_bar and the boiling pressure. Check these "
            "and return_pressure_bar, or try another --side, more --sources or a lower "
            "--target-share."
        )
    return _result(case, today, mixes, bool(costs))


def _source_choices(
    case: Case, most: int, prices: Costs, share: float, progress: Progress
) -> Iterator[pd.DataFrame]:
    if not most or prices.allows("source"):
        yield pd.DataFrame(columns=SITE_COLUMNS)
    if not most:
        return
    if not prices.allows("source"):
        yield place(case, most, progress=progress).sites
        return
    placement = place(case, range(1, most + 1), target_share=share, progress=progress)
    if placement.target_plan and placement.summary["target"]["sites"]:
        yield pd.DataFrame(placement.summary["target"]["sites"])
    yield from (sites for count, sites in placement.sites.groupby("sources") if len(sites) == count)


@threadpool_limits.wrap(1)
def _best_measures(problem: BoostProblem, cutoff: float) -> tuple[Attempt, bool] | None:
    """The best valid attempt, and whether it is proven to be."""
    costs, circuit = problem.costs, problem.circuit
    if (idle := problem.attempt(problem.nothing)) and idle.is_valid:
        return idle, True
    if not len(circuit.pipes):
        return None
    is_radial = Hydraulics(circuit).is_radial
    only_pumps = costs.allows("pump") and not costs.allows("upgrade") and problem.target_share == 1
    hints = plans_on_tree(problem) if costs.allows("pump") and circuit.has_like_sides else []
    distinct = {measures.lift_pa.tobytes(): measures for measures in hints}.values()
    found = [attempt for m in distinct if (attempt := problem.attempt(m)) and attempt.is_valid]
    if is_radial and only_pumps and circuit.has_like_sides and len(found) == len(hints):
        return (found[0], True) if found else None
    levers, cutoff = possible_levers(problem, hints), min([cutoff, *(a.cost for a in found)])
    found += filter(None, [best_by_milp(problem, levers, cutoff=cutoff)])
    if only_pumps and not is_radial and len(circuit.pipes) <= _SMALL_PIPES:
        # A pump in a loop moves the flows far, so small networks get each set tried on its own.
        for count in range(1, len(levers) + 1):
            if comb(len(levers), count) > _MOST_SETS or any(
                len(a.measures.pumps) < count for a in found
            ):
                break
            for chosen in combinations(range(len(levers)), count):
                found += filter(
                    None, [best_by_milp(problem, levers.take(np.array(chosen)), all_used=True)]
                )
    return (min(found, key=lambda attempt: attempt.merit), False) if found else None


def _booster_table(mix: _Mix) -> pd.DataFrame:
    measures, pipes = mix.attempt.measures, mix.problem.case.pipes.iloc[mix.attempt.measures.pumps]
    lift_pa, one_sided = measures.lift_pa[measures.pumps], pipes["side"].isin(["supply", "return"])
    return pd.DataFrame(
        {
            "pipe": pipes["id"].to_numpy(object),
            "node": np.where(lift_pa > 0, pipes["to"], pipes["from"]),
            "side": np.where(one_sided, pipes["side"], mix.problem.side),
            "lift_bar": np.abs(lift_pa) / BAR,
            "power_kw": mix.attempt.power_kw,
        }
    )


def _upgrade_table(problem: BoostProblem, measures: Measures) -> pd.DataFrame:
    pipes, rows = problem.case.pipes.iloc[measures.upgrades], problem.circuit.pipes.row
    old_dn = pd.Series(problem.circuit.pipes.dn, rows).groupby(level=0).first()[measures.upgrades]
    return pd.DataFrame(
        {
            "pipe": pipes["id"].to_numpy(object),
            "length_m": pipes["length_m"].to_numpy(),
            "old_dn": old_dn.to_numpy(),
            "dn": catalogue.DN[measures.size[measures.upgrades]],
        }
    )


def with_measures(
    case: Case, sites: pd.DataFrame, boosters: pd.DataFrame, upgrades: pd.DataFrame
) -> Case:
    """A plan as a case of its own."""
    case, pipes = with_added_sources(case, sites), case.pipes
    rows = pd.Index(pipes["id"]).get_indexer(upgrades["pipe"])
    of_old_pipe = [
        "inner_diameter_mm",
        "wall_thickness_mm",
        "u_w_per_mk",
        "u_return_w_per_mk",
        "insulation_series",
    ]
    pipes.loc[rows, of_old_pipe] = np.nan
    pipes.loc[rows, "dn"] = upgrades["dn"].to_numpy(float)
    added = boosters[["pipe", "node", "side", "lift_bar"]].assign(
        id=[f"booster in {p}" for p in boosters["pipe"]], in_service=True
    )
    return case.replace(
        pipes=pipes, pumps=with_rows(case.pumps, added) if len(added) else case.pumps
    )


def _result(
    case: Case, today: Simulation, mixes: list[_Mix], has_costs: bool, cut_short: str = ""
) -> Boost:
    best = min(mixes, key=lambda mix: (round(mix.cost, 6), mix.attempt.merit[1]))
    problem, prices = best.problem, best.problem.costs
    sites, boosters = best.sites.reset_index(drop=True), _booster_table(best)
    upgrades = _upgrade_table(problem, best.attempt.measures)
    if has_costs:
        sites = sites.assign(cost=prices.of_sources(sites["heat_kw"].to_numpy(float)))
        boosters["cost"] = prices.of_pumps(boosters["power_kw"].to_numpy())
        upgrades["cost"] = prices.of_upgrades(
            upgrades["length_m"].to_numpy(), upgrades["dn"].to_numpy()
        )
    plan = simulate(with_measures(case, sites, boosters, upgrades))
    rows = [
        {
            "sources": len(mix.sites),
            "added_heat_kw": float(mix.sites["heat_kw"].sum()),
            "boosters": len(mix.attempt.measures.pumps),
            "booster_power_kw": float(mix.attempt.power_kw.sum()),
            "upgrades": len(mix.attempt.measures.upgrades),
            "cost": mix.cost if has_costs else None,
        }
        for mix in mixes
    ]
    # With a choice of sources, only their best sites for compliance were tried.
    is_proven = best.is_proven and not prices.allows("source")
    summary = {
        "name": case.name,
        "status": cut_short or ("optimal" if is_proven else "feasible"),
        "target_share": problem.target_share,
        **rows[next(at for at, mix in enumerate(mixes) if mix is best)],
        **{
            key: plan.summary[key]
            for key in ("demand_kw", "compliant_heat_kw", "undersupplied_sinks", "warnings")
        },
    }
    return Boost(
        case,
        sites,
        boosters,
        upgrades,
        pd.DataFrame(rows).astype({"cost": float}),
        today,
        plan,
        summary,
    )
