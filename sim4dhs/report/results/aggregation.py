"""`aggregate` on the terminal, in figures and as a page."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from sim4dhs.aggregation.aggregate import JUDGED_BY, Aggregation
from sim4dhs.physics.units import HOUR_S
from sim4dhs.report.figures import style
from sim4dhs.report.figures.style import counted
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.terminal import number, show_table

PURPOSE = {
    "thermal": "The thermal variant keeps delays and heat loss. For pressures, and so for placing "
    "sources, use the pressure variant.",
    "pressure": "The pressure variant keeps pressure losses. For temperatures over time, use the "
    "thermal variant.",
}
_ERRORS = {
    "branches": "Branches",
    "heat_error_share": "Heat %",
    "heat_error_kw": "Heat kW",
    "return_temp_error_k": "Return K",
    "dp_error_bar": "Δp bar",
    "heat_bias_kw": "Heat bias kW",
    "dp_bias_bar": "Δp bias bar",
}
_DIGITS = dict(zip(_ERRORS.values(), (0, 2, 1, 3, 3, 1, 3), strict=True))
_PIPES = {
    "to": "Branch",
    "from": "From",
    "length_m": "Length m",
    "inner_diameter_mm": "Bore mm",
    "u_w_per_mk": "U W/(m K)",
}


def branches_text(count: int) -> str:
    return f"{count:,} branch{'es' * (count != 1)}"


def size_sentence(result: Aggregation) -> str:
    summary = result.summary
    kept = f"; {summary['kept_pipes']:,} more stay as they are" * bool(summary["kept_pipes"])
    replaced = summary["original_pipes"] - summary["kept_pipes"]
    branches = branches_text(summary["branches"])
    return f"{counted(replaced, 'pipe')} become{'s' * (replaced == 1)} {branches}{kept}."


def show(result: Aggregation) -> None:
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


def figures_of(result: Aggregation) -> Iterator[tuple[str, Figure]]:
    yield "error-by-branches", _error_figure(result)
    yield "plant-over-time", _plant_figure(result)


def _panels(title: str, subtitle: str, names: Sequence[str], x: str) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(720, 480)
    style.write_heading(figure, style.MARGIN_PT, title, subtitle)
    grid = {"left": 0.085, "right": 0.97, "top": 0.82, "bottom": 0.09, "hspace": 0.36}
    panels = list(figure.subplots(len(names), sharex=True, gridspec_kw=grid))
    for axes, name in zip(panels, names, strict=True):
        axes.set_title(name, loc="left", size=10, color=style.INK)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.grid(axis="y", color=style.GRID)
        axes.tick_params(length=0, labelsize=style.SMALL_PT, colors=style.MUTED)
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    panels[-1].set_xlabel(x, color=style.MUTED)
    return figure, panels


def _error_figure(result: Aggregation) -> Figure:
    errors, summary = result.errors, result.summary
    curves = {
        "Plant heat, % of the mean": 100 * errors["heat_error_share"],
        "Return temperature, K": errors["return_temp_error_k"],
        "Needed Δp, bar": errors["dp_error_bar"],
    }
    figure, panels = _panels(
        "Error against the number of branches",
        f"Standard deviation from the full network, {summary['variant']} variant. "
        "The ring marks the saved case.",
        list(curves),
        "Branches",
    )
    counts = errors["branches"]
    saved = counts == summary["branches"]
    for axes, values in zip(panels, curves.values(), strict=True):
        axes.plot(counts, values, "o-", color=style.OBJECTIVE, ms=4, clip_on=False)
        axes.plot(counts[saved], values[saved], "o", ms=11, mfc="none", c=style.INK, clip_on=False)
        axes.set_ylim(0, max(1.15 * values.fillna(0).max(), 0.01))
    if counts.max() > 10 * counts.min():
        panels[-1].set_xscale("log")
        panels[-1].set_xticks(counts, map(str, counts))
        panels[-1].xaxis.set_minor_locator(NullLocator())
    else:
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _plant_figure(result: Aggregation) -> Figure:
    steps, summary = result.comparison, result.summary
    names = {
        "heat_kw": "Plant heat, kW",
        "return_temp_c": "Return temperature, °C",
        "needed_dp_bar": "Needed Δp, bar",
    }
    figure, panels = _panels(
        f"The plant with {branches_text(summary['branches'])}",
        f"Over {style.one_line(summary['series'], 50)}, {summary['variant']} variant",
        list(names.values()),
        "Hours",
    )
    hours = (steps["time"] - steps["time"].iloc[0]).dt.total_seconds() / HOUR_S
    for axes, name in zip(panels, names, strict=True):
        axes.plot(hours, steps[name], color=style.SUBNETWORK, lw=3, label="Full network")
        axes.plot(hours, steps[f"aggregated_{name}"], c=style.OBJECTIVE, lw=1, label="Aggregated")
        axes.margins(x=0)
    panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return figure


def page_of(result: Aggregation) -> Page:
    summary, variant = result.summary, result.summary["variant"]
    judged = "the plant's heat" if variant == "thermal" else "the needed Δp"
    branches = result.aggregated.pipes.tail(summary["branches"])
    return Page(
        result.case,
        "Aggregation",
        f"With {branches_text(summary['branches'])}, {judged} has a standard error of "
        f"{100 * summary[JUDGED_BY[variant]]:.2f} % of its mean",
        key_figures={
            "pipes before": f"{summary['original_pipes']:,}",
            "pipes after": f"{summary['pipes']:,}",
            "sinks before": f"{summary['original_sinks']:,}",
            "sinks after": f"{summary['sinks']:,}",
        },
        paragraphs={
            "What changed": size_sentence(result),
            "What it is for": PURPOSE[variant],
            "How it was tested": f"Both networks ran through {summary['series']}. Loads that "
            "vary in other ways can give larger errors.",
        },
        tables=[
            Table(
                "Errors at the plant",
                headed(result.errors, _ERRORS),
                "Standard deviation of aggregated minus full network. Bias is the mean of it.",
                _DIGITS,
            ),
            Table("Branches", headed(branches, _PIPES), digits={"U W/(m K)": 2}),
        ],
        assumptions=wording.case_assumptions(result.case)
        | {"Network": f"Simulated in {len(result.comparison):,} steps of {summary['series']}"},
        warnings=summary["warnings"],
    )
