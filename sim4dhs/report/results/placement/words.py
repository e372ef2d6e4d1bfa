"""A placement's answer in plain words."""

from itertools import pairwise
from typing import Any

import pandas as pd

from sim4dhs.placement.load_range import steep_losses
from sim4dhs.placement.results import Placement
from sim4dhs.report.figures.style import base_state_name, counted, share_text
from sim4dhs.report.page.wording import (
    compliant_share,
    heat_text,
    lift_sentence,
    listed,
    short_kw,
    supply_sentence,
)
from sim4dhs.report.results.placement import decisions
from sim4dhs.steady.results import Simulation

_SMALL_GAIN = 0.1  # per source, as a share of the heat that is undersupplied today


def best_count(placement: Placement) -> int:
    """The fewest sources that give the most compliant heat of the sweep."""
    sweep = placement.sweep
    if decisions.has_own_conditions(placement):
        return max(placement.plans)  # the stages cannot be compared
    return int(sweep["sources"][sweep["compliant_heat_kw"].round(6).idxmax()])


def sources_built(placement: Placement, count: int) -> int:
    return int((placement.sites["sources"] == count).sum())


def now(placement: Placement) -> str:
    """The word for the network without this run's sources, within a sentence."""
    return base_state_name(placement.case).lower()


def headroom_load(placement: Placement) -> str:
    return f"{100 + 100 * placement.summary.get('headroom', 0):.4g} % load"


def headline(placement: Placement) -> str:
    sweep = placement.sweep.set_index("sources")
    is_breach = sweep["status"][best_count(placement)] == "breach in range"
    return _main_finding(placement) + ", but the plan breaks a limit at other loads" * is_breach


def _main_finding(placement: Placement) -> str:
    today, count = placement.today, best_count(placement)
    plan, built = placement.plans[count], sources_built(placement, count)
    if decisions.has_own_conditions(placement):
        return (
            f"In the last stage, with {counted(built, 'added source')}, "
            f"{share_text(compliant_share(plan))} of the heat arrives with enough pressure"
        )
    if not today.summary["undersupplied_sinks"]:
        return f"Every sink has enough pressure {now(placement)}"
    before, after = share_text(compliant_share(today)), share_text(compliant_share(plan))
    if short_kw(plan) >= short_kw(today):
        tried = ", and no plan found raises that" if max(placement.plans) else ""
        when = base_state_name(placement.case)
        return f"{when} {before} of the heat arrives with enough pressure{tried}"
    sources = counted(built, "added source")
    if not plan.summary["undersupplied_sinks"]:
        return f"With {sources}, every sink has enough pressure"
    return (
        f"With {sources}, {after} of the heat arrives with enough pressure; "
        f"{now(placement)} {before} does"
    )


def paragraphs(placement: Placement) -> dict[str, str]:
    texts = {base_state_name(placement.case): supply_sentence(placement.today)}
    texts["At other loads"] = over_the_range(placement)
    texts["Headroom"] = about_headroom(placement)
    texts["The budget"] = decisions.about_budget(placement)
    texts["The stages"] = decisions.about_stages(placement)
    if placement.today.summary["undersupplied_sinks"] and not decisions.has_own_conditions(
        placement
    ):
        texts["What each source gains"] = _gains(placement)
        texts["Where the gain levels off"] = _levelling_off(placement)
        texts["What remains"] = _remainder(placement)
    texts["The target"] = _target(placement.summary["target"])
    texts["How sure it is"] = certainty(as_optimised(placement), placement.summary["objective"])
    if placement.summary.get("headroom"):
        texts["How sure it is"] += f" What is said of bounds holds at {headroom_load(placement)}."
    return {heading: text for heading, text in texts.items() if text}


def over_the_range(placement: Placement, with_advice: bool = True) -> str:
    count = best_count(placement)
    rows = placement.range[placement.range["sources"] == count].set_index("load_factor").dropna()
    if len(rows) < 2:
        return ""
    shares, built = rows["compliant_share"], sources_built(placement, count)
    at = [
        f"{share_text(shares[f])} at {100 * f:.0f} %" for f in (0.3, 0.9, 1.05, 1.1) if f in shares
    ]
    text = (
        f"With {counted(built, 'added source') if built else 'no added source'}, the compliant "
        f"share is {listed(at, len(at))} load, and the highest Δp over that range is "
        f"{rows['max_dp_bar'].max():.2f} bar."
    )
    if with_advice and not placement.summary["headroom"]:
        text += " " + steep_losses(placement.range)
    return text.strip()


