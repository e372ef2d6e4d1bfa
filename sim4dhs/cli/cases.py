"""Commands that take a case as it is."""

from pathlib import Path
from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli.arguments import DEFAULT_OUT, CaseFolder, LoadFactor, Out, Temperatures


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
) -> None:
    """Compute flows, pressures and temperatures."""
    from sim4dhs.cli.session import Session, open_case
    from sim4dhs.report import terminal

    network = open_case(case, temperatures, load_factor)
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
