"""The commands under `sim4dhs loads`."""

from pathlib import Path
from typing import Annotated

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.series_options import NONE_GIVEN, SeriesOptions, with_series_options

loads = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Make a series of loads from meters, weather or the plant.",
)
_OutFile = Annotated[Path, typer.Option(metavar="FILE", help="The new series: .csv or .xlsx.")]
_DEFAULT_FILE = Path("loads.csv")


@loads.command()
@with_series_options
def fit(
    context: typer.Context,
    case: arguments.CaseFolder,
    meters: Annotated[
        Path, typer.Option(metavar="FILE", help="outdoor_temp_c, and kW by sink. May have gaps.")
    ],
    out: arguments.Out = arguments.DEFAULT_OUT,
    clock: Annotated[
        str, typer.Option(metavar="weekday-weekend|week", help="Which days share a pattern.")
    ] = "weekday-weekend",
    base_temp_c: Annotated[
        float, typer.Option(metavar="°C", help="Above it, the weather adds no load.")
    ] = 17.0,
    reading: SeriesOptions = NONE_GIVEN,
) -> None:
    """Fit a degree-day term and a clock function to each meter."""
    from sim4dhs.cli.session import Session, open_case

    network = open_case(case)
    readings = sim4dhs.load_meters(
        meters, case=case, ids=set(network.sinks["id"]), **reading.keywords()
    )
    Session(context, sim4dhs.LoadModel, out, case, meters).run(
        lambda: sim4dhs.fit_loads(network, readings, clock=clock.lower(), base_temp_c=base_temp_c)
    )


@loads.command()
@with_series_options
def predict(
    model: Annotated[Path, typer.Argument(metavar="DIR", help="The results of `loads fit`.")],
    series: Annotated[Path, typer.Option(metavar="FILE", help="The weather: outdoor_temp_c.")],
    out: _OutFile = _DEFAULT_FILE,
    reading: SeriesOptions = NONE_GIVEN,
    step_min: arguments.StepMin = None,
) -> None:
    """Write the loads that a model expects in given weather."""
    from sim4dhs.cli.session import open_series

    fitted = sim4dhs.load_results(model)
    if not isinstance(fitted, sim4dhs.LoadModel):
        raise sim4dhs.InputError(f"{model} holds no load model; `sim4dhs loads fit` makes one.")
    weather = open_series(series, reading, None, fitted.case, step_min)
    _save(fitted.predict(weather), out, series)


@loads.command()
@with_series_options
def split(
    case: arguments.CaseFolder,
    series: Annotated[
        Path, typer.Option(metavar="FILE", help="plant_kw with losses, or demand_kw without.")
    ],
    meters: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Split as these meters were, by time of the week."),
    ] = None,
    out: _OutFile = _DEFAULT_FILE,
    reading: SeriesOptions = NONE_GIVEN,
    step_min: arguments.StepMin = None,
) -> None:
    """Share the plant's load among the sinks."""
    from sim4dhs.cli.session import open_case, open_series_and_meters

    network = open_case(case)
    plant, readings = open_series_and_meters(series, meters, reading, case, network, step_min)
    _save(sim4dhs.split_load(network, plant, meters=readings), out, series, meters or series)


def _save(series: "sim4dhs.Series", out: Path, *inputs: Path) -> None:
    from sim4dhs.cli.session import warn

    if out.expanduser().resolve() in [path.expanduser().resolve() for path in inputs]:
        raise sim4dhs.InputError(f"{out} is an input of this run; choose another --out.")
    warn(series.warnings)
    sim4dhs.save_series(series, out)
    print(f"{len(series):,} steps from {series.times[0]} are in {out}")
