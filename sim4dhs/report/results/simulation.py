"""`simulate` on the terminal, in figures and as a page."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sim4dhs.report.figures.maps import map_figure
from sim4dhs.report.figures.profiles import profile_figure
from sim4dhs.report.figures.style import base_state_name, counted, kw_text, share_text
from sim4dhs.report.margins import margin_sentences, spare_load_figures, spare_load_table
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, View
from sim4dhs.report.page.state_tables import headed, state_tables
from sim4dhs.report.page.wording import heat_text
from sim4dhs.report.terminal import (
    ABOUT_NEGATIVE_DP,
    WORST_SINKS,
    breach_clause,
    number,
    show_table,
    state_text,
)
from sim4dhs.steady.results import Simulation


def show(simulation: Simulation) -> None:
    summary = simulation.summary
    print(f"{summary['name']}: {state_text(summary)}")
    worst = simulation.sinks.nsmallest(WORST_SINKS, "dp_bar")
    show_table(
        ["Δp bar", "Needs bar", "Heat kW", "Supply °C", "Sinks with least pressure"],
        (
            [
                number(s.dp_bar, 2),
                number(s.min_dp_bar, 2),
                number(s.heat_kw, 1),
                number(s.supply_temp_c, 1),
                s.id,
            ]
            for s in worst.itertuples()
        ),
        left=1,
    )
    if summary["pressure_driven"]:
        print(f"Pressure-driven: the sinks really get {number(summary['delivered_heat_kw'])} kW.")
    elif summary["min_dp_bar"] < 0:
        print(ABOUT_NEGATIVE_DP)
    lift = f"{summary['required_lift_bar']:.2f} bar more lift and " * (
        summary["required_lift_bar"] >= 0.005
    )
    print(
        f"Full supply takes {lift}{number(summary['required_pump_power_kw'], 1)} kW of pump power. "
        f"The pipes lose {number(summary['heat_loss_kw'], 1)} kW."
    )
    for sentence in margin_sentences(simulation).values():
        print(sentence)


def figures_of(simulation: Simulation) -> Iterator[tuple[str, Figure]]:
    yield "map", map_figure(simulation)
    yield "pressure-profile", profile_figure(simulation)
    yield from spare_load_figures(simulation)


def page_of(simulation: Simulation) -> Page:
    summary = simulation.summary
    short = summary["undersupplied_sinks"]
    residual_kw = max(abs(summary["energy_residual_kw"]), 0.001)
    key_figures = {"demand": heat_text(summary["demand_kw"])}
    paragraphs = {"Supply": wording.supply_sentence(simulation)}
    assumptions = wording.case_assumptions(simulation.case)
    if summary.get("pressure_driven"):
        key_figures["delivered"] = delivered = heat_text(summary["delivered_heat_kw"])
        missing = heat_text(max(summary["demand_kw"] - summary["delivered_heat_kw"], 0))
        paragraphs["Delivered"] = f"{delivered} reach the sinks" + (
            f"; {missing} are missing." if short else ", which is all that they ask for."
        )
        assumptions["Demand"] = (
            f"{key_figures['demand']}. A sink that lacks pressure gets only the flow that its "
            "fully open valve passes"
        )
    return Page(
        simulation.case,
        "Supply check",
        f"{short:,} of {counted(summary['sinks'], 'sink')} lack{'s' * (short == 1)} pressure"
        if short
        else f"Every sink has enough pressure{breach_clause(summary)}",
        key_figures=key_figures
        | {
            "of the demand has enough pressure": share_text(wording.compliant_share(simulation)),
            "lowest differential pressure": f"{summary['min_dp_bar']:.2f} bar",
            "lost from the pipes": heat_text(summary["heat_loss_kw"]),
        },
        paragraphs=paragraphs
        | margin_sentences(simulation)
        | {
            "Pumping": f"The pumps take {kw_text(summary['pump_power_kw'])}."
            + (f" {wording.lift_sentence(simulation)}" if short else ""),
            "How sure it is": "This is a calculation under the assumptions below, not a "
            f"measurement. Its heat balance closes to within {residual_kw:,.3f} kW.",
        },
        tables=[_sources(simulation), _pumps(simulation), _valves(simulation)],
        views=[
            View(
                "",
                base_state_name(simulation.case).replace("Today", "As it is"),
                simulation,
                tables=[*state_tables(simulation), spare_load_table(simulation)],
            )
        ],
        assumptions=assumptions,
        warnings=summary["warnings"],
    )


def _sources(simulation: Simulation) -> Table:
    headings = {"id": "Source", "node": "Node", "heat_kw": "Heat kW", "dp_bar": "Δp bar"}
    headings |= {"supply_temp_c": "Supply °C", "return_temp_c": "Return °C"}
    headings |= {"pump_power_kw": "Pump kW", "control_state": "State"}
    running = simulation.sources[simulation.sources["in_service"]]
    digits = {"Δp bar": 2, "Supply °C": 1, "Return °C": 1, "Pump kW": 1}
    return Table("Sources", headed(running, headings), digits=digits)


def _pumps(simulation: Simulation) -> Table:
    headings = {"id": "Pump", "pipe": "Pipe", "node": "Node", "lift_bar": "Lift bar"}
    headings |= {
        "mass_flow_kg_per_s": "Flow kg/s",
        "power_kw": "Power kW",
        "control_state": "State",
    }
    rows = headed(simulation.pumps, headings).dropna(subset="Flow kg/s")
    return Table("Pumps", rows, digits={"Lift bar": 2, "Flow kg/s": 2, "Power kW": 1})


def _valves(simulation: Simulation) -> Table:
    headings = {"id": "Valve", "pipe": "Pipe", "open": "State", "pressure_loss_bar": "Loss bar"}
    rows = headed(simulation.valves, headings | {"in_service": "in_service"})
    is_shut = rows.pop("in_service").eq(True) & rows["State"].eq(False)
    rows["State"] = is_shut.map({True: "shut", False: "open"})
    rows["State"] = simulation.valves.get("control_state", rows["State"])
    rows = rows[is_shut | (rows["Loss bar"] > 0)]
    return Table("Valves", rows, "Those that are shut or lose pressure.", {"Loss bar": 2})
