"""The result of a placement, in planners' terms. Every figure is a simulation of the full case."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.physics.units import KILO
from sim4dhs.placement.planner import Found
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.steady.results import Simulation, simulate

PROVEN_GAP = 1e-6  # what rounding leaves between a bound and a plan that meets it
SITE_COLUMNS = ["sources", "node", "heat_kw", "capacity_kw", "supply_temp_c", "return_node"]
_FROM_SUMMARY = [
    "undersupplied_sinks",
    "min_dp_bar",
    "required_lift_bar",
    "heat_loss_kw",
    "dp_heat_bar_kw",
]


@dataclass(frozen=True)
class Placement:
    """The plans for each number of added sources. docs/outputs.md explains every column.

    `plans[n]` is the simulation of the plan with at most n sources, and `plans[n].case` that plan
    as a case of its own. `today` is the network without added sources.
    """

    case: Case
    sweep: pd.DataFrame = field(repr=False)
    sites: pd.DataFrame = field(repr=False)
    runners_up: pd.DataFrame = field(repr=False)
    beyond_help: pd.DataFrame = field(repr=False)
    subnetworks: pd.DataFrame = field(repr=False)
    candidates: pd.DataFrame = field(repr=False)
    today: Simulation = field(repr=False)
    plans: dict[int, Simulation] = field(repr=False)
    target_plan: Simulation | None = field(repr=False)
    summary: dict[str, Any] = field(repr=False)


@dataclass
class Verdict:
    """What is known about the plan for one number of sources."""

    found: Found
    bound: float | None = None
    bound_from: str = ""
    solver_status: str = "not needed"
    solver_sites: int = 0
    cut_short: str = ""  # "time limit" or "interrupted"


def site_table(problem: SitingProblem, trial: Trial, count: int) -> pd.DataFrame:
    sites = problem.sites.take(np.array(trial.sites, dtype=int))
    values = [
        np.full(len(sites), count),
        sites.id,
        trial.heat_w / KILO,
        sites.capacity_w / KILO,
        sites.supply_c,
        problem.circuit.node_of(sites.back),
    ]
    return pd.DataFrame(dict(zip(SITE_COLUMNS, values, strict=True)))


def simulate_plan(problem: SitingProblem, trial: Trial) -> Simulation:
    """Through a case of its own, so the figures are those that a user's rerun gives."""
    case = problem.case
    if trial.sites:
        sources, added = case.sources, site_table(problem, trial, 0).drop(columns="sources")
        taken, names = set(sources["id"]), []
        for node in added["node"]:
            name = f"added at {node}"
            while name in taken:
                name += "+"
            taken.add(name)
            names.append(name)
        added = added.assign(id=names, control="heat", in_service=True)
        added["return_node"] = added["return_node"].where(added["return_node"] != added["node"])
        rows = sources.to_dict("records") + added.to_dict("records")
        case = case.replace(sources=pd.DataFrame(rows))
    return simulate(case)


def sweep_row(
    problem: SitingProblem, count: int, verdict: Verdict, plan: Simulation, gap_asked: float
) -> dict[str, Any]:
    summary, best = plan.summary, verdict.found.best
    value = summary["compliant_heat_kw" if problem.counts_compliance else "dp_heat_bar_kw"]
    bound = np.nan if verdict.bound is None else verdict.bound
    gap = (bound - value) / max(abs(value), abs(bound) * 1e-9, 1e-9) if value else float(bound > 0)
    if abs(gap) <= PROVEN_GAP:
        bound, gap = value, 0.0
    status = "optimal" if gap == 0 else "within gap" if gap <= gap_asked else "feasible"
    added_kw = best.heat_w.sum() / KILO
    return {
        "sources": count,
        "compliant_heat_kw": summary["compliant_heat_kw"],
        "bound_kw": bound if problem.counts_compliance else np.nan,
        "gap": np.nan if np.isnan(bound) else gap,
        "status": verdict.cut_short or ("feasible" if np.isnan(bound) else status),
        "required_pump_power_kw": summary["required_pump_power_kw"],
        "compliant_share": summary["compliant_heat_kw"] / summary["demand_kw"]
        if summary["demand_kw"]
        else 1.0,
        **{name: summary[name] for name in _FROM_SUMMARY},
        "sources_built": len(best.sites),
        "added_heat_kw": added_kw,
        "existing_heat_kw": plan.sources["heat_kw"].sum() - added_kw,
        "objective_value": value,
        "objective_bound": bound,
        "bound_from": verdict.bound_from,
        "solver_status": verdict.solver_status,
        "solver_sites": verdict.solver_sites,
    }


def runner_up_table(problem: SitingProblem, verdicts: dict[int, Verdict]) -> pd.DataFrame:
    names, rows = problem.sites.id, []
    for count, verdict in verdicts.items():
        best = verdict.found.best
        for site, swaps in verdict.found.runners_up.items():
            for rank, (swap, trial) in enumerate(swaps, start=1):
                heat_kw = trial.heat_w[trial.sites.index(swap)] / KILO
                lost_kw = best.compliant_kw - trial.compliant_kw
                rows.append(
                    (count, names[site], rank, names[swap], heat_kw, trial.compliant_kw, lost_kw)
                )
    columns = ["sources", "instead_of", "rank", "node", "heat_kw", "compliant_heat_kw", "lost_kw"]
    return pd.DataFrame(rows, columns=columns)


def subnetwork_table(problem: SitingProblem) -> pd.DataFrame:
    parts, circuit = problem.reduced.parts, problem.circuit
    cut = parts.entry_pipe >= 0
    about = {
        "entry_pipe": problem.case.pipes["id"].to_numpy()[circuit.pipes.row[parts.entry_pipe[cut]]],
        "node": circuit.node_of(parts.loads.supply[cut]),
        "sinks": np.bincount(parts.load_of_sink)[cut],
        "heat_kw": np.bincount(parts.load_of_sink, problem.base.sink_heat_w)[cut] / KILO,
    }
    return pd.DataFrame(about).join(problem.reduced.fit_errors[cut].reset_index(drop=True))


def mark_primary(problem: SitingProblem, plan: Simulation) -> Simulation:
    """Add the column `primary` to the plan's pipes and nodes."""
    is_primary, pipes = problem.reduced.parts.is_primary, problem.circuit.pipes
    rows = pipes.row[is_primary[pipes.tail] & is_primary[pipes.head]]
    for table, marks in (
        (plan.pipes, np.isin(np.arange(len(plan.pipes)), rows)),
        (plan.nodes, is_primary.reshape(2, -1).any(axis=0)),
    ):
        table.rename(columns={"primary": "primary_input"}, inplace=True)
        table["primary"] = marks
    return plan
