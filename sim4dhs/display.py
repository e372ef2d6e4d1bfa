"""How cases and results look in Jupyter. Users' text is escaped, and is no formula either."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

_MOST_WARNINGS = 10
_MOST_UNBROKEN = 60  # letters; names stay on one line, sentences wrap
_LEFT = 'style="text-align:left"'
_ONE_LINE = 'style="text-align:left;white-space:nowrap"'
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # the classes of MathJax 2 and 3


def card(
    title: str,
    facts: Mapping[str, object],
    tables: Mapping[str, pd.DataFrame],
    warnings: Iterable[object] = (),
    most_rows: int = 5,
) -> str:
    """A title, labelled facts, the top of each table that has rows, and warnings, as HTML."""
    rows = (f"<tr><th {_LEFT}>{escape(k)}</th>{_cell(k, str(v))}</tr>" for k, v in facts.items())
    parts = [f"<h4>{escape(title)}</h4><table>{''.join(rows)}</table>"]
    parts += [_table(name, table, most_rows) for name, table in tables.items() if len(table)]
    texts = [str(warning) for warning in warnings]
    parts += [f"<p><b>Warning:</b> {escape(text)}</p>" for text in texts[:_MOST_WARNINGS]]
    if len(texts) > _MOST_WARNINGS:
        parts.append(f"<p>And {len(texts) - _MOST_WARNINGS:,} more warnings.</p>")
    return f'<div class="{_NO_FORMULAS}" style="overflow-x:auto">{"".join(parts)}</div>'


def _table(name: str, table: pd.DataFrame, most_rows: int) -> str:
    if len(table) > most_rows:
        name += f" ({most_rows} of {len(table):,} rows)"
    columns = [str(column) for column in table.columns]
    head = "".join(
        f"<th {'' if pd.api.types.is_numeric_dtype(dtype) else _LEFT}>{escape(column)}</th>"
        for column, dtype in zip(columns, table.dtypes, strict=True)
    )
    body = "".join(
        f"<tr>{''.join(map(_cell, columns, row))}</tr>"
        for row in table.head(most_rows).itertuples(index=False)
    )
    heading = f"<p><b>{escape(name)}</b></p>"
    return f"{heading}<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(column: str, value: object) -> str:
    if pd.isna(value):
        return "<td></td>"
    if isinstance(value, str):
        return f"<td {_LEFT if len(value) > _MOST_UNBROKEN else _ONE_LINE}>{escape(value)}</td>"
    if not isinstance(value, float):
        return f"<td>{escape(str(value))}</td>"
    digits = 1 if column.endswith("_kw") else 2 if column.endswith(("_bar", "_c")) else 3
    return f"<td>{value:,.{digits}f}</td>"
