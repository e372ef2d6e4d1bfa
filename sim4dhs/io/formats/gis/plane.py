"""One plane in true metres for layers in any coordinate systems."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer

from sim4dhs.errors import InputError
from sim4dhs.io.formats.gis.layers import Layer
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.stops import note_idle
from sim4dhs.network.geography import parse_crs
from sim4dhs.physics.units import Floats

_WGS84 = "EPSG:4326"


class Plane:
    """A transverse Mercator plane centred on the pipes. The case keeps the pipes' own system."""

    def __init__(self, layers: Sequence[Layer], options: ImportOptions, draft: Draft) -> None:
        _settle_systems(layers, options, draft)
        pipes = next(layer for layer in layers if layer.table == "pipes")
        self.crs = pipes.crs
        self.decimals = 9 if self.crs is not None and self.crs.is_geographic else 4
        if self.crs is None:
            return
        centre = np.median(shapely.get_coordinates(pipes.shapes), axis=0)
        lon, lat = _transformer(self.crs, _WGS84).transform(*centre)
        if not np.isfinite([lon, lat]).all() or abs(lat) > 90:
            raise _misfit(pipes)
        self._local = CRS(proj="tmerc", lon_0=round(lon, 2), lat_0=round(lat, 2), datum="WGS84")
        self._back = _transformer(self._local, self.crs)
        draft.crs = self.crs.to_string()

    def shapes_m(self, layer: Layer) -> np.ndarray:
        if self.crs is None:
            return layer.shapes
        forward = _transformer(layer.crs, self._local)
        axis = layer.crs.axis_info[-1]  # heights are in the map's unit unless they have their own
        unit_m = 1.0 if axis.unit_name.startswith(("deg", "grad")) else axis.unit_conversion_factor

        def project(points: Floats) -> Floats:
            xy = np.column_stack(forward.transform(points[:, 0], points[:, 1]))
            if not np.isfinite(xy).all():
                raise _misfit(layer)
            return np.column_stack([xy, points[:, 2] * unit_m])

        return shapely.transform(layer.shapes, project, include_z=True)

    def to_case(self, xy_m: Floats) -> Floats:
        if self.crs is not None:
            xy_m = np.column_stack(self._back.transform(*xy_m.T.tolist()))
        return xy_m.round(self.decimals)


def _transformer(source: Any, target: Any) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def _misfit(layer: Layer) -> InputError:
    return InputError(f"{layer.file}: the coordinates do not fit {layer.crs.name}; check the crs.")


def _could_be_degrees(layer: Layer) -> bool:
    return bool((np.abs(shapely.total_bounds(layer.shapes)) <= (360, 90, 360, 90)).all())


def _settle_systems(layers: Sequence[Layer], options: ImportOptions, draft: Draft) -> None:
    """Give every layer a system, or none of them."""
    for layer in layers:
        # GeoJSON is said to be in degrees even where its numbers plainly are not.
        if layer.crs is not None and not layer.crs.is_projected:
            layer.crs = layer.crs if layer.crs.is_geographic and _could_be_degrees(layer) else None
    unstated = [layer for layer in layers if layer.crs is None]
    if not unstated:
        if options.crs is not None:
            note_idle("--crs", "every layer states its own system", draft)
        return
    stated = [layer.crs for layer in layers if layer.crs is not None]
    span = np.ptp(shapely.get_coordinates(np.concatenate([u.shapes for u in unstated])), axis=0)
    if options.crs is not None:
        crs = parse_crs(options.crs)
        if not (crs.is_projected or crs.is_geographic):
            raise InputError(f"crs '{options.crs}' is neither projected nor geographic.")
    elif span.max() < 1 and all(_could_be_degrees(layer) for layer in unstated):
        crs = CRS(_WGS84)
    else:
        crs = next((crs for crs in stated if crs.is_projected), None)
    if crs is None and stated:
        raise InputError(f"{unstated[0].file} does not state its coordinate system; give --crs.")
    for layer in unstated:
        layer.crs = crs
        if options.crs is None:
            taken = "metres" if crs is None else crs.name
            text = f"{layer.file} states no coordinate system and is read as {taken}; see --crs."
            draft.notes.append(Note("assumed", "coordinate system", text))
