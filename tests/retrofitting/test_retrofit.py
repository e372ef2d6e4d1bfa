"""Retrofit against Bojic et al.'s equations, written out here, and an NLP for each pump set."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import sim4dhs
from benchmarks.retrofit import estate
from sim4dhs.cli import main
from sim4dhs.retrofitting.reading import system_of, with_parameter
from sim4dhs.retrofitting.sequential import search
from sim4dhs.retrofitting.system import as_it_is

KELVIN = 273.15
BOJIC = sim4dhs.load(sim4dhs.example("bojic"))
NOMINAL = {"resistance": 2.87, "radiator": 6667, "envelope": 10526}


def solved(name, value):
    return sim4dhs.retrofit(with_parameter(BOJIC, f"B.{name}", value))


def paper_heads(flow, pumps, resistance, **_):
    """Equations 1 to 6 with open valves. Branches are 1, 2, A, B, C."""
    m = np.array([flow.sum(), flow[1:].sum(), *flow])
    k = np.array([0.064, 0.36, 5.18, resistance, 5.10])
    gain = np.array(pumps) * (110 + 1.25 * m - 0.164 * m**2) - k * m**2
    return gain[0] + np.array([0, gain[1], gain[1]]) + gain[2:]


def paper_temperatures(flow, exchanger, radiator, envelope, **_):
    """Equations 7 to 18: the rooms in K, and the secondary cooling."""
    gas_out, p_hot, p_cold, hot, cold, *rest, one = np.eye(12)
    gas_in = one * (1010 * 0.855 * 283 + 2180 * 0.045 * 283 + 0.045 * 3.18e7) / (1200 * 0.9)
    heat = 4200 * 4.17 * (p_hot - p_cold)
    rows = [
        1200 * 0.9 * (gas_in - gas_out) - heat,
        0.5 * 1484 * (gas_in + gas_out - p_hot - p_cold) - heat,
        4200 * flow.sum() * (hot - cold) - heat,
        0.5 * exchanger * (p_hot + p_cold - hot - cold) - heat,
        flow.sum() * cold - flow @ rest[:3],
    ]
    sizes = zip([5833, radiator, 5000], [9211, envelope, 7895], strict=True)
    for m, back, room, (z_r, z_z) in zip(flow, rest[:3], rest[3:], sizes, strict=True):
        emitted = 0.5 * z_r * (hot + back - 2 * room)
        rows += [4200 * m * (hot - back) - emitted, z_z * (room - 255 * one) - emitted]
    temps = np.linalg.solve(np.array(rows)[:, :-1], -np.array(rows)[:, -1])
    return temps[-3:], temps[3] - temps[4]


def least_departure(pumps, values):
    def slacks(x):
        rooms, cooling = paper_temperatures(x[:3], 34500 / x[3], **values)
        heads = paper_heads(x[:3], pumps, **values) / 100
        return [*heads, *(x[4:] - rooms + 293), *(x[4:] + rooms - 293), cooling - 18, 22 - cooling]

    found = minimize(
        lambda x: x[4:].sum(),
        [4.2, 4.8, 3.6, 1, 5, 5, 5],
        method="SLSQP",
        bounds=[(0.1, 20)] * 3 + [(0.1, 10)] + [(0, 99)] * 3,
        constraints={"type": "ineq", "fun": slacks},
        options={"maxiter": 40},
    )
    return found.fun if min(slacks(found.x)) > -1e-5 else np.inf


def test_the_design_point():
    result = sim4dhs.retrofit(BOJIC)
    table, summary = result.buildings, result.summary
    assert table["indoor_temp_c_before"].tolist() == pytest.approx([293 - KELVIN] * 3, abs=0.01)
    flows = [kw / (4.2 * 20) for kw in (350, 400, 300)]
    assert table["mass_flow_kg_per_s_before"].tolist() == pytest.approx(flows, abs=0.004)
    assert summary["supply_temp_c_before"] + KELVIN == pytest.approx(363, abs=0.02)
    assert summary["return_temp_c_before"] + KELVIN == pytest.approx(343, abs=0.02)
    assert summary["primary_supply_temp_c_before"] + KELVIN == pytest.approx(413.4, abs=0.1)
    assert summary["primary_return_temp_c_before"] + KELVIN == pytest.approx(353.5, abs=0.1)
    assert result.pumps.empty


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "pumps"),
    [
        *[("resistance", k, n) for k, n in [(1, 0), (3.95, 0), (4, 1), (9.95, 1), (10.1, 2)]],
        *[("resistance", k, 2) for k in (11, 15.83)],
        *[("radiator", z, n) for z, n in [(6380, 0), (7160, 0), (5310, 1), (5000, 2)]],
        *[("radiator", z, 2) for z in (8000, 10000)],
        *[("envelope", z, 1) for z in (6000, 8000, 9500, 11000)],
    ],
)
def test_comfort_is_restored_over_the_known_ranges(name, value, pumps):
    result, values = solved(name, value), NOMINAL | {name: value}
    summary, flow = result.summary, result.buildings["mass_flow_kg_per_s"].to_numpy()
    assert summary["departure_k"] < 0.005
    assert (summary["added_pumps"], summary["status"]) == (pumps, "optimal")
    assert summary["found_by"] == "sequential"
    built = [1, *(pipe in result.pumps["pipe"].tolist() for pipe in "2ABC")]
    throttled = result.buildings["valve_j_s2_per_kg3"].to_numpy() * flow**2
    assert paper_heads(flow, built, **values) == pytest.approx(throttled, abs=1e-5)
    rooms, cooling = paper_temperatures(flow, summary["exchanger_w_per_k"], **values)
    assert result.buildings["indoor_temp_c"].to_numpy() + KELVIN == pytest.approx(rooms, abs=1e-5)
    assert 18 - 1e-5 < cooling < 22 + 1e-5


def test_where_comfort_is_out_of_reach():
    summary = solved("envelope", 12000).summary
    assert (summary["departure_k"], summary["added_pumps"]) == (pytest.approx(2.70, abs=0.005), 0)
    assert summary["comfort_coefficient"] == pytest.approx(1 - 2.70 / 38, abs=1e-3)
    assert solved("envelope", 11200).summary["departure_k"] > 0.05
    assert solved("resistance", 16.2).summary["departure_k"] > 0.02


@pytest.mark.parametrize(("pipe", "value", "departure_k"), [("B", 11, 0.275), ("2", 9.83, 0)])
def test_with_one_site_for_a_pump(pipe, value, departure_k):
    case = BOJIC.replace(pipes=BOJIC.pipes.assign(pump_allowed=BOJIC.pipes["id"] == pipe))
    result = sim4dhs.retrofit(with_parameter(case, "B.resistance", value))
    assert result.summary["departure_k"] == pytest.approx(departure_k, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value"), [("resistance", 18), ("radiator", 8000), ("envelope", 9500)]
)
def test_fewest_pumps_match_enumeration(name, value):
    sets = {y: least_departure(y, NOMINAL | {name: value}) for y in product([0, 1], repeat=5)}
    best_k, summary = min(sets.values()), solved(name, value).summary
    assert summary["departure_k"] == pytest.approx(best_k, abs=0.001)
    assert summary["added_pumps"] == min(sum(y[1:]) for y, k in sets.items() if k < best_k + 0.001)


def test_a_hot_primary_is_warned_of_or_capped():
    case = with_parameter(BOJIC, "B.envelope", 8000)
    summary = sim4dhs.retrofit(case).summary
    assert summary["exchanger_w_per_k"] == pytest.approx(6700, rel=0.01)
    assert any("above 200 °C" in warning for warning in summary["warnings"])
    capped = sim4dhs.retrofit(case.replace(retrofit={"max_primary_temp_c": 150})).summary
    assert capped["primary_supply_temp_c"] == pytest.approx(150, abs=1e-3)
    assert capped["departure_k"] > 1


def test_friction_and_fittings_agree_with_the_simulator():
    pipes = BOJIC.pipes.assign(resistance_j_s2_per_kg3=np.nan)
    pipes.loc[1, ["from", "to"]] = ["L", "N"]
    case = BOJIC.replace(
        pipes=pipes,
        pumps=pd.DataFrame([{"id": "p", "pipe": "2", "node": "L", "lift_bar": 0.4}]),
        valves=pd.DataFrame([{"id": "v", "pipe": "A", "kv_m3_per_h": 80}]),
    )
    system = system_of(case)
    spare = system.spare_head(np.zeros(6, bool), system.design_flow_kg_per_s)
    expected = sim4dhs.simulate(case).sinks["dp_bar"].to_numpy()
    assert spare * system.density_kg_per_m3 / 1e5 == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(1, 8), st.integers(0, 1000))
def test_any_tree_gets_a_valid_plan_that_balances(count, seed):
    system = system_of(estate(count, seed))
    today = as_it_is(system)
    plan = search(system, today)
    assert plan.is_valid
    assert not today.is_valid or plan.departure_k <= today.departure_k
    assert plan.heating.primary_supply_c.item() == pytest.approx(130)
    carried_w = system.heat_capacity_j_per_kgk * plan.flow_kg_per_s.sum() * plan.heating.cooling_k
    assert carried_w.item() == pytest.approx(system.envelope_w_per_k @ (plan.heating.indoor_c + 15))


def test_ctrl_c_keeps_the_finished_values():
    def progress(step):
        if step.startswith("Sweep 2"):
            raise KeyboardInterrupt

    with pytest.raises(sim4dhs.Interrupted) as stop:
        sim4dhs.retrofit(BOJIC, sweep={"B.resistance": [1, 2, 3]}, progress=progress)
    assert stop.value.partial.sweep["value"].tolist() == [1]
    assert "after 1 of 3" in stop.value.partial._repr_html_()


def test_a_value_without_a_plan_does_not_end_the_sweep():
    # At 90 °C the primary water cannot carry off the boiler's heat.
    result = sim4dhs.retrofit(BOJIC, sweep={"max_primary_temp": [90, 150]})
    assert result.sweep["status"].tolist() == ["no plan", "optimal"]
    assert "sweep-measures" in sim4dhs.figures(result)


@pytest.mark.slow
def test_the_command_saves_what_loads_again(tmp_path, capsys):
    options = ["--set", "B.resistance=8", "--sweep", "outdoor_temp=-18.15..-17.15:2"]
    with pytest.raises(SystemExit) as stop:
        main(["retrofit", str(sim4dhs.example("bojic")), *options, "--out", str(tmp_path)])
    assert stop.value.code == 0
    assert "1 added pump" in capsys.readouterr().out
    result = sim4dhs.load_results(tmp_path)
    assert result.sweep["value"].tolist() == [-18.15, -17.15]
    assert result.case.retrofit == BOJIC.retrofit
    assert "brings every building" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "sweep-measures.png").exists()


def test_changes_are_made_before_solving():
    result = sim4dhs.retrofit(BOJIC, changes={"B.resistance": 8})
    pd.testing.assert_frame_equal(result.buildings, solved("resistance", 8).buildings)
    assert not result.case.pipes.equals(BOJIC.pipes)
    with pytest.raises(sim4dhs.InputError, match="there is no 'D'"):
        sim4dhs.retrofit(BOJIC, changes={"D.radiator": 5000})


def test_a_workbook_keeps_the_section(tmp_path):
    sim4dhs.export(BOJIC, tmp_path, "xlsx")
    assert sim4dhs.load(tmp_path / "network.xlsx").retrofit == BOJIC.retrofit


LOOP = pd.DataFrame([{"id": "x", "from": "A", "to": "B", "length_m": 9.0, "dn": 50.0}])


@pytest.mark.parametrize(
    ("changes", "sweep", "message"),
    [
        ({"retrofit": None}, None, r"no \[retrofit\] section"),
        ({"retrofit": {"outdoor_temp_c": 255}}, None, "is it in K"),
        ({"retrofit": {"outdoor_temp_c": 25}}, None, "must be below comfort_temp_c"),
        ({"retrofit": {"boiler_w_per_k": None}}, None, "boiler_w_per_k: the value is missing"),
        ({"retrofit": {"primary_supply_temp_c": 110}}, None, "keep one"),
        ({"retrofit": {"min_cooling_k": 30}}, None, "must be below max_cooling_k"),
        ({"pipes": pd.concat([BOJIC.pipes, LOOP])}, None, "without loops"),
        ({}, {"D.radiator": [5000]}, "there is no 'D'"),
        ({}, {"B.colour": [1]}, "Unknown parameter"),
        ({}, {"B.radiator": [5]}, "is it in kW/K"),
    ],
)
def test_bad_input_is_named(changes, sweep, message):
    with pytest.raises(sim4dhs.InputError, match=message):
        sim4dhs.retrofit(BOJIC.replace(**changes), sweep=sweep)


def test_a_control_that_the_model_lacks_is_refused():
    with pytest.raises(sim4dhs.InputError, match="cannot represent sources with critical control"):
        sim4dhs.retrofit(BOJIC.replace(sources=BOJIC.sources.assign(control="critical")))
