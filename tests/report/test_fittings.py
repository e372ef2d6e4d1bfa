import numpy as np
import pandas as pd
import pytest

import sim4dhs
from sim4dhs.report.page import html_of, page_of
from sim4dhs.report.results.placement.words import certainty
from tests.support.networks import make_case, pipe, sink

STARVED = make_case([pipe("P", "A"), pipe("A", "B", 900, dn=50)], [sink("A", 100), sink("B", 400)])


def test_the_profile_jumps_by_the_lift_and_the_map_tells_valves_apart():
    case = make_case(
        [pipe("P", "A"), pipe("A", "B"), pipe("P", "B")],
        [sink("B", 400)],
        pumps=pd.DataFrame([{"id": "up", "pipe": "A-B", "side": "both", "lift_bar": 1.0}]),
        valves=pd.DataFrame({"id": ["a", "b"], "pipe": ["P-A", "P-B"], "open": [True, False]}),
    )
    state = sim4dhs.simulate(case)
    figures = sim4dhs.figures(state)
    lines = figures["pressure-profile"].axes[0].lines
    jumps = [np.diff(line.get_xydata(), axis=0)[0] for line in lines if line.get_label() == "Pump"]
    assert np.ravel(jumps) == pytest.approx([0, 0.5, 0, 0.5])
    assert {"Pump", "Valve", "Shut valve"} <= {
        t.get_text() for t in figures["map"].legends[0].texts
    }
    assert "<td>shut</td>" in html_of(page_of(state), {})


def test_the_boost_page_opens_with_the_answer():
    boost = sim4dhs.boost(STARVED, service_pumps=True)
    assert page_of(boost).headline == "With 1 booster pump, every sink has enough pressure"
    assert set(sim4dhs.figures(boost)) == {"map", "pressure-profile"}
    assert "0 of 2 sinks undersupplied" in boost._repr_html_()


def test_only_a_pressure_driven_page_says_what_is_delivered():
    assert "Delivered" not in page_of(sim4dhs.simulate(STARVED)).paragraphs
    page = page_of(sim4dhs.simulate(STARVED, pressure_driven=True))
    assert "missing" in page.paragraphs["Delivered"]
    assert "imposed" not in page.assumptions["Demand"]


@pytest.mark.parametrize(
    ("status", "gap", "words"),
    [
        ("optimal in model", 0.0, "no proof for the full network"),
        ("within gap in model", 0.01, "no proof for the full network"),
        ("feasible", np.inf, "better ones may exist"),
    ],
)
def test_what_is_not_proven_is_not_claimed(status, gap, words):
    row = {"sources": 1, "status": status, "gap": gap, "objective_value": 1, "bound_from": "solver"}
    text = certainty(pd.DataFrame([row]))
    assert words in text
    assert "optimal" not in text
    assert "a bound shows" not in text
