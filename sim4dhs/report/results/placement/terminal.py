"""`place` on the terminal."""

from typing import Any

import pandas as pd

from sim4dhs.placement.plots.findings import HELPFUL
from sim4dhs.placement.results import Placement
from sim4dhs.report.figures.style import counted
from sim4dhs.report.margins import plan_margins
from sim4dhs.report.results.placement import decisions
from sim4dhs.report.results.placement import words as words
from sim4dhs.report.terminal import number, percent, show_table, sites_text, state_text


def show(placement: Placement) -> None:
    sites = placement.sites
    more = [f"Share at\n{words.headroom_load(placement)}"] * ("headroom_share" in placement.sweep)
    cost = ["Cost"] * ("cost" in placement.sweep)
    print(f"{placement.case.name} {words.now(placement)}: {state_text(placement.today.summary)}")
    show_table(
        [
            "Sources",
            "Compliant\nkW",
            "Share",
            "Under-\nsupplied",
            *more,
            *cost,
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
                *(percent(row.headroom_share) for _ in more),
                *(number(row.cost) for _ in cost),
                percent(row.gap),
                number(row.required_pump_power_kw, 1),
                row.status,
                sites_text(sites[sites["sources"] == row.sources]),
            ]
            for row in words.as_optimised(placement).itertuples()
        ),
        left=2,
    )
    print("Gap: how much better any plan could be. Pump: the power that full supply would take.")
    optimised = words.as_optimised(placement)
    if len(rows := optimised[optimised["bound_from"] == "enumeration"].dropna(subset="gap")):
        proven = (percent(gap) for gap in rows["proven_gap"])
        print(
            f"For {', '.join(map(str, rows['sources']))} source(s), the gap holds in a model with "
            f"a margin. Proven for the full network: {', '.join(proven)}."
        )
    for text in (words.about_headroom(placement), words.over_the_range(placement, False)):
        if text:
            print(text)
    _show_decisions(placement)
    for heading, text in plan_margins(placement.plans).items():
        print(f"{heading}: {text}")
    sweep = placement.sweep
    no_gain = (sweep["compliant_heat_kw"].diff() <= 0) & (sweep["sources_built"].diff() > 0)
    if no_gain.any() and not decisions.has_own_conditions(placement):
        counts = ", ".join(map(str, sweep["sources"][no_gain]))
        print(f"Source number {counts} raises pressures but makes no further sink compliant.")
    within = " within the budget" * (placement.summary.get("budget") is not None)
    if len(stuck := placement.beyond_help.drop_duplicates("sink")) and len(placement.candidates):
        print(
            f"No sources at the {len(placement.candidates):,} candidates{within} can help "
            f"{counted(len(stuck), 'sink')} with {number(stuck['heat_kw'].sum())} kW; "
            "beyond_help.csv names the pipes or valves that cause it."
        )
    if target := placement.summary["target"]:
        print(_target(target))


def _show_decisions(placement: Placement) -> None:
    if len(rows := decisions.stage_table(placement).rows):
        forms = [
            percent if name.endswith("%") else number if name.endswith("kW") else str
            for name in rows
        ]
        cells = (
            [form(cell) for form, cell in zip(forms, row, strict=True)]
            for row in rows.to_numpy(object)
        )
        show_table([name.removesuffix(" %") for name in rows], cells, left=1)
    for text in (decisions.about_stages(placement), decisions.about_budget(placement)):
        if text:
            print(text)
    for plot in placement.plots[~placement.plots["verdict"].isin(HELPFUL)].itertuples():
        print(f"Plot '{plot.id}': {plot.verdict}. {plot.reason}")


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
        f"{number(target['added_heat_kw'])} kW in all: {sites_text(pd.DataFrame(target['sites']))}."
    )
