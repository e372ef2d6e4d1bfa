"""The page of `simulate`."""

from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, View, page_of
from sim4dhs.report.page.state_tables import headed, state_tables
from sim4dhs.report.page.wording import heat_text
from sim4dhs.report.style import counted, kw_text, share_text
from sim4dhs.steady.results import Simulation


@page_of.register
def simulation_page(simulation: Simulation) -> Page:
    summary = simulation.summary
    short = summary["undersupplied_sinks"]
    residual_kw = max(abs(summary["energy_residual_kw"]), 0.001)
    return Page(
        simulation.case,
        "Supply check",
        f"{short:,} of {counted(summary['sinks'], 'sink')} lack{'s' * (short == 1)} pressure"
        if short
        else "Every sink has enough pressure",
        key_figures={
            "demand": heat_text(summary["demand_kw"]),
            "of it has enough pressure": share_text(wording.compliant_share(simulation)),
            "lowest differential pressure": f"{summary['min_dp_bar']:.2f} bar",
            "lost from the pipes": heat_text(summary["heat_loss_kw"]),
        },
        paragraphs={
            "Supply": wording.supply_sentence(simulation),
            "Pumping": f"The pumps take {kw_text(summary['pump_power_kw'])}."
            + (f" {wording.lift_sentence(simulation)}" if short else ""),
            "How sure it is": "This is a calculation under the assumptions below, not a "
            f"measurement. Its heat balance closes to within {residual_kw:,.3f} kW.",
        },
        tables=[_sources(simulation)],
        views=[View("", "As it is", simulation, tables=state_tables(simulation))],
        assumptions=wording.case_assumptions(simulation.case),
        warnings=summary["warnings"],
    )


def _sources(simulation: Simulation) -> Table:
    headings = {"id": "Source", "node": "Node", "heat_kw": "Heat kW", "dp_bar": "Δp bar"}
    headings |= {"supply_temp_c": "Supply °C", "return_temp_c": "Return °C"}
    headings |= {"pump_power_kw": "Pump kW"}
    running = simulation.sources[simulation.sources["in_service"]]
    digits = {"Δp bar": 2, "Supply °C": 1, "Return °C": 1, "Pump kW": 1}
    return Table("Sources", headed(running, headings), digits=digits)
