"""`sim4dhs simulate`."""

from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.series_options import NONE_GIVEN, SeriesOptions, with_series_options


def _change(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=f"{text} Repeatable.")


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
    add_source: Annotated[list[str] | None, _change("NODE=KW", "Add a source.")] = None,
    add_booster: Annotated[list[str] | None, _change("PIPE=BAR", "Add a booster.")] = None,
    remove_source: Annotated[list[str] | None, _change("ID", "Switch a source off.")] = None,
    remove_pump: Annotated[list[str] | None, _change("ID", "Switch a pump off.")] = None,
    shut: Annotated[list[str] | None, _change("PIPE", "Shut a pipe.")] = None,
    resize: Annotated[list[str] | None, _change("PIPE=DN", "Give a pipe another size.")] = None,
    add_load: Annotated[list[str] | None, _change("NODE=KW", "Add a sink.")] = None,
    max_supply_temp: Annotated[
        float | None, typer.Option(metavar="°C", help="Turn every hotter source down to this.")
    ] = None,
    margins: Annotated[
        bool,
        typer.Option(
            "--margins", help="Also find the lowest supply temperature and each main's spare load."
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
    if margins and (series is not None or pressure_driven):
        raise sim4dhs.InputError("--margins takes neither --series nor --pressure-driven.")
    if series is not None and max_supply_temp is not None:
        raise sim4dhs.InputError("--max-supply-temp is for steady states; it takes no --series.")
    from sim4dhs.cli.session import (
        Session,
        open_case,
        open_series,
        warn_of_other_substations,
        warn_of_overridden,
    )

    network = sim4dhs.what_if(
        open_case(case, temperatures, load_factor, plan),
        add_sources=arguments.named_numbers("--add-source", add_source),
        add_boosters=arguments.named_numbers("--add-booster", add_booster),
        remove_sources=remove_source or (),
        remove_pumps=remove_pump or (),
        shut_pipes=shut or (),
        pipe_sizes=arguments.named_numbers("--resize", resize),
        add_loads=arguments.named_numbers("--add-load", add_load),
        max_supply_temp_c=max_supply_temp,
    )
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

    def work() -> sim4dhs.Simulation:
        state = sim4dhs.simulate(network, pressure_driven=pressure_driven)
        return sim4dhs.with_margins(state, progress=session.progress) if margins else state

    session.run(work)
