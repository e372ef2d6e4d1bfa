"""The case: a network, how it is operated, and what may be added to it."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.errors import CaseError, InputError, Problem
from sim4dhs.network import checks
from sim4dhs.network.migration import migrated
from sim4dhs.network.retrofit_checks import checked_retrofit
from sim4dhs.network.schema import FORMAT, TABLES, Operation, PlacementSettings, RetrofitSettings
from sim4dhs.network.typed_values import Findings, typed_settings, typed_table
from sim4dhs.physics.water import MAX_TEMP_C


class _Typed(NamedTuple):
    """A table whose values are checked. That takes most of the time, so `replace` reuses it."""

    frame: pd.DataFrame
    warnings: list[Problem]


def _typed(table: str, given: pd.DataFrame | _Typed, format: int, findings: Findings) -> _Typed:
    if isinstance(given, _Typed):
        findings.problems += given.warnings
        return given
    given, earlier = migrated(table, given, format, findings), len(findings.problems)
    return _Typed(typed_table(table, given, findings), findings.problems[earlier:])


class Case:
    """A checked, immutable network. Construction raises `CaseError` with every problem found.

    The tables have the columns of the case format and are handed out as copies: edit one and pass
    it to `replace`. Without `candidates`, every node of the primary network is a candidate.
    For messages, `files` names where each table and the "settings" came from, and a table's
    integer index is its row number. `problems` holds what a reader found in those files. With an
    earlier `format`, columns that were named later are the user's own, and get the ending `_input`.
    """

    def __init__(
        self,
        *,
        nodes: pd.DataFrame,
        pipes: pd.DataFrame,
        sinks: pd.DataFrame,
        sources: pd.DataFrame,
        operation: Mapping[str, Any],
        placement: Mapping[str, Any] | None = None,
        retrofit: Mapping[str, Any] | None = None,
        candidates: pd.DataFrame | None = None,
        pumps: pd.DataFrame | None = None,
        valves: pd.DataFrame | None = None,
        name: str = "Unnamed network",
        crs: str | None = None,
        files: Mapping[str, str] | None = None,
        problems: Iterable[Problem] = (),
        format: int = FORMAT,
        stores: pd.DataFrame | None = None,
    ) -> None:
        findings = Findings(files or {}, problems)
        operated = typed_settings("operation", operation, findings)
        placed = typed_settings("placement", placement or {}, findings)
        self._retrofit = checked_retrofit(retrofit, findings) if retrofit else None
        raw = {"nodes": nodes, "pipes": pipes, "sinks": sinks, "sources": sources}
        optional = {"candidates": candidates, "pumps": pumps, "valves": valves, "stores": stores}
        raw |= {table: frame for table, frame in optional.items() if frame is not None}
        typed = {table: _typed(table, frame, format, findings) for table, frame in raw.items()}
        tables = {table: each.frame for table, each in typed.items()}
        self._value_warnings = {table: each.warnings for table, each in typed.items()}
        checks.check_all(tables, operated, placed, findings)
        if any(problem.is_error for problem in findings.problems):
            raise CaseError(findings.problems)
        self._tables = {table: frame.reset_index(drop=True) for table, frame in tables.items()}
        self._columns: dict[tuple[str, str], np.ndarray] = {}
        self._operation = Operation(**operated)
        self._placement = PlacementSettings(**placed)
        self._name, self._crs = name, crs
        self._warnings = tuple(findings.problems)

    @property
    def name(self) -> str:
        return self._name

    @property
    def crs(self) -> str | None:
        return self._crs

    @property
    def operation(self) -> Operation:
        return self._operation

    @property
    def placement(self) -> PlacementSettings:
        return self._placement

    @property
    def retrofit(self) -> RetrofitSettings | None:
        return self._retrofit

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """Findings that do not stop a run, such as values that look like the wrong unit."""
        return self._warnings

    @property
    def nodes(self) -> pd.DataFrame:
        return self._tables["nodes"].copy()

    @property
    def pipes(self) -> pd.DataFrame:
        return self._tables["pipes"].copy()

    @property
    def sinks(self) -> pd.DataFrame:
        return self._tables["sinks"].copy()

    @property
    def sources(self) -> pd.DataFrame:
        return self._tables["sources"].copy()

    @property
    def candidates(self) -> pd.DataFrame | None:
        return self._optional("candidates")

    @property
    def pumps(self) -> pd.DataFrame | None:
        return self._optional("pumps")

    @property
    def valves(self) -> pd.DataFrame | None:
        return self._optional("valves")

    @property
    def stores(self) -> pd.DataFrame | None:
        return self._optional("stores")

    def column(self, table: str, name: str) -> np.ndarray:
        """A copy of one column, which costs far less than that of its table."""
        if (table, name) not in self._columns:
            self._columns[table, name] = self._tables[table][name].to_numpy()
        return self._columns[table, name].copy()

    def own_columns(self, table: str) -> dict[str, pd.Series]:
        """Copies of the columns that the case format does not know."""
        frame = self._tables[table]
        return {name: frame[name].copy() for name in frame.columns.array[len(TABLES[table]) :]}

    def _optional(self, table: str) -> pd.DataFrame | None:
        return self._tables[table].copy() if table in self._tables else None

    def replace(self, **changes: Any) -> "Case":
        """A checked copy with other tables or settings; settings not named keep their values."""
        warned = self._value_warnings
        parts: dict[str, Any] = {t: _Typed(frame, warned[t]) for t, frame in self._tables.items()}
        parts |= {"name": self.name, "crs": self.crs} | changes
        parts["operation"] = asdict(self.operation) | dict(changes.get("operation", {}))
        parts["placement"] = asdict(self.placement) | dict(changes.get("placement", {}))
        if self.retrofit and (changed := changes.get("retrofit", {})) is not None:
            parts["retrofit"] = asdict(self.retrofit) | dict(changed)
        return Case(**parts)

    def with_temperatures(self, supply_temp_c: float, return_temp_c: float) -> "Case":
        """The case at another temperature level. Rows with values of their own keep them."""
        if not 0 < return_temp_c < supply_temp_c <= MAX_TEMP_C:
            raise InputError(
                f"{supply_temp_c:g}/{return_temp_c:g} is no temperature level: give the supply and "
                f"then a lower return temperature, in °C up to {MAX_TEMP_C:g}."
            )
        return self.replace(
            operation={"supply_temp_c": supply_temp_c, "return_temp_c": return_temp_c}
        )

    def with_load_factor(self, factor: float) -> "Case":
        """The case with the heat and the imposed flow of every sink multiplied by `factor`.

        Bypasses have no demand, and stay as they are.
        """
        if not 0 <= factor < float("inf"):
            raise InputError(f"The load factor must be 0 or more, not {factor:g}.")
        sinks = self.sinks
        sinks.loc[~checks.is_bypass(sinks), ["heat_kw", "mass_flow_kg_per_s"]] *= factor
        return self.replace(sinks=sinks)

    def fingerprint(self) -> str:
        """A hash that changes whenever a table or a setting does."""
        parts = [repr((self.operation, self.placement, self.retrofit, self.crs))]
        parts += [f"{table}\n{frame.to_csv()}" for table, frame in self._tables.items()]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    def _repr_html_(self) -> str:
        operation, tables = self.operation, self._tables
        facts = {
            **{table.capitalize(): f"{len(frame):,}" for table, frame in tables.items()},
            "Pipe length": f"{tables['pipes']['length_m'].sum():,.0f} m",
            "Stated demand": f"{tables['sinks']['heat_kw'].sum():,.0f} kW",
            "Temperatures": f"{operation.supply_temp_c:g}/{operation.return_temp_c:g} °C",
            "Sinks need": f"{operation.min_dp_bar:g} bar",
        }
        sources = tables["sources"].dropna(axis="columns", how="all")
        return display.card(f"Case: {self.name}", facts, {"Sources": sources}, self.warnings)

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(frame)} {table}" for table, frame in self._tables.items())
        return f"<Case {self.name!r}: {counts}>"


def with_rows(table: pd.DataFrame | None, added: pd.DataFrame) -> pd.DataFrame:
    """A table with more rows. An added id that is taken gets a '+'."""
    rows = [] if table is None else table.to_dict("records")
    taken = {row["id"] for row in rows}
    for row in added.to_dict("records"):
        while row["id"] in taken:
            row["id"] += "+"
        taken.add(row["id"])
        rows.append(row)
    return pd.DataFrame(rows)
