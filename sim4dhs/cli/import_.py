"""`sim4dhs import`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.shell import command_line

_SHOWN_PER_TOPIC = 3


def _number(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text)


def import_(
    context: typer.Context,
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE...", help="The files or the folder of one network."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder of the new case.")] = Path(
        "case"
    ),
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=NAME", help="Map a column: 'pipes.length_m=LEN [km]'. Repeatable."
        ),
    ] = None,
    layer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=ROLE",
            help="A layer, sheet or file is: pipes, supply, return, sinks, sources, nodes, "
            "stores, candidates or ignore. Repeatable.",
        ),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Do not read this column, table or file. Repeatable."),
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="EPSG:25832", help="Of layers that state none.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(metavar="cp1252", help="Of text files.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    snap_m: Annotated[float, _number("M", "Join line ends that miss by up to this.")] = 0.5,
    max_service_m: Annotated[float, _number("M", "The longest service pipe to add.")] = 100.0,
    full_load_hours: Annotated[
        float | None, _number("H", "Turns yearly demand into peak load.")
    ] = None,
    sink_kw: Annotated[float | None, _number("KW", "The load of sinks that state none.")] = None,
    size_pipes: Annotated[
        bool, typer.Option("--size-pipes", help="Size the pipes that have no diameter.")
    ] = False,
    plant: Annotated[
        str | None, typer.Option(metavar="ID", help="The source or node that holds the pressure.")
    ] = None,
    plant_dp_bar: Annotated[float | None, _number("BAR", "Its differential pressure.")] = None,
    temperatures: arguments.Temperatures = None,
    ground_temp_c: Annotated[float | None, _number("C", "The ground temperature.")] = None,
    min_dp_bar: Annotated[float | None, _number("BAR", "What each sink needs.")] = None,
    capacity_kw: Annotated[float | None, _number("KW", "Of each added source.")] = None,
) -> None:
    """Make a case from the files that you have.

    Reads GIS layers, Excel and CSV tables, and the files of STANET, pandapipes, DHNx and OpenDHN,
    and reports what was assumed or repaired.
    """
    from sim4dhs.io.importing.ledger import ImportStopped
    from sim4dhs.io.importing.report import IMPORT_FILES, report_text, write_import
    from sim4dhs.io.store.output_folder import OutputFolder
    from sim4dhs.outputs import IMPORT_MAP_FILE, add_import_map

    folder = OutputFolder(
        out, sources, will_write=[*IMPORT_FILES, IMPORT_MAP_FILE], keep_previous=True
    )
    print(f"Reading {', '.join(map(str, sources))}", file=sys.stderr, flush=True)
    try:
        imported = sim4dhs.import_network(
            sources,
            columns=arguments.pairs("--column", column),
            layers=arguments.pairs("--layer", layer),
            ignore=ignore,
            crs=crs,
            encoding=encoding,
            decimal=decimal,
            snap_m=snap_m,
            max_service_m=max_service_m,
            full_load_hours=full_load_hours,
            sink_kw=sink_kw,
            size_pipes=size_pipes,
            plant=plant,
            plant_dp_bar=plant_dp_bar,
            temperatures=None
            if temperatures is None
            else arguments.temperature_level(temperatures),
            ground_temp_c=ground_temp_c,
            min_dp_bar=min_dp_bar,
            capacity_kw=capacity_kw,
        )
    except ImportStopped as stop:
        if not stop.suggested:
            raise
        added = [word for choice in stop.suggested for word in choice.arguments]
        lines = [f"Error: {line}" for line in str(stop).splitlines()]
        lines += [
            "If the first choice of each is right, run:",
            command_line([*context.obj, *added]),
        ]
        print("\n".join(lines), file=sys.stderr)
        sys.exit(2)
    with folder:
        write_import(imported, folder)
        add_import_map(imported.case, imported.notes, folder)
    print(report_text(imported.notes, _SHOWN_PER_TOPIC))
    following = command_line(["place", str(out)])
    print(f"The case, the import notes and their map are in {out}. Next: {following}")
