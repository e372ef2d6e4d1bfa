import json
import os
import subprocess
import sys

import pandas as pd
import pyogrio
import pytest

import sim4dhs
from sim4dhs.cli import arguments, main
from tests.support.networks import bottleneck_network, make_case, pipe, sink


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        return stop.value.code, *capsys.readouterr()

    return run


def columns(path):
    return set(pd.read_csv(path).columns)


def assert_same(loaded, fresh, tables):
    assert loaded.summary == fresh.summary
    for name in tables:
        got, want = (getattr(result, name).astype(object) for result in (loaded, fresh))
        assert (
            got.where(got.notna() & (got != ""), None).to_dict()
            == want.where(want.notna() & (want != ""), None).to_dict()
        )


def test_simulate_writes_the_contract(run, tmp_path):
    assert run("example ishoej")[0] == 0
    status, out, _ = run("simulate ishoej --out out")
    assert status == 0
    assert "undersupplied" in out
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary.keys() >= {"demand_kw", "compliant_heat_kw", "undersupplied_sinks", "min_dp_bar"}
    assert summary.keys() >= {"heat_loss_kw", "required_pump_power_kw"}
    assert columns("out/sinks.csv") >= {
        "id",
        "dp_bar",
        "supply_temp_c",
        "mass_flow_kg_per_s",
        "compliant",
    }
    assert columns("out/sources.csv") >= {"id", "heat_kw", "mass_flow_kg_per_s"}
    fresh = sim4dhs.simulate(sim4dhs.load("ishoej"))
    assert_same(sim4dhs.load_results("out"), fresh, ["sinks", "sources", "pipes", "nodes"])


@pytest.mark.slow
def test_place_writes_the_contract_and_can_be_read_back(run, tmp_path):
    case = bottleneck_network(3, 5)
    sim4dhs.save(
        case.replace(sinks=case.sinks.assign(id=[f"00{i}" for i in case.sinks.index])), "case"
    )
    status, out, err = run(
        "place case --sources 1..2 --temperatures 71/50 --target-share 0.5 --out out"
    )
    assert status == 0
    assert "Searching" in err
    assert "Searching" not in out
    assert columns("out/sweep.csv") >= {
        "sources",
        "compliant_heat_kw",
        "bound_kw",
        "gap",
        "status",
        "required_pump_power_kw",
    }
    assert columns("out/sites.csv") >= {"sources", "node", "heat_kw"}
    for picture in ("map", "sweep", "plans/2/map"):
        assert (tmp_path / f"out/{picture}.png").read_bytes().startswith(b"\x89PNG")
    loaded = sim4dhs.load_results("out")
    fresh = sim4dhs.place(sim4dhs.load("case").with_temperatures(71, 50), [1, 2], target_share=0.5)
    assert_same(loaded, fresh, ["sweep", "sites", "runners_up", "candidates"])
    assert_same(loaded.plans[2], fresh.plans[2], ["sinks", "pipes"])
    assert sim4dhs.simulate(loaded.plans[2].case).summary == fresh.plans[2].summary


@pytest.mark.slow
def test_study_runs_and_resumes(run):
    sim4dhs.save(bottleneck_network(3, 5), "case")
    command = "study case --sources 0 --load-factor 0.9,1 --out out"
    assert "0 reused" in run(command)[1]
    assert "2 reused" in run(command)[1]
    assert sim4dhs.load_results("out").table["load_factor"].tolist() == [0.9, 1.0]


def test_check_lists_every_problem(run, tmp_path):
    run("example madumvej --out case")
    assert run("check case")[0] == 0
    (tmp_path / "case/sinks.csv").write_text("id,node,heat_kw\na,nowhere,5\na,N06,much\n")
    status, out, _ = run("check case")
    assert status == 2
    assert all(cause in out for cause in ("row 2", "nowhere", "duplicate", "'much'"))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("place nowhere", "nowhere"),
        ("place case --sources five", "--sources"),
        ("place case --sources 3..1", "--sources"),
        ("place case --temperatures 70", "supply/return"),
        ("place case --temperatures 50/70", "50/70"),
        ("place case --out case", "input folder"),
        ("place case --time-limit 0", "time limit"),
        ("study case --load-factor 0,8", "decimal point"),
        ("example atlantis", "town"),
        ("boost case --plan 1", "results of `place`"),
        ("dispatch case --step-min 30", "--step-min needs --series"),
        ("aggregate case --fill-gaps", "--fill-gaps needs --series"),
    ],
)
def test_bad_usage_exits_with_2_and_writes_nothing(run, tmp_path, command, cause):
    sim4dhs.save(bottleneck_network(3, 5), "case")
    status, _, err = run(command)
    assert status == 2
    assert cause in err
    assert [path.name for path in tmp_path.iterdir()] == ["case"]


