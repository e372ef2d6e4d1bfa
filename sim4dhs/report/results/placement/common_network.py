"""Plans on plots differ in their connections, but the views of a map must share one network."""

from dataclasses import replace

import pandas as pd

from sim4dhs.placement.plots.joining import with_connections
from sim4dhs.placement.results import Placement
from sim4dhs.steady.results import Simulation


def on_common_network(placement: Placement) -> Placement:
    """For drawing only: each plan also has the others' connections, out of service."""
    options = placement.candidates
    if "connects_to" not in options:
        return placement
    target = (placement.summary["target"] or {}).get("sites", ())
    used = {*placement.sites["node"], *placement.runners_up["node"], *(s["node"] for s in target)}
    common = with_connections(placement.case, options[options["node"].isin(used)])

    def widened(plan: Simulation) -> Simulation:
        pipes = common.pipes
        is_own = pipes["id"].isin(plan.pipes["id"])
        pipes["in_service"] &= is_own
        case = plan.case.replace(nodes=common.nodes, pipes=pipes)
        results = _in_order(plan.pipes, pipes, ["from", "to", "dn"])
        results["primary"] = results["primary"].ne(False)
        return replace(plan, case=case, pipes=results, nodes=_in_order(plan.nodes, case.nodes, []))

    return replace(
        placement,
        case=common,
        today=widened(placement.today),
        plans={count: widened(plan) for count, plan in placement.plans.items()},
        target_plan=placement.target_plan and widened(placement.target_plan),
    )


def with_last_routes(drawn: Placement) -> Placement:
    """A pressure profile takes all its distances from today's pipes, so it needs those too."""
    case = drawn.today.case.replace(pipes=drawn.plans[max(drawn.plans)].case.pipes)
    return replace(drawn, today=replace(drawn.today, case=case))


def _in_order(results: pd.DataFrame, given: pd.DataFrame, copied: list[str]) -> pd.DataFrame:
    table = results.set_index("id").reindex(given["id"]).reset_index()
    return table.assign(
        **{name: table[name].where(table[name].notna(), given[name]) for name in copied}
    )
