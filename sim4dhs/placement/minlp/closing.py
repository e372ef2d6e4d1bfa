"""The solver's part of a placement: close what the search and the bounds leave open."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Self

import numpy as np

from sim4dhs.model.options import SolverOptions
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.minlp.job import LEAST_MARGIN_PA, minlp_job
from sim4dhs.placement.minlp.solver_queue import Answer, SolverQueue
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.placement.results import PROVEN_GAP
from sim4dhs.placement.search.sizing import best_feed_in
from sim4dhs.placement.verdict import Verdict

Offer = Callable[[int, Trial | None], None]

_SHORTLIST = 12
_NODE_WORK = 4e4  # branch-and-bound nodes times the square of the model's pipes
_MODEL_ERROR = 5e-3  # of today's span of differential pressures


class Closing:
    def __init__(
        self,
        problem: SitingProblem,
        bounds: Bounds,
        options: SolverOptions,
        all_candidates: bool,
        prove: bool,
        deadline: float,
    ) -> None:
        self.problem, self.bounds, self.options = problem, bounds, options
        self.all_candidates, self.prove, self._deadline = all_candidates, prove, deadline
        self.pending: dict[int, tuple[SiteSet, bool, Future[Answer]]] = {}
        self.warnings: list[str] = []

    def __enter__(self) -> Self:
        self._queue = SolverQueue(self._deadline)
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.__exit__()

    def submit(self, count: int, verdict: Verdict, jobs_left: int) -> None:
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
        verdict.solver_status, verdict.solver_sites = "not run", len(sites)
        self.pending[count] = sites, gives_bound, self._queue.submit(job, options, jobs_left)

    def take_answer(self, count: int, verdict: Verdict, offer: Offer) -> None:
        shortlist, gives_bound, future = self.pending[count]
        outcome, heat_w = future.result()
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
            offer(count, best_feed_in(self.problem, sites, heat_w[built]))
        value, bound = verdict.found.best.value, outcome.bound
        known = np.inf if verdict.bound is None else verdict.bound
        # A bound below a simulated plan only shows that the model is off; it is not used.
        if gives_bound and bound is not None and value - PROVEN_GAP * abs(value) <= bound < known:
            verdict.bound, verdict.bound_from = bound, "solver"
        del self.pending[count]