def test_no_valid_result_exits_with_1(run):
    sim4dhs.save(make_case([pipe("P", "A")], [sink("A", 200, mass_flow_kg_per_s=0.5)]), "case")
    status, _, err = run("simulate case")
    assert status == 1
    assert "sink A" in err


def test_a_node_name_with_a_comma_stays_whole():
    assert arguments.listed(["A,B", "C,D"], frozenset({"A,B"})) == ["A,B", "C", "D"]


def test_help_imports_nothing_heavy():
    code = "import sys, sim4dhs.cli; sys.exit(any(m in sys.modules for m in ('numpy', 'pyomo')))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("command", ["--help", "loads --help"])
def test_help_cuts_nothing_off(run, command):
    listing = run(command)[1].split("Commands:")[1]
    assert "..." not in listing
    assert listing.split()[0] in ("place", "fit")


@pytest.mark.slow
def test_results_are_the_next_input_but_not_the_next_output(run, tmp_path):
    case = bottleneck_network(3, 5)
    sim4dhs.save(case, "case")
    run("simulate case --load-factor 0.5")
    before = (tmp_path / "results/summary.json").read_bytes()
    status, _, err = run("boost results")
    assert status == 2
    assert "input folder; choose another with --out" in err
    assert (tmp_path / "results/summary.json").read_bytes() == before
    assert run("check results")[0] == 0

    run("simulate case --out next")
    status, _, err = run("dispatch results --load-factor 0.5 --out next")
    assert status == 0
    assert "replaces the simulation in next" in err
    assert "150 per MWh of electricity" in err
    demand_kw = sim4dhs.load_results("next").steps["demand_kw"]
    assert demand_kw.to_numpy() == pytest.approx(case.sinks["heat_kw"].sum() / 4)


def test_totals_over_time_reach_the_gis_layers_beside_the_users_columns(tmp_path):
    case = make_case([pipe("P", "A")], [sink("A", 200)])
    case = case.replace(
        nodes=case.nodes.assign(x=[0.0, 100.0], y=0.0), sinks=case.sinks.assign(street="High")
    )
    sim4dhs.export(sim4dhs.dispatch(case), tmp_path)
    sinks, pipes = (
        pyogrio.read_dataframe(tmp_path / "network.gpkg", n) for n in ("sinks", "pipes")
    )
    assert sinks[["street", "demand_mwh"]].to_numpy().tolist() == [["High", pytest.approx(0.2)]]
    assert "heat_loss_mwh" in pipes


def test_a_series_is_saved_beside_a_case_but_over_no_table(run):
    sim4dhs.save(bottleneck_network(3, 5), "case")
    run("simulate case")
    hours = pd.date_range("2024-01-15", periods=2, freq="h")
    series = sim4dhs.Series(pd.DataFrame({"load_factor": 0.5}, hours))
    sim4dhs.save_series(series, "case/day.csv")
    assert len(sim4dhs.load_series("case/day.csv")) == 2
    for path, cause in (("case/Sinks.csv", "case's table"), ("results/day.csv", "holds results")):
        with pytest.raises(sim4dhs.InputError, match=cause):
            sim4dhs.save_series(series, path)


def test_operate_names_the_prices_that_it_assumes():
    case = make_case([pipe("P", "A")], [sink("A", 200)])
    hours = pd.date_range("2024-01-15", periods=2, freq="h")
    series = sim4dhs.Series(pd.DataFrame({"load_factor": 0.5}, hours))
    result = sim4dhs.operate(case, series, heat_price=40, step_s=3600.0)
    (warning,) = (text for text in result.summary["warnings"] if "DKK" in text)
    assert "--power-price" in warning
    assert "--heat-price" not in warning


def test_what_a_solver_prints_stays_out_of_the_results(capfd, tmp_path, monkeypatch):
    simulate = sim4dhs.simulate

    def noisy(case, **options):
        os.write(1, b"solver noise")
        return simulate(case, **options)

    monkeypatch.setattr(sim4dhs, "simulate", noisy)
    sim4dhs.save(bottleneck_network(3, 5), tmp_path / "case")
    with pytest.raises(SystemExit):
        main(["simulate", str(tmp_path / "case"), "--out", str(tmp_path / "out")])
    out = capfd.readouterr().out
    assert "Results are in" in out
    assert "noise" not in out


@pytest.mark.slow
def test_a_placement_is_dispatched_directly(run):
    sim4dhs.save(bottleneck_network(3, 5), "case")
    run("place case --sources 0..1 --node-limit 1 --out placed")
    for plan, sources in (("", 2), ("--plan 0", 1)):
        assert run(f"dispatch placed {plan} --cost plant=40 --cost added=10 --out run")[0] == 0
        assert len(sim4dhs.load_results("run").sources) == sources
