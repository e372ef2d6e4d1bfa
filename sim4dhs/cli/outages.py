"""`sim4dhs outages`."""

import typer

import sim4dhs
from sim4dhs.cli import arguments


def outages(
    context: typer.Context,
    case: arguments.CaseFolder,
    out: arguments.Out = arguments.DEFAULT_OUT,
    plan: arguments.Plan = None,
    temperatures: arguments.Temperatures = None,
    load_factor: arguments.LoadFactor = 1.0,
) -> None:
    """Rank the outages of sources, pumps and mains.

    Takes out each in turn, lets the controls answer, and finds the heat that is lost.
    """
    from sim4dhs.cli.session import Session, open_case

    network = open_case(case, temperatures, load_factor, plan)
    session = Session(context, sim4dhs.Outages, out, case)
    session.run(lambda: sim4dhs.outages(network, progress=session.progress))