def about_headroom(placement: Placement) -> str:
    if not placement.summary.get("headroom"):
        return ""
    return (
        f"The sites are chosen for {headroom_load(placement)}. Gaps, statuses, runners-up and any "
        "target refer to that load; all else is at the design load unless it says otherwise."
    )


def as_optimised(placement: Placement) -> pd.DataFrame:
    """The sweep with the gap and status of the load that the sites were chosen for."""
    sweep = placement.sweep
    names = [n for n in ("gap", "proven_gap", "status", "bound_from") if f"headroom_{n}" in sweep]
    return sweep.assign(**{name: sweep[f"headroom_{name}"] for name in names})


def _steps(placement: Placement) -> list[tuple[int, int, float]]:
    """From one number of sources to the next, and the compliant heat that this gains."""
    plans = sorted(({0: placement.today} | placement.plans).items())
    return [(a, b, short_kw(fewer) - short_kw(more)) for (a, fewer), (b, more) in pairwise(plans)]


def _gains(placement: Placement) -> str:
    if not (steps := _steps(placement)):
        return ""
    gains = []
    for fewer, more, gain_kw in steps:
        who = f"source {more}" if more == fewer + 1 else f"sources {fewer + 1} to {more}"
        amount = heat_text(abs(gain_kw))
        change = amount if gain_kw > 0 else f"a loss of {amount}" if gain_kw < 0 else "nothing"
        gains.append(f"{change} from {who}")
    count = best_count(placement)
    sites = placement.sites[placement.sites["sources"] == count]
    text = f"Heat that gains enough pressure: {listed(gains, len(gains))}."
    if len(sites):
        text += (
            f" The plan with {counted(len(sites), 'source')} feeds in "
            f"{heat_text(sites['heat_kw'].sum())} at {listed(sites['node'], 10)}."
        )
    is_anew = len(steps) > 1 and not decisions.is_staged(placement)
    return text + " Each plan chooses all its sites anew." * is_anew


def _levelling_off(placement: Placement) -> str:
    steps, count = _steps(placement), best_count(placement)
    if not placement.plans[count].summary["undersupplied_sinks"]:
        sources = counted(sources_built(placement, count), "source")
        return f"With {sources} no sink is left to help."
    if len(steps) < 2:
        return ""
    small_kw = _SMALL_GAIN * short_kw(placement.today)
    last = max((b for a, b, gain_kw in steps if gain_kw >= small_kw * (b - a)), default=0)
    measure = f"{heat_text(small_kw)}, or {share_text(_SMALL_GAIN)} of what is undersupplied"
    measure += f" {now(placement)}"
    if last == steps[-1][1]:
        return f"Not yet at {counted(last, 'source')}: the last still gains at least {measure}."
    if not last:
        return f"From the start: no source in these plans gains {measure}."
    share = share_text(compliant_share(placement.plans[last]))
    return (
        f"After {counted(last, 'source')}, at {share} of the demand. Each further source in these "
        f"plans gains less than {measure}."
    )


def _remainder(placement: Placement) -> str:
    plan = placement.plans[best_count(placement)]
    if not (left := plan.summary["undersupplied_sinks"]):
        return ""
    return (
        f"{counted(left, 'sink')} with {heat_text(short_kw(plan))} still lack{'s' * (left == 1)} "
        f"pressure. {_cause(placement, plan)} {lift_sentence(plan)}"
    )


def _cause(placement: Placement, plan: Simulation) -> str:
    stuck = placement.beyond_help
    if placement.candidates.empty and placement.summary.get("budget") is not None:
        return "The budget buys no source."
    if stuck.empty:
        return "The table of bottleneck pipes shows where the pressure is lost."
    sinks = stuck.drop_duplicates("sink")
    pipes = stuck.groupby("pipe")["heat_kw"].sum().sort_values(ascending=False, kind="stable").index
    everyone = len(sinks) == plan.summary["undersupplied_sinks"]
    which = "these" if everyone else f"{len(sinks):,} of them ({heat_text(sinks['heat_kw'].sum())})"
    text = f"No choice among the candidate sites can help {which}"
    text += " within the budget" * (placement.summary.get("budget") is not None)
    if len(pipes):
        text += f", because too much is lost in pipe{'s' * (len(pipes) > 1)} {listed(pipes, 5)}"
    if "valve" in stuck and len(valves := stuck["valve"].dropna()):
        text += f"; valve {listed(valves.unique(), 5)} cuts off {counted(len(valves), 'sink')}"
    return f"{text}."


