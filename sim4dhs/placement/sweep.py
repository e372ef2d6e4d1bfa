"""A placement run: bound, search and solve the MINLP for each number of sources."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sim4dhs.model.options import SolverOptions
from sim4dhs.physics.units import KILO
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.minlp.closing import Closing
from sim4dhs.placement.plan_runs import PlanRuns
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.results import PROVEN_GAP
from sim4dhs.placement.search.planner import Found, Planner
from sim4dhs.placement.search.target import leanest_plan
from sim4dhs.placement.verdict import Verdict

Progress = Callable[[str], None]

_WIDE_GAP = 0.05  # worth seconds to narrow
# Of an enumeration, in `Screen.cost_per_set`.
_WORK = {"narrow": 1e8, "wide": 1.5e10, "prove": 1e11}


class Sweep:
    def __init__(
        self,
        problem: SitingProblem,
        counts: list[int],
        options: SolverOptions,
        all_candidates: bool,
        prove: bool,
        target_share: float | None,
        deadline: float,
        progress: Progress,
    ) -> None:
        self.problem, self.options = problem, options
        self.deadline, self.progress, self.target_share = deadline, progress, target_share
        self.counts = [count for count in counts if count == 0 or count >= len(problem.required)]
        self.warnings = [
            f"No plan has at most {count} source(s): {len(problem.required)} sites are required."
            for count in counts
            if count not in self.counts
        ]
        self.most = min(max(counts), problem.sites.most_built(problem.budget))
        self.prove = prove or all_candidates
        self.hit_deadline = self.bound_cut_short = self.is_interrupted = False
        self.planner, self.bounds = Planner(problem, self.out_of_time), Bounds(problem)
        self.verdicts = {0: Verdict(Found(problem.today), problem.today.value, "no choice")}
        self.closing = Closing(
            problem, self.bounds, options, all_candidates, prove, deadline, progress
        )
        self.runs = PlanRuns(problem, deadline)
        self._searched: list[int] = []
        self.leanest: Trial | None = None

    def out_of_time(self) -> bool:
        self.hit_deadline |= time.monotonic() >= self.deadline
        return self.hit_deadline

    def is_over(self) -> bool:
        """For work that can be left out, after the plans are found."""
        return self.is_interrupted or time.monotonic() >= self.deadline

    def run(self) -> None:
        if self.most and (self.problem.required or not self._is_solved(self.problem.today)):
            with self.closing:
                self._bound()
                # Every number is searched, asked for or not: each plan builds on the last.
                for count in range(max(1, len(self.problem.required)), self.most + 1):
                    self._search(count)
                self._close_in()
                for count in self._searched:
                    self.progress(f"Trying other sites for {count} source(s)")
                    self._adopt(count, self.verdicts[count].found.best)
                for count in reversed([0, *self._searched] if self.closing.pending else []):
                    self.runs.of(self.verdicts[count].found.best)  # while the solver works
                for count in list(self.closing.pending):
                    self.progress(
                        f"{self.options.solver.upper()} on the MINLP for {count} source(s)"
                    )
                    self.closing.take_answer(count, self.verdicts[count], self._offer)
            self.warnings += self.closing.warnings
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
        self._in_half_the_time(lambda checkpoint: self.bounds.tighten(self.most, checkpoint))

    def _in_half_the_time(self, bounding: Callable[[Callable[[], None]], None]) -> None:
        """Of what is left: a plan matters more than its bound."""
        latest = (time.monotonic() + self.deadline) / 2

        def checkpoint() -> None:
            if time.monotonic() > latest:
                raise TimeoutError

        try:
            checkpoint()
            bounding(checkpoint)
        except TimeoutError:
            self.bound_cut_short = True

    def _has_gap(self, count: int, share: float) -> bool:
        verdict = self.verdicts[count]
        bounds = [b for b in (verdict.bound, verdict.enumerated_bound) if b is not None]
        value = verdict.found.best.value
        return min(bounds, default=math.inf) > value + max(share, self.options.gap) * abs(value)

    def _enumerate(self, count: int, checkpoint: Callable[[], None]) -> None:
        verdict = self.verdicts[count]
        effort = "prove" if self.prove else "wide" if self._has_gap(count, _WIDE_GAP) else "narrow"
        if effort != "narrow":
            self.progress(f"Trying every set of {count} site(s), if they are not too many")
        if rivals := self.bounds.enumerate(count, verdict.found.best, _WORK[effort], checkpoint):
            verdict.found = self.planner.challenge(verdict.found, rivals)
        verdict.enumerated_bound = self.bounds.bound_in_model(count, verdict.found.best.value)

    def _close_in(self) -> None:
        wide = [count for count in self._searched if self._has_gap(count, _WIDE_GAP)]
        if wide and self.bounds.has_tree_programme:
            self.progress("Bounding again, with finer steps")
            self._in_half_the_time(partial(self.bounds.close_in, max(wide)))
            for count in wide:
                verdict = self.verdicts[count]
                verdict.bound, verdict.bound_from = self.bounds.bound(count)
                if self.bound_cut_short:
                    verdict.cut_short = "time limit"

    def _search(self, count: int) -> None:
        fewer = self.verdicts[max(self.verdicts)]
        if fewer.found.best.sites and self._is_solved(fewer.found.best):
            self.verdicts[count] = Verdict(fewer.found, *self.bounds.bound(count))
            return
        self.progress(f"Searching sites for {count} source(s)")
        found = fewer.found
        if not (self.out_of_time() and found.best.sites):
            found = self.planner.find(count, fewer.found, self.bounds.promising_sites(count))
        verdict = self.verdicts[count] = Verdict(found, *self.bounds.bound(count))
        if self._has_gap(count, PROVEN_GAP):
            self._in_half_the_time(partial(self._enumerate, count))
        verdict.cut_short = "time limit" if self.hit_deadline or self.bound_cut_short else ""
        if count in self.counts or count == self.most:
            jobs_left = 1 + sum(count < later <= self.most for later in self.counts)
            self.closing.submit(count, verdict, jobs_left)
            self._searched.append(count)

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

    def target_kw(self, share: float) -> float:
        return share * float(self.problem.base.demand_w.sum()) / KILO * (1 - 1e-12)

    def _reach_target(self, share: float) -> None:
        plans = (self.verdicts[count].found.best for count in sorted(self.verdicts))
        if plan := next((p for p in plans if p.compliant_kw >= self.target_kw(share)), None):
            self.progress("Reducing the added heat to what the target needs")
            self.leanest = plan
            self.leanest = leanest_plan(self.planner, plan, self.target_kw(share), self.out_of_time)

    def cut_short(self, why: str) -> None:
        for count in self.closing.pending:
            self.verdicts[count].cut_short = why
