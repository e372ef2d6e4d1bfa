"""`retrofit`: the pumps, valve settings and exchanger that bring buildings nearest to comfort."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from sim4dhs.errors import InputError, Interrupted, NoValidResult
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.retrofitting import minlp
from sim4dhs.retrofitting.reading import full_name, system_of, with_parameter
from sim4dhs.retrofitting.results import Retrofit, building_table, doubts, key_figures, pump_table
from sim4dhs.retrofitting.sequential import merit_k, objective_k, search
from sim4dhs.retrofitting.system import as_it_is
from sim4dhs.steady.audit import audit_state
from sim4dhs.steady.solver import solve

PROOF_TOLERANCE_K = 0.001
_SWEPT_FIGURES = [
    "departure_k_before",
    "departure_k",
    "comfort_coefficient_before",
    "comfort_coefficient",
    "exchanger_w_per_k",
    "primary_supply_temp_c",
    "added_pumps",
    "gap_k",
    "status",
]


def retrofit(
    case: Case,
    *,
    changes: Mapping[str, float] | None = None,
    sweep: Mapping[str, Iterable[float]] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Retrofit:
    """Minimise the buildings' summed departure from comfort, with the fewest pumps among ties.

    changes: parameters to set first, as in {"B.resistance": 8}.
    sweep: one parameter and the values to solve for as well, as in {"B.radiator": [5000, 6000]}.
        A parameter is PIPE.resistance, SINK.radiator, SINK.envelope or a setting of [retrofit].

    Raises `NoValidResult` if no measures keep the limits of the case as it is given.
    """
    progress = progress or (lambda _: None)
    for change in (changes or {}).items():
        case = with_parameter(case, *change)
    if sweep and len(sweep) > 1:
        raise InputError(f"A sweep varies one parameter, not {len(sweep)}.")
    typed, values = next(iter(sweep.items())) if sweep else (None, ())
    name = None if typed is None else full_name(typed)
    variants = {v: with_parameter(case, name or "", v) for v in sorted(map(float, values))}
    result = _audited(_solved(case, progress))
    points: dict[float, Retrofit | None] = {}
    try:
        for value, variant in variants.items():
            progress(f"Sweep {len(points) + 1} of {len(variants)}: {name} = {value:g}")
            try:
                points[value] = _solved(variant, lambda _: None)
            except NoValidResult:
                points[value] = None
    except KeyboardInterrupt:
        raise Interrupted(_with_sweep(result, name, points, len(variants))) from None
    return _with_sweep(result, name, points, len(variants))


def _audited(result: Retrofit) -> Retrofit:
    """The retrofit's model has no pressure levels, so the audit sees the case as it is given."""
    case, summary, when = result.case, result.summary, "Before the retrofit, at design flows"
    try:
        found, notes = audit_state(case, solve(build_circuit(case)))["breaches"], []
    except NoValidResult:
        found, notes = [], [f"{when}, there is no steady state to audit."]
    breaches = [breach | {"text": f"{when}: {breach['text']}"} for breach in found]
    if case.placement.max_dp_bar is not None or case.sources["capacity_kw"].notna().any():
        notes.append("The plan is not checked against max_dp_bar or capacity_kw.")
    warnings = [*(breach["text"] for breach in breaches), *summary["warnings"], *notes]
    return replace(result, summary=summary | {"breaches": breaches, "warnings": warnings})


def _solved(case: Case, progress: Callable[[str], None]) -> Retrofit:
    system = system_of(case)
    today = as_it_is(system)
    progress("Choosing pumps, valve settings and the exchanger")
    plan = search(system, today)
    progress("Checking the plan with SCIP")
    outcome, rival = minlp.check(system, plan)
    found_by = "sequential"
    if rival and rival.is_valid:
        gain_k = merit_k(system, plan) - merit_k(system, rival)
        if not plan.is_valid or gain_k > PROOF_TOLERANCE_K / 2:
            plan, found_by = rival, "scip"
    if not plan.is_valid:
        least_k, most_k = system.cooling_range_k
        primary = "" if system.max_primary_c is None else " and max_primary_temp_c"
        raise NoValidResult(
            f"No measures {'exist' if outcome.status == 'infeasible' else 'were found'} that bring "
            f"water to every building and keep a cooling of {least_k:g} to {most_k:g} K{primary}. "
            "Check these limits, the plant and the pump curves in [retrofit]."
        )
    # A bound above a simulated plan is a numerical failure. Zero always holds.
    is_sound = outcome.bound is not None and outcome.bound <= objective_k(plan) + PROOF_TOLERANCE_K
    bound_k = max(outcome.bound or 0.0, 0.0) if is_sound else 0.0
    gap_k = max(objective_k(plan) - bound_k, 0.0)
    summary: dict[str, Any] = {
        "name": case.name,
        "status": "optimal" if gap_k <= PROOF_TOLERANCE_K else "feasible",
        "gap_k": gap_k,
        "found_by": found_by,
        "solver_status": outcome.status,
        "buildings": len(system.building_ids),
        "comfort_temp_c": system.comfort_c,
        "added_pumps": int(plan.pumps.sum()),
        **key_figures(system, today, "_before"),
        **key_figures(system, plan),
        "warnings": doubts(system, today, "Before the retrofit")
        + doubts(system, plan, "After the retrofit")
        + ([f"The plan is unchecked: {outcome.failure}"] if outcome.failure else []),
    }
    buildings = building_table(system, today, plan)
    pumps = pump_table(system, plan, case.operation.pump_efficiency)
    return Retrofit(case, buildings, pumps, pd.DataFrame(), pd.DataFrame(), summary)


def _with_sweep(
    result: Retrofit, name: str | None, points: Mapping[float, Retrofit | None], planned: int
) -> Retrofit:
    rows, buildings = [], []
    warned: dict[str, list[str]] = {}
    for value, point in points.items():
        if point is None:
            rows.append({"value": value, "status": "no plan"})
            continue
        rows.append(point.summary | {"value": value, "pumps": "; ".join(point.pumps["pipe"])})
        buildings += point.buildings.assign(value=value).to_dict("records")
        for warning in point.summary["warnings"]:
            warned.setdefault(warning, []).append(f"{value:g}")
    warnings = [f"With {name} = {', '.join(at)}: {text}" for text, at in warned.items()]
    if len(points) < planned:
        warnings.append(f"The sweep was interrupted after {len(points)} of {planned} values.")
    return replace(
        result,
        sweep=pd.DataFrame(rows, columns=["value", *_SWEPT_FIGURES, "pumps"]),
        sweep_buildings=pd.DataFrame(buildings, columns=["value", *result.buildings.columns]),
        summary=result.summary
        | {"swept_parameter": name, "warnings": result.summary["warnings"] + warnings},
    )
