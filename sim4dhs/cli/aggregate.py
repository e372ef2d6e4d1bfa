"""The command that makes a large network small."""

from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.series_options import NONE_GIVEN, SeriesOptions, with_series_options


@with_series_options
def aggregate(
    context: typer.Context,
    case: arguments.CaseFolder,
    branches: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Else the fewest tried with an error within 1 %."),
    ] = None,
    variant: Annotated[
        str,
        typer.Option(metavar="thermal|pressure", help="Keep delays and heat loss, or pressures."),
    ] = "thermal",
    out: arguments.Out = arguments.DEFAULT_OUT,
    area: Annotated[
        list[str] | None,
        typer.Option(metavar="NODES", help="Aggregate only what lies beyond these nodes."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="NODES", help="Nodes that stay, with the pipes to them."),
    ] = None,
    plan: arguments.Plan = None,
    temperatures: arguments.Temperatures = None,
    load_factor: arguments.LoadFactor = 1.0,
    series: arguments.SeriesFile = None,
    step_min: arguments.StepMin = None,
    reading: SeriesOptions = NONE_GIVEN,
) -> None:
    """Replace the network's trees by a few equivalent branches.

    Writes them as a case, with the split of the loads and the error against the full network.
    """
    arguments.refuse_without_series(series, step_min=step_min)
    from sim4dhs.cli.session import Session, open_case, open_series, warn_of_overridden

    network = open_case(case, temperatures, load_factor, plan)
    given = open_series(series, reading, case, network, step_min) if series else None
    if given is not None:
        warn_of_overridden(network, given, temperatures, load_factor)
    nodes = frozenset(network.nodes["id"])
    session = Session(context, sim4dhs.Aggregation, out, case, series)
    session.run(
        lambda: sim4dhs.aggregate(
            network,
            branches,
            variant=variant.lower(),
            series=given,
            areas=arguments.listed(area, nodes),
            keep=arguments.listed(keep, nodes),
            progress=session.progress,
        )
    )
