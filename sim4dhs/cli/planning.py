"""Commands that place sources."""

from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.arguments import (
    DEFAULT_OUT,
    CapacityKw,
    CaseFolder,
    Exclude,
    Gap,
    LoadFactor,
    Out,
    Plan,
    Require,
    Solver,
    Sources,
    Temperatures,
)
from sim4dhs.model.options import DEFAULT_TIME_LIMIT_S


def place(
    context: typer.Context,
    case: CaseFolder,
    sources: Sources = "0..5",
    out: Out = DEFAULT_OUT,
    plan: Plan = None,
    temperatures: Temperatures = None,
    load_factor: LoadFactor = 1.0,
    capacity_kw: CapacityKw = None,
    objective: Annotated[
        str,
        typer.Option(
            metavar="compliant-heat|dp-heat",
            help="The heat of the sinks with enough pressure, or the sum of pressure times heat.",
        ),
    ] = "compliant-heat",
    require: Require = None,
    exclude: Exclude = None,
    target_share: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION",
            help="Also find the fewest sources and least added heat for this compliant share.",
        ),
    ] = None,
    solver: Solver = "scip",
    all_candidates: Annotated[
        bool,
        typer.Option(
            "--all-candidates",
            help="Give the solver all sites, not a shortlist, until --gap or --time-limit.",
        ),
    ] = False,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For the whole optimisation.")
    ] = DEFAULT_TIME_LIMIT_S,
    gap: Gap = 0.0,
    node_limit: Annotated[
        int | None,
        typer.Option(metavar="N", help="Branch-and-bound nodes per solve; by default set by size."),
    ] = None,
) -> None:
    """Find where added heat sources should go.

    For each number of sources: the sites, the heat that then arrives with enough pressure, and who
    is still undersupplied.
    """
    counts = arguments.source_counts(sources)
    from sim4dhs.cli.session import Session, open_case
    from sim4dhs.report import terminal

    network = open_case(case, temperatures, load_factor, plan)
    nodes = frozenset(network.nodes["id"])
    session = Session(context, sim4dhs.Placement, out, case)
    session.run(
        lambda: sim4dhs.place(
            network,
            counts,
            objective=objective.lower(),
            capacity_kw=capacity_kw,
            require=arguments.listed(require, nodes),
            exclude=arguments.listed(exclude, nodes),
            target_share=target_share,
            solver=solver.lower(),
            all_candidates=all_candidates,
            time_limit_s=time_limit,
            gap=gap,
            node_limit=node_limit,
            progress=session.progress,
        ),
        terminal.show_placement,
    )


def study(
    context: typer.Context,
    case: CaseFolder,
    sources: Sources = "0..5",
    out: Out = DEFAULT_OUT,
    plan: Plan = None,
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
    require: Require = None,
    exclude: Exclude = None,
    solver: Solver = "scip",
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each scenario.")
    ] = DEFAULT_TIME_LIMIT_S,
    gap: Gap = 0.0,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one per core.")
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
    from sim4dhs.cli.session import Session, open_case, warn_of_own_temperatures
    from sim4dhs.io.results_folder import ScenarioFiles
    from sim4dhs.report import terminal

    network = open_case(case, plan=plan)
    if levels:
        warn_of_own_temperatures(network)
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
        ),
        terminal.show_study,
    )
