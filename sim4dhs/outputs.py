"""A result as files: its tables, its report and its figures."""

from os import PathLike
from pathlib import Path

import pandas as pd

from sim4dhs import __version__
from sim4dhs.errors import InputError
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.io.store.results_folder import Result, files_of, write_results
from sim4dhs.network.case import Case
from sim4dhs.registry import report_module
from sim4dhs.report.figures import figures_of
from sim4dhs.report.figures.import_map import import_map
from sim4dhs.report.figures.style import figure_bytes
from sim4dhs.report.page import html_of, page_of

REPORT_FILE = "report.html"
IMPORT_MAP_FILE = "import-report.png"


def save_results(result: Result, folder: str | PathLike[str], *, command: str = "") -> None:
    """Write the folder that the result's command would, which `load_results` opens again.

    command: what the report gives as the way to repeat the run.
    """
    if not report_module(result):
        raise InputError(f"A {type(result).__name__} is no result; `save` writes a case.")
    with OutputFolder(folder, will_write=main_files(type(result))) as out:
        write_results(result, out, command)
        add_report(result, out, command=command)


def main_files(kind: type) -> list[str]:
    return [*files_of(kind), "map.png", REPORT_FILE]


def write_report(result: object, folder: str | PathLike[str], format: str = "png") -> Path:
    """Write report.html, and the figures as "png", "svg" or "pdf". Returns the page's path.

    `result` is a result of any kind, such as a `Placement`. Other files in the folder are kept.
    """

    with OutputFolder(folder, will_write=[REPORT_FILE], keep_previous=True) as out:
        if not add_report(result, out, format):
            raise InputError(f"There is no report for a {type(result).__name__}; pass a result.")
    return out.folder / REPORT_FILE


def add_import_map(case: Case, notes: pd.DataFrame, out: OutputFolder) -> None:
    """Write the picture of what an import read and repaired."""
    out.write_bytes(IMPORT_MAP_FILE, figure_bytes(import_map(case, notes)))


def add_report(
    result: object,
    out: OutputFolder,
    format: str = "png",
    command: str = "",
    version: str = __version__,
    tiles: str | None = None,
) -> bool:
    """Write the figures and, if the result has a page, that too. Returns whether it has."""

    format, pictures = format.lower(), {}
    for name, figure in figures_of(result):
        file = figure_bytes(figure, format)
        out.write_bytes(f"{name}.{format}", file)
        if "/" not in name and name != "map":  # the page has a map of its own
            pictures[name] = figure_bytes(figure) if format == "pdf" else file
    if page := page_of(result):
        out.write_text(REPORT_FILE, html_of(page, pictures, command, version, tiles=tiles))
    return page is not None
