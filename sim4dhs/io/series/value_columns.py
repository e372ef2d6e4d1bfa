"""The columns beside the time: each is read under a name and a unit, or named as left out."""

import re
from typing import NamedTuple

import pandas as pd

from sim4dhs.errors import CaseError, Problem, name_some, option_text
from sim4dhs.io.series import headers
from sim4dhs.io.series.headers import HEAT_UNITS, OTHER_UNITS, split_unit, unit_named, words
from sim4dhs.io.series.options import Reading
from sim4dhs.io.series.time_columns import first_text, is_time

_FAULTY = re.compile(
    r"invalid|error|fault|\bbad\b|missing|ungultig|fehl|gestort|fejl|ugyldig|mangl|\bfel|ogiltig"
    r"|saknas|erreur|manquant|blad|bledn|\bbrak|^f$"
)
_OF_A_METER = ("supply_temp_c", "return_temp_c")


class Column(NamedTuple):
    title: str  # in the file
    name: str  # in the series
    unit: str | None


def with_unit_row(cells: pd.DataFrame) -> pd.DataFrame:
    """Units in a row of their own below the header become part of the titles."""
    top = cells.iloc[0].fillna("").tolist()
    units = [unit_named(cell) for cell in top]
    if not any(units) or any(cell[:1].isdigit() for cell in top):
        return cells
    titles = [f"{t} [{unit}]" if unit else t for t, unit in zip(cells, units, strict=True)]
    return cells.iloc[1:].set_axis(titles, axis=1)


def meter_column(cells: pd.DataFrame, stamps: pd.Series, reading: Reading) -> str | None:
    """In long format, the column that tells whose reading a row is."""
    ranks = {}
    stamps_repeat = stamps.duplicated().mean() > 0.3
    names = [column_of(title, reading).name for title in cells]
    has_named_heat = any(name in ("demand_kw", "plant_kw", *reading.ids) for name in names)
    for title in cells:
        if (mapped := reading.mapped(title)) and mapped[0].lower() == "meter":
            return str(title)
        if mapped or headers.is_quantity(title) or title in reading.ids or split_unit(title)[1]:
            continue
        plain, values = words(title), cells[title].dropna()
        if values.empty or headers.STATUS.search(plain) or is_time(first_text(values)):
            continue
        is_named = bool(headers.METER.search(plain)) and not headers.COUNTER.search(plain)
        has_ids = bool(values.isin(list(reading.ids)).any())
        is_text = bool(values.str.contains(r"[^\W\d]").all()) and not unit_named(values.iloc[0])
        if stamps_repeat and values.nunique() <= len(values) / 2:
            repeats = pd.DataFrame({"time": stamps, "meter": cells[title]}).duplicated().mean()
            is_key = repeats < 0.2 and (is_named or has_ids or is_text)
        else:
            is_one = values.nunique() == 1 and is_text and not has_named_heat
            is_key = is_one and (has_ids or _is_meter_number(plain))
        if is_key:
            ranks[title] = (has_ids and is_text, is_named, has_ids)
    return max(ranks, key=ranks.__getitem__, default=None)


