"""Commands that take a case as it is."""

import shlex
import tomllib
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
    Plan,
    SeriesFile,
    StepMin,
    Substations,
    Temperatures,
    Timezone,
    refuse_without_series,
    step_seconds,
)


def simulate(
    context: typer.Context,
    case: CaseFolder,
    out: Out = DEFAULT_OUT,
    plan: Plan = None,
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
    substations: Substations = None,
    sink_steps: Annotated[
        bool, typer.Option("--sink-steps", help="Also save each sink's values at each step.")
    ] = False,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    fill_gaps: FillGaps = False,
) -> None:
    """Compute flows, pressures and temperatures.

    For one steady state, or over time with --series.
    """
    refuse_without_series(
        series,
        step_min=step_min,
        substations=substations,
        sink_steps=sink_steps,
        timezone=timezone,
        date_order=date_order,
        fill_gaps=fill_gaps,
    )
    if series is not None and pressure_driven:
        raise sim4dhs.InputError("--pressure-driven is for steady states; it takes no --series.")
    from sim4dhs.cli.session import Session, open_case, open_series, warn_of_overridden
    from sim4dhs.report import terminal, timeline_terminal

    network = open_case(case, temperatures, load_factor, plan)
    if series is not None:
        inputs = open_series(series, timezone, date_order, fill_gaps)
        warn_of_overridden(network, inputs, temperatures, load_factor)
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


def check(case: CaseFolder, plan: Plan = None) -> None:
    """List every problem of a case at once."""
    from sim4dhs.io.plans import case_of, load_case_or_results

    try:
        network = case_of(load_case_or_results(case), plan)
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
    sizes = {noun: len(getattr(network, f"{noun}s")) for noun in ("node", "pipe", "sink", "source")}
    counts = ", ".join(f"{size:,} {noun}{'s' * (size != 1)}" for noun, size in sizes.items())
    print(f"{network.name}: {counts}. No errors, {len(problems)} warning(s).")


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The new folder; by default NAME.")
    ] = None,
) -> None:
    """Copy a bundled case to start from.

    The names are town, ishoej, madumvej, broparken and bojic.
    """
    from sim4dhs.io import examples

    if name is None:
        print("\n".join(examples.example_names()))
        return
    folder = examples.copy_example(name, out or examples.example(name).name)
    settings = tomllib.loads((folder / "case.toml").read_text("utf-8"))
    following = ["sim4dhs", "retrofit" if "retrofit" in settings else "place", str(folder)]
    print(f"The case is in {folder}. Next: {shlex.join(following)}")
