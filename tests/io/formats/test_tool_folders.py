from math import log, pi

import pytest

import sim4dhs

DHNX = {
    "producers.csv": "id,lat,lon\n0,52.5,13.4\n",
    "forks.csv": "id,lat,lon,zeta_inlet\n0,52.501,13.4,2\n",
    "consumers.csv": "id,lat,lon\n0,52.502,13.4\n1,52.501,13.401\n",
    "pipes.csv": "id,from_node,to_node,length,diameter,heat_transfer_coefficient,roughness\n"
    "0,producers-0,forks-0,110,80,0.2,0.1\n"
    "1,forks-0,consumers-0,110,50,0.15,0.1\n"
    "2,forks-0,consumers-1,70,40,0.15,0.1\n",
    "sequences/consumers-mass_flow.csv": "snapshot,0,1\n0,0.5,0.2\n1,0.4,0.9\n",
    "sequences/consumers-delta_temp_drop.csv": "snapshot,0,1\n0,10,10\n1,20,30\n",
    "sequences/producers-temp_inlet.csv": "snapshot,0\n0,80\n1,95\n",
    "sequences/environment-temp_env.csv": "snapshot,temp_env\n0,12\n1,4\n",
}
PIPE = "0.05,0.003,0.03,0.003,0.03,0.045"
OPENDHN = {
    "network/nodes.csv": "node_id,x,y,z\nAs,0,0,0\nBs,90,0,0\nAr,0,0,0\nBr,90,0,0\n",
    "network/pipes.csv": "pipe_id,inlet_node,outlet_node,is_supply,is_aerial,length,"
    "d_int,t_int,t_ins,t_ext,lambda_ins,roughness\n"
    f"SP,As,Bs,True,True,100,{PIPE}\nRP,Br,Ar,False,False,100,{PIPE}\n",
    "network/substations.csv": "sub_id,inlet_node,outlet_node\nS0,Bs,Br\n",
    "network/heating_stations.csv": "hs_id,inlet_node,outlet_node\nHS0,Ar,As\nHS1,Br,Bs\n",
    "data/power.csv": ",HS0,HS1,S0\nCASE1,103000,20000,120000\n",
    "data/supply_temperature.csv": ",HS0,HS1,S0\nCASE1,80,75,78\n",
    "data/return_temperature.csv": ",HS0,HS1,S0\nCASE1,47,48,48\n",
}


def imported(folder, files, **options):
    for name, text in files.items():
        if text is not None:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
    return sim4dhs.import_network(folder, **options)


def test_dhnx_is_read_at_its_peak(tmp_path):
    result = imported(tmp_path, DHNX)
    case = result.case
    assert case.sinks[["mass_flow_kg_per_s", "cooling_k"]].to_numpy().tolist() == [
        [0.4, 20],
        [0.9, 30],
    ]
    assert (case.operation.supply_temp_c, case.operation.ground_temp_c) == (95, 4)
    assert case.crs == "EPSG:4326"
    assert case.pipes["inner_diameter_mm"].tolist() == [80, 50, 40]
    assert sim4dhs.simulate(case).sources["mass_flow_kg_per_s"][0] == pytest.approx(1.3)
    assert "forks-0" in set(result.notes.query("kind == 'not modelled'")["element"])


def test_a_dhnx_design_folder_can_be_sized(tmp_path):
    files = {name: text for name, text in DHNX.items() if "/" not in name}
    files["pipes.csv"] = "\n".join(line.rsplit(",", 3)[0] for line in DHNX["pipes.csv"].split())
    files["sequences/consumers-heat_flow.csv"] = "timestep,0,1\n0,80,50\n1,20,60\n"
    case = imported(tmp_path, files, size_pipes=True).case
    assert case.sinks["heat_kw"].tolist() == [80, 50]
    assert case.pipes["dn"].notna().all()


def test_opendhn_is_read_with_its_measurements(tmp_path):
    case = imported(tmp_path, OPENDHN).case
    (pipe,) = case.pipes.to_dict("records")
    assert pipe["u_w_per_mk"] == pytest.approx(2 * pi * 0.03 / log(116 / 56))
    assert pipe["u_return_w_per_mk"] < pipe["u_w_per_mk"]
    assert (pipe["inner_diameter_mm"], pipe["return_name"]) == (50, "RP")
    assert case.sources["control"].tolist() == ["pressure", "heat"]
    result = sim4dhs.simulate(case)
    assert result.sources["heat_kw"][1] == pytest.approx(20)
    assert result.sinks.loc[0, ["heat_kw", "return_temp_c"]].tolist() == pytest.approx([120, 48])


@pytest.mark.parametrize(
    ("files", "name", "text", "message"),
    [
        (DHNX, "producers.csv", None, "producers.csv is missing"),
        (DHNX, "consumers.csv", "lat,lon\n1,2\n", "id: the column is missing"),
        (DHNX, "sequences/producers-temp_inlet.csv", "snapshot,0\n0,80\n", "no snapshot '1'"),
        (OPENDHN, "data/power.csv", None, "power.csv is missing"),
        (OPENDHN, "data/power.csv", ",HS0,S0\nCASE1,1,lots\n", "'lots' is not a number"),
        (OPENDHN, "network/pipes.csv", "pipe_id,is_supply\nSP,maybe\n", "neither true nor"),
    ],
)
def test_a_damaged_folder_gets_a_message(tmp_path, files, name, text, message):
    with pytest.raises(sim4dhs.InputError, match=message):
        imported(tmp_path, files | {name: text})


def test_dhnx_columns_are_mapped_or_named(tmp_path):
    files = DHNX | {"pipes.csv": DHNX["pipes.csv"].replace("diameter", "size")}
    with pytest.raises(sim4dhs.InputError, match=r"--column pipes\.dn=size"):
        imported(tmp_path, files, size_pipes=True)
    assert imported(tmp_path, files, columns={"dn": "size"}).case.pipes["dn"].tolist() == [
        80,
        50,
        40,
    ]


def test_a_dhnx_sequence_names_its_consumers(tmp_path):
    files = DHNX | {"sequences/consumers-mass_flow.csv": "snapshot,0,7\n0,0.5,0.2\n1,0.4,0.9\n"}
    with pytest.raises(sim4dhs.InputError, match="column '7' matches no consumer"):
        imported(tmp_path, files)