def _target(target: dict[str, Any] | None) -> str:
    if not target:
        return ""
    goal = f"{100 * target['share']:g} % of the demand"
    if not target["reached"]:
        verdict = "No plan" if target["proven_out_of_reach"] else "No plan was found that"
        return (
            f"{verdict} supplies {goal} with at most {counted(target['most_sources'], 'source')}."
        )
    if not target["sources"]:
        return f"No added source is needed to supply {goal}."
    return (
        f"Supplying {goal} takes {counted(target['sources'], 'source')}, the "
        f"{'proven fewest' if target['proven_fewest'] else 'fewest found'}, with "
        f"{heat_text(target['added_heat_kw'])} at {listed(s['node'] for s in target['sites'])}."
    )


def certainty(sweep: pd.DataFrame, objective: str = "") -> str:
    """`sweep` has a row per plan; they may be those of several scenarios."""
    plans = sweep[sweep["sources"] > 0]
    is_breach = plans["status"] == "breach in range"
    words = ["Every figure comes from simulating the full network under the assumptions below."]
    if objective == "dp-heat":
        words.append("The plans maximise Σ Δp·Q, not the heat with enough pressure.")
    is_optimal = plans["status"] == "optimal"
    in_model = plans["status"].isin(["optimal in model", "within gap in model"])
    others = plans[~is_optimal & ~in_model & ~is_breach]

    def of_all(count: int) -> str:
        if count == len(plans):
            return "The plan" if count == 1 else "Each plan"
        return f"{count} of the {len(plans)} plans"

    def verb(count: int) -> str:
        return "is" if count in (1, len(plans)) else "are"

    if proven := int(is_optimal.sum()):
        words.append(f"{of_all(proven)} {verb(proven)} proven optimal.")
    for status, claim in (("optimal", "the best"), ("within gap", "within the accepted gap")):
        if count := int((plans["status"] == f"{status} in model").sum()):
            words.append(
                f"{of_all(count)} {verb(count)} {claim} in a simplified model; "
                "that is no proof for the full network."
            )
    if len(gaps := others["gap"][others["gap"] < float("inf")]):
        best = f"{of_all(len(gaps))} {verb(len(gaps))} the best found"
        if gaps.max() > 1:
            best += "; the bound is too weak to say how close that is to the best possible"
        elif (others["objective_value"][gaps.index] > 0).all():
            percent = max(100 * gaps.max(), 0.1)  # an open gap must not read as none
            best += f"; a bound shows that no other is more than about {percent:,.1f} % better"
        words.append(f"{best}.")
    if unbounded := len(others) - len(gaps):
        words.append(f"{of_all(unbounded)} {verb(unbounded)} valid, but better ones may exist.")
    if broken := int(is_breach.sum()):
        words.append(f"{of_all(broken)} {verb(broken)} beyond a limit at other loads.")
    if len(enumerated := plans[plans["bound_from"] == "enumeration"]):
        words.append(_about_enumeration(enumerated))
    if (plans["bound_from"] == "solver").any():
        words.append("Bounds from the solver hold for its model, with a margin for its error.")
    if plans["status"].isin(["time limit", "interrupted"]).any():
        words.append("The search was cut short, so another run may differ.")
    return " ".join(words)


def _about_enumeration(plans: pd.DataFrame) -> str:
    text = (
        f"For {counted(len(plans), 'plan')}, the bound comes from trying every set of sites in a "
        "simplified model, with a margin for its error"
    )
    gaps = plans.get("proven_gap", pd.Series([float("nan")]))
    if (gaps < float("inf")).all() and (plans["objective_value"] > 0).all():
        text += f"; the gap proven for the full network is at most {100 * gaps.max():,.1f} %"
    return f"{text}."
