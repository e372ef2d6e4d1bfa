"""The map of an import, and names that the font cannot show."""

import warnings

import pytest

import sim4dhs
from sim4dhs.report.figures import glyphs
from sim4dhs.report.figures.import_map import import_map
from sim4dhs.report.figures.style import figure_bytes
from tests.support.drawings import ORIGIN, feature, geojson


@pytest.fixture
def imported(tmp_path):
    sinks = [feature((50, 20), heat_kw=20), feature((0, 300), id="far", heat_kw=5)]
    pipes = [feature((0, 0), (100, 0), dn=50)]
    geojson(tmp_path, pipes=pipes, sinks=sinks, sources=[feature((0, 0), id="北")])
    return sim4dhs.import_network(tmp_path)


def test_the_map_marks_each_change_at_its_place(imported):
    (axes,) = import_map(imported.case, imported.notes).axes
    marks = {layer.get_label(): layer.get_offsets()[0] - ORIGIN for layer in axes.collections}
    assert marks["Not modelled: too far away (1)"].tolist() == pytest.approx([0, 300], abs=0.01)
    assert marks["Repaired: service pipe (1)"].tolist() == pytest.approx([50, 10], abs=0.01)


def test_missing_letters_give_one_plain_warning(imported, caplog):
    glyphs.say_once.cache_clear()
    case = imported.case.replace(name="北京")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure_bytes(import_map(case, imported.notes))
        figure_bytes(sim4dhs.figures(sim4dhs.simulate(case))["map"])
    assert caplog.text.count("lacks some letters") == 1
