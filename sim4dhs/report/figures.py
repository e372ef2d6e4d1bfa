"""Which figures go with which result."""

from collections.abc import Iterator
from functools import singledispatch

from matplotlib.figure import Figure

from sim4dhs.placement.results import Placement
from sim4dhs.placement.study import Study
from sim4dhs.report import charts
from sim4dhs.report.layout import case_layout
from sim4dhs.report.maps import map_figure, overview_figure
from sim4dhs.report.profiles import profile_comparison, profile_figure
from sim4dhs.report.study_plans import (
    finished_rows,
    scenario_labels,
    scenario_sites,
    simulate_scenario,
)
from sim4dhs.report.style import counted
from sim4dhs.steady.results import Simulation


@singledispatch
def figures_of(result: object) -> Iterator[tuple[str, Figure]]:
    """Each figure with its file name, less the ending. Each kind of result registers its own."""
    return iter(())


@figures_of.register
def _simulation_figures(simulation: Simulation) -> Iterator[tuple[str, Figure]]:
    yield "map", map_figure(simulation)
    yield "pressure-profile", profile_figure(simulation)


@figures_of.register
def _placement_figures(placement: Placement) -> Iterator[tuple[str, Figure]]:
    layout, name = case_layout(placement.case), placement.case.name
    yield "map", overview_figure(placement, layout=layout)
    yield "sweep", charts.sweep_figure(placement)
    yield "pressure-profile", profile_comparison(placement)
    yield "pump-power", charts.pump_power_figure(placement)
    for count, plan in placement.plans.items():
        sites, others = (t[t["sources"] == count] for t in (placement.sites, placement.runners_up))
        title = f"{name}: {counted(len(sites), 'added source') if count else 'today'}"
        yield f"plans/{count}/map", map_figure(plan, title, sites, others, layout=layout)


@figures_of.register
def _study_figures(study: Study) -> Iterator[tuple[str, Figure]]:
    rows = finished_rows(study)
    if rows.empty:
        return
    count = int(rows["sources"].max())
    largest = rows[rows["sources"] == count]
    hardest = largest["scenario"].iloc[largest["compliant_share"].argmin()]
    sites = scenario_sites(study, hardest, count)
    title = f"Hardest scenario: {scenario_labels(study)[hardest]}"
    yield "map", map_figure(simulate_scenario(study, hardest, count), title, sites)
    yield "sweep", charts.study_sweep_figure(study)
    yield "pump-power", charts.study_pump_power_figure(study)
    if len(study.site_frequency):
        yield "site-frequency", charts.site_frequency_figure(study)
