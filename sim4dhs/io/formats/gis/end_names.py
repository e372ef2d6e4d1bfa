"""Which end of a line its `from` and `to` attributes mean, where the drawing bears them out."""

import numpy as np
import pandas as pd

from sim4dhs.io.formats.gis.features import FLIPPED, SHAPE, centres, end_points
from sim4dhs.io.formats.gis.report import Report

_MOST_LINES_AT_A_NODE = 200  # more share a placeholder, such as 0
_REACH_SNAPS = 10  # a shared name closes a wider gap than the drawing alone


def end_names(
    lines: pd.DataFrame, nodes: pd.DataFrame, snap_m: float, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    """The node name of each end, or None, and whether a line is drawn from `to` to `from`."""
    names = lines[["from", "to"]].to_numpy(object, copy=True)
    names[pd.isna(names) | (names[:, :1] == names[:, 1:])] = None
    xy = end_points(lines[SHAPE].to_numpy()).reshape(-1, 2, 2)
    said = pd.DataFrame({"name": names.ravel(), "end": np.arange(names.size)}).dropna()
    said = said[said.groupby("name")["end"].transform("size") <= _MOST_LINES_AT_A_NODE]

    # A named end lies near an end of each other line with that name, and near that node's point.
    points = nodes.drop_duplicates("id")
    marks = np.concatenate([xy, centres(points[SHAPE].to_numpy())[:, None].repeat(2, axis=1)])
    witnesses = pd.DataFrame(
        {
            "name": np.concatenate([said["name"].to_numpy(object), points["id"].to_numpy(object)]),
            "mark": np.concatenate([said["end"] // 2, len(xy) + np.arange(len(points))]),
        }
    )
    pairs = said.astype({"name": object}).merge(witnesses.astype({"name": object}))
    end, mark = pairs["end"].to_numpy(int), pairs["mark"].to_numpy(int)
    misses_m = [
        np.linalg.norm(marks[mark] - xy.reshape(-1, 2)[at, None], axis=2).min(axis=1)
        for at in (end, end ^ 1)
    ]
    gain_m = np.bincount(end // 2, misses_m[0] - misses_m[1], len(xy))
    # Where no other feature shares a name, a line was drawn from `from` to `to`.
    as_drawn = lines[FLIPPED].to_numpy(bool) & pd.notna(names).any(axis=1)
    is_reversed = np.where(gain_m == 0, as_drawn, gain_m > 0)
    names[is_reversed] = names[is_reversed, ::-1]

    ends = pd.DataFrame(xy.reshape(-1, 2)).groupby(names.ravel())
    spread_m = np.linalg.norm(ends.max() - ends.min(), axis=1)
    scattered = ends.first()[spread_m > _REACH_SNAPS * snap_m]
    text = "The lines that name node '{}' end far apart, so the drawing decides."
    report.add("assumed", "node name not used", text, scattered.index, scattered.to_numpy())
    flat = names.ravel()
    flat[pd.Series(flat).isin(scattered.index)] = None
    return flat, is_reversed
