import os
from itertools import combinations

import pandas as pd
import pytest

import sim4dhs
import sim4dhs.placement.study.study as study_module
from sim4dhs.io.store.results_folder import ScenarioFiles
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.placement.study.scenarios import run_scenario
from tests.support.enumeration import best_for_sites
from tests.support.networks import bottleneck_network

CASE = bottleneck_network(3, 5)
VARIED = {"temperatures": [(70, 50), (72, 48)], "load_factors": [1.0, 1.15]}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return ScenarioFiles(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def finished(store):
    return sim4dhs.study(CASE, [0, 1], store=store, **VARIED)


@pytest.mark.slow
def test_each_row_is_that_scenarios_placement(finished):
    assert len(finished.table) == 2 * 2 * 2
    alone = sim4dhs.place(CASE.with_temperatures(72, 48).with_load_factor(1.15), [0, 1])
    rows = finished.table.query("supply_temp_c == 72 and load_factor == 1.15")
    assert rows["compliant_heat_kw"].tolist() == alone.sweep["compliant_heat_kw"].tolist()
    assert rows["sites"].iloc[1] == alone.sites["node"][0]


@pytest.mark.slow
def test_site_frequency_counts_the_scenarios(finished):
    chosen = finished.table.query("sources == 1 and sites != ''")["sites"].value_counts()
    assert finished.site_frequency.set_index("node")["times_chosen"].to_dict() == chosen.to_dict()


@pytest.mark.slow
def test_the_worst_case_plan_matches_enumeration(finished):
    problems = [
        SitingProblem(CASE.with_temperatures(*level).with_load_factor(load))
        for level in VARIED["temperatures"]
        for load in VARIED["load_factors"]
    ]
    expected = max(
        min(1e3 * best_for_sites(p, sites).value / p.base.sink_heat_w.sum() for p in problems)
        for sites in combinations(range(len(problems[0].sites)), 1)
    )
    plan = finished.worst_case.query("sources == 1")
    assert plan["sites"].nunique() == 1
    assert plan["compliant_share"].min() == pytest.approx(expected)


@pytest.mark.slow
def test_scenarios_are_reused_only_if_their_inputs_are_unchanged(finished, store):
    again = sim4dhs.study(CASE, [0, 1], store=store, **VARIED)
    assert again.summary["reused"] == 4
    pd.testing.assert_frame_equal(again.table, finished.table)
    longer = CASE.replace(pipes=CASE.pipes.assign(length_m=CASE.pipes["length_m"] + 1e-6))
    assert sim4dhs.study(longer, [0, 1], store=store).summary["reused"] == 0
    assert sim4dhs.study(CASE, [0], store=store).summary["reused"] == 0
    assert sim4dhs.study(CASE, [0, 1], store=store).summary["reused"] == 1


def dies_at_high_load(case, scenario, options):
    if scenario.load_factor > 1:
        os._exit(9)
    return run_scenario(case, scenario, options)


def test_a_killed_worker_costs_one_scenario(monkeypatch):
    monkeypatch.setattr(study_module, "run_scenario", dies_at_high_load)
    store = {}
    study = sim4dhs.study(CASE, 0, load_factors=[1.2, 1.0], workers=1, store=store)
    assert study.table["status"].tolist() == ["failed", "optimal"]
    assert len(store) == 1
    assert any("load 1.2" in text and " failed: " in text for text in study.summary["warnings"])


def test_ctrl_c_keeps_the_finished_scenarios():
    def press_ctrl_c(step):
        if step.startswith("Finished"):
            raise KeyboardInterrupt

    store = {}
    with pytest.raises(sim4dhs.Interrupted) as stop:
        sim4dhs.study(CASE, 0, load_factors=[1, 0.9], workers=1, store=store, progress=press_ctrl_c)
    assert stop.value.partial.table["status"].tolist() == ["optimal", "interrupted"]
    assert len(store) == 1


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_and_survives_a_killed_worker(finished, monkeypatch):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    cluster_options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=2, **cluster_options) as cluster,
    ):
        study = sim4dhs.study(CASE, [0, 1], scheduler=cluster.scheduler_address, **VARIED)
        pd.testing.assert_frame_equal(study.table, finished.table)
        monkeypatch.setattr(study_module, "run_scenario", dies_at_high_load)
        study = sim4dhs.study(CASE, 0, load_factors=[1.2, 1], scheduler=cluster.scheduler_address)
    assert study.table["status"].tolist() == ["failed", "optimal"]


def test_a_bad_scenario_stops_the_study_before_it_starts():
    with pytest.raises(sim4dhs.InputError, match="50/70"):
        sim4dhs.study(CASE, temperatures=[(70, 50), (50, 70)])
