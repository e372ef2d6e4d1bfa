"""`sim4dhs report`."""

from pathlib import Path
from typing import Annotated

import typer

from sim4dhs.cli import arguments


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    format: Annotated[str, typer.Option(metavar="png|svg|pdf", help="Of the figures.")] = "png",
    tiles: arguments.Tiles = None,
) -> None:
    """Rebuild report.html and the figures from saved results."""
    from sim4dhs.io.store.output_folder import OutputFolder
    from sim4dhs.io.store.results_folder import load_results, read_run
    from sim4dhs.outputs import REPORT_FILE, add_report

    folder = folder.expanduser()
    run, result = read_run(folder), load_results(folder)
    with OutputFolder(folder, will_write=[REPORT_FILE], keep_previous=True) as out:
        made_by = run.get("command", ""), run.get("version", "unknown")
        add_report(result, out, format, *made_by, tiles=tiles)
    print(f"The report and its figures are in {folder}")
