"""What was released keeps working: names, parameters and options may be added, never changed.

`released.json` was recorded from version 0.1.0; never regenerate it. That version's
`import_network` took `**options`, which are spelt out there, with None for an empty mapping.
"""

import json
import pkgutil

import pandas as pd
import pyomo.environ as pyo
import pytest

import sim4dhs
from sim4dhs.cli import app
from tests.support.networks import make_case, pipe, sink
from tests.support.paths import STORED
from tests.support.surface import breaks, commands, described, options_of

RELEASED = json.loads((STORED / "released.json").read_text("utf-8"))


def today(name):
    """The description of a function, or of the class to which a member belongs."""
    module, path = name.split(":")
    owner = f"{module}:{path.split('.')[0]}"
    return described(owner, pkgutil.resolve_name(owner))


def test_released_names_are_still_listed_and_all_are_documented():
    names = [name.removeprefix("sim4dhs:") for name in RELEASED["parameters"]]
    assert {name for name in names if "." not in name} <= set(sim4dhs.__all__)
    assert all(getattr(sim4dhs, name).__doc__ for name in sim4dhs.__all__)
    assert sim4dhs.__version__[0].isdigit()


def test_released_parameters_are_kept():
    faults = {name: breaks(was, today(name)[name]) for name, was in RELEASED["parameters"].items()}
    assert {name: found for name, found in faults.items() if found} == {}


def test_released_fields_and_properties_are_kept():
    for name, attributes in RELEASED["attributes"].items():
        assert {f"{name}.{attribute}" for attribute in attributes} <= set(today(name))


def test_errors_are_still_caught_by_their_bases():
    assert issubclass(sim4dhs.CaseError, sim4dhs.InputError)
    assert issubclass(sim4dhs.InputError, sim4dhs.Sim4dhsError)
    assert issubclass(sim4dhs.NoValidResult, sim4dhs.Sim4dhsError)
    assert issubclass(sim4dhs.Interrupted, KeyboardInterrupt)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_released_arguments_and_options_are_kept(command):
    assert breaks(RELEASED["commands"][command], options_of(commands(app)[command])) == []


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (["a", "b=1", "new=0", "*, newer=0", "*, c=2"], False),
        (["a", "new=0", "b=1", "*, c=2"], True),
        (["a", "b=1", "*, c=2", "*, new"], True),
        (["a", "*, b=1", "*, c=2"], True),
        (["a", "b=1", "*, c=3"], True),
        (["a", "b=1"], True),
    ],
)
def test_only_an_optional_addition_is_no_break(changed, is_break):
    assert bool(breaks(["a", "b=1", "*, c=2"], changed)) == is_break


def test_the_pyomo_model_has_its_documented_components():
    pipes, sinks = [pipe("P", "A"), pipe("A", "B", 900, dn=65)], [sink("A", 50), sink("B", 900)]
    candidates = pd.DataFrame({"node": ["A", "B"]})
    case = make_case(pipes, sinks, placement={"capacity_kw": 500}, candidates=candidates)
    model = sim4dhs.build_model(case).model
    assert list(model.sites) == list(model.built) == list(model.added_kw) == ["A", "B"]
    assert list(model.sink_dp_bar) == list(model.compliant) == ["sink A", "sink B"]
    assert model.built["A"].is_binary()
    assert model.objective.sense == pyo.maximize
