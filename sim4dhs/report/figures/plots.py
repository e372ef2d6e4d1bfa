"""Plots of land on a map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sim4dhs.network.case import Case
from sim4dhs.network.geography import projected_m
from sim4dhs.physics.units import Floats
from sim4dhs.placement.plots.findings import HELPFUL
from sim4dhs.report.figures import style

_LOOKS: dict[bool, dict[str, Any]] = {
    True: {"label": "Plot", "marker": "h", "mfc": "#BFE3B4", "mec": "#2E7D32"},
    False: {"label": "Plot of no help", "marker": "X", "mfc": "#D9D9D9", "mec": style.MUTED},
}
_SIZE_PT = 9


class PlotMarks:
    """`plots` is a placement's table. Those much further off than the network is wide are left
    out, or they would shrink it to a dot."""

    def __init__(self, plots: pd.DataFrame, case: Case, network_xy: Floats) -> None:
        import shapely  # most maps never need it

        shapes, nodes = shapely.from_wkt(plots["geometry"]), case.nodes[["x", "y"]].dropna()
        if crs := case.crs:
            shapes = shapely.transform(shapes, lambda xy: projected_m(xy, crs, nodes.to_numpy()))
        xy = shapely.get_coordinates(shapely.point_on_surface(shapes))
        off = np.maximum(network_xy.min(axis=0) - xy, xy - network_xy.max(axis=0)).max(axis=1)
        is_near = off <= np.ptp(network_xy, axis=0).max()
        self.xy, self.rows = xy[is_near], plots[is_near]
        self.is_helpful = self.rows["verdict"].isin(HELPFUL).to_numpy()
        rings = (shapely.get_exterior_ring(shapely.get_parts(shape)) for shape in shapes[is_near])
        self._outlines = [[shapely.get_coordinates(r) for r in own if r] for own in rings]
        self.points = np.concatenate([self.xy, *(r for own in self._outlines for r in own)])
        self.note = f"{style.counted((~is_near).sum(), 'plot')} off the map" * (not is_near.all())

    def draw(self, axes: Axes) -> None:
        for xy, outlines, is_helpful in zip(self.xy, self._outlines, self.is_helpful, strict=True):
            look = _LOOKS[bool(is_helpful)]
            for outline in outlines:
                axes.fill(*outline.T, fc=look["mfc"], ec=look["mec"], lw=0.8, alpha=0.6, zorder=0)
            axes.plot(*xy, linestyle="none", markersize=_SIZE_PT, zorder=2.5, **look)

    def labels(self, built: pd.Series) -> tuple[list[str], Floats]:
        """Of the plots that are not built, with what speaks against them."""
        is_free = ~self.rows["id"].isin(built).to_numpy()
        texts = [
            style.one_line(plot.id, 25) + f": {plot.verdict}" * (plot.verdict not in HELPFUL)
            for plot in self.rows[is_free].itertuples()
        ]
        return texts, self.xy[is_free]

    def keys(self) -> list[Line2D]:
        kinds = (kind for kind in _LOOKS if (self.is_helpful == kind).any())
        return [Line2D([], [], ls="none", markersize=_SIZE_PT, **_LOOKS[kind]) for kind in kinds]
