"""Plots, costs and stages: the sentences and tables that the terminal and the page share."""

import pandas as pd

from sim4dhs.placement.results import Placement
from sim4dhs.report.figures.style import counted, kw_text, share_text
from sim4dhs.report.page.content import Table
from sim4dhs.report.page.state_tables import headed


def is_staged(placement: Placement) -> bool:
    return bool(placement.summary.get("staged"))


def has_own_conditions(placement: Placement) -> bool:
    """Whether some stage has another load or temperature level than the case."""
    if not is_staged(placement):
        return False
    operation = placement.case.operation
    stages = placement.sweep[["load_factor", "supply_temp_c", "return_temp_c"]]
    return bool(stages.ne([1.0, operation.supply_temp_c, operation.return_temp_c]).any(axis=None))


def about_budget(placement: Placement) -> str:
    if (budget := placement.summary.get("budget")) is None:
        return ""
    text = (
        f"No plan costs more than the budget of {budget:,.0f}. Gaps and statuses compare with "
        "the plans that keep it."
    )
    if placement.candidates["cost_per_kw"].any():
        text += " Where capacity has a price per kW, only what the source feeds is built."
        text += " A plan may spend more on capacity than its compliant heat needs."
    return text


def about_stages(placement: Placement) -> str:
    stages = placement.sweep[placement.sweep["sources"] > 0]
    if not is_staged(placement) or stages.empty:
        return ""
    worst = stages.loc[stages["share_of_free"].idxmin()]
    loss = "No stage gives up anything against its free plan."
    if worst["given_up_kw"] > 0:
        loss = (
            f"The stage with {counted(worst['sources'], 'source')} gives up the largest share: it "
            f"reaches {share_text(worst['share_of_free'])} of its free plan, or "
            f"{kw_text(worst['given_up_kw'])} less."
        )
    return (
        "Each stage keeps the sources of the one before. Its free plan is the best found with "
        "as many sources, chosen anew. The order is the best found for the stage that falls "
        f"furthest behind. {loss} Gaps and statuses compare a stage with all plans of that many "
        "sources, staged or not."
    )


def stage_table(placement: Placement) -> Table:
    title = "The order of building"
    if not is_staged(placement):
        return Table(title, pd.DataFrame())
    sites, stages = placement.sites, placement.sweep[placement.sweep["sources"] > 0]
    new = sites[sites["built_in_stage"] == sites["sources"]].groupby("sources")["node"]
    rows = pd.DataFrame({"Sources": stages["sources"]})
    if has_own_conditions(placement):
        rows["Load %"] = stages["load_factor"]
        rows["°C"] = [f"{s.supply_temp_c:g}/{s.return_temp_c:g}" for s in stages.itertuples()]
    rows["Free plan kW"], rows["Gives up kW"] = stages["free_heat_kw"], stages["given_up_kw"]
    rows["Reaches %"] = stages["share_of_free"]
    rows["Builds"] = stages["sources"].map(new.agg(", ".join)).fillna("nothing")
    note = "The figures hold at the load with headroom." * bool(placement.summary["headroom"])
    return Table(title, rows, note)


def plot_table(placement: Placement) -> Table:
    headings = {"id": "Plot", "capacity_kw": "Capacity kW", "supply_temp_c": "Supply °C"}
    headings |= {"gain_alone_kw": "Gains alone kW", "in_plans": "In plans", "verdict": "Verdict"}
    note = "Gains alone: the compliant heat that a source on this plot adds if it is the only one."
    return Table("The plots", headed(placement.plots, headings | {"reason": "Reason"}), note)
