"""The margins of a simulation in words, as a table and as a map. Without any, there is nothing."""

from collections.abc import Iterator, Mapping

import pandas as pd
from matplotlib.figure import Figure

from sim4dhs.report.figures.pipe_values import pipe_value_map
from sim4dhs.report.figures.style import counted, kw_text, one_line
from sim4dhs.report.page.content import Table
from sim4dhs.report.page.state_tables import headed
from sim4dhs.steady.results import Simulation

_MOST_ROWS = 10


def _mains(simulation: Simulation) -> pd.DataFrame:
    if "lowest_supply_temp_c" not in simulation.summary:
        return simulation.pipes[:0].assign(spare_load_kw=0.0)
    return simulation.pipes.dropna(subset="spare_load_kw").sort_values(
        "spare_load_kw", kind="stable"
    )


def margin_sentences(simulation: Simulation) -> dict[str, str]:
    """By heading, for a page's paragraphs or the terminal."""
    summary, mains = simulation.summary, _mains(simulation)
    if "lowest_supply_temp_c" not in summary:
        return {}
    lowest_c, hottest_c = summary["lowest_supply_temp_c"], summary["hottest_supply_temp_c"]
    if lowest_c is None:
        text = "No sink with a demand is compliant, so there is no lowest supply temperature."
    else:
        text = (
            f"The supply temperature can fall from {hottest_c:g} to {lowest_c:g} °C"
            if lowest_c < hottest_c
            else f"The supply temperature cannot fall below its {hottest_c:g} °C"
        ) + f" (limit: {summary['lowest_supply_temp_limit']})."
    sentences = {"Lowest temperature": text}
    if len(mains):
        least, most = mains.iloc[0], mains.iloc[-1]
        full = int((mains["spare_load_kw"] == 0).sum())
        tightest = (
            f"{full:,} of {counted(len(mains), 'main')} can take none."
            if full
            else f"Main {least['id']} can take the least, {kw_text(least['spare_load_kw'])}."
        )
        sentences["Spare load"] = (
            f"Main {most['id']} can take the most new load, {kw_text(most['spare_load_kw'])} "
            f"(limit: {most['spare_load_limit']}). {tightest} Each figure holds for one main alone."
            if most["spare_load_kw"]
            else f"No main can take new load (limit of {least['id']}: {least['spare_load_limit']})."
        )
    return sentences


def plan_margins(plans: Mapping[int, Simulation]) -> dict[str, str]:
    """One paragraph for each plan that has margins, by heading."""
    texts = {count: " ".join(margin_sentences(plan).values()) for count, plan in plans.items()}
    return {f"Margins of plan {count}": text for count, text in texts.items() if text}


def spare_load_table(simulation: Simulation) -> Table:
    headings = {"id": "Pipe", "dn": "DN", "spare_load_kw": "Spare kW", "spare_load_node": "Node"}
    rows = headed(_mains(simulation)[::-1][:_MOST_ROWS], headings | {"spare_load_limit": "Limit"})
    note = "Each alone, with the new load at that node. The map and pipes.csv have all mains."
    return Table("Mains with the most spare load", rows, note, {"Spare kW": 1})


def spare_load_figures(simulation: Simulation) -> Iterator[tuple[str, Figure]]:
    if len(mains := _mains(simulation)):
        labels = {
            ("pipe", pipe.id): f"{one_line(pipe.id, 25)}: {kw_text(pipe.spare_load_kw)}"
            for pipe in mains.iloc[[0, -1]].itertuples()
        }
        figure = pipe_value_map(
            simulation.case,
            simulation.pipes["spare_load_kw"].to_numpy(),
            f"{one_line(simulation.case.name, 48)}: spare load",
            "The new load that each main alone can take before a sink or a limit fails",
            labels,
        )
        yield "spare-load", figure
