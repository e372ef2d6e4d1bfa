"""Columns in the units of a series. Heat may come as power, as energy, or from a counter."""

from collections import defaultdict

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, Problem, name_some, option_text
from sim4dhs.io.series import headers
from sim4dhs.io.series.headers import ENERGY_KWH, HEAT_UNITS, OTHER_UNITS, POWER_KW
from sim4dhs.io.series.options import Reading
from sim4dhs.io.series.value_columns import Column

_DAY_H = 20.0  # no load rises for so long without a break
_HOW = {
    "power": "power in {}",
    "energy": "energy in {} for each step, turned into mean kW",
    "cumulative": "a counter in {}; its rise in each step gives the mean kW",
}


def _is_heat(column: Column) -> bool:
    if headers.is_quantity(column.name):
        return column.name.lower().endswith(("heat_kw", "demand_kw", "plant_kw"))
    return column.unit not in OTHER_UNITS


def _trend(values: pd.Series, hours: np.ndarray) -> str:
    """One of "counts", "rises" (too briefly to tell), "flat" and "varies"."""
    changes = np.diff(values.dropna().to_numpy())
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if falls > rises / 20:  # a counter falls too, when its meter is exchanged
        return "varies"
    if rises >= 5 and hours.sum() >= _DAY_H and (not falls or falls <= len(changes) / 50):
        return "counts"
    return "varies" if falls else "rises" if rises else "flat"


def _stated(column: Column, file: str, reading: Reading) -> tuple[str | None, str | None]:
    """The kind of reading and the unit, as far as the options or the title give them."""
    names = (column.title, column.name, file)
    stated_unit = reading.stated("unit", *names)
    unit = headers.unit_named(stated_unit) if stated_unit else column.unit
    if kind := reading.stated("readings", *names):
        return kind.lower(), unit
    if unit in POWER_KW:
        return "power", unit
    is_id = column.title in reading.ids
    is_counter = not is_id and headers.COUNTER.search(headers.words(column.title))
    return "cumulative" if is_counter else None, unit


def _kinds(
    table: pd.DataFrame,
    columns: list[Column],
    hours: np.ndarray,
    file: str,
    reading: Reading,
    warnings: list[Problem],
) -> dict[str, tuple[str, str]]:
    """The kind of reading and the unit of each column of heat. Raises where they are in doubt."""
    trends = {c.title: _trend(table[c.title], hours) for c in columns}
    has_counters, varies = "counts" in trends.values(), "varies" in trends.values()
    kinds, doubts = {}, defaultdict(list)
    for column in columns:
        (kind, unit), trend = _stated(column, file, reading), trends[column.title]
        if kind is None and unit:
            if trend == "counts" or (has_counters and trend != "varies"):
                kind = "cumulative"
            elif trend != "rises" or varies:
                kind = "energy"
            else:
                doubts["short"].append(column)
        elif kind is None:
            kind = "power"
            if reading.ids and not (column.name in reading.ids or headers.is_quantity(column.name)):
                pass  # it is no load of this case, and is named when the series is used
            elif trend == "counts":
                doubts["kw" if headers.is_quantity(column.name) else "counter"].append(column)
            elif trend == "rises" and not headers.is_quantity(column.name) and not varies:
                doubts["kw"] += [column] * (table[column.title].nunique() > 3)
        elif (kind == "power") == (unit in ENERGY_KWH) or (kind != "power" and not unit):
            doubts["power" if kind == "power" else "unit"].append(column)
        kinds[column.title] = (kind or "", unit or "kW")
    for doubt, found in doubts.items():
        if found:
            is_whole = not varies or len(found) == len(columns)
            scope = [] if is_whole else [column.title for column in found]
            cause = _doubt_in_words(doubt, file, reading, scope)
            problem = Problem(file, cause, None, _titles(found), is_error=doubt != "kw")
            if problem.is_error:
                raise CaseError([problem])
            warnings.append(problem)
    return kinds


def _doubt_in_words(doubt: str, file: str, reading: Reading, scope: list[str]) -> str:
    power, energy, cumulative = (reading.advice("readings", kind, file, scope) for kind in _HOW)
    kwh, kw = (reading.advice("unit", unit, file, scope) for unit in ("kWh", "kW"))
    counter = (
        f"never falls; is it a counter of energy? Then give {cumulative} {kwh} (or MWh, GJ); "
        f"if it is power in kW, give {power}"
    )
    return {
        "counter": counter,
        "kw": counter,
        "short": f"is energy that never falls; for a counter give {cumulative}, and for the "
        f"energy of each step {energy}",
        "unit": f"is read as energy, which needs its unit; give {kwh} (or MWh, GJ)",
        "power": f"is read as power, but its unit is one of energy; give {kw} (or MW)",
    }[doubt]


def _titles(columns: list[Column]) -> str:
    titles = [column.title for column in columns]
    return titles[0] if len(titles) == 1 else name_some(titles, 3)


def _converted(values: pd.Series, column: Column, file: str) -> pd.Series:
    if column.unit is None or (
        column.name == column.title and not headers.is_quantity(column.name)
    ):
        return values
    if column.unit in POWER_KW and column.name.endswith("_kw"):
        return values * POWER_KW[column.unit]
    ending, factor, offset = OTHER_UNITS.get(column.unit, ("?", 1.0, 0.0))
    if not column.name.endswith(ending):
        cause = f"{column.unit} is no unit of {column.name}; correct the title, or give "
        raise CaseError(
            [Problem(file, cause + option_text("ignore", column.title), None, column.title)]
        )
    return values * factor + offset


def in_series_units(
    table: pd.DataFrame,
    columns: list[Column],
    hours: np.ndarray,
    file: str,
    reading: Reading,
    warnings: list[Problem],
    *,
    read_at_end: bool,
    fill_gaps: bool,
) -> tuple[pd.DataFrame, slice]:
    """The table under the series' names, and the rows that are whole: a counter costs one.

    `hours` is the length of each row's step, and `read_at_end` tells when counters were read.
    """
    kinds = _kinds(table, [c for c in columns if _is_heat(c)], hours, file, reading, warnings)
    notes: dict[str, list[Column]] = defaultdict(list)
    result, whole = {}, slice(None)
    for column in columns:
        values = table[column.title]
        if column.name in result:
            cause = f"is a second column for {column.name}; leave one out, as with "
            cause += option_text("ignore", column.title)
            raise CaseError([Problem(file, cause, column=column.title)])
        if column.title not in kinds:
            result[column.name] = _converted(values, column, file)
            if column.title != column.name and headers.is_quantity(column.name):
                notes[
                    f"is read as {column.name}" + f", from {column.unit}" * bool(column.unit)
                ] += [column]
            continue
        kind, unit = kinds[column.title]
        if kind == "cumulative":
            whole = slice(1, None) if read_at_end else slice(-1)
            if fill_gaps and values.isna().any():
                values = values.interpolate(limit_area="inside")
                notes["has gaps, over which the counter's rise is spread evenly"].append(column)
            values = values.diff() if read_at_end else -values.diff(-1)
            if (values < 0).any():
                when = (values < 0).idxmax()
                notes[f"falls in the step from {when}; a step that falls is a gap"].append(column)
            values = values.mask(values < 0).abs()
        result[column.name] = values * HEAT_UNITS[unit] / (1.0 if kind == "power" else hours)
        if unit != "kW":
            notes[f"is read as {_HOW[kind].format(unit)}"].append(column)
    warnings += [Problem(file, note, None, _titles(found), False) for note, found in notes.items()]
    return pd.DataFrame(result), whole
