"""Priced sources, and what a dispatch has them produce."""

import numpy as np
import pytest

import sim4dhs
from tests.support.networks import PLANT

BOTH = pytest.mark.parametrize("model", ["hydraulic", "energy"])
KJ_PER_KG = 4.185 * 30
PRICED = PLANT | {"cost_per_mwh": 50}


def source(node, price, **more):
    return {
        "id": f"at {node}",
        "node": node,
        "control": "heat",
        "heat_kw": 0,
        "cost_per_mwh": price,
    } | more


def produced_kw(result, step=0):
    rows = result.source_steps
    return rows[rows["time"] == result.steps["time"][step]]["heat_kw"].tolist()


def rerun(result):
    """The dispatch's series in the simulation over time."""
    return sim4dhs.simulate_series(result.case, sim4dhs.Series(result.series.set_index("time")))


def steady_at(result, step=0):
    """The case with one step's decisions as its own set points; for series of load factors."""
    row, sources = result.series.iloc[step], result.case.sources.copy()
    for at, name in sources["id"].items():
        if f"{name}.heat_kw" in row:
            columns = ["control", "heat_kw", "dp_bar", "mass_flow_kg_per_s"]
            sources.loc[at, columns] = "heat", row[f"{name}.heat_kw"], np.nan, np.nan
        else:
            sources.loc[at, ["control", "dp_bar"]] = "pressure", max(row[f"{name}.dp_bar"], 1e-9)
    loaded = result.case.with_load_factor(row["load_factor"])
    return sim4dhs.simulate(loaded.replace(sources=sources))
