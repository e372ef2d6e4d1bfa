"""What must hold on any network: random meshes with several sources, at 1 % to 150 % load."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sim4dhs import simulate
from sim4dhs.physics.water import enthalpy_j_per_kg
from tests.support.networks import random_network

FLOW = "mass_flow_kg_per_s"
seeds = st.integers(0, 2**32 - 1)
quick = settings(max_examples=15)


def assert_same_sinks(one, other, dp_bar=1e-6, temp_k=1e-4):
    one, other = (result.sinks.set_index("id").sort_index() for result in (one, other))
    active = one["heat_kw"] > 0
    assert_allclose(one["dp_bar"], other["dp_bar"], rtol=0, atol=dp_bar)
    assert_allclose(one["supply_temp_c"][active], other["supply_temp_c"][active], atol=temp_k)


@quick
@given(seeds)
def test_mass_and_heat_balance_in_the_result_tables(seed):
    result = simulate(random_network(seed))
    pipes, sinks, sources = result.pipes, result.sinks, result.sources
    nodes = pd.concat([pipes["to"], pipes["from"], sources["node"], sinks["node"]]).to_numpy()
    for along in (pipes[FLOW], pipes[f"return_{FLOW}"]):
        inflow = pd.concat([along, -along, sources[FLOW], -sinks[FLOW]])
        assert_allclose(inflow.groupby(nodes).sum(), 0, atol=1e-8)
    for table in (sinks, sources):
        span = enthalpy_j_per_kg(table["supply_temp_c"]) - enthalpy_j_per_kg(table["return_temp_c"])
        assert_allclose(table[FLOW] * span / 1e3, table["heat_kw"], rtol=1e-6, atol=1e-6)
        assert (table[FLOW] >= 0).all()
    used_kw = sinks["heat_kw"].sum() + pipes["heat_loss_kw"].sum()
    assert_allclose(sources["heat_kw"].sum(), used_kw, rtol=1e-6)
    assert result.summary["mass_residual_kg_per_s"] < 1e-8
    assert result.summary["energy_residual_kw"] < 1e-6 * used_kw
    assert result.summary["pressure_residual_bar"] < 1e-6


@quick
@given(seeds)
def test_water_runs_down_the_pressure_and_stays_between_ground_and_source(seed):
    result = simulate(random_network(seed))
    assert (result.pipes[FLOW] * result.pipes["supply_pressure_loss_bar"] > -1e-12).all()
    temps_c = result.nodes[["supply_temp_c", "return_temp_c"]].to_numpy()
    assert temps_c.min() > result.case.operation.ground_temp_c - 1e-9
    assert temps_c.max() < result.sources["supply_temp_c"].max() + 1e-9


@pytest.mark.slow
@quick
@given(seeds)
def test_order_and_direction_of_rows_do_not_matter(seed):
    case, rng = random_network(seed), np.random.default_rng(seed)
    pipes = case.pipes
    turned = rng.random(len(pipes)) < 0.5
    pipes.loc[turned, ["from", "to"]] = pipes.loc[turned, ["to", "from"]].to_numpy()
    tables = {"nodes": case.nodes, "pipes": pipes, "sinks": case.sinks, "sources": case.sources}
    shuffled = {name: table.sample(frac=1, random_state=rng) for name, table in tables.items()}
    before, after = simulate(case), simulate(case.replace(**shuffled))
    assert_same_sinks(before, after)
    flow = after.pipes.set_index("id")[FLOW][pipes["id"]]
    assert_allclose(np.where(turned, -flow, flow), before.pipes[FLOW], rtol=1e-5, atol=1e-5)


def cut_in_two(case):
    pipes, nodes = case.pipes, case.nodes
    middle = "middle of " + pipes["id"]
    pipes[["length_m", "loss_coefficient"]] /= 2
    halves = [pipes.assign(to=middle), pipes.assign(**{"from": middle, "id": pipes["id"] + " b"})]
    added = nodes.set_index("id").loc[pipes["from"]].reset_index(drop=True)
    return case.replace(
        nodes=pd.concat([nodes, added.assign(id=middle)], ignore_index=True),
        pipes=pd.concat(halves, ignore_index=True),
    )


@pytest.mark.slow
@quick
@given(seeds)
def test_cutting_pipes_without_heat_loss_changes_nothing(seed):
    case = random_network(seed)
    case = case.replace(pipes=case.pipes.assign(u_w_per_mk=0.0))
    assert_same_sinks(simulate(case), simulate(cut_in_two(case)))


@pytest.mark.slow
@quick
@given(seeds)
def test_cutting_pipes_only_refines_the_temperature_at_which_friction_is_taken(seed):
    case = random_network(seed, load=1.0)
    assert_same_sinks(simulate(case), simulate(cut_in_two(case)), dp_bar=1e-3, temp_k=0.05)
