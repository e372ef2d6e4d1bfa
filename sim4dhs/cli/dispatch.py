"""The command that dispatches the sources."""

from contextlib import suppress
from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.series_options import NONE_GIVEN, SeriesOptions, with_series_options
from sim4dhs.errors import InputError


@with_series_options
def dispatch(
    context: typer.Context,
    case: arguments.CaseFolder,
    series: arguments.SeriesFile = None,
    out: arguments.Out = arguments.DEFAULT_OUT,
    model: Annotated[
        str,
        typer.Option(metavar="hydraulic|energy", help="With flows and pressures, or heat only."),
    ] = "hydraulic",
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID=PRICE",
            help="A source's price per MWh; 'added' means all that a placement added. Repeatable.",
        ),
    ] = None,
    power_price: Annotated[
        float | None,
        typer.Option(metavar="PRICE", help="Per MWh for the pumps; else 150, with a warning."),
    ] = None,
    heating_curve: Annotated[
        str | None,
        typer.Option(metavar="-10:90,15:65", help="Outdoor and supply temperatures in °C."),
    ] = None,
    max_flow: Annotated[
        str,
        typer.Option(
            metavar="simulation|diameter|KW", help="Where each pipe's maximum flow comes from."
        ),
    ] = "simulation",
    throttling: Annotated[
        bool, typer.Option(help="Price the pressure that sinks throttle away.")
    ] = True,
    delay: Annotated[
        bool, typer.Option("--delay", help="A change of supply temperature takes time to arrive.")
    ] = False,
    idle_loss: Annotated[bool, typer.Option(help="Pipes without flow lose heat.")] = True,
    replay: Annotated[
        str,
        typer.Option(metavar="N|all", help="Steps of a linear model to check in the simulator."),
    ] = "100",
    plan: arguments.Plan = None,
    temperatures: arguments.Temperatures = None,
    load_factor: arguments.LoadFactor = 1.0,
    reading: SeriesOptions = NONE_GIVEN,
    step_min: arguments.StepMin = None,
) -> None:
    """Find which source should run when.

    A schedule for the sources and stores that serves the customers at low cost, and that holds in
    the steady simulator.
    """
    arguments.refuse_without_series(series, step_min=step_min)
    costs = arguments.named_numbers("--cost", cost)
    if replay.lower() != "all" and not replay.isdecimal():
        raise InputError(f"--replay takes a number of steps or 'all'; not '{replay}'.")
    limit: str | float = max_flow.lower()
    with suppress(ValueError):
        limit = float(max_flow)
    from sim4dhs.cli.session import Session, open_case, open_series, warn_of_overridden

    network = open_case(case, temperatures, load_factor, plan)
    inputs = open_series(series, reading, case, network, step_min) if series else None
    if inputs is not None:
        warn_of_overridden(network, inputs, temperatures, load_factor)
    session = Session(context, sim4dhs.Dispatch, out, case, series)
    session.run(
        lambda: sim4dhs.dispatch(
            network,
            inputs,
            model=model.lower(),
            costs=costs,
            power_price=power_price,
            heating_curve=_points(heating_curve),
            max_flow=limit,
            throttling=throttling,
            delay=delay,
            idle_loss=idle_loss,
            replay=int(replay) if replay.isdecimal() else None,
            progress=session.progress,
        ),
        # The energy model promises no pressures.
        fails=lambda result: model.lower() == "hydraulic" and result.summary["failed_steps"] > 0,
    )


def _points(text: str | None) -> list[tuple[float, float]]:
    try:
        pairs = (point.split(":") for point in (text.split(",") if text else ()))
        return [(float(outdoor_c), float(supply_c)) for outdoor_c, supply_c in pairs]
    except ValueError:
        raise InputError(
            f"--heating-curve takes OUTDOOR:SUPPLY pairs such as -10:90,15:65; not '{text}'."
        ) from None
