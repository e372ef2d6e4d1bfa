import os
import subprocess
import sys
import threading
import time
from subprocess import PIPE
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from numba.core.compiler_lock import global_compiler_lock

import sim4dhs
from sim4dhs.placement.study import cluster, runners, scenarios
from sim4dhs.placement.study.compiling import Turns
from tests.support.networks import bottleneck_network
from tests.support.paths import STORED

CASE = bottleneck_network(3, 5)


def test_a_huge_study_is_counted_and_refused():
    loads, capacities = [n / 1000 for n in range(501, 1000)], range(1001, 1201)
    with pytest.raises(sim4dhs.InputError, match=r"99,800 scenarios \(200 capacities × 499 load"):
        sim4dhs.study(CASE, 0, load_factors=loads, capacities_kw=capacities)


def test_a_bad_value_late_in_a_list_stops_the_study():
    with pytest.raises(sim4dhs.InputError, match="capacity"):
        sim4dhs.study(CASE, 0, load_factors=[1, 0.9], capacities_kw=[100, -5])


@pytest.mark.slow
def test_one_source_among_70_sinks_ends_by_counts_and_leaves_no_process():
    before = set(psutil.Process().children(recursive=True))
    study = sim4dhs.study(sim4dhs.load(STORED / "slow-study"), 1, workers=1, time_limit_s=100)
    assert study.table["status"][0] in ("optimal", "optimal in model", "feasible")
    assert set(psutil.Process().children(recursive=True)) <= before


def test_workers_follow_cpu_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5}, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(runners, "Worker", lambda _, worker=runners.Worker: worker())
    results = runners.run_locally(dict.fromkeys("abc", (os.getpid,)), None, print)
    assert len({pid for _, pid in results}) == 1


def test_a_long_job_is_not_silent(monkeypatch):
    monkeypatch.setattr(runners, "HEARTBEAT_S", 0.05)
    monkeypatch.setattr(runners, "Worker", lambda _, worker=runners.Worker: worker())
    said = []
    list(runners.run_locally({"slow": (time.sleep, 0.2)}, 1, said.append))
    assert "Still running 'slow'" in said


def test_workers_compile_in_turn():
    first, order = Turns(), []

    def second():
        turns = Turns()
        turns.on_start(None)
        order.append("second")
        turns.on_end(None)

    first.on_start(None)
    (other := threading.Thread(target=second)).start()
    other.join(0.2)
    order.append("first")
    first.on_end(None)
    other.join()
    assert order == ["first", "second"]


@pytest.mark.parametrize(("compiles", "status"), [(True, "optimal"), (False, "time limit")])
def test_compiling_does_not_use_up_a_scenarios_time(monkeypatch, compiles, status):
    statuses = iter(["time limit", "optimal"])

    def place(*_, **__):
        if compiles:
            with global_compiler_lock:
                time.sleep(0.02)
        sweep = pd.DataFrame({"status": [next(statuses)], "solver_status": "not run"})
        return SimpleNamespace(sweep=sweep, sites=sweep, summary={"breaches": [], "warnings": []})

    monkeypatch.setattr(scenarios, "place", place)
    monkeypatch.setattr(scenarios, "_LOADING_S", 0.01)
    scenario = SimpleNamespace(applied_to=lambda case: case, objective="")
    assert scenarios.run_scenario(CASE, scenario, {})["sweep"][0]["status"] == status


@pytest.fixture
def empty_cluster():
    distributed = pytest.importorskip("distributed")
    where = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
    }
    with distributed.LocalCluster(n_workers=0, processes=False, **where) as local:
        yield local


@pytest.mark.slow
def test_a_cluster_without_workers_says_so(empty_cluster):
    said, address = [], empty_cluster.scheduler_address
    with pytest.raises(sim4dhs.NoValidResult, match="has had no workers"):
        sim4dhs.study(CASE, 0, scheduler=address, time_limit_s=0.3, progress=said.append)
    assert any("has no workers" in line for line in said)


@pytest.mark.slow
def test_another_version_on_the_cluster_is_refused(empty_cluster, monkeypatch):
    monkeypatch.setattr(cluster, "sim4dhs", SimpleNamespace(__version__="99"))
    with pytest.raises(sim4dhs.InputError, match=r"scheduler has sim4dhs \d.*Install sim4dhs 99"):
        sim4dhs.study(CASE, 0, scheduler=empty_cluster.scheduler_address)


@pytest.mark.slow
def test_a_killed_scheduler_gives_an_error_without_a_traceback(tmp_path):
    pytest.importorskip("distributed")
    serve = (
        "import distributed, time; c = distributed.LocalCluster(n_workers=0, host='127.0.0.1', "
        "dashboard_address='127.0.0.1:0'); print(c.scheduler_address, flush=True); time.sleep(60)"
    )
    sim4dhs.save(CASE, tmp_path / "case")
    with subprocess.Popen([sys.executable, "-c", serve], stdout=PIPE, text=True) as scheduler:
        try:
            study = [sys.executable, "-m", "sim4dhs", "study", "case", "--sources", "0"]
            study += ["--scheduler", scheduler.stdout.readline().strip()]
            with subprocess.Popen(study, stderr=PIPE, text=True, cwd=tmp_path) as command:
                assert any("no workers" in line for line in command.stderr)
                scheduler.kill()
                said = command.stderr.read()
        finally:
            scheduler.kill()
    assert (command.returncode, "was lost" in said, "Traceback" in said) == (1, True, False)
