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
from sim4dhs.boosting.problem import SIDES, Attempt, BoostProblem, Measures
from sim4dhs.boosting.pump_sites import flow_divides, house_connections
from sim4dhs.boosting.set_points import SET_POINT_COLUMNS, with_set_points
from sim4dhs.boosting.tree import plans_on_tree
from sim4dhs.errors import InputError, Interrupted, NoValidResult, name_some
from sim4dhs.network import catalogue
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case, with_rows
from sim4dhs.physics.units import BAR, Bools
from sim4dhs.placement.costs import Costs
from sim4dhs.placement.place import check_share, place, source_counts, with_capacity
from sim4dhs.placement.problem import zone_limits_pa
from sim4dhs.placement.results import SITE_COLUMNS, with_added_sources
from sim4dhs.placement.sweep import Progress
from sim4dhs.steady.hydraulics import Hydraulics
from sim4dhs.steady.results import Simulation, simulate
from sim4dhs.steady.solver import solve
from sim4dhs.steady.what_if import resized

_FEWEST_PUMPS = Costs(pump=1.0)
_SMALL_PIPES = 40
_MOST_SETS = 150
_SERVICE_HINT = (
    "Pumps in house connections would reach it, in {}: allow them with --service-pumps, or with "
    "service_pump_allowed in pipes.csv."
)


@dataclass(frozen=True)
class Boost:
    """The result of `boost`: the measures that it chose, and the network before and after.

    `plan` is the simulation with all measures, and `plan.case` that plan as a case.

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
    at_divides: list[str]


def boost(
    case: Case,
    sources: int = 0,
    *,
    target_share: float = 1.0,
    costs: Mapping[str, float] | None = None,
    side: str = "supply",
    capacity_kw: float | None = None,
    service_pumps: bool = False,
    progress: Progress | None = None,
) -> Boost:
    """Find the fewest booster pumps, and then the least pump power, that reach the target.

    sources: first place this many sources. If sources have a cost, at most this many.
    costs: find the cheapest mix instead. Keys are source, source_kw, pump, pump_kw, upgrade,
        upgrade_m and upgrade_m_dn; a measure without any of its costs is not used.
    side: where the pumps sit: "supply", "return" or "both".
    capacity_kw: of each added source, in place of the case's.
    service_pumps: allow pumps in all house connections.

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
    circuit = build_circuit(case)
    limits_pa = zone_limits_pa(case, solve(circuit))
    max_dp_pa = limits_pa[circuit.zone]
    mixes: list[_Mix] = []
    problem = None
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
                if not service_pumps:
                    problem.may_pump = problem.may_pump & ~_barred_services(problem)
                if mix := _best_mix(problem, sites, spent, cutoff, progress):
                    mixes.append(mix)
    except KeyboardInterrupt:
        if not mixes:
            raise KeyboardInterrupt from None
        raise Interrupted(_result(case, today, mixes, bool(costs), "interrupted")) from None
    if not mixes:
        limits = " or ".join(dict.fromkeys(f"{limit_pa / BAR:.3g}" for limit_pa in limits_pa))
        raise NoValidResult(
            f"No measures were found that make {target_share:.0%} of the heat compliant within "
            f"max_dp_bar ({limits}), rating_bar and the boiling pressure. Check these "
            "and return_pressure_bar, or try another --side, more --sources or a lower "
            f"--target-share.{_about_barred_pipes(problem, progress) if problem else ''}"
        )
    return _result(case, today, mixes, bool(costs))


def _barred_services(problem: BoostProblem) -> Bools:
    is_allowed = problem.case.pipes["service_pump_allowed"].to_numpy(bool)
    return house_connections(problem.case, problem.circuit) & ~is_allowed


def _about_barred_pipes(problem: BoostProblem, progress: Progress) -> str:
    """What else may keep the target out of reach."""
    pipes, text = problem.case.pipes, ""
    is_allowed = pipes["pump_allowed"].to_numpy(bool)
    if problem.costs.allows("pump") and (barred := is_allowed & ~problem.may_pump).any():
        problem.may_pump = is_allowed
        if found := _best_measures(problem, np.inf, progress):
            needed = [row for row in found[0].measures.pumps if barred[row]]
            if needed:
                return " " + _SERVICE_HINT.format(name_some(pipes["id"].iloc[needed].tolist()))
    if problem.costs.allows("pump") and not is_allowed.all():
        text += f" pump_allowed bars {name_some(pipes['id'][~is_allowed].tolist())}."
    if problem.circuit.controls:
        text += f" The set points of the {' and '.join(problem.circuit.controls)} were not varied."
    return text + " No plan may overload a source, or drive a pump backwards or off its curve."


