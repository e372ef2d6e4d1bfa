"""Turn a sweep, finished or not, into a `Placement`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import name_some
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.placement import load_range
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.caveats import caveats
from sim4dhs.placement.cost_curve import cheaper_plans
from sim4dhs.placement.plan_runs import PlanRun
from sim4dhs.placement.plots.findings import plot_findings
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.placement.results import PROVEN_GAP, Placement, with_plot_columns
from sim4dhs.placement.search.planner import Found
from sim4dhs.placement.siting import Siting
from sim4dhs.placement.stages import Stage
from sim4dhs.placement.sweep import Sweep
from sim4dhs.placement.verdict import Verdict
from sim4dhs.steady.results import Simulation

_FROM_SUMMARY = [
    "undersupplied_sinks",
    "min_dp_bar",
    "required_lift_bar",
    "heat_loss_kw",
    "dp_heat_bar_kw",
]


def assemble(sweep: Sweep, siting: Siting, stages: dict[int, Stage] | None = None) -> Placement:
    """With `stages`, these are the plans, and `sweep` is that of the case as it is."""
    sweep.progress("Simulating the plans on the full network, from 30 to 110 % load")
    problem, design, is_staged = sweep.problem, sweep.problem.design, stages is not None
    today = Stage(sweep, sweep.verdicts[0])
    if stages is None:
        stages = {n: Stage(sweep, sweep.verdicts[n]) for n in sweep.counts if n in sweep.verdicts}
    stages = stages or {0: today}
    verdicts = {count: stage.verdict for count, stage in stages.items()}
    every = {"0": today} | {str(count): stage for count, stage in stages.items()}
    every |= {"target": Stage(sweep, Verdict(Found(sweep.leanest)))} if sweep.leanest else {}
    for stage in reversed(every.values()):  # the largest plan first, in case time runs out
        _run_of(stage)
    plans, loads = {name: _run_of(stage) for name, stage in every.items()}, sweep.runs.loads

    rows = [
        _sweep_row(s.sweep.problem, n, s.verdict, plans[str(n)], sweep.options.gap)
        | _about_stage(s, plans[str(n)])
        for n, s in stages.items()
    ]
    tables = [plans[str(count)].sites.assign(sources=count) for count in verdicts]
    sites = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    if is_staged:
        sites["built_in_stage"] = sites.groupby("node")["sources"].transform("min")
    ranges = pd.concat([plans[str(n)].held.table(n) for n in verdicts], ignore_index=True)
    named = {name: p for name, p in plans.items() if name == "0" or len(p.sites)}
    found = load_range.findings({name: plan.held for name, plan in named.items()}, loads)
    sweeps = list(dict.fromkeys(stage.sweep for stage in every.values()))
    said = (text for each in sweeps for text in (*each.warnings, *caveats(each.problem)))
    warnings = [*siting.warnings, *found["warnings"], *design.circuit.cut_off, *dict.fromkeys(said)]
    warnings += [text for name, plan in named.items() for text in _about_set_heat(name, plan)]
    if problem is design and (steep := load_range.steep_losses(ranges)):
        warnings.append(steep)
    more = {}
    if siting.plots is not None:
        sweep.progress("Trying each plot alone")
        last = stages[max(stages)].sweep.problem
        more["plots"] = plot_findings(last, siting.plots, sites, sweep.is_over)
    if problem.budget < np.inf and problem is design and not is_staged:
        sweep.progress("Searching what smaller budgets would buy")
        trials = [verdict.found.best for verdict in verdicts.values()]
        more["cost_curve"] = cheaper_plans(problem, trials, sweep.is_over)
    return Placement(
        problem.terms.bare or design.case,
        pd.DataFrame(rows),
        sites,
        _runner_up_table(problem, verdicts),
        (sweep.bounds if problem is design else Bounds(design)).sinks_beyond_help(),
        _subnetwork_table(problem),
        _candidate_table(sweep, {} if is_staged else verdicts),
        plans["0"].at_design,
        {count: plans[str(count)].at_design for count in verdicts},
        plans["target"].at_design if "target" in plans else None,
        {
            "name": problem.case.name,
            "objective": problem.objective,
            "solver": sweep.options.solver,
            "all_candidates": sweep.closing.all_candidates,
            "candidates": len(problem.sites),
            "max_dp_bar": float(problem.zone_limit_pa.max() / BAR),
            "zone_max_dp_bar": (problem.zone_limit_pa / BAR).tolist(),
            "headroom": round(problem.load_factor - 1, 12),
            "controls_not_in_model": problem.circuit.controls,
            "target": _target_summary(sweep, plans.get("target")),
            "budget": problem.budget if problem.budget < np.inf else None,
            "costs": {name: v for name, v in vars(problem.terms.costs).items() if v is not None},
            "staged": is_staged,
            "breaches": found["breaches"],
            "warnings": warnings,
        },
        ranges,
        **more,
    )


def _run_of(stage: Stage) -> PlanRun:
    return stage.sweep.runs.of(stage.verdict.found.best, stage.built_w)


def _about_stage(stage: Stage, plan: PlanRun) -> dict[str, Any]:
    """Its cost and, in an order of building, what it gives up at the load it was chosen for."""
    about: dict[str, Any] = (
        {"cost": float(plan.sites["cost"].sum())} if "cost" in plan.sites else {}
    )
    if stage.free is None or stage.conditions is None:
        return about
    free, own_kw = stage.free.found.best, plan.trial.compliant_kw
    return about | {
        "free_heat_kw": free.compliant_kw,
        "given_up_kw": round(free.compliant_kw - own_kw, 6),
        "share_of_free": own_kw / free.compliant_kw if free.compliant_kw else 1.0,
        "free_sites": " + ".join(stage.sweep.problem.sites.id[list(free.sites)]) or None,
        "demand_kw": plan.at_design.summary["demand_kw"],
        **vars(stage.conditions),
    }


def _about_set_heat(name: str, plan: PlanRun) -> list[str]:
    if not (nodes := plan.sites["node"][plan.sites["dp_bar"].isna()].tolist()):
        return []
    return [
        f"In plan {name}, the source at {name_some(nodes)} feeds a set heat: no set point for "
        "limited control gives the same result. It must be turned down as the load falls."
    ]


def _candidate_table(sweep: Sweep, verdicts: dict[int, Verdict]) -> pd.DataFrame:
    sites = sweep.problem.sites
    table = {"node": sites.id, "capacity_kw": sites.capacity_w / KILO, "required": sites.required}
    if sweep.problem.is_priced:
        table |= {"fixed_cost": sites.fixed_cost, "cost_per_kw": sites.cost_per_kw}
    for count, verdict in verdicts.items():
        if count:
            table[f"ruled_out_for_{count}"] = ~sweep.bounds.may_reach(
                count, verdict.found.best.value
            )
    return with_plot_columns(sweep.problem, pd.DataFrame(table))


def _target_summary(sweep: Sweep, run: PlanRun | None) -> dict[str, Any] | None:
    if sweep.target_share is None:
        return None
    needed_kw, plan = sweep.target_kw(sweep.target_share), sweep.leanest
    fewer = sweep.most if plan is None else len(plan.sites) - 1
    known = sweep.verdicts.get(fewer) if sweep.problem.counts_compliance else None
    is_proven = fewer < 0 or (
        known is not None and known.bound is not None and known.bound < needed_kw
    )
    about: dict[str, Any] = {"share": sweep.target_share, "reached": plan is not None}
    if plan is None or run is None:
        return about | {"proven_out_of_reach": is_proven, "most_sources": sweep.most}
    return about | {
        "sources": len(plan.sites),
        "proven_fewest": is_proven or len(plan.sites) == len(sweep.problem.required),
        "added_heat_kw": float(run.sites["heat_kw"].sum()),
        "compliant_heat_kw": run.at_design.summary["compliant_heat_kw"],
        "sites": run.sites.astype(object).where(run.sites.notna(), None).to_dict("records"),
        "cut_short": sweep.hit_deadline,
    }


def _share(plan: Simulation) -> float:
    summary = plan.summary
    return summary["compliant_heat_kw"] / summary["demand_kw"] if summary["demand_kw"] else 1.0


def _objective_value(problem: SitingProblem, plan: Simulation) -> float:
    return plan.summary["compliant_heat_kw" if problem.counts_compliance else "dp_heat_bar_kw"]


def _bound_and_gap(known: float | None, value: float) -> tuple[float, float]:
    if known is None:
        return np.nan, np.nan
    gap = (known - value) / abs(value) if value else np.inf if known > 0 else 0.0
    if abs(gap) <= PROVEN_GAP:
        return value, 0.0
    return (known, gap) if gap > 0 else (np.nan, np.nan)  # below a simulated plan, a model is off


def _proof(
    problem: SitingProblem, verdict: Verdict, value: float, gap_asked: float
) -> dict[str, Any]:
    """What is known of a plan with this value, at the load that it was optimised for."""
    proven, proven_gap = _bound_and_gap(verdict.bound, value)
    bound, gap = _bound_and_gap(verdict.enumerated_bound, value)
    bound_from = "enumeration"
    if np.isnan(bound) or proven <= bound:
        bound, gap, bound_from = proven, proven_gap, verdict.bound_from
    model_bound, model_gap = _bound_and_gap(verdict.model_bound, value)
    claims = {
        "optimal": proven_gap == 0,
        "optimal in model": model_gap == 0 or gap == 0,
        "within gap": proven_gap <= gap_asked,
        "within gap in model": np.fmin(model_gap, gap) <= gap_asked,
    }
    status = next((claim for claim, holds in claims.items() if holds), "feasible")
    return {
        "bound_kw": bound if problem.counts_compliance else np.nan,
        "gap": gap,
        "status": verdict.cut_short or status,
        "objective_bound": bound,
        "bound_from": bound_from,
        "proven_bound": proven,
        "proven_gap": proven_gap,
        "model_bound": model_bound,
        "model_gap": model_gap,
    }


def _sweep_row(
    problem: SitingProblem, count: int, verdict: Verdict, plan: PlanRun, gap_asked: float
) -> dict[str, Any]:
    summary, value = plan.at_design.summary, _objective_value(problem, plan.at_design)
    proof = _proof(problem, verdict, _objective_value(problem, plan.as_optimised), gap_asked)
    is_breach = any(breach["caused_by_plan"] for breach in plan.held.breaches)
    breach = {"status": "breach in range"} if is_breach else {}
    if plan.held.unchecked and count and not (breach or verdict.cut_short):
        breach = {"status": "time limit"}
    with_headroom = {}
    if problem is not problem.design:
        with_headroom = {
            "headroom_share": _share(plan.as_optimised),
            "headroom_heat_kw": plan.as_optimised.summary["compliant_heat_kw"],
            **{f"headroom_{name}": known for name, known in (proof | breach).items()},
        }
        # A bound at more load says nothing of the design load.
        unbounded = Verdict(verdict.found, cut_short=verdict.cut_short)
        proof = _proof(problem, unbounded if count else replace(verdict, bound=value), value, 0.0)
    proof |= breach
    added_kw = plan.sites["heat_kw"].sum()
    return {
        "sources": count,
        "compliant_heat_kw": summary["compliant_heat_kw"],
        **{name: proof[name] for name in ("bound_kw", "gap", "status")},
        "required_pump_power_kw": summary["required_pump_power_kw"],
        "compliant_share": _share(plan.at_design),
        **{name: summary[name] for name in _FROM_SUMMARY},
        "sources_built": len(plan.sites),
        "added_heat_kw": added_kw,
        "existing_heat_kw": _produced_kw(plan.at_design) - added_kw,
        "objective_value": value,
        "objective_bound": proof["objective_bound"],
        "bound_from": proof["bound_from"],
        "solver_status": verdict.solver_status,
        "solver_sites": verdict.solver_sites,
        **{
            name: proof[name] for name in ("proven_bound", "proven_gap", "model_bound", "model_gap")
        },
        **with_headroom,
    }


def _produced_kw(plan: Simulation) -> float:
    """A heat exchanger only passes heat on."""
    return plan.sources["heat_kw"][plan.case.sources["fed_by_sink"].isna()].sum()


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
        "heat_kw": np.bincount(parts.offtake_of_sink, problem.design.base.sink_heat_w)[cut] / KILO,
    }
    return pd.DataFrame(about).join(problem.reduced.fit_errors[cut].reset_index(drop=True))
