import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim4dhs
from tests.support.networks import PLANT, make_case, pipe, random_network, sink
from tests.support.series import series

TANK = {"id": "tank", "node": "A", "capacity_kwh": 600, "charge_kw": 300, "discharge_kw": 300}


def line(sources=(PLANT,), **tank):
    """Without heat loss, so the plant gives the demand less what the store gives."""
    stores = pd.DataFrame([TANK | tank])
    return make_case([pipe("P", "A"), pipe("A", "B")], [sink("B", 500)], sources, stores=stores)


def run(case, given_kw, **more):
    return sim4dhs.simulate_series(case, series(**{"tank.heat_kw": given_kw}, **more))


def test_a_store_shifts_the_plants_heat():
    timeline = run(line(), [-300, -200, 0, 250, 250])
    assert timeline.steps["produced_heat_kw"].tolist() == pytest.approx(
        [800, 700, 500, 250, 250], abs=1
    )
    assert timeline.store_steps["content_kwh"].tolist() == pytest.approx(
        [0, 300, 500, 500, 250], abs=1
    )
    assert timeline.steps["demand_kw"].tolist() == pytest.approx([500] * 5)
    assert timeline.sinks["id"].tolist() == ["sink B"]
    assert timeline.sources["id"].tolist() == ["plant"]
    assert timeline.summary["min_dp_bar"] > 3 and not timeline.summary["warnings"]


def test_a_store_at_rest_loses_its_share_in_a_day():
    timeline = run(line(start_kwh=500, loss_per_day=0.1), [0.0] * 24)
    assert timeline.summary["store_end_mwh"] == pytest.approx(0.45)
    assert timeline.summary["store_loss_mwh"] == pytest.approx(0.05)


def test_an_open_start_is_the_least_that_the_schedule_needs():
    assert run(line(), [200, -100, 300]).summary["store_start_mwh"] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("asked_kw", "load", "given_kw", "cause"),
    [
        ([-300, -300, -300], 1, [-300, -200, 0], "it is full"),
        ([80, 80, 80], 1, [80, 20, 0], "it is empty"),
        ([-400, 0, 0], 1, [-300, 0, 0], "more than its power"),
        ([90, 0, 0], 0.1, [50, 0, 0], "the network takes no more"),
    ],
)
def test_a_schedule_that_cannot_be_kept_is_named(asked_kw, load, given_kw, cause):
    timeline = run(line(start_kwh=100), asked_kw, load_factor=load)
    assert timeline.store_steps["heat_kw"].tolist() == pytest.approx(given_kw, abs=1)
    assert any(cause in warning for warning in timeline.summary["warnings"])


def test_a_store_gives_water_as_warm_as_it_got():
    timeline = run(line(start_kwh=300), [0, 0, -300, 200], supply_temp_c=[90, 70, 70, 70])
    assert timeline.store_steps["supply_temp_c"].iloc[-1] == pytest.approx(80, abs=0.1)


def test_a_store_without_a_schedule_rests_and_says_so():
    summary = sim4dhs.simulate_series(line(), series(load_factor=[1, 1])).summary
    assert summary["produced_heat_mwh"] == pytest.approx(1.0)
    assert "Store 'tank' rests" in summary["warnings"][0]


def test_a_schedule_takes_the_place_of_a_second_plants_control():
    other = {"id": "other", "node": "B", "control": "pressure", "dp_bar": 3.9}
    timeline = run(line([PLANT, other]), [0, 0], **{"other.heat_kw": [100, 200]})
    assert timeline.source_steps["heat_kw"].tolist() == pytest.approx([400, 100, 300, 200], abs=1)


@given(st.integers(0, 10_000))
def test_the_energy_balance_closes_with_stores(seed):
    case, rng = random_network(seed, load=0.8), np.random.default_rng(seed)
    power_kw = 0.2 * case.sinks["heat_kw"].sum() + 1
    tank = TANK | {"node": "N1", "capacity_kwh": 2 * power_kw, "loss_per_day": 0.2}
    stores = pd.DataFrame([tank | {"charge_kw": power_kw, "discharge_kw": power_kw}])
    timeline = run(case.replace(stores=stores), rng.uniform(-1, 1, 6) * power_kw)
    assert timeline.summary["energy_residual_mwh"] < 1e-6 * timeline.summary["produced_heat_mwh"]
    assert timeline.store_steps["content_kwh"].between(-0.01 * power_kw, 2.0001 * power_kw).all()


@pytest.mark.parametrize("format", ["case", "xlsx", "gpkg"])
def test_stores_survive_an_export(tmp_path, format):
    case = line(loss_per_day=0.02)
    nodes = case.nodes.assign(x=5e5 + 100.0 * np.arange(3), y=6e6)
    case = case.replace(nodes=nodes, crs="EPSG:25832")
    sim4dhs.export(case, tmp_path, format)
    path = tmp_path if format == "case" else tmp_path / f"network.{format}"
    pd.testing.assert_frame_equal(sim4dhs.import_network(path).case.stores, case.stores)


def test_stores_have_no_effect_in_format_1(tmp_path):
    sim4dhs.save(line(), tmp_path)
    settings = tmp_path / "case.toml"
    settings.write_text(settings.read_text().replace("format = 2", "format = 1"))
    (tmp_path / "stores.csv").write_text("shop,owner\nbakery,town\n")
    case = sim4dhs.load(tmp_path)
    assert case.stores is None and "write format = 2" in str(case.warnings[0])


@pytest.mark.parametrize(
    ("tank", "cause"),
    [({"id": "plant"}, "id of a sink or a source"), ({"start_kwh": 601}, "exceeds capacity_kwh")],
)
def test_an_impossible_store_is_refused(tank, cause):
    with pytest.raises(sim4dhs.CaseError, match=cause):
        line(**tank)


def test_results_with_stores_open_again(tmp_path):
    timeline = run(line(), [-300, -200, 0, 250, 250])
    sim4dhs.save_results(timeline, tmp_path)
    assert (tmp_path / "stores.png").exists()
    opened = sim4dhs.load_results(tmp_path).store_steps
    pd.testing.assert_frame_equal(opened, timeline.store_steps, check_dtype=False)
