"""Pumps and valves. Each sits in a pipe, and acts on it as a fixed lift and a square-law loss."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Columns
from sim4dhs.network.typed_values import filled
from sim4dhs.physics.friction import valve_throttle
from sim4dhs.physics.units import BAR, Bools, Floats, Ints


@dataclass(frozen=True)
class Fittings(Columns):
    """One entry per fitting and side. Fully on or open, it adds lift − throttle · m²."""

    row: Ints  # in the case's table
    pipe: Ints  # among the single pipes
    direction: Floats  # +1 where it acts from tail to head
    lift_pa: Floats
    throttle_pa_s2_per_kg2: Floats
    is_controlled: Bools  # a pump with a set point, or a valve with an action

    def flow_kg_per_s(self, pipe_flow_kg_per_s: Floats) -> Floats:
        return self.direction * pipe_flow_kg_per_s[self.pipe]

    def rise_pa(self, pipe_flow_kg_per_s: Floats) -> Floats:
        flow = self.flow_kg_per_s(pipe_flow_kg_per_s)
        return self.lift_pa - self.throttle_pa_s2_per_kg2 * flow * np.abs(flow)


_NO_ROWS = np.zeros(0, int)
_NONE = Fittings(_NO_ROWS, _NO_ROWS, _NO_ROWS * 1.0, _NO_ROWS * 1.0, _NO_ROWS * 1.0, _NO_ROWS > 0)


def standing_at(case: Case, table: pd.DataFrame, column: str) -> np.ndarray:
    """The node of each fitting: that in `column`, or else its pipe's `to`."""
    ends = case.pipes.set_index("id")["to"][table["pipe"]].to_numpy(object)
    return np.where(table[column].isna(), ends, table[column].to_numpy(object))


def _mounted(
    case: Case, table: pd.DataFrame, end: str, one_sided: Bools, rows: Ints, is_supply: Bools
) -> tuple[Ints, Ints, Floats]:
    """The table row, the single pipe and the direction of each fitting in service, side by side.

    Those marked `one_sided` sit in the supply, if the pipe has one, unless they state a side.
    """
    pipes = case.pipes
    host = pd.Index(pipes["id"]).get_indexer(table["pipe"])
    usual = np.where(pipes["side"].to_numpy(object)[host] == "return", "return", "supply")
    side = np.where(table["side"].isna() & one_sided, usual, table["side"].to_numpy(object))
    single = np.full((2, len(pipes)), -1)
    single[1 - is_supply, rows] = np.arange(len(rows))
    found = single[:, host]
    wanted = np.array([side != "return", side != "supply"]) & table["in_service"].to_numpy()
    which_side, row = np.nonzero(wanted & (found >= 0))
    is_turned = table[end].to_numpy(object) == pipes["from"].to_numpy(object)[host]
    return row, found[which_side, row], np.where(is_turned, -1.0, 1.0)[row]


def pumps_of(case: Case, rows: Ints, is_supply: Bools, also_idle: bool = False) -> Fittings:
    """`rows` and `is_supply` describe the single pipes."""
    if (table := case.pumps) is None:
        return _NONE
    table["in_service"] |= also_idle
    row, pipe, direction = _mounted(case, table, "node", np.ones(len(table), bool), rows, is_supply)
    share = 1.0 / np.bincount(row)[row]
    lift_pa = table["lift_bar"].to_numpy() * BAR
    shutoff_pa = table["shutoff_lift_bar"].fillna(table["lift_bar"]).to_numpy() * BAR
    flow = table["design_flow_kg_per_s"].to_numpy() * filled("pumps", table, "parallel_units")
    droop = np.nan_to_num((shutoff_pa - lift_pa) / flow**2)
    holds = table["set_dp_bar"].notna().to_numpy()[row]
    return Fittings(row, pipe, direction, shutoff_pa[row] * share, droop[row] * share, holds)


def valves_of(case: Case, rows: Ints, is_supply: Bools) -> Fittings:
    """The open valves. A shut one takes its pipe out of the network (see `sides`)."""
    if (table := case.valves) is None:
        return _NONE
    acts = table["action"].notna().to_numpy()
    row, pipe, direction = _mounted(case, table, "towards", acts, rows, is_supply)
    temp_c = np.where(is_supply[pipe], case.operation.supply_temp_c, case.operation.return_temp_c)
    throttle = np.nan_to_num(valve_throttle(table["kv_m3_per_h"].to_numpy()[row], temp_c))
    return Fittings(row, pipe, direction, np.zeros(len(row)), throttle, acts[row])
