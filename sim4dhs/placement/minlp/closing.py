"""The solver's part of a placement: close what the search and the bounds leave open."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import Self

import numpy as np

from sim4dhs.model.options import SolverOptions
from sim4dhs.network.circuit import Circuit
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.minlp.job import minlp_job
from sim4dhs.placement.minlp.solver_queue import Answer, SolverQueue
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.placement.results import PROVEN_GAP
from sim4dhs.placement.search.sizing import best_feed_in
from sim4dhs.placement.verdict import Verdict
from sim4dhs.worker import HEARTBEAT_S

Offer = Callable[[int, Trial | None], None]

# Unless it is asked to, the solver gets only what it can be expected to finish in a second or two.
_FEW_SITES = 16
_MOST_SIZE = 128  # the model's pipes, doubled for each free flow after the first
_NODE_WORK = 8000  # branch-and-bound nodes times the model's pipes


def _free_flows(circuit: Circuit, count: int) -> int:
    """Those that the demand does not settle: of added sources, loops and further plants."""
    return count + len(circuit.forest.chords) + len(circuit.sources.plants) - circuit.zone_count


class Closing:
    def __init__(
        self,
        problem: SitingProblem,
        bounds: Bounds,
        options: SolverOptions,
        all_candidates: bool,
        prove: bool,
        deadline: float,
        progress: Callable[[str], None],
    ) -> None:
        self.problem, self.bounds, self.options = problem, bounds, options
        self.all_candidates, self._deadline, self._progress = all_candidates, deadline, progress
        self._is_asked = prove or all_candidates or options.node_limit is not None
        self.pending: dict[int, tuple[SiteSet, Future[Answer]]] = {}
        self.warnings: list[str] = []

    def __enter__(self) -> Self:
        self._queue, circuit = SolverQueue(self._deadline), self.problem.circuit
        # Among few sites of a tree, the bound nearly always settles the matter alone.
        is_tree = _free_flows(circuit, 0) == 0 and not circuit.controls
        if self._is_asked or (is_tree and len(self.problem.sites) > 4 * _FEW_SITES):
            self._queue.warm_up()
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.__exit__()

    def submit(self, count: int, verdict: Verdict, jobs_left: int) -> None:
        problem, best, options = self.problem, verdict.found.best, self.options
        accepted = max(options.gap, PROVEN_GAP) * abs(best.value)
        if verdict.bound is not None and verdict.bound <= best.value + accepted:
            return
        verdict.solver_status = "not run"
        surviving = np.flatnonzero(self.bounds.may_reach(count, best.value)).tolist()
        sites = tuple(sorted({*surviving, *best.sites, *problem.required}))
        if not self._is_asked and (problem.circuit.controls or len(sites) > _FEW_SITES):
            return
        job = minlp_job(problem, sites, count, best, verdict.bound, lean=True)
        if not self._is_asked:
            primary = job.reduced.primary
            pipes = max(len(primary.pipes), 8)
            if pipes * 2 ** (_free_flows(primary, min(count, len(sites))) - 1) > _MOST_SIZE:
                return
            options = replace(options, node_limit=_NODE_WORK // pipes)
        verdict.solver_sites = len(sites)
        self.pending[count] = sites, self._queue.submit(job, options, jobs_left)

    def take_answer(self, count: int, verdict: Verdict, offer: Offer) -> None:
        sites, future = self.pending[count]
        while not wait([future], HEARTBEAT_S).done:
            self._progress(f"Still solving for {count} source(s) among {len(sites)} site(s)")
        outcome, heat_w = future.result()
        verdict.solver_status = outcome.status
        if outcome.status == "time limit":
            verdict.cut_short = "time limit"
        if outcome.status in ("failed", "infeasible"):
            said = outcome.failure or "its model does not hold the plan"
            self.warnings.append(
                f"The solver gave no answer for {count} source(s): {said}. The plan is the "
                "search's, and the simulation shows it to be valid."
            )
        if heat_w is not None and (built := ~np.isnan(heat_w)).any():
            chosen = tuple(np.array(sites)[built].tolist())
            offer(count, best_feed_in(self.problem, chosen, heat_w[built]))
        # A model that does not hold the plan in hand, or lacks the controls, bounds nothing.
        if outcome.start_accepted and not self.problem.circuit.controls:
            verdict.model_bound = outcome.bound
        del self.pending[count]
