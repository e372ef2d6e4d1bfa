"""The retrofit of a synthetic estate."""

import tempfile

import numpy as np
import pandas as pd

import sim4dhs
from benchmarks.measure import Cases, command, print_table


def estate(count: int, seed: int = 0) -> sim4dhs.Case:
    """A random tree of streets. A fifth of the service pipes is fouled, and radiators have aged."""
    random, streets = np.random.default_rng(seed), max(count // 4, 1)
    parents = [int(random.integers(max(at - 3, 0), at + 1)) for at in range(streets)]
    parents += random.integers(1, streets + 1, count).tolist()
    heat_kw = random.uniform(60, 140, count)
    flow = np.concatenate([np.zeros(streets + 1), heat_kw / (4.2 * 20)])
    for child in range(len(parents), 0, -1):
        flow[parents[child - 1]] += flow[child]
    fouling = np.where(random.random(count) < 0.2, random.uniform(3, 6, count), 1.0)
    loss_j_per_kg = np.concatenate([np.full(streets, 6.0), 30 * fouling])
    names = [f"n{at}" for at in range(len(flow))]
    pipes = {"id": names[1:], "from": [names[at] for at in parents], "to": names[1:]}
    pipes |= {"length_m": 50, "dn": 100}
    pipes["resistance_j_s2_per_kg3"] = loss_j_per_kg / np.maximum(flow[1:], 0.1) ** 2
    sinks = {"id": names[-count:], "node": names[-count:], "heat_kw": heat_kw}
    sinks["radiator_w_per_k"] = heat_kw * 1e3 / 60 * random.uniform(0.93, 1.07, count)
    return sim4dhs.Case(
        name=f"Synthetic estate of {count} buildings",
        nodes=pd.DataFrame({"id": names}),
        pipes=pd.DataFrame(pipes),
        sinks=pd.DataFrame(sinks),
        sources=pd.DataFrame([{"id": "hub", "node": "n0", "control": "pressure", "dp_bar": 1.0}]),
        operation={"supply_temp_c": 90, "return_temp_c": 70, "ground_temp_c": 8, "min_dp_bar": 0.2},
        retrofit={
            "outdoor_temp_c": -15,
            "exchanger_w_per_k": heat_kw.sum() * 1e3 / 30,
            "primary_flow_kg_per_s": heat_kw.sum() / (4.2 * 40),
            "primary_supply_temp_c": 130,
            "pump_a_j_per_kg": 110,
            "pump_c_j_s2_per_kg3": -0.164,
        },
    )


def fifty_buildings(_: Cases) -> None:
    """The whole command, figures and SCIP's check included."""
    with tempfile.TemporaryDirectory() as folder:
        sim4dhs.save(estate(50), f"{folder}/case")
        seconds, peak_mb = command("retrofit", f"{folder}/case", "--out", f"{folder}/out")
        summary = sim4dhs.load_results(f"{folder}/out").summary
    change = f"{summary['departure_k_before']:.2f} → {summary['departure_k']:.3f}"
    row = [50, f"{seconds:.0f} s", f"{peak_mb:.0f} MB", change, summary["added_pumps"]]
    headings = ["buildings", "time", "memory", "departure, K", "pumps", "proven gap, K"]
    print_table(headings, [[*row, f"{summary['gap_k']:.3f}"]])
