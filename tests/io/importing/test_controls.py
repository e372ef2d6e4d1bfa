"""Controls and pipe types under the names that utilities give them."""

import pytest

import sim4dhs

BORE = "id,from,to,length_m,inner_diameter_mm,u_w_per_mk\n"
RING = BORE + "p1,A,B,200,54.5,0\np2,B,C,200,54.5,0\np3,A,C,400,54.5,0\n"
GAP = BORE + "p1,A,B,500,107.1,0\np2,C,D,500,107.1,0\n"
LINE = BORE + "p1,A,B,250,107.1,0\np,B,C,250,107.1,0\np2,C,D,500,107.1,0\n"
FAR_SINK = "id,node,mass_flow_kg_per_s\nt,D,10\n"


def run(folder, **tables):
    for name, text in ({"sources": "id,node,dp_bar\nPA,A,3\n"} | tables).items():
        (folder / f"{name}.csv").write_text(text, "utf-8")
    found = sim4dhs.import_network(folder, temperatures=(80, 50))
    return sim4dhs.simulate(found.case), " ".join(found.notes["text"])


@pytest.mark.parametrize(
    ("valves", "dp_bar"),
    [
        ("id,from,to,type\nv,C,B,check valve\n", 3 - 0.673 - 0.181),
        ("von,nach,Bauart\nC,B,Rückschlagklappe DN50\n", 3 - 0.673 - 0.181),
        ("Leitung,von,nach,Typ\np2,C,B,non-return valve\n", 3 - 0.673 - 0.181),
        ("from,to,type\nB,C,check valve\n", 2.642),
        ("from,to,type\nC,B,Kugelhahn\n", 2.642),
    ],
)
def test_a_check_valve_passes_one_way(tmp_path, valves, dp_bar):
    sinks = "id,node,mass_flow_kg_per_s\nt,C,2\n"
    result, _ = run(tmp_path, pipes=RING, sinks=sinks, valves=valves)
    assert result.sinks["dp_bar"][0] == pytest.approx(dp_bar, abs=0.005)


def test_an_unknown_valve_type_is_reported(tmp_path):
    _, notes = run(tmp_path, pipes=LINE, sinks=FAR_SINK, valves="pipe,type\np,Überströmventil\n")
    assert "Überströmventil" in notes


@pytest.mark.parametrize("pipes", [GAP, LINE])
@pytest.mark.parametrize(
    "station",
    [
        {"valves": "id,from,to,open\nbypass,B,C,false\n"},
        {"valves": "from,to,type\nB,C,check\n"},
        {"pumps": "from,to,lift_bar,Status\nB,C,2,Betrieb\nB,C,2,Reserve\n"},
        {"pumps": "from,to,lift_bar,standby\nB,C,2,no\nB,C,2,yes\n"},
    ],
)
def test_elements_between_the_same_nodes_are_parallel(tmp_path, pipes, station):
    tables = {"pumps": "id,from,to,lift_bar\nP1,B,C,2\n"} | station
    result, _ = run(tmp_path, pipes=pipes, sinks=FAR_SINK, **tables)
    plain = result.case.replace(pumps=None, valves=None)
    lift_bar = result.sinks["dp_bar"][0] - sim4dhs.simulate(plain).sinks["dp_bar"][0]
    assert lift_bar == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("tables", "column", "bar"),
    [
        ({"valves": "von,nach,Typ,Sollwert [kPa]\nB,C,Differenzdruckregler,120\n"}, "dp_bar", 1.2),
        (
            {"valves": "von,nach,Typ,Sollwert [bar]\nB,C,Druckminderer,6\n"},
            "supply_pressure_bar",
            6,
        ),
        ({"pumps": "von,nach,lift_bar,Sollwert [bar]\nB,C,4,3.5\n"}, "dp_bar", 3.5),
    ],
)
def test_set_points_are_held(tmp_path, tables, column, bar):
    sources = "id,node,dp_bar,Ruhedruck [bar]\nPA,A,3,5\n"
    result, _ = run(tmp_path, pipes=GAP, sinks=FAR_SINK, sources=sources, **tables)
    assert result.nodes.set_index("id")[column]["C"] == pytest.approx(bar, abs=1e-4)


@pytest.mark.parametrize(
    ("title", "factor"), [("Gleichzeitigkeitsfaktor", 0.6), ("Simultaneity [%]", 60)]
)
def test_diversity_scales_the_demand(tmp_path, title, factor):
    sinks = f"node,Anschlusswert [kW],{title}\n" + f"B,20,{factor}\n" * 4
    result, _ = run(tmp_path, pipes="from,to,length_m,dn\nA,B,800,50\n", sinks=sinks)
    assert result.summary["demand_kw"] == pytest.approx(48)


@pytest.mark.parametrize(
    ("kind", "loss_kw", "note"), [("Doppelrohr", 15.1, "twin pipes."), ("KMR", 25.6, "two single")]
)
def test_the_pipe_type_picks_the_heat_loss(tmp_path, kind, loss_kw, note):
    pipes = f"from,to,length_m,DN,Rohrtyp\nA,B,1000,50,{kind}\n"
    result, notes = run(tmp_path, pipes=pipes, sinks="node,heat_kw\nB,150\n")
    assert result.sources["heat_kw"][0] - 150 == pytest.approx(loss_kw, rel=0.02)
    assert note in notes


def test_bypasses_exchangers_and_source_controls(tmp_path):
    result, _ = run(
        tmp_path,
        pipes=GAP,
        sinks="id,Knoten,Leistung [kW],Massenstrom [kg/s],Art\nWT,B,900,,\nh,D,200,,Haus\n"
        "k,D,,0.1,Bypass\n",
        Bypässe="id,Knoten,Massenstrom [kg/s]\nb,B,0.2\n",
        sources="id,Knoten,Regelung,dp_bar,Ruhedruck [bar],gespeist von,Grädigkeit,supply_temp_c\n"
        "PA,A,Schlechtpunkt,3,6,,,\nsub,C,,2,2.5,WT,4,70\n",
    )
    sinks, nodes = result.sinks.set_index("id"), result.nodes.set_index("id")
    assert sinks["heat_kw"][["WT", "k", "b"]].tolist() == pytest.approx([200, 0, 0], abs=0.1)
    assert sinks["dp_bar"]["WT"] == pytest.approx(0.4, abs=1e-3)
    assert nodes["return_pressure_bar"][["A", "C"]].tolist() == pytest.approx([6, 2.5])
