"""Plots and excluded areas as checked tables, and the plane that they share with a case."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sim4dhs.errors import CaseError, InputError, Problem, grouped
from sim4dhs.network.case import Case
from sim4dhs.network.geography import parse_crs, positions_m, transformed, utm_zone
from sim4dhs.network.schema.plots import PLOT_ID, PLOT_VALUES, POSITION
from sim4dhs.network.typed_values import Findings, typed_column
from sim4dhs.physics.units import Floats
from sim4dhs.placement.plots.unread_columns import why_it_matters

GEOMETRY = "geometry"
COLUMNS = [PLOT_ID.name, *(spec.name for spec in (*POSITION, *PLOT_VALUES)), GEOMETRY]
_POINTS, _POLYGONS = ("Point", "MultiPoint"), ("Polygon", "MultiPolygon")
_TO_SCALE = (0.25, 1.5)  # a pipe's drawn length over its stated one


@dataclass(frozen=True)
class Shapes:
    """Checked plots or areas, by their row in `file`. Without a `crs`, they are in the case's."""

    table: pd.DataFrame = field(repr=False)
    file: str
    crs: str | None = None
    warnings: tuple[str, ...] = ()


def as_shapes(given: Any, are_plots: bool) -> Shapes:
    """From a DataFrame or GeoDataFrame, unless they are checked already."""
    name = "plots" if are_plots else "areas"
    if isinstance(given, Shapes):
        return given
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"Give the {name} as a table, or open their file with load_{name}.")
    table, crs = pd.DataFrame(given), getattr(given, "crs", None)
    if active := getattr(given, "active_geometry_name", None):
        table = table.rename(columns={active: GEOMETRY})
    if not pd.api.types.is_integer_dtype(table.index) or not table.index.is_unique:
        table = table.reset_index(drop=True)
    check = checked_plots if are_plots else checked_areas
    return check(table, name, str(crs) if active and crs else None)


def checked_plots(
    raw: pd.DataFrame, file: str, crs: str | None, problems: Iterable[Problem] = ()
) -> Shapes:
    """A column of values may be left out as a whole, but none may have gaps."""
    findings = _findings(raw, file, problems)
    table = pd.DataFrame({GEOMETRY: _shapes(raw, _POINTS + _POLYGONS, findings)})
    if "id" in raw:
        table["id"] = typed_column("shapes", PLOT_ID, raw["id"], findings)
        is_repeat = table["id"].duplicated() & table["id"].notna()
        findings.add_rows("shapes", table["id"], is_repeat, "'{}' is the name of an earlier plot")
    else:
        table["id"] = [f"plot {row}" for row in raw.index]
    for spec in (spec for spec in PLOT_VALUES if spec.name in raw):
        needed = replace(spec, required=True)
        table[spec.name] = typed_column("shapes", needed, raw[spec.name], findings)
    absent = [spec.name for spec in PLOT_VALUES if spec.name not in raw]
    for name in raw.columns.difference(COLUMNS, sort=False):
        for _, cells in raw.loc[:, raw.columns == name].items():
            cause = why_it_matters(name, cells, absent)
            text = cause or "the column is not read"
            findings.add("shapes", text, column=name, is_error=bool(cause))
    return _finished(table, file, crs, findings)


def checked_areas(
    raw: pd.DataFrame, file: str, crs: str | None, problems: Iterable[Problem] = ()
) -> Shapes:
    findings = _findings(raw, file, problems)
    return _finished(
        pd.DataFrame({GEOMETRY: _shapes(raw, _POLYGONS, findings)}), file, crs, findings
    )


def _findings(raw: pd.DataFrame, file: str, problems: Iterable[Problem]) -> Findings:
    if twice := [name for name in raw.columns[raw.columns.duplicated()] if name in COLUMNS]:
        raise CaseError([Problem(file, "the column appears twice", column=twice[0])])
    if not len(raw):
        raise CaseError([Problem(file, "it has no rows")])
    return Findings({"shapes": file}, problems)


def _finished(table: pd.DataFrame, file: str, crs: str | None, findings: Findings) -> Shapes:
    if any(problem.is_error for problem in findings.problems):
        raise CaseError(findings.problems)
    return Shapes(table, file, crs, tuple(grouped(findings.problems)))


