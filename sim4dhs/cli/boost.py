"""Commands that remove bottlenecks by other means than sources."""

from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.arguments import DEFAULT_OUT, CapacityKw, CaseFolder, LoadFactor, Out, Temperatures


def boost(
    context: typer.Context,
    case: CaseFolder,
    sources: Annotated[
        int,
        typer.Option(
            min=0, metavar="N", help="First place this many sources; with a cost, at most."
        ),
    ] = 0,
    out: Out = DEFAULT_OUT,
    target_share: Annotated[
        float, typer.Option(metavar="FRACTION", help="The share of the heat to make compliant.")
    ] = 1.0,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PRICE",
            help="Find the cheapest mix. NAME is source, source_kw, pump, pump_kw, upgrade, "
            "upgrade_m or upgrade_m_dn. Repeatable.",
        ),
    ] = None,
    side: Annotated[
        str, typer.Option(metavar="supply|return|both", help="Where the pumps sit.")
    ] = "supply",
    capacity_kw: CapacityKw = None,
    service_pumps: Annotated[
        bool, typer.Option("--service-pumps", help="Allow pumps in house connections.")
    ] = False,
    plan: arguments.Plan = None,
    temperatures: Temperatures = None,
    load_factor: LoadFactor = 1.0,
) -> None:
    """Find the booster pumps that end the bottlenecks.

    The fewest pumps and then the least power; or, with costs, the cheapest mix of sources, pumps
    and pipe upgrades.
    """
    costs = {
        name.lower().replace("-", "_"): price
        for name, price in arguments.named_numbers("--cost", cost).items()
    }
    from sim4dhs.cli.session import Session, open_case

    network = open_case(case, temperatures, load_factor, plan)
    session = Session(context, sim4dhs.Boost, out, case)
    session.run(
        lambda: sim4dhs.boost(
            network,
            sources,
            target_share=target_share,
            costs=costs,
            capacity_kw=capacity_kw,
            service_pumps=service_pumps,
            side=side.lower(),
            progress=session.progress,
        )
    )
