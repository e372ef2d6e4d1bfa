"""Years of dispatch with two added sources: on the town, and on Ishøj as the steps grow."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import sim4dhs
from benchmarks.measure import Cases, command, print_table


def year_on_the_town(cases: Cases) -> None:
    """The sites are those of `place`; the year is Ishøj's, scaled to peak at the town's load."""
    year = sim4dhs.load_series(sim4dhs.example("ishoej") / "year.csv").table
    year["load_factor"] /= year["load_factor"].max()
    with TemporaryDirectory() as scratch:
        plan, path, out = (Path(scratch) / name for name in ("plan", "year.csv", "out"))
        year.to_csv(path)
        command("place", cases["town"], "--sources", 2, "--out", plan)
        rows = []
        for name, added in (("dearer", 55), ("cheaper", 20)):
            prices = (f"--cost={price}" for price in ("main=40", "second=30", f"added={added}"))
            seconds, peak_mb = command("dispatch", plan, "--series", path, *prices, "--out", out)
            rows.append([name, f"{len(year):,}", f"{seconds:.0f} s, {peak_mb:.0f} MB"])
    print_table(["added sources", "steps", "town"], rows)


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
