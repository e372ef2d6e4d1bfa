"""How the time to import a drawing grows with its size."""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import sim4dhs
from benchmarks.measure import Cases, print_table


def _write_streets(path: Path, line_count: int) -> None:
    """Streets that branch off one trunk line. Every end misses, and every house needs a service."""
    per_street = 100
    street, step = np.divmod(np.arange(line_count - 1), per_street)
    start = np.column_stack([500_000 + 30.0 * step, 5_700_000 + 40.0 * street])
    ends = np.stack([start, start + np.array([30, 0])], axis=1)
    ends += np.random.default_rng(0).uniform(-0.14, 0.14, ends.shape)
    trunk = shapely.LineString([(500_000, 5_699_900), (500_000, start[-1, 1] + 10)])
    layers = {
        "pipes": ({"dn": 300}, [trunk, *shapely.linestrings(ends)]),
        "sinks": ({"heat_kw": 10.0}, shapely.points(start[::2] + np.array([15, 8]))),
        "sources": ({"dp_bar": 4.0}, [shapely.get_point(trunk, 0)]),
    }
    for name, (columns, shapes) in layers.items():
        gpd.GeoDataFrame(geometry=shapes, crs=25832).assign(**columns).to_file(path, layer=name)


def gis_scaling(_: Cases) -> None:
    """From a GeoPackage to a checked case, beside reading the same file with GeoPandas."""
    rows = []
    for line_count in (5_000, 15_000, 50_000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "streets.gpkg")
            _write_streets(path, line_count)
            began = time.perf_counter()
            for layer in ("pipes", "sinks", "sources"):
                gpd.read_file(path, layer=layer)
            read = time.perf_counter()
            sim4dhs.import_network([path])
            import_s = time.perf_counter() - read
        figures = f"{import_s:.1f} s", f"{import_s / line_count * 1e3:.2f} ms"
        rows.append([f"{line_count:,}", *figures, f"{import_s / (read - began):.0f} ×"])
    print_table(["lines", "import", "per line", "cost against reading alone"], rows)
