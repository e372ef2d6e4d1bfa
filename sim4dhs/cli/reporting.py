"""The report and the figures of a result, as files."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim4dhs import __version__

if TYPE_CHECKING:
    from sim4dhs.io.output_folder import OutputFolder

REPORT_FILE = "report.html"


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    format: Annotated[str, typer.Option(metavar="png|svg|pdf", help="Of the figures.")] = "png",
) -> None:
    """Rebuild report.html and the figures from saved results."""
    from sim4dhs.io.output_folder import OutputFolder
    from sim4dhs.io.results_folder import load_results, read_run

    folder = folder.expanduser()
    run, result = read_run(folder), load_results(folder)
    with OutputFolder(folder, will_write=[REPORT_FILE], keep_previous=True) as out:
        add_report(result, out, format, run.get("command", ""), run.get("version", "unknown"))
    print(f"The report and its figures are in {folder}")


def write_report(result: object, folder: str | PathLike[str], format: str = "png") -> Path:
    """Write report.html, and the figures as "png", "svg" or "pdf". Returns the page's path.

    `result` is a result of any kind, such as a `Placement`. Other files in the folder are kept.
    """
    from sim4dhs.errors import InputError
    from sim4dhs.io.output_folder import OutputFolder

    with OutputFolder(folder, will_write=[REPORT_FILE], keep_previous=True) as out:
        if not add_report(result, out, format):
            raise InputError(f"There is no report for a {type(result).__name__}; pass a result.")
    return out.folder / REPORT_FILE


def add_report(
    result: object,
    out: "OutputFolder",
    format: str = "png",
    command: str = "",
    version: str = __version__,
) -> bool:
    """Write the figures and, if the result has a page, that too. Returns whether it has."""
    from sim4dhs.report.figures import figures_of
    from sim4dhs.report.page import html_of, page_of
    from sim4dhs.report.style import figure_bytes

    format, pictures = format.lower(), {}
    for name, figure in figures_of(result):
        file = figure_bytes(figure, format)
        out.write_bytes(f"{name}.{format}", file)
        if "/" not in name and name != "map":  # the page has a map of its own
            pictures[name] = figure_bytes(figure) if format == "pdf" else file
    if page := page_of(result):
        out.write_text(REPORT_FILE, html_of(page, pictures, command, version))
    return page is not None
