"""`sim4dhs open`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from sim4dhs.cli import arguments


def open_(
    case: Annotated[
        Path | None,
        typer.Argument(metavar="[CASE]", help="A case or results. Without one, start empty."),
    ] = None,
    folder: Annotated[
        Path, typer.Option(metavar="DIR", help="Where imports, variants and runs are saved.")
    ] = Path("workbench"),
    port: Annotated[int, typer.Option(metavar="N", help="By default, any free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
    tiles: arguments.Tiles = None,
) -> None:
    """Work on a network in the browser.

    Import your files, try changes on the map, place sources and download the report. Nothing
    leaves this computer.
    """
    from sim4dhs.workbench.server import Workbench

    with Workbench(case, folder, port, tiles) as workbench, suppress(KeyboardInterrupt):
        print(f"The workbench is at {workbench.url}")
        print(f"It saves into {folder}. Keep this window open; Ctrl-C ends it.", flush=True)
        if browser:
            workbench.open_browser()
        workbench.wait()
