"""Tables to CSV text that a spreadsheet opens safely, and the way back for a single cell."""

import re
from math import isnan

import numpy as np
import pandas as pd

from sim4dhs.io.text.numbers import readings

# Apostrophes count too, so that guarding a text that already starts with one can be undone.
_FORMULA = re.compile(r"['\s]*[=+\-@]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # how exporters keep 007 from becoming 7
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not readings(text) else text


def unguarded(cell: str) -> str:
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    wrapped = cell.startswith("=") and _TEXT_FORMULA.fullmatch(cell)
    return wrapped[1] if wrapped else cell


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return _number(float(value))
    text = guarded(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(values: pd.Series) -> list[str]:
    """Most cells of a result are floats, which need none of the tests for text."""
    if values.dtype != np.float64:
        return [_cell(value) for value in values]
    return ["" if isnan(value) else _number(value) for value in values.tolist()]


def to_csv(table: pd.DataFrame) -> str:
    """Commas, decimal points and numbers that read back exactly. A named index is a column."""
    if all(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    columns = [[_cell(name), *_cells(values)] for name, values in table.items()]
    return "".join(",".join(row) + "\n" for row in zip(*columns, strict=True)) or "\n"
