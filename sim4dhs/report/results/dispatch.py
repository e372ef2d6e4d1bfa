"""`dispatch` on the terminal, in figures and as a page."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sim4dhs.dispatching.results import Dispatch
from sim4dhs.errors import name_some
from sim4dhs.physics.units import HOUR_S
from sim4dhs.report.figures import style
from sim4dhs.report.figures.stores import store_figure
from sim4dhs.report.figures.style import counted, mwh_text
from sim4dhs.report.figures.time_panels import Panels, by_source, legend
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.terminal import number, percent, show_table

_ERRORS = {
    "plant_heat_kw": ("the main plant's heat", "kW", 1),
    "plant_dp_bar": ("the lift that it needs", "bar", 2),
    "pump_power_kw": ("the pump power", "kW", 1),
}
_MOST_ROWS = 20


def cost_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    delivered = mwh_text(max(summary["demand_mwh"] - summary["deficit_mwh"], 0.0))
    text = f"Delivering {delivered} costs {number(summary['cost'])}"
    if failed := summary.get("failed_steps"):
        text += f", but the dispatch does not hold in {counted(failed, 'step')}"
    elif failed := summary.get("failed_steps_over_time"):
        text += f", but over time the dispatch does not hold in {counted(failed, 'step')}"
    return text


def energy_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    produced, lost = (mwh_text(summary[name]) for name in ("produced_heat_mwh", "heat_loss_mwh"))
    text = f"The sources produce {produced}, and the pipes lose {lost}."
    if summary["dumped_heat_mwh"]:
        text += f" {mwh_text(summary['dumped_heat_mwh'])} are dumped."
    if summary["model"] == "hydraulic":
        text += f" Pumping makes up {number(summary['pump_cost'])} of the cost."
    if summary.get("start_cost"):
        text += f" Starts make up {number(summary['start_cost'])} of the cost."
    if summary.get("repair_cost", 0.0) >= 0.5:
        text += f" Margins for the water's delay make up {number(summary['repair_cost'])}."
    if causes := summary.get("deficit_causes_mwh"):
        parts = "; ".join(f"{cause}, {mwh_text(mwh)}" for cause, mwh in causes.items())
        text += f" {mwh_text(summary['deficit_mwh'])} are not delivered. By cause: {parts}."
    elif summary["deficit_mwh"]:
        limits = "capacities" if summary["model"] == "energy" else "capacities and pressure limits"
        limits = "shut valves, " * (summary.get("cut_off_sinks", 0) > 0) + limits
        text += f" The {limits} leave {mwh_text(summary['deficit_mwh'])} undelivered."
    return text


def store_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    saving, avoided_mwh = summary["store_saving"], summary["store_avoided_deficit_mwh"]
    text = f"Storage gives {mwh_text(summary['store_discharge_mwh'])}"
    text += f" and loses {mwh_text(summary['store_loss_mwh'])}."
    text += " Against the same dispatch without it, it "
    text += f"saves {number(saving)}" if saving > -0.5 else f"costs {number(-saving)} more"
    if avoided_mwh > 1e-4 * summary["demand_mwh"]:
        text += f", and delivers {mwh_text(avoided_mwh)} more"
    return f"{text}."


def _is_simulated(dispatch: Dispatch) -> bool:
    return dispatch.summary.get("method") == "simulator"


def _verdict_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    if summary["failed_steps"]:
        times = dispatch.steps.dropna(subset="fault")["time"].astype(str).tolist()
        steps = counted(summary["failed_steps"], "step")
        return f"The dispatch does not hold in the steady simulator in {steps}: {name_some(times)}."
    served = "the heat that is delivered" if summary["deficit_mwh"] else "every sink"
    text = f"Every step was run in the steady simulator: it keeps all limits, and {served} has "
    text += "enough pressure. "
    if (failed := summary.get("failed_steps_over_time")) is None:
        text += "The schedule was not run over time, where water takes time to arrive."
    elif failed:
        times = dispatch.steps.dropna(subset="fault_over_time")["time"].astype(str).tolist()
        text += "Over time, where water takes time to arrive, it does not hold in "
        text += f"{counted(failed, 'step')}: {name_some(times)}."
    else:
        which = (
            "The steps without a deficit also hold" if summary["deficit_mwh"] else "It also holds"
        )
        text += f"{which} over time, where water takes time to arrive."
    return f"{text} The search is local, so it does not prove that no schedule is better."


def replay_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    if _is_simulated(dispatch):
        return _verdict_text(dispatch)
    if not summary["replayed_steps"]:
        return "No step was checked in the steady simulator."
    errors = [
        f"{what} by {number(error, digits)} {unit}"
        for name, (what, unit, digits) in _ERRORS.items()
        if (error := summary["largest_errors"][name]) is not None
    ]
    text = f"The steady simulator ran {summary['replayed_steps']:,} of {summary['steps']:,} steps."
    text += f" At most, the linear model misses {', '.join(errors)}." * bool(errors)
    if summary.get("breaches"):
        text += " The dispatch breaks a limit there."
    if not summary["undersupplied_sinks"]:
        if summary.get("breaches"):
            return text
        if summary["deficit_mwh"]:
            return f"{text} The heat that is delivered has enough pressure there."
        return f"{text} No sink is undersupplied there."
    names = name_some(dispatch.undersupplied["id"].unique().tolist())
    steps = counted(summary["undersupplied_steps"], "step")
    return f"{text} In {steps}, sinks are undersupplied: {names}."


def show(dispatch: Dispatch) -> None:
    print(f"{dispatch.case.name}: {cost_text(dispatch)}.")
    total_mwh = dispatch.summary["produced_heat_mwh"] or 1.0
    show_table(
        ["Heat MWh", "Share", "Peak kW", "Hours", "Cost", "Source"],
        (
            [
                number(s.heat_mwh, 1),
                percent(s.heat_mwh / total_mwh),
                number(s.peak_kw),
                number(s.running_hours),
                number(s.cost),
                s.id,
            ]
            for s in dispatch.sources.itertuples()
        ),
        left=1,
    )
    print(energy_text(dispatch))
    if "store_saving" in dispatch.summary:
        print(store_text(dispatch))
    print(replay_text(dispatch))


def production_figure(dispatch: Dispatch) -> Figure:
    steps, summary = dispatch.steps, dispatch.summary
    note = f"Production by the {summary['model']} model"
    panels = Panels(steps["time"], summary["step_s"], 2, dispatch.case.name, note)
    exchangers = dispatch.case.sources.dropna(subset="fed_by_sink")["id"]
    producers, steps_of_producers = (
        table[~table["id"].isin(exchangers)] for table in (dispatch.sources, dispatch.source_steps)
    )
    unit, unit_kw = style.power_unit(steps["demand_kw"].max())
    heat, layers = (
        panels.add(f"Production in {unit}"),
        by_source(producers, steps_of_producers, "heat_kw"),
    )
    if summary["deficit_mwh"]:
        layers.insert(layers.shape[1], "Deficit", steps["deficit_kw"], allow_duplicates=True)
    panels.stack(heat, layers / unit_kw, style.UNDERSUPPLIED if summary["deficit_mwh"] else None)
    panels.line(heat, steps["demand_kw"] / unit_kw, style.INK, "Demand")
    legend(heat)
    cost, layers = (
        panels.add("Cost per hour"),
        by_source(dispatch.sources, dispatch.source_steps, "cost"),
    )
    if has_pumping := summary["model"] == "hydraulic":
        layers.insert(layers.shape[1], "Pumping", steps["pump_cost"], allow_duplicates=True)
    panels.stack(
        cost, layers * HOUR_S / summary["step_s"], style.OBJECTIVE if has_pumping else None
    )
    legend(cost)
    return panels.figure


def figures_of(dispatch: Dispatch) -> Iterator[tuple[str, Figure]]:
    yield "production-and-cost", production_figure(dispatch)
    if "store_saving" in (summary := dispatch.summary):
        note = "The stores' schedule"
        yield "stores", store_figure(dispatch.case, dispatch.store_steps, summary["step_s"], note)


def page_of(dispatch: Dispatch) -> Page:
    summary, paragraphs, saved = dispatch.summary, {"Energy": energy_text(dispatch)}, {}
    if "store_saving" in summary:
        paragraphs["Storage"] = store_text(dispatch)
        saved = {"saved by storage": number(summary["store_saving"])}
        if summary["store_saving"] < 0 < summary["store_avoided_deficit_mwh"]:
            saved = {"more delivered with storage": mwh_text(summary["store_avoided_deficit_mwh"])}
    return Page(
        dispatch.case,
        "Dispatch of the sources",
        cost_text(dispatch),
        key_figures={
            "of demand": mwh_text(summary["demand_mwh"]),
            "not delivered": mwh_text(summary["deficit_mwh"]),
            "lost from the pipes": mwh_text(summary["heat_loss_mwh"]),
        }
        | saved,
        paragraphs=paragraphs | {"How sure it is": replay_text(dispatch)},
        tables=_tables(dispatch),
        assumptions=_assumptions(dispatch),
        warnings=summary["warnings"],
    )


def _tables(dispatch: Dispatch) -> list[Table]:
    sources = {"id": "Source", "heat_mwh": "MWh", "dumped_heat_mwh": "Dumped MWh"}
    sources |= {"peak_kw": "Peak kW", "running_hours": "Hours", "cost": "Cost"}
    shed = dispatch.sinks.query("deficit_mwh > 0").nlargest(_MOST_ROWS, "deficit_mwh")
    short = dispatch.undersupplied.groupby("id", as_index=False).agg(
        steps=("time", "size"), dp_bar=("dp_bar", "min")
    )
    digits = {"MWh": 1, "Dumped MWh": 1, "Lowest Δp bar": 2}
    return [
        Table("Sources", headed(dispatch.sources, sources), digits=digits),
        Table(
            "Heat that is not delivered",
            headed(shed, {"id": "Sink id", "deficit_mwh": "MWh", "deficit_hours": "Hours"}),
            "The model sheds the load that frees most; a real network starves its far ends.",
            digits,
        ),
        Table(
            "Undersupplied in the simulator",
            headed(
                short.nsmallest(_MOST_ROWS, "dp_bar"),
                {"id": "Sink id", "steps": "Steps", "dp_bar": "Lowest Δp bar"},
            ),
            digits=digits,
        ),
    ]


def _assumptions(dispatch: Dispatch) -> dict[str, str]:
    summary, assumptions = dispatch.summary, wording.case_assumptions(dispatch.case)
    assumptions["Network"] = assumptions["Network"].removesuffix(", in one steady state")
    assumptions["Demand"] = "From the series; what cannot be delivered is a deficit"
    assumptions["Series"] = (
        f"{summary['series']}, in {summary['steps']:,} steps of {summary['step_s'] / 60:g} minutes"
    )
    electricity = f"{summary['power_price_per_mwh']:,.0f} per MWh on average"
    if _is_simulated(dispatch):
        return assumptions | {
            "Sources": "Within their capacities, and any ramps, least loads and run times",
            "Model": "A steady state for each step, then a check of the schedule over time",
            "Electricity": electricity,
        }
    assumptions["Sources"] = (
        "Each can change its output freely; there are no start-up costs and no storage"
    )
    if summary["model"] == "energy":
        return assumptions | {
            "Model": "Heat flows only, with the supply pipes' losses; no pressures"
        }
    choices = [f"maximum flows from {summary['max_flow']}"]
    choices += [
        f"{'with' if summary[name] else 'without'} {name.replace('_', ' ')}"
        for name in ("throttling", "delay", "idle_loss")
    ]
    return assumptions | {
        "Model": f"Linear flows, pressures and pumping: {', '.join(choices)}",
        "Electricity": electricity,
    }
