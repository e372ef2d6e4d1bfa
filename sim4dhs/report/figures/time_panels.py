"""Charts above each other on one time axis."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from sim4dhs.loads.clock import DAY_S
from sim4dhs.report.figures import style
from sim4dhs.report.figures.charts import new_axes

WIDTH_PT, PANEL_PT, _PITCH_PT = 720, 135, 198
_MOST_DAYS_IN_FULL = 45
COLOURS = ("#AEB5BC", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#0072B2", "#4F5963")


class Panels:
    """Charts above each other on one time axis. Long periods are drawn by the day."""

    def __init__(self, times: pd.Series, step_s: float, count: int, title: str, note: str) -> None:
        self._zone, self._left = times.dt.tz, count
        self.is_daily = step_s < DAY_S and len(times) * step_s > _MOST_DAYS_IN_FULL * DAY_S
        self._group = np.arange(len(times)) // (round(DAY_S / step_s) if self.is_daily else 1)
        firsts = np.unique(self._group, return_index=True)[1]
        days = date2num(times.iloc[0]) + np.append(firsts, len(times)) * step_s / DAY_S
        self._x = days.repeat(2)[1:-1]
        self.figure = style.new_figure(WIDTH_PT, count * _PITCH_PT + style.HEADING_PT + 10)
        note += "; daily means, with each day's range shaded" * self.is_daily
        style.write_case_heading(self.figure, title, note)

    def add(self, title: str) -> Axes:
        self._left -= 1
        axes = new_axes(self.figure, (58, 40 + self._left * _PITCH_PT, 640, PANEL_PT), title, "")
        locator = AutoDateLocator(self._zone, maxticks=13)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, self._zone, show_offset=False))
        axes.set_xlim(self._x[0], self._x[-1])
        return axes

    def _stairs(self, values: Any, how: str = "mean") -> np.ndarray:
        return pd.Series(np.asarray(values)).groupby(self._group).agg(how).to_numpy().repeat(2)

    def line(self, axes: Axes, values: pd.Series, colour: str, label: str = "") -> None:
        axes.plot(self._x, self._stairs(values), color=colour, lw=1.2, label=label)
        if self.is_daily:
            low, high = self._stairs(values, "min"), self._stairs(values, "max")
            axes.fill_between(self._x, low, high, color=colour, alpha=0.2, lw=0)

    def stack(self, axes: Axes, layers: pd.DataFrame, top_colour: str | None = None) -> None:
        # A label that starts with an underscore would be left out of the legend.
        labels = [f" {style.one_line(str(name), 14)}" for name in layers]
        stairs = [self._stairs(values) for _, values in layers.items()]
        colours = [*COLOURS[: len(stairs) - 1], top_colour] if top_colour else COLOURS
        axes.stackplot(self._x, *stairs, labels=labels, colors=colours, lw=0)


def legend(axes: Axes) -> None:
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1.02), "borderaxespad": 0}
    look: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 1.2, "frameon": False}
    for text in axes.legend(ncols=7, fontsize=style.SMALL_PT, **place, **look).get_texts():
        text.set(**style.PLAIN)


def by_source(sources: pd.DataFrame, source_steps: pd.DataFrame, column: str) -> pd.DataFrame:
    """A column per source: the largest first, and the smallest as one if there are many."""
    values = source_steps[column].to_numpy().reshape(-1, len(sources))
    order = np.argsort(-sources["heat_mwh"].to_numpy(), kind="stable")
    table = pd.DataFrame(values, columns=sources["id"]).iloc[:, order]
    if len(sources) <= 4:
        return table
    return table.iloc[:, :3].assign(**{f"{len(sources) - 3} others": table.iloc[:, 3:].sum(axis=1)})
