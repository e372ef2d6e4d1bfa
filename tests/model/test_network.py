import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.model.gateway import solve_model
from sim4dhs.model.options import SolverOptions
from sim4dhs.model.simulation import read_state, solve_alone
from sim4dhs.network.building import build_circuit
from sim4dhs.placement.minlp.job import minlp_job
from sim4dhs.placement.minlp.model import PlacementMinlp
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.placement.search.sizing import best_feed_in
from sim4dhs.reduction.reduced import reduce_network
from sim4dhs.steady.solver import solve
from tests.support.enumeration import best_value
from tests.support.networks import PLANT, bottleneck_network, make_case, pipe, sink

LOSSY = {"u_w_per_mk": 0.3, "length_m": 400}
LINE = [pipe("P", "A", **LOSSY), pipe("A", "B", dn=80, **LOSSY), pipe("C", "B", dn=80, **LOSSY)]
RING = [*LINE, pipe("P", "C", dn=65, **LOSSY)]
SINKS = [sink("A", 900), sink("B", 700), sink("C", 200, cooling_k=25)]
FEEDER = {"id": "far", "node": "C", "control": "heat", "heat_kw": 1400, "supply_temp_c": 85}
SECOND_PLANT = {"id": "second", "node": "C", "control": "pressure", "dp_bar": 3.8}


@pytest.mark.parametrize(
    ("pipes", "sources", "reverses"),
    [
        (LINE, [PLANT], False),
        (LINE, [PLANT, FEEDER], True),
        (RING, [PLANT], False),
        (RING, [PLANT, FEEDER], True),
        (LINE, [PLANT, SECOND_PLANT], None),
    ],
)
def test_the_model_solved_from_cold_agrees_with_the_simulator(pipes, sources, reverses):
    circuit = build_circuit(make_case(pipes, SINKS, sources))
    state = solve(circuit)
    modelled = read_state(solve_alone(reduce_network(circuit, 0), SolverOptions(time_limit_s=60)))
    flow, pressure_pa = modelled.pipe_flow_kg_per_s, modelled.pressure_pa
    tail, head = circuit.pipes.tail, circuit.pipes.head
    assert reverses is None or (flow[1] < 0) == reverses
    assert flow == pytest.approx(state.flows.pipe_kg_per_s, rel=0.01)
    drop_pa = state.pressure_pa[tail] - state.pressure_pa[head]
    assert pressure_pa[tail] - pressure_pa[head] == pytest.approx(drop_pa, rel=0.01)


def started(problem, sites, count=None):
    start = best_feed_in(problem, sites, problem.sites.capacity_w[list(sites)] / 2)
    shortlist = tuple(range(len(problem.sites)))
    return start, PlacementMinlp(minlp_job(problem, shortlist, count or len(sites), start))


@pytest.mark.slow
def test_scip_accepts_the_complete_start_on_the_town(town):
    problem = SitingProblem(town)
    start, minlp = started(
        problem, tuple(np.flatnonzero(np.isin(problem.sites.id, ["N243", "N370"])))
    )
    assert minlp.set_start()
    outcome = solve_model(minlp.model, SolverOptions(node_limit=1), from_start=True)
    assert outcome.start_accepted
    assert outcome.value >= start.value - 1e-6


@pytest.mark.slow
@given(st.integers(0, 10_000), st.integers(0, 2))
def test_scip_accepts_the_start_on_any_small_network(seed, loops):
    problem = SitingProblem(bottleneck_network(seed, loops=loops, varied=True))
    _, minlp = started(problem, tuple({0, len(problem.sites) - 1}))
    assert minlp.set_start()
    assert solve_model(minlp.model, SolverOptions(node_limit=1), from_start=True).start_accepted


def test_a_start_that_misses_one_bound_is_reported():
    _, minlp = started(SitingProblem(bottleneck_network(1)), (3,))
    assert minlp.set_start()
    minlp.model.offtake_flow[0].setub(minlp.model.offtake_flow[0].value * 0.999)
    assert not solve_model(minlp.model, SolverOptions(node_limit=1), from_start=True).start_accepted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "loops", "count"), [(3, 0, 1), (3, 0, 2), (8, 0, 2), (3, 1, 1), (8, 1, 2)]
)
def test_scip_alone_proves_the_enumerated_optimum(seed, loops, count):
    problem = SitingProblem(bottleneck_network(seed, 6, loops))
    expected = best_value(problem, count)
    assert problem.today.value < expected
    every = tuple(range(len(problem.sites)))
    minlp = PlacementMinlp(minlp_job(problem, every, count, problem.today))
    outcome = solve_model(minlp.model, SolverOptions(time_limit_s=120))
    assert outcome.status == "solved"
    assert [outcome.value, outcome.bound] == pytest.approx([expected] * 2, rel=1e-6)


def test_an_unbuilt_source_has_no_flow_in_either_direction():
    problem = SitingProblem(bottleneck_network(3, 6), "dp-heat")
    minlp = PlacementMinlp(minlp_job(problem, (1, 2, 3), 0, problem.today))
    outcome = solve_model(minlp.model, SolverOptions(time_limit_s=60))
    assert [pyo.value(kw) for kw in minlp.model.added_kw.values()] == pytest.approx(
        [0] * 3, abs=1e-3
    )
    assert outcome.value == pytest.approx(problem.today.value, rel=0.01)


def test_gurobi_proves_the_enumerated_optimum():
    pytest.importorskip("gurobipy")
    problem = SitingProblem(bottleneck_network(3, 5))
    _, minlp = started(problem, (1,))
    assert minlp.set_start()
    outcome = solve_model(minlp.model, SolverOptions("gurobi", 60), from_start=True)
    assert outcome.status == "solved"
    assert outcome.value == pytest.approx(best_value(problem, 1), rel=1e-6)


@pytest.mark.slow
def test_a_constraint_of_the_users_own_acts_like_an_excluded_site():
    case = bottleneck_network(3, 6)
    placement = sim4dhs.build_model(case, sources=1)
    free = placement.solve()
    favourite = free.sites["node"][0]
    placement.model.not_for_sale = pyo.Constraint(expr=placement.model.built[favourite] == 0)
    plan = placement.solve()
    assert plan.status == "solved"
    assert plan.sites["node"][0] != favourite
    expected = best_value(SitingProblem(case, exclude=[favourite]), 1)
    assert plan.simulation.summary["compliant_heat_kw"] == pytest.approx(expected)
