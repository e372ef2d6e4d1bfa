"""The result of a placement, in planners' terms. Every figure is a simulation of the full case."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.network.case import Case, with_rows
from sim4dhs.physics.units import KILO
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.steady.results import Simulation

PROVEN_GAP = 1e-6  # what rounding leaves between a bound and a plan that meets it
SITE_COLUMNS = ["sources", "node", "heat_kw", "capacity_kw", "supply_temp_c", "return_node"]
SHOWN_COLUMNS = [
    "sources",
    "compliant_heat_kw",
    "compliant_share",
    "undersupplied_sinks",
    "gap",
    "status",
    "sites",
]


@dataclass(frozen=True)
class Placement:
    """The plans for each number of added sources. docs/outputs.md explains every column.

    `plans[n]` is the simulation of the plan with at most n sources, and `plans[n].case` that plan
    as a case of its own. `today` is the network without added sources.
    """

    case: Case
    sweep: pd.DataFrame = field(repr=False)
    sites: pd.DataFrame = field(repr=False)
    runners_up: pd.DataFrame = field(repr=False)
    beyond_help: pd.DataFrame = field(repr=False)
    subnetworks: pd.DataFrame = field(repr=False)
    candidates: pd.DataFrame = field(repr=False)
    today: Simulation = field(repr=False)
    plans: dict[int, Simulation] = field(repr=False)
    target_plan: Simulation | None = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        today = "{undersupplied_sinks:,} of {sinks:,} sinks undersupplied"
        facts = {
            "Today": today.format_map(self.today.summary),
            "Objective": self.summary["objective"],
            "Candidates": self.summary["candidates"],
        }
        nodes = self.sites.groupby("sources")["node"].agg(" + ".join)
        sweep = self.sweep.assign(sites=self.sweep["sources"].map(nodes)).filter(SHOWN_COLUMNS)
        title = f"Placement: {self.case.name}"
        return display.card(title, facts, {"Plans": sweep}, self.summary["warnings"], most_rows=30)


def site_table(problem: SitingProblem, trial: Trial, count: int) -> pd.DataFrame:
    sites = problem.sites.take(np.array(trial.sites, dtype=int))
    values = [
        np.full(len(sites), count),
        sites.id,
        trial.heat_w / KILO,
        sites.capacity_w / KILO,
        sites.supply_c,
        problem.circuit.node_of(sites.back),
    ]
    return pd.DataFrame(dict(zip(SITE_COLUMNS, values, strict=True)))


def with_added_sources(case: Case, sites: pd.DataFrame) -> Case:
    """A plan as a case of its own. `sites` are its rows of `Placement.sites`."""
    if sites.empty:
        return case
    added = sites[SITE_COLUMNS[1:]]
    names = [f"added at {node}" for node in added["node"]]
    return_node = added["return_node"].where(added["return_node"] != added["node"])
    added = added.assign(
        id=names, control="heat", in_service=True, follows_load=True, return_node=return_node
    )
    return case.replace(sources=with_rows(case.sources, added))
