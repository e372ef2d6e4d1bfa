"""The page of `dispatch`."""

from sim4dhs.dispatching.results import Dispatch
from sim4dhs.report import dispatch_figures  # noqa: F401 (register)
from sim4dhs.report.dispatch_words import cost_text, energy_text, replay_text
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, page_of
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.timeline_terminal import mwh_text

_MOST_ROWS = 20


@page_of.register
def dispatch_page(dispatch: Dispatch) -> Page:
    summary = dispatch.summary
    return Page(
        dispatch.case,
        "Dispatch of the sources",
        cost_text(dispatch),
        key_figures={
            "of demand": mwh_text(summary["demand_mwh"]),
            "not delivered": mwh_text(summary["deficit_mwh"]),
            "lost from the pipes": mwh_text(summary["heat_loss_mwh"]),
        },
        paragraphs={"Energy": energy_text(dispatch), "How sure it is": replay_text(dispatch)},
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
        "Electricity": f"{summary['power_price_per_mwh']:,.0f} per MWh on average",
    }
