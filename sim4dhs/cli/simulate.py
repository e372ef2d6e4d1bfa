"""`sim4dhs simulate`."""

from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.series_options import NONE_GIVEN, SeriesOptions, with_series_options


@with_series_options
def simulate(
    context: typer.Context,
    case: arguments.CaseFolder,
    out: arguments.Out = arguments.DEFAULT_OUT,
    plan: arguments.Plan = None,
    temperatures: arguments.Temperatures = None,
    load_factor: arguments.LoadFactor = 1.0,
    pressure_driven: Annotated[
        bool,
        typer.Option(
            "--pressure-driven", help="Give each sink only the flow that its pressure allows."
        ),
    ] = False,
    series: arguments.SeriesFile = None,
    step_min: arguments.StepMin = None,
    substations: arguments.Substations = None,
    sink_steps: Annotated[
        bool, typer.Option("--sink-steps", help="Also save each sink's values at each step.")
    ] = False,
    reading: SeriesOptions = NONE_GIVEN,
) -> None:
    """Compute flows, pressures and temperatures.

    For one steady state, or over time with --series.
    """
    arguments.refuse_without_series(
        series, step_min=step_min, substations=substations, sink_steps=sink_steps
    )
    if series is not None and pressure_driven:
        raise sim4dhs.InputError("--pressure-driven is for steady states; it takes no --series.")
    from sim4dhs.cli.session import (
        Session,
        open_case,
        open_series,
        warn_of_other_substations,
        warn_of_overridden,
    )

    network = open_case(case, temperatures, load_factor, plan)
    if series is not None:
        inputs = open_series(series, reading, case, network)
        warn_of_overridden(network, inputs, temperatures, load_factor)
        warn_of_other_substations(network, inputs, substations)
        session = Session(context, sim4dhs.Timeline, out, case, series)
        session.run(
            lambda: sim4dhs.simulate_series(
                network,
                inputs,
                step_s=arguments.step_seconds(step_min),
                substations=substations and substations.lower(),
                sink_steps=sink_steps,
                progress=session.progress,
            )
        )
        return
    session = Session(context, sim4dhs.Simulation, out, case)
    session.run(lambda: sim4dhs.simulate(network, pressure_driven=pressure_driven))
