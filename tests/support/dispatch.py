"""Priced sources, and what a dispatch has them produce."""

import pytest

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
