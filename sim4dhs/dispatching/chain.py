"""Schedules as series: the one that dispatch gets, and the one that it gives."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sim4dhs.errors import name_some
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.series import Series
from sim4dhs.physics.units import Floats


def without_decisions(case: Case, series: Series) -> tuple[Series, list[str]]:
    """A schedule is known by a main plant's lift or a store's column. In any other series, a
    source's `heat_kw` says what is available, and becomes its `capacity_kw`."""
    series.applied_to(case)  # so that errors name the rows as they were given
    circuit, table = build_circuit(case), series.table
    ids, main = circuit.sources.id, circuit.sources.id[circuit.main_plants]
    feeders = set(ids[circuit.is_producer]) - set(main)
    stores = () if case.stores is None else case.stores["id"]
    sinks, parts = set(case.sinks["id"]), {name: name.rpartition(".") for name in table}
    column = {(p[0], p[2].lower()): name for name, p in parts.items() if name not in sinks}

    def named(elements: Iterable[str], *quantities: str) -> list[str]:
        chosen = set(elements)
        return [
            name for (own, what), name in column.items() if own in chosen and what in quantities
        ]

    decided = named(main, "dp_bar") + named(stores, "heat_kw", "content_kwh")
    available = {}
    if not decided:
        available = {
            name: f"{own}.capacity_kw"
            for (own, what), name in column.items()
            if own in feeders and what == "heat_kw" and (own, "capacity_kw") not in column
        }
    decided += named(feeders, "heat_kw", "mass_flow_kg_per_s", "dp_bar")
    if not decided:
        return series, []
    decided = [name for name in decided if name not in available]
    table = table.drop(columns=decided).rename(columns=available)
    note = f"Dispatch decides {name_some(decided)} anew, in place of what {series.name} gives."
    return Series(table, series.name, warnings=series.warnings), [note] * bool(decided)


def with_decisions(series: Series, steps: int, decisions: dict[str, Floats]) -> pd.DataFrame:
    """The first steps of the series, with `time` as a column."""
    table = series.table.iloc[:steps].apply(pd.to_numeric).astype(float)
    replaced = {name.lower() for name in decisions if "." not in name} | set(decisions)
    table = table.drop(columns=[n for n in table if n in replaced or n.lower() in replaced])
    added = pd.DataFrame(
        {n: np.asarray(v[:steps]) + 0.0 for n, v in decisions.items()}, table.index
    )
    return pd.concat([table, added], axis=1).reset_index()