def _shapes(raw: pd.DataFrame, kinds: tuple[str, ...], findings: Findings) -> pd.Series:
    """A row's geometry, or else the point at its x and y."""
    has_position = "x" in raw and "y" in raw and "Point" in kinds
    if GEOMETRY not in raw and not has_position:
        needed = "x and y, or geometry" if "Point" in kinds else "geometry"
        findings.add("shapes", f"the position is missing; it needs the columns {needed} (WKT)")
        return pd.Series(None, raw.index, dtype=object)
    given = raw[GEOMETRY] if GEOMETRY in raw else pd.Series(None, raw.index, dtype=object)
    shapes, by_position = {}, given.isna().to_numpy() & has_position
    if by_position.any():
        x, y = (typed_column("shapes", s, raw[s.name][by_position], findings) for s in POSITION)
        shapes = {row: shapely.Point(x[row], y[row]) for row in x.index}
    for row, cell in given[~by_position].items():
        shape = shapely.from_wkt(cell, on_invalid="ignore") if isinstance(cell, str) else cell
        if cause := _flaw(cell, shape, kinds):
            findings.add("shapes", cause, row, GEOMETRY)
        else:
            shapes[row] = shapely.force_2d(shape)
    return pd.Series([shapes.get(row) for row in raw.index], raw.index, dtype=object)


def _flaw(cell: Any, shape: Any, kinds: tuple[str, ...]) -> str:
    if not isinstance(shape, shapely.Geometry) or shape.is_empty:
        is_text = isinstance(cell, str)
        return f"'{cell[:40]}' is no shape in WKT" if is_text else "the shape is missing or damaged"
    if shape.geom_type not in kinds:
        return f"it is a {shape.geom_type}, not a {'point or a ' * ('Point' in kinds)}polygon"
    return "" if shape.is_valid else f"the shape is not valid: {shapely.is_valid_reason(shape)}"


class Plane:
    """The case's nodes in metres, and any shapes beside them."""

    def __init__(self, case: Case) -> None:
        if (xy_m := positions_m(case)) is None:
            raise InputError("Plots and areas need coordinates, but nodes.csv has no x and y.")
        self.xy_m, self._case = xy_m, case
        self._zone = case.crs and utm_zone(case.nodes[["x", "y"]].dropna().to_numpy(), case.crs)
        self.warnings: list[str] = []

    def check_scale(self) -> None:
        pipes, ids = self._case.pipes, pd.Index(self._case.nodes["id"])
        start, end = (self.xy_m[ids.get_indexer(pipes[side])] for side in ("from", "to"))
        ratios = np.hypot(*(end - start).T) / pipes["length_m"].to_numpy()
        if (ratios > 0).any() and not _TO_SCALE[0] < np.median(ratios[ratios > 0]) < _TO_SCALE[1]:
            raise InputError(
                "The coordinates in nodes.csv do not fit the pipes' lengths, so no connection to a "
                "plot can be measured. Check crs in case.toml."
            )

    def shapes_m(self, shapes: Shapes) -> np.ndarray:
        given = shapes.table[GEOMETRY].to_numpy()
        if not self._zone:
            if shapes.crs and parse_crs(shapes.crs).is_geographic:
                raise InputError(f"{shapes.file} is in degrees, but case.toml states no crs.")
            if shapes.crs:
                self.warnings.append(f"case.toml states no crs; that of {shapes.file} is assumed.")
            return given
        crs, zone = str(shapes.crs or self._case.crs), self._zone
        moved = shapely.transform(given, lambda xy: transformed(xy, crs, zone))
        if len(lost := shapes.table.index[~np.isfinite(shapely.bounds(moved)).all(axis=1)]):
            cause = f"the coordinates do not fit {parse_crs(crs).name}"
            raise CaseError([Problem(shapes.file, cause, row) for row in lost])
        return moved

    def to_case(self, xy_m: Floats) -> Floats:
        if not self._zone:
            return xy_m.round(3)
        crs = str(self._case.crs)
        return transformed(xy_m, self._zone, crs).round(9 if parse_crs(crs).is_geographic else 3)
