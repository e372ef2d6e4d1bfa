"""The lowest supply temperature at which a network keeps its compliant sinks."""

import math
from typing import Any

import numpy as np

from sim4dhs.errors import CaseError, name_some
from sim4dhs.margins.limits import Limits, Verdict
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.steady.pressures import Boosters
from sim4dhs.steady.state import State
from sim4dhs.steady.what_if import what_if

# In tenths of a kelvin, so that the figure is exactly the one that was simulated.
_STRIDE, _BEYOND = 10, 5


def lowest_temperature(case: Case, base: State) -> tuple[dict[str, Any], list[str]]:
    """Entries for the summary, and warnings.

    It walks down from the hottest source and stops at the first failure, since a network may fail
    at one temperature and hold at a lower one.
    """
    circuit = build_circuit(case)
    hottest_c = float(circuit.sources.supply_c.max())
    figures: dict[str, Any] = {"hottest_supply_temp_c": hottest_c}
    if not (base.compliant & ~circuit.sinks.is_bypass & (base.demand_w > 0)).any():
        figures |= {"lowest_supply_temp_c": None, "lowest_supply_temp_limit": None}
        return figures, []
    least_c = case.column("sinks", "min_supply_temp_c")
    limits = Limits(case, base, base.compliant, least_c, Boosters(case, circuit))

    def at(tenths: int) -> Verdict:
        try:
            return limits.judge(build_circuit(what_if(case, max_supply_temp_c=tenths / 10)))
        except CaseError as error:
            problem = next(problem for problem in error.problems if problem.is_error)
            return Verdict(failure=f"{problem.column} in {problem.file}")

    high, good = math.ceil(10 * hottest_c - 1e-9), limits.base
    while (bad := at(low := high - _STRIDE)).holds:
        high, good = low, bad
    while high - low > 1:
        if (verdict := at(middle := (high + low) // 2)).holds:
            high, good = middle, verdict
        else:
            low, bad = middle, verdict
    lowest_c = min(high / 10, hottest_c)
    figures["lowest_supply_temp_c"] = lowest_c
    figures["lowest_supply_temp_limit"] = limits.binding(good, bad)
    warnings = _about_rigid_sinks(base, least_c)
    if at(high - _BEYOND).holds:
        warnings.append(
            f"The network fails at a supply temperature of {low / 10:g} °C, but holds again at "
            f"{(high - _BEYOND) / 10:g} °C. The lowest is given as {lowest_c:g} °C."
        )
    return figures, warnings


def _about_rigid_sinks(base: State, least_c: np.ndarray) -> list[str]:
    sinks = base.circuit.sinks
    is_rigid = ~np.isnan(sinks.flow_kg_per_s) | ~np.isnan(sinks.cooling_k)
    is_rigid &= base.compliant & (base.demand_w > 0) & ~sinks.is_bypass & np.isnan(least_c)
    return [
        f"Sink {name_some(sinks.id[is_rigid].tolist())} has a set flow or cooling, so it asks for "
        "no more water when that is colder, and the lowest supply temperature may be too low for "
        "it. Give it a min_supply_temp_c."
    ] * bool(is_rigid.any())
