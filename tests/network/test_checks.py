"""Each fault in a case gives one message that names its place and cause."""

import numpy as np
import pandas as pd
import pytest

from sim4dhs import Case, CaseError

TABLES = {
    "nodes": {"id": ["P", "A", "B", "C"]},
    "pipes": {
        "id": ["PA", "AB", "BC"],
        "from": ["P", "A", "B"],
        "to": ["A", "B", "C"],
        "length_m": [100, 100, 100],
        "dn": [100, 50, 32],
    },
    "sinks": {"id": ["b", "c"], "node": ["B", "C"], "heat_kw": [100, 50]},
    "sources": {
        "id": ["main", "extra"],
        "node": ["P", "A"],
        "control": ["pressure", "heat"],
        "dp_bar": [3, None],
        "heat_kw": [None, 20],
    },
}
OPERATION = {"supply_temp_c": 80, "return_temp_c": 50, "ground_temp_c": 10, "min_dp_bar": 0.5}


def build(operation=(), placement=None, **changes):
    """A line of three pipes with some columns changed, or dropped if None."""
    tables = {}
    for table in TABLES | changes:
        columns = TABLES.get(table, {}) | changes.get(table, {})
        tables[table] = pd.DataFrame({k: v for k, v in columns.items() if v is not None})
    return Case(**tables, operation=OPERATION | dict(operation), placement=placement)


def findings(**changes):
    with pytest.raises(CaseError) as caught:
        build(**changes)
    return [str(problem) for problem in caught.value.problems]


def test_a_sound_case_has_no_findings():
    assert build().warnings == ()


ERRORS = [
    # unknown nodes
    ({"sinks": {"node": ["B", "Z"]}}, "sinks, row 1, node: unknown node 'Z'"),
    ({"sinks": {"return_node": [None, "Z"]}}, "sinks, row 1, return_node: unknown node 'Z'"),
    ({"pipes": {"from": ["Z", "A", "B"]}}, "pipes, row 0, from: unknown node 'Z'"),
    ({"sources": {"node": ["Z", "A"]}}, "sources, row 0, node: unknown node 'Z'"),
    ({"candidates": {"node": ["Z"]}}, "candidates, row 0, node: unknown node 'Z'"),
    # duplicates
    (
        {"nodes": {"id": ["P", "A", "B", "C", "A"]}},
        "nodes, row 4, id: duplicate: 'A' is already in row 1",
    ),
    ({"pipes": {"id": ["x", "y", "x"]}}, "pipes, row 2, id: duplicate"),
    ({"sinks": {"id": [7, "7"]}}, "sinks, row 1, id: duplicate"),
    ({"candidates": {"node": ["A", "A"]}}, "candidates, row 1, node: duplicate"),
    # islands
    ({"pipes": {"in_service": [True, False, True]}}, "sinks, row 0, node: 'B' is on an island"),
    ({"pipes": {"side": ["both", "both", "supply"]}}, "sinks, row 1, node: 'C' is on an island"),
    ({"nodes": {"id": [*"PABCD"]}, "candidates": {"node": ["D"]}}, "'D' is on an island"),
    (
        {
            "pipes": {"side": ["supply", "both", "both"]},
            "sources": {"control": ["pressure", "pressure"], "dp_bar": [3, 3]},
        },
        "which is not modelled",
    ),
    # sources
    ({"sources": {"control": ["heat", "heat"], "heat_kw": [9, 9]}}, "no source in service holds"),
    ({"sources": {"in_service": ["no", "yes"]}}, "no source in service holds"),
    (
        {"sources": {"control": ["presure", "heat"]}},
        "'presure' is not one of pressure, limited, critical, heat, flow",
    ),
    ({"sources": {"dp_bar": None}}, "row 0, dp_bar: pressure control needs it"),
    ({"sources": {"control": ["pressure", "flow"]}}, "mass_flow_kg_per_s: flow control needs it"),
    ({"sources": {"capacity_kw": [None, 10]}}, "row 1, heat_kw: 20 exceeds capacity_kw"),
    ({"sources": {"node": "P", "control": "pressure", "dp_bar": 3}}, "already holds the pressure"),
    # temperatures
    ({"operation": {"return_temp_c": 80}}, "[operation] return_temp_c: 80 °C is not below"),
    (
        {"operation": {"supply_temp_c": 30, "return_temp_c": 20, "ground_temp_c": 35}},
        "ground_temp_c",
    ),
    ({"sinks": {"return_temp_c": [85, None]}}, "row 0, return_temp_c: 85 °C is not below"),
    ({"sinks": {"cooling_k": [90, None]}}, "row 0, cooling_k: 90 K would freeze"),
    ({"sources": {"supply_temp_c": [None, 45]}}, "row 1, supply_temp_c: 45 °C is not above"),
    ({"candidates": {"node": ["A"], "supply_temp_c": 50, "in_service": "soon"}}, "is not above"),
    # units
    ({"operation": {"return_temp_c": 323.15}}, "is it in K"),
    ({"sinks": {"return_temp_c": [323.15, None]}}, "is it in K"),
    ({"sources": {"dp_bar": [3e5, None]}}, "kPa, Pa"),
    ({"pipes": {"inner_diameter_mm": [0.1071, None, None]}}, "is it in m, not mm?"),
    ({"sinks": {"heat_kw": [100, 50_000]}}, "row 1, heat_kw: needs about"),
    ({"sinks": {"mass_flow_kg_per_s": [None, 1400]}}, "is it in kg/h?"),
    ({"operation": {"pump_efficiency": 70}}, "per cent"),
    # values and columns
    ({"pipes": {"length_m": [100, 0, 100]}}, "row 1, length_m: 0 is below"),
    ({"pipes": {"length_m": [100, "far", 100]}}, "row 1, length_m: 'far' is not a number"),
    ({"pipes": {"length_m": [100, np.inf, 100]}}, "'inf' is not a number"),
    ({"pipes": {"length_m": [100, None, 100]}}, "row 1, length_m: the value is missing"),
    ({"pipes": {"from": None}}, "pipes, from: the column is missing"),
    ({"pipes": {"in_service": ["maybe", "", ""]}}, "'maybe' is neither true nor false"),
    ({"pipes": {"dn": [100, 55, 32]}}, "DN55 is not in the catalogue"),
    ({"pipes": {"dn": [100, None, 32]}}, "row 1, dn: give dn or inner_diameter_mm"),
    ({"pipes": {"dn": None}}, "for every pipe"),
    ({"pipes": {"from": ["P", "A", "C"]}}, "starts and ends at 'C'"),
    ({"nodes": {"id": []}}, "nodes: the table has no rows"),
    ({"nodes": {"id": None, "name": [*"PABC"]}}, "nodes, id: the column is missing"),
    ({"nodes": {"elevation_m": [1, 2, None, 4]}}, "row 2, elevation_m: is missing"),
    ({"sinks": {"heat_kw": [100, -5]}}, "row 1, heat_kw: -5 is below"),
    ({"sinks": {"heat_kw": [100, None]}}, "sink 'c' needs heat_kw"),
    ({"sinks": {"heat_kw": None}}, "for every sink"),
    ({"sinks": {"return_temp_c": [40, None], "cooling_k": [30, None]}}, "keep one"),
    ({"sinks": {"mass_flow_kg_per_s": [1, None], "cooling_k": [30, None]}}, "any two fix it"),
    ({"sinks": {"mass_flow_kg_per_s": [0, None]}}, "flow of zero"),
    ({"operation": {"min_dp_bar": None}}, "[operation] min_dp_bar: the value is missing"),
    ({"placement": {"capacity_mw": 3}}, "did you mean 'capacity_kw'?"),
]


