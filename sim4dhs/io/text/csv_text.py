"""Tables to CSV text that a spreadsheet opens safely, and the way back for a single cell."""

import re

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


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    text = guarded(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def to_csv(table: pd.DataFrame) -> str:
    """Commas, decimal points and numbers that read back exactly. A named index is a column."""
    if all(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    rows = [table.columns, *table.itertuples(index=False, name=None)]
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)
