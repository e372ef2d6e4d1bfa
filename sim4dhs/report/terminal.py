"""Results as short tables and sentences on standard output."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sim4dhs.boosting.boost import Boost
from sim4dhs.placement.results import Placement
from sim4dhs.placement.study import Study
from sim4dhs.report.style import counted
from sim4dhs.steady.results import Simulation

WORST_SINKS = 5
ABOUT_NEGATIVE_DP = (
    "Demand is imposed, so a negative Δp is lift that is missing, not a real pressure."
)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> None:
    """The last `left` columns hold words, the others numbers. Cells are never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0), show_edge=False)
    for at, heading in enumerate(headings):
        is_text = at >= len(headings) - left
        table.add_column(
            heading,
            justify="left" if is_text else "right",
            overflow="fold",
            no_wrap=at < len(headings) - 1,
        )
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 160  # a log file has no edge to wrap at
    console.print("", table, "")


def number(value: float, digits: int = 0) -> str:
    return "-" if pd.isna(value) else f"{value:,.{digits}f}"


def percent(share: float) -> str:
    return "-" if pd.isna(share) or share == float("inf") else f"{100 * share:.1f} %"


def _state(summary: dict[str, Any]) -> str:
    return (
        f"{summary['undersupplied_sinks']:,} of {summary['sinks']:,} sinks are undersupplied; "
        f"{number(summary['compliant_heat_kw'])} of {number(summary['demand_kw'])} kW arrive with "
        "enough pressure."
    )


def show_simulation(simulation: Simulation) -> None:
    summary = simulation.summary
    print(f"{summary['name']}: {_state(summary)}")
    worst = simulation.sinks.nsmallest(WORST_SINKS, "dp_bar")
    show_table(
        ["Δp bar", "Needs bar", "Heat kW", "Supply °C", "Sinks with least pressure"],
        (
            [
                number(s.dp_bar, 2),
                number(s.min_dp_bar, 2),
                number(s.heat_kw, 1),
                number(s.supply_temp_c, 1),
                s.id,
            ]
            for s in worst.itertuples()
        ),
        left=1,
    )
    if summary["pressure_driven"]:
        print(f"Pressure-driven: the sinks really get {number(summary['delivered_heat_kw'])} kW.")
    elif summary["min_dp_bar"] < 0:
        print(ABOUT_NEGATIVE_DP)
    lift = f"{summary['required_lift_bar']:.2f} bar more lift and " * (
        summary["required_lift_bar"] > 0
    )
    print(
        f"Full supply takes {lift}{number(summary['required_pump_power_kw'], 1)} kW of pump power. "
        f"The pipes lose {number(summary['heat_loss_kw'], 1)} kW."
    )


def _sites(sites: pd.DataFrame) -> str:
    return ", ".join(f"{site.node} ({number(site.heat_kw)})" for site in sites.itertuples())


def show_placement(placement: Placement) -> None:
    sites = placement.sites
    print(f"{placement.case.name} today: {_state(placement.today.summary)}")
    show_table(
        [
            "Sources",
            "Compliant\nkW",
            "Share",
            "Under-\nsupplied",
            "Gap",
            "Pump\nkW",
            "Status",
            "Sites (kW)",
        ],
        (
            [
                str(row.sources),
                number(row.compliant_heat_kw),
                percent(row.compliant_share),
                number(row.undersupplied_sinks),
                percent(row.gap),
                number(row.required_pump_power_kw, 1),
                row.status,
                _sites(sites[sites["sources"] == row.sources]),
            ]
            for row in placement.sweep.itertuples()
        ),
        left=2,
    )
    print("Gap: how much better any plan could be. Pump: the power that full supply would take.")
    sweep = placement.sweep
    no_gain = (sweep["compliant_heat_kw"].diff() <= 0) & (sweep["sources_built"].diff() > 0)
    if no_gain.any():
        counts = ", ".join(map(str, sweep["sources"][no_gain]))
        print(f"Source number {counts} raises pressures but makes no further sink compliant.")
    if len(stuck := placement.beyond_help.drop_duplicates("sink")):
        print(
            f"No sources at the {len(placement.candidates):,} candidates can help "
            f"{counted(len(stuck), 'sink')} with {number(stuck['heat_kw'].sum())} kW; "
            "beyond_help.csv names the pipes that cause it."
        )
    if target := placement.summary["target"]:
        print(_target(target))


def _target(target: dict[str, Any]) -> str:
    goal = f"a compliant share of {percent(target['share'])}"
    if not target["reached"]:
        verdict = "No plan" if target["proven_out_of_reach"] else "No plan was found that"
        return f"{verdict} reaches {goal} with at most {counted(target['most_sources'], 'source')}."
    if not target["sources"]:
        return f"No source is needed for {goal}."
    fewest = "the proven fewest" if target["proven_fewest"] else "the fewest found"
    return (
        f"For {goal}: {counted(target['sources'], 'source')}, {fewest}, with "
        f"{number(target['added_heat_kw'])} kW in all: {_sites(pd.DataFrame(target['sites']))}."
    )


def show_study(study: Study) -> None:
    summary, table = study.summary, study.table
    print(
        f"{summary['name']}: {summary['finished']} of {summary['scenarios']} scenarios finished "
        f"({summary['reused']} reused, {summary['failed']} failed). Compliant share by sources:"
    )
    if not summary["finished"]:
        return
    shares = table.pivot_table("compliant_share", "scenario", "sources", sort=False)
    show_table(
        [*map(str, shares.columns), "Scenario"],
        ([*map(percent, row), name] for name, row in shares.iterrows()),
        1,
    )
    often = study.site_frequency.groupby("sources").head(4)
    worst = study.worst_case.groupby("sources").agg(
        share=("compliant_share", "min"), sites=("sites", "first")
    )
    if often.empty:
        return
    show_table(
        ["Sources", "Sites chosen most often (in how many scenarios)"],
        (
            [str(count), ", ".join(f"{row.node} ({row.times_chosen})" for row in rows.itertuples())]
            for count, rows in often.groupby("sources")
        ),
        left=1,
    )
    if len(worst):
        show_table(
            ["Sources", "Worst share", "One plan for all scenarios"],
            ([str(row.Index), percent(row.share), row.sites] for row in worst.itertuples()),
            left=1,
        )


def show_boost(boost: Boost) -> None:
    summary = boost.summary
    print(f"{summary['name']} today: {_state(boost.today.summary)}")
    if len(boost.sites):
        print(f"Added sources (kW): {_sites(boost.sites)}")
    if len(boost.boosters):
        rows = boost.boosters.itertuples()
        cells = (
            [number(b.lift_bar, 2), number(b.power_kw, 2), b.side, b.node, b.pipe] for b in rows
        )
        show_table(["Lift bar", "Power kW", "Side", "At node", "Booster in pipe"], cells, left=3)
    if len(boost.upgrades):
        rows = boost.upgrades.itertuples()
        cells = ([number(u.length_m), number(u.old_dn), number(u.dn), u.pipe] for u in rows)
        show_table(["Length m", "DN today", "New DN", "Upgraded pipe"], cells, left=1)
    cost = "" if summary["cost"] is None else f", at a cost of {number(summary['cost'])}"
    print(
        f"With {counted(summary['sources'], 'further source')}, "
        f"{counted(summary['boosters'], 'booster')} of {number(summary['booster_power_kw'], 1)} kW "
        f"and {counted(summary['upgrades'], 'upgrade')}{cost} "
        f"({summary['status']}): {_state(boost.plan.summary)}"
    )
