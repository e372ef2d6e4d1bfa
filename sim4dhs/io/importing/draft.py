"""What all importers share: their options, their notes, and the half-finished case they return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, Literal

import pandas as pd

from sim4dhs.errors import Problem
from sim4dhs.io.importing.ledger import Ledger
from sim4dhs.network.schema import FORMAT

OTHER_SIDE = {"supply": "return", "return": "supply"}
PLACES = ("sinks", "sources", "candidates", "stores")  # the tables whose rows sit at a node
DIRECTION = {"pumps": "node", "valves": "towards"}  # the column that points each fitting
PARALLEL_LINES = "parallel-lines"  # as `--ignore` calls pipes that are doubled on purpose

NoteKind = Literal["read", "assumed", "repaired", "not modelled"]


@dataclass(frozen=True)
class ImportOptions:
    """Settings left as None come from the source, or else are assumed and reported."""

    columns: Mapping[str, str] = field(default_factory=dict)  # "pipes.length_m": "LEN [km]"
    layers: Mapping[str, str] = field(default_factory=dict)  # a layer, sheet or file: its role
    ignore: Sequence[str] = ()  # "NAME" or "FILE:NAME", of anything that the ledger lists
    crs: str | None = None  # of sources that do not state theirs
    encoding: str | None = None
    decimal: str | None = None
    snap_m: float = 0.5
    max_service_m: float = 100.0
    full_load_hours: float | None = None
    sink_kw: float | None = None  # for sinks without any demand
    size_pipes: bool = False
    plant: str | None = None  # the source or node that holds the pressure
    plant_dp_bar: float | None = None
    temperatures: tuple[float, float] | None = None
    ground_temp_c: float | None = None
    min_dp_bar: float | None = None
    capacity_kw: float | None = None
    ticked: set[tuple[str, str]] = field(default_factory=set, compare=False, repr=False)

    def tick(self, option: str, key: str) -> None:
        """Record that an entry of `--column`, `--layer` or `--ignore` has had its effect."""
        self.ticked.add((option, key))

    def role_for(self, name: str) -> str | None:
        """What `--layer` says of a file, a table or a kind of element."""
        for given, role in self.layers.items():
            if _names(given, name):
                self.tick("layer", given)
                return role.lower()
        return None

    def ignores(self, name: str, file: str = "") -> bool:
        found = [
            given for given in self.ignore if _names(given, name) or _names(given, f"{file}:{name}")
        ]
        self.ticked.update(("ignore", given) for given in found)
        return bool(found)


def _names(given: str, name: str) -> bool:
    """Letter case and a file's ending are free."""
    stem = name.removesuffix(PurePath(name).suffix) if name[-1:].isalpha() else name
    return given.strip().casefold() in (name.strip().casefold(), stem.casefold())


@dataclass(frozen=True)
class Note:
    """One line of the import report. With `x` and `y`, in the case's crs, it is also on the map."""

    kind: NoteKind
    topic: str  # a few words shared by notes of one sort, such as "end moved"
    text: str
    element: str = ""
    x: float | None = None
    y: float | None = None


@dataclass
class Draft:
    """Tables under the schema's column names and units, which may still have gaps.

    A table's index is the row or feature number in `files[table]`. Sinks may carry
    `annual_heat_kwh` in place of `heat_kw`; pipes may lack a size; sources may lack a control. A
    pipe with a true `is_added_service` was made by the importer and is always sized.
    """

    name: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    operation: dict[str, Any] = field(default_factory=dict)
    placement: dict[str, Any] = field(default_factory=dict)
    crs: str | None = None
    notes: list[Note] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    format: int = FORMAT  # of the case that the settings among the sources describe
    is_drawn: bool = False  # read from GIS layers
    ledger: Ledger = field(default_factory=Ledger)
    # The file and feature that a row came from, where `files` and the index cannot say it.
    origins: dict[tuple[str, int | None], tuple[str, int | None]] = field(default_factory=dict)
