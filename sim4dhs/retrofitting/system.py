"""A plant, a substation and a tree of buildings, and their exact steady state.

Heads are in J/kg. A branch is a supply pipe together with its return pipe.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from sim4dhs.errors import NoValidResult
from sim4dhs.physics.units import Bools, Floats

TRICKLE = 1e-4  # of the design flow: what passes a shut valve, or a building without head
_MOST_ITERATIONS = 200


def head(curve: Any, flow: Any) -> Any:
    """A + B·m + C·m², for numbers, arrays and Pyomo's variables."""
    return curve[0] + curve[1] * flow + curve[2] * flow * flow


def head_slope(curve: Floats, flow: Floats) -> Floats:
    return curve[1] + 2 * curve[2] * flow


class Heating(NamedTuple):
    indoor_c: Floats
    heat_w: Floats
    supply_c: Floats
    cooling_k: Floats
    primary_supply_c: Floats


@dataclass(frozen=True)
class System:
    """Branch 0 is the substation. Arrays run over branches or over buildings."""

    building_ids: np.ndarray
    branch_ids: np.ndarray
    feeds: Floats  # branches × buildings: 1 where the building's water passes
    branch_curves: Floats  # 3 × branches: today's pumps less friction
    pump_allowed: Bools
    pump_curve: Floats
    own_resistance: Floats  # of each building with its valve open, in J s²/kg³
    design_flow_kg_per_s: Floats
    radiator_w_per_k: Floats
    envelope_w_per_k: Floats
    outdoor_c: float
    comfort_c: float
    heat_capacity_j_per_kgk: float
    density_kg_per_m3: float
    plant_c: float  # the flue gas, or a primary supply that is held
    plant_k_per_w: float  # from there to the mean of the primary water
    primary_w_per_k: float  # flow times heat capacity
    exchanger_w_per_k: float
    exchanger_range_w_per_k: tuple[float, float]
    cooling_range_k: tuple[float, float]
    max_primary_c: float | None

    def curves(self, pumps: Bools) -> Floats:
        return self.branch_curves + np.outer(self.pump_curve, pumps)

    def spare_head(self, pumps: Bools, flow: Floats) -> Floats:
        """What is left for each building's valve: equations 1 to 6."""
        gained = head(self.curves(pumps), self.feeds @ flow)
        return gained @ self.feeds - self.own_resistance * flow**2

    def stiffness(self, branch_slopes: Floats, resistance: Floats, flow: Floats) -> Floats:
        """How the head that each building lacks grows with each flow."""
        return np.diag(2 * resistance * flow) - (self.feeds.T * branch_slopes) @ self.feeds

    def heating(self, flow: Floats, exchanger_w_per_k: Any) -> Heating:
        """Equations 8 to 18 in closed form: with mean temperatures, all are resistances in series.

        Buildings run along the last axis, which the other results keep with length 1.
        """
        water_w_per_k = self.heat_capacity_j_per_kgk * flow
        each = 1 / (0.5 / water_w_per_k + 1 / self.radiator_w_per_k + 1 / self.envelope_w_per_k)
        together, all_water = (x.sum(axis=-1, keepdims=True) for x in (each, water_w_per_k))
        upstream_k_per_w = self.plant_k_per_w + 1 / exchanger_w_per_k - 0.5 / all_water
        excess_k = (self.plant_c - self.outdoor_c) / (1 + together * upstream_k_per_w)
        heat_w, total_w = excess_k * each, excess_k * together
        return Heating(
            self.outdoor_c + heat_w / self.envelope_w_per_k,
            heat_w,
            self.outdoor_c + excess_k,
            total_w / all_water,
            self.primary_supply_c(total_w),
        )

    def primary_supply_c(self, total_w: Any) -> Any:
        return self.plant_c - total_w * (self.plant_k_per_w - 0.5 / self.primary_w_per_k)


@dataclass(frozen=True)
class HeatingState:
    """Some measures, and what they lead to."""

    pumps: Bools
    valves: Floats  # resistances in J s²/kg³
    exchanger_w_per_k: float
    flow_kg_per_s: Floats
    heating: Heating
    departure_k: float  # the paper's F
    breach_k: float  # of the limits on cooling and primary temperature
    starved: Bools  # buildings whose water would run backwards

    @property
    def is_valid(self) -> bool:
        return self.breach_k < 1e-6 and not self.starved.any()


def settle(
    system: System, pumps: Bools, valves: Floats, exchanger_w_per_k: float, guess: Floats
) -> HeatingState:
    flow, starved = _flows(system, pumps, valves, guess)
    heating = system.heating(flow, exchanger_w_per_k)
    (least_k, most_k), cooling_k = system.cooling_range_k, heating.cooling_k.item()
    breach_k = max(least_k - cooling_k, cooling_k - most_k, 0.0)
    if system.max_primary_c is not None:
        breach_k += max(heating.primary_supply_c.item() - system.max_primary_c, 0.0)
    departure_k = float(np.abs(heating.indoor_c - system.comfort_c).sum())
    return HeatingState(
        pumps, valves, exchanger_w_per_k, flow, heating, departure_k, breach_k, starved
    )


def as_it_is(system: System) -> HeatingState:
    no_pumps, flow = np.zeros_like(system.pump_allowed), system.design_flow_kg_per_s
    return settle(system, no_pumps, np.zeros_like(flow), system.exchanger_w_per_k, flow)


def _flows(system: System, pumps: Bools, valves: Floats, flow: Floats) -> tuple[Floats, Bools]:
    """Newton's method. Each building has a non-return valve."""
    curves, resistance = system.curves(pumps), system.own_resistance + valves
    least, tolerance = TRICKLE * system.design_flow_kg_per_s, 1e-12 * np.abs(curves[0]).sum()
    for _ in range(_MOST_ITERATIONS):
        surplus = system.spare_head(pumps, flow) - valves * flow**2
        free = (flow > least) | (surplus > -tolerance)
        if (np.abs(surplus[free]) <= tolerance).all():
            return flow, ~free
        slopes, block = head_slope(curves, system.feeds @ flow), np.ix_(free, free)
        step = np.zeros_like(flow)
        try:
            factors = cho_factor(system.stiffness(slopes, resistance, flow)[block])
            step[free] = cho_solve(factors, surplus[free])
        except LinAlgError:  # a pump is on the rising part of its curve
            stiffness = system.stiffness(-np.abs(slopes), resistance, flow)[block]
            step[free] = np.linalg.lstsq(stiffness, surplus[free])[0]
        flow = np.clip(
            flow + step, np.maximum(flow / 4, least), 2 * flow + system.design_flow_kg_per_s
        )
    raise NoValidResult("The flows do not settle; check the pump curves and the resistances.")
