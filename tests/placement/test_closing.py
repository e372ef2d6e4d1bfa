import numpy as np
import pytest

import sim4dhs
from sim4dhs.model.options import SolverAnswer, SolverOptions
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.minlp import solver_queue
from sim4dhs.placement.minlp.job import MARGIN_PA, minlp_job
from sim4dhs.placement.minlp.model import PlacementMinlp, solve_job
from sim4dhs.placement.minlp.optimistic import pressure_ranges
from sim4dhs.placement.problem import SitingProblem
from tests.support.enumeration import best_for_sites, best_value
from tests.support.networks import bottleneck_network, one_sided

MODEL_ERROR_PA = 2000  # docs/validation.md
CASES = {
    "tree": bottleneck_network(3, 6),
    "ring": bottleneck_network(3, 6, loops=1),
    "varied": bottleneck_network(2, 6, varied=True),
    "unlike sides": one_sided(bottleneck_network(3, 5)),
}


def job_from_today(problem):
    return minlp_job(problem, tuple(range(len(problem.sites))), 1, problem.today, lean=True)


@pytest.mark.parametrize("name", CASES)
def test_the_optimistic_ranges_hold_every_simulated_plan(name):
    problem = SitingProblem(CASES[name])
    job = job_from_today(problem)
    network = PlacementMinlp(job).network
    least, most = pressure_ranges(network, job.points, job.point_limit_pa + MARGIN_PA).sink_dp_pa
    plans = [problem.today, *(best_for_sites(problem, (s,)) for s in range(len(problem.sites)))]
    dp_pa = np.array([plan.state.sink_dp_pa for plan in plans])
    assert (least - MODEL_ERROR_PA <= dp_pa).all()
    assert (dp_pa <= most + MODEL_ERROR_PA).all()


@pytest.mark.parametrize("name", CASES)
def test_the_cut_off_hides_no_better_plan(name):
    problem = SitingProblem(CASES[name])
    best = best_value(problem, 1)
    assert best > problem.today.value
    answer, heat_w = solve_job(job_from_today(problem), SolverOptions(node_limit=2000))
    assert (answer.status, answer.bound) == ("solved", pytest.approx(best, rel=1e-5))
    assert np.isfinite(heat_w).sum() == 1


@pytest.fixture
def weak_bound(monkeypatch):
    monkeypatch.setattr(Bounds, "bound", lambda *_: (1e5, "relaxation"))
    monkeypatch.setattr(Bounds, "enumerate", lambda *_: [])


@pytest.mark.slow
@pytest.mark.usefixtures("weak_bound")
def test_a_finished_solve_shows_beside_the_rigorous_gap():
    row = sim4dhs.place(CASES["ring"], 1).sweep.iloc[0]
    best = best_value(SitingProblem(CASES["ring"]), 1)
    assert (row["status"], row["model_gap"]) == ("optimal in model", 0)
    assert row["model_bound"] == row["compliant_heat_kw"] == pytest.approx(best)
    assert (row["bound_kw"], row["gap"]) == (1e5, pytest.approx(1e5 / best - 1))


def refuses_the_start(job, options):
    return SolverAnswer("solved", bound=job.cutoff, start_accepted=False), None


@pytest.mark.slow
@pytest.mark.usefixtures("weak_bound")
def test_a_model_that_does_not_hold_the_plan_proves_nothing(monkeypatch):
    monkeypatch.setattr(solver_queue, "_solve", refuses_the_start)
    row = sim4dhs.place(CASES["tree"], 1, prove=True).sweep.iloc[0]
    assert (row["status"], row["solver_status"]) == ("feasible", "solved")
    assert np.isnan(row["model_gap"])


def test_no_process_starts_for_a_plan_that_the_bound_proves(monkeypatch):
    monkeypatch.delattr(solver_queue.Worker, "start")
    row = sim4dhs.place(CASES["tree"], 1).sweep.iloc[0]
    assert (row["status"], row["solver_status"]) == ("optimal", "not needed")


@pytest.mark.slow
def test_one_source_on_the_town_is_optimal_at_least_in_model(town):
    assert sim4dhs.place(town, 1).sweep["status"][0] in ("optimal", "optimal in model")
