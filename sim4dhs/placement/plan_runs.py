"""Trials as they would be run: with their set points, as a case, and over the range of loads."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sim4dhs.physics.units import Floats
from sim4dhs.placement.load_range import FEWER_LOAD_FACTORS, LOAD_FACTORS, LoadRange
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.results import site_table, with_added_sources
from sim4dhs.placement.set_points import set_points
from sim4dhs.steady.results import Simulation, simulate

_SAME_KW = 5e-3
_GRACE_S = 5.0  # past the time limit, for checking the plans at other loads


@dataclass(frozen=True)
class PlanRun:
    """Simulated from scratch, so a user's rerun gives its figures."""

    trial: Trial
    sites: pd.DataFrame
    at_design: Simulation
    as_optimised: Simulation  # at the load that the sites were chosen for
    held: LoadRange


class PlanRuns:
    """Runs each trial once, so that this can be done while the solver is still at work."""

    def __init__(self, problem: SitingProblem, deadline: float) -> None:
        self._problem, self._deadline = problem, deadline
        loads = FEWER_LOAD_FACTORS if problem.is_huge else LOAD_FACTORS
        self.loads = tuple(sorted({*loads, problem.load_factor}))
        self._runs: dict[tuple[float, ...], PlanRun] = {}

    def of(self, trial: Trial, built_w: Mapping[int, float] | None = None) -> PlanRun:
        """`built_w` has the capacities of an earlier stage, by site."""
        sites, chosen = self._problem.sites, np.array(trial.sites, int)
        used_w = np.maximum(trial.heat_w, [(built_w or {}).get(site, 0.0) for site in trial.sites])
        capacity_w = sites.capacity_w.copy()
        capacity_w[chosen] = sites.built_w(chosen, used_w)
        if (key := (id(trial), *capacity_w[chosen].tolist())) not in self._runs:
            self._runs[key] = self._run(trial, capacity_w)
        return self._runs[key]

    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline + _GRACE_S

    def _run(self, trial: Trial, capacity_w: Floats) -> PlanRun:
        problem, as_built = self._problem, self._problem.with_sites(capacity_w=capacity_w)
        running = set_points(as_built, trial, self._is_late)
        sites = site_table(as_built, trial, len(trial.sites), running)
        bare = problem.terms.bare or problem.design.case
        case = with_added_sources(bare, sites)
        at_design = as_optimised = simulate(case)
        fed_kw = (
            at_design.sources["heat_kw"].tail(len(sites)).to_numpy().clip(0, sites["capacity_kw"])
        )
        if problem is not problem.design:
            as_optimised = simulate(case.with_load_factor(problem.load_factor))
            sites["headroom_heat_kw"] = sites["heat_kw"]
        # Under its control, and at the design load, a source may feed other than in the trial.
        differs = sites["dp_bar"].notna() & (np.abs(fed_kw - sites["heat_kw"]) > _SAME_KW)
        if differs.any():
            sites["heat_kw"] = sites["heat_kw"].mask(differs, fed_kw)
            case = with_added_sources(bare, sites)
            at_design = replace(at_design, case=case)
        if problem.terms.bare:  # the limits are numbered as in the network with all connections
            case = with_added_sources(problem.design.case, sites)
        held = LoadRange(problem.design, case, self.loads, running.states, self._is_late)
        return PlanRun(trial, sites, _mark_primary(problem, at_design), as_optimised, held)


def _mark_primary(problem: SitingProblem, plan: Simulation) -> Simulation:
    """Add the column `primary` to the plan's pipes and nodes."""
    is_primary, pipes = problem.reduced.parts.is_primary, problem.circuit.pipes
    rows = pipes.row[is_primary[pipes.tail] & is_primary[pipes.head]]
    for table, marks in (
        (plan.pipes, plan.pipes["id"].isin(problem.case.column("pipes", "id")[rows])),
        (plan.nodes, plan.nodes["id"].isin(problem.circuit.node_of(np.flatnonzero(is_primary)))),
    ):
        table.columns = table.rename(columns={"primary": "primary_input"}).columns
        table["primary"] = marks
    return plan
