"""Which figures go with which result."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sim4dhs.placement.results import Placement
from sim4dhs.report.charts import sweep_figure
from sim4dhs.report.layout import case_layout
from sim4dhs.report.maps import map_figure, overview_figure
from sim4dhs.report.style import counted
from sim4dhs.steady.results import Simulation


def figures_of(result: object) -> Iterator[tuple[str, Figure]]:
    """Each figure with its file name, less the ending."""
    if isinstance(result, Simulation):
        yield "map", map_figure(result)
    if isinstance(result, Placement):
        layout = case_layout(result.case)
        yield "map", overview_figure(result, layout=layout)
        yield "sweep", sweep_figure(result)
        for count, plan in result.plans.items():
            sites, runners_up = (
                t[t["sources"] == count] for t in (result.sites, result.runners_up)
            )
            title = (
                f"{result.case.name}: {counted(len(sites), 'added source') if count else 'today'}"
            )
            yield f"plans/{count}/map", map_figure(plan, title, sites, runners_up, layout=layout)
