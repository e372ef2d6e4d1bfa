"""Synthetic GIS layers, in metres from a point in UTM zone 32."""

import json

import shapely

ORIGIN = (500_000, 5_700_000)


def feature(*points, **properties):
    """A point, a line, or with no points a feature without a shape."""
    xy = [(x + ORIGIN[0], y + ORIGIN[1]) for x, y in points]
    shape = shapely.LineString(xy) if xy[1:] else shapely.Point(xy[0]) if xy else None
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": shape and shape.__geo_interface__,
    }


def geojson(folder, encoding="utf-8", **layers):
    folder.mkdir(exist_ok=True)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}
    for name, features in layers.items():
        top = {"type": "FeatureCollection", "crs": crs, "features": features}
        (folder / f"{name}.geojson").write_text(json.dumps(top, ensure_ascii=False), encoding)
    return folder


def as_options(choices):
    """The arguments of `import_network` for the choices of a stopped import."""
    options = {"columns": {}, "layers": {}, "ignore": []}
    for option, key, value in choices:
        if option == "ignore":
            options["ignore"].append(key)
        elif option in ("column", "layer"):
            options[f"{option}s"][key] = value
        else:
            options[option.replace("-", "_")] = float(key) if key else True
    return options
