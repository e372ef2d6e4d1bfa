"""What every command does around its work: open the case, show progress, save the result."""

import os
import shlex
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from sim4dhs.cli.arguments import step_seconds, temperature_level
from sim4dhs.cli.series_options import SeriesOptions
from sim4dhs.errors import Interrupted, grouped
from sim4dhs.io.series.options import Reading
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.io.store.plans import case_of, read_case_or_results, state_in_words
from sim4dhs.io.store.results_folder import Result, kind_in, write_results
from sim4dhs.io.store.series_file import read_series
from sim4dhs.network.case import Case
from sim4dhs.network.checks import is_bypass
from sim4dhs.network.planned_series import PlannedSeries
from sim4dhs.network.series import Series
from sim4dhs.outputs import add_report, main_files
from sim4dhs.registry import report_module
from sim4dhs.report.terminal import show_breaches
from sim4dhs.steady.what_if import about_own_temperatures


def warn(warnings: Iterable[object]) -> None:
    for warning in grouped(warnings):
        print(f"Warning: {warning}", file=sys.stderr)


def open_case(
    path: Path, temperatures: str | None = None, load_factor: float = 1.0, plan: str | None = None
) -> Case:
    """A folder of results gives its plan, or else its case."""
    item = read_case_or_results(path)
    case = case_of(item, plan)
    if not isinstance(item, Case):
        print(f"From {path}: {state_in_words(item, plan)}", file=sys.stderr)
    warn(grouped(case.warnings))
    if temperatures is not None:
        case = case.with_temperatures(*temperature_level(temperatures))
        warn(about_own_temperatures(case))
    return case if load_factor == 1.0 else case.with_load_factor(load_factor)


def open_series(
    path: Path,
    options: SeriesOptions,
    case_path: Path | None,
    case: Case,
    step_min: float | None = None,
) -> Series:
    """Its warnings are not printed here: they reach the result's summary."""
    return open_series_and_meters(path, None, options, case_path, case, step_min)[0]


def open_series_and_meters(
    path: Path,
    meters: Path | None,
    options: SeriesOptions,
    case_path: Path | None,
    case: Case,
    step_min: float | None,
) -> tuple[Series, Series | None]:
    """An option must have an effect on one of the two files."""
    step_s = step_seconds(step_min)
    reading = Reading(**options.keywords(), ids=set(case.sinks["id"]), files=2 if meters else 1)
    series = read_series(path, reading, case_path, "fill" if options.fill_gaps else "refuse")
    metered = read_series(meters, reading, case_path, "keep") if meters else None
    reading.refuse_unused()
    return series if step_s is None else series.resampled(step_s), metered


def warn_of_overridden(
    case: Case, series: Series, temperatures: str | None, load_factor: float
) -> None:
    """What a series gives wins over --temperatures and --load-factor."""
    columns = set(series.table)
    lower = {name.lower() for name in columns}
    if temperatures and "supply_temp_c" in lower:
        warn([f"supply_temp_c in {series.name} takes the place of that in --temperatures."])
    own = {name[: -len(".heat_kw")] for name in columns if name.lower().endswith(".heat_kw")}
    if load_factor != 1 and ("demand_kw" in lower or case.sinks["id"].isin(columns | own).any()):
        warn([f"--load-factor leaves the loads that {series.name} gives in kW."])


def warn_of_other_substations(case: Case, series: Series, substations: str | None) -> None:
    planned = series.substations if isinstance(series, PlannedSeries) else None
    own = case.sinks["substation"][~is_bypass(case.sinks)]
    if planned and not substations and (own != planned).any():
        warn([f"{series.name} was planned with --substations {planned}; this run is without."])


@contextmanager
def _standard_output_shut() -> Iterator[None]:
    """SciPy's HiGHS prints debug lines from C, whatever its options; they are no results."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


class Session:
    """Checks the output folder on construction, before any long work."""

    def __init__(self, context: typer.Context, kind: type, out: Path, *inputs: Path | None) -> None:
        self._command = shlex.join(["sim4dhs", *(context.obj or ())])
        self._out = OutputFolder(out, filter(None, inputs), will_write=main_files(kind))
        if (earlier := kind_in(self._out.folder)) not in (None, kind.__name__.lower()):
            warn([f"This run replaces the {earlier} in {out}; another --out would keep it."])
        self._began = time.monotonic()

    def progress(self, step: str) -> None:
        print(f"[{time.monotonic() - self._began:5.1f} s] {step}", file=sys.stderr, flush=True)

    def run(
        self, work: Callable[[], Result], fails: Callable[[Result], bool] | None = None
    ) -> None:
        """After Ctrl-C, what was finished is still saved and shown. So is a result that `fails`,
        before exit status 1."""
        try:
            with _standard_output_shut():
                result, interrupted = work(), False
        except Interrupted as stop:
            result, interrupted = stop.partial, True
            self.progress("Interrupted; saving what is finished")
        except KeyboardInterrupt:
            self.progress(f"Interrupted with nothing finished; {self._out.folder} is unchanged")
            raise typer.Exit(130) from None
        self._save(result)
        warn(result.summary["warnings"])
        if module := report_module(result):
            module.show(result)
        show_breaches(result.summary)
        print(f"Results are in {self._out.folder}")
        if interrupted:
            raise typer.Exit(130)
        if fails and fails(result):
            raise typer.Exit(1)

    def _save(self, result: Result) -> None:
        with self._out as out:
            write_results(result, out, self._command)
            add_report(result, out, command=self._command)
