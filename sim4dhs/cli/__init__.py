"""The command line. Heavy modules are imported inside the commands, so that help is instant."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from sim4dhs import __version__
from sim4dhs.errors import InputError, Sim4dhsError
from sim4dhs.registry import COMMANDS

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name in COMMANDS:
    command = getattr(import_module(f"{__name__}.{name}"), name)
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name)
    else:
        app.command(name.rstrip("_"))(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sim4dhs {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Where should new heat sources go, and who is still undersupplied?

    Start with: sim4dhs example town && sim4dhs place town
    """


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done, 1 no valid result, 2 bad input or usage, 130 interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small to share out
    # Imports make a million objects that last; searching them for garbage takes a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console lacks Δ and ø
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        app(arguments, prog_name="sim4dhs", obj=arguments)
    except Sim4dhsError as error:
        for line in str(error).splitlines():
            print(f"Error: {line}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
