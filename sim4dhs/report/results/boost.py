"""`boost` on the terminal, in figures and as a page."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from sim4dhs.boosting.boost import Boost
from sim4dhs.report.figures.maps import before_and_after
from sim4dhs.report.figures.profiles import profile_pair
from sim4dhs.report.figures.style import base_state_name, counted, kw_text, share_text
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, View
from sim4dhs.report.page.state_tables import headed, state_tables
from sim4dhs.report.page.wording import compliant_share, heat_text, listed
from sim4dhs.report.terminal import number, show_table, sites_text, state_text

_CERTAINTY = {
    "optimal": "It is proven that no fewer pumps will do, and none of that number with less power",
    "feasible": "The plan is the best found; a better one may exist",
    "breaks limits": "The plan reaches its target, but breaks a limit that held before",
    "interrupted": "The search was cut short; the plan is valid, but a better one may exist",
}


def show(boost: Boost) -> None:
    summary = boost.summary
    base = base_state_name(boost.case).lower()
    print(f"{summary['name']} {base}: {state_text(boost.today.summary)}")
    if len(boost.sites):
        print(f"Added sources (kW): {sites_text(boost.sites)}")
    if len(boost.boosters):
        headings = ["Lift bar", "Set point bar", "Power kW", "Side", "At node", "Booster in pipe"]
        cells = (
            [
                *(number(v, 2) for v in (b.lift_bar, b.set_dp_bar, b.power_kw)),
                b.side,
                b.node,
                b.pipe,
            ]
            for b in _boosters(boost).itertuples()
        )
        show_table(headings, cells, left=3)
    if len(boost.upgrades):
        rows = boost.upgrades.itertuples()
        cells = ([number(u.length_m), number(u.old_dn), number(u.dn), u.pipe] for u in rows)
        show_table(["Length m", "DN today", "New DN", "Upgraded pipe"], cells, left=1)
    cost = "" if summary["cost"] is None else f", at a cost of {number(summary['cost'])}"
    print(
        f"With {counted(summary['sources'], 'further source')}, "
        f"{counted(summary['boosters'], 'booster')} of {number(summary['booster_power_kw'], 1)} kW "
        f"and {counted(summary['upgrades'], 'upgrade')}{cost} "
        f"({summary['status']}): {state_text(boost.plan.summary)}"
    )


def _boosters(boost: Boost) -> pd.DataFrame:
    """Results of format 1 have no set points."""
    return boost.boosters.assign(set_dp_bar=boost.boosters.get("set_dp_bar", float("nan")))


def measures_text(boost: Boost) -> str:
    """Such as "1 added source and 2 booster pumps"; empty if nothing is built."""
    tables = {"added source": boost.sites, "booster pump": boost.boosters}
    tables["pipe upgrade"] = boost.upgrades
    parts = [counted(len(table), noun) for noun, table in tables.items() if len(table)]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def figures_of(boost: Boost) -> Iterator[tuple[str, Figure]]:
    title = f"With {measures_text(boost) or 'no measure'}"
    yield "map", before_and_after(boost.today, boost.plan, title, boost.sites, boost.upgrades)
    yield "pressure-profile", profile_pair(boost.today, boost.plan, len(boost.sites))


def page_of(boost: Boost) -> Page:
    today, plan, summary = boost.today, boost.plan, boost.summary
    base = base_state_name(boost.case)
    key_figures = {
        f"sinks undersupplied {base.lower()}": f"{today.summary['undersupplied_sinks']:,}",
        "with the plan": f"{plan.summary['undersupplied_sinks']:,}",
    }
    if len(boost.boosters):
        key_figures["of booster power"] = kw_text(summary["booster_power_kw"])
    if summary["cost"] is not None:
        key_figures["total cost"] = f"{summary['cost']:,.0f}"
    views = [View(base, base, today, tables=state_tables(today))]
    if measures := measures_text(boost):
        after = View(
            "Plan",
            f"With {measures}",
            plan,
            tables=state_tables(plan),
            added_sources=plan.sources["id"].tail(len(boost.sites)).tolist(),
            marked_pipes=boost.upgrades["pipe"].tolist(),
            marked_as="Upgraded pipe",
        )
        views.append(after)
    target = f"{100 * summary['target_share']:g} % of the demand has enough pressure"
    return Page(
        boost.case,
        "Booster pumps and upgrades",
        _headline(boost),
        key_figures=key_figures,
        paragraphs=_paragraphs(boost),
        tables=_tables(boost),
        views=views,
        steps_name="Show",
        first_view=len(views) - 1,
        assumptions=wording.case_assumptions(boost.case) | {"Target": target},
        warnings=summary["warnings"],
    )


def _headline(boost: Boost) -> str:
    outcome = "every sink has enough pressure"
    if boost.plan.summary["undersupplied_sinks"]:
        outcome = f"{share_text(compliant_share(boost.plan))} of the heat has enough pressure"
    if boost.summary.get("breaches"):
        outcome += ", but a limit is broken"
    measures = measures_text(boost)
    return f"With {measures}, {outcome}" if measures else f"Nothing needs to be built: {outcome}"


def _paragraphs(boost: Boost) -> dict[str, str]:
    base = base_state_name(boost.case)
    texts = {base: wording.supply_sentence(boost.today)}
    if not measures_text(boost):
        return texts
    steps = {
        "Feed in": [f"{heat_text(s.heat_kw)} at {s.node}" for s in boost.sites.itertuples()],
        "Raise the pressure by": [
            f"{b.lift_bar:.2f} bar at {b.node}" for b in boost.boosters.itertuples()
        ],
        "Widen": [f"pipe {u.pipe} to DN {u.dn:g}" for u in boost.upgrades.itertuples()],
    }
    texts["What to build"] = " ".join(f"{do} {listed(what)}." for do, what in steps.items() if what)
    before, after = (kw_text(s.summary["pump_power_kw"]) for s in (boost.today, boost.plan))
    texts["Then"] = (
        f"{wording.supply_sentence(boost.plan)} All pumps together take {after}; "
        f"{base.lower()} {before}."
    )
    summary, certainty = boost.summary, _CERTAINTY[boost.summary["status"]]
    if summary["status"] == "optimal":
        if summary["cost"] is not None:
            certainty = "It is proven that no other choice of pumps costs less"
        certainty += ", within the pressure limits, in the allowed pipes and on the chosen side"
        certainty += ", given these sources and what they feed" * bool(len(boost.sites))
    texts["How sure it is"] = f"{certainty}. Every figure comes from simulating the full network."
    return texts


def _tables(boost: Boost) -> list[Table]:
    digits = {"Lift bar": 2, "Holds Δp bar": 2, "Power kW": 1}

    def table(title: str, rows: pd.DataFrame, headings: dict[str, str], note: str = "") -> Table:
        cost = {} if boost.summary["cost"] is None else {"cost": "Cost"}
        return Table(title, headed(rows, headings | cost), note, digits)

    boosters = {"pipe": "Pipe", "node": "Node", "side": "Side"}
    boosters |= {"lift_bar": "Lift bar", "set_dp_bar": "Holds Δp bar", "power_kw": "Power kW"}
    upgrades = {"pipe": "Pipe", "length_m": "Length m", "old_dn": "DN today", "dn": "New DN"}
    mixes = {"sources": "Added sources", "added_heat_kw": "Added kW", "boosters": "Boosters"}
    mixes |= {"booster_power_kw": "Power kW", "upgrades": "Upgrades"}
    tables = [
        table("Booster pumps", _boosters(boost), boosters, "Each stands in its pipe, at its node."),
        table("Pipe upgrades", boost.upgrades, upgrades),
        table("Added sources", boost.sites, {"node": "Site", "heat_kw": "Feeds kW"}),
    ]
    return tables + [table("Mixes compared", boost.mixes, mixes)] * (len(boost.mixes) > 1)
