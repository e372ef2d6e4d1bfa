"""`outages`: each source, pump and main out in turn, ranked by the heat lost."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.errors import CaseError, InputError, Interrupted, NoValidResult, name_some
from sim4dhs.network.case import Case
from sim4dhs.reduction.mains import NO_MAINS, is_main
from sim4dhs.reliability.edits import Edits
from sim4dhs.reliability.losses import CAUSES, Losses
from sim4dhs.steady.results import Simulation, simulate

SIMULATED, NO_PLANT = "simulated", "no plant left"
NO_STATE, NOT_MODELLED, NOT_RUN = "no steady state", "not modelled", "not run"
_NUMBERS = [
    "lost_heat_kw",
    "compliant_heat_kw",
    *(f"{cause}_{unit}" for unit in ("kw", "sinks") for cause in CAUSES),
    *("already_short_kw", "worse_off_sinks", "gained_kw", "overload_kw", "min_dp_bar"),
    "lost_with_standby_kw",
]
_WORDS = ["standby", "status", "breaches", "note"]
_AFFECTED = dict.fromkeys(("kind", "id", "sink", "cause"), object)
_AFFECTED_TYPES = _AFFECTED | dict.fromkeys(("heat_kw", "lost_heat_kw", "dp_bar"), float)
_ABOUT_NO_PLANT = (
    "No other source holds the pressure in its network, so no water circulates there, and sources "
    "with a set feed-in stop too."
)
_PROGRESS_S = 2.0
_NOTICEABLE_GROWTH = 1.01


@dataclass(frozen=True)
class Outages:
    """What each single outage costs. docs/outages.md explains every column.

    `outages` has a row for each, the worst first, and `affected` one for each sink that loses heat
    in one. `pipes` has the loss beside each row of the case's pipes, for maps.
    """

    case: Case
    outages: pd.DataFrame = field(repr=False)
    affected: pd.DataFrame = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    today: Simulation = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        facts = {
            "Outages": f"{self.summary['outages']:,}",
            "That lose heat": f"{self.summary['losing_heat']:,}",
        }
        shown = ["kind", "id", "lost_heat_kw", *(f"{cause}_kw" for cause in CAUSES), "status"]
        tables = {"Worst first": self.outages[shown]}
        return display.card(f"Outages: {self.case.name}", facts, tables, self.summary["warnings"])


class _Outcome(NamedTuple):
    row: dict[str, Any]
    affected: pd.DataFrame | None = None
    source_kw: np.ndarray | None = None


def outages(case: Case, *, progress: Callable[[str], None] | None = None) -> Outages:
    """Take out each source, pump and main in turn, let the controls answer, and rank the outages.

    Each is a simulation of the case with that source or pump out of service, or that pipe shut.
    The heat lost is that of the sinks that are cut off or newly lack pressure, and what the
    remaining sources would have to feed beyond their capacity. Ctrl-C raises `Interrupted`.
    """
    today, edits = simulate(case), Edits(case)
    elements = _elements(today)
    done: list[_Outcome] = []
    told = -np.inf
    try:
        for kind, name in elements:
            if progress and time.monotonic() - told > _PROGRESS_S:
                progress(f"Outage {len(done) + 1:,} of {len(elements):,}: {kind} {name}")
                told = time.monotonic()
            done.append(_outcome(today, edits, kind, name))
    except KeyboardInterrupt:
        if not done:
            raise
        raise Interrupted(_result(today, elements, done)) from None
    return _result(today, elements, done)


def _elements(today: Simulation) -> list[tuple[str, str]]:
    case, found = today.case, []
    for kind, table in (("source", case.sources), ("pump", case.pumps)):
        if table is not None:
            found += [(kind, name) for name in table["id"][table["in_service"]]]
    return found + [("pipe", name) for name in case.pipes["id"][is_main(today)]]


def _outcome(today: Simulation, edits: Edits, kind: str, name: str) -> _Outcome:
    try:
        try:
            state, row = simulate(edits.without(kind, name)), {"status": SIMULATED}
        except InputError:
            if kind != "source" or not edits.is_only_plant(name):
                raise
            state = simulate(edits.behind_shut_valves(name))
            row = {"status": NO_PLANT, "note": _ABOUT_NO_PLANT}
    except NoValidResult as error:
        return _Outcome({"status": NO_STATE, "note": str(error)})
    except InputError as error:
        causes = [p.cause for p in error.problems if p.is_error] if type(error) is CaseError else []
        note = f"Without it, {causes[0]}." if causes else str(error)
        return _Outcome({"status": NOT_MODELLED, "note": note})
    losses = Losses(today, state)
    row = losses.figures() | row | _best_standby(today, edits, kind, name, losses.lost_kw.sum())
    return _Outcome(row, losses.by_sink(kind, name), state.sources["heat_kw"].to_numpy())


def _best_standby(
    today: Simulation, edits: Edits, kind: str, name: str, lost_kw: float
) -> dict[str, Any]:
    best: dict[str, Any] = {}
    for standby, tables in edits.standbys(kind, name) if lost_kw else ():
        try:
            left_kw = Losses(today, simulate(today.case.replace(**tables))).lost_kw.sum()
        except (InputError, NoValidResult):
            continue  # it cannot stand in for this one
        if left_kw < best.get("lost_with_standby_kw", lost_kw * (1 - 1e-6)):
            best = {"standby": standby, "lost_with_standby_kw": left_kw}
    return best


def _result(today: Simulation, elements: list[tuple[str, str]], done: list[_Outcome]) -> Outages:
    case = today.case
    rows = [each.row for each in done] + [{"status": NOT_RUN}] * (len(elements) - len(done))
    columns: dict[str, list[Any]] = {"kind": [kind for kind, _ in elements]}
    columns["id"] = [name for _, name in elements]
    columns |= {name: [row.get(name) for row in rows] for name in (*_NUMBERS, *_WORDS)}
    table = pd.DataFrame(columns, dtype=object).astype(dict.fromkeys(_NUMBERS, float))
    harms = {
        "lost": table["lost_heat_kw"].round(6),
        "cut off": table["cut_off_kw"].round(6),
        "breaks": table["breaches"].notna(),
        "worsens": table["worse_off_sinks"],
    }
    order = pd.DataFrame(harms).sort_values(list(harms), ascending=False, kind="stable").index
    table = table.loc[order].reset_index(drop=True)
    types = _AFFECTED_TYPES | {"compliant_today": bool}
    parts = [done[at].affected for at in order if at < len(done)]
    parts = [part for part in parts if part is not None and len(part)]
    affected = pd.concat(parts or [pd.DataFrame(columns=list(types))], ignore_index=True)
    lost_kw = table[table["kind"] == "pipe"].set_index("id")["lost_heat_kw"]
    pipes = case.pipes[["id"]].assign(outage_loss_kw=lost_kw.reindex(case.pipes["id"]).to_numpy())
    is_known, loses = table["lost_heat_kw"].notna(), table["lost_heat_kw"] > 0
    strains = ~loses & (table["breaches"].notna() | (table["worse_off_sinks"] > 0))
    summary = {
        "name": case.name,
        "demand_kw": today.summary["demand_kw"],
        "compliant_heat_kw": today.summary["compliant_heat_kw"],
        "outages": len(table),
        "losing_heat": int(loses.sum()),
        "straining": int(strains.sum()),
        "harmless": int((is_known & ~loses & ~strains).sum()),
        "without_result": int((~is_known).sum()),
        "breaches": today.breaches,
        "warnings": [*today.warnings, *_about_rows(table), *_about_capacity(today, done)],
    }
    return Outages(case, table, affected.astype(types), pipes, today, summary)


def _about_rows(table: pd.DataFrame) -> list[str]:
    texts = {
        NO_STATE: "No steady state was found without {names}, so the loss is unknown and may be "
        "large. The note in outages.csv says why.",
        NOT_MODELLED: "The network cannot be modelled without {names}, so the loss is unknown and "
        "may be large. The note in outages.csv says why.",
        NOT_RUN: "The run was interrupted, so the ranking leaves out {names}.",
    }
    warnings = [
        texts[status].format(names=f"{kind} {name_some(rows['id'].tolist())}")
        for (status, kind), rows in table.groupby(["status", "kind"])
        if status in texts
    ]
    return warnings + [NO_MAINS] * (not (table["kind"] == "pipe").any())


def _about_capacity(today: Simulation, done: list[_Outcome]) -> list[str]:
    sources, now_kw = today.case.sources, today.sources["heat_kw"].to_numpy()
    most_kw = np.max([now_kw, *(o.source_kw for o in done if o.source_kw is not None)], axis=0)
    is_open_ended = sources["capacity_kw"].isna() & (most_kw > _NOTICEABLE_GROWTH * now_kw + 1)
    return [
        f"Source '{sources['id'][at]}' has no capacity_kw, so it is taken to feed whatever is "
        f"asked: up to {most_kw[at]:,.0f} kW in an outage, against {now_kw[at]:,.0f} kW without."
        for at in np.flatnonzero(is_open_ended)
    ]
