"""`retrofit` on the terminal, as a page, and in figures after those of Bojic et al."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim4dhs.report.figures import style
from sim4dhs.report.figures.style import counted
from sim4dhs.report.page.content import Page
from sim4dhs.report.page.state_tables import table_of
from sim4dhs.report.terminal import number, show_table
from sim4dhs.retrofitting.reading import settings_of
from sim4dhs.retrofitting.results import Retrofit
from sim4dhs.retrofitting.retrofit import PROOF_TOLERANCE_K
from sim4dhs.retrofitting.sequential import PUMP_WORTH_K

_PARAMETERS = {
    "resistance_j_s2_per_kg3": "Resistance of pipe {} in J s²/kg³",
    "radiator_w_per_k": "Radiators of {} in W/K",
    "envelope_w_per_k": "Envelope of {} in W/K",
}
_MOST_BUILDINGS = 12
_WIDTH_PT, _LEFT_PT, _GAP_PT = 720, 78, 52
_MOST_NAMED_BUILDINGS, _MOST_PUMP_ROWS = 60, 16
_LINES = (("#0072B2", "o"), ("#E69F00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#222222", "v"))
_UNNOTICED_K = 0.05
# Each column's heading and decimals.
_PUMPS = {
    "pipe": ("In pipe", 0),
    "mass_flow_kg_per_s": ("Flow kg/s", 2),
    "lift_bar": ("Lift bar", 2),
    "power_kw": ("Power kW", 2),
}
_BUILDINGS = {
    "id": ("Building", 0),
    "indoor_temp_c_before": ("Before °C", 2),
    "indoor_temp_c": ("After °C", 2),
    "mass_flow_kg_per_s": ("Flow kg/s", 3),
    "heat_kw": ("Heat kW", 1),
    "valve_j_s2_per_kg3": ("Valve J s²/kg³", 2),
    "valve_dp_bar": ("Valve bar", 3),
}
_SWEEP = {
    "value": ("Value", 2),
    "comfort_coefficient_before": ("Comfort before", 3),
    "comfort_coefficient": ("Comfort after", 3),
    "exchanger_w_per_k": ("Exchanger W/K", 0),
    "primary_supply_temp_c": ("Primary °C", 0),
    "pumps": ("Pumps in", 0),
    "status": ("Status", 0),
}


def parameter_label(parameter: str) -> str:
    row, _, name = parameter.rpartition(".")
    return _PARAMETERS.get(name, name).format(row)


def measures_sentence(summary: dict[str, Any]) -> str:
    before, after = summary["exchanger_w_per_k_before"], summary["exchanger_w_per_k"]
    exchanger = (
        "the exchanger as it is"
        if abs(after / before - 1) < 5e-4
        else f"an exchanger of {after:,.0f} W/K ({100 * (after / before - 1):+.1f} %)"
    )
    count = summary["added_pumps"]
    pumps = counted(count, "added pump") if count else "no added pump"
    return f"The plan takes {pumps}, the valve settings listed and {exchanger}."


def comfort_sentence(summary: dict[str, Any]) -> str:
    return (
        f"The departure from {summary['comfort_temp_c']:g} °C, summed over "
        f"{counted(summary['buildings'], 'building')}, goes from "
        f"{summary['departure_k_before']:.2f} to {summary['departure_k']:.2f} K, and the comfort "
        f"coefficient from {summary['comfort_coefficient_before']:.3f} to "
        f"{summary['comfort_coefficient']:.3f}."
    )


def proof_sentence(summary: dict[str, Any]) -> str:
    finder = "SCIP" if summary["found_by"] == "scip" else "Sequential linear programming"
    if summary["status"] == "optimal":
        return f"{finder} found the plan. It is proven optimal to within {PROOF_TOLERANCE_K:g} K."
    return (
        f"{finder} found the plan. It is not proven optimal (SCIP: {summary['solver_status']}): "
        f"another could be up to {summary['gap_k']:.3f} K better, or need fewer pumps."
    )


def show(result: Retrofit) -> None:
    summary, buildings = result.summary, result.buildings
    print(f"{summary['name']}: {measures_sentence(summary)}")
    off_k = (buildings["indoor_temp_c_before"] - summary["comfort_temp_c"]).abs()
    show_table(
        ["Before °C", "After °C", "Flow kg/s", "Valve bar", "Building"],
        (
            [
                *(number(temp_c, 2) for temp_c in (b.indoor_temp_c_before, b.indoor_temp_c)),
                number(b.mass_flow_kg_per_s, 3),
                number(b.valve_dp_bar, 3),
                b.id,
            ]
            for b in buildings.loc[sorted(off_k.nlargest(_MOST_BUILDINGS).index)].itertuples()
        ),
        left=1,
    )
    if len(buildings) > _MOST_BUILDINGS:
        print(f"These were furthest from comfort; buildings.csv has all {len(buildings):,}.")
    if len(result.pumps):
        rows = result.pumps.itertuples()
        cells = ([number(p.lift_bar, 2), number(p.power_kw, 2), p.pipe] for p in rows)
        show_table(["Lift bar", "Power kW", "Added pump in pipe"], cells, left=1)
    print(comfort_sentence(summary))
    print(proof_sentence(summary))
    if len(result.sweep):
        print(f"\nSweep: {parameter_label(summary['swept_parameter'])}")
        show_table(
            ["Value", "Comfort\nbefore", "Comfort\nafter", "Exchanger\nW/K", "Status", "Pumps in"],
            (
                [
                    f"{row.value:g}",
                    number(row.comfort_coefficient_before, 3),
                    number(row.comfort_coefficient, 3),
                    number(row.exchanger_w_per_k),
                    row.status,
                    row.pumps,
                ]
                for row in result.sweep.fillna({"pumps": ""}).itertuples()
            ),
            left=2,
        )


def figures_of(result: Retrofit) -> Iterator[tuple[str, Figure]]:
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
    style.write_case_heading(figure, result.case.name, subtitle)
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
        borderaxespad=0.1,
        columnspacing=1,
        **style.LEGEND,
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


def page_of(result: Retrofit) -> Page:
    summary, settings = result.summary, settings_of(result.case)
    swept = parameter_label(summary["swept_parameter"] or "")
    tables = {
        "Added pumps": (result.pumps, _PUMPS),
        "Buildings and their valves": (result.buildings, _BUILDINGS),
        f"Sweep: {swept}": (result.sweep.replace({"pumps": {"": None}}), _SWEEP),
    }
    return Page(
        result.case,
        "Retrofit",
        _headline(result),
        key_figures={
            "comfort coefficient before": f"{summary['comfort_coefficient_before']:.3f}",
            "comfort coefficient after": f"{summary['comfort_coefficient']:.3f}",
            "pumps to add": str(summary["added_pumps"]),
            "exchanger": f"{summary['exchanger_w_per_k']:,.0f} W/K",
        },
        paragraphs={
            "Measures": measures_sentence(summary),
            "Comfort": comfort_sentence(summary),
            "Temperatures": f"The buildings' water then runs at {summary['supply_temp_c']:.1f}/"
            f"{summary['return_temp_c']:.1f} °C, and the primary water at "
            f"{summary['primary_supply_temp_c']:.1f}/{summary['primary_return_temp_c']:.1f} °C.",
            "How sure it is": proof_sentence(summary),
        },
        tables=[table_of(title, rows, columns) for title, (rows, columns) in tables.items()],
        assumptions={
            "Outdoor air": f"{settings.outdoor_temp_c:g} °C",
            "Plant": "A boiler with a fixed flow of fuel"
            if settings.primary_supply_temp_c is None
            else f"Holds {settings.primary_supply_temp_c:g} °C",
            "Heat transfer": "Steady, on arithmetic mean temperatures; pipes lose no heat",
            "Pumps": f"Added only where one gains at least {PUMP_WORTH_K:g} K",
        },
        warnings=summary["warnings"],
    )


def _headline(result: Retrofit) -> str:
    table = result.buildings[["indoor_temp_c_before", "indoor_temp_c"]]
    before_k, after_k = (table - result.summary["comfort_temp_c"]).abs().max()
    if after_k >= _UNNOTICED_K:
        return f"After the retrofit, a building is still {after_k:.1f} K from comfort"
    if before_k < _UNNOTICED_K:
        return "Every building is at the comfort temperature already"
    return "The retrofit brings every building to the comfort temperature"
