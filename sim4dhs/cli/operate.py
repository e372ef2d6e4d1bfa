"""The command that plans the supply temperature."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sim4dhs
from sim4dhs.cli import arguments
from sim4dhs.cli.series_options import NONE_GIVEN, SeriesOptions, with_series_options
from sim4dhs.errors import InputError

_TARIFF_TERMS = ("load_factor_price", "return_price", "neutral_return_temp_c")


def _number(unit: str, meaning: str) -> Any:
    return typer.Option(metavar=unit, help=meaning)


@with_series_options
def operate(
    context: typer.Context,
    case: arguments.CaseFolder,
    series: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The coming loads: CSV, Excel, or results of dispatch."),
    ],
    out: arguments.Out = arguments.DEFAULT_OUT,
    heat_price: Annotated[
        float | None, _number("PRICE", "Per MWh of heat; else 176.076 DKK, with a warning.")
    ] = None,
    power_price: Annotated[
        float | None, _number("PRICE", "Per MWh for the pumps; else 1180 DKK, with a warning.")
    ] = None,
    tariff: Annotated[
        bool, typer.Option("--tariff", help="Add the load-factor and return-temperature tariff.")
    ] = False,
    tariff_term: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help=f"Add the tariff with another {', '.join(_TARIFF_TERMS)}. Repeatable.",
        ),
    ] = None,
    pump_point: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M3H/BAR/EFFICIENCY",
            help="On the plant's pump curve at full speed, such as 125/3.9/0.75. Give two or more.",
        ),
    ] = None,
    converter_efficiency: Annotated[float, _number("FRACTION", "Of that pump's drive.")] = 0.9,
    min_temp_c: Annotated[float | None, _number("°C", "Else 15 K below the measured.")] = None,
    max_temp_c: Annotated[float | None, _number("°C", "Else 15 K above the measured.")] = None,
    ramp_k_per_h: Annotated[float, _number("K", "The most change from hour to hour.")] = 2.0,
    start_temp_c: Annotated[
        float | None, _number("°C", "Else the measured one, or the best constant.")
    ] = None,
    end: Annotated[
        str, typer.Option(metavar="lock|free", help="With lock, end no colder than the start.")
    ] = "lock",
    peak_shaving_percent: Annotated[
        float, _number("PERCENT", "Move each demand this far towards its mean.")
    ] = 0.0,
    substations: arguments.Substations = None,
    step_min: Annotated[float | None, _number("MINUTES", "Of the final check; else 5.")] = None,
    plan: arguments.Plan = None,
    temperatures: arguments.Temperatures = None,
    load_factor: arguments.LoadFactor = 1.0,
    reading: SeriesOptions = NONE_GIVEN,
) -> None:
    """Plan the supply temperature for the coming hours.

    Finds an hourly curve with a low cost of heat loss and pumping that serves every sink, and
    compares it with constant and measured temperatures.
    """
    terms = _tariff_terms(tariff_term)
    points = [
        [arguments.number("--pump-point", part) for part in point.split("/")]
        for point in pump_point or ()
    ]
    from sim4dhs.cli.session import (
        Session,
        open_case,
        open_series,
        warn_of_other_substations,
        warn_of_overridden,
    )

    network = open_case(case, temperatures, load_factor, plan)
    loads = open_series(series, reading, case, network)
    warn_of_overridden(network, loads, None, load_factor)
    warn_of_other_substations(network, loads, substations)
    session = Session(context, sim4dhs.Schedule, out, case, series)
    session.run(
        lambda: sim4dhs.operate(
            network,
            loads,
            heat_price=heat_price,
            power_price=power_price,
            tariff=sim4dhs.Tariff(**terms) if tariff or terms else None,
            pump=sim4dhs.PumpCurve(points, converter_efficiency) if points else None,
            min_temp_c=min_temp_c,
            max_temp_c=max_temp_c,
            ramp_k_per_h=ramp_k_per_h,
            start_temp_c=start_temp_c,
            end=end.lower(),
            peak_shaving_percent=peak_shaving_percent,
            step_s=arguments.step_seconds(step_min),
            substations=substations and substations.lower(),
            progress=session.progress,
        )
    )


def _tariff_terms(texts: list[str] | None) -> dict[str, float]:
    terms = {
        name.lower().replace("-", "_"): value
        for name, value in arguments.named_numbers("--tariff-term", texts).items()
    }
    if unknown := sorted(set(terms) - set(_TARIFF_TERMS)):
        raise InputError(f"Unknown term '{unknown[0]}'; choose from {', '.join(_TARIFF_TERMS)}.")
    return terms
