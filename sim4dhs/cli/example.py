"""`sim4dhs example`."""

import shlex
import tomllib
from pathlib import Path
from typing import Annotated

import typer


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The new folder; by default NAME.")
    ] = None,
) -> None:
    """Copy a bundled case to start from.

    The names are town, ishoej, madumvej, broparken, bojic and plots.
    """
    from sim4dhs.io.store import examples

    if name is None:
        print("\n".join(examples.example_names()))
        return
    folder = examples.copy_example(name, out or examples.example(name).name)
    settings = tomllib.loads((folder / "case.toml").read_text("utf-8"))
    following = ["sim4dhs", "retrofit" if "retrofit" in settings else "place", str(folder)]
    if (folder / "plots.csv").is_file():
        following += ["--plots", str(folder / "plots.csv")]
    print(f"The case is in {folder}. Next: {shlex.join(following)}")
