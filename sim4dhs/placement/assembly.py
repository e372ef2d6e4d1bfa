"""Turn a sweep, finished or not, into a `Placement`."""

from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.physics.units import BAR, KILO
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.results import PROVEN_GAP, Placement, site_table, with_added_sources
from sim4dhs.placement.sweep import Sweep, Verdict
from sim4dhs.steady.results import Simulation, simulate

_FROM_SUMMARY = [
    "undersupplied_sinks",
    "min_dp_bar",
    "required_lift_bar",
    "heat_loss_kw",
    "dp_heat_bar_kw",
]


def assemble(sweep: Sweep) -> Placement:
    sweep.progress("Simulating the plans on the full network")
    problem = sweep.problem
    verdicts = {count: sweep.verdicts[count] for count in sweep.counts if count in sweep.verdicts}
    verdicts = verdicts or {0: sweep.verdicts[0]}
    trials = [problem.today, *(v.found.best for v in verdicts.values()), sweep.leanest]
    simulated = {
        key: _mark_primary(problem, _simulate_plan(problem, trial))
        for key, trial in {id(trial): trial for trial in trials if trial}.items()
    }
    plans = {count: simulated[id(verdict.found.best)] for count, verdict in verdicts.items()}
    rows = [_sweep_row(problem, n, verdicts[n], plans[n], sweep.options.gap) for n in plans]
    sites = [site_table(problem, v.found.best, n) for n, v in verdicts.items()]
    return Placement(
        problem.case,
        pd.DataFrame(rows),
        pd.concat([table for table in sites if len(table)] or sites[:1], ignore_index=True),
        _runner_up_table(problem, verdicts),
        sweep.bounds.sinks_beyond_help(),
        _subnetwork_table(problem),
        _candidate_table(sweep, verdicts),
        simulated[id(problem.today)],
        plans,
        simulated.get(id(sweep.leanest)),
        {
            "name": problem.case.name,
            "objective": problem.objective,
            "solver": sweep.options.solver,
            "all_candidates": sweep.all_candidates,
            "candidates": len(problem.sites),
            "max_dp_bar": problem.max_dp_pa / BAR,
            "target": _target_summary(sweep),
            "warnings": sweep.warnings + problem.warnings,
        },
    )


def _candidate_table(sweep: Sweep, verdicts: dict[int, Verdict]) -> pd.DataFrame:
    sites = sweep.problem.sites
    table = {"node": sites.id, "capacity_kw": sites.capacity_w / KILO, "required": sites.required}
    for count, verdict in verdicts.items():
        if count:
            table[f"ruled_out_for_{count}"] = ~sweep.bounds.may_reach(
                count, verdict.found.best.value
            )
    return pd.DataFrame(table)


def _target_summary(sweep: Sweep) -> dict[str, Any] | None:
    if sweep.target_share is None:
        return None
    needed_kw, plan = sweep.target_kw(sweep.target_share), sweep.leanest
    fewer = sweep.most if plan is None else len(plan.sites) - 1
    known = sweep.verdicts.get(fewer) if sweep.problem.counts_compliance else None
    is_proven = fewer < 0 or (
        known is not None and known.bound is not None and known.bound < needed_kw
    )
    about: dict[str, Any] = {"share": sweep.target_share, "reached": plan is not None}
    if plan is None:
        return about | {"proven_out_of_reach": is_proven, "most_sources": sweep.most}
    return about | {
        "sources": len(plan.sites),
        "proven_fewest": is_proven or len(plan.sites) == len(sweep.problem.required),
        "added_heat_kw": float(plan.heat_w.sum() / KILO),
        "compliant_heat_kw": plan.compliant_kw,
        "sites": site_table(sweep.problem, plan, len(plan.sites)).to_dict("records"),
        "cut_short": sweep.hit_deadline,
    }


def _simulate_plan(problem: SitingProblem, trial: Trial) -> Simulation:
    """From scratch, so the figures are those that a user's rerun gives."""
    return simulate(with_added_sources(problem.case, site_table(problem, trial, 0)))


def _sweep_row(
    problem: SitingProblem, count: int, verdict: Verdict, plan: Simulation, gap_asked: float
) -> dict[str, Any]:
    summary, best = plan.summary, verdict.found.best
    value = summary["compliant_heat_kw" if problem.counts_compliance else "dp_heat_bar_kw"]
    bound = np.nan if verdict.bound is None else verdict.bound
    gap = (bound - value) / abs(value) if value else np.inf if bound > 0 else 0.0
    if abs(gap) <= PROVEN_GAP:
        bound, gap = value, 0.0
    status = "optimal" if gap == 0 else "within gap" if gap <= gap_asked else "feasible"
    if status != "feasible" and verdict.bound_from == "solver":
        status += " in model"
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


def _runner_up_table(problem: SitingProblem, verdicts: dict[int, Verdict]) -> pd.DataFrame:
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


def _subnetwork_table(problem: SitingProblem) -> pd.DataFrame:
    parts, circuit = problem.reduced.parts, problem.circuit
    cut = parts.entry_pipe >= 0
    about = {
        "entry_pipe": problem.case.pipes["id"].to_numpy()[circuit.pipes.row[parts.entry_pipe[cut]]],
        "node": circuit.node_of(parts.offtakes.supply[cut]),
        "sinks": np.bincount(parts.offtake_of_sink)[cut],
        "heat_kw": np.bincount(parts.offtake_of_sink, problem.base.sink_heat_w)[cut] / KILO,
    }
    return pd.DataFrame(about).join(problem.reduced.fit_errors[cut].reset_index(drop=True))


def _mark_primary(problem: SitingProblem, plan: Simulation) -> Simulation:
    """Add the column `primary` to the plan's pipes and nodes."""
    is_primary, pipes = problem.reduced.parts.is_primary, problem.circuit.pipes
    rows = pipes.row[is_primary[pipes.tail] & is_primary[pipes.head]]
    for table, marks in (
        (plan.pipes, np.isin(np.arange(len(plan.pipes)), rows)),
        (plan.nodes, is_primary.reshape(2, -1).any(axis=0)),
    ):
        table.columns = table.rename(columns={"primary": "primary_input"}).columns
        table["primary"] = marks
    return plan
