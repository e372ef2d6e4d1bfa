"""`sim4dhs place`."""

from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.model.options import DEFAULT_TIME_LIMIT_S


def place(
    context: typer.Context,
    case: arguments.CaseFolder,
    sources: arguments.Sources = "0..5",
    out: arguments.Out = arguments.DEFAULT_OUT,
    plan: arguments.Plan = None,
    temperatures: arguments.Temperatures = None,
    load_factor: arguments.LoadFactor = 1.0,
    capacity_kw: arguments.CapacityKw = None,
    objective: Annotated[
        str,
        typer.Option(
            metavar="compliant-heat|dp-heat",
            help="The heat of the sinks with enough pressure, or the sum of pressure times heat.",
        ),
    ] = "compliant-heat",
    require: arguments.Require = None,
    exclude: arguments.Exclude = None,
    target_share: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION",
            help="Also find the fewest sources and least added heat for this compliant share.",
        ),
    ] = None,
    headroom: Annotated[
        float,
        typer.Option(
            metavar="FRACTION",
            help="Choose the sites for this much more load, such as 0.05, and report both loads.",
        ),
    ] = 0.0,
    solver: arguments.Solver = "scip",
    all_candidates: Annotated[
        bool,
        typer.Option(
            "--all-candidates",
            help="The same as --prove.",
        ),
    ] = False,
    prove: Annotated[
        bool,
        typer.Option(
            "--prove", help="Let the solver work on each unproven plan until done or --time-limit."
        ),
    ] = False,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For the whole optimisation.")
    ] = DEFAULT_TIME_LIMIT_S,
    gap: arguments.Gap = 0.0,
    node_limit: Annotated[
        int | None,
        typer.Option(metavar="N", help="Give the solver each unproven plan, for N nodes."),
    ] = None,
) -> None:
    """Find where added heat sources should go.

    For each number of sources: the sites, the heat that then arrives with enough pressure, and who
    is still undersupplied.
    """
    counts = arguments.source_counts(sources)
    from sim4dhs.cli.session import Session, open_case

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
            headroom=headroom,
            solver=solver.lower(),
            all_candidates=all_candidates,
            prove=prove,
            time_limit_s=time_limit,
            gap=gap,
            node_limit=node_limit,
            progress=session.progress,
        )
    )
