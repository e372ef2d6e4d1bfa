"""`sim4dhs export`."""

from pathlib import Path
from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.arguments import Plan


def export(
    case: arguments.CaseFolder,
    format: Annotated[
        str, typer.Option(metavar="NAME", help="gpkg, geojson, xlsx, pandapipes or case.")
    ] = "gpkg",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")] = Path(
        "export"
    ),
    plan: Plan = None,
) -> None:
    """Write a case or results for other tools.

    GeoPackage, GeoJSON, Excel or pandapipes; or a chosen plan as a new case.
    """
    from sim4dhs.io.store.output_folder import OutputFolder
    from sim4dhs.io.store.plans import read_case_or_results

    OutputFolder(
        out, [case], will_write=["case.toml"] * (format.lower() == "case"), keep_previous=True
    )
    for change in sim4dhs.export(read_case_or_results(case), out, format, plan=plan):
        print(f"Note: {change}")
    print(f"The export is in {out}")
