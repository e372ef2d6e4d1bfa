"""How plans hold away from the design point: each is simulated as it would be run."""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.physics.units import BAR
from sim4dhs.placement.problem import SitingProblem, at_load, compliant_share, steady_state
from sim4dhs.steady.audit import DP_TOLERANCE_PA, Audit, Reading
from sim4dhs.steady.state import State

LOAD_FACTORS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.05, 1.1)
FEWER_LOAD_FACTORS = (0.3, 0.6, 0.9, 1.0, 1.05, 1.1)  # for huge networks
RANGE_COLUMNS = ["sources", "load_factor", "compliant_share", "max_dp_bar", "undersupplied_sinks"]
MORE_LOAD = 1.05
_STEEP_LOSS = 0.03

Breach = dict[str, Any]


class LoadRange:
    """One plan at every load. `problem` is at the design load."""

    def __init__(
        self,
        problem: SitingProblem,
        plan: Case,
        loads: tuple[float, ...],
        known: Mapping[float, State],
        is_late: Callable[[], bool],
    ) -> None:
        self._problem, self._plan = problem, plan
        circuit = problem.circuit if plan is problem.case else build_circuit(plan)
        # No state is kept: on a large network, those of all plans and loads fill gigabytes.
        self._figures: dict[float, tuple[float, ...]] = {}
        self.unsolved: list[float] = []
        breaches: list[Breach] = []
        for load in loads:
            if load != 1 and is_late():
                continue
            if plan is problem.case:
                state = problem.base_at(load)
            else:
                state = steady_state(at_load(circuit, load), known.get(load))
            self._figures[load] = _figures(state)
            if state is None:
                self.unsolved.append(load)
            else:
                breaches += self._breaches_at(load, state)
        self.unchecked = [load for load in loads if load not in self._figures]
        self.breaches = list(self._grouped(breaches))

    def table(self, count: int) -> pd.DataFrame:
        rows = [(count, load, *figures) for load, figures in self._figures.items()]
        return pd.DataFrame(rows, columns=RANGE_COLUMNS)

    @staticmethod
    def _grouped(breaches: list[Breach]) -> Iterator[Breach]:
        """One per kind: the worst, of those that the plan causes if there are any."""
        found: dict[tuple[str, str], list[Breach]] = {}
        for breach in breaches:
            found.setdefault((breach["kind"], breach["element"]), []).append(breach)
        for alike in found.values():
            worst = max(alike, key=lambda b: (b["caused_by_plan"], abs(b["value"] - b["limit"])))
            yield worst | {"load_factors": [breach["load_factor"] for breach in alike]}

    def _breaches_at(self, load: float, state: State) -> Iterator[Breach]:
        problem, points = self._problem, state.circuit.dp_points()
        allowed_pa, is_plan = problem.limit_pa(points, load), self._plan is not problem.case
        is_default = is_plan and problem.case.placement.max_dp_bar is None
        audit = Audit(self._plan, state.circuit, allowed_pa if is_default else None)
        audit.check(Reading.of(state))
        caused = problem.new_breaches(state, load) if is_plan else set()
        if is_plan and (points.dp_pa(state.pressure_pa) > allowed_pa + DP_TOLERANCE_PA).any():
            caused.add("max_dp")
        for breach in audit.findings()["breaches"]:
            yield breach | {"load_factor": load, "caused_by_plan": breach["kind"] in caused}


def _figures(state: State | None) -> tuple[float, ...]:
    if state is None:
        return (np.nan,) * 3
    highest_pa = state.circuit.dp_points().dp_pa(state.pressure_pa).max()
    return compliant_share(state), highest_pa / BAR, int((~state.compliant).sum())


def loads_text(some: list[float], every: tuple[float, ...]) -> str:
    """Such as "30 to 60, 110 % load"."""
    runs = [list(run) for is_in, run in groupby(every, some.__contains__) if is_in]
    spans = (" to ".join(dict.fromkeys(f"{100 * run[at]:.4g}" for at in (0, -1))) for run in runs)
    return f"{', '.join(spans)} % load"


def findings(ranges: Mapping[str, LoadRange], loads: tuple[float, ...]) -> dict[str, Any]:
    """`breaches` and `warnings` of all plans, which are given by name."""
    breaches, remarks = [], []
    for name, held in ranges.items():
        who = "Without added sources" if name == "0" else f"Plan {name}"
        for breach in held.breaches:
            when = loads_text(breach["load_factors"], loads)
            if len(breach["load_factors"]) > 1:
                when += f" (figures at {100 * breach['load_factor']:.4g} %)"
            text = f"{who}, at {when}: {breach['text']}"
            if name != "0":
                is_new = breach["caused_by_plan"]
                caused = " The plan causes this, or makes it worse."
                text += caused if is_new else " So it is without the plan."
            plan = int(name) if name.isdigit() else name
            breaches.append(breach | {"plan": plan, "text": text})
        if held.unchecked:
            when = loads_text(held.unchecked, loads)
            remarks.append(f"{who}: the time limit left no time for a check at {when}.")
        if held.unsolved:
            remarks.append(f"{who}: no valid steady state at {loads_text(held.unsolved, loads)}.")
    return {"breaches": breaches, "warnings": [b["text"] for b in breaches] + remarks}


def steep_losses(table: pd.DataFrame) -> str:
    """A sentence on the plans that lose much at a little more load, if any do."""
    if not (table["load_factor"] == MORE_LOAD).any():
        return ""
    shares = table.pivot_table("compliant_share", "sources", "load_factor", dropna=False)
    lost = (shares[1.0] - shares[MORE_LOAD]).drop(0, errors="ignore")
    if (steep := lost[lost > _STEEP_LOSS]).empty:
        return ""
    each = ", ".join(f"plan {count} loses {100 * loss:.1f}" for count, loss in steep.items())
    return (
        f"At 5 % more load, {each} points of compliant heat. Option --headroom 0.05 chooses the "
        "sites for that load."
    )
