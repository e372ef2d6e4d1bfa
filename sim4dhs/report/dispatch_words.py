"""A dispatch in sentences, and on the terminal."""

from sim4dhs.dispatching.results import Dispatch
from sim4dhs.errors import name_some
from sim4dhs.report.style import counted
from sim4dhs.report.terminal import number, percent, show_table
from sim4dhs.report.timeline_terminal import mwh_text

_ERRORS = {
    "plant_heat_kw": ("the main plant's heat", "kW", 1),
    "plant_dp_bar": ("the lift that it needs", "bar", 2),
    "pump_power_kw": ("the pump power", "kW", 1),
}


def cost_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    delivered = mwh_text(max(summary["demand_mwh"] - summary["deficit_mwh"], 0.0))
    return f"Delivering {delivered} costs {number(summary['cost'])}"


def energy_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    produced, lost = (mwh_text(summary[name]) for name in ("produced_heat_mwh", "heat_loss_mwh"))
    text = f"The sources produce {produced}, and the pipes lose {lost}."
    if summary["dumped_heat_mwh"]:
        text += f" {mwh_text(summary['dumped_heat_mwh'])} are dumped."
    if summary["model"] == "hydraulic":
        text += f" Pumping makes up {number(summary['pump_cost'])} of the cost."
    if summary["deficit_mwh"]:
        limits = "capacities" if summary["model"] == "energy" else "capacities and pressure limits"
        text += f" The {limits} leave {mwh_text(summary['deficit_mwh'])} undelivered."
    return text


def replay_text(dispatch: Dispatch) -> str:
    summary = dispatch.summary
    if not summary["replayed_steps"]:
        return "No step was checked in the steady simulator."
    errors = [
        f"{what} by {number(error, digits)} {unit}"
        for name, (what, unit, digits) in _ERRORS.items()
        if (error := summary["largest_errors"][name]) is not None
    ]
    text = f"The steady simulator ran {summary['replayed_steps']:,} of {summary['steps']:,} steps."
    text += f" At most, the linear model misses {', '.join(errors)}." * bool(errors)
    if not summary["undersupplied_sinks"]:
        return f"{text} No sink is undersupplied there."
    names = name_some(dispatch.undersupplied["id"].unique().tolist())
    steps = counted(summary["undersupplied_steps"], "step")
    return f"{text} In {steps}, sinks are undersupplied: {names}."


def show_dispatch(dispatch: Dispatch) -> None:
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
    print(replay_text(dispatch))
