"""The figures of a retrofit. Those of a sweep follow figures 3 to 11 of Bojic et al."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim4dhs.report import style
from sim4dhs.report.figures import figures_of
from sim4dhs.report.retrofit_words import parameter_label
from sim4dhs.retrofitting.results import Retrofit

_WIDTH_PT, _LEFT_PT, _GAP_PT = 720, 78, 52
_MOST_NAMED_BUILDINGS, _MOST_PUMP_ROWS = 60, 16
_LINES = (("#0072B2", "o"), ("#E69F00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#222222", "v"))


@figures_of.register
def _retrofit_figures(result: Retrofit) -> Iterator[tuple[str, Figure]]:
    yield "indoor-temperatures", _buildings_figure(result)
    if len(result.sweep_buildings):
        yield "sweep-temperatures", _temperatures_figure(result)
        yield "sweep-comfort", _comfort_figure(result)
        yield "sweep-measures", _measures_figure(result)


def _panels(
    result: Retrofit, subtitle: str, heights_pt: dict[str, float], x_label: str = ""
) -> tuple[Figure, list[Axes]]:
    """Titled panels above one another, over the swept parameter unless `x_label` is given."""
    bottom_pt = 50.0 if not x_label else 80.0
    total_pt = bottom_pt + sum(heights_pt.values()) + _GAP_PT * len(heights_pt) + 36
    figure = style.new_figure(_WIDTH_PT, total_pt)
    style.write_heading(figure, style.MARGIN_PT, style.one_line(result.case.name, 64), subtitle)
    panels: list[Axes] = []
    for title, height_pt in reversed(heights_pt.items()):
        left, width = _LEFT_PT / _WIDTH_PT, 1 - (_LEFT_PT + 24) / _WIDTH_PT
        box = (left, bottom_pt / total_pt, width, height_pt / total_pt)
        axes = figure.add_axes(box, sharex=panels[-1] if panels else None)
        axes.set_title(title, loc="left", size=10.5, color=style.INK)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=style.SMALL_PT, colors=style.MUTED)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.grid(axis="y", color=style.GRID)
        axes.set_axisbelow(True)
        panels.insert(0, axes)
        bottom_pt += height_pt + _GAP_PT
    label = x_label or style.one_line(parameter_label(result.summary["swept_parameter"]), 80)
    panels[-1].set_xlabel(label, color=style.INK, **style.PLAIN)
    return figure, panels


def _legend(axes: Axes, labels: list[str]) -> None:
    legend = axes.legend(
        axes.lines[: len(labels)],
        [style.one_line(label, 12) for label in labels],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(labels),
        frameon=False,
        fontsize=style.SMALL_PT,
        borderaxespad=0.1,
        columnspacing=1,
    )
    for text in legend.get_texts():
        text.set(**style.PLAIN)


def _temperature_range(result: Retrofit, table: pd.DataFrame) -> tuple[float, float]:
    temps_c = table[["indoor_temp_c_before", "indoor_temp_c"]].to_numpy()
    temps_c = np.append(temps_c, result.summary["comfort_temp_c"])
    margin_k = max(0.5, 0.06 * np.ptp(temps_c))
    return temps_c.min() - margin_k, temps_c.max() + margin_k


def _buildings_figure(result: Retrofit) -> Figure:
    subtitle, table = "Each building before and after the retrofit", result.buildings
    figure, (axes,) = _panels(result, subtitle, {"Indoor temperature in °C": 220}, "Building")
    at, before, after = table.index + 1, table["indoor_temp_c_before"], table["indoor_temp_c"]
    axes.plot(at, before, "o", color=style.UNDERSUPPLIED, markerfacecolor="white", markersize=8)
    axes.plot(at, after, "s", color=style.OBJECTIVE, markersize=5)
    axes.axhline(result.summary["comfort_temp_c"], color=style.MUTED, linewidth=0.8, zorder=1)
    axes.vlines(at, before, after, color=style.SUBNETWORK, zorder=1)
    axes.set(xlim=(0.4, len(table) + 0.6), ylim=_temperature_range(result, table))
    if len(table) <= _MOST_NAMED_BUILDINGS:
        names = [style.one_line(name, 9) for name in table["id"]]
        axes.set_xticks(at, names, rotation=90 if len(table) > 10 else 0, **style.PLAIN)
    _legend(axes, ["Before", "After", "Comfort"])
    return figure


def _by_building(result: Retrofit, axes: Axes, column: str) -> list[str]:
    """A line for each building. Those that the sweep moves most get a colour, and are returned."""
    table = result.sweep_buildings
    before = table.groupby("id", sort=False)["indoor_temp_c_before"]
    moved_k = before.max() - before.min()
    named = moved_k.index[moved_k.index.isin(moved_k.nlargest(len(_LINES)).index)].tolist()
    lines = table.pivot(index="value", columns="id", values=column).reindex(result.sweep["value"])
    for at, (name, (colour, marker)) in enumerate(zip(named, _LINES, strict=False)):
        # Markers of falling size stay visible where buildings coincide.
        axes.plot(lines[name], marker=marker, color=colour, markersize=8 - 1.5 * at)
    if len(lines.columns) > len(named):
        axes.plot(lines.drop(columns=named), color=style.SUBNETWORK, linewidth=0.6, zorder=1)
    return named


def _temperatures_figure(result: Retrofit) -> Figure:
    heights_pt = {"Before, in °C": 170.0, "After, in °C": 170.0}
    figure, panels = _panels(result, "Indoor temperatures over the sweep", heights_pt)
    for axes, column in zip(panels, ("indoor_temp_c_before", "indoor_temp_c"), strict=True):
        _legend(axes, _by_building(result, axes, column))
        axes.set_ylim(_temperature_range(result, result.sweep_buildings))
    return figure


def _comfort_figure(result: Retrofit) -> Figure:
    subtitle, sweep = "1 means that every building is at the comfort temperature", result.sweep
    figure, (axes,) = _panels(result, subtitle, {"Comfort coefficient": 230})
    before, after = sweep["comfort_coefficient_before"], sweep["comfort_coefficient"]
    axes.plot(sweep["value"], before, "o--", color=style.UNDERSUPPLIED, markerfacecolor="white")
    axes.plot(sweep["value"], after, "s-", color=style.OBJECTIVE, markersize=5)
    axes.set_ylim(min(axes.get_ylim()[0], 0.98), max(axes.get_ylim()[1], 1.002))
    _legend(axes, ["Before", "After"])
    return figure


def _measures_figure(result: Retrofit) -> Figure:
    sweep = result.sweep
    built = sweep.set_index("value")["pumps"].dropna().str.split("; ").explode()
    counts = built[built != ""].value_counts().sort_index()
    pipes = pd.Index(counts.nlargest(_MOST_PUMP_ROWS).index).sort_values()
    built = built[built.isin(pipes)]
    shown = f": the {len(pipes)} most frequent of {len(counts)}" * (len(pipes) < len(counts))
    heights_pt = {
        "Valve resistance in J s²/kg³": 140.0,
        "Exchanger in W/K": 110.0,
        f"Pipes with an added pump{shown if len(pipes) else ': none'}": 18.0 * max(len(pipes), 1),
    }
    figure, (valves, size, pumps) = _panels(result, "The measures over the sweep", heights_pt)
    _legend(valves, _by_building(result, valves, "valve_j_s2_per_kg3"))
    size.plot(sweep["value"], sweep["exchanger_w_per_k"], "o-", color=style.INK, markersize=4)
    size.axhline(result.summary["exchanger_w_per_k_before"], color=style.MUTED, linestyle=":")
    size.set_ylim(0, 1.08 * size.get_ylim()[1])
    _legend(size, ["Chosen", "Today"])
    pumps.plot(built.index, pipes.get_indexer(built), "o", color=style.OBJECTIVE)
    pumps.set_yticks(range(len(pipes)), [style.one_line(p, 11) for p in pipes], **style.PLAIN)
    pumps.set_ylim(max(len(pipes), 1) - 0.5, -0.5)
    return figure
