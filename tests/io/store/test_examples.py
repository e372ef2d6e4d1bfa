"""The bundled cases match their sources and do what their READMEs say."""

import shutil

import pandas as pd
import pytest

from sim4dhs import InputError, load, simulate
from sim4dhs.io.store import examples
from sim4dhs.io.store.examples import copy_example, example, example_names


def test_names_and_spellings():
    assert example_names() == ["bojic", "broparken", "ishoej", "madumvej", "plots", "town"]
    assert {example(name).name for name in ("Ishøj", "ishoj", "ISHOEJ")} == {"ishoej"}
    with pytest.raises(InputError, match="choose from bojic, broparken, ishoej"):
        example("../docs")


def test_an_installed_package_uses_its_own_cases(tmp_path, monkeypatch):
    shutil.copytree(example("ishoej"), tmp_path / "sim4dhs/cases/ishoej")
    (tmp_path / "cases").mkdir()  # another package's
    monkeypatch.setattr(examples, "_PACKAGE", tmp_path / "sim4dhs")
    assert example("ishoej") == tmp_path / "sim4dhs/cases/ishoej"


@pytest.mark.parametrize("name", example_names())
def test_a_copy_loads_without_warnings(tmp_path, name):
    assert load(copy_example(name, tmp_path)).warnings == ()
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert {"town": "synthetic", "plots": "synthetic", "bojic": "Bojic"}.get(name, "Bøhm") in readme


def test_a_second_copy_spares_the_users_edits(tmp_path):
    copy_example("ishoej", tmp_path)
    (tmp_path / "sinks.csv").write_text("edited")
    with pytest.raises(InputError, match=r"'sinks\.csv' was edited"):
        copy_example("ishoej", tmp_path)
    assert (tmp_path / "sinks.csv").read_text() == "edited"


@pytest.mark.parametrize(
    ("name", "pipes", "sinks", "length_m"),
    [("ishoej", 44, 23, 8300), ("madumvej", 30, 14, 2708), ("broparken", 44, 20, 3503)],
)
def test_sizes_match_the_report(name, pipes, sinks, length_m):
    case = load(example(name))
    assert (len(case.pipes), len(case.nodes), len(case.sinks)) == (pipes, pipes + 1, sinks)
    assert case.pipes["length_m"].sum() == pytest.approx(length_m, rel=0.005)
    assert set(case.sinks["node"]) == set(case.pipes["to"]) - set(case.pipes["from"])


def undersupplied(case):
    return simulate(case).summary["undersupplied_sinks"]


@pytest.mark.parametrize("name", ["madumvej", "broparken"])
def test_roedovre_is_served_at_its_design_temperatures(name):
    assert undersupplied(load(example(name))) == 0


def test_ishoej_has_bottlenecks_that_added_sources_remove():
    case = load(example("ishoej"))
    assert case.sinks["heat_kw"].sum() == pytest.approx(20_491, abs=1)
    assert undersupplied(case.with_temperatures(105, 52)) == 0
    assert undersupplied(case.with_temperatures(90, 54.5)) == 0
    assert undersupplied(case) > len(case.sinks) / 2
    added = [
        {"id": node, "node": node, "control": "heat", "heat_kw": case.placement.capacity_kw}
        for node in ("V04", "V07", "K32")
    ]
    sources = pd.DataFrame([*case.sources.to_dict("records"), *added])
    assert undersupplied(case.replace(sources=sources)) == 0
