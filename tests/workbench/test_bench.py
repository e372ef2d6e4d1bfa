"""What the page can ask of the server, and that the commands it shows do the same."""

import io
import json
import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import sim4dhs
from sim4dhs.cli import main
from sim4dhs.workbench.server import Workbench
from tests.support.paths import STORED
from tests.support.workbench import Client


def run_shown(state):
    for line in state["commands"]:
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line)[1:])
        assert stop.value.code == 0, line


def undersupplied(state):
    return state["map"]["figures"]["undersupplied_sinks"]


def test_the_command_shown_makes_the_same_what_if(client, opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = {file: file.read_bytes() for file in opened.iterdir()}
    changes = {"add_sources": [["B", 120]], "add_boosters": [["A-B", 0.5]], "load_factor": 1.1}
    shown = client.change(**changes, pipe_sizes=[["P-A", 65]], temperatures=[75, 45])["map"]
    state = client.act("save_variant", name="første forsøg")
    saved = sim4dhs.load(tmp_path / "work/variants/første forsøg")
    run_shown({"commands": state["commands"][:1]})
    summary = json.loads((tmp_path / "results/summary.json").read_bytes())
    assert shown["figures"].items() <= summary.items()
    assert saved.fingerprint() == sim4dhs.load(tmp_path / "results/case").fingerprint()
    assert {file: file.read_bytes() for file in opened.iterdir()} == before
    assert "exists already" in client.act("save_variant", name="første forsøg")["error"]


def test_a_drag_is_undone_at_once(client):
    for kw in (100, 200):
        client.change(is_passing=True, add_sources=[["B", kw]])
    assert undersupplied(client.change(add_sources=[["B", 400]])) == 0
    state = client.act("undo")
    assert undersupplied(state) == 1 and not state["whatIf"]["canUndo"]
    assert client.act("redo")["whatIf"]["sources"] == [["added at B", "B", 400]]


@pytest.mark.parametrize(
    "change",
    [
        {"remove_sources": ["plant"]},
        {"load_factor": "x"},
        {"add_sources": 3},
        {"temperatures": [9]},
    ],
)
def test_a_change_that_fails_leaves_the_what_if_as_it_was(client, change):
    before = client.change(load_factor=0.2)
    assert client.change(**change)["error"]
    assert client.state() == before


def test_a_drag_that_ends_in_a_refusal_keeps_its_own_undo_step(client):
    client.change(is_passing=True, temperatures=[80, 60])
    assert client.change(temperatures=[80, 90])["error"]
    client.change(load_factor=0.5)
    assert client.act("undo")["whatIf"]["changes"]["temperatures"] == [80, 60]


def test_an_outdated_page_can_neither_change_nor_save_nor_download(client, tmp_path):
    earlier = client.state()
    present = client.change(load_factor=0.5)
    for action, arguments in {
        "change": {"changes": earlier["whatIf"]["changes"]},
        "save_variant": {"name": "mine"},
        "download": {"format": "xlsx", "plan": None},
    }.items():
        answer = client.act(f"{action}?revision={earlier['revision']}", **arguments)
        assert "another browser tab" in answer["error"]
    assert client.state() == present and not (tmp_path / "work").exists()
    assert client.act(f"undo?revision={present['revision']}")["map"] == earlier["map"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["results", "-case"])
def test_the_commands_shown_run_whatever_the_case_is_called(opened, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    opened.rename(name)
    with Workbench(Path(name), Path("-work")) as workbench:
        client = Client(workbench.url)
        client.change(load_factor=0.5)
        client.post("download", format="xlsx", plan=None)
        run_shown(client.state())
    assert pd.read_excel("export/network.xlsx", "sinks")["heat_kw"].tolist() == [100, 200]


def test_a_variant_serves_for_comparison(client):
    client.change(shut_pipes=["P-A"])
    client.act("save_variant", name="shut")
    client.act("undo")
    state = client.act("compare_with", name="shut")
    assert (undersupplied(state), state["whatIf"]["reference"]["undersupplied_sinks"]) == (1, 2)
    assert undersupplied(client.state("showing=reference")) == 2
    assert client.state("showing=reference&sink=sink+B")["map"]["profile"] == [[], []]


def test_a_profile_runs_from_the_sink_to_the_plant(client, opened):
    supply, back = client.state("sink=sink+B")["map"]["profile"]
    assert [metres for metres, _ in supply] == [1200, 300, 0]
    nodes = sim4dhs.simulate(sim4dhs.load(opened)).nodes
    assert [s[1] - r[1] for s, r in zip(supply, back, strict=True)] == pytest.approx(
        nodes["dp_bar"][::-1].tolist()
    )


def test_an_import_asks_and_its_command_gives_the_same_case(client, tmp_path):
    files = {
        "pipes.csv": b"id,from,to,length_m,Rohr_NW_neu\n1,P,A,100,80\n",
        "sinks.csv": b"id,node,heat_kw\nschool,A,300\n",
        "sources.csv": b"id,node\nplant,P\n",
    }
    asking = client.upload(files)["importing"]
    assert not asking["isReady"] and asking["ledger"]
    choices = [["column", "pipes.dn", "Rohr_NW_neu"], ["temperatures", "75/45", None]]
    assert client.act("choose", choices=choices)["importing"]["isReady"]
    state = client.act("save_import", name="mine")
    case = sim4dhs.load(tmp_path / "work/cases/mine")
    assert (case.name, case.pipes["dn"][0], case.operation.return_temp_c) == ("mine", 80, 45)
    run_shown({"commands": [f"{state['commands'][0]} --out {tmp_path / 'again'}"]})
    assert sim4dhs.load(tmp_path / "again").fingerprint() == case.fingerprint()


@pytest.mark.slow
def test_a_placement_starts_from_the_what_if_and_can_be_taken_and_downloaded(client):
    client.change(load_factor=1.1)
    client.act("place", most_sources=1, from_what_if=True, options={"capacity_kw": 350})
    plans = client.finished_run()["result"]["plans"]
    assert [plan["undersupplied_sinks"] for plan in plans] == [1, 0]
    start = client.state("showing=start+of+run")
    assert start["run"]["asked"] == {"most": 1, "isFromWhatIf": True, "capacity_kw": 350}
    assert start["map"]["title"] == "Today, with your changes (variant 1)"
    assert client.state("showing=today")["map"]["figures"]["demand_kw"] == 600
    state = client.act("take_plan", count=1)
    assert state["whatIf"]["sources"] == [["added at B", "B", 350]]
    assert state["map"]["figures"]["demand_kw"] == pytest.approx(660)
    book = pd.read_excel(io.BytesIO(client.post("download", format="xlsx", plan=1)[2]), None)
    assert book["sinks"]["compliant"].all()
    resized = client.change(remove_sources=["added at B"], add_sources=[["B", 380]])
    assert "of a newly added one" in " ".join(resized["map"]["remarks"])


@pytest.mark.slow
def test_the_title_of_a_stage_names_its_load(opened, tmp_path):
    stages = ["--staged", "--sources", "0..1", "--stage-load-factors", "1.1"]
    line = shlex.join(["sim4dhs", "place", str(opened), *stages, "--out", str(tmp_path / "stages")])
    run_shown({"commands": [line]})
    with Workbench(tmp_path / "stages", tmp_path / "work") as workbench:
        shown = Client(workbench.url).state("showing=plan+1")["map"]
    assert shown["title"] == "Plan 1 at 110 % load"
    assert shown["figures"]["demand_kw"] == pytest.approx(660)


def test_stop_ends_a_run_like_ctrl_c(client, monkeypatch):
    has_begun, may_go_on, real = threading.Event(), threading.Event(), sim4dhs.place

    def held_up(*arguments, **options):
        has_begun.set()
        may_go_on.wait(60)
        return real(*arguments, **options)

    monkeypatch.setattr(sim4dhs, "place", held_up)
    client.act("place", most_sources=1, from_what_if=False, options={})
    has_begun.wait(60)
    assert "is running" in client.act("open_example", name="ishoej")["error"]
    assert client.act("stop")["run"]["isStopping"]
    may_go_on.set()
    assert "stopped before any plan" in client.finished_run()["failure"]


def test_stored_results_open_with_their_plans(tmp_path):
    with Workbench(STORED / "format-1/placement", tmp_path) as workbench:
        client = Client(workbench.url)
        assert [undersupplied(client.state(f"showing=plan+{n}")) for n in (0, 1)] == [1, 0]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_the_command_serves_until_ctrl_c(opened, tmp_path):
    line = [sys.executable, "-m", "sim4dhs", "open", opened, "--no-browser", "--folder", tmp_path]
    # A shell that runs the tests in the background has its children ignore SIGINT.
    heeding = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, preexec_fn=heeding) as process:
        try:
            client = Client(process.stdout.readline().split()[-1])
            assert undersupplied(client.state()) == 1
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
