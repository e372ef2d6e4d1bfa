"""Cases in which a linear model of the network easily goes wrong."""

import pandas as pd
import pytest

import sim4dhs
from tests.support.dispatch import BOTH, KJ_PER_KG, PRICED, produced_kw, source
from tests.support.networks import make_case, pipe, sink
from tests.support.series import series

THIN = [pipe("P", "A"), pipe("A", "B", 1000, dn=80)]


def second_plant(price):
    return {"id": "second", "node": "A", "control": "pressure", "dp_bar": 1, "cost_per_mwh": price}


@pytest.mark.parametrize("linear", [{"throttling": False}, {"model": "energy"}])
def test_a_source_that_is_out_leaves_its_idle_branch_to_the_plant(linear):
    lossy = {"u_w_per_mk": 0.2, "u_return_w_per_mk": 0, "length_m": 500}
    pipes = [pipe(*ends, **lossy) for ends in ("PA", "AB", "BC")]
    case = make_case(pipes, [sink("A", 500)], [PRICED, source("C", 10, capacity_kw=0)])
    assert produced_kw(sim4dhs.dispatch(case, **linear)) == pytest.approx([500 + 3 * 7, 0])


@BOTH
@pytest.mark.parametrize("limits", [{}, {"capacity_kw": 900, "min_heat_kw": 300}])
def test_a_negative_price_is_no_reason_to_dump_heat(model, limits):
    case = make_case([pipe("P", "A")], [sink("A", 500)], [PRICED | {"cost_per_mwh": -5} | limits])
    assert produced_kw(sim4dhs.dispatch(case, model=model)) == pytest.approx([500])


@BOTH
def test_a_bypass_passes_its_water_and_takes_no_heat(model):
    case = make_case(THIN, [sink("A", 500), sink("B", 0, mass_flow_kg_per_s=1)], [PRICED])
    result = sim4dhs.dispatch(case, model=model)
    assert produced_kw(result) == pytest.approx([500])
    if model == "hydraulic":
        assert result.pipes["most_forward_kg_per_s"][1] == pytest.approx(1)


def test_an_idle_second_plant_does_not_limit_the_pressure():
    case = make_case(THIN, [sink("B", 600)], [PRICED, second_plant(90)])
    result = sim4dhs.dispatch(case)
    assert produced_kw(result) == pytest.approx([600, 0])
    assert result.steps["plant_dp_bar"][0] > 2
    assert result.undersupplied.empty


def test_a_cheap_second_plant_runs_only_while_its_lift_is_enough():
    case = make_case(THIN, [sink("B", 600)], [PRICED, second_plant(10)])
    result = sim4dhs.dispatch(case, series(load_factor=[0.2, 1]))
    assert produced_kw(result, 0) == pytest.approx([0, 120])
    assert produced_kw(result, 1) == pytest.approx([600, 0])


def test_a_cheap_second_plant_is_turned_down_to_its_lift():
    second = second_plant(10) | {"node": "B", "dp_bar": 1.5}
    case = make_case(THIN, [sink("A", 600)], [PRICED, second])
    fed_kw = produced_kw(sim4dhs.dispatch(case))[1]
    fed = case.replace(sources=pd.DataFrame([PRICED, source("B", 10, heat_kw=fed_kw)]))
    dp_bar = sim4dhs.simulate(fed).nodes.set_index("id")["dp_bar"]
    assert dp_bar["B"] - dp_bar["A"] + 0.4 == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize("max_flow", ["simulation", "diameter", 600])
def test_a_boosters_lift_falls_along_its_curve(max_flow):
    flow = 600 / KJ_PER_KG
    fixed = {"id": "booster", "pipe": "A-B", "node": "B", "lift_bar": 1.0}
    curved = fixed | {"shutoff_lift_bar": 3.0, "design_flow_kg_per_s": flow}
    case = make_case(THIN, [sink("B", 600)], [PRICED | {"dp_bar": 8}])
    one, other = (
        sim4dhs.dispatch(case.replace(pumps=pd.DataFrame([pump])), max_flow=max_flow).steps.iloc[0]
        for pump in (fixed, curved)
    )
    assert other["deficit_kw"] == 0
    assert other["plant_dp_bar"] == pytest.approx(one["plant_dp_bar"], abs=0.05)
    assert other["pump_power_kw"] == pytest.approx(one["pump_power_kw"], rel=0.02)


def test_ctrl_c_in_the_replay_keeps_the_dispatch():
    def interrupt(message):
        if message.startswith("Replaying"):
            raise KeyboardInterrupt

    with pytest.raises(sim4dhs.errors.Interrupted) as stop:
        sim4dhs.dispatch(
            make_case(THIN, [sink("A", 500)], [PRICED]), delay=True, progress=interrupt
        )
    assert produced_kw(stop.value.partial) == pytest.approx([500])
    assert stop.value.partial.replay.empty
