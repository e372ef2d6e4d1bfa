"""The options that say how a series file is read, shared by every command that opens one."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import Annotated, Any

import typer

from sim4dhs.cli import arguments
from sim4dhs.errors import InputError

_Command = Callable[..., None]
_DATE_ORDERS = ("day-first", "month-first", "year-first")


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


@dataclass(frozen=True)
class SeriesOptions:
    """Each field becomes an option of the commands under `with_series_options`."""

    timezone: Annotated[
        str | None, _option("ZONE", "Of time stamps in local time, such as Europe/Copenhagen.")
    ] = None
    date_order: Annotated[
        str | None, _option("ORDER", "Of 01/02/24: day-first, month-first or year-first.")
    ] = None
    fill_gaps: Annotated[
        bool, typer.Option("--fill-gaps", help="Interpolate missing rows and empty cells.")
    ] = False
    stamps: Annotated[
        str | None, _option("start|end", "The moment of its step that a time stamp marks.")
    ] = None
    readings: Annotated[
        list[str] | None,
        _option("[COLUMN=]KIND", "Heat is power, energy (in each step) or cumulative."),
    ] = None
    unit: Annotated[
        list[str] | None, _option("[COLUMN=]UNIT", "Of the series' heat, such as MW or MWh.")
    ] = None
    column: Annotated[
        list[str] | None,
        _option("NAME=TITLE", "Map a column or meter: 'demand_kw=Last [MW]'. Repeatable."),
    ] = None
    ignore: Annotated[
        list[str] | None, _option("TITLE", "Leave out a column or meter. Repeatable.")
    ] = None
    encoding: Annotated[str | None, _option("cp1252", "Of the series; else the case's.")] = None
    decimal: Annotated[str | None, _option(".|,", "Of the series; else the case's.")] = None

    def keywords(self) -> dict[str, Any]:
        """As `load_meters` takes them."""
        order = self.date_order and self.date_order.lower()
        if order is not None and order not in _DATE_ORDERS:
            raise InputError(
                f"--date-order takes day-first, month-first or year-first; not '{self.date_order}'."
            )
        return {
            "timezone": self.timezone,
            "day_first": {"day-first": True, "month-first": False}.get(order or ""),
            "year_first": order == "year-first",
            "stamps": self.stamps,
            "readings": _by_column(self.readings),
            "unit": _by_column(self.unit),
            "columns": arguments.pairs("--column", self.column),
            "ignore": self.ignore or (),
            "encoding": self.encoding,
            "decimal": self.decimal,
        }


NONE_GIVEN = SeriesOptions()


def _by_column(values: list[str] | None) -> dict[str, str]:
    return {name: value for name, _, value in (text.rpartition("=") for text in values or ())}


def with_series_options(command: _Command) -> _Command:
    """Spell out a command's parameter `reading` as options. Without a series they are refused."""
    signature = inspect.signature(command)
    kept = [p for p in signature.parameters.values() if p.name != "reading"]
    added = [
        inspect.Parameter(
            f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=f.type
        )
        for f in fields(SeriesOptions)
        if f.name != "fill_gaps" or "series" in signature.parameters  # meters keep their gaps
    ]

    @wraps(command)
    def spelt_out(**given: Any) -> None:
        options = {p.name: given.pop(p.name) for p in added}
        if "series" in given:
            arguments.refuse_without_series(given["series"], **options)
        command(**given, reading=SeriesOptions(**options))

    vars(spelt_out)["__signature__"] = signature.replace(parameters=[*kept, *added])
    spelt_out.__annotations__ = {p.name: p.annotation for p in (*kept, *added)}
    return spelt_out
