"""Commands that take a case as it is."""

from pathlib import Path
from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli.arguments import (
    DEFAULT_OUT,
    CaseFolder,
    DateOrder,
    FillGaps,
    LoadFactor,
    Out,
    SeriesFile,
    StepMin,
    Temperatures,
    Timezone,
    step_seconds,
)


def simulate(
    context: typer.Context,
    case: CaseFolder,
    out: Out = DEFAULT_OUT,
    temperatures: Temperatures = None,
    load_factor: LoadFactor = 1.0,
    pressure_driven: Annotated[
        bool,
        typer.Option(
            "--pressure-driven", help="Give each sink only the flow that its pressure allows."
        ),
    ] = False,
    series: SeriesFile = None,
    step_min: StepMin = None,
    substations: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="Of every sink: fixed, exchanger, measured, efficiency, empirical.",
        ),
    ] = None,
    sink_steps: Annotated[
        bool, typer.Option("--sink-steps", help="Also save each sink's values at each step.")
    ] = False,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    fill_gaps: FillGaps = False,
) -> None:
    """Compute flows, pressures and temperatures: steady, or over time with --series."""
    over_time = {
        "--step-min": step_min is not None,
        "--substations": substations,
        "--sink-steps": sink_steps,
        "--timezone": timezone,
        "--date-order": date_order,
        "--fill-gaps": fill_gaps,
    }
    if series is None and (given := [option for option, value in over_time.items() if value]):
        raise sim4dhs.InputError(f"{given[0]} needs --series FILE.")
    if series is not None and pressure_driven:
        raise sim4dhs.InputError("--pressure-driven is for steady states; it takes no --series.")
    from sim4dhs.cli.session import Session, open_case, open_series, warn
    from sim4dhs.report import terminal, timeline_terminal

    network = open_case(case, temperatures, load_factor)
    if series is not None:
        inputs = open_series(series, timezone, date_order, fill_gaps)
        columns = {name.lower() for name in inputs.table}
        if temperatures and "supply_temp_c" in columns:
            warn([f"supply_temp_c in {inputs.name} takes the place of that in --temperatures."])
        if load_factor != 1 and (
            "demand_kw" in columns or network.sinks["id"].isin(inputs.table.columns).any()
        ):
            warn([f"--load-factor leaves the loads that {inputs.name} gives in kW."])
        session = Session(context, sim4dhs.Timeline, out, case, series)
        session.run(
            lambda: sim4dhs.simulate_series(
                network,
                inputs,
                step_s=step_seconds(step_min),
                substations=substations and substations.lower(),
                sink_steps=sink_steps,
                progress=session.progress,
            ),
            timeline_terminal.show_timeline,
        )
        return
    session = Session(context, sim4dhs.Simulation, out, case)
    session.run(
        lambda: sim4dhs.simulate(network, pressure_driven=pressure_driven), terminal.show_simulation
    )


def check(case: CaseFolder) -> None:
    """List every problem of a case at once."""
    try:
        network = sim4dhs.load(case)
        problems = network.warnings
    except sim4dhs.CaseError as error:
        problems, network = error.problems, None
    for problem in problems:
        print(f"{'Error' if problem.is_error else 'Warning'}: {problem}")
    errors = sum(problem.is_error for problem in problems)
    if network is None:
        raise sim4dhs.InputError(
            f"{case} has {errors} error(s) and {len(problems) - errors} warning(s)."
        )
    counts = ", ".join(
        f"{len(getattr(network, t))} {t}" for t in ("nodes", "pipes", "sinks", "sources")
    )
    print(f"{network.name}: {counts}. No errors, {len(problems)} warning(s).")


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The new folder; by default NAME.")
    ] = None,
) -> None:
    """Copy a bundled case: town, ishoej, madumvej, broparken or bojic."""
    from sim4dhs.io import examples

    if name is None:
        print("\n".join(examples.example_names()))
        return
    folder = examples.copy_example(name, out or examples.example(name).name)
    print(f"The case is in {folder}. Next: sim4dhs place {folder}")
