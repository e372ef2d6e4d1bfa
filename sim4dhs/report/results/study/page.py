"""The page of `study`."""

from dataclasses import replace

import pandas as pd

from sim4dhs.errors import NoValidResult
from sim4dhs.placement.study.study import Study
from sim4dhs.report.figures.style import counted, share_text
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, View
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.page.wording import heat_text, listed
from sim4dhs.report.results.placement.page import plan_view, sweep_table
from sim4dhs.report.results.placement.words import certainty
from sim4dhs.report.results.study.plans import finished_rows, scenario_sites, simulate_scenario

# Each view is simulated again and stored, so these cap the time and the size of the page.
_MOST_VIEWS = 120
_MOST_PIPE_STATES = 400_000
_SITES_PER_COUNT = 5


def page_of(study: Study) -> Page:
    rows, summary = finished_rows(study), study.summary
    every_plan = sweep_table("Every scenario and plan", study.table)
    page = Page(
        study.case,
        "Sensitivity study",
        f"None of {counted(summary['scenarios'], 'scenario')} was finished",
        tables=[every_plan],
        assumptions=wording.case_assumptions(study.case) | _assumptions(study.table),
        warnings=summary["warnings"],
    )
    if rows.empty:
        return page
    most = int(rows["sources"].max())
    last = rows[rows["sources"] == most]
    sources = f"up to {counted(most, 'added source')}" if most else "no added source"
    scenarios = counted(summary["finished"], "scenario")
    views, left_out = _views(study, rows)
    key_figures = {"scenarios finished": f"{summary['finished']} of {summary['scenarios']}"}
    if most and len(today := rows[rows["sources"] == 0]):
        key_figures["compliant with no added source"] = _share_range(today)
    key_figures[f"compliant with {sources}"] = _share_range(last)
    paragraphs = {
        "Without added sources": _supply(rows[rows["sources"] == 0]) if most else "",
        "What the sources gain": _gains(rows),
        "What remains": _supply(last),
        "Do the sites hold?": _frequency(study, most),
        "One plan for all scenarios": _worst_case(study, most),
        "How sure it is": certainty(rows),
        "On the map": left_out,
    }
    return replace(
        page,
        headline=f"Across {scenarios}, {_share_range(last)} of the heat arrives with enough "
        f"pressure with {sources}",
        key_figures=key_figures,
        paragraphs={heading: text for heading, text in paragraphs.items() if text},
        tables=[_worst_case_table(study), _frequency_table(study), every_plan],
        views=views,
        first_view=next((at for at, view in enumerate(views) if view.step == str(most)), 0),
    )


def _share_range(rows: pd.DataFrame) -> str:
    return " to ".join(dict.fromkeys(map(share_text, rows["compliant_share"].agg(["min", "max"]))))


