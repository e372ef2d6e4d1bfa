"""Small and random networks for the tests."""

import numpy as np
import pandas as pd

from sim4dhs import Case
from sim4dhs.network import catalogue

OPERATION = {"supply_temp_c": 80, "return_temp_c": 50, "ground_temp_c": 10, "min_dp_bar": 0.4}
PLANT = {"id": "plant", "node": "P", "control": "pressure", "dp_bar": 4.0}


def pipe(start, end, length_m=100.0, **more):
    size = {} if {"dn", "inner_diameter_mm"} & set(more) else {"dn": 100}
    row = {"id": f"{start}-{end}", "from": start, "to": end, "length_m": length_m}
    return row | {"u_w_per_mk": 0.0} | size | more


def sink(node, heat_kw=None, **more):
    return {"id": f"sink {node}", "node": node, "heat_kw": heat_kw} | more


def make_case(pipes, sinks, sources=(PLANT,), operation=None, nodes=None, **more):
    ends = [row[end] for row in pipes for end in ("from", "to")]
    names = list(dict.fromkeys(ends + [row["node"] for row in sources]))
    return Case(
        nodes=pd.DataFrame(nodes or {"id": names}),
        pipes=pd.DataFrame(list(pipes)),
        sinks=pd.DataFrame(list(sinks)),
        sources=pd.DataFrame(list(sources)),
        operation=OPERATION | (operation or {}),
        **more,
    )


def _random_tree(rng, node_count, speed_m_per_s, spread_k):
    """A tree with sinks, its pipes sized for about the given velocity."""
    parent = [None] + [int(rng.integers(max(0, i - 4), i)) for i in range(1, node_count)]
    heat_kw = rng.lognormal(4.5, 0.9, node_count) * (rng.random(node_count) < 0.75)
    heat_kw[0], heat_kw[-1] = 0.0, heat_kw[-1] + 30
    below_kw = heat_kw.copy()
    for i in range(node_count - 1, 0, -1):
        below_kw[parent[i]] += below_kw[i]
    speed = speed_m_per_s * rng.uniform(0.7, 1.4, node_count)
    bore_mm = 1e3 * np.sqrt(below_kw / (4.19 * spread_k) / 980 / speed * 4 / np.pi)
    dn = catalogue.DN[np.searchsorted(catalogue.INNER_DIAMETER_MM, bore_mm)]
    pipes = [
        pipe(f"N{parent[i]}", f"N{i}", rng.uniform(20, 400), dn=dn[i], u_w_per_mk=None)
        for i in range(1, node_count)
    ]
    return pipes, [sink(f"N{i}", heat_kw[i]) for i in np.flatnonzero(heat_kw)], dn


def _add_loops(rng, pipes, dn, loops):
    for number in range(loops):
        a, b = rng.choice(len(dn), 2, replace=False)
        size = min(dn[a], dn[b])
        row = pipe(f"N{a}", f"N{b}", rng.uniform(20, 600), dn=size, u_w_per_mk=None)
        pipes.append(row | {"id": f"loop {number}"})


def random_network(seed, load=None):
    """A valid meshed network with several sources of every kind, at 1 % to 150 % load."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 60))
    load = load or float(np.exp(rng.uniform(np.log(0.01), np.log(1.5))))
    supply_c = rng.uniform(60, 120)
    return_c = supply_c - rng.uniform(15, 45)
    pipes, sinks, dn = _random_tree(rng, count, 1.2, supply_c - return_c)
    _add_loops(rng, pipes, dn, int(rng.integers(1, 2 + count // 4)))
    peak_kw = sum(row["heat_kw"] for row in sinks)
    for row in pipes:
        row["loss_coefficient"] = rng.choice([0, 0, 5])
    for row in sinks:
        row["heat_kw"] *= load * (rng.random() > 0.05)
        if rng.random() < 0.3:
            row["return_temp_c"] = return_c + rng.uniform(-10, 5)
    sources = [PLANT | {"node": "N0"}]
    for node in rng.choice(np.arange(1, count), int(rng.integers(1, 4)), replace=False):
        feed_kw = peak_kw * rng.uniform(0.02, 0.4) * rng.choice([load, 1.0])
        setting = rng.choice(
            [
                {"control": "heat", "heat_kw": feed_kw},
                {"control": "flow", "mass_flow_kg_per_s": feed_kw / 4.19 / (supply_c - return_c)},
                {"control": "pressure", "dp_bar": 4.0 - rng.uniform(0, 1.5) * load**2},
            ]
        )
        temp_c = supply_c + rng.uniform(-8, 10)
        sources.append({"id": f"source {node}", "node": f"N{node}", "supply_temp_c": temp_c})
        sources[-1] |= setting
    nodes = {"id": [f"N{i}" for i in range(count)]}
    if rng.random() < 0.5:
        nodes["elevation_m"] = rng.uniform(0, 30, count)
    operation = {"supply_temp_c": supply_c, "return_temp_c": return_c}
    return make_case(pipes, sinks, sources, operation, nodes)


def bottleneck_network(seed, node_count=8, loops=0, varied=False):
    """A small network with undersupplied sinks. `varied` adds everything a bound must survive."""
    rng = np.random.default_rng(seed)
    pipes, sinks, dn = _random_tree(rng, node_count, 1.7, 20)
    _add_loops(rng, pipes, dn, loops)
    peak_kw = sum(row["heat_kw"] for row in sinks)
    sources = [PLANT | {"node": "N0", "dp_bar": 3.0}]
    nodes = {"id": [f"N{i}" for i in range(node_count)]}
    placement = {"capacity_kw": peak_kw * rng.uniform(0.1, 0.3), "primary_min_dn": 0}
    candidates = None
    if varied:
        placement |= {"max_dp_bar": rng.choice([3.0, 3.5, 6.0]), "primary_min_dn": rng.choice(dn)}
        placement["capacity_kw"] *= rng.choice([1, 4])
        if rng.random() < 0.5:
            node, feed_kw = f"N{rng.integers(1, node_count)}", peak_kw * rng.uniform(0.02, 0.1)
            sources.append({"id": "old", "node": node, "control": "heat", "heat_kw": feed_kw})
        if rng.random() < 0.3:
            nodes["elevation_m"] = rng.uniform(0, 40, node_count)
        if rng.random() < 0.4:
            temps_c = rng.uniform(62, 85, node_count - 1)
            candidates = pd.DataFrame({"node": nodes["id"][1:], "supply_temp_c": temps_c})
        for row in sinks if rng.random() < 0.4 else ():
            row |= rng.choice([{"return_temp_c": rng.uniform(40, 55)}, {"cooling_k": 22.0}, {}])
            row["min_dp_bar"] = rng.uniform(0.2, 0.8)
    operation = {"supply_temp_c": 70, "return_temp_c": 50}
    return make_case(
        pipes, sinks, sources, operation, nodes, placement=placement, candidates=candidates
    )


def one_sided(case):
    """The same network with its return side as nodes and pipes of its own, a little longer."""
    nodes = case.nodes.assign(x=100.0 * np.arange(len(case.nodes)), y=0.0)
    back = case.pipes.assign(side="return", length_m=1.3 * case.pipes["length_m"])
    back[["id", "from", "to"]] += "r"
    return case.replace(
        nodes=pd.concat([nodes, nodes.assign(id=nodes["id"] + "r", y=1.0)]),
        pipes=pd.concat([case.pipes.assign(side="supply"), back]),
        sinks=case.sinks.assign(return_node=case.sinks["node"] + "r"),
        sources=case.sources.assign(return_node=case.sources["node"] + "r"),
    )
