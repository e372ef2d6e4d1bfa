"""A retrofit in planners' units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.errors import name_some
from sim4dhs.network.case import Case
from sim4dhs.physics import water
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.retrofitting.system import HeatingState, System, head


@dataclass(frozen=True)
class Retrofit:
    """The measures for a case. Columns that end in `_before` hold the state without them.

    `sweep` has a row for each value of a swept parameter, and `sweep_buildings` one for each value
    and building. Without a sweep both are empty.
    """

    case: Case
    buildings: pd.DataFrame = field(repr=False)
    pumps: pd.DataFrame = field(repr=False)
    sweep: pd.DataFrame = field(repr=False)
    sweep_buildings: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        def change(key: str, form: str) -> str:
            return f"{self.summary[f'{key}_before']:{form}} → {self.summary[key]:{form}}"

        facts = {
            "Departure from comfort": f"{change('departure_k', '.2f')} K",
            "Comfort coefficient": change("comfort_coefficient", ".3f"),
            "Exchanger": f"{change('exchanger_w_per_k', ',.0f')} W/K",
            "Status": self.summary["status"],
        }
        tables = {"Added pumps": self.pumps, "Buildings": self.buildings, "Sweep": self.sweep}
        return display.card(f"Retrofit: {self.case.name}", facts, tables, self.summary["warnings"])


def building_table(system: System, today: HeatingState, plan: HeatingState) -> pd.DataFrame:
    flow, heating = plan.flow_kg_per_s, plan.heating
    valves = np.where(plan.valves * flow**2 > 1e-6, plan.valves, 0.0)  # rounding is no setting
    return pd.DataFrame(
        {
            "id": system.building_ids,
            "indoor_temp_c_before": today.heating.indoor_c,
            "indoor_temp_c": heating.indoor_c,
            "mass_flow_kg_per_s_before": today.flow_kg_per_s,
            "mass_flow_kg_per_s": flow,
            "heat_kw_before": today.heating.heat_w / KILO,
            "heat_kw": heating.heat_w / KILO,
            "return_temp_c": _return_c(system, plan),
            "valve_j_s2_per_kg3": valves,
            "valve_dp_bar": valves * flow**2 * system.density_kg_per_m3 / BAR,
        }
    )


def pump_table(system: System, plan: HeatingState, efficiency: float) -> pd.DataFrame:
    flow = (system.feeds @ plan.flow_kg_per_s)[plan.pumps]
    lift_pa = head(system.pump_curve, flow) * system.density_kg_per_m3
    return pd.DataFrame(
        {
            "pipe": system.branch_ids[plan.pumps],
            "mass_flow_kg_per_s": flow,
            "lift_bar": lift_pa / BAR,
            "power_kw": pump_power_w(lift_pa, flow, plan.heating.supply_c, efficiency) / KILO,
        }
    )


def key_figures(system: System, state: HeatingState, suffix: str = "") -> dict[str, float]:
    heating = state.heating
    heat_w, primary_c = heating.heat_w.sum(), heating.primary_supply_c.item()
    figures = {
        "departure_k": state.departure_k,
        "comfort_coefficient": 1 - state.departure_k / (system.comfort_c - system.outdoor_c),
        "exchanger_w_per_k": state.exchanger_w_per_k,
        "heat_kw": heat_w / KILO,
        "supply_temp_c": heating.supply_c.item(),
        "return_temp_c": (heating.supply_c - heating.cooling_k).item(),
        "primary_supply_temp_c": primary_c,
        "primary_return_temp_c": primary_c - heat_w / system.primary_w_per_k,
    }
    return {key + suffix: float(value) for key, value in figures.items()}


def doubts(system: System, state: HeatingState, when: str) -> list[str]:
    """Where a state leaves the range that the model holds for."""
    found = []
    if state.starved.any():
        found.append(f"{when}, no water reaches {_named(system, state.starved)}.")
    if (cold := (_return_c(system, state) < state.heating.indoor_c) & ~state.starved).any():
        found.append(
            f"{when}, the flow of {_named(system, cold)} is so small that the model returns it "
            "colder than the room; the real room is colder than shown."
        )
    if state.heating.primary_supply_c.item() > water.MAX_TEMP_C:
        found.append(
            f"{when}, the primary supply is above {water.MAX_TEMP_C:g} °C. Burn less fuel, or "
            "limit it with max_primary_temp_c."
        )
    figures = key_figures(system, state)
    if (
        figures["primary_return_temp_c"] < figures["return_temp_c"]
        or figures["primary_supply_temp_c"] < figures["supply_temp_c"]
    ):
        found.append(
            f"{when}, the temperatures in the exchanger cross, which no real one allows. Raise "
            "primary_flow_kg_per_s or lower max_exchanger_w_per_k."
        )
    return found


def _named(system: System, which: np.ndarray) -> str:
    return name_some(system.building_ids[which].tolist())


def _return_c(system: System, state: HeatingState) -> np.ndarray:
    water_w_per_k = system.heat_capacity_j_per_kgk * state.flow_kg_per_s
    return state.heating.supply_c - state.heating.heat_w / water_w_per_k
