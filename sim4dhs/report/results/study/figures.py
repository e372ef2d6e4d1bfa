"""The figures of `study`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from sim4dhs.placement.study.study import Study
from sim4dhs.report.figures import style
from sim4dhs.report.figures.charts import (
    LINES_HEIGHT_PT,
    count_axes,
    draw_lines,
    line_figure,
    pumping_figure,
)
from sim4dhs.report.figures.maps import map_figure
from sim4dhs.report.results.study.plans import (
    finished_rows,
    scenario_labels,
    scenario_sites,
    simulate_scenario,
)

if TYPE_CHECKING:
    from sim4dhs.placement.study.study import Study

_MOST_SITES = 20


def figures_of(study: Study) -> Iterator[tuple[str, Figure]]:
    rows = finished_rows(study)
    if rows.empty:
        return
    count = int(rows["sources"].max())
    largest = rows[rows["sources"] == count]
    hardest = largest["scenario"].iloc[largest["compliant_share"].argmin()]
    sites = scenario_sites(study, hardest, count)
    title = f"Hardest scenario: {scenario_labels(study)[hardest]}"
    yield "map", map_figure(simulate_scenario(study, hardest, count), title, sites)
    yield "sweep", study_sweep_figure(study)
    yield "pump-power", study_pump_power_figure(study)
    if len(study.site_frequency):
        yield "site-frequency", site_frequency_figure(study)


def study_pump_power_figure(study: "Study") -> Figure:
    return pumping_figure(study.case, _by_scenario(study))


def study_sweep_figure(study: "Study") -> Figure:
    sweeps = _by_scenario(study)
    subtitle = "The best plan found for each scenario and number of added sources"
    figure, bottom_pt = line_figure(study.case, subtitle, sweeps)
    box_pt = (55, bottom_pt, 640, LINES_HEIGHT_PT)
    axes = count_axes(figure, box_pt, finished_rows(study), "Compliant heat in % of the demand")
    draw_lines(axes, sweeps, "compliant_share", 100)
    axes.set(ylim=(0, 104), yticks=range(0, 101, 20))
    return figure


def site_frequency_figure(study: "Study") -> Figure:
    """A dot for each site and number of sources, with the number of scenarios that choose it."""
    chosen, scenarios = study.site_frequency, study.summary["finished"]
    totals = chosen.groupby("node")["times_chosen"].sum()
    nodes = pd.Index(totals.sort_values(ascending=False, kind="stable").index[:_MOST_SITES])
    shown = chosen[chosen["node"].isin(nodes)]
    height_pt = 24 * max(len(nodes), 2)
    figure = style.new_figure(720, height_pt + 145)
    subtitle = f"How often each site is chosen in {style.counted(scenarios, 'scenario')}"
    if len(nodes) < len(totals):
        subtitle += f": the {len(nodes)} most frequent of {len(totals)}"
    style.write_case_heading(figure, study.case.name, subtitle)
    counts = chosen[["sources"]]
    axes = count_axes(figure, (150, 50, 545, height_pt), counts, "Scenarios that choose the site")
    rows = nodes.get_indexer(shown["node"])
    area = 110 + 330 * shown["share_of_scenarios"]
    axes.scatter(shown["sources"], rows, area, style.ADDED, edgecolors=style.INK, linewidths=0.6)
    for count, row, times in zip(shown["sources"], rows, shown["times_chosen"], strict=True):
        axes.text(count, row, str(times), ha="center", va="center_baseline", size=8)
    axes.set_yticks(range(len(nodes)), [style.one_line(n, 20) for n in nodes], **style.PLAIN)
    axes.set_ylim(len(nodes) - 0.4, -0.6)
    return figure


def _by_scenario(study: "Study") -> dict[str, pd.DataFrame]:
    labels, rows = scenario_labels(study), finished_rows(study)
    return {labels[name]: sweep for name, sweep in rows.groupby("scenario", sort=False)}
