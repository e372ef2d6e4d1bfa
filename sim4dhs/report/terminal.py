"""Results as short tables and sentences on standard output."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

WORST_SINKS = 5
_LIMITS = {
    "max_dp": "highest Δp",
    "rating": "pressure rating",
    "pump_off_curve": "pump curve",
    "pump_backwards": "pump direction",
}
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


def _broken_limits(summary: dict[str, Any]) -> str:
    kinds = (breach["kind"] for breach in summary.get("breaches", ()))
    return ", ".join(dict.fromkeys(_LIMITS.get(kind, kind) for kind in kinds))


def breach_clause(summary: dict[str, Any]) -> str:
    """To end a sentence that would otherwise say that all is well."""
    return f", but limits are broken ({limits})" if (limits := _broken_limits(summary)) else ""


def show_breaches(summary: dict[str, Any]) -> None:
    if limits := _broken_limits(summary):
        print(f"Limits are broken ({limits}); the warnings say where.")
