"""The result of a placement, in planners' terms. Every figure is a simulation of the full case."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.network.case import Case, with_rows
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.placement.cost_curve import CURVE_COLUMNS
from sim4dhs.placement.load_range import RANGE_COLUMNS
from sim4dhs.placement.plots.findings import PLOT_COLUMNS
from sim4dhs.placement.plots.joining import CONNECTION_COLUMNS, with_connections
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.set_points import Running, set_points
from sim4dhs.steady.results import Simulation

PROVEN_GAP = 1e-6  # what rounding leaves between a bound and a plan that meets it
_SOURCE_COLUMNS = ["node", "heat_kw", "capacity_kw", "supply_temp_c", "return_node", "dp_bar"]
SITE_COLUMNS = ["sources", *_SOURCE_COLUMNS, "max_dp_bar"]
SHOWN_COLUMNS = [
    "sources",
    "compliant_heat_kw",
    "compliant_share",
    "headroom_share",
    "undersupplied_sinks",
    "cost",
    "share_of_free",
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
    # Empty in results of format 1.
    range: pd.DataFrame = field(
        repr=False, default_factory=lambda: pd.DataFrame(columns=RANGE_COLUMNS, dtype=float)
    )
    # Empty without plots, and without a budget.
    plots: pd.DataFrame = field(
        repr=False, default_factory=lambda: pd.DataFrame(columns=PLOT_COLUMNS)
    )
    cost_curve: pd.DataFrame = field(
        repr=False, default_factory=lambda: pd.DataFrame(columns=CURVE_COLUMNS)
    )

    def _repr_html_(self) -> str:
        today = "{undersupplied_sinks:,} of {sinks:,} sinks undersupplied"
        facts = {
            "Without added sources": today.format_map(self.today.summary),
            "Objective": self.summary["objective"],
            "Candidates": self.summary["candidates"],
        }
        nodes = self.sites.groupby("sources")["node"].agg(" + ".join)
        sweep = self.sweep.assign(sites=self.sweep["sources"].map(nodes)).filter(SHOWN_COLUMNS)
        title = f"Placement: {self.case.name}"
        return display.card(title, facts, {"Plans": sweep}, self.summary["warnings"], most_rows=30)


def site_table(
    problem: SitingProblem, trial: Trial, count: int, running: Running | None = None
) -> pd.DataFrame:
    sites = problem.sites.take(np.array(trial.sites, dtype=int))
    values = [
        np.full(len(sites), count),
        sites.id,
        trial.heat_w / KILO,
        sites.capacity_w / KILO,
        sites.supply_c,
        problem.circuit.node_of(sites.back),
        (running or set_points(problem, trial, lambda: False)).set_pa / BAR,
        np.full(len(sites), _stated_limit_bar(problem)),
    ]
    table = pd.DataFrame(dict(zip(SITE_COLUMNS, values, strict=True)))
    if problem.is_priced:
        table["cost"] = sites.fixed_cost + sites.cost_per_kw * table["capacity_kw"]
    return with_plot_columns(problem, table)


def with_plot_columns(problem: SitingProblem, table: pd.DataFrame) -> pd.DataFrame:
    """With plots, each `node` is the end of a connection that the case itself does not hold."""
    if (options := problem.terms.connections) is None:
        return table
    columns = CONNECTION_COLUMNS + ["connection_cost"] * problem.is_priced
    return table.join(options[columns], on="node")


def _stated_limit_bar(problem: SitingProblem) -> float:
    """A case has one `max_dp_bar`, so it can state the default only if all zones agree on it and
    no plant may lift more."""
    if problem.case.placement.max_dp_bar is not None:
        return problem.case.placement.max_dp_bar
    limits_bar = np.round(problem.zone_limit_pa / BAR, 6)
    is_sound = limits_bar.min() >= round(np.nanmax(problem.circuit.sources.set_dp_pa) / BAR, 6)
    return float(limits_bar[0]) if is_sound and not np.ptp(limits_bar) else np.nan


def with_added_sources(case: Case, sites: pd.DataFrame) -> Case:
    """A plan as a case of its own. `sites` are its rows of `Placement.sites`.

    A site without a `dp_bar`, as in results of format 1, feeds its set heat.
    """
    if sites.empty:
        return case
    case = with_connections(case, sites)
    sites = sites.reindex(columns=SITE_COLUMNS).astype({"dp_bar": float, "max_dp_bar": float})
    has_set_heat = sites["dp_bar"].isna()
    added = sites[_SOURCE_COLUMNS].assign(
        id=[f"added at {node}" for node in sites["node"]],
        control=np.where(has_set_heat, "heat", "limited"),
        in_service=True,
        follows_load=has_set_heat,
        return_node=sites["return_node"].where(sites["return_node"] != sites["node"]),
    )
    limit_bar = case.placement.max_dp_bar or sites["max_dp_bar"].max()
    placement = {} if np.isnan(limit_bar) else {"max_dp_bar": float(limit_bar)}
    return case.replace(sources=with_rows(case.sources, added), placement=placement)