def without_remarks(
    cells: pd.DataFrame, file: str, reading: Reading, problems: list[Problem]
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The columns of values, and for some of them the unit of each row. Adds to `problems`."""
    kept: list[str] = []
    units: dict[str, pd.Series] = {}
    waiting = None
    for title in cells:
        given, plain = cells[title].dropna(), words(title)
        texts = given.unique().tolist()
        is_meant = reading.mapped(title) or headers.is_quantity(title) or title in reading.ids
        is_text = not is_meant and not any(re.match(r"[-+−.,]?\d", text) for text in texts)
        is_status = not is_meant and bool(headers.STATUS.search(plain))
        cause = ""
        if not texts:
            cause = "is empty"
        elif is_time(texts[0]) and (":" in texts[0] or not is_meant):
            cause = "holds further time stamps"
        elif is_text and not is_status and _holds_units(plain, texts):
            if kept:
                units[kept[-1]] = cells[title]
            else:
                waiting = cells[title]
        elif is_status or is_text:
            cause = f"holds {'a status' if is_status else 'text'}, {name_some(texts)}"
            faulty = [text for text in texts if _FAULTY.search(words(text))]
            if faulty:
                rows = given.index[given.isin(faulty)]
                cause = (
                    f"'{faulty[0]}' marks {len(rows):,} reading(s) as faulty; remove those rows, "
                    f"or use them as they are with {option_text('ignore', title)}"
                )
                raise CaseError([Problem(file, cause, int(rows[0]), title)])
        elif not is_meant and len(texts) == 1 and _is_meter_number(plain):
            cause = f"names one meter, '{texts[0]}'"
        else:
            kept.append(title)
            if waiting is not None:
                units[title], waiting = waiting, None
        if cause:
            problems.append(Problem(file, f"{cause}; left out", column=title, is_error=False))
    if not kept:
        cause = "has no column of values beside the time stamps"
        left = "".join(f"; {p.column} {p.cause.partition(';')[0]}" for p in problems if p.column)
        raise CaseError([Problem(file, cause + left)])
    return cells[kept], units


def _holds_units(plain: str, texts: list[str]) -> bool:
    """A single letter such as W is a unit only under a title that says so."""
    is_titled = re.search(r"\b(unite?|einheit|enhed|enhet|jednostka)\b", plain)
    return bool(is_titled) or any(len(text) > 1 and unit_named(text) for text in texts)


def _is_meter_number(plain: str) -> bool:
    found = headers.METER.search(plain)
    return bool(
        found and re.fullmatch(r"[a-z]? ?(id|nr|no|n?umm?er|number)?", plain[found.end() :])
    )


def column_of(title: str, reading: Reading) -> Column:
    name, unit = (title, None) if title in reading.ids else split_unit(title)
    if mapped := reading.mapped(title):
        return Column(title, mapped[0], mapped[1] or unit)
    name = name if name in reading.ids else headers.canonical(name, unit)
    if unit in OTHER_UNITS and not headers.is_quantity(name):
        name = title  # a sink's bare id would mean its heat
    return Column(title, name, unit)


def in_one_unit(
    values: pd.Series, units: pd.Series, column: Column, file: str
) -> tuple[pd.Series, Column]:
    """A column whose unit stands in each row."""
    given = units[values.notna()].ffill().bfill().fillna("")
    named = given.map({text: unit_named(text) or text for text in given.unique()})
    if named.nunique() == 1 and unit_named(named.iloc[0]):
        return values, column._replace(unit=named.iloc[0])
    for factors, unit in ((headers.POWER_KW, "kW"), (headers.ENERGY_KWH, "kWh")):
        if named.isin(list(factors)).all():
            return values * named.map(factors), column._replace(unit=unit)
    cause = f"holds {name_some(given.unique().tolist())}; keep only the rows in a unit of heat"
    raise CaseError([Problem(file, cause, column=str(units.name))])


def by_meter(
    numbers: pd.DataFrame,
    columns: list[Column],
    stamps: pd.Series,
    meters: pd.Series,
    file: str,
    reading: Reading,
    problems: list[Problem],
) -> tuple[pd.DataFrame, list[Column], pd.Series]:
    """Long format as one row for each stamp, numbered as its first, and a column for each meter."""
    if meters.isna().any():
        row = int(meters.isna().idxmax())
        raise CaseError([Problem(file, "the meter is missing", row, str(meters.name))])
    shared = [c for c in columns if c.name in headers.OVERALL and not _is_of_a_meter(c)]
    temperatures = [c for c in columns if c.name in _OF_A_METER]
    heat = _heat_column([c for c in columns if c not in (*shared, *temperatures)], file, problems)
    # The hour that the clocks repeat has each stamp twice for each meter.
    turn = stamps.groupby([stamps, meters.astype(str)]).cumcount()
    rows = stamps.index.to_series().groupby([stamps, turn]).transform("first")
    index = pd.Index(rows.unique())
    table, wide = {}, []
    for column in shared:
        values = numbers[column.title].groupby(rows)
        if (values.nunique() > 1).any():
            cause = "differs among the meters at one time; the mean is taken"
            problems.append(Problem(file, cause, column=column.title, is_error=False))
        table[column.title] = values.mean()
        wide.append(column)
    for meter, own in numbers.groupby(meters.astype(str), sort=False):
        if reading.is_ignored(meter):
            continue
        name = (reading.mapped(meter) or (meter,))[0]
        for column in [*heat, *temperatures]:
            ending = "" if column in heat else f".{column.name}"
            table[meter + ending] = own[column.title].set_axis(rows[own.index])
            wide.append(Column(meter + ending, name + ending, column.unit))
    cause = f"is read as long format, with a column for each of {meters.nunique():,} meter(s)"
    problems.append(Problem(file, cause, column=str(meters.name), is_error=False))
    if heat:  # what the title says, such as "counter", holds for every meter
        reading_title, known = heat[0].title, set(meters)
        wide = [
            c._replace(title=f"{reading_title} of {c.title}") if c.title in known else c
            for c in wide
        ]
    frame = pd.DataFrame(table).reindex(index).set_axis([c.title for c in wide], axis=1)
    return frame, wide, stamps[index]


def _is_of_a_meter(column: Column) -> bool:
    return column.name in (*_OF_A_METER, "demand_kw")


def _heat_column(columns: list[Column], file: str, problems: list[Problem]) -> list[Column]:
    """The one that holds the meters' heat, if there are any."""
    if not columns:
        return []
    likely = [c for c in columns if c.name == "heat_kw"]
    likely = likely or [c for c in columns if c.unit in HEAT_UNITS]
    unitless = [
        c for c in columns if c.unit not in OTHER_UNITS and not re.search(r"[(\[]|m[3³]", c.title)
    ]
    likely = likely or [c for c in unitless if headers.HEAT.search(words(c.title))]
    likely = likely or unitless
    if not likely:
        cause = f"none of {name_some([c.title for c in columns])} is in a unit of heat"
        raise CaseError([Problem(file, cause)])
    if len(likely) > 1:
        cause = (
            f"{name_some([c.title for c in likely])} may each be the meters' heat; choose one, "
            f"as in {option_text('column', f'heat_kw={likely[0].title}')}"
        )
        raise CaseError([Problem(file, cause)])
    cause = f"is not the meters' heat, which is '{likely[0].title}'; left out"
    problems += [Problem(file, cause, None, c.title, False) for c in columns if c not in likely]
    return likely


def is_remark(title: str, cells: pd.Series) -> bool:
    return bool(headers.STATUS.search(words(title)) or unit_named(first_text(cells)))


def unreadable(numbers: pd.DataFrame, errors: list[Problem], file: str) -> list[Problem]:
    """Advice for the columns of which no cell is a number."""
    titles = dict.fromkeys(p.column for p in errors if p.cause.endswith("is not a number"))
    return [
        Problem(file, f"has no numbers; leave it out with {option_text('ignore', t)}", None, t)
        for t in titles
        if t and numbers[t].isna().all()
    ]