@pytest.mark.parametrize(("changes", "expected"), ERRORS, ids=[text for _, text in ERRORS])
def test_error(changes, expected):
    (message,) = findings(**changes)
    assert expected in message


WARNINGS = [
    ({"nodes": {"id": [*"PABCD"]}}, "island without sinks or sources is left out: 'D'"),
    ({"nodes": {"x": [1, 2, None, 4]}}, "x: is missing for 'B'"),
    ({"sinks": {"heat_kw": [0.1, 0.05]}}, "in MW"),
    ({"placement": {"capacity_kw": 3}}, "in MW"),
    ({"placement": {"max_dp_bar": 2}}, "no plan can keep that limit"),
    ({"sources": {"dp_bar": [40, None]}}, "metres of head"),
    ({"pipes": {"length_m": [1e5, 100, 100]}}, "in mm, not m"),
    ({"pipes": {"roughness_mm": [1e-4, None, None]}}, "in m, not mm"),
    ({"pipes": {"u_w_per_mk": [25, None, None]}}, "W/m"),
    ({"pipes": {"inner_diameter_mm": [300, None, None]}}, "does not fit the row's dn"),
    ({"pipes": {"roughness_m": 1e-4}}, "did you mean 'roughness_mm'?"),
]


@pytest.mark.parametrize(("changes", "expected"), WARNINGS, ids=[text for _, text in WARNINGS])
def test_warning(changes, expected):
    (warning,) = build(**changes).warnings
    assert expected in str(warning)
    assert not warning.is_error


def test_all_problems_come_at_once():
    messages = findings(
        nodes={"id": [*"PABCDA"]},
        pipes={"dn": [0.1, 55, 32]},
        sinks={"id": [*"bcd"], "node": [*"BZD"], "heat_kw": [100, 50, 10]},
        sources={"dp_bar": [300, None]},
        operation={"return_temp_c": 85},
    )
    expected = ["0.1 is below", "kPa", "duplicate", "DN55", "unknown node", "island", "not below"]
    assert len(messages) == len(expected)
    assert all(text in message for text, message in zip(expected, messages, strict=True))


def test_an_island_behind_a_faulty_pipe_points_to_it():
    unknown, island = findings(pipes={"to": ["A", "b", "C"]})
    assert "unknown node 'b'; did you mean 'B'?" in unknown
    assert island.endswith("to 'b', 'c'; a pipe with an error may be the cause")


def test_two_separate_networks_with_their_own_plants_are_sound():
    sources = {"node": ["P", "B"], "control": "pressure", "dp_bar": 3}
    assert build(pipes={"in_service": [1, 0, 1]}, sources=sources).warnings == ()


def test_numbers_from_a_spreadsheet_become_plain_ids():
    assert build(sinks={"id": [7.0, 8.0]}).sinks["id"].tolist() == ["7", "8"]
