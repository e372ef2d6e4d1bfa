"""Arguments that several commands share, and how their text is read."""

import re
from pathlib import Path
from typing import Annotated

import typer

from sim4dhs.errors import InputError
from sim4dhs.shell import temperature_level as temperature_level

CaseFolder = Annotated[
    Path,
    typer.Argument(
        metavar="CASE", help="A case folder or workbook, or results whose plan is to be used."
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Sources = Annotated[
    str, typer.Option(metavar="N|A..B", help="At most this many added sources: 2, or 0..5.")
]
Temperatures = Annotated[
    str | None,
    typer.Option(metavar="70/50", help="Supply and return in °C, in place of the case's."),
]
LoadFactor = Annotated[
    float, typer.Option(metavar="FACTOR", help="Multiplies every sink's demand.")
]
CapacityKw = Annotated[
    float | None, typer.Option(metavar="KW", help="Of each added source, in place of the case's.")
]
Plan = Annotated[
    str | None,
    typer.Option(metavar="N|target", help="If CASE is a placement; by default the largest."),
]
Require = Annotated[
    list[str] | None, typer.Option(metavar="NODES", help="Sites that every plan must use.")
]
Exclude = Annotated[
    list[str] | None, typer.Option(metavar="NODES", help="Sites that none may use.")
]
Solver = Annotated[str, typer.Option(metavar="scip|gurobi", help="Solves the MINLP.")]
Gap = Annotated[
    float, typer.Option(metavar="FRACTION", help="The solver may stop at this gap; 0.01 is 1 %.")
]
SeriesFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Inputs over time: CSV, Excel, or results of dispatch or operate."
    ),
]
StepMin = Annotated[
    float | None, typer.Option(metavar="MINUTES", help="The time step, in place of the file's.")
]
Substations = Annotated[
    str | None,
    typer.Option(
        metavar="MODEL", help="Of every sink: fixed, exchanger, measured, efficiency or empirical."
    ),
]
Tiles = Annotated[
    str | None,
    typer.Option(metavar="URL", help="Of the street map, with {z}, {x} and {y} in it."),
]

DEFAULT_OUT = Path("results")
_MOST_SOURCES = 200


def source_counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d+)\s*(?:(?:\.\.|-)\s*(\d+)\s*)?", part)
        if not found or not int(found[1]) <= int(found[2] or found[1]) <= _MOST_SOURCES:
            raise InputError(
                f"--sources takes a number such as 2 or a rising range such as 0..5, up to "
                f"{_MOST_SOURCES}; not '{text}'."
            )
        counts += range(int(found[1]), int(found[2] or found[1]) + 1)
    return counts


def refuse_without_series(series: Path | None, **options: object) -> None:
    given = [
        name
        for name, value in options.items()
        if value is not None and value is not False and value != []
    ]
    if series is None and given:
        raise InputError(f"--{given[0].replace('_', '-')} needs --series FILE.")


def step_seconds(step_min: float | None) -> float | None:
    if step_min is not None and not 1e-6 <= step_min <= 1e9:
        raise InputError(f"--step-min takes a number above 0, from 1e-6 to 1e9; not {step_min:g}.")
    return None if step_min is None else 60 * step_min


def listed(values: list[str] | None, whole: frozenset[str] = frozenset()) -> list[str]:
    """An option that may be repeated or list values with commas. Those in `whole` stay whole."""
    parts = (
        part for value in values or () for part in ([value] if value in whole else value.split(","))
    )
    return [part.strip() for part in parts if part.strip()]


def numbers(option: str, values: list[str] | None) -> list[float]:
    parts = listed(values)
    try:
        # 0,8 and 1,000 are one number to the person who types them, and would be two here.
        if len(parts) > 1 and any(re.fullmatch(r"0\d*", part) for part in parts):
            raise ValueError
        return [float(part) for part in parts]
    except ValueError:
        raise InputError(
            f"{option} takes numbers with a decimal point and commas between them, such as "
            f"0.8,1.2; not '{' '.join(values or ())}'."
        ) from None


def pairs(option: str, values: list[str] | None) -> dict[str, str]:
    if odd := [value for value in values or () if "=" not in value]:
        raise InputError(f"{option} takes two names joined by '='; not '{odd[0]}'.")
    return {key.strip(): value.strip() for key, value in (v.split("=", 1) for v in values or ())}


def named_numbers(option: str, values: list[str] | None) -> dict[str, float]:
    """A name may hold '=' itself."""
    if odd := [value for value in values or () if "=" not in value]:
        raise InputError(f"{option} takes a name and a number joined by '='; not '{odd[0]}'.")
    parts = (value.rpartition("=") for value in values or ())
    return {name.strip(): number(f"{option} {name}", text) for name, _, text in parts}


def number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} takes a plain number such as 2500.5; not '{text}'.") from None
