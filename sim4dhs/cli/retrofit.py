"""The command that restores comfort in a secondary network."""

import re
from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.arguments import DEFAULT_OUT, CaseFolder, Out
from sim4dhs.errors import InputError

_USUAL_POINTS, _MOST_POINTS = 11, 200


def retrofit(
    context: typer.Context,
    case: CaseFolder,
    out: Out = DEFAULT_OUT,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="PARAMETER=VALUE",
            help="Change the case first. PARAMETER is PIPE.resistance, SINK.radiator, "
            "SINK.envelope or a setting of [retrofit]. Repeatable.",
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARAMETER=A..B[:N]",
            help=f"Also solve for N values from A to B; {_USUAL_POINTS} unless given.",
        ),
    ] = None,
) -> None:
    """Restore comfort in the buildings behind a substation.

    Chooses added pumps, valve settings and the exchanger's size. The example bojic is such a case.
    """
    if sweep and len(sweep) > 1:
        raise InputError("Give --sweep once: a sweep varies one parameter.")
    swept = {name: _values(text) for name, text in arguments.pairs("--sweep", sweep).items()}
    from sim4dhs.cli.session import Session, open_case

    network, changed = open_case(case), arguments.named_numbers("--set", changes)
    session = Session(context, sim4dhs.Retrofit, out, case)
    session.run(
        lambda: sim4dhs.retrofit(network, changes=changed, sweep=swept, progress=session.progress)
    )


def _values(text: str) -> list[float]:
    found = re.fullmatch(r"([^:]*\d)\s*\.\.\s*([-+\d][^:]*)(?::\s*(\d+))?", text)
    if not found or not 2 <= (count := int(found[3] or _USUAL_POINTS)) <= _MOST_POINTS:
        raise InputError(
            f"--sweep takes a range and perhaps 2 to {_MOST_POINTS} points, such as "
            f"B.resistance=1..16:6; not '{text}'."
        )
    first, last = (arguments.number("--sweep", end) for end in found.group(1, 2))
    return [float(f"{first + (last - first) * at / (count - 1):.12g}") for at in range(count)]
