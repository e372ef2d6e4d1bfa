"""The page of `place`."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from sim4dhs.placement.results import Placement
from sim4dhs.report.figures.style import base_state_name, counted, kw_text
from sim4dhs.report.margins import plan_margins, spare_load_table
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, View
from sim4dhs.report.page.state_tables import headed, state_tables
from sim4dhs.report.page.wording import heat_text
from sim4dhs.report.results.placement import decisions
from sim4dhs.report.results.placement import words as words
from sim4dhs.report.results.placement.common_network import on_common_network
from sim4dhs.steady.results import Simulation

_MOST_CAUSES = 15
_OBJECTIVES = {
    "compliant-heat": "The most heat at sinks that have enough pressure",
    "dp-heat": "The highest Σ Δp·Q over all sinks",
}
_PROVEN_NOTE = " Where the two gaps differ, only the proven gap holds for the full network."


def page_of(placement: Placement) -> Page:
    today, best = placement.today, words.best_count(placement)
    plans = dict(sorted(({0: today} | placement.plans).items()))
    key_figures = {
        f"sinks undersupplied {words.now(placement)}": f"{today.summary['undersupplied_sinks']:,}",
        "their demand": heat_text(wording.short_kw(today)),
    }
    if built := words.sources_built(placement, best):
        left = plans[best].summary["undersupplied_sinks"]
        key_figures[f"undersupplied with {counted(built, 'added source')}"] = f"{left:,}"
        key_figures["their demand then"] = heat_text(wording.short_kw(plans[best]))
        if "cost" in placement.sweep:
            key_figures["its cost"] = f"{placement.sweep.set_index('sources')['cost'][best]:,.0f}"
    drawn = on_common_network(placement)
    return Page(
        placement.case,
        "Siting of heat sources",
        words.headline(placement),
        key_figures=key_figures,
        paragraphs=words.paragraphs(placement) | plan_margins(placement.plans),
        tables=[
            _plans_table(placement),
            decisions.stage_table(placement),
            decisions.plot_table(placement),
            _causes(placement),
        ],
        views=_views(drawn, dict(sorted(({0: drawn.today} | drawn.plans).items()))),
        first_view=list(plans).index(best),
        assumptions=wording.case_assumptions(placement.case) | _assumptions(placement),
        warnings=placement.summary["warnings"],
    )


def plan_view(
    count: int, plan: Simulation, sites: pd.DataFrame, runners_up: pd.DataFrame | None = None
) -> View:
    """`sites` and `runners_up` are the plan's rows of the placement's tables of those names."""
    title = f"With {counted(len(sites), 'added source')}" if count else "Without added sources"
    said: dict[str, list[str]] = {}
    instead: dict[str, list[str]] = {}
    for swap in () if runners_up is None else runners_up.itertuples():
        change = _change(swap.lost_kw)
        said.setdefault(swap.node, []).append(f"{swap.instead_of} ({change})")
        instead.setdefault(swap.instead_of, []).append(f"{swap.node} ({change})")
    headings = {"node": "Site", "heat_kw": "Feeds kW", "capacity_kw": "Capacity kW"}
    headings |= {"dp_bar": "Set point bar"} if "dp_bar" in sites else {}
    headings |= {"supply_temp_c": "Supply °C"}
    more = {"connection_m": "Connection m", "connection_dn": "DN", "cost": "Cost"}
    rows, note = headed(sites, headings | {n: h for n, h in more.items() if n in sites}), ""
    if instead:
        rows["Runners-up"] = [", ".join(instead.get(node, ())) for node in rows["Site"]]
        note = "A runner-up replaces that one site. In brackets: the change in compliant heat."
    return View(
        str(count),
        title + (f" ({count} allowed)" if len(sites) < count else ""),
        plan,
        tables=[
            Table("Sites", rows, note, {"Set point bar": 2}),
            *state_tables(plan),
            spare_load_table(plan),
        ],
        added_sources=plan.sources["id"].tail(len(sites)).tolist(),  # a plan lists them last
        runners_up={node: f"Instead of {wording.listed(swaps)}" for node, swaps in said.items()},
    )


def _change(lost_kw: float) -> str:
    if abs(lost_kw) < 0.05:
        return "no change"
    return f"{'−' if lost_kw > 0 else '+'}{kw_text(abs(lost_kw))}"


def _views(placement: Placement, plans: Mapping[int, Simulation]) -> list[View]:
    sites, runners_up = placement.sites, placement.runners_up
    views = [
        plan_view(n, plan, sites[sites["sources"] == n], runners_up[runners_up["sources"] == n])
        for n, plan in plans.items()
    ]
    views[0] = replace(views[0], title=base_state_name(placement.case))
    if placement.target_plan and (chosen := placement.summary["target"]["sites"]):
        view = plan_view(len(chosen), placement.target_plan, pd.DataFrame(chosen))
        views.append(replace(view, step="Target", title=f"{view.title}, for the target"))
    causes = placement.beyond_help["pipe"].dropna().unique().tolist()
    return [replace(v, marked_pipes=causes, marked_as="Pipe that no site relieves") for v in views]


def _plans_table(placement: Placement) -> Table:
    table = sweep_table("The plans side by side", words.as_optimised(placement))
    if not placement.summary.get("headroom"):
        return table
    load, rows = words.headroom_load(placement), table.rows.copy()
    shares = placement.sweep["headroom_share"].to_numpy()
    rows.insert(list(rows).index("Gap %"), f"At {load}, share %", shares)
    return replace(table, rows=rows, note=f"{table.note} Gap and status are those at {load}.")


def sweep_table(title: str, sweep: pd.DataFrame) -> Table:
    headings = {"scenario": "Scenario"} if "scenario" in sweep else {}
    headings |= {"sources": "Added sources", "undersupplied_sinks": "Undersupplied sinks"}
    headings |= {"compliant_heat_kw": "Compliant kW", "compliant_share": "Share %"}
    headings |= {"added_heat_kw": "Added kW", "required_pump_power_kw": "Pump kW"}
    headings |= {"cost": "Cost"} if "cost" in sweep else {}
    is_in_model = "bound_from" in sweep and bool((sweep["bound_from"] == "enumeration").any())
    gaps = {"gap": "Gap %"} | ({"proven_gap": "Proven gap %"} if is_in_model else {})
    rows, shown = headed(sweep, headings | gaps | {"status": "Status"}), list(gaps.values())
    rows[shown] = rows[shown].mask(rows[shown] == float("inf"))
    is_today = (rows["Added sources"] == 0) & rows["Compliant kW"].notna()
    rows.loc[is_today, shown] = float("nan")
    rows.loc[is_today, "Status"] = "as it is"
    return Table(
        title,
        rows,
        "Compliant heat arrives with enough pressure. Pump: the power that full supply would take. "
        "Gap: how much better any plan could be at most, if that is known. "
        "In model: shown for a simplified model only." + _PROVEN_NOTE * is_in_model,
        {"Pump kW": 1},
    )


def _causes(placement: Placement) -> Table:
    pipes = placement.beyond_help.groupby("pipe", as_index=False).agg(
        dn=("dn", "first"),
        loss=("pipe_loss_bar", "max"),
        sinks=("sink", "nunique"),
        heat=("heat_kw", "sum"),
    )
    headings = {"pipe": "Pipe", "dn": "DN", "loss": "Loses at least bar"}
    headings |= {"sinks": "Sinks behind it", "heat": "Their demand kW"}
    note = "These sinks stay undersupplied even with a source at every candidate site."
    if len(pipes) > _MOST_CAUSES:
        note += f" The first {_MOST_CAUSES} of {len(pipes):,} pipes; beyond_help.csv has all."
    rows = headed(pipes.sort_values("heat", ascending=False, kind="stable"), headings)
    return Table(
        "Pipes that no site relieves", rows[:_MOST_CAUSES], note, {"Loses at least bar": 2}
    )


def _assumptions(placement: Placement) -> dict[str, str]:
    summary, candidates = placement.summary, placement.candidates
    sites = f"{summary['candidates']:,}"
    if len(placement.plots):
        sites += f" connections of {counted(candidates['plot'].nunique(), 'plot')}"
    if len(candidates):
        ends = dict.fromkeys(map(kw_text, candidates["capacity_kw"].agg(["min", "max"])))
        sites += f", with a capacity of {' to '.join(ends)} each"
    if required := wording.listed(candidates["node"][candidates["required"]]):
        sites += f"; required: {required}"
    limits = dict.fromkeys(f"{bar:.3g}" for bar in summary.get("zone_max_dp_bar", ()))
    limit = f"{summary['max_dp_bar']:.3g} bar"
    if len(limits) > 1:
        limit = f"{' or '.join(limits)} bar, by zone"
    return {
        "Objective": _OBJECTIVES[summary["objective"]],
        "Candidate sites": sites,
        "Pressure limit": f"At the design load, no plan raises Δp above {limit}",
        "Solver": summary["solver"],
    } | _about_money(placement)


def _about_money(placement: Placement) -> dict[str, str]:
    costs, budget = placement.summary.get("costs", {}), placement.summary.get("budget")
    said = {
        "Costs": ", ".join(f"{name} = {price:,.10g}" for name, price in costs.items()),
        "Budget": "" if budget is None else f"{budget:,.0f}",
        "Connections": "Straight from the plot to a node of the primary network, sized for the "
        "plot's whole capacity; the plot lies at that node's height" * bool(len(placement.plots)),
    }
    return {heading: text for heading, text in said.items() if text}
