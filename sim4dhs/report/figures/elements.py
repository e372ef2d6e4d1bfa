"""What the maps in print and on the page both need to know of sources, sinks, pumps and valves."""

import numpy as np
import pandas as pd

from sim4dhs.network.checks import is_bypass
from sim4dhs.physics.units import Floats
from sim4dhs.report.figures.layout import Layout
from sim4dhs.report.figures.style import is_planned
from sim4dhs.steady.results import Simulation


def source_kinds(simulation: Simulation) -> np.ndarray:
    """For each row: existing, planned or exchanger."""
    given = simulation.case.sources
    kinds = np.where(is_planned(given["id"]), "planned", "existing")
    return np.where(given["fed_by_sink"].notna(), "exchanger", kinds)


def sink_kinds(simulation: Simulation) -> np.ndarray:
    """What to call each row."""
    case = simulation.case
    kinds = np.where(is_bypass(case.sinks), "Bypass", "Sink")
    return np.where(case.sinks["id"].isin(case.sources["fed_by_sink"]), "Heat exchanger", kinds)


def running_pumps(simulation: Simulation, layout: Layout) -> pd.DataFrame:
    """With `heading_deg`: the way that each pumps, anticlockwise from the east.

    `offset` is -1 if its pipe lies behind it on that heading, and 1 if ahead. Drawn there, an arrow
    hides nothing at its node.
    """
    columns = ["id", "pipe", "node", "side", "lift_bar", "in_service"]
    pumps = simulation.pumps.reindex(columns=[*dict.fromkeys([*columns, *simulation.pumps])])
    pumps, pipes = pumps[pumps["in_service"].astype(bool)], simulation.case.pipes
    rows = pd.Index(pipes["id"]).get_indexer(pumps["pipe"])
    at_start = pumps["node"].to_numpy(object) == pipes["from"].to_numpy(object)[rows]
    on_return = (pumps["side"] == "return").to_numpy() | (pipes["side"] == "return").to_numpy()[
        rows
    ]
    paths = layout.paths(rows.tolist())
    arriving = [
        _last_heading_deg(p[::-1] if turn else p) for p, turn in zip(paths, at_start, strict=True)
    ]
    return pumps.assign(
        heading_deg=np.array(arriving) + 180.0 * on_return, offset=2.0 * on_return - 1
    )


def _last_heading_deg(path: Floats) -> float:
    steps = np.diff(path, axis=0)
    east, north = next((step for step in steps[::-1] if step.any()), (1.0, 0.0))
    return float(np.degrees(np.arctan2(north, east)))


def fitted_valves(simulation: Simulation) -> pd.DataFrame:
    """With `acts`: whether it opens and shuts by itself."""
    given, columns = simulation.case.valves, ["id", "pipe", "open", "in_service"]
    valves = simulation.valves.reindex(columns=[*dict.fromkeys([*columns, *simulation.valves])])
    valves["acts"] = False if given is None else given["action"].notna()
    return valves[valves["in_service"].astype(bool)]
