"""Who loses heat in an outage, and why: its simulation set against today's."""

from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.network.building import build_circuit
from sim4dhs.physics.units import Floats
from sim4dhs.steady.results import Simulation

CAUSES = {
    "cut_off": "cut off",
    "short_of_pressure": "short of pressure",
    "short_of_capacity": "short of capacity",
}
_NOTICEABLE_BAR = 0.01
_NOTICEABLE_SHARE = 0.01  # of the amount by which a limit is broken today


class Losses:
    """Each customer has one cause at most, the first of `CAUSES` that applies."""

    def __init__(self, today: Simulation, outage: Simulation) -> None:
        self._today, self.outage = today, outage
        before, after = today.sinks, outage.sinks
        is_customer = build_circuit(today.case).is_customer
        self._heat_kw = before["heat_kw"].to_numpy() * is_customer
        self._was_well, self._is_well = (s["compliant"].to_numpy() for s in (before, after))
        self._is_connected = ~after["cut_off"].to_numpy() & is_customer
        self._overload_kw = np.maximum(_overload_kw(outage) - _overload_kw(today), 0.0)
        # Today's overload excuses nothing once the outage has parted it from the spare capacity.
        now, then = (_missing_shares(s, _beyond_all_capacity_kw(s)) for s in (today, outage))
        missing = np.maximum(_missing_shares(outage, self._overload_kw), (then - now).round(9))
        self._missing_kw = (missing * self._heat_kw)[self._is_connected].sum()
        cut_off = after["cut_off"].to_numpy() & ~before["cut_off"].to_numpy() & is_customer
        pressure = self._is_connected & self._was_well & ~self._is_well
        capacity = self._is_connected & ~pressure & (missing * self._heat_kw > 0)
        self._suffers = dict(zip(CAUSES, (cut_off, pressure, capacity), strict=True))
        self.lost_kw = self._heat_kw * np.where(cut_off | pressure, 1.0, missing * capacity)

    def figures(self) -> dict[str, Any]:
        """A row of `Outages.outages`."""
        summary, was_short = self.outage.summary, ~self._was_well
        fall_bar = (self._today.sinks["dp_bar"] - self.outage.sinks["dp_bar"]).to_numpy()
        is_worse = was_short & self._is_connected & (fall_bar > _NOTICEABLE_BAR)
        breaches = _new_breaches(self._today, self.outage)
        return {
            "lost_heat_kw": self.lost_kw.sum(),
            "compliant_heat_kw": summary["compliant_heat_kw"],
            **{f"{cause}_kw": self.lost_kw[who].sum() for cause, who in self._suffers.items()},
            **{f"{cause}_sinks": who.sum() for cause, who in self._suffers.items()},
            "already_short_kw": self.lost_kw[was_short].sum(),
            "worse_off_sinks": is_worse.sum(),
            "gained_kw": self._heat_kw[was_short & self._is_well].sum(),
            "overload_kw": max(self._overload_kw.sum(), self._missing_kw),
            "min_dp_bar": summary["min_dp_bar"] if self._is_connected.any() else np.nan,
            "breaches": ", ".join(dict.fromkeys(breach["kind"] for breach in breaches)) or None,
            "note": " ".join(breach["text"] for breach in breaches) or None,
        }

    def by_sink(self, kind: str, name: str) -> pd.DataFrame:
        """Rows of `Outages.affected`."""
        cause = np.select(list(self._suffers.values()), list(CAUSES.values()), "")
        at, sinks = np.flatnonzero(cause != ""), self.outage.sinks
        columns = {
            "sink": sinks["id"].to_numpy()[at],
            "cause": cause[at].astype(object),
            "heat_kw": self._heat_kw[at],
            "lost_heat_kw": self.lost_kw[at],
            "dp_bar": sinks["dp_bar"].to_numpy()[at],
            "compliant_today": self._was_well[at],
        }
        return pd.DataFrame({"kind": kind, "id": name} | columns)


def _overload_kw(state: Simulation) -> Floats:
    """Per row of the sources, where the audit finds one."""
    named = [name for b in state.breaches if b["kind"] == "capacity" for name in b["where"]]
    over_kw = state.sources["heat_kw"].to_numpy() - state.case.column("sources", "capacity_kw")
    return np.where(state.sources["id"].isin(named), over_kw, 0.0)


def _beyond_all_capacity_kw(state: Simulation) -> Floats:
    """The part of each overload that the other sources of its zone have no capacity left for."""
    if not (over_kw := _overload_kw(state)).any():
        return over_kw
    circuit = build_circuit(state.case)
    rows, zone = circuit.sources.row, circuit.zone[circuit.sources.supply]
    left_kw = state.case.column("sources", "capacity_kw") - state.sources["heat_kw"].to_numpy()
    spare_kw = np.bincount(zone, np.where(np.isnan(left_kw), np.inf, left_kw.clip(min=0))[rows])
    covered = spare_kw / np.maximum(np.bincount(zone, over_kw[rows]), 1e-9)
    over_kw[rows] *= 1 - np.minimum(covered, 1.0)[zone]
    return over_kw


def _missing_shares(state: Simulation, overload_kw: Floats) -> Floats:
    """Per sink. Those of a zone share its overload, and a heat exchanger passes its part on."""
    if not overload_kw.any():
        return np.zeros(len(state.sinks))
    circuit = build_circuit(state.case)
    hot, cold, count = circuit.exchangers.sink, circuit.exchangers.source, circuit.zone_count
    sink_zone, source_zone = (circuit.zone[p.supply] for p in (circuit.sinks, circuit.sources))
    taken_kw = state.sinks["delivered_heat_kw"].to_numpy()
    zone_kw = np.maximum(np.bincount(sink_zone, taken_kw, count), 1e-9)
    missing_kw = overload_kw[circuit.sources.row]
    for _ in range(len(hot) + 1):
        share = np.minimum(np.bincount(source_zone, missing_kw, count) / zone_kw, 1.0)[sink_zone]
        missing_kw[cold] = np.maximum(missing_kw[cold], (share * taken_kw)[hot])
    return share


def _new_breaches(today: Simulation, outage: Simulation) -> list[dict[str, Any]]:
    """Those that today does not have, or has at fewer or other places, or by less."""

    def covers(old: dict[str, Any], new: dict[str, Any]) -> bool:
        old_by, new_by = (abs(breach["value"] - breach["limit"]) for breach in (old, new))
        is_listed = len(old["where"]) == old["count"]
        return (
            all(old[key] == new[key] for key in ("kind", "element", "unit"))
            and (set(new["where"]) <= set(old["where"]) or not is_listed)
            and new["count"] <= old["count"]
            and new_by <= old_by * (1 + _NOTICEABLE_SHARE)
        )

    return [new for new in outage.breaches if not any(covers(old, new) for old in today.breaches)]
