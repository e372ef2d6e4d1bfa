"""A placement run: bound, search and solve the MINLP for each number of sources."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sim4dhs.model.options import SolverOptions
from sim4dhs.physics.units import KILO
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.minlp.job import LEAST_MARGIN_PA, minlp_job
from sim4dhs.placement.minlp.solver_queue import Answer, SolverQueue
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.placement.results import PROVEN_GAP
from sim4dhs.placement.search.planner import Found, Planner
from sim4dhs.placement.search.sizing import best_feed_in
from sim4dhs.placement.search.target import leanest_plan

Progress = Callable[[str], None]

_SHORTLIST = 12
_NODE_WORK = 4e4  # branch-and-bound nodes times the square of the model's pipes
_MODEL_ERROR = 5e-3  # of today's span of differential pressures


@dataclass
class Verdict:
    """What is known about the plan for one number of sources."""

    found: Found
    bound: float | None = None
    bound_from: str = ""
    solver_status: str = "not needed"
    solver_sites: int = 0
    cut_short: str = ""  # "time limit" or "interrupted"


class Sweep:
    def __init__(
        self,
        problem: SitingProblem,
        counts: list[int],
        options: SolverOptions,
        all_candidates: bool,
        target_share: float | None,
        deadline: float,
        progress: Progress,
    ) -> None:
        self.problem, self.options, self.all_candidates = problem, options, all_candidates
        self.deadline, self.progress, self.target_share = deadline, progress, target_share
        self.counts = [count for count in counts if count == 0 or count >= len(problem.required)]
        self.warnings = [
            f"No plan has at most {count} source(s): {len(problem.required)} sites are required."
            for count in counts
            if count not in self.counts
        ]
        self.most = min(max(counts), len(problem.sites))
        self.hit_deadline = self.bound_cut_short = False
        self.planner, self.bounds = Planner(problem, self.out_of_time), Bounds(problem)
        self.verdicts = {0: Verdict(Found(problem.today), problem.today.value, "no choice")}
        self.pending: dict[int, tuple[SiteSet, bool, Future[Answer]]] = {}
        self.leanest: Trial | None = None

    def out_of_time(self) -> bool:
        self.hit_deadline |= time.monotonic() >= self.deadline
        return self.hit_deadline

    def run(self) -> None:
        if self.most and (self.problem.required or not self._is_solved(self.problem.today)):
            with SolverQueue(self.deadline) as queue:
                self._bound()
                # Every number is searched, asked for or not: each plan builds on the last.
                for count in range(max(1, len(self.problem.required)), self.most + 1):
                    self._search(count, queue)
                for count in self.pending:
                    self.progress(f"Trying other plots for {count} source(s)")
                    self._adopt(count, self.verdicts[count].found.best)
                for count in list(self.pending):
                    self.progress(
                        f"{self.options.solver.upper()} on the MINLP for {count} source(s)"
                    )
                    self._take_answer(count)
        for count in self.counts:
            if count not in self.verdicts:  # more sources than sites, or than are needed
                self.verdicts[count] = replace(self.verdicts[max(self.verdicts)])
        if self.target_share is not None:
            self._reach_target(self.target_share)

    def _is_solved(self, trial: Trial) -> bool:
        """With every sink compliant, a further source is not worth building."""
        return self.problem.counts_compliance and trial.serves_all

    def _bound(self) -> None:
        self.progress("Bounding what any plan can reach")
        latest = (time.monotonic() + self.deadline) / 2  # a plan matters more than its bound

        def checkpoint() -> None:
            if time.monotonic() > latest:
                raise TimeoutError

        self.bound_cut_short = True
        with suppress(TimeoutError):
            self.bounds.tighten(self.most, checkpoint)
            self.bound_cut_short = False

    def _search(self, count: int, queue: SolverQueue) -> None:
        fewer = self.verdicts[max(self.verdicts)]
        if fewer.found.best.sites and self._is_solved(fewer.found.best):
            self.verdicts[count] = Verdict(fewer.found, *self.bounds.bound(count))
            return
        self.progress(f"Searching sites for {count} source(s)")
        found = fewer.found
        if not (self.out_of_time() and found.best.sites):
            found = self.planner.find(count, fewer.found, self.bounds.promising_sites(count))
        verdict = self.verdicts[count] = Verdict(found, *self.bounds.bound(count))
        verdict.cut_short = "time limit" if self.hit_deadline or self.bound_cut_short else ""
        if count in self.counts or count == self.most:
            self._submit(count, verdict, queue)

    def _submit(self, count: int, verdict: Verdict, queue: SolverQueue) -> None:
        problem, best = self.problem, verdict.found.best
        possible = np.flatnonzero(self.bounds.may_reach(count, best.value)).tolist()
        shortlist = {*best.sites, *problem.required}
        liked = [site for sites in verdict.found.good_sets for site in sites]
        everything = self.all_candidates or len(possible) <= _SHORTLIST
        for site in possible if everything else liked:
            if site in possible and (everything or len(shortlist) < max(_SHORTLIST, 2 * count)):
                shortlist.add(site)
        # The solver's bound is on its model. It stands in only where nothing rigorous is at hand.
        gives_bound = everything and not (
            self.bounds.has_tree_programme or problem.circuit.controls
        )
        span_pa = float(np.ptp(problem.points.dp_pa(problem.base.pressure_pa)))
        margin_pa = LEAST_MARGIN_PA + _MODEL_ERROR * span_pa * gives_bound
        options = self.options
        if options.node_limit is None and not self.all_candidates:
            nodes = _NODE_WORK / max(len(problem.reduced.primary.pipes), 4) ** 2
            options = replace(options, node_limit=max(1, int(nodes)))
        sites = tuple(sorted(shortlist))
        job = minlp_job(problem, sites, count, best, verdict.bound, margin_pa, lean=not gives_bound)
        jobs_left = 1 + sum(count < later <= self.most for later in self.counts)
        verdict.solver_status, verdict.solver_sites = "not run", len(sites)
        self.pending[count] = sites, gives_bound, queue.submit(job, options, jobs_left)

    def _take_answer(self, count: int) -> None:
        shortlist, gives_bound, future = self.pending[count]
        (outcome, heat_w), verdict = future.result(), self.verdicts[count]
        verdict.solver_status = outcome.status
        if outcome.status == "time limit":
            verdict.cut_short = "time limit"
        if outcome.status in ("failed", "infeasible"):
            said = outcome.failure or "it calls the model infeasible"
            self.warnings.append(
                f"The solver gave no answer for {count} source(s): {said}. The plan is the "
                "search's, and the simulation shows it to be valid."
            )
        if heat_w is not None and (built := ~np.isnan(heat_w)).any():
            sites = tuple(np.array(shortlist)[built].tolist())
            self._offer(count, best_feed_in(self.problem, sites, heat_w[built]))
        value, bound = verdict.found.best.value, outcome.bound
        known = np.inf if verdict.bound is None else verdict.bound
        # A bound below a simulated plan only shows that the model is off; it is not used.
        if gives_bound and bound is not None and value - PROVEN_GAP * abs(value) <= bound < known:
            verdict.bound, verdict.bound_from = bound, "solver"
        del self.pending[count]

    def _offer(self, count: int, trial: Trial | None) -> None:
        best = self.verdicts[count].found.best
        if trial is None or trial.value <= best.value + PROVEN_GAP * abs(best.value):
            return
        self._adopt(count, self.planner.better(best, trial))

    def _adopt(self, count: int, trial: Trial) -> None:
        """Find its runners-up. It also serves every larger number of sources that does no
        better."""
        found = self.planner.with_runners_up(trial)
        if self.hit_deadline:
            self.cut_short("time limit")
        for larger, verdict in self.verdicts.items():
            if larger >= count and verdict.found.best.score <= found.best.score:
                verdict.found = found
                if verdict.bound_from == "solver" and (verdict.bound or 0) < found.best.value:
                    verdict.bound, verdict.bound_from = self.bounds.bound(larger)

    def target_kw(self, share: float) -> float:
        return share * float(self.problem.base.demand_w.sum()) / KILO * (1 - 1e-12)

    def _reach_target(self, share: float) -> None:
        plans = (self.verdicts[count].found.best for count in sorted(self.verdicts))
        if plan := next((p for p in plans if p.compliant_kw >= self.target_kw(share)), None):
            self.progress("Reducing the added heat to what the target needs")
            self.leanest = plan
            self.leanest = leanest_plan(self.planner, plan, self.target_kw(share), self.out_of_time)

    def cut_short(self, why: str) -> None:
        for count in self.pending:
            self.verdicts[count].cut_short = why
