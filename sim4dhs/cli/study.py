"""`sim4dhs study`."""

from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.model.options import DEFAULT_TIME_LIMIT_S


def study(
    context: typer.Context,
    case: arguments.CaseFolder,
    sources: arguments.Sources = "0..5",
    out: arguments.Out = arguments.DEFAULT_OUT,
    plan: arguments.Plan = None,
    temperatures: Annotated[
        list[str] | None, typer.Option(metavar="70/50,50/30", help="Temperature levels in °C.")
    ] = None,
    capacity_kw: Annotated[
        list[str] | None, typer.Option(metavar="KW,KW", help="Capacities of each added source.")
    ] = None,
    load_factor: Annotated[
        list[str] | None, typer.Option(metavar="0.8,1.0", help="Factors on every sink's demand.")
    ] = None,
    objective: Annotated[
        list[str] | None, typer.Option(metavar="compliant-heat,dp-heat", help="Objectives.")
    ] = None,
    require: arguments.Require = None,
    exclude: arguments.Exclude = None,
    solver: arguments.Solver = "scip",
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each scenario.")
    ] = DEFAULT_TIME_LIMIT_S,
    gap: arguments.Gap = 0.0,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local processes; by default one per usable core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
) -> None:
    """Place sources under many scenarios.

    Runs every combination of the lists given, and finds one plan for the worst of them. Scenarios
    that an earlier run finished in the same folder are reused if their inputs are unchanged.
    """
    counts = arguments.source_counts(sources)
    levels = [arguments.temperature_level(level) for level in arguments.listed(temperatures)]
    from sim4dhs.cli.session import Session, open_case, warn
    from sim4dhs.io.store.results_folder import ScenarioFiles
    from sim4dhs.steady.what_if import about_own_temperatures

    network = open_case(case, plan=plan)
    if levels:
        warn(about_own_temperatures(network))
    nodes = frozenset(network.nodes["id"])
    session = Session(context, sim4dhs.Study, out, case)
    session.run(
        lambda: sim4dhs.study(
            network,
            counts,
            temperatures=levels,
            capacities_kw=arguments.numbers("--capacity-kw", capacity_kw),
            load_factors=arguments.numbers("--load-factor", load_factor),
            objectives=[name.lower() for name in arguments.listed(objective)],
            require=arguments.listed(require, nodes),
            exclude=arguments.listed(exclude, nodes),
            solver=solver.lower(),
            time_limit_s=time_limit,
            gap=gap,
            workers=workers,
            scheduler=scheduler,
            store=ScenarioFiles(out.expanduser()),
            progress=session.progress,
        )
    )
