"""A pipe's loss comes with its first kilowatt, which no slope shows. 2 km lose about 54 kW."""

import pandas as pd
import pytest

import sim4dhs
from tests.support.dispatch import PRICED, produced_kw, source
from tests.support.networks import make_case, pipe, sink
from tests.support.series import series


def long(start, end):
    return pipe(start, end, 2000, dn=80, u_w_per_mk=0.25)


@pytest.mark.parametrize(("price", "runs"), [(10, True), (48, False)])
def test_a_source_behind_a_standing_pipe_runs_if_it_pays_for_the_loss(price, runs):
    sources = [PRICED, source("B", price, capacity_kw=900)]
    case = make_case([pipe("P", "A"), long("A", "B")], [sink("A", 500)], sources)
    cost = sim4dhs.dispatch(case, power_price=0).summary["cost"]
    assert cost == pytest.approx(0.554 * price if runs else 0.5 * 50, rel=0.01)


def test_such_a_source_stops_when_its_price_has_risen():
    sources = [PRICED, source("B", 0, capacity_kw=900)]
    case = make_case([pipe("P", "A"), long("A", "B")], [sink("A", 500)], sources)
    result = sim4dhs.dispatch(case, series(**{"at B.cost_per_mwh": [10, 48]}), power_price=0)
    assert produced_kw(result, 1) == pytest.approx([500, 0], abs=0.1)


def test_a_far_main_plant_stops_for_a_slightly_dearer_source():
    case = make_case([long("P", "A")], [sink("A", 500)], [PRICED, source("A", 52, capacity_kw=900)])
    assert sim4dhs.dispatch(case, power_price=0).summary["cost"] == pytest.approx(26, rel=1e-3)


def test_a_store_behind_a_standing_pipe_covers_a_peak():
    tank = {"id": "tank", "node": "B", "capacity_kwh": 1000, "charge_kw": 300, "discharge_kw": 400}
    pipes = [pipe("P", "A"), pipe("A", "B", 500, dn=80, u_w_per_mk=0.25)]
    plant = PRICED | {"capacity_kw": 600}
    case = make_case(pipes, [sink("A", 500)], [plant], stores=pd.DataFrame([tank]))
    summary = sim4dhs.dispatch(case, series(load_factor=[0.5, 0.5, 1.4, 1.4, 0.5])).summary
    assert summary["deficit_mwh"] == 0
    assert summary["store_avoided_deficit_mwh"] == pytest.approx(0.2, rel=1e-3)
