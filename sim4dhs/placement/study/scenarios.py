"""The scenarios of a study, and the work that each one is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numba.core import event

from sim4dhs.network.case import Case
from sim4dhs.placement.place import place, with_capacity
from sim4dhs.placement.study.compiling import Turns

Record = dict[str, Any]  # plain data, so that it can be sent and saved

_ATTEMPTS = 3  # one that is cut short may not have reached every kernel
_LOADING_S = 2.0  # kernels load from the cache in less


@dataclass(frozen=True)
class Scenario:
    supply_temp_c: float
    return_temp_c: float
    capacity_kw: float | None
    load_factor: float
    objective: str

    @property
    def name(self) -> str:
        capacity = "" if self.capacity_kw is None else f", {self.capacity_kw:.12g} kW"
        temperatures = f"{self.supply_temp_c:.12g}/{self.return_temp_c:.12g} °C"
        return f"{temperatures}{capacity}, load {self.load_factor:.12g}, {self.objective}"

    def applied_to(self, case: Case) -> Case:
        case = case.with_temperatures(self.supply_temp_c, self.return_temp_c)
        case = case.with_load_factor(self.load_factor)
        return case if self.capacity_kw is None else with_capacity(case, self.capacity_kw)


def run_scenario(case: Case, scenario: Scenario, options: Mapping[str, Any]) -> Record:
    for _ in range(_ATTEMPTS):
        with event.install_listener(Turns.EVENT, turns := Turns()):
            found = place(scenario.applied_to(case), objective=scenario.objective, **options)
        # Time that went into compiling must not cut a scenario short.
        was_cut_short = (found.sweep["status"] == "time limit").any()
        if not (was_cut_short and turns.spent_s > _LOADING_S):
            break
    # Other loads are a study's own scenarios, so only what a plan causes there is kept.
    breaches = found.summary["breaches"]
    kept = [b for b in breaches if b["caused_by_plan"] or 1.0 in b["load_factors"]]
    dropped = {breach["text"] for breach in breaches if breach not in kept}
    return {
        "sweep": found.sweep.to_dict("records"),
        "sites": found.sites.to_dict("records"),
        "breaches": kept,
        "warnings": [text for text in found.summary["warnings"] if text not in dropped],
        "worth_retrying": bool((found.sweep["solver_status"] == "failed").any()),
    }