def _best_mix(
    problem: BoostProblem, sites: pd.DataFrame, spent: float, cutoff: float, progress: Progress
) -> _Mix | None:
    """A pump stands at a flow divide only if no plan is found without."""
    allowed = problem.may_pump
    divides = allowed & flow_divides(problem.case, problem.base) & problem.costs.allows("pump")
    problem.may_pump = allowed & ~divides
    found = _best_measures(problem, cutoff, progress)
    problem.may_pump = allowed
    if not found and divides.any():
        found = _best_measures(problem, cutoff, progress)
    if not found:
        return None
    attempt, is_proven = found
    # The proof takes each feed-in as given, which only those of this run's own sources are.
    is_given = not problem.circuit.sources.is_limited[: -len(sites) or None].any()
    is_proven &= is_given or not attempt.measures.pumps.size
    ids = problem.case.pipes["id"].to_numpy()
    at_divides = [ids[row] for row in attempt.measures.pumps if divides[row]]
    return _Mix(sites, problem, attempt, is_proven, spent + attempt.cost, at_divides)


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
def _best_measures(
    problem: BoostProblem, cutoff: float, progress: Progress
) -> tuple[Attempt, bool] | None:
    """The best valid attempt, and whether it is proven to be."""
    costs, circuit = problem.costs, problem.circuit
    if (idle := problem.attempt(problem.nothing)) and idle.is_valid:
        return idle, True
    if not len(circuit.pipes):
        return None
    is_radial = Hydraulics(problem.without_controls).is_radial
    only_pumps = costs.allows("pump") and not costs.allows("upgrade") and problem.target_share == 1
    hints = plans_on_tree(problem) if costs.allows("pump") and circuit.has_like_sides else []
    distinct = {measures.lift_pa.tobytes(): measures for measures in hints}.values()
    found = [attempt for m in distinct if (attempt := problem.attempt(m)) and attempt.is_valid]
    if is_radial and only_pumps and circuit.has_like_sides and len(found) == len(hints):
        if found and _moves_no_control(problem, found[0]):
            return found[0], True
        if not circuit.has_hydraulic_controls:
            return None
    levers, cutoff = possible_levers(problem, hints), min([cutoff, *(a.cost for a in found)])
    found += filter(None, [best_by_milp(problem, levers, cutoff=cutoff)])
    if only_pumps and not is_radial and len(circuit.pipes) <= _SMALL_PIPES:
        # A pump in a loop moves the flows far, so small networks get each set tried on its own.
        for count in range(1, len(levers) + 1):
            if comb(len(levers), count) > _MOST_SETS or any(
                len(a.measures.pumps) < count for a in found
            ):
                break
            progress(f"Trying each of {comb(len(levers), count)} sets of {count} pump(s)")
            for chosen in combinations(range(len(levers)), count):
                found += filter(
                    None, [best_by_milp(problem, levers.take(np.array(chosen)), all_used=True)]
                )
    return (min(found, key=lambda attempt: attempt.merit), False) if found else None


def _moves_no_control(problem: BoostProblem, attempt: Attempt) -> bool:
    """The tree's proof needs that a lift adds to each Δp beyond it, and changes nothing else."""
    circuit, before_w = problem.circuit, problem.base.source_heat_w
    if len(circuit.regulators) or circuit.sources.is_critical.any():
        return False
    return bool(np.allclose(attempt.state.source_heat_w, before_w, 0, 1e-4 * before_w.sum() + 1))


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
    case = with_added_sources(case, sites)
    pipes = resized(case.pipes, dict(zip(upgrades["pipe"], upgrades["dn"], strict=True)))
    added = boosters.filter(["pipe", "node", "side", "lift_bar", *SET_POINT_COLUMNS]).assign(
        id=[f"booster in {p}" for p in boosters["pipe"]], in_service=True
    )
    return case.replace(
        pipes=pipes, pumps=with_rows(case.pumps, added) if len(added) else case.pumps
    )


def _remarks(mix: _Mix, is_proven: bool) -> list[str]:
    circuit, remarks = mix.problem.circuit, []
    if mix.at_divides:
        remarks.append(
            f"The pump in {name_some(mix.at_divides)} stands at a flow divide, as no plan was "
            "found without. It is bypassed when the flow turns."
        )
    if circuit.sinks.is_cut_off.any():
        remarks.append("No measure helps the sinks that are cut off; the target is of the others.")
    if circuit.controls and not is_proven:
        remarks.append(
            f"The search knows the {' and '.join(circuit.controls)} only near their present "
            "state, and varies no set point. The plan is simulated with them."
        )
    return remarks


def _result(
    case: Case, today: Simulation, mixes: list[_Mix], has_costs: bool, cut_short: str = ""
) -> Boost:
    best = min(mixes, key=lambda mix: (round(mix.cost, 6), mix.attempt.merit[1]))
    problem, prices = best.problem, best.problem.costs
    sites, boosters = best.sites.reset_index(drop=True), _booster_table(best)
    upgrades = _upgrade_table(problem, best.attempt.measures)
    controlled = with_set_points(
        case, problem, best.attempt, boosters, lambda b: with_measures(case, sites, b, upgrades)
    )
    boosters = controlled.boosters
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
    known = {breach["kind"] for breach in today.summary["breaches"]}
    breaches = [*plan.summary["breaches"], *controlled.breaches]
    status = "optimal" if is_proven else "feasible"
    if controlled.breaches or any(breach["kind"] not in known for breach in breaches):
        status = "breaks limits"
    warnings = [breach["text"] for breach in breaches] + plan.summary["warnings"]
    warnings += controlled.warnings + _remarks(best, is_proven)
    summary = {
        "name": case.name,
        "status": cut_short or status,
        "target_share": problem.target_share,
        **rows[next(at for at, mix in enumerate(mixes) if mix is best)],
        **{
            key: plan.summary[key]
            for key in ("demand_kw", "compliant_heat_kw", "undersupplied_sinks")
        },
        "breaches": breaches,
        "warnings": list(dict.fromkeys(warnings)),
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