def _supply(rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    worst = rows.loc[rows["compliant_share"].idxmin()]
    if not worst["undersupplied_sinks"]:
        return "No sink lacks pressure in any finished scenario."
    text = (
        f"The hardest scenario is {worst['scenario']}: it leaves "
        f"{counted(int(worst['undersupplied_sinks']), 'sink')} undersupplied, and "
        f"{heat_text(worst['compliant_heat_kw'])} ({share_text(worst['compliant_share'])} of the "
        "demand) arrives with enough pressure."
    )
    if served := int((rows["undersupplied_sinks"] == 0).sum()):
        text += f" In {counted(served, 'scenario')} no sink lacks pressure."
    return text


def _gains(rows: pd.DataFrame) -> str:
    steps = [
        f"{_share_range(plans)} with {counted(count, 'source') if count else 'none added'}"
        for count, plans in rows.groupby("sources")
    ]
    if len(steps) < 2:
        return ""
    return (
        "From the hardest scenario to the easiest, the share of the heat with enough pressure is "
        f"{'; '.join(steps)}."
    )


def _frequency(study: Study, count: int) -> str:
    often = study.site_frequency[study.site_frequency["sources"] == count].head(_SITES_PER_COUNT)
    if often.empty:
        return ""
    sites = listed(
        f"{site.node} (in {counted(site.times_chosen, 'scenario')})" for site in often.itertuples()
    )
    return (
        f"The plans with up to {counted(count, 'source')} most often choose {sites}. Neighbouring "
        "nodes often do equally well, so compare the sites on the map."
    )


def _hardest(study: Study) -> pd.DataFrame:
    """For each number of sources, the plan for all scenarios in its worst one."""
    plans = study.worst_case[study.worst_case["sources"] > 0]
    return plans.sort_values(["sources", "compliant_share"]).drop_duplicates("sources")


def _worst_case(study: Study, count: int) -> str:
    for plan in _hardest(study).itertuples():
        if plan.sources == count and pd.notna(plan.sites) and plan.sites:
            return (
                f"Building at {plan.sites} supplies at least {share_text(plan.compliant_share)} of "
                "the demand in every finished scenario. It is the best such plan found, and has no "
                "bound of its own."
            )
    return ""


def _worst_case_table(study: Study) -> Table:
    headings = {"sources": "Added sources", "sites": "Sites", "scenario": "Its worst scenario"}
    headings |= {"compliant_share": "Share there %", "undersupplied_sinks": "Undersupplied sinks"}
    note = "The same sites in every scenario; what they feed follows each."
    return Table("One plan for all scenarios", headed(_hardest(study), headings), note)


def _frequency_table(study: Study) -> Table:
    headings = {"sources": "Added sources", "node": "Site", "times_chosen": "Scenarios"}
    headings |= {"share_of_scenarios": "Of all %", "mean_heat_kw": "Mean feed-in kW"}
    often = study.site_frequency.groupby("sources").head(_SITES_PER_COUNT)
    return Table("Sites chosen most often", headed(often, headings), "site_frequency.csv has all.")


def _views(study: Study, rows: pd.DataFrame) -> tuple[list[View], str]:
    """Also what a reader must know about plans that are not among them."""
    counts = sorted({0, *rows["sources"]})
    plans = {(row.scenario, int(row.sources)) for row in rows.itertuples()}
    wanted = [
        (name, study, name, count)
        for name in rows["scenario"].unique()
        for count in counts
        if not count or (name, count) in plans
    ]
    for_all = replace(study, sites=study.worst_case_sites)
    wanted += [
        ("One plan for all scenarios, in its worst", for_all, plan.scenario, plan.sources)
        for plan in _hardest(study).itertuples()
        if (plan.scenario, plan.sources) in plans
    ]
    total = len(wanted)
    room = max(2, min(_MOST_VIEWS, _MOST_PIPE_STATES // max(len(study.case.pipes), 1)))
    if total > room:
        wanted = [plan for plan in wanted if plan[3] in (0, counts[-1])][:room]
    views = []
    for group, source, name, count in wanted:
        try:
            simulation = simulate_scenario(source, name, count)
        except NoValidResult:
            continue
        view = plan_view(count, simulation, scenario_sites(source, name, count))
        views.append(replace(view, scenario=group, title=f"{view.title}: {name}"))
    left_out = f"The map shows {len(views)} of {total} states. The tables cover every plan."
    return views, left_out if len(views) < total else ""


def _assumptions(table: pd.DataFrame) -> dict[str, str]:
    levels = zip(table["supply_temp_c"], table["return_temp_c"], strict=True)
    values = {
        "Temperatures": [f"{supply_c:g}/{return_c:g} °C" for supply_c, return_c in levels],
        "Load factors": [f"{factor:g}" for factor in table["load_factor"]],
        "Capacity of a source": [heat_text(kw) for kw in table["capacity_kw"].dropna()],
        "Objectives": list(table["objective"]),
    }
    return {name: ", ".join(dict.fromkeys(texts)) for name, texts in values.items() if texts}
