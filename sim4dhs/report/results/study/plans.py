"""A study keeps the sites of its plans, not their states. This simulates one again."""

import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.placement.results import with_added_sources
from sim4dhs.placement.study.scenarios import Scenario
from sim4dhs.placement.study.study import Study
from sim4dhs.steady.results import Simulation, simulate


def finished_rows(study: Study) -> pd.DataFrame:
    """The rows of the study's table that have a plan."""
    if "compliant_share" not in study.table:
        return study.table[:0]
    return study.table[study.table["compliant_share"].notna()]


def scenario_labels(study: Study) -> dict[str, str]:
    """Each scenario's name cut down to the settings in which the scenarios differ."""
    parts = {name: name.split(", ") for name in study.table["scenario"]}
    shared = set.intersection(*map(set, parts.values()))
    return {
        name: ", ".join(part for part in own if part not in shared) or own[0]
        for name, own in parts.items()
    }


def scenario_sites(study: Study, scenario_name: str, count: int) -> pd.DataFrame:
    sites = study.sites
    return sites[(sites["scenario"] == scenario_name) & (sites["sources"] == count)]


def simulate_scenario(study: Study, scenario_name: str, count: int) -> Simulation:
    """The steady state of that scenario's plan with at most `count` added sources.

    A count of 0 is the scenario without added sources, whether or not the study lists it.
    """
    rows = study.table[study.table["scenario"] == scenario_name]
    if rows.empty:
        raise InputError(f"The study has no scenario '{scenario_name}'.")
    planned = finished_rows(study)
    if count and count not in planned["sources"][planned["scenario"] == scenario_name].tolist():
        raise InputError(f"Scenario '{scenario_name}' has no plan for {count} added sources.")
    row = rows.iloc[0]
    scenario = Scenario(
        float(row["supply_temp_c"]),
        float(row["return_temp_c"]),
        None if pd.isna(row["capacity_kw"]) else float(row["capacity_kw"]),
        float(row["load_factor"]),
        row["objective"],
    )
    sites = scenario_sites(study, scenario_name, count)
    return simulate(with_added_sources(scenario.applied_to(study.case), sites))
