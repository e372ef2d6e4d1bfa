"""A schedule of steady steps, run over time as `simulate --series` does, and repaired.

Water takes time to arrive, so a sink may need more flow than in the steady state. A step in which
that leaves one short of pressure, or exceeds `max_dp_bar` or a capacity, is searched again with a
margin. What is left is named.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sim4dhs.dispatching.network import StepNetwork
from sim4dhs.dispatching.results import Dispatch
from sim4dhs.dispatching.scheduling import Schedule, Scheduler
from sim4dhs.errors import InputError, Interrupted, NoValidResult, name_some
from sim4dhs.network.series import Series
from sim4dhs.physics.units import BAR, KILO, Bools, Floats
from sim4dhs.steady.audit import DP_TOLERANCE_PA, Audit, Reading
from sim4dhs.timeseries.setup import set_up
from sim4dhs.timeseries.stepwise import report_step
from sim4dhs.timeseries.stores import about_missed_schedules
from sim4dhs.timeseries.timeline import audit_over_time, shortfalls
from sim4dhs.transient.stepping import run

STEADY_ONLY = "holds only when steady"
_MOST_REPAIRS = 3
_OVERSHOOT, _LEAST_MARGIN = 1.25, 0.002


@dataclass(frozen=True)
class _Check:
    """By step. Steps with a deficit or a fault of their own are left aside."""

    faults: list[str]
    missed: Floats  # in the columns of the network's margins
    warnings: list[str]

    @property
    def rank(self) -> tuple[int, int]:
        """The steps that fail, and the kinds of fault in them."""
        return sum(map(bool, self.faults)), sum(text.count(",") for text in self.faults)


class _Breaches:
    def __init__(self, audit: Audit) -> None:
        self._audit = audit
        self.by_step: list[set[str]] = []

    def check(self, reading: Reading, step: int) -> None:
        self.by_step.append({kind.replace("_", " ") for kind, *_ in self._audit.excesses(reading)})


def _checked(result: Dispatch, net: StepNetwork, progress: Callable[[str], None]) -> _Check:
    progress("Running the schedule over time")
    setup = set_up(result.case, Series(result.series.set_index("time"), "the schedule"), None)
    circuit, drive, count = setup.circuit, setup.drive, len(result.steps)
    breaches = _Breaches(audit := audit_over_time(result.case, circuit))

    def report(step: int) -> None:
        report_step(progress, step + 1, count)

    trace = run(circuit, drive, setup.substations, report, audit=breaches)
    starved, cold = shortfalls(setup, trace)
    is_served = ~circuit.sinks.is_cut_off
    is_served[circuit.stores.sink] = False
    starved, cold = starved & is_served, cold & is_served
    is_open = result.steps["deficit_cause"].fillna("cut off").eq("cut off")
    is_open = (is_open & result.steps["fault"].isna()).to_numpy()
    for text, is_short in (("too little pressure", starved), ("water too cold", cold)):
        for step in np.flatnonzero(is_short.any(axis=1)):
            breaches.by_step[step].add(text)
    lacking_pa = np.where(starved, circuit.sinks.min_dp_pa - trace.sink_dp_pa, 0.0).max(axis=1)
    most_pa = (result.case.placement.max_dp_bar or np.inf) * BAR
    over_pa = trace.highest_dp_pa.max(axis=1) - most_pa
    missed_pa = np.column_stack([lacking_pa, np.where(over_pa > DP_TOLERANCE_PA, over_pa, 0.0)])
    heat_w, most_w = (w[:, net.producers] for w in (trace.source_heat_w, drive.source_capacity_w))
    is_over = heat_w > most_w * (1 + audit.capacity_tolerance) + 1.0
    # A source that is over by some share gives that share less in the steady step.
    made_kw = result.source_steps["heat_kw"].to_numpy().reshape(count, -1)[:, net.producers]
    allowed_kw = made_kw * np.where(is_over, most_w, 0.0) / np.maximum(heat_w, 1.0)
    over_kw = (most_w / KILO - net.margins[:, 2:] - allowed_kw).clip(0)
    missed = np.hstack([missed_pa / BAR, np.where(is_over, over_kw, 0.0)])
    return _Check(
        [", ".join(sorted(kinds)) * bool(is_open[at]) for at, kinds in enumerate(breaches.by_step)],
        missed * is_open[:, None],
        [f"Over time: {t}" for t in about_missed_schedules(circuit.stores, setup.inputs, trace)],
    )


def held_over_time(
    scheduler: Scheduler,
    schedule: Schedule,
    result_of: Callable[[Schedule], Dispatch],
    progress: Callable[[str], None],
) -> Dispatch:
    """No repair may serve less or break more. Ctrl-C raises `Interrupted` with the best so far."""
    best, best_check = result_of(schedule), None
    steady_cost, without_stores = best.summary["cost"], schedule.without_stores
    margins, rank = scheduler.network.margins, scheduler.rank(schedule)[:3]
    is_spent = np.zeros(len(margins), dtype=bool)  # steps that have no room for more margin
    try:
        check = best_check = _checked(best, scheduler.network, progress)
        for _ in range(_MOST_REPAIRS):
            is_spent |= check.missed[:, 0] > scheduler.network.most_lift_bar.max()
            if not (misses := (check.missed > 0) & ~is_spent[:, None]).any():
                break
            progress(f"Repairing {misses.any(axis=1).sum():,} step(s) that do not hold over time")
            earlier, before = margins.copy(), schedule
            margins += misses * (_OVERSHOOT * check.missed + _LEAST_MARGIN)
            schedule = scheduler.schedule()
            if np.greater(scheduler.rank(schedule)[:3], rank).any():
                is_spent |= (is_worse := _worse_steps(schedule, before))
                margins[is_worse] = earlier[is_worse]
                if np.greater(scheduler.rank(schedule := scheduler.schedule())[:3], rank).any():
                    break
            if (margins == earlier).all():
                break
            # The margins suit this schedule only, so they must not burden the one without stores.
            result = result_of(replace(schedule, without_stores=without_stores))
            check = _checked(result, scheduler.network, progress)
            if check.rank < best_check.rank:
                best, best_check = result, check
                best.summary["repair_cost"] = best.summary["cost"] - steady_cost
    except (KeyboardInterrupt, Interrupted):
        raise Interrupted(_with_verdict(best, best_check, "it was interrupted")) from None
    except (InputError, NoValidResult) as error:  # such as a substation model without its data
        return _with_verdict(best, best_check, str(error).rstrip("."))
    return _with_verdict(best, best_check)


def _worse_steps(schedule: Schedule, before: Schedule) -> Bools:
    return np.array(
        [
            bool(now.deficit_kw or now.fault) and now is not then
            for now, then in zip(schedule.outcomes, before.outcomes, strict=True)
        ]
    )


def _with_verdict(result: Dispatch, check: _Check | None, why_unchecked: str = "") -> Dispatch:
    faults = [fault or None for fault in check.faults] if check else [None] * len(result.steps)
    steps = result.steps.assign(fault_over_time=pd.Series(faults, dtype=object))
    summary, failed = dict(result.summary), steps.dropna(subset="fault_over_time")
    notes = [*check.warnings] if check else [f"No check over time was made: {why_unchecked}."]
    if check and len(failed):
        kinds = sorted({kind for text in failed["fault_over_time"] for kind in text.split(", ")})
        most_bar = check.missed[:, 0].max()
        notes.insert(
            0,
            f"Over time, the schedule does not hold in {len(failed):,} step(s), at "
            f"{name_some(failed['time'].astype(str).tolist())}: {', '.join(kinds)}. "
            + f"A sink lacks up to {most_bar:.2g} bar. " * bool(most_bar)
            + "The column fault_over_time of steps.csv names them all.",
        )
    if summary["status"] == "feasible" and (len(failed) or not check):
        summary["status"] = STEADY_ONLY if check else "not fully checked"
    summary.setdefault("repair_cost", 0.0)
    summary["failed_steps_over_time"] = len(failed) if check else None
    summary["warnings"] = [*notes, *summary["warnings"]]
    return replace(result, steps=steps, summary=summary)
