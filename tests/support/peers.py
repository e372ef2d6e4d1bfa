"""A case in pandapipes. Built from the case's tables, so it shares no step with the simulator."""

import numpy as np
import pandapipes as pp
import pandas as pd

from sim4dhs.network import catalogue

KELVIN = 273.15
_FEED_TOLERANCE = 1e-4  # of a source's set heat
_MOST_RUNS = 30


def to_pandapipes(case):
    """Node i is junction i on the supply side and n + i on the return; sinks keep their order."""
    nodes, operation = case.nodes, case.operation
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(
        net,
        2 * len(nodes),
        pn_bar=operation.return_pressure_bar,
        tfluid_k=np.repeat([operation.supply_temp_c, operation.return_temp_c], len(nodes)) + KELVIN,
        height_m=np.tile(nodes["elevation_m"].fillna(0.0), 2),
    )
    node_ids = pd.Index(nodes["id"])
    _add_pipes(net, case, node_ids)
    _add_sinks(net, case, node_ids)
    _add_sources(net, case, node_ids)
    return net


def run_pandapipes(net, **options):
    """Solve with Colebrook in bidirectional mode; return the sinks' results in our columns.

    pandapipes has no source with set heat and set outlet temperature, so the flow of such a source
    is corrected between runs. The net keeps that flow: a second call needs a single run.
    """
    options = {"friction_model": "colebrook", "mode": "bidirectional", "iter": 200} | options
    for _ in range(_MOST_RUNS):
        pp.pipeflow(net, **options)
        if not _correct_feed_in(net):
            return _sink_results(net)
    raise RuntimeError(f"the sources did not reach their set heat in {_MOST_RUNS} runs")


def _junctions(table, node_ids):
    back = table["return_node"].where(table["return_node"].notna(), table["node"])
    return node_ids.get_indexer(table["node"]), node_ids.get_indexer(back) + len(node_ids)


def _add_pipes(net, case, node_ids):
    pipes = case.pipes.query("in_service")
    size = catalogue.size_of(pipes["dn"].to_numpy(), pipes["inner_diameter_mm"].to_numpy())
    series = pipes["insulation_series"].fillna(1).to_numpy(int)
    listed = {
        "inner_diameter_mm": pd.Series(catalogue.INNER_DIAMETER_MM[size], pipes.index),
        "u_w_per_mk": pd.Series(catalogue.u_w_per_mk(size, series), pipes.index),
    }
    pipes = pipes.fillna(listed | {"roughness_mm": 0.1, "loss_coefficient": 0.0})
    pipes = pipes.fillna({"u_return_w_per_mk": pipes["u_w_per_mk"]})
    for rows, ends, offset, u_column in (
        (pipes[pipes["side"] != "return"], ("from", "to"), 0, "u_w_per_mk"),
        (pipes[pipes["side"] != "supply"], ("to", "from"), len(node_ids), "u_return_w_per_mk"),
    ):
        bore_mm = rows["inner_diameter_mm"].to_numpy()
        pp.create_pipes_from_parameters(
            net,
            *(node_ids.get_indexer(rows[end]) + offset for end in ends),
            length_km=rows["length_m"].to_numpy() / 1e3,
            inner_diameter_mm=bore_mm,
            outer_diameter_mm=bore_mm,  # only the surface that U refers to
            k_mm=rows["roughness_mm"].to_numpy(),
            loss_coefficient=rows["loss_coefficient"].to_numpy(),
            u_w_per_m2k=rows[u_column].to_numpy() / (np.pi * bore_mm / 1e3),
            text_k=case.operation.ground_temp_c + KELVIN,
        )


def _add_sinks(net, case, node_ids):
    sinks = case.sinks
    needs_return = sinks[["heat_kw", "mass_flow_kg_per_s", "cooling_k"]].count(axis=1) < 2
    return_c = sinks["return_temp_c"].fillna(case.operation.return_temp_c).where(needs_return)
    pp.create_heat_consumers(
        net,
        *_junctions(sinks, node_ids),
        qext_w=sinks["heat_kw"].to_numpy() * 1e3,
        controlled_mdot_kg_per_s=sinks["mass_flow_kg_per_s"].to_numpy(),
        deltat_k=sinks["cooling_k"].to_numpy(),
        treturn_k=return_c.to_numpy() + KELVIN,
        name=sinks["id"].to_numpy(),
    )


def _add_sources(net, case, node_ids):
    operation, sources = case.operation, case.sources.query("in_service")
    if (sources["control"] == "pressure").sum() > 1:
        raise ValueError("a pandapipes pump fixes an absolute pressure, so only one plant fits")
    sources = sources.fillna({"supply_temp_c": operation.supply_temp_c})
    for source, supply, back in zip(
        sources.itertuples(), *_junctions(sources, node_ids), strict=True
    ):
        outlet_k = source.supply_temp_c + KELVIN
        if source.control == "pressure":
            outlet_bar = operation.return_pressure_bar + source.dp_bar
            pp.create_circ_pump_const_pressure(
                net, back, supply, outlet_bar, source.dp_bar, outlet_k, name=source.id
            )
            continue
        heat_w, flow = np.nan, source.mass_flow_kg_per_s
        if source.control == "heat":
            heat_w = source.heat_kw * 1e3
            flow = heat_w / (4190 * (source.supply_temp_c - operation.return_temp_c))
        pp.create_circ_pump_const_mass_flow(
            net, back, supply, None, flow, outlet_k, "t", name=source.id, set_heat_w=heat_w
        )


def _correct_feed_in(net):
    """Scale each feed-in flow to its set heat. False if all are met already."""
    if "circ_pump_mass" not in net or net.circ_pump_mass.empty:
        return False
    ratio = (net.circ_pump_mass["set_heat_w"] / net.res_circ_pump_mass["qext_w"]).fillna(1.0)
    if (ratio - 1).abs().max() < _FEED_TOLERANCE:
        return False
    net.circ_pump_mass["mdot_flow_kg_per_s"] *= ratio
    return True


def _sink_results(net):
    result = net.res_heat_consumer
    return pd.DataFrame(
        {
            "id": net.heat_consumer["name"],
            "dp_bar": result["p_from_bar"] - result["p_to_bar"],
            "supply_temp_c": result["t_from_k"] - KELVIN,
            "return_temp_c": result["t_outlet_k"] - KELVIN,
            "mass_flow_kg_per_s": result["mdot_from_kg_per_s"],
        }
    )
