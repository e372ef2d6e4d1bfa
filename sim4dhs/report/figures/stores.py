"""How full the heat stores are, and what they give and take."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from sim4dhs.network.case import Case
from sim4dhs.report.figures import style
from sim4dhs.report.figures.time_panels import COLOURS, Panels, legend


def store_figure(case: Case, store_steps: pd.DataFrame, step_s: float, period: str) -> Figure:
    """`store_steps` has `time`, `id`, `heat_kw` and `content_kwh`."""
    assert case.stores is not None
    capacity_kwh = case.stores.set_index("id")["capacity_kwh"].clip(lower=1e-9)
    panels = Panels(store_steps["time"].drop_duplicates(), step_s, 2, case.name, period)
    unit, unit_kw = style.power_unit(store_steps["heat_kw"].abs().max())
    charge = panels.add("State of charge in %")
    power = panels.add(f"Heat given in {unit}; below zero, the store charges")
    colours = cycle((style.OBJECTIVE, *COLOURS[1:4]))
    for name, steps in store_steps.groupby("id", sort=False):
        colour, label = next(colours), f" {style.one_line(str(name), 14)}"
        panels.line(charge, 100 * steps["content_kwh"] / capacity_kwh[name], colour, label)
        panels.line(power, steps["heat_kw"] / unit_kw, colour)
    charge.set_ylim(-2, 102)
    power.axhline(0, color=style.MUTED, lw=0.8)
    legend(charge)
    return panels.figure
