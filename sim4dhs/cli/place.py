"""`sim4dhs place`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.errors import InputError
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
    plots: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Plots as the candidates: GIS, CSV or Excel."),
    ] = None,
    exclude_area: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Polygons in which no source may stand. Repeatable."),
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(
            metavar="EPSG:CODE", help="Of plots and areas that state none; else the case's."
        ),
    ] = None,
    max_connection_m: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="The longest pipe from a plot to a main; else 2000."),
    ] = None,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PRICE",
            help="NAME is source or source_kw; for a plot's connection upgrade, upgrade_m or "
            "upgrade_m_dn. Repeatable.",
        ),
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SUM", help="The most that a plan may cost.")
    ] = None,
    staged: Annotated[
        bool, typer.Option("--staged", help="An order of building: each plan contains the last.")
    ] = False,
    stage_load_factors: Annotated[
        list[str] | None, typer.Option(metavar="1,1.1", help="The load of each stage.")
    ] = None,
    stage_temperatures: Annotated[
        list[str] | None, typer.Option(metavar="80/50,70/45", help="The level of each stage.")
    ] = None,
    margins: Annotated[
        bool,
        typer.Option(
            "--margins", help="Also find each plan's lowest supply temperature and spare load."
        ),
    ] = False,
) -> None:
    """Find where added heat sources should go.

    For each number of sources: the sites, the heat that then arrives with enough pressure, and who
    is still undersupplied.
    """
    counts = arguments.source_counts(sources)
    costs = {
        name.lower().replace("-", "_"): price
        for name, price in arguments.named_numbers("--cost", cost).items()
    }
    factors = arguments.numbers("--stage-load-factors", stage_load_factors)
    try:
        levels = [arguments.temperature_level(t) for t in arguments.listed(stage_temperatures)]
    except InputError as error:
        raise InputError(str(error).replace("--", "--stage-", 1)) from None
    from sim4dhs.cli.session import Session, open_case

    network = open_case(case, temperatures, load_factor, plan)
    land = _land(plots, exclude_area, crs, max_connection_m)
    nodes = frozenset([*network.nodes["id"], *(land["plots"].table["id"] if plots else ())])
    session = Session(context, sim4dhs.Placement, out, case, plots, *exclude_area or ())

    def work() -> "sim4dhs.Placement":
        placement = sim4dhs.place(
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
            costs=costs,
            budget=budget,
            staged=staged,
            stage_load_factors=factors or None,
            stage_temperatures=levels or None,
            **land,
        )
        if margins:
            return sim4dhs.plans_with_margins(placement, progress=session.progress)
        return placement

    session.run(work)


def _land(
    plots: Path | None, areas: list[Path] | None, crs: str | None, longest_m: float | None
) -> dict[str, Any]:
    if longest_m is not None and not plots:
        raise InputError("--max-connection-m needs --plots FILE.")
    if not (plots or areas):
        if crs is not None:
            raise InputError("--crs needs --plots FILE or --exclude-area FILE.")
        return {}
    return {
        "plots": sim4dhs.load_plots(plots, crs=crs) if plots else None,
        "exclude_area": [sim4dhs.load_areas(path, crs=crs) for path in areas or ()] or None,
    } | ({} if longest_m is None else {"max_connection_m": longest_m})
