"""The margins of every plan of a placement."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from sim4dhs.errors import Interrupted
from sim4dhs.margins.simulation import with_margins
from sim4dhs.placement.results import Placement
from sim4dhs.steady.results import Simulation


def plans_with_margins(
    placement: Placement, *, progress: Callable[[str], None] | None = None
) -> Placement:
    """The placement with `with_margins` applied to today and to each plan.

    Its sweep gets `lowest_supply_temp_c` and `lowest_supply_temp_limit`. Ctrl-C raises
    `Interrupted`.
    """
    named = {"Today": placement.today} | {f"Plan {n}": p for n, p in placement.plans.items()}
    named |= {"Target plan": placement.target_plan} if placement.target_plan else {}
    done: dict[int, Simulation] = {}
    for name, plan in named.items():

        def tell(step: str, name: str = name) -> None:
            if progress:
                progress(f"{name}: {step[0].lower()}{step[1:]}")

        try:
            if id(plan) not in done:
                done[id(plan)] = with_margins(plan, progress=tell)
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted):
                done[id(plan)] = stop.partial
            note = "The run was interrupted, so some plans lack their margins."
            raise Interrupted(_joined(placement, done, [note])) from None
    return _joined(placement, done, [])


def _joined(placement: Placement, done: dict[int, Simulation], notes: list[str]) -> Placement:
    def latest(plan: Simulation) -> Simulation:
        return done.get(id(plan), plan)

    plans, sweep = {n: latest(plan) for n, plan in placement.plans.items()}, placement.sweep.copy()
    for column, kind in (("lowest_supply_temp_c", float), ("lowest_supply_temp_limit", object)):
        values = [plans[count].summary.get(column) for count in sweep["sources"]]
        sweep[column] = pd.Series(values, sweep.index, kind)
    added = [
        warning
        for plan in (placement.today, *placement.plans.values())
        for warning in latest(plan).warnings
        if warning not in plan.warnings
    ]
    warnings = list(dict.fromkeys([*placement.summary["warnings"], *added, *notes]))
    return replace(
        placement,
        sweep=sweep,
        plans=plans,
        today=latest(placement.today),
        target_plan=placement.target_plan and latest(placement.target_plan),
        summary=placement.summary | {"warnings": warnings},
    )
