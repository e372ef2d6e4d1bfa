"""Results as short tables and sentences on standard output."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

WORST_SINKS = 5
ABOUT_NEGATIVE_DP = (
    "Demand is imposed, so a negative Δp is lift that is missing, not a real pressure."
)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> None:
    """The last `left` columns hold words, the others numbers. Cells are never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0), show_edge=False)
    for at, heading in enumerate(headings):
        is_text = at >= len(headings) - left
        table.add_column(
            heading,
            justify="left" if is_text else "right",
            overflow="fold",
            no_wrap=at < len(headings) - 1,
        )
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 160  # a log file has no edge to wrap at
    console.print("", table, "")


def number(value: float, digits: int = 0) -> str:
    return "-" if pd.isna(value) else f"{value:,.{digits}f}"


def percent(share: float) -> str:
    return "-" if pd.isna(share) or share == float("inf") else f"{100 * share:.1f} %"


def state_text(summary: dict[str, Any]) -> str:
    return (
        f"{summary['undersupplied_sinks']:,} of {summary['sinks']:,} sinks are undersupplied; "
        f"{number(summary['compliant_heat_kw'])} of {number(summary['demand_kw'])} kW arrive with "
        "enough pressure."
    )


def sites_text(sites: pd.DataFrame) -> str:
    return ", ".join(f"{site.node} ({number(site.heat_kw)})" for site in sites.itertuples())
