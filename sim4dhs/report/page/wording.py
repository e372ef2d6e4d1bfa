"""Phrases and assumptions that several pages share."""

from collections.abc import Iterable

from sim4dhs.network.building import diversity_factors
from sim4dhs.network.case import Case
from sim4dhs.report.figures.style import counted, kw_text, power_unit
from sim4dhs.steady.results import Simulation


def heat_text(heat_kw: float) -> str:
    unit, unit_kw = power_unit(abs(heat_kw))
    return kw_text(heat_kw) if unit_kw == 1 else f"{heat_kw / unit_kw:,.2f} {unit}"


def listed(words: Iterable[str], most: int = 6) -> str:
    names = list(words)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def short_kw(simulation: Simulation) -> float:
    """The demand of the undersupplied sinks."""
    return max(simulation.summary["demand_kw"] - simulation.summary["compliant_heat_kw"], 0.0)


def compliant_share(simulation: Simulation) -> float:
    demand_kw = simulation.summary["demand_kw"]
    return 1 - short_kw(simulation) / demand_kw if demand_kw else 1.0


def supply_sentence(simulation: Simulation) -> str:
    summary = simulation.summary
    sinks, demand = counted(summary["sinks"], "sink"), heat_text(summary["demand_kw"])
    if not (short := summary["undersupplied_sinks"]):
        return f"No sink lacks pressure. The network serves {sinks} with a demand of {demand}."
    return (
        f"{short:,} of {sinks} {'is' if short == 1 else 'are'} undersupplied, with too little "
        f"pressure between supply and return. That affects {heat_text(short_kw(simulation))} of "
        f"the demand of {demand}."
    ) + f" Valves cut off {summary.get('cut_off_sinks', 0):,} of them." * bool(
        summary.get("cut_off_sinks")
    )


def lift_sentence(simulation: Simulation) -> str:
    summary = simulation.summary
    return (
        f"Full supply by pumping alone would take {summary['required_lift_bar']:.2f} bar more lift "
        f"and {kw_text(summary['required_pump_power_kw'])} of pump power in all."
    )


def case_assumptions(case: Case) -> dict[str, str]:
    operation = case.operation
    sizes = (counted(len(getattr(case, f"{row}s")), row) for row in ("node", "pipe", "sink"))
    factors = diversity_factors(case)
    demand = heat_text((case.sinks["heat_kw"] * factors).sum())
    demand += " after diversity factors" * bool((factors < 1).any())
    unless = "unless a row of the case sets its own"
    return {
        "Network": f"{listed(sizes)}, in one steady state",
        "Demand": f"{demand}, imposed whatever the pressure. "
        "A negative differential pressure is lift that is missing",
        "Temperatures": f"{operation.supply_temp_c:g} °C supply and "
        f"{operation.return_temp_c:g} °C return, {unless}",
        "Ground": f"{operation.ground_temp_c:g} °C",
        "A sink is compliant from": f"{operation.min_dp_bar:g} bar between supply and return "
        f"(Δp), {unless}",
        "Pump efficiency": f"{100 * operation.pump_efficiency:g} %",
    }
