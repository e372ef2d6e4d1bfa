"""What every command does around its work: open the case, show progress, save the result."""

import shlex
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import typer

from sim4dhs.cli.arguments import is_day_first, step_seconds, temperature_level
from sim4dhs.cli.reporting import REPORT_FILE, add_report
from sim4dhs.errors import Interrupted
from sim4dhs.io.case_folder import load
from sim4dhs.io.output_folder import OutputFolder
from sim4dhs.io.plans import case_of
from sim4dhs.io.results_folder import RUN_FILE, Result, files_of, load_results, write_results
from sim4dhs.io.series_file import load_series
from sim4dhs.network.case import Case
from sim4dhs.network.series import Series

_R = TypeVar("_R", bound=Result)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def open_case(
    path: Path, temperatures: str | None = None, load_factor: float = 1.0, plan: str | None = None
) -> Case:
    """A folder of results gives its plan, or else its case."""
    case = case_of(load_results(path) if (path / RUN_FILE).is_file() else load(path), plan)
    warn(case.warnings)
    if temperatures is not None:
        case = case.with_temperatures(*temperature_level(temperatures))
        warn_of_own_temperatures(case)
    return case if load_factor == 1.0 else case.with_load_factor(load_factor)


def open_series(
    path: Path,
    timezone: str | None = None,
    date_order: str | None = None,
    fill_gaps: bool = False,
    step_min: float | None = None,
) -> Series:
    """Its warnings are not printed here: they reach the result's summary."""
    day_first, step_s = is_day_first(date_order), step_seconds(step_min)
    series = load_series(path, timezone=timezone, day_first=day_first, fill_gaps=fill_gaps)
    return series if step_s is None else series.resampled(step_s)


def warn_of_own_temperatures(case: Case) -> None:
    own = {
        "sources": case.sources["supply_temp_c"].count(),
        "sinks": case.sinks[["return_temp_c", "cooling_k", "mass_flow_kg_per_s"]]
        .notna()
        .any(axis=1)
        .sum(),
    }
    warn(
        f"--temperatures leaves the values that {count} row(s) of {table}.csv set for themselves."
        for table, count in own.items()
        if count
    )


class Session:
    """Checks the output folder on construction, before any long work."""

    def __init__(self, context: typer.Context, kind: type, out: Path, *inputs: Path) -> None:
        self._command = shlex.join(["sim4dhs", *(context.obj or ())])
        self._out = OutputFolder(out, inputs, will_write=[*files_of(kind), "map.png", REPORT_FILE])
        self._began = time.monotonic()

    def progress(self, step: str) -> None:
        print(f"[{time.monotonic() - self._began:5.1f} s] {step}", file=sys.stderr, flush=True)

    def run(self, work: Callable[[], _R], show: Callable[[_R], Any]) -> None:
        """After Ctrl-C, what was finished is still saved and shown."""
        try:
            result, interrupted = work(), False
        except Interrupted as stop:
            result, interrupted = stop.partial, True
            self.progress("Interrupted; saving what is finished")
        self._save(result)
        warn(result.summary["warnings"])
        show(result)
        print(f"Results are in {self._out.folder}")
        if interrupted:
            raise typer.Exit(130)

    def _save(self, result: Result) -> None:
        with self._out as out:
            write_results(result, out, self._command)
            add_report(result, out, command=self._command)
