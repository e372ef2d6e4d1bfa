"""`outages` on the terminal, in figures and as a page."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sim4dhs.network.fittings import standing_at
from sim4dhs.reliability.edits import OTHER_UNITS, Edits
from sim4dhs.reliability.losses import CAUSES
from sim4dhs.reliability.outages import NO_PLANT, SIMULATED, Outages
from sim4dhs.report.figures import style
from sim4dhs.report.figures.pipe_values import pipe_value_map
from sim4dhs.report.figures.style import base_state_name, counted, kw_text, one_line, share_text
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, View
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.page.wording import heat_text, listed
from sim4dhs.report.terminal import number, show_table, state_text
from sim4dhs.steady.results import Simulation, simulate

_SHOWN, _MAPPED, _LABELLED, _LISTED = 10, 5, 3, 50
_COLOURS = (style.PRIMARY, style.UNDERSUPPLIED, "#CC79A7")
_KW_HEADINGS = {"lost_heat_kw": "Lost kW", "cut_off_kw": "Cut off kW"}
_KW_HEADINGS |= {"short_of_pressure_kw": "Pressure kW", "short_of_capacity_kw": "Capacity kW"}


def _name(outage: Any) -> str:
    return f"{outage.kind} {outage.id}"


def _losing(result: Outages) -> pd.DataFrame:
    return result.outages[result.outages["lost_heat_kw"] > 0]


def _remark(outage: Any) -> str:
    remarks = [outage.status] * (outage.status != SIMULATED)
    broken = outage.breaches.split(", ") if pd.notna(outage.breaches) else []
    if outage.overload_kw > 0:
        remarks.append(f"sources lack {kw_text(outage.overload_kw)}")
        broken = [kind for kind in broken if kind != "capacity"]
    if broken:
        remarks.append(f"breaks limits: {', '.join(broken).replace('_', ' ')}")
    if outage.worse_off_sinks > 0:
        remarks.append(f"{outage.worse_off_sinks:,.0f} undersupplied get less")
    if pd.notna(outage.standby):
        standby = OTHER_UNITS if outage.standby == OTHER_UNITS else f"standby {outage.standby}"
        remarks.append(f"{kw_text(outage.lost_with_standby_kw)} lost with {standby}")
    return "; ".join(remarks)


def _headline(result: Outages) -> str:
    summary = result.summary
    unknown = summary["without_result"]
    doubt = f"; {counted(unknown, 'outage')} {'has' if unknown == 1 else 'have'} no result"
    if summary["losing_heat"]:
        worst = result.outages.iloc[0]
        text = f"Without {_name(worst)}, {heat_text(worst.lost_heat_kw)} of "
        text += f"{heat_text(summary['demand_kw'])} are lost"
    else:
        text = f"No {'simulated' if unknown else 'single'} outage loses heat"
        if summary["straining"]:
            text += f", but {summary['straining']:,} would strain the network"
    return text + doubt * bool(unknown)


def _causes(outage: Any) -> str:
    parts = (
        f"{counted(int(count), 'sink')} {words} ({heat_text(getattr(outage, f'{cause}_kw'))})"
        for cause, words in CAUSES.items()
        if (count := getattr(outage, f"{cause}_sinks"))
    )
    note = f" {outage.note}" * bool(outage.status == NO_PLANT or outage.overload_kw > 0)
    if outage.overload_kw > 0:
        note = f" The remaining sources lack {heat_text(outage.overload_kw)} of capacity.{note}"
    return f"The outage of {_name(outage)} leaves {listed(parts)}.{note}"


def _paragraphs(result: Outages) -> dict[str, str]:
    summary, losing, paragraphs = result.summary, _losing(result), {}
    for kind, heading in (("source", "source"), ("pump", "pump"), ("pipe", "main")):
        if len(rows := losing[losing["kind"] == kind]):
            paragraphs[f"Worst {heading}"] = _causes(rows.iloc[0])
    counts = {
        "losing_heat": "with a loss of heat",
        "straining": "with no loss, but a broken limit or less pressure for undersupplied sinks",
        "harmless": "harmless",
        "without_result": "without a result",
    }
    parts = "; ".join(f"{summary[key]:,} {words}" for key, words in counts.items() if summary[key])
    paragraphs["All outages"] = f"Of {counted(summary['outages'], 'outage')}: {parts}."
    if result.today.summary["undersupplied_sinks"]:
        paragraphs["Undersupplied already"] = (
            "Sinks that lack pressure without any outage count as lost only where it cuts them "
            "off, or leaves them short of capacity."
        )
    if any(breach["kind"] == "capacity" for breach in result.today.breaches):
        paragraphs["Overloaded already"] = (
            "A source is beyond its capacity without any outage. What the sources are said to "
            "lack is only what the outage adds to that."
        )
    return paragraphs


def _ranked(result: Outages, most: int) -> pd.DataFrame:
    """The worst, and then those whose loss is unknown."""
    table = result.outages
    is_known = table["lost_heat_kw"].notna()
    rows = pd.concat([table[is_known][:most], table[~is_known][:most]])
    outages = list(rows.itertuples())
    return rows.assign(name=list(map(_name, outages)), remark=list(map(_remark, outages)))


def show(result: Outages) -> None:
    print(f"{result.summary['name']} without an outage: {state_text(result.today.summary)}")
    show_table(
        [*_KW_HEADINGS.values(), "Outage"],
        (
            [
                *(number(row[c]) for c in _KW_HEADINGS),
                row["name"] + f" ({row.remark})" * bool(row.remark),
            ]
            for _, row in _ranked(result, _SHOWN).iterrows()
        ),
        left=1,
    )
    print(f"{_headline(result)}.", *_paragraphs(result).values(), sep="\n")


def figures_of(result: Outages) -> Iterator[tuple[str, Figure]]:
    case, losing = result.case, _losing(result)
    nodes = {"source": dict(zip(case.sources["id"], case.sources["node"], strict=True))}
    if (pumps := case.pumps) is not None:
        nodes["pump"] = dict(zip(pumps["id"], standing_at(case, pumps, "node"), strict=True))
    labels: dict[tuple[str, str], str] = {}
    for o in losing.groupby("kind").head(_LABELLED).itertuples():
        place = ("pipe", o.id) if o.kind == "pipe" else ("node", nodes[o.kind][o.id])
        labels.setdefault(place, f"{one_line(_name(o), 30)}: {kw_text(o.lost_heat_kw)}")
    title = f"{one_line(case.name, 48)}: outages"
    subtitle = "The heat lost when one main is shut, or one source or pump fails"
    lost_kw = result.pipes["outage_loss_kw"].to_numpy()
    yield "map", pipe_value_map(case, lost_kw, title, subtitle, labels, high_is_dark=True)
    if len(losing):
        yield "ranking", _ranking(case.name, losing[: 2 * _SHOWN])


def _ranking(name: str, rows: pd.DataFrame) -> Figure:
    bars_pt, footer_pt = 20 * len(rows) + 10, 76
    height_pt = style.HEADING_PT + bars_pt + footer_pt
    figure = style.new_figure(720, height_pt)
    style.write_case_heading(figure, name, "The outages that lose the most heat, by cause")
    axes = figure.add_axes((0.27, footer_pt / height_pt, 0.69, bars_pt / height_pt))
    at, left_kw = range(len(rows)), 0 * rows["lost_heat_kw"]
    for (cause, words), colour in zip(CAUSES.items(), _COLOURS, strict=True):
        axes.barh(at, rows[f"{cause}_kw"], 0.7, left_kw, color=colour, label=words.capitalize())
        left_kw = left_kw + rows[f"{cause}_kw"]
    axes.set_yticks(at, [one_line(_name(o), 30) for o in rows.itertuples()], **style.PLAIN)
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlim=(0, 1.03 * left_kw.max()), xlabel="Heat lost, kW")
    axes.tick_params(labelsize=style.SMALL_PT)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="lower center", ncols=3, **style.LEGEND)
    return figure


def _views(result: Outages) -> list[View]:
    """Today and the worst outages, which are simulated again as the result keeps no states."""

    def layered(state: Simulation) -> Simulation:
        lost_kw = result.pipes["outage_loss_kw"].to_numpy()
        return replace(state, pipes=state.pipes.assign(outage_loss_kw=lost_kw))

    title = f"{base_state_name(result.case)}, without an outage"
    views, edits = [View("None", title, layered(result.today))], Edits(result.case)
    losing, affected = _losing(result), result.affected
    headings = {"sink": "Sink", "cause": "Cause", "heat_kw": "Heat kW", "lost_heat_kw": "Lost kW"}
    for outage in losing[losing["status"] == SIMULATED][:_MAPPED].itertuples():
        sinks = affected[(affected["kind"] == outage.kind) & (affected["id"] == outage.id)]
        largest = headed(sinks.nlargest(_SHOWN, "lost_heat_kw"), headings)
        overload = f", {heat_text(outage.overload_kw)} short of capacity" * (outage.overload_kw > 0)
        view = View(
            one_line(outage.id, 20),
            f"Without {_name(outage)}{overload}",
            layered(simulate(edits.without(outage.kind, outage.id))),
            tables=[Table("Sinks that lose the most", largest, "affected.csv lists them all.")],
            marked_pipes=[outage.id] * (outage.kind == "pipe"),
            marked_as="Pipe that is out",
        )
        views.append(view)
    return views


def page_of(result: Outages) -> Page:
    summary, table = result.summary, result.outages
    key_figures = {"outages lose heat": f"{summary['losing_heat']:,} of {summary['outages']:,}"}
    if summary["losing_heat"]:
        share = table["lost_heat_kw"].max() / summary["demand_kw"]
        key_figures["of the demand is lost in the worst"] = share_text(share)
    key_figures["of the demand has enough pressure without one"] = share_text(
        wording.compliant_share(result.today)
    )
    headings = {"name": "Outage"} | _KW_HEADINGS
    headings |= {"compliant_heat_kw": "Compliant kW", "remark": "Remark"}
    note = (
        "The heat lost, and its parts: sinks that are cut off, short of pressure and short of "
        "capacity. Compliant heat takes no account of capacity. outages.csv has every outage."
    )
    rows = _ranked(result, _LISTED)
    notes = headed(rows.dropna(subset="note")[:_SHOWN], {"name": "Outage", "note": "What happens"})
    return Page(
        result.case,
        "Outages",
        _headline(result),
        key_figures=key_figures,
        paragraphs=_paragraphs(result),
        tables=[Table("Outages, worst first", headed(rows, headings), note), Table("Notes", notes)],
        views=_views(result),
        steps_name="Outage",
        assumptions=wording.case_assumptions(result.case)
        | {
            "Outages": "One at a time, in the steady state that the controls reach. A main is shut "
            "by itself, as if it had valves at both ends. No standby starts, no shut valve is "
            "opened, and no store discharges"
        },
        warnings=summary["warnings"],
    )
