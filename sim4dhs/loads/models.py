"""Heat loads from the weather and the clock, or from the plant's load.

After Bøhm and Larsen (2004), chapters 3 and 9.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.errors import CaseError, InputError, Problem, name_some
from sim4dhs.loads.clock import Clock
from sim4dhs.network import checks
from sim4dhs.network.case import Case
from sim4dhs.network.schema import SERIES
from sim4dhs.network.series import Series, far_from_demand, mapping_advice
from sim4dhs.network.typed_values import fitting_hint
from sim4dhs.physics.units import Floats
from sim4dhs.steady.results import simulate

_OUTDOOR = next(spec for spec in SERIES["network"] if spec.name == "outdoor_temp_c")
_TOTALS = ("demand_kw", "plant_kw")  # without and with the pipes' losses


@dataclass(frozen=True)
class LoadModel:
    """The result of `fit_loads`: each meter's load from the weather and the time.

    heat = kw_per_k · max(base − outdoor, 0) + clock_kw, for each meter.

    `meters` has a row per meter and `clock` one per meter and slot. `steps` compares measured and
    fitted heat, summed over the meters that have a reading.
    """

    case: Case
    meters: pd.DataFrame = field(repr=False)
    clock: pd.DataFrame = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        facts = {name: str(self.summary[name]) for name in ("meters", "clock", "base_temp_c")}
        largest = {"Largest meters": self.meters.nlargest(5, "mean_kw")}
        return display.card(f"Loads: {self.case.name}", facts, largest, self.summary["warnings"])

    def predict(self, weather: Series) -> Series:
        """The series, which needs `outdoor_temp_c`, with the loads in place of its own."""
        summary = self.summary
        outdoor_c = _outdoor_c(weather, gaps=False)
        clock = Clock(summary["clock"], summary["step_s"], summary["timezone"])
        ids = self.meters["id"].tolist()
        clock_kw = self.clock["clock_kw"].to_numpy().reshape(len(ids), -1).T
        heat_kw = clock.over(weather, clock_kw) + np.outer(
            _degrees_k(outdoor_c, summary["base_temp_c"]), self.meters["kw_per_k"]
        )
        notes = []
        low_c, high_c = summary["min_outdoor_temp_c"], summary["max_outdoor_temp_c"]
        if outdoor_c.min() < low_c - 5 or outdoor_c.max() > high_c + 5:
            notes.append(f"the model was fitted at {low_c:g} to {high_c:g} °C and is extrapolated")
        keeps_factor = ids[0] not in _TOTALS and not _unmetered(self.case, ids).empty
        return _with_loads(weather, ids, np.maximum(heat_kw, 0.0), notes, keeps_factor)


def fit_loads(
    case: Case, meters: Series, *, clock: str = "weekday-weekend", base_temp_c: float = 17.0
) -> LoadModel:
    """Fit a degree-day term and a clock function to each meter, by least squares.

    meters: `outdoor_temp_c` and the kW of sinks, or else `demand_kw` or `plant_kw`. NaN is a gap.
    clock: "weekday-weekend", or "week" for a pattern of its own on each day.
    base_temp_c: the outdoor temperature above which the weather adds no load.
    """
    if not 0 <= base_temp_c <= 30:
        raise InputError(f"The base temperature must be 0 to 30 °C, not {base_temp_c:g}.")
    slots, outdoor_c = Clock.of(clock, meters), _outdoor_c(meters, gaps=True)
    degrees_k, at = _degrees_k(outdoor_c, base_temp_c), slots.slots(meters.times)
    columns = _sink_columns(case, meters)
    warnings = [*map(str, meters.warnings), *_column_warnings(case, meters, columns)]
    heat = {sink: _heat_kw(meters, column) for sink, column in columns.items()}
    total_kw = None if columns else _heat_kw(meters, _total_column(meters))
    warnings += map(str, far_from_demand(case, meters.name, heat, total_kw))
    columns = columns or {(total := _total_column(meters)): total}
    rows: list[dict[str, Any]] = []
    clocks, measured, fitted = [], [], []
    for name, column in columns.items():
        heat_kw, what = _heat_kw(meters, column), f"{meters.name}, {column}"
        heat_kw[np.isnan(degrees_k)] = np.nan
        known = ~np.isnan(heat_kw)
        kw_per_k, clock_kw = _fit(slots, at[known], degrees_k[known], heat_kw[known], what)
        if not degrees_k[known].any():
            warnings.append(f"{what}: it is never below {base_temp_c:g} °C, so kw_per_k is 0.")
        is_told = any("never falls" in problem.cause for problem in meters.warnings)
        if not is_told and heat_kw[known].std() and (np.diff(heat_kw[known]) >= 0).all():
            warnings.append(f"{what} never falls; is it a counter of energy, not power in kW?")
        measured.append(heat_kw)
        fitted.append(np.where(known, kw_per_k * degrees_k + clock_kw[at], np.nan))
        quality = _quality(heat_kw[known], fitted[-1][known], len(clock_kw) + 1)
        rows.append({"id": name, "kw_per_k": kw_per_k} | quality)
        clocks.append(slots.labels().assign(id=name, clock_kw=clock_kw))
    steps = pd.DataFrame({"time": meters.times, "outdoor_temp_c": outdoor_c})
    steps["meters"] = np.isfinite(measured).sum(axis=0)
    for name, values in (("measured_kw", measured), ("fitted_kw", fitted)):
        steps[name] = np.where(steps["meters"] > 0, np.nansum(values, axis=0), np.nan)
    summary = {
        "name": case.name,
        "series": meters.name,
        "meters": len(rows),
        "clock": clock,
        "base_temp_c": float(base_temp_c),
        "step_s": meters.step_s,
        "timezone": slots.zone,
        "min_outdoor_temp_c": float(np.nanmin(outdoor_c)),
        "max_outdoor_temp_c": float(np.nanmax(outdoor_c)),
        "kw_per_k": float(sum(row["kw_per_k"] for row in rows)),
        "mean_kw": float(steps["measured_kw"].mean()),
        "rms_error_kw": float(((steps["measured_kw"] - steps["fitted_kw"]) ** 2).mean() ** 0.5),
        "breaches": [],  # a fit has no state to audit
        "warnings": warnings,
    }
    table = pd.concat(clocks, ignore_index=True)[["id", "day", "hour", "clock_kw"]]
    return LoadModel(case, pd.DataFrame(rows), table, steps, summary)


def split_load(case: Case, plant: Series, *, meters: Series | None = None) -> Series:
    """Each sink's load from the series' `demand_kw`, or from its `plant_kw` less the losses.

    Without `meters`, in proportion to the case's loads. With them, by matrix: each sink takes the
    share that it had at the same time of the week.
    """
    total = _total_column(plant)
    total_kw = _heat_kw(plant, total)
    if np.isnan(total_kw).any():
        raise InputError(f"{plant.name} has gaps in {total}; fill them first.")
    notes = [problem.cause for problem in far_from_demand(case, plant.name, {}, total_kw)]
    # Shares of a metered plant load leave out the losses by themselves.
    if total == "plant_kw" and (meters is None or total not in meters.table):
        loss_kw = simulate(case).summary["heat_loss_kw"]
        total_kw = np.maximum(total_kw - loss_kw, 0.0)
        notes.append(f"the case's steady heat loss of {loss_kw:,.0f} kW is taken off plant_kw")
    if meters is None:
        sinks = simulate(case).sinks[_is_customer(case)]
        # No heat of the plant reaches a sink that is cut off.
        design_kw = sinks["heat_kw"].fillna(0.0).mask(sinks["cut_off"], 0.0).to_numpy()
        ids = sinks["id"].tolist()
        if sinks["cut_off"].any():
            notes.append(f"{name_some(sinks['id'][sinks['cut_off']].tolist())}: cut off, no share")
        if not design_kw.any():
            raise InputError("The case has no loads to take the proportions from; give meters.")
        shares = design_kw / design_kw.sum()
    else:
        ids, shares = _matrix(case, meters, plant, total)
        notes += map(str, meters.warnings)
    return _with_loads(plant, ids, total_kw[:, None] * shares, notes, keeps_factor=False)


def _matrix(case: Case, meters: Series, plant: Series, total: str) -> tuple[list[str], Floats]:
    """The metered sinks, and their shares at each step of `plant`."""
    columns, clock = _sink_columns(case, meters), Clock.of("week", meters)
    if len(missing := _unmetered(case, list(columns))) or not columns:
        raise InputError(
            f"The matrix needs a meter for every sink, but {meters.name} lacks "
            f"{name_some(missing.tolist())}."
        )
    at = clock.slots(meters.times)

    def weekly_kw(column: str) -> Floats:
        known = ~np.isnan(heat_kw := _heat_kw(meters, column))
        return clock.means(at[known], heat_kw[known], f"{meters.name}, {column}")

    sinks_kw = clock.over(plant, np.column_stack([weekly_kw(c) for c in columns.values()]))
    is_metered = total == "plant_kw" and total in meters.table
    whole_kw = clock.over(plant, weekly_kw(total)) if is_metered else sinks_kw.sum(axis=1)
    if not whole_kw.all():
        when = plant.times[int(whole_kw.argmin())]
        raise InputError(f"{meters.name} has no load on {when:%A at %H:%M}, and so no shares.")
    return list(columns), sinks_kw / whole_kw[:, None]


def _degrees_k(outdoor_c: Floats, base_temp_c: float) -> Floats:
    return np.maximum(base_temp_c - outdoor_c, 0.0)


def _fit(
    clock: Clock, slots: np.ndarray, degrees_k: Floats, heat_kw: Floats, what: str
) -> tuple[float, Floats]:
    """Each slot has its own constant, so the slope rests on the departures from its means."""
    mean_k, mean_kw = clock.means(slots, degrees_k, what), clock.means(slots, heat_kw, what)
    if not degrees_k.any():
        return 0.0, mean_kw
    departure_k = degrees_k - mean_k[slots]
    if departure_k.std() < 1e-6:
        raise InputError(
            f"{what}: weather and clock cannot be told apart, as each time of day was seen at one "
            "outdoor temperature only. Give a longer period."
        )
    kw_per_k = float(departure_k @ heat_kw / (departure_k @ departure_k))
    return kw_per_k, mean_kw - kw_per_k * mean_k


def _quality(heat_kw: Floats, fitted_kw: Floats, parameters: int) -> dict[str, Any]:
    squares, spare = ((heat_kw - fitted_kw) ** 2).sum(), len(heat_kw) - parameters
    return {
        "readings": len(heat_kw),
        "mean_kw": heat_kw.mean(),
        "standard_error_kw": np.sqrt(squares / spare) if spare > 0 else np.nan,
        "r_squared": 1 - squares / len(heat_kw) / heat_kw.var() if heat_kw.var() else np.nan,
    }


def _is_customer(case: Case) -> pd.Series:
    """A bypass has no load, and a heat exchanger only that of the sinks behind it."""
    sinks = case.sinks
    return ~checks.is_bypass(sinks) & ~sinks["id"].isin(case.sources["fed_by_sink"])


def _sink_columns(case: Case, series: Series) -> dict[str, str]:
    """The column of each sink that has one."""
    given = set(series.table)
    ids = case.sinks["id"][_is_customer(case)]
    names = ((sink, name) for sink in ids for name in (sink, f"{sink}.heat_kw"))
    return {sink: name for sink, name in names if name in given}


def _unmetered(case: Case, ids: list[str]) -> pd.Series:
    sinks = case.sinks
    return sinks["id"][~sinks["id"].isin(ids) & (sinks["heat_kw"] != 0) & _is_customer(case)]


def _column_warnings(case: Case, meters: Series, columns: dict[str, str]) -> list[str]:
    used = {*columns.values(), *_TOTALS, _OUTDOOR.name}
    warnings = []
    if unused := [name for name in meters.table if name not in used]:
        left_out = f"{meters.name}: {name_some(unused)} is no sink's heat; left out."
        if len(free := _unmetered(case, list(columns))) and "." not in unused[0]:
            left_out += f" To use one, {mapping_advice(unused[0], free, (), free.iloc[0])}"
        warnings.append(left_out)
    if columns and len(missing := _unmetered(case, list(columns))):
        warnings.append(f"Sink {name_some(missing.tolist())} has no meter and keeps its load.")
    return warnings


def _total_column(series: Series) -> str:
    given = [name for name in _TOTALS if name in series.table]
    if not given:
        raise InputError(
            f"{series.name} needs a column demand_kw or plant_kw, or for a fit the ids of the "
            f"case's sinks; it has {name_some(list(series.table))}.{_advice(series, _TOTALS[0])}"
        )
    return given[0]


def _advice(series: Series, missing: str) -> str:
    """How to map the column that may be the missing one, if there is any."""
    known = {spec.name for spec in SERIES["network"]} | set(_TOTALS)
    own = [
        n for n in series.table if n not in known and ("temp" in n.lower()) == ("temp" in missing)
    ]
    return f" If a column is meant, {mapping_advice(own[0], (), (), missing)}" if own else ""


def _within(series: Series, column: str, low: float, high: float) -> Floats:
    values = np.array(pd.to_numeric(series.table[column], errors="coerce"), dtype=float)
    if (odd := np.flatnonzero((values < low) | (values > high))).size:
        cause = f"{values[odd[0]]:g} at {series.times[odd[0]]} is outside {low:g} to {high:g}"
        cause = f"{cause}; {fitting_hint(_OUTDOOR, values[odd[0]], '')}".rstrip("; ")
        raise CaseError([Problem(series.name, cause, column=column)])
    return values


def _heat_kw(series: Series, column: str) -> Floats:
    return _within(series, column, 0, 1e7)


def _outdoor_c(series: Series, gaps: bool) -> Floats:
    if _OUTDOOR.name not in series.table:
        raise InputError(
            f"{series.name} needs a column {_OUTDOOR.name}.{_advice(series, _OUTDOOR.name)}"
        )
    outdoor_c = _within(series, _OUTDOOR.name, *_OUTDOOR.allowed)
    if not gaps and np.isnan(outdoor_c).any():
        raise InputError(f"{series.name} has gaps in {_OUTDOOR.name}; fill them first.")
    return outdoor_c


def _with_loads(
    series: Series, ids: list[str], heat_kw: Floats, notes: list[str], keeps_factor: bool
) -> Series:
    """`load_factor` is only of use while some sink has no load of its own."""
    replaced = [*ids, *(f"{name}.heat_kw" for name in ids), *_TOTALS]
    replaced += [] if keeps_factor else ["load_factor"]
    kept = series.table.drop(columns=replaced, errors="ignore")
    table = pd.concat([kept, pd.DataFrame(heat_kw, series.times, ids)], axis=1)
    warnings = [Problem(series.name, note, is_error=False) for note in notes]
    return Series(table, series.name, warnings=[*series.warnings, *warnings])
