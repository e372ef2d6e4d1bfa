"""The registry names every command and kind of result that has a file, and no other."""

import pkgutil
from importlib import import_module

import pytest

import sim4dhs
from sim4dhs import cli
from sim4dhs.registry import COMMANDS, RESULTS, report_module
from sim4dhs.report import results
from tests.support.paths import STORED

SHARED_BY_COMMANDS = {"arguments", "series_options", "session"}


def modules(package):
    return {module.name for module in pkgutil.iter_modules(package.__path__)}


def test_each_command_has_one_file():
    assert sorted(COMMANDS) == sorted(modules(cli) - SHARED_BY_COMMANDS)


def test_each_kind_has_one_report_module_and_a_stored_result():
    assert sorted(RESULTS.values()) == sorted(modules(results))
    stored = {run.parent.name.partition("-")[0] for run in STORED.glob("format-*/*/run.json")}
    assert stored == {kind.lower() for kind in RESULTS}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_kind_is_public_and_finds_its_words_figures_and_page(kind):
    assert kind in sim4dhs.__all__
    module = report_module(object.__new__(getattr(sim4dhs, kind)))
    assert module is import_module(f"{results.__name__}.{RESULTS[kind]}")
    assert all(callable(getattr(module, name)) for name in ("show", "figures_of", "page_of"))


def test_a_foreign_class_of_the_same_name_is_no_result():
    assert report_module(type("Simulation", (), {})()) is None
