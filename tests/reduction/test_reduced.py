import numpy as np
import pyomo.environ as pyo
import pytest

from sim4dhs.model.options import SolverOptions
from sim4dhs.model.simulation import solve_alone
from sim4dhs.network.building import build_circuit
from sim4dhs.physics.units import BAR
from sim4dhs.reduction.equivalents import polynomial, to_theta_k
from sim4dhs.reduction.reduced import reduce_network
from sim4dhs.reduction.split import split
from sim4dhs.steady.solver import solve
from tests.support.networks import PLANT, make_case, pipe, sink


def primary_nodes(case, min_dn=80):
    circuit = build_circuit(case)
    return set(circuit.node_of(np.flatnonzero(split(circuit, min_dn).is_primary)))


def test_a_branch_is_cut_at_its_first_thin_pipe_whatever_follows():
    pipes = [pipe("P", "A"), pipe("A", "B", dn=65), pipe("B", "C", dn=100), pipe("A", "D", dn=80)]
    case = make_case(pipes, [sink("B", 50), sink("C", 50), sink("D", 50)])
    assert primary_nodes(case) == {"P", "A", "D"}
    assert primary_nodes(case, min_dn=65) == set("PABCD")
    assert primary_nodes(case, min_dn=125) == {"P"}


def test_thin_pipes_that_close_a_loop_or_lead_to_a_source_stay():
    pipes = [pipe("P", "A"), pipe("A", "B", dn=40), pipe("B", "P", dn=40), pipe("B", "C", dn=25)]
    pipes += [pipe("A", "D", dn=32), pipe("D", "E", dn=32), pipe("D", "F", dn=32)]
    sources = [PLANT, {"id": "small", "node": "E", "control": "heat", "heat_kw": 20}]
    case = make_case(pipes, [sink("C", 30), sink("F", 30)], sources)
    assert primary_nodes(case) == set("PABDE")


def test_unlike_sides_are_cut_only_where_they_serve_the_same_sinks():
    supply = [pipe("P", "A", dn=50), pipe("A", "B", dn=25), pipe("A", "C", dn=25)]
    back = [pipe("b", "P", dn=25), pipe("c", "P", dn=25)]
    pipes = [p | {"side": "supply"} for p in supply] + [p | {"side": "return"} for p in back]
    case = make_case(pipes, [sink("B", 30, return_node="b"), sink("C", 30, return_node="c")])
    assert primary_nodes(case) == {"P", "A"}


@pytest.mark.parametrize("supply_c", [70.0, 66.5, 60.0])
def test_equivalent_sinks_follow_the_full_town_at_other_inlet_temperatures(town, supply_c):
    reduced = reduce_network(build_circuit(town), 80)
    full = solve(build_circuit(town.with_temperatures(supply_c, 50)))
    at_offtakes = reduced.parts.offtakes
    theta_k = to_theta_k(reduced.primary, full.temp_c[at_offtakes.supply])
    flow = reduced.offtakes.flow_kg_per_s(theta_k)
    assert flow == pytest.approx(reduced.restrict(full).offtake_flow_kg_per_s, rel=1e-3)
    dp_pa = reduced.sink_dp_pa(at_offtakes.dp_pa(full.pressure_pa), flow)
    assert np.abs(dp_pa - full.sink_dp_pa).max() < 0.02 * BAR


def test_a_single_sink_is_its_own_exact_equivalent():
    case = make_case([pipe("P", "A")], [sink("A", 100)])
    circuit = build_circuit(case)
    offtakes = reduce_network(circuit, 80).offtakes
    theta_k = to_theta_k(circuit, np.array([65.0]))
    assert offtakes.flow_kg_per_s(theta_k) == pytest.approx(100 / 4.18 / 15, rel=1e-3)
    assert polynomial(offtakes.outlet, theta_k) == pytest.approx(40, abs=0.05)


@pytest.mark.slow
def test_the_reduced_town_solved_alone_is_within_two_hundredths_of_a_bar(town):
    circuit = build_circuit(town)
    reduced = reduce_network(circuit, 80)
    assert reduced.primary.node_count < circuit.node_count / 6
    assert reduced.fit_errors["pressure_loss_error_bar"].max() < 0.02
    model = solve_alone(reduced, SolverOptions(time_limit_s=120)).model
    dp_bar = np.array([pyo.value(dp) for dp in model.sink_dp_bar.values()])
    assert np.abs(dp_bar - solve(circuit).sink_dp_pa / BAR).max() < 0.02
