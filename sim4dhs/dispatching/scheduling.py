"""A schedule for the whole period, in which every step is a state of the steady simulator."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sim4dhs.dispatching.horizon import Plan, Planner
from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.network import StepNetwork
from sim4dhs.dispatching.outcome import Outcome, Tangent, outcome_of, without_steady_state
from sim4dhs.dispatching.proposal import Task
from sim4dhs.dispatching.search import HEAT_TOLERANCE, StepSearch
from sim4dhs.errors import Interrupted, NoValidResult
from sim4dhs.physics.units import KWH_J, Floats
from sim4dhs.timeseries.stepwise import report_step
from sim4dhs.timeseries.timeline import audit_over_time

_BLOCK_STEPS = 1500  # are sorted by load; Ctrl-C keeps the blocks that are done
_MOST_PLANS = 6
_WORTH_A_PLAN = 1e-4  # of the cost
END_TOLERANCE = 1e-4  # of a store's capacity
_MOST_BORROWED = 0.01  # of it too


@dataclass(frozen=True)
class Schedule:
    outcomes: list[Outcome]
    content_kwh: Floats  # by step and store, as each step begins and at the end
    start_cost: Floats  # by step and source
    without_stores: "Schedule | None" = None

    @property
    def deficit_kw(self) -> float:
        """Summed over the steps."""
        return sum(sum(outcome.deficit_kw.values()) for outcome in self.outcomes)


class Scheduler:
    def __init__(self, period: Period, electricity: Floats, progress: Callable[[str], None]):
        self.network = net = StepNetwork(period)
        self._period, self._progress = period, progress
        self._search = StepSearch(net, electricity)
        self._planner = Planner(self._search)
        self._audit = audit_over_time(period.case, net.circuit)
        self._plans = period.units.tie_steps or len(period.stores) > 0
        self._known: dict[int, Outcome] = {}
        by_step = [period.demand_kw, period.return_c, period.source_supply_c, period.price]
        by_step += [period.ground_c, electricity, period.capacity_kw]
        self._inputs = [
            hash(b"".join(values[step].tobytes() for values in by_step))
            for step in range(period.steps)
        ]

    def schedule(self) -> Schedule:
        """Ctrl-C raises `Interrupted` with the schedule so far, if there is one."""
        period, best = self._period, None
        free = self._each_alone()
        if not self._plans:
            return free
        if not all(outcome.tangent for outcome in free.outcomes):
            step = next(at for at, outcome in enumerate(free.outcomes) if not outcome.tangent)
            raise NoValidResult(
                f"The network has no steady state at {period.inputs.series.times[step]}, so "
                "stores, ramps and starts cannot be planned across it."
            )
        try:
            power_kw = self._planner.power_kw()
            best = self._planned(free, 0 * power_kw) if period.units.tie_steps else free
            if not len(period.stores):
                return best
            stored = self._planned(best, power_kw)
        except KeyboardInterrupt:
            if best is None:
                raise
            raise Interrupted(best) from None
        return replace(min(stored, best, key=self.rank), without_stores=best)

    def _each_alone(self) -> Schedule:
        """Each step at its own best, with the stores at rest."""
        period, net, done = self._period, self.network, []
        resting, price = np.zeros(len(period.stores)), period.price[:, net.producers]
        least_kw = period.must_run_kw[:, net.producers]
        most_kw = period.capacity_kw[:, net.producers]
        try:
            for first in range(0, period.steps, _BLOCK_STEPS):
                steps = np.arange(first, min(first + _BLOCK_STEPS, period.steps))
                merit = np.argsort(price[steps], axis=1, kind="stable").T
                block = {}
                for step in steps[np.lexsort([net.scale_kw[steps], *merit])].tolist():
                    block[step] = self._outcome(step, least_kw[step], most_kw[step], resting)
                    report_step(self._progress, first + len(block), period.steps)
                done += [block[step] for step in steps.tolist()]
        except KeyboardInterrupt:
            if not done or period.units.tie_steps:
                raise
            raise Interrupted(self._at_rest(done)) from None
        return self._at_rest(done)

    def _at_rest(self, outcomes: list[Outcome]) -> Schedule:
        start_kwh = np.nan_to_num(self._period.stores.start_j / KWH_J)
        content_kwh = start_kwh * self._planner.kept ** np.arange(len(outcomes) + 1)[:, None]
        return Schedule(outcomes, content_kwh, np.zeros((len(outcomes), len(self._period.units))))

    def _outcome(
        self,
        step: int,
        least_kw: Floats,
        most_kw: Floats,
        store_kw: Floats,
        guess: Floats | None = None,
    ) -> Outcome:
        """Equal steps are searched once."""
        margins = self.network.margins[step]
        most_kw = np.maximum(most_kw - margins[2:], np.minimum(least_kw, most_kw))
        asked = np.concatenate([least_kw, most_kw, store_kw, margins]).round(7) + 0.0
        if (key := hash((self._inputs[step], asked.tobytes()))) not in self._known:
            net, none = self.network, np.zeros(len(self.network.has_demand), dtype=bool)
            applies = net.limits_of(step, none)
            applies[net.rows["plant"]] = most_kw[net.second_plants] > 0
            task = Task(step, least_kw, most_kw, store_kw, none, applies)
            found = self._search.best(task, guess)
            self._known[key] = (
                outcome_of(self._search, self._audit, task, found, self._plans)
                if found
                else without_steady_state(self._search, task)
            )
        return self._known[key]

    def _planned(self, start: Schedule, power_kw: Floats) -> Schedule:
        """Plan, run the plan step by step, and plan again with what the simulator has shown."""
        net, tried = self.network, []
        tangents: list[list[Tangent]] = [[o.tangent] for o in start.outcomes if o.tangent]
        for turn in range(1, _MOST_PLANS + 1):
            self._progress(f"Planning across the steps, round {turn}")
            plan = self._planner.plan(tangents, power_kw, self._progress)
            schedule, is_refused = self._run(plan)
            tried.append(schedule)
            for known, outcome in zip(tangents, schedule.outcomes, strict=True):
                if outcome.tangent and outcome.tangent is not known[-1]:
                    known.append(outcome.tangent)
            given_kw = np.array([outcome.setting[net.stored] for outcome in schedule.outcomes])
            asked_kw = plan.setting[:, net.stored]
            power_kw[0] = np.where(is_refused & (asked_kw < 0), given_kw, power_kw[0])
            power_kw[1] = np.where(is_refused & (asked_kw > 0), given_kw, power_kw[1])
            made_kw = np.array([outcome.made_kw[net.producers] for outcome in schedule.outcomes])
            off_kw = np.abs(made_kw - plan.made_kw).sum() + np.abs(given_kw - asked_kw).sum()
            ranks = [self.rank(each) for each in tried[-2:]]
            is_sound = ranks[-1][:3] <= (*self.rank(start)[:2], 0)
            is_as_planned = off_kw < _WORTH_A_PLAN * net.scale_kw.sum()
            gain = abs(ranks[0][-1] - ranks[-1][-1]) if turn > 1 else np.inf
            is_same = ranks[0][:3] == ranks[-1][:3] and gain <= _WORTH_A_PLAN * abs(ranks[0][-1])
            if (is_sound and is_as_planned) or (is_same and not ranks[-1][2]):
                break
        return min(tried, key=self.rank)

    def rank(self, schedule: Schedule) -> tuple[int, int, int, float]:
        """Steps that do not hold, the deficit, stores that end off their start, and the cost.

        A start that dispatch chose and does not restore is heat from nowhere, so it does not hold.
        """
        planner, outcomes = self._planner, schedule.outcomes
        spent_kwh = schedule.content_kwh[0] - schedule.content_kwh[-1]
        borrowed_kwh = spent_kwh * np.isnan(self._period.stores.start_j)
        cost = sum(outcome.cost for outcome in outcomes) * planner.hours + schedule.start_cost.sum()
        return (
            sum(bool(outcome.fault) for outcome in outcomes)
            + int((borrowed_kwh > _MOST_BORROWED * planner.capacity_kwh).sum()),
            int(np.ceil(schedule.deficit_kw / (HEAT_TOLERANCE * self.network.scale_kw.sum()))),
            int((np.abs(spent_kwh) > END_TOLERANCE * planner.capacity_kwh).sum()),
            float(cost),
        )

    def _run(self, plan: Plan) -> tuple[Schedule, Floats]:
        """Also by step and store, whether the network took or gave less than the store could."""
        net, planner, steps = self.network, self._planner, self._period.steps
        outcomes: list[Outcome] = []
        content_kwh, is_refused = [plan.start_kwh], []
        for step in range(steps):
            held_kwh = planner.kept * content_kwh[-1]
            within_kw = np.array([held_kwh - planner.capacity_kwh, held_kwh]) / planner.hours
            store_kw = np.clip(plan.setting[step, net.stored], *within_kw)
            store_kw[np.abs(store_kw) < 1e-6] = 0.0
            before_kw = outcomes[-1].made_kw[net.producers] if outcomes else None
            least_kw, wise_kw, most_kw = self._outputs_kw(plan, step, before_kw)
            outcome = self._outcome(step, least_kw, wise_kw, store_kw, plan.setting[step])
            if outcome.deficit_kw or outcome.fault:
                outcome = self._outcome(step, least_kw, most_kw, store_kw, plan.setting[step])
            outcomes.append(outcome)
            given_kw = outcome.setting[net.stored]
            content_kwh.append(
                np.clip(held_kwh - given_kw * planner.hours, 0, planner.capacity_kwh)
            )
            is_refused.append(np.abs(given_kw - store_kw) > HEAT_TOLERANCE * net.scale_kw[step])
            report_step(self._progress, step + 1, steps)
        start_cost = np.zeros((steps, len(self._period.units)))
        starts = np.diff(plan.is_on.astype(int), axis=0, prepend=0) > 0
        start_cost[:, net.producers] = starts * planner.units.start_cost
        return Schedule(outcomes, np.array(content_kwh), start_cost), np.array(is_refused)

    def _outputs_kw(
        self, plan: Plan, step: int, before_kw: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """The least and the most that leave the plan's next step in reach, and the most at all."""
        planner, units, is_on = self._planner, self._planner.units, plan.is_on[step]
        least_kw = np.maximum(planner.least_kw[step], units.min_load_kw) * is_on
        most_kw = np.where(is_on, self._period.capacity_kw[step, self.network.producers], 0.0)
        # A source that is to stop must be able to ramp down by then.
        for unit in np.flatnonzero(units.switches & np.isfinite(units.ramp_kw) & is_on).tolist():
            if len(stops := np.flatnonzero(~plan.is_on[step:, unit])):
                ramps_kw = planner.down_kw[step + 1 : step + stops[0] + 1, unit].sum()
                leap_kw = max(units.min_load_kw[unit] - units.ramp_kw[unit], 0.0)
                most_kw[unit] = min(most_kw[unit], ramps_kw + leap_kw)
        if before_kw is not None:
            most_kw = np.minimum(most_kw, np.maximum(before_kw + planner.up_kw[step], least_kw))
            least_kw = np.clip(before_kw - planner.down_kw[step], least_kw, most_kw)
        if step + 1 == len(plan.is_on):
            return least_kw, most_kw, most_kw
        next_kw = plan.made_kw[step + 1]
        least_kw = np.clip(next_kw - planner.up_kw[step + 1], least_kw, most_kw)
        wise_kw = np.where(plan.is_on[step + 1], next_kw + planner.down_kw[step + 1], np.inf)
        return least_kw, np.clip(wise_kw, least_kw, most_kw), most_kw
