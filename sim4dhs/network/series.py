"""Inputs that change over time, and how their columns apply to a case."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem, merged, name_some, option_text
from sim4dhs.network.case import Case
from sim4dhs.network.schema import SERIES, Field
from sim4dhs.network.typed_values import Findings, near_miss, typed_column
from sim4dhs.physics.units import Bools, Floats

MOST_STEPS = 2_000_000


class Series:
    """A checked, immutable table with a `DatetimeIndex` of equal steps and no gaps.

    Each row holds from its time stamp to the next. A column is named `quantity`, for the whole
    network, or `ID.quantity`, for one element; a sink's bare id means `ID.heat_kw`.
    For messages, `rows` are the row numbers in the file `name`.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        name: str = "series",
        *,
        rows: Iterable[int] | None = None,
        warnings: Iterable[Problem] = (),
    ) -> None:
        times = table.index
        if not isinstance(times, pd.DatetimeIndex) or len(times) < 2 or times.hasnans:
            raise InputError(f"{name} needs an index of at least two time stamps.")
        self._rows = pd.Index(range(len(times)) if rows is None else list(rows))
        steps_s = (times[1:] - times[:-1]).total_seconds().to_numpy()
        if (odd := np.flatnonzero((steps_s != steps_s[0]) | (steps_s <= 0))).size:
            cause = (
                f"{times[odd[0] + 1]} is not one step after {times[odd[0]]}; steps must be equal"
            )
            raise CaseError([Problem(name, cause, int(self._rows[odd[0] + 1]))])
        if table.columns.has_duplicates:
            twice = table.columns[table.columns.duplicated()][0]
            raise CaseError([Problem(name, "the column appears twice", column=str(twice))])
        self._table = table.rename(columns=str).rename_axis("time")
        self.name, self.step_s, self.warnings = name, float(steps_s[0]), tuple(warnings)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the values, with a row for each step."""
        return self._table.copy()

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step."""
        return self._table.index

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return (
            f"<Series {self.name!r}: {len(self)} steps of {self.step_s:g} s from {self.times[0]}>"
        )

    def resampled(self, step_s: float) -> "Series":
        """Shorter steps repeat each value and longer ones take means, so energy is kept."""
        ratio = max(step_s, self.step_s) / min(step_s, self.step_s) if step_s > 0 else 0.5
        count = round(min(ratio, 1e15))  # an absurd step overflows
        if abs(ratio - count) > 1e-9 or (step_s > self.step_s and len(self) % count):
            raise InputError(
                f"A step of {step_s / 60:g} minutes does not fit the {len(self)} steps of "
                f"{self.step_s / 60:g} minutes in {self.name}."
            )
        if len(self) * self.step_s / step_s > MOST_STEPS:
            raise InputError(f"That would be more than {MOST_STEPS:,} steps; take longer ones.")
        numbers = self._table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
        if step_s > self.step_s:
            grouped = numbers.reshape(len(self) // count, count, -1)
            is_content = [name.lower().endswith(".content_kwh") for name in self._table]
            numbers = np.where(is_content, grouped[:, 0], grouped.mean(axis=1))
            rows = self._rows[::count]
        else:
            numbers, rows = numbers.repeat(count, axis=0), self._rows.repeat(count)
        times = pd.date_range(
            self.times[0], periods=len(numbers), freq=pd.Timedelta(seconds=step_s)
        )
        table = pd.DataFrame(numbers, times, self._table.columns)
        return Series(table, self.name, rows=rows, warnings=self.warnings)

    def applied_to(self, case: Case) -> "Inputs":
        """Raises `CaseError` for every column that names nothing in the case or has bad values."""
        findings = Findings({"series": self.name})
        tables = {scope: getattr(case, scope) for scope in SERIES if scope != "network"}
        ids = {scope: set() if t is None else set(t["id"]) for scope, t in tables.items()}
        columns: dict[tuple[str, str], dict[str, Floats]] = {}
        names = list(self._table)
        for name in names:
            if found := _meaning(name, ids, names, findings):
                scope, element, spec = found
                raw = self._table[name].set_axis(self._rows)
                values = typed_column("series", replace(spec, required=True), raw, findings)
                if element in (given := columns.setdefault((scope, spec.name), {})):
                    findings.add("series", "says the same as another column", column=name)
                given[element] = values.to_numpy()
        if any(problem.is_error for problem in findings.problems):
            raise CaseError(findings.problems)
        heat_kw = columns.get(("sinks", "heat_kw"), {})
        total_kw = columns.get(("network", "demand_kw"), {}).get("")
        far = far_from_demand(case, self.name, heat_kw, total_kw)
        return Inputs(self, columns, (*self.warnings, *far, *merged(findings.problems)[:10]))


def far_from_demand(
    case: Case, file: str, heat_kw: Mapping[str, Floats], total_kw: Floats | None = None
) -> list[Problem]:
    """Warnings of loads whose peak is below a hundredth of the case's, or above ten times it."""
    design_kw = case.sinks.set_index("id")["heat_kw"]
    loads = [(f"'{sink}'", values, design_kw[sink]) for sink, values in heat_kw.items()]
    if total_kw is not None:
        loads.append(("the total", total_kw, design_kw.sum(skipna=design_kw.isna().mean() < 0.5)))
    found: dict[str, list[tuple[str, float, float]]] = {}
    for name, values, case_kw in loads:
        peak_kw = np.fmax.reduce(values)
        if peak_kw > 0 and case_kw > 0 and not 0.01 <= peak_kw / case_kw <= 10:
            found.setdefault("MW" if peak_kw < case_kw else "W", []).append(
                (name, peak_kw, case_kw)
            )
    warnings = []
    for unit, ((name, peak_kw, case_kw), *others) in found.items():
        cause = f"{name} peaks at {peak_kw:,.6g} kW, where the case has {case_kw:,.6g} kW"
        if others:
            cause += f" (likewise {name_some([other[0][1:-1] for other in others])})"
        if unit == "W" and peak_kw < 100 * case_kw:
            cause += "; is it energy, not power? --unit states the unit"
        else:
            scopes = [n[1:-1] + "=" if n[0] == "'" else "demand_kw=" for n, *_ in found[unit]]
            scopes = [""] if len(scopes) == len(loads) else scopes[:5]
            options = " ".join(option_text("unit", scope + unit) for scope in scopes)
            cause += f"; is it in {unit}? Then give {options} (for energy, {unit}h)"
        warnings.append(Problem(file, cause, is_error=False))
    return warnings


def mapping_advice(column: str, known: Iterable[str], taken: Iterable[str], fallback: str) -> str:
    """How to give a column a meaning: that of a free name like its own, or else `fallback`."""
    free = {name.lower(): name for name in sorted(set(known) - set(taken))}
    meant = free.get(near_miss(column, free) or "", fallback)
    return f"say what it holds, as in {option_text('column', f'{meant}={column}')}"


def _meaning(
    name: str, ids: dict[str, set[str]], given: list[str], findings: Findings
) -> tuple[str, str, Field] | None:
    """The scope, element and quantity of a column."""
    specs = {scope: {spec.name: spec for spec in fields} for scope, fields in SERIES.items()}
    if name in ids["sinks"]:
        return "sinks", name, specs["sinks"]["heat_kw"]
    if name.lower() in specs["network"]:
        return "network", "", specs["network"][name.lower()]
    element, _, quantity = name.rpartition(".")
    scopes = [s for s in ids if element in ids[s] and quantity.lower() in specs[s]]
    if len(scopes) == 1:
        return scopes[0], element, specs[scopes[0]][quantity.lower()]
    if scopes:
        cause = f"'{element}' is the id of both {' and '.join(scopes)}; rename one"
    elif scope := next((s for s in ids if element in ids[s]), None):
        cause = f"'{quantity}' is not one of {', '.join(specs[scope])}"
    else:
        cause = f"is no sink, no source's ID.quantity, and none of {', '.join(specs['network'])}"
        unfed = [sink for sink in sorted(ids["sinks"]) if sink not in given]
        is_total = len(given) <= 3 and not {"demand_kw", "load_factor"} & set(given)
        fallback = "demand_kw" if is_total or not unfed else unfed[0]
        fallback = "outdoor_temp_c" if "temp" in name.lower() else fallback
        cause += f"; {mapping_advice(name, [*ids['sinks'], *specs['network']], given, fallback)}"
    findings.add(
        "series", f"{cause}; or leave it out with {option_text('ignore', name)}", None, name
    )
    return None


class Inputs:
    """A series whose columns are known to fit a case. Arrays have the steps on their first axis."""

    def __init__(
        self,
        series: Series,
        columns: dict[tuple[str, str], dict[str, Floats]],
        warnings: tuple[Problem, ...],
    ) -> None:
        self.series, self._columns, self.warnings = series, columns, warnings

    def gives(self, scope: str, quantity: str, ids: np.ndarray) -> Bools:
        """Per element, whether the series has this column for it."""
        given = self._columns.get((scope, quantity), {})
        return np.array([name in given for name in ids], dtype=bool)

    def overall(self, quantity: str, fallback: float = np.nan) -> Floats:
        return self._columns.get(("network", quantity), {}).get(
            "", np.full(len(self.series), fallback)
        )

    def each(
        self, scope: str, quantity: str, ids: np.ndarray, fallback: Floats | float = np.nan
    ) -> Floats:
        """One column per element of "sinks", "sources", "pipes" or "stores"."""
        values = np.array(np.broadcast_to(fallback, (len(self.series), len(ids))), dtype=float)
        given = self._columns.get((scope, quantity), {})
        for at, name in enumerate(ids):
            if name in given:
                values[:, at] = given[name]
        return values

    def sink_heat_kw(self, ids: np.ndarray, design_kw: Floats) -> Floats:
        """A sink's own column; else its share of what is left of `demand_kw`; else by
        `load_factor`."""
        own_kw = self.each("sinks", "heat_kw", ids)
        is_free = np.isnan(own_kw[0])
        factor, total_kw = self.overall("load_factor", 1.0), self.overall("demand_kw")
        if not np.isnan(total_kw[0]):
            if ("network", "load_factor") in self._columns:
                raise InputError(
                    f"{self.series.name} has both demand_kw and load_factor; keep one."
                )
            left_kw = total_kw - own_kw[:, ~is_free].sum(axis=1)
            if (short := np.flatnonzero(left_kw < -1e-6 * total_kw)).size:
                when = self.series.times[short[0]]
                raise InputError(
                    f"At {when}, demand_kw in {self.series.name} is below the sinks' own columns."
                )
            factor = np.maximum(left_kw, 0.0) / max(design_kw[is_free].sum(), 1e-30)
        return np.where(is_free, np.outer(factor, design_kw), own_kw)
