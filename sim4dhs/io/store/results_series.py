"""A result as the series of the next command."""

from pathlib import Path

import pandas as pd

from sim4dhs.errors import InputError, Problem
from sim4dhs.io.store.output_folder import RUN_FILE
from sim4dhs.io.store.results_folder import Result, load_results
from sim4dhs.network.planned_series import PlannedSeries
from sim4dhs.network.series import Series

_COMMANDS = {"Dispatch": "dispatch", "Schedule": "operate", "Aggregation": "aggregate"}
_ADVICE = "Give a CSV or Excel file, or results of dispatch, operate or aggregate."


def series_in(folder: Path) -> Series:
    if not (folder / RUN_FILE).is_file():
        raise InputError(f"{folder} is a folder without results of sim4dhs. {_ADVICE}")
    return series_of(load_results(folder), folder)


def series_of(result: Result, folder: Path | None = None) -> Series:
    kind = type(result).__name__
    what = f"The {kind.lower()}" + (f" in {folder}" if folder else "")
    if kind not in _COMMANDS:
        raise InputError(f"{what} cannot serve as a series. {_ADVICE}")
    table: pd.DataFrame = vars(result).get("series", pd.DataFrame())
    if "time" not in table:
        raise InputError(
            f"{what} has no series, as an earlier release saved it. Run {_COMMANDS[kind]} again."
        )
    name = f"{folder.resolve().name}/series.csv" if folder else f"the {kind.lower()}'s series"
    if len(table) < 2:
        raise InputError(f"{what} has a single step, and a series needs at least two.")
    if kind == "Aggregation":
        return Series(table.set_index("time"), name)
    warnings = []
    if result.summary.get("status") == "interrupted":
        warnings.append(Problem(name, "the run that planned it was interrupted", is_error=False))
    substations = result.summary.get("substations")
    return PlannedSeries(table.set_index("time"), name, substations, warnings)
