"""A year of dispatch on Ishøj with two added sources, and how its cost grows with the steps."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import sim4dhs
from benchmarks.measure import Cases, command, print_table


def year_on_ishoej(_: Cases) -> None:
    folder, rows = sim4dhs.example("ishoej"), []
    case, year = sim4dhs.load(folder), sim4dhs.load_series(folder / "year.csv").table
    added = [
        {"id": n, "node": n, "control": "heat", "heat_kw": 2000, "cost_per_mwh": 55}
        for n in ("V04", "V05")
    ]
    sources = pd.DataFrame(case.sources.assign(cost_per_mwh=40).to_dict("records") + added)
    with TemporaryDirectory() as scratch:
        work = Path(scratch)
        sim4dhs.save(case.replace(sources=sources), work / "case")
        for years in (1, 2):
            times = pd.date_range(year.index[0], periods=years * len(year), freq="h")
            path = work / f"{years}.csv"
            pd.concat([year] * years).set_axis(times).rename_axis("time").to_csv(path)
            runs = (
                command(
                    "dispatch",
                    work / "case",
                    "--series",
                    path,
                    "--model",
                    model,
                    "--out",
                    work / "out",
                )
                for model in ("hydraulic", "energy")
            )
            rows.append([f"{len(times):,}", *(f"{s:.0f} s, {mb:.0f} MB" for s, mb in runs)])
    print_table(["steps", "hydraulic", "energy"], rows)
