"""Stacked production and cost of a dispatch."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sim4dhs.dispatching.results import Dispatch
from sim4dhs.physics.units import HOUR_S
from sim4dhs.report import style
from sim4dhs.report.figures import figures_of
from sim4dhs.report.time_panels import Panels, by_source, legend


def production_figure(dispatch: Dispatch) -> Figure:
    steps, summary = dispatch.steps, dispatch.summary
    note = f"Cheapest production by the {summary['model']} model"
    panels = Panels(steps["time"], summary["step_s"], 2, dispatch.case.name, note)
    unit, unit_kw = style.power_unit(steps["demand_kw"].max())
    heat, layers = (
        panels.add(f"Production in {unit}"),
        by_source(dispatch.sources, dispatch.source_steps, "heat_kw"),
    )
    if summary["deficit_mwh"]:
        layers.insert(layers.shape[1], "Deficit", steps["deficit_kw"], allow_duplicates=True)
    panels.stack(heat, layers / unit_kw, style.UNDERSUPPLIED if summary["deficit_mwh"] else None)
    panels.line(heat, steps["demand_kw"] / unit_kw, style.INK, "Demand")
    legend(heat)
    cost, layers = (
        panels.add("Cost per hour"),
        by_source(dispatch.sources, dispatch.source_steps, "cost"),
    )
    if has_pumping := summary["model"] == "hydraulic":
        layers.insert(layers.shape[1], "Pumping", steps["pump_cost"], allow_duplicates=True)
    panels.stack(
        cost, layers * HOUR_S / summary["step_s"], style.OBJECTIVE if has_pumping else None
    )
    legend(cost)
    return panels.figure


@figures_of.register
def _dispatch_figures(dispatch: Dispatch) -> Iterator[tuple[str, Figure]]:
    yield "production-and-cost", production_figure(dispatch)
