"""Pumps and valves. Each sits in a pipe, and acts on it as a fixed lift and a square-law loss."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.physics.friction import valve_throttle
from sim4dhs.physics.units import BAR, Floats, Ints


@dataclass(frozen=True)
class Fittings:
    """One entry per fitting and side. It raises the pressure by lift − throttle · m²."""

    row: Ints  # in the case's table
    pipe: Ints  # among the single pipes
    direction: Floats  # +1 where it acts from tail to head
    lift_pa: Floats
    throttle_pa_s2_per_kg2: Floats

    def flow_kg_per_s(self, pipe_flow_kg_per_s: Floats) -> Floats:
        return self.direction * pipe_flow_kg_per_s[self.pipe]

    def rise_pa(self, pipe_flow_kg_per_s: Floats) -> Floats:
        flow = self.flow_kg_per_s(pipe_flow_kg_per_s)
        return self.lift_pa - self.throttle_pa_s2_per_kg2 * flow * np.abs(flow)


_NONE = Fittings(np.zeros(0, int), np.zeros(0, int), *np.zeros((3, 0)))


def _mounted(
    case: Case, table: pd.DataFrame, side: np.ndarray, rows: Ints, is_supply: np.ndarray
) -> tuple[Ints, Ints]:
    """The table row and the single pipe of each fitting in service, side by side."""
    pipes = case.pipes
    single = np.full((2, len(pipes)), -1)
    single[1 - is_supply, rows] = np.arange(len(rows))
    found = single[:, pd.Index(pipes["id"]).get_indexer(table["pipe"])]
    wanted = np.array([side != "return", side != "supply"]) & table["in_service"].to_numpy()
    which_side, row = np.nonzero(wanted & (found >= 0))
    return row, found[which_side, row]


def pumps_of(case: Case, rows: Ints, is_supply: np.ndarray) -> Fittings:
    """`rows` and `is_supply` describe the single pipes."""
    if (table := case.pumps) is None:
        return _NONE
    pipes = case.pipes.set_index("id").loc[table["pipe"]]
    usual = np.where(pipes["side"] == "return", "return", "supply")
    row, pipe = _mounted(
        case, table, np.where(table["side"].isna(), usual, table["side"]), rows, is_supply
    )
    share = 1.0 / np.bincount(row)[row]
    lift_pa = table["lift_bar"].to_numpy() * BAR
    shutoff_pa = table["shutoff_lift_bar"].fillna(table["lift_bar"]).to_numpy() * BAR
    droop = np.nan_to_num((shutoff_pa - lift_pa) / table["design_flow_kg_per_s"].to_numpy() ** 2)
    direction = np.where(
        table["node"].to_numpy(object) == pipes["from"].to_numpy(object), -1.0, 1.0
    )
    return Fittings(row, pipe, direction[row], shutoff_pa[row] * share, droop[row] * share)


def valves_of(case: Case, rows: Ints, is_supply: np.ndarray) -> Fittings:
    """The open valves. A shut one takes its pipe out of the network (see `sides`)."""
    if (table := case.valves) is None:
        return _NONE
    row, pipe = _mounted(case, table, table["side"].to_numpy(object), rows, is_supply)
    temp_c = np.where(is_supply[pipe], case.operation.supply_temp_c, case.operation.return_temp_c)
    throttle = np.nan_to_num(valve_throttle(table["kv_m3_per_h"].to_numpy()[row], temp_c))
    return Fittings(row, pipe, np.ones(len(row)), np.zeros(len(row)), throttle)
