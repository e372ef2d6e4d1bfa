"""`aggregate` in words, for the terminal and the page."""

from sim4dhs.aggregation.aggregate import Aggregation
from sim4dhs.report.style import counted
from sim4dhs.report.terminal import number, show_table

PURPOSE = {
    "thermal": "The thermal variant keeps delays and heat loss. For pressures, and so for placing "
    "sources, use the pressure variant.",
    "pressure": "The pressure variant keeps pressure losses. For temperatures over time, use the "
    "thermal variant.",
}


def branches_text(count: int) -> str:
    return f"{count:,} branch{'es' * (count != 1)}"


def size_sentence(result: Aggregation) -> str:
    summary = result.summary
    kept = f"; {summary['kept_pipes']:,} more stay as they are" * bool(summary["kept_pipes"])
    replaced = summary["original_pipes"] - summary["kept_pipes"]
    branches = branches_text(summary["branches"])
    return f"{counted(replaced, 'pipe')} become{'s' * (replaced == 1)} {branches}{kept}."


def show_aggregation(result: Aggregation) -> None:
    summary = result.summary
    print(f"{summary['name']}: {size_sentence(result)}")
    print(f"Standard deviation from the full network over {summary['series']}:")
    show_table(
        ["Branches", "Heat kW", "Heat %", "Return K", "Needed Δp bar", ""],
        (
            [
                number(row.branches),
                number(row.heat_error_kw, 1),
                number(100 * row.heat_error_share, 2),
                number(row.return_temp_error_k, 3),
                number(row.dp_error_bar, 3),
                "saved in aggregated/" * (row.branches == summary["branches"]),
            ]
            for row in result.errors.itertuples()
        ),
        left=1,
    )
    print(PURPOSE[summary["variant"]])
