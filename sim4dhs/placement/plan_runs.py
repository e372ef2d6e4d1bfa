"""Trials as they would be run: with their set points, as a case, and over the range of loads."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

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
        self._runs: dict[int, PlanRun] = {}

    def of(self, trial: Trial) -> PlanRun:
        if id(trial) not in self._runs:
            self._runs[id(trial)] = self._run(trial)
        return self._runs[id(trial)]

    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline + _GRACE_S

    def _run(self, trial: Trial) -> PlanRun:
        problem = self._problem
        running = set_points(problem, trial, self._is_late)
        sites = site_table(problem, trial, len(trial.sites), running)
        case = with_added_sources(problem.design.case, sites)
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
            case = with_added_sources(problem.design.case, sites)
            at_design = replace(at_design, case=case)
        held = LoadRange(problem.design, case, self.loads, running.states, self._is_late)
        return PlanRun(trial, sites, _mark_primary(problem, at_design), as_optimised, held)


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
