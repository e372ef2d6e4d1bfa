"""What the page shows, as JSON. Every answer of the server has all of it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from sim4dhs.errors import grouped
from sim4dhs.io.store.examples import example_names
from sim4dhs.network import catalogue
from sim4dhs.network.case import Case
from sim4dhs.report.figures.profiles import sink_profile
from sim4dhs.report.figures.style import is_planned
from sim4dhs.report.page.content import View
from sim4dhs.shell import command_line
from sim4dhs.steady.results import Simulation
from sim4dhs.steady.what_if import about_own_temperatures
from sim4dhs.workbench.bench import Bench
from sim4dhs.workbench.variant import Changes, Variant

_FIGURES = ("sinks", "undersupplied_sinks", "compliant_heat_kw", "demand_kw", "min_dp_bar")


def state_of(bench: Bench, asked: Mapping[str, str]) -> dict[str, Any]:
    """`asked` says what the map is to show, which geometry the page has, and the chosen sink."""
    shown = _shown(bench, asked.get("showing", ""))
    return {
        "revision": bench.revision,
        "folder": str(bench.folder.path),
        "examples": example_names(),
        "cases": bench.folder.names("cases"),
        "variants": bench.folder.names("variants"),
        "commands": [command_line(words) for words in _commands(bench, shown)],
        "importing": bench.pending and bench.pending.for_page(),
        "run": bench.run and bench.run.for_page(),
        "whatIf": _what_if(bench) if bench.history else None,
        "map": shown and _map(shown, asked),
    }


def _shown(bench: Bench, showing: str) -> Variant | None:
    if showing == "import" and bench.pending:
        return bench.pending.preview
    if showing.removeprefix("plan ").isdecimal() and bench.run and bench.run.placement:
        count = int(showing.removeprefix("plan "))
        return bench.plan(min(count, max(bench.run.placement.plans)))
    if showing == "start of run" and bench.run:
        return bench.run.before
    if showing == "today":
        return bench.today
    if showing == "reference":
        return bench.reference
    return bench.current if bench.history else None


def _commands(bench: Bench, shown: Variant | None) -> list[list[str]]:
    """A lone simulation gives way to that of the state on the map."""
    is_lone = [words[0] for words in bench.commands] == ["simulate"]
    return [shown.command] if is_lone and shown and shown.origin.arguments else bench.commands


def _figures(simulation: Simulation) -> dict[str, Any]:
    return {name: simulation.summary[name] for name in _FIGURES}


def _what_if(bench: Bench) -> dict[str, Any]:
    variant, reference = bench.current, bench.reference or bench.current
    case, operation = variant.simulation.case, variant.origin.case.operation
    return {
        "name": case.name,
        "startsFrom": variant.origin.title,
        "changes": asdict(variant.changes),
        "temperatures": [operation.supply_temp_c, operation.return_temp_c],
        "capacityKw": case.placement.capacity_kw,
        "sources": _planned(case, "sources", ["id", "node", "capacity_kw"]),
        "boosters": _planned(case, "pumps", ["id", "pipe", "lift_bar"]),
        "sizes": catalogue.DN.tolist(),
        "canUndo": len(bench.history) > 1,
        "canRedo": bool(bench.undone),
        "reference": _figures(reference.simulation)
        | {"title": reference.origin.title, "isToday": reference is bench.today},
    }


def _planned(case: Case, table: str, columns: list[str]) -> list[list[Any]]:
    """The rows that are not built yet, and so can be moved."""
    if (rows := getattr(case, table)) is None:
        return []
    return rows[is_planned(rows["id"]) & rows["in_service"]][columns].fillna(0).to_numpy().tolist()


def _about_replaced(changes: Changes) -> list[str]:
    kinds = (
        ("source", changes.remove_sources, changes.add_sources, "set point and temperature"),
        ("booster", changes.remove_pumps, changes.add_boosters, "set point"),
    )
    return [
        f"A plan's {noun} that you move or resize gets the {settings} of a newly added one."
        for noun, removed, added, settings in kinds
        if added and is_planned(removed).any()
    ]


def _map(variant: Variant, asked: Mapping[str, str]) -> dict[str, Any]:
    simulation, frame = variant.simulation, variant.origin.frame
    ids = simulation.sources["id"]
    breaches = [breach["text"] for breach in simulation.breaches]
    remarks = [text for text in simulation.warnings if text not in breaches]
    remarks += about_own_temperatures(simulation.case) if variant.changes.temperatures else []
    remarks += _about_replaced(variant.changes)
    sink = np.flatnonzero(simulation.sinks["id"] == asked.get("sink"))
    return {
        "title": variant.title,
        "geometryKey": frame.key,
        "geometry": None if asked.get("geometry") == frame.key else frame.geometry,
        "view": frame.values(View("", "", simulation, added_sources=ids[is_planned(ids)].tolist())),
        "figures": _figures(simulation),
        "breaches": breaches,
        "remarks": [*remarks, *grouped(variant.origin.case.warnings)],
        "profile": [line.tolist() for line in sink_profile(simulation, sink[0])]
        if len(sink)
        else None,
    }
