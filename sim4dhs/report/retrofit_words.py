"""What the terminal, the page and the figures all say of a retrofit."""

from typing import Any

from sim4dhs.report.style import counted
from sim4dhs.retrofitting.retrofit import PROOF_TOLERANCE_K

_PARAMETERS = {
    "resistance_j_s2_per_kg3": "Resistance of pipe {} in J s²/kg³",
    "radiator_w_per_k": "Radiators of {} in W/K",
    "envelope_w_per_k": "Envelope of {} in W/K",
}


def parameter_label(parameter: str) -> str:
    row, _, name = parameter.rpartition(".")
    return _PARAMETERS.get(name, name).format(row)


def measures_sentence(summary: dict[str, Any]) -> str:
    before, after = summary["exchanger_w_per_k_before"], summary["exchanger_w_per_k"]
    exchanger = (
        "the exchanger as it is"
        if abs(after / before - 1) < 5e-4
        else f"an exchanger of {after:,.0f} W/K ({100 * (after / before - 1):+.1f} %)"
    )
    count = summary["added_pumps"]
    pumps = counted(count, "added pump") if count else "no added pump"
    return f"The plan takes {pumps}, the valve settings listed and {exchanger}."


def comfort_sentence(summary: dict[str, Any]) -> str:
    return (
        f"The departure from {summary['comfort_temp_c']:g} °C, summed over "
        f"{counted(summary['buildings'], 'building')}, goes from "
        f"{summary['departure_k_before']:.2f} to {summary['departure_k']:.2f} K, and the comfort "
        f"coefficient from {summary['comfort_coefficient_before']:.3f} to "
        f"{summary['comfort_coefficient']:.3f}."
    )


def proof_sentence(summary: dict[str, Any]) -> str:
    finder = "SCIP" if summary["found_by"] == "scip" else "Sequential linear programming"
    if summary["status"] == "optimal":
        return f"{finder} found the plan. It is proven optimal to within {PROOF_TOLERANCE_K:g} K."
    return (
        f"{finder} found the plan. It is not proven optimal (SCIP: {summary['solver_status']}): "
        f"another could be up to {summary['gap_k']:.3f} K better, or need fewer pumps."
    )
