"""The figures of `aggregate`: error against branches, and the plant in both networks."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from sim4dhs.aggregation.aggregate import Aggregation
from sim4dhs.physics.units import HOUR_S
from sim4dhs.report import style
from sim4dhs.report.aggregation_terminal import branches_text
from sim4dhs.report.figures import figures_of


@figures_of.register
def _aggregation_figures(result: Aggregation) -> Iterator[tuple[str, Figure]]:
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
