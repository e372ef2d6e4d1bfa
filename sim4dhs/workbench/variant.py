"""A case from a folder, with the changes that the user has made to it on the page."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from math import isfinite
from pathlib import Path
from typing import Any

import sim4dhs
from sim4dhs.errors import InputError
from sim4dhs.network.case import Case
from sim4dhs.report.page.map_data import MapFrame
from sim4dhs.steady.results import Simulation

Pairs = tuple[tuple[str, float], ...]
_RESULTS = "results"  # where `simulate` writes by default
_OPTIONS = {
    "add_sources": "--add-source",
    "add_boosters": "--add-booster",
    "pipe_sizes": "--resize",
    "remove_sources": "--remove-source",
    "remove_pumps": "--remove-pump",
    "shut_pipes": "--shut",
}


@dataclass(frozen=True, eq=False)
class Origin:
    """`arguments` name the case on the command line."""

    title: str
    case: Case
    arguments: tuple[str, ...]

    @cached_property
    def frame(self) -> MapFrame:
        return MapFrame(Variant(self).simulation)


@dataclass(frozen=True)
class Changes:
    """The arguments of `what_if`, and the case's temperatures and load."""

    add_sources: Pairs = ()
    add_boosters: Pairs = ()
    pipe_sizes: Pairs = ()
    remove_sources: tuple[str, ...] = ()
    remove_pumps: tuple[str, ...] = ()
    shut_pipes: tuple[str, ...] = ()
    temperatures: tuple[float, ...] = ()
    load_factor: float = 1.0

    @classmethod
    def from_page(cls, given: Any) -> "Changes":
        readers: dict[Any, Any] = {
            Pairs: lambda pairs: tuple((str(name), number(value)) for name, value in pairs),
            tuple[str, ...]: lambda names: tuple(dict.fromkeys(map(str, names))),
            tuple[float, ...]: lambda both: (number(both[0]), number(both[1])) if both else (),
            float: number,
        }
        try:
            return cls(**{f.name: readers[f.type](given[f.name]) for f in fields(cls)})
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"The changes cannot be read: {error}") from error

    @property
    def arguments(self) -> list[str]:
        """The options of `simulate` that make these changes."""
        words = []
        if self.temperatures:
            words += ["--temperatures", "/".join(f"{c:.12g}" for c in self.temperatures)]
        if self.load_factor != 1:
            words += ["--load-factor", f"{self.load_factor:.12g}"]
        for name, option in _OPTIONS.items():
            for one in getattr(self, name):
                words += [option, one if isinstance(one, str) else f"{one[0]}={one[1]:.12g}"]
        return words


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not isfinite(value):
        raise InputError(f"{value!r} is not a number.")
    return float(value)


@dataclass(frozen=True)
class Variant:
    origin: Origin
    changes: Changes = Changes()

    @property
    def title(self) -> str:
        return self.origin.title + ", with your changes" * (self.changes != Changes())

    @property
    def simulation(self) -> Simulation:
        return _simulated(self)

    @property
    def results(self) -> str:
        """The folder into which `command` writes, which must not hold its input."""
        inputs = (Path(path).resolve() for path in self.origin.arguments[:1])
        is_taken = any(path.is_relative_to(Path(_RESULTS).resolve()) for path in inputs)
        return "what-if" if is_taken else _RESULTS

    @property
    def command(self) -> list[str]:
        out = [] if self.results == _RESULTS else ["--out", self.results]
        return ["simulate", *self.origin.arguments, *self.changes.arguments, *out]


@lru_cache(4)
def _at_level(origin: Origin, temperatures: tuple[float, ...], load_factor: float) -> Case:
    case = origin.case.with_temperatures(*temperatures) if temperatures else origin.case
    return case if load_factor == 1 else case.with_load_factor(load_factor)


@lru_cache(12)
def _simulated(variant: Variant) -> Simulation:
    changes = variant.changes
    changed = sim4dhs.what_if(
        _at_level(variant.origin, changes.temperatures, changes.load_factor),
        add_sources=dict(changes.add_sources),
        add_boosters=dict(changes.add_boosters),
        remove_sources=changes.remove_sources,
        remove_pumps=changes.remove_pumps,
        shut_pipes=changes.shut_pipes,
        pipe_sizes=dict(changes.pipe_sizes),
    )
    return sim4dhs.simulate(changed)
