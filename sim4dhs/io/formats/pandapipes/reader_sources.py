"""Circulation pumps and external grids as sources."""

import numpy as np
import pandas as pd

from sim4dhs.io.formats.pandapipes.reader_elements import Elements, stacked
from sim4dhs.io.formats.pandapipes.reader_fittings import (
    raised_by_bar,
)
from sim4dhs.network.checks import SET_POINTS
from sim4dhs.network.schema import HOLDING

PUMPS = {
    "circ_pump_pressure": ("pressure", "plift_bar"),
    "circ_pump_mass": ("flow", "mdot_flow_kg_per_s"),
}


def add_pumps(elements: Elements) -> None:
    net, pumps = elements.net, []
    for table, (control, column) in PUMPS.items():
        value = net.number(table, column)
        # An exported source gets its own control back, unless it was edited since.
        unedited = np.isclose(value, net.number(table, "sim4dhs_written"), atol=1e-9)
        controls = net.column(table, "sim4dhs_control").where(unedited, control)
        set_point = net.number(table, "sim4dhs_set_point").where(unedited, value)
        links = elements.links(table, {"node": "flow_junction", "return_node": "return_junction"})
        pumps.append(
            elements.mapped(
                table,
                links.assign(
                    control=controls,
                    **{
                        name: set_point.where(controls.map(SET_POINTS) == name)
                        for name in dict.fromkeys(SET_POINTS.values())
                    },
                    supply_temp_c=net.celsius(table, "t_flow_k"),
                    capacity_kw=net.number(table, "capacity_kw"),
                    inlet_bar=net.number(table, "p_flow_bar") - net.number(table, "plift_bar"),
                    return_pressure_bar=net.number(table, "return_pressure_bar"),
                    in_service=links["in_service"] | (unedited & (value == 0)),
                ),
            )
        )
    elements.draft.tables["sources"] = stacked(pumps, "source")


def add_external_grids(elements: Elements, side_of: dict[str, str]) -> None:
    """Without a circulation pump, a fixed pressure on each side makes a plant."""
    net, sources = elements.net, elements.draft.tables["sources"]
    grids = elements.links("ext_grid", {"node": "junction"}).assign(
        outlet_bar=net.number("ext_grid", "p_bar").mask(net.column("ext_grid", "type") == "t"),
        supply_temp_c=net.celsius("ext_grid", "t_k", unset_k=0),
    )
    grids = grids[grids["in_service"]]
    holding = grids[grids["outlet_bar"].notna()]
    supply, back = (holding[holding["node"].map(side_of) == s] for s in ("supply", "return"))
    if len(supply) and len(back) and not sources["control"].isin(HOLDING).any():
        plant = supply[:1].assign(
            return_node=back["node"].iloc[0],
            control="pressure",
            inlet_bar=back["outlet_bar"].iloc[0],
            dp_bar=supply["outlet_bar"].iloc[0] - back["outlet_bar"].iloc[0],
        )
        text = f"and '{back['id'].iloc[0]}' fix the pressures of the sides and became a plant."
        elements.note("read", "ext_grid", plant, text)
        elements.draft.tables["sources"] = stacked([sources[:0], plant, sources], "source")
        grids = grids.drop(index=[supply.index[0], back.index[0]])
    elements.note("not modelled", "ext_grid", grids, "is an ext_grid and is left out.")


def take_settings_from_plant(elements: Elements) -> None:
    sources, operation = (
        elements.draft.tables["sources"].reset_index(drop=True),
        elements.draft.operation,
    )
    inlet_bar, running = sources.pop("inlet_bar"), sources["in_service"].astype(bool)
    if running.any() and not sources["control"][running].isin(HOLDING).any():
        row = sources["mass_flow_kg_per_s"][running].fillna(0).idxmax()
        sources.loc[row, ["control", "mass_flow_kg_per_s"]] = ["pressure", np.nan]
        text = "has a set flow, but now holds the pressure and delivers what the sinks draw."
        elements.note("assumed", "plant", sources.loc[[row]], text)
    holds = running & sources["control"].isin(HOLDING)
    inlet_bar = (inlet_bar.astype(float) - raised_by_bar(elements.net)).round(9)
    text = "has its inlet below atmospheric pressure; the case's static pressure applies."
    elements.note("not modelled", "static pressure", sources[holds & (inlet_bar < 0)], text)
    own_bar = sources["return_pressure_bar"]
    sources["return_pressure_bar"] = inlet_bar.abs().where(holds & (inlet_bar >= 0), own_bar)
    for row in sources.index[holds][:1]:
        if inlet_bar[row] >= 0:
            operation["return_pressure_bar"] = abs(float(inlet_bar[row]))
        if pd.notna(supply_c := sources["supply_temp_c"][row]):
            usual_c = operation.setdefault("supply_temp_c", float(supply_c))
            own_c = sources["supply_temp_c"]
            sources["supply_temp_c"] = own_c.mask(own_c == usual_c)
    elements.draft.tables["sources"] = sources
