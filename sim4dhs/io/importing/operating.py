"""Bypasses, diversity, exchangers, static pressures and pipe types, as utilities state them."""

import numpy as np
import pandas as pd

from sim4dhs.io.importing.draft import Draft, Note
from sim4dhs.io.importing.single_pipes import note_each
from sim4dhs.network import sides
from sim4dhs.network.checks import plants_of
from sim4dhs.network.typed_values import as_texts


def complete_sinks(draft: Draft) -> None:
    sinks = draft.tables["sinks"]
    given = sinks.reindex(columns=["is_bypass", "heat_kw", "diversity_factor"])
    sinks = sinks.drop(columns="is_bypass", errors="ignore")
    if (is_bypass := given["is_bypass"].eq("true") & given["heat_kw"].isna()).any():
        sinks["heat_kw"] = given["heat_kw"].mask(is_bypass, 0.0)
        note_each(draft, "read", "bypass", sinks["id"][is_bypass].tolist(), "is a bypass.")
    if given["diversity_factor"].min() > 2:
        sinks["diversity_factor"] /= 100
        draft.notes.append(Note("assumed", "unit", "The diversity factor is taken as per cent."))
    if "fed_by_sink" in (sources := draft.tables["sources"]):
        stated = sinks.filter(["heat_kw", "mass_flow_kg_per_s", "return_temp_c", "cooling_k"])
        is_hot_side = as_texts(sinks["id"]).isin(as_texts(sources["fed_by_sink"]).dropna())
        is_hot_side &= stated.notna().any(axis=1)
        sinks.loc[is_hot_side, stated.columns] = np.nan
        text = "feeds a heat exchanger and takes what that gives; its own demand is not used."
        note_each(draft, "assumed", "heat exchanger", sinks["id"][is_hot_side].tolist(), text)
    draft.tables["sinks"] = sinks


def leave_out_unbuilt_sinks(draft: Draft) -> None:
    if "in_service" in (sinks := draft.tables["sinks"]):
        is_out = sinks["in_service"].eq("false")
        text = "is not in service, and is left out."
        note_each(draft, "not modelled", "not in service", sinks["id"][is_out].tolist(), text)
        draft.tables["sinks"] = sinks[~is_out].drop(columns="in_service")


def keep_one_static_pressure(tables: dict[str, pd.DataFrame], draft: Draft) -> None:
    """In each zone, the main plant's counts. It stays blank where it is the case's."""
    sources, node_ids = tables["sources"], pd.Index(tables["nodes"]["id"].unique())
    _, tail, head = sides.pipe_ends(node_ids, tables["pipes"], tables.get("valves"))
    part = sides.components(2 * len(node_ids), tail, head)
    zone = pd.Series(part[sides.terminals(node_ids, sources)[1]], sources.index)
    plants = plants_of(sources).index
    order = plants.append(sources.index[sources["in_service"]].difference(plants))
    stated_bar = sources["return_pressure_bar"][order].dropna()
    for _, bars in stated_bar.groupby(zone):
        first, kept_bar = bars.index[0], bars.iloc[0]
        text = f"has a static pressure of its own, but its network has one: {kept_bar:g} bar."
        unlike = sources["id"][bars.index[bars != kept_bar]].tolist()
        note_each(draft, "not modelled", "static pressure", unlike, text)
        is_main = first in zone[plants].drop_duplicates().index
        is_usual = is_main and kept_bar == draft.operation.get("return_pressure_bar")
        sources.loc[bars.index[0 if is_usual else 1 :], "return_pressure_bar"] = np.nan


def note_catalogue_losses(pipes: pd.DataFrame, draft: Draft) -> None:
    stated = pipes["u_w_per_mk"].dropna()
    sizes = pipes["inner_diameter_mm"].fillna(pipes["dn"])[stated.index]
    if sizes.nunique() > 1 and stated.nunique() == 1 and 0.02 <= stated.iloc[0] <= 0.05:
        text = (
            f"Pipes of all sizes have a U-value of {stated.iloc[0]:g} W/(m K), which looks like "
            "the insulation's conductivity. For the catalogue's losses, pass --column u_w_per_mk="
        )
        draft.notes.append(Note("assumed", "heat loss", text))
    is_twin = pipes["twin_pipe"][pipes["u_w_per_mk"].isna()]
    if count := (~is_twin).sum():
        text = (
            f"{count} pipes have no U-value and lose heat as two single pipes of the catalogue. "
            "Twin pipes lose less; mark them in a column twin_pipe."
        )
        draft.notes.append(Note("assumed", "heat loss", text))
    if count := is_twin.sum():
        text = f"{count} pipes have no U-value and lose heat as the catalogue's twin pipes."
        draft.notes.append(Note("assumed", "heat loss", text))
